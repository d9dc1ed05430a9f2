import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import netident as ni
from netident.networks import Network, as_network

# Node 0 drives node 1 with weight 2, and node 1 drives node 2 with weight 3.
W = np.array([[0, 0, 0], [2, 0, 0], [0, 3, 0]])
EDGES = [(0, 1, 2), (1, 2, 3)]


class OwnGraph(nx.DiGraph):
    pass


def graph_of(kind, edges):
    graph = kind()
    graph.add_weighted_edges_from(edges)
    return graph


@pytest.mark.parametrize(
    "source",
    [
        W,
        W.tolist(),
        W + 7 * np.eye(3),
        sparse.coo_matrix(W),
        sparse.csc_array(W),
        graph_of(nx.DiGraph, EDGES),
        graph_of(OwnGraph, EDGES),
        graph_of(nx.MultiDiGraph, [(0, 1, 0.5), (0, 1, 1.5), (1, 2, 3)]),
        Network.from_edges(EDGES, directed=True),
        Network.from_edges(np.array(EDGES, dtype=float), directed=True),
    ],
)
def test_every_form_puts_an_edge_in_its_targets_row(source):
    network = as_network(source)
    assert np.array_equal(network.laplacian().toarray(), [[0, 0, 0], [-2, 2, 0], [0, -3, 3]])
    assert network.degrees().tolist() == [0, 2, 3]
    assert list(map(repr, network.labels)) == ["0", "1", "2"]
    assert not network.undirected


def test_an_undirected_graph_has_the_laplacian_that_networkx_gives():
    graph = nx.les_miserables_graph()
    network = as_network(graph)
    assert network.undirected
    assert network.labels == tuple(graph)
    assert np.array_equal(network.laplacian().toarray(), nx.laplacian_matrix(graph).toarray())


def test_labels_are_sorted_where_they_can_be():
    assert Network.from_edges([("b", "c"), ("a", "b")]).labels == ("a", "b", "c")
    assert Network.from_edges([((0, 1), 5), (5, 2)]).labels == ((0, 1), 5, 2)


def test_a_network_shares_nothing_with_its_source_and_pickles():
    source = sparse.csr_array(W.astype(float))
    network = Network(source)
    source.data[:] = 9
    network.weights.data[:] = 9
    assert pickle.loads(pickle.dumps(network)) == Network(W)
    assert network != Network(W.T)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (np.ones((3, 2)), "from_edges"),
        ([[0, np.nan], [1, 0]], "finite"),
        (1j * W, "real"),
        (sparse.csr_array(1j * W), "real"),
        (nx.Graph(), "no nodes"),
        (graph_of(nx.Graph, [(0, 1, "heavy")]), "weight"),
    ],
)
def test_what_is_no_network_is_refused(source, words):
    with pytest.raises(ni.InputError, match=words):
        as_network(source)


@pytest.mark.parametrize("edges", [[], [1, 2], [(1,)], [(1, 2, 3, 4)]])
def test_what_is_no_edge_list_is_refused(edges):
    with pytest.raises(ni.InputError, match="source, target"):
        Network.from_edges(edges)
