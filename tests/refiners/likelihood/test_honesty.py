"""Error bars hold, are not padded, and say so when the unit is wrong."""

import numpy as np
import pytest

import netident as ni
from tests.benchmarks import bench_floors
from tests.misses import missed
from tests.refiners.likelihood.cases import (
    LEAKY,
    RINGING,
    SPECTRUM,
    assert_honest,
    codes,
    deviations,
    identify,
    laplacian,
    noisy,
    path,
    runs,
)


def test_the_error_of_one_decay_is_the_cramer_rao_bound():
    # For y = a·exp(−λt) in noise σ, var λ = σ² Σe² / (a² (Σe² Σt²e² − (Σte²)²)), with e = y / a.
    times, sigma = 0.05 * np.arange(400), 0.01
    e = np.exp(-0.3 * times)
    bound = sigma / np.sqrt((times * e) @ (times * e) - ((times * e) @ e) ** 2 / (e @ e))
    values = e + sigma * np.random.default_rng(0).normal(size=len(e))
    result = identify(values, LEAKY, 0.05, nodes=1)
    assert result.stderr == pytest.approx([bound], rel=0.1)


def test_stated_errors_match_the_scatter_over_seeds():
    found = [identify(runs(noise=0.1, seed=seed), undirected=True) for seed in range(20)]
    scores = np.concatenate([deviations(result, SPECTRUM) for result in found])
    assert len(scores) >= 76
    assert 0.6 < np.sqrt(np.mean(scores**2)) < 1.3
    assert_honest(scores)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ringing", "leaky", "hum", "coloured", "probed"])
def test_a_scenario_keeps_to_its_floors(name):
    trials = [bench_floors.trial(name, seed) for seed in range(100, 108)]
    judged = bench_floors.judge(bench_floors.RECORDED[name], trials)
    assert [figure for figure, _, _, kept in judged if not kept] == []


@pytest.mark.parametrize(
    "A", [[[0, 1], [-1, -0.01]], [[0, 1], [-1, -0.3]], [[0, 1], [-2, -0.04]]], ids=str
)
def test_a_wrong_unit_is_noticed(A):
    result = identify(runs(), ni.Linear(A=A, B=[[0.01, 0], [1, 0.02]]), undirected=True)
    assert result.status == "unreliable" or "model-mismatch" in codes(result)


def test_the_tones_of_a_nonlinear_unit_are_not_vouched_for():
    pendulum = ni.Nonlinear(
        F=lambda x: np.array([x[1], -np.sin(x[0]) - 0.05 * x[1]]),
        G=lambda x: np.array([[0.0], [1.0]]),
        H=lambda x: x[:1],
        guess=[0, 0],
    )
    setup = {"sensors": [0, 1], "samples": 240, "dt": 0.25, "spread": 0.2}
    recordings = (ni.simulate(ni.networks.path(4), pendulum, seed=k, **setup) for k in range(6))
    found = [ni.identify(recording, pendulum, undirected=True) for recording in recordings]
    scores = np.concatenate([deviations(result, SPECTRUM) for result in found])
    assert len(scores) >= 18
    # The error is a bias, which no residual shows, so it need not be tight.
    assert_honest(scores, tight=False)


@missed("Shaking is fitted in the place of friction, and every value stays tentative.")
def test_friction_that_is_not_viscous_leaves_one_value_a_peak():
    # Each mode loses its amplitude along a straight line, as under dry friction.
    rng, times = np.random.default_rng(0), 0.25 * np.arange(600)
    shapes = np.cos(np.pi * np.arange(4) * np.array([[0.5], [1.5]]) / 4)
    waves = np.cos(np.sqrt(1 + SPECTRUM) * times[:, None] + rng.uniform(0, 6, 4))
    values = (waves * (1 - times[:, None] / np.array([160, 170, 180, 200]))) @ shapes.T
    result = identify(noisy(values, 1e-3), undirected=True)
    assert result.eigenvalues == pytest.approx(SPECTRUM, abs=0.02)
    assert deviations(result, SPECTRUM).max() < 3


def test_a_search_that_runs_out_says_so_and_states_nothing_false():
    recording = ni.Recording(runs(path(12)), dt=0.25)
    result = ni.Pipeline(RINGING, refiner="likelihood:max_eigenvalues=3").run(recording)
    assert "search-limit" in codes(result)
    assert deviations(result, 2 - 2 * np.cos(np.pi * np.arange(12) / 12)).max(initial=0) < 5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_network_too_large_to_resolve_still_gives_the_values_that_stand_clear(seed):
    # Two dense groups, joined by a few links, have a λ₂ far below the rest.
    rng = np.random.default_rng(seed)
    weights = np.kron(np.eye(2), np.ones((40, 40))) * rng.uniform(0, 0.2, (80, 80))
    weights[range(8), range(40, 48)] = 1
    L = laplacian(np.triu(weights, 1) + np.triu(weights, 1).T)
    values = runs(L, times=0.25 * np.arange(600), channels=[(9, 0), (20, 0), (60, 0)], seed=seed)
    result, truth = identify(values, undirected=True), np.linalg.eigvalsh(L)
    assert result.eigenvalues[:2] == pytest.approx(truth[:2], abs=0.01)


def test_oscillators_taken_for_agents_are_noticed():
    assert "model-mismatch" in codes(identify(runs(noise=1e-3), ni.dynamics.Consensus()))


def test_a_shift_in_the_unit_fits_but_leaves_no_zero():
    stiffer = ni.Linear(A=[[0.005, 1], [-0.5, -0.03]], B=[[0.01, 0], [1, 0.02]])
    result = identify(runs(), stiffer, nodes=4, undirected=True)
    assert result.eigenvalues == pytest.approx(SPECTRUM + 0.5, abs=0.01)
    assert codes(result) == {"no-zero"}
    assert codes(identify(runs(), nodes=4, undirected=True)) == set()


def test_a_fit_that_uses_up_the_samples_is_not_vouched_for():
    times = 0.2 * np.arange(6)
    result = identify(np.exp(-0.9 * times) - 0.7 * np.exp(-times), LEAKY, 0.2)
    assert deviations(result, [0.8, 0.9]).max(initial=0) < 3
