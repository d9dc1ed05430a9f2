"""Periods and starts that are stated beside the data, not in it."""

import numpy as np
import pandas as pd
import pytest

import netident as ni


def read(folder, above, heading, ticks, **options):
    rows = (f"{tick},{np.sin(k):.4f}" for k, tick in enumerate(ticks))
    (folder / "a.csv").write_text("\n".join([*above, f"{heading},a", *rows]))
    return ni.read_recording(folder / "a.csv", **options)


@pytest.mark.parametrize(
    "above",
    [
        ["Start: 10", "Increment: 0.25"],
        ["Start,10", "Increment,0.25"],
        ["XOrigin = 10000 ms", "XIncrement = 0.25 s"],
        ["t0=10", "Time increment: 250 ms", "Start time: 12:30"],
    ],
)
def test_a_start_and_an_increment_time_a_sample_index(tmp_path, above):
    recording = read(tmp_path, above, "sample", range(40), start=12)
    times = recording.dt * np.arange(32) if recording.dt else recording.times[0]
    assert np.diff(times) == pytest.approx(0.25)
    assert recording.runs[0][:, 0] == pytest.approx(np.sin(np.arange(8, 40)), abs=1e-4)


def test_times_that_contradict_the_stated_rate_ask_for_their_unit(tmp_path):
    arguments = (tmp_path, ["Sample rate: 4 Hz"], "time", range(0, 10_000, 250))
    with pytest.raises(ni.NetidentError, match=r"steps by 250.*--time-unit"):
        read(*arguments)
    assert ni.Problem(read(*arguments, time_unit="ms"), ni.Linear(0, 1)).dt == pytest.approx(0.25)


@pytest.mark.parametrize(
    "dt", [np.timedelta64(250_000_000, "ns"), np.timedelta64(250, "ms"), pd.Timedelta("250ms")]
)
def test_a_duration_as_the_period_counts_in_seconds(dt):
    assert ni.Recording(np.ones(9), dt=dt).dt == 0.25


def test_elsewhere_a_duration_is_not_taken_for_a_number(tmp_path):
    with pytest.raises(ni.NetidentError, match="must be a positive number"):
        read(tmp_path, [], "sample", range(9), dt=np.timedelta64(250, "ns"))


@pytest.mark.parametrize(
    ("above", "row"),
    [
        ("b,Start,Increment\nVolt,-3e-3,5e-4", "{}"),
        ("X,b,Start,Increment,\n,Volt,-3e-3,5e-4", ",{},"),
        ("b,Start,Increment\n0.0,-3e-3,5e-4", "{},,"),
        ("Start (ms),Increment (ms)\n-3,0.5\nX,b", ",{}"),
        ("Start,-3e-3,Increment,5e-4\nb", "{}"),
        ("Start,-3e-3,-3e-3\nIncrement,5e-4,5e-4\nb", "{}"),
        ("b,t0 = -3e-3s, tInc = 5e-4,", "{},,"),
    ],
)
def test_a_start_and_an_increment_are_the_only_times(saved, above, row):
    rows = (row.format(np.sin(k)) for k in range(1, 30))
    recording = ni.read_recording(saved("\n".join([above, *rows])))
    assert recording.names == ("b",)
    assert recording.runs[0][-29:, 0] == pytest.approx(np.sin(np.arange(1, 30)))
    assert recording.times[0][:2] == pytest.approx([-3e-3, -2.5e-3])
