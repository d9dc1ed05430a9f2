import networkx as nx
import numpy as np
import pytest

import netident as ni

EDGES = "source,target,weight\n1,2,0.5\n2,10,2\n10,1,1.25\n"
ONE_WAY = np.array([[0, 0, 1.25], [0.5, 0, 0], [0, 2, 0]])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "e.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return ni.networks.read_edges(tmp_path / "e.csv", **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        EDGES,
        EDGES.encode("utf-8-sig"),
        EDGES.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        EDGES.replace(",", ";").replace(".", ","),
        EDGES.replace(",", " ").replace(".", ","),
        EDGES.replace(",", ", ").replace("\n", ",\n\n"),
        "Grid 3, as built\n\n" + EDGES,
        "# a comment\n1 2 0.5\n2 10 2\n10 1 1.25\n",
        "a,b,c\n1,2,0.5\n2,10,2\n10,1,1.25\n",
        "Weight,Target,Source\n0.5,2,1\n2,10,2\n1.25,1,10\n",
        ",from,to,label,weight\n0,1,2,x,0.5\n1,2,10,y,2\n2,10,1,z,1.25\n",
        "1.0e+00 2.0e+00 0.5\n2.0e+00 1.0e+01 2\n1.0e+01 1.0e+00 1.25\n",
        EDGES.replace("2,10,2", "2,10,1.5\n2,10,0.5"),
    ],
)
def test_an_edge_list_however_it_is_saved(read, content):
    network = read(content, directed=True)
    assert network.labels == (1, 2, 10)
    assert np.array_equal(network.weights.toarray(), ONE_WAY)
    assert np.array_equal(read(content).weights.toarray(), ONE_WAY + ONE_WAY.T)


@pytest.mark.parametrize("data", [True, False, ["weight"]])
def test_what_networkx_writes(tmp_path, data):
    graph = nx.karate_club_graph()
    nx.write_edgelist(graph, tmp_path / "e.txt", data=data)
    expected = nx.to_numpy_array(graph, weight="weight" if data else None)
    assert np.array_equal(ni.networks.read_edges(tmp_path / "e.txt").weights.toarray(), expected)


def test_names_as_labels(read):
    network = read('Zoë,"Roe, J."\nZoe\u0308, Al \n')
    assert network.labels == ("Al", "Roe, J.", "Zoë")
    assert network.degrees().tolist() == [1, 1, 2]
    assert read("Zoë,Al\n".encode("cp1252")).labels == ("Al", "Zoë")


def test_edges_listed_both_ways_count_once(read):
    assert read(EDGES + "2,1,0.5\n10,2,2\n1,10,1.25\n") == read(EDGES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (EDGES + "2,1,3\n", "line 2: 1 and 2 are joined both ways.*--directed"),
        (EDGES.replace("0.5", "heavy"), "line 2: the weight 'heavy'"),
        (EDGES.replace("1.25", "nan"), "line 4: the weight 'nan'"),
        (EDGES.replace("1.25", "1,25"), "line 4 has 4 cells"),
        (EDGES + "3,\n", "line 5 does not have a source, target and weight"),
        (EDGES.replace("weight", "reactance"), "column 3 holds numbers.*'weight'"),
        ("Source,Target,Type\n1,2,Directed\n", "line 2 is a directed edge"),
        ("Ann,Bob\nBOB,Cy\n", "'B..' on line . and 'B..' on line . may be one node"),
        ("a,b,1\nb,c,2\nTotal,0,3\n", "line 3 is the total"),
        ("a,b\nb,#REF!\n", "line 2: '#REF!' is no node"),
        ("0,0.5,1\n0.5,1,2\n", "'0.5' is not a node"),
        ("0,1,1,0\n1,0,0,1\n1,0,0,1\n0,1,1,0\n", "4 cells a row"),
        ("0,1,1\n1,0,1\n1,1,0\n", "weight matrix"),
        ("%%MatrixMarket matrix\n3 3 1\n1 2 1\n", "not an edge list"),
        ("source,target\n", "no edges"),
        ("", "no edges"),
    ],
)
def test_an_error_gives_the_line(read, content, message):
    with pytest.raises(ni.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("name", "nodes", "edges"),
    [("dolphins", 62, 159), ("ieee14", 14, 20), ("us_power_grid", 4941, 6594)],
)
def test_public_graphs(shared, name, nodes, edges):
    network = ni.networks.read_edges(shared / "graphs" / f"{name}.csv")
    assert (network.nodes, network.weights.nnz) == (nodes, 2 * edges)


@pytest.mark.parametrize("two", ["2.0", "2.00E+00", "２"])
def test_a_number_is_one_node_however_it_is_written_beside_names(saved, two):
    network = ni.networks.read_edges(saved(f"source,target\nground,{two}\n2,3.0\n"))
    assert set(network.labels) == {"ground", "2", "3"}
