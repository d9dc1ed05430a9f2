"""The reduction to phases: what it keeps, what it leaves out and what it refuses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import netident as ni
from netident import phases as reduction
from netident.dynamics import Kuramoto, VanDerPol
from netident.phases import linearity
from tests.phases import oscillators
from tests.phases.oscillators import PATH, circle, kicks, kuramoto, laplacian, noisy, recovering

UNIT = circle()
TIMES, PHASES = recovering(kicks(0.02))


def reduced(values, unit=UNIT, **timing):
    recording = ni.Recording(values, **(timing or {"dt": TIMES[1]}))
    return reduction.reduce(recording, unit.cycle, undirected=True).problem.recording


def misfit(recording, gain):
    """Return the largest step that the linear model of PATH does not predict."""
    step = expm(-gain * recording.dt * laplacian(PATH))
    return max(np.nanmax(np.abs(run[1:] - run[:-1] @ step)) for run in recording.runs)


def spoilt(fault):
    values = np.cos(PHASES)
    if fault == "glitch":
        values[0, 100, 1] += 3
    elif fault == "gap":
        values[1, 150:200], values[2, ::7, 0] = np.nan, np.nan
    elif fault == "clipping":
        values = np.clip(values, -0.9, 0.95)
    elif fault == "bent":
        values += 0.1 * values**2
    return noisy(values, 1e-5 * (fault != "clipping"))


@pytest.mark.parametrize("fault", ["none", "glitch", "gap", "clipping", "bent"])
def test_the_phases_obey_the_linear_model_despite_a_sensors_fault(fault):
    recording = reduced(spoilt(fault))
    assert recording.dt == pytest.approx(2 * np.pi, rel=1e-3)
    assert np.ptp(recording.runs[0][0]) > 0.01
    assert misfit(recording, 0.02) < 2e-4


def test_uneven_times_are_used_as_they_are():
    rows = np.flatnonzero(np.random.default_rng(0).random(len(TIMES)) < 0.9)
    assert misfit(reduced(noisy(np.cos(PHASES), 1e-5)[:, rows], times=TIMES[rows]), 0.02) < 2e-4


def test_the_channels_of_one_node_give_one_phase():
    values = noisy(np.stack([np.cos(PHASES[..., 0]), np.sin(PHASES[..., 0])], axis=-1), 1e-6)
    recording = reduced(values, dt=TIMES[1], channels=[("a", 0), ("a", 1)])
    assert recording.channels == (("a", 0),)
    # A path's end shows both of its modes, so one recurrence holds in every run.
    recurrence = np.poly(np.exp(-0.02 * recording.dt * np.array([0, 1, 3])))
    assert (
        max(abs(np.convolve(run[:, 0], recurrence, "valid")).max() for run in recording.runs) < 5e-5
    )


def test_a_kick_within_a_run_starts_a_new_one():
    # The run lasts whole periods, and is still until the first kick.
    joined = np.concatenate([np.tile(TIMES[:, None], 3), *PHASES[:2]])
    recording = reduced(noisy(np.cos(joined), 1e-5))
    assert len(recording.runs) == 3
    assert misfit(recording, 0.02) < 2e-4


def test_the_return_to_the_cycle_is_left_out():
    start = np.array([2 + kicks(0.5), kicks(0.2, seed=1)])
    states = oscillators.van_der_pol(PATH, start, mu=0.3, velocity=0.03, samples=500, dt=0.45)
    unit = VanDerPol(mu=0.3)
    recording = reduced(noisy(states[0], 1e-4), unit, dt=0.45)
    assert "off their cycle" in next(n.message for n in recording.notes if n.code == "large-kick")
    assert misfit(recording, unit.cycle.gain) < 3e-4


def test_cole_hopf_leaves_a_remainder_of_third_order():
    cycle, leads = VanDerPol(mu=1.5).cycle, np.array([0.02, 0.04])
    small, large = cycle.pull(leads) / cycle.gain - linearity.cole_hopf(cycle, leads)
    assert large / small == pytest.approx(8, rel=0.1)
    assert_allclose(linearity.remainder(cycle)(leads), [small, large], rtol=0.01)


def test_phases_may_turn_by_more_than_a_circle_in_a_step():
    phases = kuramoto(PATH, kicks(0.05)) + 10 * np.arange(120)[:, None]
    recording = reduced(phases, Kuramoto(), dt=0.05)
    assert "frequency, 205" in recording.notes[0].message
    assert misfit(recording, 1) < 1e-4


@pytest.mark.parametrize(
    ("phases", "words"),
    [
        (TIMES[:, None] * [1, 1.02, 0.97], "not synchronized"),
        (TIMES[:, None] + [0, 2.1, 4.2], "not synchronized"),
        (TIMES[:, None] * [1, 1.001, 1], "not synchronized"),
        (recovering(kicks(0.001), gain=-0.005)[1], "not synchronized"),
        (TIMES[:, None] + [0, 0, 0], "never leaves synchrony"),
        (recovering(kicks(0.3), gain=0.4)[1], "coupling is too strong"),
        (PHASES[:, :100], "too short"),
        (PHASES * 2, "strongest line has the period 3.14"),
    ],
)
def test_waveforms_that_cannot_be_used_are_refused(phases, words):
    with pytest.raises(ni.InputError, match=words):
        reduced(noisy(np.cos(phases), 1e-4))


@pytest.mark.parametrize("seed", range(5))
def test_sensor_noise_is_no_departure_from_synchrony(seed):
    still = np.tile(TIMES[:, None], (3, 1, 3))
    with pytest.raises(ni.InputError, match="never leaves synchrony"):
        reduced(noisy(np.cos(still), 0.01, seed))
    with pytest.raises(ni.InputError, match="never leaves synchrony"):
        reduced(noisy(still, 0.01, seed) % (2 * np.pi), Kuramoto())


def test_a_jumping_waveform_needs_more_samples_than_a_sine():
    with pytest.raises(ni.InputError, match=r"Too few samples a period.*needs 8:"):
        reduced(np.cos(PHASES[:, ::3]), dt=3 * TIMES[1])
    with pytest.raises(ni.InputError, match=r"Too few samples a period.*needs \d\d:"):
        reduced(np.cos(PHASES), VanDerPol(mu=8), dt=1.2)


@pytest.mark.parametrize(
    ("unit", "given", "known", "words"),
    [
        (circle(-0.02), {}, {}, "does not pull the phases together"),
        (UNIT, {}, {"calibrate": ["B[0,0]"]}, "cannot be calibrated"),
        (UNIT, {}, {"grounded": True}, "Leave out grounded"),
        (UNIT, {"inputs": PHASES[..., :1]}, {}, "inputs cannot be used"),
        (UNIT, {"channels": [(0, 0), (1, 0), (2, 2)]}, {}, "last state is 1"),
        (Kuramoto(), {"derivatives": 1}, {}, "not their rates"),
    ],
)
def test_what_does_not_apply_to_oscillators_is_refused(unit, given, known, words):
    with pytest.raises(ni.InputError, match=words):
        ni.identify(ni.Recording(np.cos(PHASES), dt=TIMES[1], **given), unit, **known)
