import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

import netident as ni
from netident import networks
from tests.analysis.results import exact, stated


@st.composite
def graphs(draw, *, undirected=None, weighted=True):
    n, seed = draw(st.integers(2, 9)), draw(st.integers(0, 2**16))
    symmetric = draw(st.booleans()) if undirected is None else undirected
    W = networks.erdos_renyi(n, draw(st.floats(0.3, 1)), seed=seed, directed=not symmetric).weights
    return ni.Network(W * draw(st.sampled_from([1e-3, 1, 50])) if weighted else W > 0)


def whole(network):
    values, counts = np.unique(network.eigenvalues(), return_counts=True)
    return stated(values, multiplicities=counts, nodes=network.nodes, undirected=network.undirected)


def truths(network):
    degrees, values = network.degrees(), network.eigenvalues().real
    return {
        "mean-degree": degrees.mean(),
        "mean-squared-degree": np.mean(degrees**2),
        "algebraic-connectivity": values[1],
        "largest-eigenvalue": values[-1],
        "least-degree": degrees.min(),
        "greatest-degree": degrees.max(),
        "nodes": network.nodes,
    }


def holds(structure, network, name, kind):
    value, truth = structure.get(name, kind).value, truths(network)[name]
    slack = 1e-7 * max(abs(truth), network.degrees().max())
    low, high = value <= truth + slack, value >= truth - slack
    return {"estimate": low and high, "lower bound": low, "upper bound": high}[kind]


@given(graphs())
def test_the_mean_degree_is_the_first_moment(network):
    assert holds(whole(network).structure(), network, "mean-degree", "estimate")


@given(graphs())
@pytest.mark.parametrize("kind", ["lower bound", "upper bound"])
def test_the_moments_bound_the_mean_squared_degree(kind, network):
    assert holds(whole(network).structure(), network, "mean-squared-degree", kind)


@given(graphs(undirected=True, weighted=False))
def test_without_weights_the_mean_squared_degree_is_known(network):
    structure = whole(network).structure(unweighted=True)
    assert holds(structure, network, "mean-squared-degree", "estimate")


@given(graphs(undirected=True))
def test_fiedlers_bounds_hold_and_the_extremes_are_estimates(network):
    structure = whole(network).structure()
    assert holds(structure, network, "least-degree", "lower bound")
    assert holds(structure, network, "greatest-degree", "upper bound")
    assert holds(structure, network, "algebraic-connectivity", "estimate")
    assert holds(structure, network, "largest-eigenvalue", "estimate")


@given(graphs(undirected=True), st.data())
def test_any_part_of_a_spectrum_bounds_the_extremes_and_the_node_count(network, data):
    seen = data.draw(st.sets(st.integers(0, network.nodes - 1), min_size=2))
    values, counts = np.unique(network.eigenvalues()[list(seen)], return_counts=True)
    structure = stated(values, multiplicities=counts, undirected=True).structure()
    assert holds(structure, network, "algebraic-connectivity", "upper bound")
    assert holds(structure, network, "largest-eigenvalue", "lower bound")
    assert holds(structure, network, "nodes", "lower bound")
    assert {finding.kind for finding in structure.findings} == {"lower bound", "upper bound"}
    assert withheld(structure) >= {"mean-degree", "least-degree", "greatest-degree"}


@pytest.mark.parametrize(
    ("network", "name", "kind"),
    [
        (networks.complete(5), "least-degree", "lower bound"),
        (networks.star(5), "greatest-degree", "upper bound"),
        (networks.ring(5), "mean-squared-degree", "lower bound"),
        (ni.Network(block_diag([[0, 3], [3, 0]], 0, 0, 0)), "mean-squared-degree", "lower bound"),
        (ni.Network(np.tril(np.ones((4, 4)))), "mean-squared-degree", "upper bound"),
    ],
)
def test_each_bound_is_attained(network, name, kind):
    structure = exact(network, undirected=network.undirected).structure()
    assert structure.get(name, kind).value == pytest.approx(truths(network)[name], rel=1e-4)


def withheld(structure):
    return {item.name for item in structure.withheld}


@pytest.mark.parametrize(
    ("result", "names", "words"),
    [
        (stated([0, 1, 3], nodes=3), {"least-degree", "algebraic-connectivity"}, "not declared"),
        (stated([0, 1 - 1j, 1 + 1j], nodes=3, undirected=True), {"greatest-degree"}, "complex"),
        (stated([1, 2, 4], nodes=3, undirected=True), {"mean-degree", "least-degree"}, "grounded"),
        (stated([-1, 0, 4], nodes=3, undirected=True), {"mean-squared-degree"}, "negative"),
        (stated([0, 1, 3], nodes=3, reliable=False), {"mean-degree", "nodes"}, "unreliable"),
        (
            stated([], moments=[ni.Moment(k, 5**k, heuristic=True) for k in (1, 2)]),
            {"mean-squared-degree"},
            "heuristic",
        ),
    ],
)
def test_what_no_theorem_covers_is_withheld_with_its_reason(result, names, words):
    structure = result.structure()
    assert names <= {item.name for item in structure.withheld if words in item.reason}
    assert all(structure.get(name) is None for name in names)


def test_errors_carry_over_and_unchecked_values_are_marked():
    structure = stated([0, 1, 3], stderr=[0.01, 0.03, 0.06], nodes=3, undirected=True).structure()
    assert structure.get("least-degree").stderr == pytest.approx(0.02)
    unchecked = stated([0, 1, 3], stderr=None, nodes=3, undirected=True).structure()
    assert all("unchecked" in finding.basis for finding in unchecked.findings)
    with pytest.raises(ni.InputError, match="mean-degree"):
        structure.get("mean degree")


def groups_of(W, sensors, *, gains=1, skip=0, **fields):
    """Return the communities from the true shapes at `sensors`, each in an arbitrary phase."""
    values, vectors = np.linalg.eigh(ni.Network(W).laplacian().toarray())
    rounded = values.round(9)[skip:]
    distinct, counts = np.unique(rounded, return_counts=True)
    seen = vectors[sensors, skip:] * np.reshape(gains, (-1, 1))
    shapes = [seen[:, rounded == value] * np.exp(1j * (1 + value)) for value in distinct]
    result = stated(
        distinct,
        multiplicities=counts,
        shapes=shapes,
        undirected=True,
        measured=len(sensors),
        **fields,
    )
    return {frozenset(sensors[i] for i in group) for group in result.structure().communities}


def cliques(count, bridge):
    W = block_diag(*[np.ones((4, 4))] * count)
    for k in range(count):
        W[4 * k, (4 * k + 5) % len(W)] = W[(4 * k + 5) % len(W), 4 * k] = bridge
    return W


@pytest.mark.parametrize("options", [{}, {"skip": 1}, {"gains": np.resize([1, -2, 0.5], 34)}])
def test_two_communities_follow_the_fiedler_vector(options):
    signs = nx.fiedler_vector(nx.karate_club_graph(), weight=None, seed=0) > 0
    expected = {frozenset(np.flatnonzero(signs)), frozenset(np.flatnonzero(~signs))}
    assert groups_of(networks.karate().weights, range(34), **options) == expected


@pytest.mark.parametrize("bridge", [0, 0.2])
def test_more_communities_are_found_before_a_gap(bridge):
    found = groups_of(cliques(3, bridge), [0, 2, 5, 6, 8, 11])
    assert found == {frozenset({0, 2}), frozenset({5, 6}), frozenset({8, 11})}


def test_a_gap_that_holds_a_tentative_value_makes_no_more_communities():
    W = cliques(3, 0.2)
    W[0, 5] = W[5, 0] = 0.4
    assert len(groups_of(W, range(12))) == 3
    assert len(groups_of(W, range(12), tentative=[0.5, 1, 2])) == 2


def test_a_community_without_sensors_is_not_invented():
    assert groups_of(cliques(3, 0.2), [0, 2, 5, 6]) == {frozenset({0, 2}), frozenset({5, 6})}


def test_a_node_on_the_border_joins_neither_side():
    assert groups_of(networks.path(3).weights, [0, 1, 2]) == {frozenset({0}), frozenset({2})}


def test_communities_are_withheld_if_the_slow_mode_is_in_doubt():
    assert not groups_of(networks.complete(5).weights, range(5))
    assert not groups_of(networks.path(6).weights, range(6), tentative=[0.1])


@pytest.mark.slow
def test_a_recording_of_the_karate_club_gives_its_two_factions():
    unit, sensors = ni.dynamics.Oscillator(), [0, 1, 3, 5, 12, 16, 23, 24, 26, 29, 31, 33]
    recording = ni.simulate(
        networks.karate(), unit, samples=400, dt=0.25, runs=6, noise=0.01, sensors=sensors, seed=0
    )
    found = ni.identify(recording, unit, undirected=True).structure().communities
    assert found == (tuple(sensors[:6]), tuple(sensors[6:]))
