"""Columns that are measured inputs."""

import numpy as np
import pandas as pd
import pytest

import netident as ni

ROWS = np.array([[0.1 * k, np.sin(k), np.cos(k), k % 2] for k in range(8)])


def table(order=(0, 1, 2, 3)):
    names = np.array(["time", "a", "force (N)", "b"])[list(order)]
    return "\n".join([",".join(names), *(",".join(map(str, row)) for row in ROWS[:, order])])


@pytest.mark.parametrize("columns", [None, ["a", "b"], ["a", "force", "b"]])
@pytest.mark.parametrize("inputs", ["force", [3]])
def test_an_input_is_no_longer_an_output(read, columns, inputs):
    recording = read(table(), columns=columns, inputs=inputs, channels=[(1, 0), (2, 0)], start=0.2)
    assert (recording.names, recording.input_names) == (("a", "b"), ("force (N)",))
    assert np.array_equal(recording.runs[0], ROWS[2:, [1, 3]])
    assert np.array_equal(recording.inputs[0], ROWS[2:, [2]])


def test_inputs_are_matched_by_name_across_files(saved):
    recording = ni.read_recording(saved(table()), saved(table((0, 2, 3, 1)), "b.csv"), inputs="b")
    assert np.array_equal(recording.inputs, [ROWS[:, [3]]] * 2)
    assert np.array_equal(recording.runs, [ROWS[:, 1:3]] * 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": "forse"}, "force"),
        ({"inputs": "time"}, "is not a signal.*--inputs"),
        ({"inputs": ["a", 2]}, "twice"),
        ({"inputs": "a", "columns": "a"}, "must be a response"),
        ({"hold": "zero"}, "--inputs"),
        ({"inputs": "a", "derivatives": [0, 1, 2]}, "3 derivatives for 2 channels"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(ni.InputError, match=message):
        read(table(), **options)


def test_options_replace_what_a_file_states(tmp_path):
    a, b = tmp_path / "a.csv", tmp_path / "b.npz"
    for path, hold in ((a, "zero"), (b, "smooth")):
        stated = {"hold": hold, "excitation": "driven", "derivatives": [1, 2]}
        ni.write_recording(ni.Recording(ROWS[:, 1:3], dt=1, inputs=ROWS[:, 3], **stated), path)
    bare = ni.read_recording(a, inputs=[], columns="1:0")
    assert (bare.inputs, bare.hold, bare.excitation, bare.derivatives) == (None, None, None, (2,))
    with pytest.raises(ni.InputError, match="differ in their hold"):
        ni.read_recording(a, b)
    both = ni.read_recording(a, b, hold="zero", derivatives=0, input_channels=[(None, 1)])
    assert (both.hold, both.derivatives, both.input_channels) == ("zero", (0, 0), ((None, 1),))


def test_a_dataframe_keeps_what_its_headings_state(tmp_path):
    stated = {"derivatives": [1, 2], "inputs": ROWS[:, 3], "input_channels": [(7, 1)]}
    ni.write_recording(ni.Recording(ROWS[:, 1:3], dt=1, **stated), tmp_path / "a.csv")
    found = ni.Recording(pd.read_csv(tmp_path / "a.csv", comment="#"))
    assert (found.derivatives, found.input_channels) == ((1, 2), ((7, 1),))
    assert np.array_equal(found.inputs, [ROWS[:, [3]]])
