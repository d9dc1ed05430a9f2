"""Every kind of network and unit that the refiner promises to handle."""

import numpy as np
import pytest

import netident as ni
from tests.misses import missed
from tests.refiners.likelihood.cases import (
    LEAKY,
    PATH,
    RINGING,
    SPECTRUM,
    assert_finds,
    codes,
    identify,
    laplacian,
    runs,
)

SHORT = 0.05 * np.arange(100)


@pytest.mark.parametrize("undirected", [False, True])
def test_it_chooses_the_order(undirected):
    result = identify(runs(), undirected=undirected)
    assert_finds(result)
    assert (result.status, result.moments, codes(result)) == ("partial", (), set())


def test_the_node_count_completes_the_spectrum_and_gives_moments_with_errors():
    result = identify(runs(), nodes=4, undirected=True)
    assert result.status == "complete"
    for moment in result.moments:
        true = np.trace(np.linalg.matrix_power(PATH, moment.order)) / 4
        assert abs(moment.value - true) < 3 * moment.stderr < 0.01 * true


def test_too_small_a_node_count_is_not_believed():
    result = identify(runs(), nodes=2, undirected=True)
    assert (result.status, "too-many-eigenvalues" in codes(result)) == ("unreliable", True)


def test_shapes_are_the_eigenvectors_at_the_sensors():
    result = identify(runs(), undirected=True)
    for k, shape in enumerate(result.shapes):
        true = np.cos(np.pi * k * np.array([0.5, 1.5]) / 4)
        assert shape[1, 0] / shape[0, 0] == pytest.approx(true[1] / true[0], rel=0.02)


def test_the_fit_is_the_clean_signal_and_the_residual_the_noise():
    clean, noisy = runs(noise=0), runs(noise=0.1)
    result = identify(noisy)
    assert np.std(result.fitted - clean) < 0.2 * np.std(noisy - clean)
    assert np.allclose(np.add(result.fitted, result.residual), noisy)


def test_a_directed_ring_gives_conjugate_pairs():
    ring = laplacian(np.roll(np.eye(4), 1, axis=1))
    result = identify(runs(ring, LEAKY, SHORT, noise=1e-4), LEAKY, 0.05)
    assert_finds(result, [0, 1 + 1j, 1 - 1j, 2])


def test_a_grounded_network_gets_no_zero():
    assert_finds(identify(runs(PATH + 0.7 * np.eye(4))), SPECTRUM + 0.7)


def test_a_negative_weight_may_give_a_negative_eigenvalue():
    result = identify(runs(laplacian(-0.2 * (1 - np.eye(2)))))
    assert result.eigenvalues == pytest.approx([-0.4, 0], abs=1e-3)


@pytest.mark.parametrize(("count", "noise"), [(1, 0), (1, 0.01), (3, 0.01)])
def test_a_repeated_value_is_listed_once_with_two_shapes(count, noise):
    result = identify(runs(4 * np.eye(4) - 1, count=count, noise=noise))
    assert_finds(result, [0, 4])
    assert list(result.spectrum.multiplicities) == [1, 2]
    assert not len(result.tentative)


LONG_CHAIN = pytest.param(4, 0, marks=missed("The value is found, but not its multiplicity."))


@pytest.mark.parametrize(("nodes", "noise"), [(3, 0), (3, 1e-4), LONG_CHAIN])
def test_a_chain_of_followers_gives_its_defective_value_once(nodes, noise):
    chain = laplacian(np.eye(nodes, k=-1))
    values = runs(chain, LEAKY, SHORT, [(1, 0), (nodes - 1, 0)], noise=noise, seed=1)
    result = identify(values, LEAKY, 0.05)
    assert_finds(result, [0, 1])
    assert list(result.spectrum.multiplicities) == [1, nodes - 1]


def test_a_unit_that_is_defective_at_zero():
    masses = ni.Linear(A=[[0, 1], [0, 0]], B=[[0, 0], [1, 0]])
    assert_finds(identify(runs(unit=masses, noise=1e-3), masses))


def test_a_discrete_unit_with_a_negative_multiplier():
    unit = ni.Linear(A=1, B=0.45, discrete=True)
    assert_finds(identify(runs(unit=unit, times=range(25), noise=1e-4), unit, None))


@pytest.mark.parametrize(("states", "rank"), [(3, 1), (3, 2), (4, 1), (4, 4)])
def test_any_size_of_unit_and_rank_of_coupling(states, rank):
    rng = np.random.default_rng([states, rank])
    turn, B = rng.normal(size=(states, states)), rng.normal(size=(states, rank)) / states**0.5
    unit = ni.Linear(A=turn - turn.T - 0.1 * np.eye(states), B=0.3 * B @ B.T)
    values = runs(unit=unit, times=0.15 * np.arange(200), noise=1e-4)
    assert_finds(identify(values, unit, 0.15, undirected=True), within=0.05)


@pytest.mark.parametrize("seed", range(2))
def test_lines_that_overlap_are_no_sign_of_a_wrong_unit(seed):
    weak = 0.05 * PATH
    result = identify(runs(weak, count=4, noise=1e-3, seed=seed), undirected=True)
    assert_finds(result, 0.05 * SPECTRUM)


@pytest.mark.parametrize("estimator", ["dmd", "hankel-dmd", "subspace:order=2"])
def test_it_works_after_any_estimator(estimator):
    recording = ni.Recording(runs(), dt=0.25)
    assert_finds(ni.Pipeline(RINGING, estimator=estimator).run(recording))


@pytest.mark.parametrize("start", [[], [40, 7 + 3j, 7 - 3j]], ids=["nothing", "nonsense"])
def test_it_needs_no_good_start(start):
    problem = ni.Problem(ni.Recording(runs(), dt=0.25), RINGING)
    found = ni.refiners.Likelihood().refine(ni.Spectrum(start), problem)
    assert found.values == pytest.approx(SPECTRUM, abs=0.01)


def test_it_does_not_spoil_a_good_spectrum_on_clean_data():
    problem = ni.Problem(ni.Recording(runs(unit=LEAKY, times=SHORT, noise=0), dt=0.05), LEAKY)
    found = ni.refiners.Likelihood().refine(ni.Spectrum(SPECTRUM), problem)
    assert found.values == pytest.approx(SPECTRUM, abs=1e-10)


@pytest.mark.slow
def test_more_runs_do_not_exhaust_the_search():
    ring = laplacian(np.roll(np.eye(16), 1, axis=1) + np.roll(np.eye(16), -1, axis=1))
    values = runs(ring, channels=[(node, 0) for node in range(16)], count=60, noise=0.05)
    result = identify(values, undirected=True)
    assert_finds(result, 2 - 2 * np.cos(2 * np.pi * np.arange(9) / 16))
    assert sum(result.spectrum.multiplicities) == 16
