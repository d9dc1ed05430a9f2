"""Runs that stand side by side."""

import numpy as np
import pandas as pd
import pytest

import netident as ni

T = np.arange(9) / 4
Y = np.random.default_rng(0).standard_normal((9, 2)).round(4)
RUNS = [Y[:6].tolist(), (-Y).tolist()]


def export(headings):
    rows = [
        ",".join(map(str, [*([t, *y] if k < 6 else [""] * 3), 2 * t, *-y]))
        for k, (t, y) in enumerate(zip(T, Y, strict=True))
    ]
    return "\n".join([headings, *rows])


def headed(form, runs=(1, 2)):
    return ",".join(form.format(run=r, name=n) for r in runs for n in ("Time (s)", "a", "b"))


@pytest.mark.parametrize(
    "headings",
    [
        headed("{name} Run #{run}"),
        headed("Run {run}: {name}"),
        headed("Data Set {run}:{name}"),
        headed("{name} (trial {run})"),
        headed("{run}: {name}", ("heavy", "Latest")),
        headed("Run #{run}") + "\n" + headed("{name}"),
        "Run 1,,,Run 2,,\n" + headed("{name}"),
        headed("{name}"),
    ],
)
def test_each_run_has_its_own_times_and_length(read, headings):
    recording = read(export(headings))
    assert recording.names == ("a", "b")
    assert [run.tolist() for run in recording.runs] == RUNS
    assert [times.tolist() for times in recording.times] == [T[:6].tolist(), (2 * T).tolist()]


def test_choosing_columns_and_runs(read):
    text = export(headed("Run {run}: {name}"))
    assert [run.shape for run in read(text, columns="b", inputs="a").inputs] == [(6, 1), (9, 1)]
    for columns in (["Run 2: a", "Run 2: b"], [5, 6]):
        assert [run.tolist() for run in read(text, columns=columns).runs] == RUNS[1:]


def test_runs_that_share_their_times():
    frame = pd.DataFrame({"t": T, "x_run1": Y[:, 0], "x_run2": Y[:, 1]})
    assert np.array_equal(ni.read_recording(frame).runs, Y.T[..., None])
    assert np.array_equal(ni.read_recording(frame, run_column="none").runs, [Y])
