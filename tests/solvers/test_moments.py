"""The solver `moments`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import netident as ni
from netident.networks import complete, erdos_renyi, ring, star
from netident.solvers import Moments

UNIT = ni.dynamics.PaperLinear()


def solve(network, unit=UNIT, solver=None):
    problem = ni.Problem(None, unit)
    modes = ni.estimators.Exact(network=network).estimate(problem)
    return (solver or Moments()).solve(modes, problem)


def true_moments(network, count):
    L = network.laplacian().toarray()
    return [np.trace(np.linalg.matrix_power(L, k)) / len(L) for k in range(1, count + 1)]


def errors(values, network):
    return np.abs(np.subtract.outer(values, network.eigenvalues())).min(axis=1)


def codes(value):
    return {note.code for note in value.notes}


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(("nodes", "count"), [(2, 6), (6, 6), (10, 10), (200, 6)])
def test_moments_are_exact_for_a_unit_that_does_not_commute(nodes, count, directed):
    unit = UNIT.linearize()
    assert not np.allclose(unit.A @ unit.D, unit.D @ unit.A)
    network = erdos_renyi(nodes, 0.9, seed=1, directed=directed)
    found = [moment.value for moment in solve(network).moments]
    assert_allclose(found, true_moments(network, count), rtol=1e-9)


@pytest.mark.parametrize("network", [erdos_renyi(8, 0.65, seed=0), star(7), ring(8), complete(9)])
def test_a_small_network_gets_every_eigenvalue_with_its_repeats(network):
    found = solve(network)
    assert_allclose(
        np.sort(found.values.round(8)), np.sort(network.eigenvalues().round(8)), atol=1e-6
    )
    assert not found.notes


@pytest.mark.parametrize("nodes", [16, 22, 30, 60])
def test_eigenvalues_that_the_moments_do_not_fix_are_left_out(nodes):
    network = erdos_renyi(nodes, 0.5, seed=2)
    found = solve(network)
    assert (errors(found.values, network) <= 3 * found.stderr).all()
    assert (found.stderr < 1e-4).all()
    assert len(found.values) == nodes or "ill-conditioned" in codes(found)


@pytest.mark.parametrize("rate", [5e6, 1 / 3600])
def test_the_unit_of_time_changes_nothing(rate):
    network, unit = erdos_renyi(6, 0.7, seed=3), UNIT.linearize()
    found = solve(network, ni.Linear(A=rate * unit.A, B=rate * unit.B))
    assert len(found.values) == 6
    assert errors(found.values, network).max() < 1e-8


@pytest.mark.parametrize(("B", "first"), [([[1, 0], [0, -1]], 1), ([[1, -1], [1, 1]], 2)])
def test_a_vanishing_moment_of_the_coupling_ends_the_moments(B, first):
    network = ring(5)
    found = solve(network, ni.Linear(A=[[-1, -2], [1, -3]], B=B))
    assert_allclose([moment.value for moment in found.moments], true_moments(network, first - 1))
    assert len(found.values) == 0
    assert [note.message.startswith(f"M_{first}(BCᵀ) = 0") for note in found.notes] == [True]


@pytest.mark.parametrize(("kept", "nodes"), [(8, None), (8, 5), (7, None), (0, 5)])
def test_incomplete_modes_give_no_moments(kept, nodes):
    modes = UNIT.linearize().modes([0, 1, 2, 4]).ravel()[:kept]
    found = Moments().solve(ni.Modes(modes), ni.Problem(None, UNIT, nodes=nodes))
    assert not found.moments
    assert "incomplete-modes" in codes(found)


def test_the_errors_of_the_modes_carry_over_to_the_moments():
    spectrum, rng = np.array([0, 1, 2, 4.0]), np.random.default_rng(0)
    unit = ni.Linear(A=[[-1, 0.5], [0.3, -4]], B=[[1, 0], [0, 2]])
    problem, clean = ni.Problem(None, unit, nodes=4), unit.linearize().modes(spectrum).ravel()
    scores = []
    for _ in range(40):
        modes = ni.Modes(clean + 1e-4 * rng.normal(size=8), stderr=np.full(8, 1e-4))
        found = Moments(order=3).solve(modes, problem).moments
        scores += [(m.value - np.mean(spectrum**m.order)) / m.stderr for m in found]
    assert 0.5 < np.std(scores) < 1.1


def test_modes_that_do_not_fit_the_unit_give_no_eigenvalues_and_no_firm_moments():
    modes = ni.Modes([-1 + 9j, -1 - 9j, -2 + 5j, -2 - 5j])
    found = Moments().solve(modes, ni.Problem(None, UNIT, nodes=2))
    assert len(found.values) == 0
    assert {moment.heuristic for moment in found.moments} == {True}
