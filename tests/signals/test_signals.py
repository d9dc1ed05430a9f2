"""Screening, the kind of excitation, and free responses, on networks whose faults are known."""

from types import SimpleNamespace

import numpy as np
import pytest

import netident as ni
from netident.errors import InputError
from netident.signals.excitation import is_ambient
from netident.signals.findings import Clock, Findings
from netident.signals.responses import check_inputs, correlations, impulse_responses
from netident.signals.screening import screen
from tests.signals.simulated import UNITS, Net, after_lead_in, hit_again, tone

SEEDS = range(10)


def screened(run, discrete=False, skip=()):
    clock, findings = Clock([0.1 * np.arange(len(run))]), Findings(skip)
    left = screen(clock, [run], "abcd"[: run.shape[1]], findings, free=True, discrete=discrete)
    notes = [(note.code, note.message) for note in findings.notes()]
    return SimpleNamespace(samples=left.samples, starts=left.starts, notes=notes)


def changed(run, where, value):
    run = run.copy()
    run[where] = value
    return run


# Each fault gives the faulty run, and the samples that must be left out.
FAULTS = {
    "lead-in": lambda net, y: (net.noisy(after_lead_in(y, 30)), np.s_[:30]),
    "second-hit": lambda net, y: (net.noisy(hit_again(net, y, 200)), np.s_[200]),
    "padding": lambda net, y: (changed(net.noisy(y), np.s_[300:], 0), np.s_[300:]),
    "outliers": lambda net, y: (changed(net.noisy(y), (99, 1), y[99, 1] + y.std()), (99, 1)),
    "dead-channel": lambda net, y: (changed(net.noisy(y), np.s_[:, 1], 2.5), np.s_[:, 1]),
    "clipping": lambda net, y: (
        np.clip(y := net.noisy(y), -(rail := 0.6 * np.abs(y).max()), rail),
        np.abs(y) > rail,
    ),
}


@pytest.mark.parametrize("unit", ["ringing", "leaky"])
@pytest.mark.parametrize("code", FAULTS)
def test_a_fault_is_left_out_and_named_unless_it_is_kept(code, unit):
    found = 0
    for seed in SEEDS:
        net = Net(seed, unit)
        run, where = FAULTS[code](net, net.decay())
        result = screened(run)
        named = dict(result.notes).get(code, "").endswith(f"(--keep {code}).")
        left = np.isnan(result.samples[0])
        found += named and left[where].all() and left.mean() < 0.4
    assert found >= 9
    assert code not in dict(screened(run, skip=[code]).notes)


@pytest.mark.parametrize("unit", UNITS)
def test_sound_runs_come_back_untouched(unit):
    alarms = 0
    for seed in SEEDS:
        net = Net(seed, unit)
        y = net.decay()
        step = np.abs(y).max() / 128
        for run in (y, net.noisy(y), np.round(y / step) * step, 0 * y):
            alarms += screened(run, net.discrete).samples[0] is not run
    assert alarms <= 1


def test_short_runs_raise_no_more_alarms_for_their_uncertain_scale():
    times, alarms = [np.arange(26.0)] * 10, 0
    for runs in np.random.default_rng(0).normal(size=(150, 10, 26, 1)):
        screen(Clock(times), runs, "a", findings := Findings(), free=True, discrete=False)
        alarms += bool(findings.found)
    assert alarms <= 1


def test_fast_growth_is_no_lead_in_glitch_or_hit():
    alarms, k = 0, np.arange(51)[:, None]
    for seed in range(40):
        rng = np.random.default_rng(seed)
        modes = np.exp(k * rng.uniform(0, 0.35, 6)) * rng.standard_normal(6)
        alarms += bool(screened(np.tanh(modes.sum(axis=1, keepdims=True) / 1e8)).notes)
    assert alarms <= 1


@pytest.mark.parametrize(
    ("name", "codes", "starts"),
    [
        ("rc_pretrigger", ["lead-in"], [10]),
        ("osc_pretrigger", ["lead-in"], [20]),
        ("osc_two_hits", ["second-hit"], [0, 240]),
        ("rc_clipped", ["clipping"], [0]),
        ("rc_dead_channel", ["dead-channel"], [0]),
        ("rc_lowpass", [], [0]),
        ("osc_skew", [], [0]),
    ],
)
def test_the_troubled_recordings(examples, name, codes, starts):
    table = np.loadtxt(examples / "troubles" / f"{name}.csv", delimiter=",", skiprows=1)
    result = screened(table[:, 1:])
    assert [code for code, _ in result.notes] == codes
    assert set(np.subtract(result.starts[0], starts)) <= {0, 1, 2}


def test_a_magnitude_column_is_left_out():
    y = Net(0).decay()
    left = screened(np.column_stack([y, np.linalg.norm(y, axis=1)])).samples[0]
    assert np.isnan(left).all(axis=0).tolist() == [False, False, False, True]


@pytest.mark.parametrize("unit", ["ringing", "damped"])
def test_shaking_is_ambient_with_or_without_a_tone(unit):
    runs = [Net(seed, unit).shaken(2000) for seed in SEEDS]
    assert sum(is_ambient([y]) + is_ambient([y + y.std() * tone(2000)]) for y in runs) >= 18


@pytest.mark.parametrize("unit", UNITS)
def test_free_responses_and_white_noise_are_not_ambient(unit):
    nets = [Net(seed, unit) for seed in SEEDS]
    assert sum(is_ambient([net.noisy(net.decay(2000), 0.1)]) for net in nets) <= 1
    assert not is_ambient([nets[0].rng.standard_normal((2000, 3))])


def test_the_impulse_response_is_the_networks_whatever_the_start_and_offset():
    net = Net(0, nodes=4)
    u = net.rng.standard_normal((1500, 1))
    y = np.column_stack([net.driven(u, start=1) + 3 + u, np.full(1500, np.nan)])
    (found,) = impulse_responses([y], [u])
    true = net.driven(np.arange(len(found) + 1) == 0, start=0)[1:]
    np.testing.assert_allclose(found[:, :3], true, atol=1e-4)
    assert not found[:, 3].any()


def test_correlations_of_a_first_order_unit_fall_by_its_multiplier():
    net = Net(0, "leaky", nodes=1, sensors=1, dt=1.0)
    y = changed(net.shaken(100_000), np.s_[::17], np.nan)
    (found,) = correlations([y])
    expected = np.nanstd(y) * np.exp(-0.1 * np.arange(1, 11))
    np.testing.assert_allclose(found[:10, 0], expected, atol=0.1 * expected[0])


def test_inputs_that_excite_too_little_are_refused():
    k = np.arange(1000.0)[:, None]
    for u, cause in [(0 * k, "constant"), (tone(1000), "narrow"), (tone(1000) + np.sin(k), "and")]:
        with pytest.raises(InputError, match=cause):
            check_inputs([u], ["u"], 0.1)
    for u in (1.0 * (k > 300), 1.0 * (k == 5), np.sin(k**2 / 2000)):
        check_inputs([u, 0 * k], ["u"], 0.1)


@pytest.mark.parametrize(("low", "noted"), [(0.2, True), (0.05, False)])
def test_a_narrow_sweep_is_noted_with_its_band(low, noted):
    k = np.arange(4000.0)
    u = np.sin(2 * np.pi * (low + (0.22 - low) * k / 8000) * k)
    notes = ni.Problem(ni.Recording(np.roll(u, 1), dt=1, inputs=u), ni.Linear(0, 1)).notes
    assert any(n.code == "narrow-input" and "only 0.20" in n.message for n in notes) == noted


def test_notes_give_times_on_the_recordings_own_axis(examples):
    recording = ni.read_recording(examples / "troubles" / "rc_pretrigger.csv")
    notes = {note.code: note.message for note in ni.Problem(recording, ni.Linear(0, 1)).notes}
    assert "starts at t = 0 in run 1" in notes["lead-in"]
