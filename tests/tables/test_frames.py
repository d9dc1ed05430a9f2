"""pandas and xarray objects."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import netident as ni

T = np.arange(9) / 4
Y = np.random.default_rng(0).standard_normal((9, 2))
FRAME = pd.DataFrame(Y, columns=["a", "b"])
DATES = pd.date_range("2024-03-31 01:59:59", periods=9, freq="250ms", tz="Europe/Brussels")
TIMED = {
    "time column": FRAME.assign(time=T),
    "milliseconds and text": FRAME.assign(t_ms=1000 * T, status="fine"),
    "float index": FRAME.set_index(T),
    "named index": FRAME.set_index(pd.Index(np.arange(9) * 250, name="time (ms)")),
    "dates": FRAME.set_index(DATES),
    "date column": FRAME.assign(when=DATES),
    "date text": FRAME.assign(when=DATES.astype(str)),
    "durations": FRAME.set_index(pd.to_timedelta(T, unit="s")),
    "nullable": FRAME.assign(time=T).astype("Float64"),
    "objects": FRAME.assign(time=T).astype(object),
    "DataArray": xr.DataArray(Y, coords={"time": T, "node": ["a", "b"]}),
    "time last": xr.DataArray(Y.T, coords={"node": ["a", "b"], "time": T}),
    "units": xr.DataArray(Y, coords=[("t", 1000 * T, {"units": "ms"}), ("node", ["a", "b"])]),
    "Dataset": FRAME.set_index(DATES.tz_convert(None).rename("when")).to_xarray(),
}


@pytest.mark.parametrize("make", [ni.Recording, ni.read_recording])
@pytest.mark.parametrize("name", TIMED)
def test_names_and_times_come_with_the_object(make, name):
    before = TIMED[name].copy(deep=True)
    recording = make(TIMED[name])
    assert recording.names == ("a", "b")
    assert_array_equal(recording.runs, [Y])
    assert_allclose(recording.times, [T])
    assert before.equals(TIMED[name])


@pytest.mark.parametrize("options", [{"dt": 0.25}, {"times": T}, {"times": pd.Series(DATES)}])
@pytest.mark.parametrize("frame", [FRAME, TIMED["time column"], xr.DataArray(Y)])
def test_a_time_column_is_never_a_channel(frame, options):
    recording = ni.Recording(frame, **options)
    assert_array_equal(recording.runs, [Y])
    assert_allclose(recording.dt * np.arange(9) if recording.dt else recording.times[0], T)


def test_row_numbers_are_not_seconds():
    recording = ni.Recording(FRAME["a"])
    assert (recording.names, recording.dt, recording.times) == (("a",), None, None)


def test_dropped_rows_are_missing_samples():
    run = ni.Recording(FRAME.drop(index=4), dt=0.25).runs[0]
    assert np.isnan(run[4]).all()
    assert_array_equal(run[5:], Y[5:])


@pytest.mark.parametrize(
    "runs",
    [
        [FRAME, (2 * FRAME)[["b", "a"]]],
        pd.concat([FRAME, 2 * FRAME], keys=["x", "y"]),
        pd.concat([FRAME.assign(run=1), (2 * FRAME).assign(run=2)]),
        xr.DataArray([Y, 2 * Y], dims=["run", "time", "node"]).transpose("node", "run", "time"),
        xr.DataArray([Y, 2 * Y]),
    ],
)
def test_several_runs(runs):
    assert_array_equal(ni.Recording(runs, dt=0.25).runs, [Y, 2 * Y])


def test_frames_joined_end_to_end_are_refused():
    with pytest.raises(ni.InputError, match="row 10: time runs backwards"):
        ni.Recording(pd.concat([FRAME, FRAME]), dt=0.25)


def test_node_and_state_dimensions():
    array = xr.DataArray(Y.reshape(9, 1, 2), coords={"time": T, "node": ["p"], "state": [0, 1]})
    assert ni.Recording(array).channels == (("p", 0), ("p", 1))


def test_neither_library_is_imported(examples):
    code = (
        "import sys, netident as ni; ni.read_recording(sys.argv[1]); ni.Recording([1, 2, 3]);"
        "assert not {'pandas', 'xarray', 'h5py', 'openpyxl'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, examples / "circuit" / "run1.txt"], check=True)
