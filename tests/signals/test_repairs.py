"""Faults of loggers, clocks and inputs, put into simulated recordings whose truth is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

import netident as ni
from netident.signals.findings import CHECKS
from tests.signals.simulated import UNITS, Net, hit_again

SEEDS = range(3)
ROWS = np.arange(1200)


def problem(values, unit="ringing", keep=(), window=None, **recorded):
    A, D, dt = UNITS[unit]
    timing = {} if "times" in recorded else {"dt": dt}
    recording = ni.Recording(values, **timing, **recorded)
    return ni.Problem(recording, ni.Linear(A=A, B=D), keep=keep, window=window)


def codes(found):
    return {note.code for note in found.notes}


def message(found, code):
    return " ".join(note.message for note in found.notes if note.code == code)


def error(found, truth):
    return np.std(found - truth) / np.std(truth)


def decay(seed, noise=0.003):
    net = Net(seed, nodes=4)
    return net, net.noisy(net.decay(600), noise)


def driven(seed, force=None, noise=0.003):
    net = Net(seed, nodes=4)
    force = net.rng.standard_normal(len(ROWS)) if force is None else force
    return net, force, net.noisy(net.driven(force, start=0), noise)


def hammer(seed):
    return driven(seed, np.interp(ROWS, [30, 33, 36], [0, 1, 0]))


def is_free_response(run, net):
    """Say whether a run is nearly a sum of the network's own modes."""
    basis = np.linalg.eigvals(net.step) ** np.arange(len(run))[:, None]
    return error((basis @ np.linalg.lstsq(basis, run + 0j)[0]).real, run) < 0.05


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("turn", "low"), [(360, 0), (360, -180), (2 * np.pi, 0)])
def test_wrapped_angles_come_back_to_within_whole_turns(turn, low, seed):
    y = decay(seed)[1]
    angles = low + 0.1 * turn * y / np.abs(y).max()
    found = problem(wrapped := (angles - low) % turn + low)
    turns = (found.samples[0] - angles) / turn
    assert turns == pytest.approx(np.tile(np.rint(turns[0]), (len(y), 1)), abs=1e-12)
    assert (problem(wrapped, keep=["wrapped"]).readings[0] == wrapped).all()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("columns", [np.s_[:], 1], ids=["all", "one"])
def test_zero_filled_packets_are_missing_and_nothing_else_is(columns, seed):
    y = decay(seed)[1]
    y[100:106, columns] = y[420:426, columns] = 0
    assert (np.isnan(problem(y).samples[0]) == (y == 0)).all()
    assert "zero-filled" not in codes(problem(y, keep=["zero-filled"]))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_zero_filled_packet_takes_the_input_with_it(seed):
    net, u, y = driven(seed)
    y[500:504], u[500:504] = 0, 0
    found = problem(y, inputs=u)
    assert np.isnan(found.samples[0][500:504]).all()
    assert found.inputs[0][500:504].all()
    assert is_free_response(found.runs[0], net)


SLOW = {
    "held": lambda column, own: column[own][np.arange(len(column)) // 5],
    "interpolated": lambda column, own: np.interp(ROWS[: len(column)], ROWS[own], column[own]),
    "blank": lambda column, own: np.where(np.arange(len(column)) % 5, np.nan, column),
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("how", SLOW)
def test_a_slow_channel_keeps_its_own_samples_and_estimators_get_the_rest(how, seed):
    y, own = decay(seed)[1], np.s_[:600:5]
    slow = np.column_stack([y[:, :2], SLOW[how](y[:, 2], own)])
    found = problem(slow, names=["a", "b", "slow"])
    assert np.flatnonzero(~np.isnan(found.samples[0][:, 2])).tolist() == ROWS[own].tolist()
    assert "'slow'" in message(found, "missing-samples" if how == "blank" else "slow-channel")
    assert error(found.runs[0][:, 2], y[:, 2]) < 0.05


def test_a_logger_that_polls_too_often_gets_the_period_of_its_sensors():
    y = decay(0)[1]
    found = problem(y.repeat(3, axis=0), times=0.25 / 3 * np.arange(3 * len(y)))
    assert found.dt == pytest.approx(0.25)
    assert found.runs[0] == pytest.approx(y)


@pytest.mark.parametrize("seed", SEEDS)
def test_lost_rows_are_counted_in_a_decay_and_cut_in_a_driven_record(seed):
    found = problem(np.delete(decay(seed)[1], range(200, 204), axis=0))
    assert "about 4 rows were lost" in message(found, "lost-rows")
    assert 200 <= found.starts[0][1] <= 206
    _, u, y = driven(seed)
    found = problem(np.delete(y, range(700, 704), axis=0), inputs=np.delete(u, range(700, 704)))
    assert [700 <= row <= 706 for row in found.starts[0]] == [False, True]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("packet", [1, 6])
def test_stamps_given_on_arrival_are_replaced(packet, seed):
    net, y = decay(seed)
    sent, place = np.divmod(np.arange(len(y)), packet)
    stamps = 0.25 * (packet * sent + net.rng.uniform(0, 0.9, len(y))[sent] + 0.01 * place)
    found = problem(y, times=stamps)
    assert found.times[0] == pytest.approx(0.25 * np.arange(len(y)), rel=1e-3)
    assert "resampled" in codes(problem(y, times=stamps, keep=["arrival-stamps"]))


def test_a_packet_that_never_arrived_leaves_a_gap():
    rows = np.delete(np.arange(600), range(300, 306))
    found = problem(decay(0)[1][rows], times=0.25 * (rows // 6 * 6 + 0.01 * (rows % 6)))
    assert found.times[0] == pytest.approx(0.25 * rows)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("pattern", ["bursts", "jitter"])
def test_times_that_are_truly_uneven_are_believed(pattern, seed):
    net = Net(seed, nodes=4, dt=0.025)
    jittered = 10 * np.arange(500) + net.rng.integers(0, 5, 500)
    rows = jittered if pattern == "jitter" else np.flatnonzero(np.arange(2000) % 10 < 5)
    found = problem(net.noisy(net.decay(5000)[rows], 0.003), times=0.025 * rows)
    assert found.times[0] == pytest.approx(0.025 * (rows - rows[0]))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("fault", [np.nan, 25.0], ids=["missing", "spike"])
def test_a_wrong_input_sample_is_told_from_the_responses(fault, seed):
    net, u, y = driven(seed, noise=1e-4)
    rows = net.rng.choice(ROWS[50:-50], 5, replace=False)
    found = problem(y, inputs=np.where(np.isin(ROWS, rows), fault, u), input_names=["u"])
    assert found.inputs[0][:, 0] == pytest.approx(u, abs=0.2)
    assert "'u' lacks 5 values" in message(found, "missing-samples")


def test_the_record_is_cut_where_an_input_is_long_missing_or_rows_are_absent():
    net, u, y = driven(0)
    u[300:400], rows = np.nan, np.delete(ROWS, 800)
    found = problem(y[rows], inputs=u[rows], times=0.25 * rows)
    assert [(each.rows[0], each.rows[-1]) for each in found.stretches] == [
        (0, 299),
        (400, 799),
        (800, 1198),
    ]
    assert is_free_response(found.runs[0], net)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_clipped_input_is_restored_but_a_saturated_actuator_is_believed(seed):
    _, u, y = driven(seed, noise=1e-4)
    clipped = np.clip(u, -1.5, 1.5)
    found = problem(y, inputs=clipped)
    assert "clipped at -1.5 and 1.5" in message(found, "clipping")
    assert error(found.inputs[0][:, 0], u) < error(clipped, u) / 3
    assert not problem(driven(seed, clipped)[2], inputs=clipped).notes


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shift", [-4, 4])
def test_estimators_get_a_free_response_whichever_channel_is_late(shift, seed):
    net, u, y = driven(seed)
    assert is_free_response(problem(y, inputs=np.roll(u, shift)).runs[0], net)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_an_input_of_any_size_gives_the_same_result(scale):
    _, u, y = driven(0, noise=0.01)
    unit = ni.Linear(A=UNITS["ringing"][0], B=UNITS["ringing"][1])
    usual, scaled = (ni.identify(ni.Recording(y, dt=0.25, inputs=k * u), unit) for k in (1, scale))
    assert len(usual.eigenvalues) == 4
    assert (np.abs(scaled.eigenvalues - usual.eigenvalues) < 0.1 * usual.stderr).all()
    assert scaled.stderr == pytest.approx(usual.stderr, rel=0.02)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_hammers_noise_is_windowed_off_and_its_hit_is_kept(seed):
    net, u, y = hammer(seed)
    noisy = u + 0.005 * net.rng.standard_normal(len(u))
    force = problem(y, inputs=noisy).inputs[0][:, 0]
    assert np.ptp(force[50:]) == 0
    assert (force[31:36] == noisy[31:36]).all()


def test_a_hit_with_a_gap_leaves_a_free_response():
    net, u, y = hammer(0)
    u[33] = np.nan
    found = problem(y, inputs=u)
    assert (found.excitation, found.inputs) == ("free", ())
    assert is_free_response(found.runs[0], net)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_exponential_window_is_found_or_declared_and_undone(seed):
    _, u, y = hammer(seed)
    window = 0.03 ** (ROWS / ROWS[-1])
    windowed = {"values": y * window[:, None], "inputs": u * window}
    assert problem(**windowed).readings[0][-1] == pytest.approx(y[-1], rel=0.35)
    assert problem(**windowed, window=0.03).readings[0] == pytest.approx(y)
    assert (problem(**windowed, window=1).readings[0] == windowed["values"]).all()


def test_noise_that_falls_with_the_signal_is_noted_but_not_undone():
    noise = np.random.default_rng(0).standard_normal(len(ROWS))
    y = (np.cos(0.4 * ROWS) + 0.02 * noise) * 0.01 ** (ROWS / ROWS[-1])
    found = problem(y)
    assert "nothing was undone" in message(found, "window")
    assert (found.readings[0][:, 0] == y).all()


@pytest.mark.parametrize("end", [0, 2, np.nan, "1 %"])
def test_a_window_that_is_no_share_is_refused(end):
    with pytest.raises(ni.InputError, match="window"):
        problem(decay(0)[1], window=end)


def closed_loop(net, reference, noise):
    """Return the force and the readings, under a digital PD controller on the first sensor."""
    state, rows = net.rng.standard_normal(len(net.step)), [np.zeros(4)]
    for wanted in reference:
        y = net.C @ state + noise * net.rng.standard_normal(3)
        rows.append(np.append(wanted - 0.5 * y[0] - 0.6 * (y[0] - rows[-1][1]), y))
        state = net.step @ state + net.B[:, 0] * rows[-1][0]
    return np.array(rows)[2:, 0], np.array(rows)[2:, 1:]


@pytest.mark.parametrize("seed", SEEDS)
def test_feedback_is_refused_unless_it_has_a_reference_or_is_kept(seed):
    net = Net(seed, nodes=4)
    u, y = closed_loop(net, np.zeros(800), 0.002)
    with pytest.raises(ni.InputError, match=r"feedback from 'a',.*--keep feedback"):
        problem(y, inputs=u, names=["a", "b", "c"])
    assert problem(y, inputs=u, keep=["feedback"]).excitation == "driven"
    u, y = closed_loop(net, net.rng.standard_normal(800), 0.002)
    assert problem(y, inputs=u).excitation == "driven"


@pytest.mark.parametrize("seed", SEEDS)
def test_gusts_are_evened_out(seed):
    net = Net(seed, nodes=4)
    level = 1 + 7 * np.exp(-(((np.arange(8000) - 5000) / 600) ** 2))
    y = net.noisy(net.shaken(6000, level[:, None]), 0.003)
    found = problem(y)
    assert (found.excitation, "gusts" in codes(found)) == ("ambient", True)
    sizes = [np.diff(part, 2, axis=0).std() for part in np.split(found.samples[0], 4)]
    assert max(sizes) < 2 * min(sizes)
    assert (problem(y, keep=["gusts"]).samples[0] == y).all()


INPUTS = {
    "binary": lambda noise: 3 * np.sign(noise).repeat(4)[: len(ROWS)],
    "steps": lambda noise: noise.repeat(60)[: len(ROWS)],
    "sweep": lambda noise: np.sin(0.6 * ROWS**2 / len(ROWS)),
    "bursts": lambda noise: noise * (ROWS % 200 < 80),
    "smooth": lambda noise: lfilter([1], np.poly([0.9, 0.9]), noise),
}


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["ringing", "damped", "leaky"])
def test_sound_recordings_are_seldom_touched(unit):
    alarms = []
    for seed, name in enumerate([*INPUTS, "decay", "two hits"] * 2):
        net = Net(seed, unit, nodes=3 + seed % 4, sensors=1 + seed % 3)
        u = INPUTS[name](net.rng.standard_normal(len(ROWS))) if name in INPUTS else None
        y = net.decay(len(ROWS)) if u is None else net.driven(u)
        y = hit_again(net, y, 500) if name == "two hits" else y
        step = np.abs(y).max() / 512
        for values in (y, net.noisy(y), np.round(y / step) * step):
            found = codes(problem(values, unit, inputs=u)) & {*CHECKS}
            alarms += found - {"second-hit"} if name == "two hits" else found
    assert len(alarms) <= 2
