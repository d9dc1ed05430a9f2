"""With the true modes, the later stages must be exact."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import netident as ni
from netident.networks import complete, erdos_renyi, ring, star

FILTERS = ["multiplicity", "convex-hull", "matching"]
# The closed forms, for n = 6: each distinct eigenvalue and its multiplicity.
GRAPHS = {
    star: {0: 1, 1: 4, 6: 1},
    ring: {0: 1, 1: 2, 3: 2, 4: 1},
    complete: {0: 1, 6: 5},
}


def run(network, unit, **slots):
    exact = ni.estimators.Exact(network=network)
    return ni.Pipeline(unit, estimator=exact, refiner=None, **slots).run()


def random_unit(states, rank, seed):
    rng = np.random.default_rng(seed)
    A, (B, C) = rng.normal(size=(states, states)), rng.normal(size=(2, states, rank))
    return ni.Linear(A=A, B=B, C=C)


@pytest.mark.parametrize("seed", range(5))
def test_section_4_3_gives_all_50_eigenvalues(seed):
    network = erdos_renyi(50, 1, seed=seed)
    A, B = np.random.default_rng([seed, 2]).uniform(0, 20, (2, 2, 2))
    result = run(network, ni.Linear(A=A, B=B), filter="multiplicity:tolerance=1e-4")
    assert (result.status, len(result.eigenvalues)) == ("complete", 50)
    assert np.abs(result.eigenvalues[:, None] - network.eigenvalues()).min(axis=0).max() < 1e-6


def test_a_chance_agreement_within_the_tolerance_adds_nothing_to_a_whole_spectrum():
    # With D = I the modes are −1 − λ and −3 − λ, so the spurious candidates are λ ± 2.
    unit, network = ni.Linear(A=np.diag([-1, -3]), B=np.eye(2)), 2.001 * (1 - np.eye(2))
    result = run(network, unit, filter="multiplicity:tolerance=0.01")
    assert_allclose(result.eigenvalues, [0, 4.002], atol=1e-9)


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("solver", ["qz", "moments"])
@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(
    "unit",
    [
        pytest.param("paper-linear"),
        pytest.param("brusselator"),
        pytest.param("consensus"),
        pytest.param(random_unit(2, 1, seed=0), id="m2-rank1"),
        pytest.param(random_unit(3, 2, seed=1), id="m3-rank2"),
        pytest.param(ni.Linear(A=-np.eye(2), B=np.eye(2)), id="twin-states"),
    ],
)
def test_repeated_eigenvalues_bring_no_spurious_value(unit, graph, solver, name):
    result = run(graph(6), unit, solver=solver, filter=name)
    assert_allclose(result.eigenvalues, list(GRAPHS[graph]), atol=1e-6)
    assert list(result.spectrum.multiplicities) == list(GRAPHS[graph].values())
    assert result.status == "complete"


def test_six_moments_reach_the_result():
    network = erdos_renyi(6, 0.65, seed=0)
    L = network.laplacian().toarray()
    expected = [np.trace(np.linalg.matrix_power(L, k)) / 6 for k in range(1, 7)]
    found = run(network, "paper-linear", solver="moments").moments
    assert_allclose([moment.value for moment in found], expected, rtol=1e-6)


def test_a_network_of_one_node_has_the_eigenvalue_zero():
    for solver in ("qz", "moments"):
        result = run([[0]], "paper-linear", solver=solver, filter="multiplicity")
        assert_allclose(result.eigenvalues, [0], atol=1e-9)
