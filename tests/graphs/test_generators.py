import networkx as nx
import numpy as np
import pytest

import netident as ni
from netident import networks

K = np.arange(7)


@pytest.mark.parametrize(
    ("network", "spectrum"),
    [
        (networks.path(7), 2 - 2 * np.cos(np.pi * K / 7)),
        (networks.ring(7), 2 - 2 * np.cos(2 * np.pi * K / 7)),
        (networks.star(7), [0, 1, 1, 1, 1, 1, 7]),
        (networks.complete(7), [0, 7, 7, 7, 7, 7, 7]),
        (networks.small_world(7, 2, 0, seed=0, weighted=False), 2 - 2 * np.cos(2 * np.pi * K / 7)),
    ],
)
def test_standard_graphs_have_their_known_spectra(network, spectrum):
    assert network.eigenvalues() == pytest.approx(np.sort(spectrum), abs=1e-12)


def test_the_karate_club_is_the_one_in_networkx():
    expected = nx.to_numpy_array(nx.karate_club_graph(), weight=None)
    assert np.array_equal(networks.karate().weights.toarray(), expected)


@pytest.mark.parametrize("directed", [False, True])
def test_the_papers_graph_has_its_mean_degree(directed):
    network = networks.erdos_renyi(300, 0.3, seed=0, directed=directed)
    assert network.undirected is not directed
    assert network.degrees().mean() == pytest.approx(299 * 0.3 / 2, rel=0.03)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("nodes", [6, 7])
def test_a_sparse_random_graph_can_reach_every_pair_once(nodes, directed):
    network = networks.sparse_random(nodes, nodes - 1, seed=0, directed=directed, weighted=False)
    assert network == networks.complete(nodes)


@pytest.mark.parametrize("directed", [False, True])
def test_sparse_random_degrees_are_poisson(directed):
    degrees = networks.sparse_random(5000, 8, seed=1, directed=directed, weighted=False).degrees()
    assert degrees.mean() == 8
    assert degrees.var() == pytest.approx(8, rel=0.1)


def test_a_small_world_keeps_the_clustering_that_theory_gives():
    weights = networks.small_world(1000, 10, 0.1, seed=0, weighted=False).weights
    assert (weights.nnz, weights.max()) == (10_000, 1)
    clustering = nx.transitivity(nx.from_scipy_sparse_array(weights))
    assert clustering == pytest.approx(3 * 8 / (4 * 9) * 0.9**3, rel=0.06)


def test_scale_free_degrees_have_the_power_law_tail():
    network = networks.scale_free(5000, 6, seed=0, weighted=False)
    assert network.undirected
    assert network.weights.max() == 1
    for k in (6, 12):
        assert np.mean(network.degrees() >= k) == pytest.approx(3 * 4 / (k * (k + 1)), rel=0.12)


@pytest.mark.parametrize(
    "make", [networks.sparse_random, networks.small_world, networks.scale_free]
)
def test_the_seed_fixes_a_graph_and_its_weights(make):
    assert make(200, 4, seed=3) == make(200, 4, seed=3) != make(200, 4, seed=4)
    assert make(200, 4, seed=3).weights.data.mean() == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: networks.small_world(50, 5, seed=0), "even"),
        (lambda: networks.small_world(50, 4, 1.5, seed=0), "rewiring"),
        (lambda: networks.sparse_random(5, 10, seed=0), "at most 4"),
        (lambda: networks.scale_free(10**9, 4, seed=0), "limit"),
        (lambda: networks.erdos_renyi(5, 2, seed=0), "probability"),
    ],
)
def test_an_impossible_graph_is_refused(make, words):
    with pytest.raises(ni.InputError, match=words):
        make()
