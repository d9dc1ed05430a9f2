"""Eigenvalues from the waveforms and phases of self-sustained oscillators."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import netident as ni
from netident.dynamics import Kuramoto, VanDerPol
from tests.phases import oscillators
from tests.phases.oscillators import PATH, circle, kicks, kuramoto, noisy, recovering


def assert_finds(result, truth, tolerance):
    assert_allclose(result.eigenvalues, truth, atol=tolerance)
    assert (np.abs(result.eigenvalues - truth) <= 5 * result.stderr).all()


def note(result, code):
    return next(each.message for each in result.notes if each.code == code)


@pytest.fixture(scope="module")
def waveforms():
    """Strongly enough coupled that −κλ is 2 % off the exponent, and kicked off the cycle."""
    start = np.array([2 + kicks(0.05), kicks(0.3, seed=1)])
    return oscillators.van_der_pol(PATH, start, mu=1.5, velocity=0.07, samples=700, dt=0.31)


def test_van_der_pol_from_uncalibrated_sensors_on_either_state(waveforms):
    values = np.stack([waveforms[0, ..., 0], waveforms[1, ..., 1]], axis=-1)
    values = noisy(values, 1e-4) * [300, -0.02] + [50, 1]
    recording = ni.Recording(values, dt=0.31, channels=[(0, 0), (1, 1)])
    unit = VanDerPol(mu=1.5, velocity=0.07)
    result = ni.identify(recording, unit, nodes=3, undirected=True)
    assert result.status == "complete"
    assert_finds(result, [0, 1, 3], 0.025)
    assert_allclose(
        result.spectrum.poles[:, 0], unit.exponents([0, 1, 3])[:, 0], rtol=0.01, atol=1e-6
    )
    assert "300 and 50" in note(result, "sensors")
    assert "-0.02 and 1" in note(result, "sensors")
    stored = ni.Result.from_dict(result.to_dict())
    assert (stored.unit, stored.eigenvalues.tolist()) == (unit, result.eigenvalues.tolist())


def test_a_waveform_that_is_not_the_units_is_remarked_on(waveforms):
    recording = ni.Recording(noisy(waveforms[0], 1e-3), dt=0.31)
    result = ni.Pipeline(VanDerPol(mu=1.0, velocity=0.07), refiner=None).run(recording)
    assert "differs from the unit's" in note(result, "model-mismatch")


def test_a_unit_at_rest_is_pointed_to_the_limit_cycle(waveforms):
    unit = ni.Nonlinear(F=VanDerPol(mu=1.5).cycle.F, guess=[0, 0])
    result = ni.Pipeline(unit, refiner=None).run(ni.Recording(waveforms[0], dt=0.31))
    assert result.status == "unreliable"
    assert "LimitCycle" in note(result, "self-sustained")


@pytest.mark.parametrize(("damping", "hum"), [(0, 0), (0.04, 0), (0.04, 20)])
def test_a_ringing_network_is_not_taken_for_self_sustained(damping, hum):
    unit = ni.dynamics.Oscillator(damping=damping, velocity=0)
    options = {"samples": 400, "dt": 0.25, "seed": 0, "initial": np.ones((3, 2)), "hum": hum}
    result = ni.Pipeline(unit, refiner=None).run(ni.simulate(PATH, unit, **options))
    assert result.status != "unreliable"


def test_wrapped_phases_give_the_wiring_and_the_hidden_node():
    weights = np.array([[0, 0.8, 0, 0.5], [0.8, 0, 1.2, 0], [0, 1.2, 0, 0], [0.5, 0, 0, 0]])
    phases = noisy(kuramoto(weights, kicks(0.15, 6, 4))[..., :3], 1e-4) % (2 * np.pi)
    result = ni.identify(ni.Recording(phases, dt=0.05), Kuramoto(), nodes=4, undirected=True)
    assert_finds(result, np.linalg.eigvalsh(oscillators.laplacian(weights)).round(12), 0.02)
    edges = [edge.weight for edge in result.wiring().edges if edge.present]
    assert edges == pytest.approx([0.8, 1.2], abs=0.02)
    found = sorted(edge["weight"] for edge in ni.reconstruct(result).to_dict()["edges"])
    assert found == pytest.approx([0.5, 0.8, 1.2], abs=0.02)


def test_unequal_frequencies_scale_the_weights_by_the_cosine_of_the_offset():
    # On a path, the first link carries its end's surplus frequency: sin(offset) = 0.3.
    locked = np.arcsin(0.3) * np.array([1, 0, -1])
    phases = kuramoto(PATH, locked + kicks(0.01), frequencies=np.array([5.3, 5, 4.7]))
    result = ni.identify(ni.Recording(noisy(phases, 1e-5), dt=0.05), Kuramoto(), undirected=True)
    assert_finds(result, np.sqrt(1 - 0.3**2) * np.array([0, 1, 3]), 0.02)
    assert "0.61 rad apart" in note(result, "phase-offsets")


def test_a_large_kick_without_noise_gives_no_bias_and_no_false_value():
    # Over these kicks the sine is up to a tenth below its tangent.
    recording = ni.Recording(kuramoto(PATH, kicks(0.5))[..., :2], dt=0.05)
    result = ni.identify(recording, Kuramoto(), undirected=True)
    assert_finds(result, [0, 1, 3], 0.01)
    assert "Noise was added" in note(result, "noise-floor")


def test_a_directed_ring_has_complex_values():
    phases = noisy(kuramoto(np.roll(np.eye(3), 1, axis=1), kicks(0.1)), 1e-4)
    result = ni.identify(ni.Recording(phases, dt=0.05), Kuramoto())
    assert_finds(result, [0, 1.5 - 0.75**0.5 * 1j, 1.5 + 0.75**0.5 * 1j], 0.02)


@pytest.mark.parametrize("estimator", ["subspace", "dmd", "hankel-dmd"])
def test_every_estimator_works_on_waveforms(estimator):
    times, phases = recovering(kicks(0.01))
    recording = ni.Recording(noisy(np.cos(phases), 1e-6), dt=times[1])
    result = ni.Pipeline(circle(), estimator=estimator, refiner=None).run(recording, nodes=3)
    assert np.abs(result.eigenvalues[:, None] - [0, 1, 3]).min(axis=0).max() < 0.02


def test_a_period_that_is_off_is_fitted_and_widens_every_error_alike():
    times, phases = recovering(kicks(0.02))
    recording = ni.Recording(noisy(np.cos(phases), 1e-4), dt=1.04 * times[1])
    result = ni.identify(recording, circle(), undirected=True)
    assert f"The period is {1.04 * 2 * np.pi:.4f}"[:-1] in note(result, "phases")
    assert_finds(result, [0, 1, 3], 0.15)
    covariance = result.spectrum.covariance[4::4, 4::4]
    assert_allclose(np.sqrt(np.diag(covariance)), result.stderr[1:], rtol=0.05)
    # Half of the 4 % is common to both values.
    assert covariance[0, 1] == pytest.approx(0.02**2 * 1 * 3, rel=0.3)


def test_a_value_too_fast_for_one_phase_a_period_is_tentative():
    times, phases = recovering(kicks(0.02), gain=0.1, periods=20)
    recording = ni.Recording(noisy(np.cos(phases), 1e-5), dt=times[1])
    result = ni.identify(recording, circle(0.1), nodes=3, undirected=True)
    assert result.status == "partial"
    assert_finds(result, [0, 1], 0.02)
    assert np.abs(result.tentative - 3).min() < 0.2
    assert "above about 2.39" in note(result, "strong-coupling")


@pytest.mark.slow
@pytest.mark.parametrize("as_waves", [False, True])
def test_a_network_jostled_by_noise(as_waves):
    unit, dt = (circle(), 0.7) if as_waves else (Kuramoto(coupling=0.02), 5.0)
    options = {"samples": int(80_000 / dt), "runs": 2, "initial": np.zeros((2, 3, 1))}
    linear = ni.simulate(PATH, "consensus:gain=0.02", dt=dt, shaking=0.005, seed=0, **options)
    phases = np.array(linear.runs) + dt * np.arange(options["samples"])[:, None]
    values = noisy(np.cos(phases), 1e-3) if as_waves else noisy(phases, 1e-4) % (2 * np.pi)
    result = ni.identify(ni.Recording(values, dt=dt), unit, undirected=True)
    assert result.excitation == "ambient"
    # Over a time T, a rate r is known to √(2r/T) at best: 0.04 for λ = 3.
    assert_finds(result, [0, 1, 3], 0.4)


@pytest.mark.slow
def test_errors_are_honest_over_many_graphs():
    scores, found = [], []
    for seed in range(8):
        graph = ni.networks.erdos_renyi(5, 0.8, directed=False, seed=seed)
        weights, truth = np.maximum(-graph.laplacian().toarray(), 0), graph.eigenvalues().real
        phases = kuramoto(weights, kicks(0.15, 8, 5, seed), samples=200)[..., :3]
        recording = ni.Recording(noisy(phases, 1e-4, seed) % (2 * np.pi), dt=0.05)
        result = ni.identify(recording, Kuramoto(), undirected=True)
        gaps = np.abs(result.eigenvalues[:, None] - truth)
        scores += list(gaps.min(axis=1)[1:] / result.stderr[1:])
        found += list(gaps.min(axis=0) < 0.05)
    assert np.mean(found) >= 0.9
    assert np.mean(np.array(scores) < 3) >= 0.9
    assert np.median(scores) > 0.2
