"""Driven and ambient recordings."""

import numpy as np
import pytest

import netident as ni
from tests.refiners.likelihood.cases import (
    LEAKY,
    PATH,
    RINGING,
    SPECTRUM,
    assert_finds,
    assert_honest,
    codes,
    deviations,
    forced,
    laplacian,
    noisy,
)

DISCRETE = ni.Linear(A=[[0.95, 0.25], [-0.25, 0.95]], B=[[0, 0], [0.06, 0.02]], discrete=True)


def probe(samples, seed=0):
    return np.random.default_rng(seed).choice([-1.0, 1.0], (samples // 2, 1)).repeat(2, axis=0)


def driven(L=PATH, unit=RINGING, dt=0.25, node=3, noise=0.02, seed=0, **options):
    inputs, rng = probe(1000, seed), np.random.default_rng(seed)
    start = rng.normal(size=len(L) * unit.linearize().states)
    values = forced(inputs * np.eye(len(L))[node], L, unit, dt, start, **options)
    return noisy(values, noise, seed), inputs


def shaken(seed=0, sizes=1.0, samples=12_000, **options):
    forces = sizes * np.random.default_rng(seed).normal(size=(samples + 1000, 4))
    return noisy(forced(forces, **options)[1000:], 0.05, seed)


def identify(values, inputs=None, unit=RINGING, dt=0.25, undirected=True, known=None, **stated):
    recording = ni.Recording(values, dt=dt, inputs=inputs, **stated)
    return ni.identify(recording, unit, undirected=undirected, **(known or {}))


def test_an_input_at_a_hidden_node_from_any_initial_state():
    result = identify(*driven())
    assert_finds(result)
    assert (result.excitation, result.spectrum.terms) == ("driven", ("modes", "noise"))


def test_accelerometers_with_the_input_fed_through():
    assert_finds(identify(*driven(node=0, accelerations=True), derivatives=2, hold="zero"))


def test_a_smooth_input_is_told_from_a_held_one():
    # Fifty short steps a sample stand for a smooth sweep. Each acts half a step late.
    fine = 0.005 * (np.arange(50_000) + 0.5)
    values = forced(np.sin(0.5 * fine + 0.005 * fine**2)[:, None] * np.eye(4)[0], dt=0.005)[::50]
    times = 0.25 * np.arange(1000)
    result = identify(noisy(values, 0.02), np.sin(0.5 * times + 0.005 * times**2)[:, None])
    assert_finds(result)
    assert "taken as smooth" in str(result.notes)


def test_two_inputs_in_several_runs():
    inputs = [np.hstack([probe(400, seed), probe(400, seed + 9)]) for seed in range(3)]
    values = [noisy(forced(each @ np.eye(4)[[1, 3]]), 0.02) for each in inputs]
    assert_finds(identify(values, inputs))


def test_a_discrete_unit():
    assert_finds(identify(*driven(unit=DISCRETE, noise=0.005), DISCRETE, None), within=0.02)


def test_a_directed_network():
    ring = laplacian(np.roll(np.eye(4), 1, axis=1))
    values, inputs = driven(ring, LEAKY, 0.1, noise=1e-4)
    assert_finds(identify(values, inputs, LEAKY, 0.1, False), [0, 1 + 1j, 1 - 1j, 2])


def test_shaking_beside_an_input_and_missing_samples():
    inputs, rng = probe(2000), np.random.default_rng(1)
    values = noisy(forced(inputs * np.eye(4)[0] + 0.05 * rng.normal(size=(2000, 4))), 0.01)
    values[rng.random(values.shape) < 0.02] = np.nan
    result = identify(values, inputs)
    assert_finds(result, within=0.03)
    assert "shaking" in codes(result)


@pytest.mark.parametrize(
    ("options", "stated"),
    [
        ({}, {}),
        ({"sizes": np.array([2, 0.3, 0.5, 1])}, {}),
        ({"accelerations": True}, {"derivatives": 2}),
    ],
    ids=["even", "uneven", "accelerations"],
)
def test_an_ambient_record_is_recognised_and_fitted(options, stated):
    result = identify(shaken(**options), **stated)
    assert_finds(result, within=0.15)
    assert (result.excitation, "ambient" in codes(result)) == ("ambient", True)


def test_a_machines_tone_is_no_eigenvalue():
    values = shaken()
    tone = np.sin(1.5 * 0.25 * np.arange(len(values)))[:, None] * [1, -0.5]
    result = identify(values + 0.5 * values.std() * tone)
    assert_finds(result, within=0.15)
    assert "hum" in codes(result)


@pytest.mark.parametrize("tone", [0, 1])
def test_noise_with_no_network_behind_it_is_unreliable(tone):
    values = np.random.default_rng(0).normal(size=(8000, 2))
    result = identify(values + tone * np.sin(0.4 * np.arange(8000))[:, None], undirected=False)
    assert (result.status, len(result.eigenvalues)) == ("unreliable", 0)


def test_the_damping_is_calibrated_from_an_ambient_record():
    guess = ni.Linear(A=[[0, 1], [-1, -0.15]], B=[[0.01, 0], [1, 0.02]])
    result = identify(shaken(), unit=guess, known={"calibrate": ["A[1,1]"]})
    assert_finds(result, within=0.15)
    value, stderr = result.spectrum.calibrated["A[1,1]"]
    assert abs(value + 0.04) < 4.5 * stderr < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["driven", "ambient"])
def test_errors_are_honest_and_tight(kind):
    records = [driven(seed=k) if kind == "driven" else (shaken(k),) for k in range(1, 16)]
    scores = np.concatenate([deviations(identify(*record), SPECTRUM) for record in records])
    assert len(scores) >= 57
    assert_honest(scores)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_record_ten_times_as_long_loses_nothing(seed):
    values = shaken(seed, sizes=np.array([2, 0.3, 0.5, 1]), samples=100_000)
    short, long = identify(values[:10_000]), identify(values)
    assert_finds(long, within=0.05)
    assert len(short.eigenvalues) <= len(long.eigenvalues)
