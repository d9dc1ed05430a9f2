"""Error bars hold, are not padded, and say so when the unit is wrong."""

import numpy as np
import pytest
from scipy.signal import lfilter

import netident as ni
from tests.refiners.likelihood.cases import (
    LEAKY,
    RINGING,
    SPECTRUM,
    codes,
    deviations,
    identify,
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


def test_errors_hold_in_coloured_noise():
    scores = []
    for seed in range(3):
        values = runs(noise=0, seed=seed)
        noise = lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=values.shape), 1)
        result = identify(values + 0.01 * values.std() * noise, undirected=True)
        scores += list(deviations(result, SPECTRUM))
    assert len(scores) >= 10
    assert max(scores) < 3


@pytest.mark.parametrize(
    ("name", "seeds", "recovered"),
    [
        ("paper-1", 5, 0.3),
        ("paper-2", 2, 0.95),
        ("damped", 2, 0.8),
        ("ringing", 20, 0.85),
        ("leaky", 20, 0.95),
        ("karate", 2, 0.9),
        ("overdamped-25", 5, 0),
        ("overdamped-100", 5, 0),
    ],
)
def test_the_scenarios(name, seeds, recovered):
    (row,) = ni.compare("default", [name], seeds=seeds, workers=1).rows
    scores = [trial.score for trial in row.trials]
    assert row.recovered.value >= recovered
    assert sum(s.covered for s in scores) >= 0.95 * sum(s.reported for s in scores) > 0


@pytest.mark.parametrize(
    "A", [[[0, 1], [-1, -0.01]], [[0, 1], [-1, -0.3]], [[0, 1], [-2, -0.04]]], ids=str
)
def test_a_wrong_unit_is_noticed(A):
    result = identify(runs(), ni.Linear(A=A, B=[[0.01, 0], [1, 0.02]]), undirected=True)
    assert result.status == "unreliable" or "model-mismatch" in codes(result)


@pytest.mark.parametrize("seed", range(3))
def test_the_tones_of_a_nonlinear_unit_are_not_vouched_for(seed):
    pendulum = ni.Nonlinear(
        F=lambda x: np.array([x[1], -np.sin(x[0]) - 0.05 * x[1]]),
        G=lambda x: np.array([[0.0], [1.0]]),
        H=lambda x: x[:1],
        guess=[0, 0],
    )
    recording = ni.simulate(
        ni.networks.path(4), pendulum, sensors=[0, 1], samples=240, dt=0.25, spread=0.2, seed=seed
    )
    result = ni.identify(recording, pendulum, undirected=True)
    assert len(result.eigenvalues) >= 3
    assert deviations(result, SPECTRUM).max() < 3


def test_a_search_that_runs_out_vouches_for_nothing_and_points_to_the_large_preset():
    recording = ni.Recording(runs(path(12)), dt=0.25)
    result = ni.Pipeline(RINGING, refiner="likelihood:max_eigenvalues=3").run(recording)
    assert (result.status, len(result.eigenvalues)) == ("unreliable", 0)
    assert {"search-limit", "large-network"} <= codes(result)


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
