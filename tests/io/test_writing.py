"""What is written reads back, and a failed write loses nothing."""

import csv
import errno

import numpy as np
import pytest
from numpy.testing import assert_allclose

import netident as ni

RNG = np.random.default_rng(0)
Y = RNG.standard_normal((3, 6, 2))
HOLED = np.where(RNG.random((30, 2)) < 0.1, np.nan, RNG.standard_normal((30, 2)))
RECORDINGS = {
    "runs": ni.Recording(Y, dt=1 / 3, channels=[(4, 1), (4, 0)]),
    "one channel": ni.Recording(Y[0, :, 0], dt=2e-7),
    "steps": ni.Recording(np.column_stack([np.arange(6), np.arange(6) / 2])),
    "unequal": ni.Recording([Y[0], Y[1, :4]], dt=3600),
    "uneven": ni.Recording(Y, times=list(np.cumsum(RNG.random((3, 6)), axis=1))),
    "missing": ni.Recording(HOLED, dt=1),
    "short and wide": ni.Recording(
        RNG.random((2, 3, 9)), dt=1, channels=[(k, 0) for k in range(9)]
    ),
    "named": ni.Recording(Y, dt=0.1, names=["v(a0)", "floor2"]),
    "named like roles": ni.Recording(Y, dt=0.1, names=["time", "run"]),
    "named like numbers": ni.Recording(Y, dt=0.1, names=["Infinity", "missing"]),
    "awkward labels": ni.Recording(Y, dt=0.1, channels=[('=1+1, "é"', 0), ("a_state_1; (s)", 2)]),
    "one sensor twice": ni.Recording(Y, dt=0.1, channels=[("a", 0), ("a", 0)]),
    "ambient": ni.Recording(Y, dt=0.1, names=["left", "right"], excitation="ambient"),
    "derivatives": ni.Recording(Y, dt=0.1, channels=[("a", 0), ("a", 0)], derivatives=[0, 2]),
    "driven": ni.Recording(Y[0, :, 0], dt=0.1, inputs=Y[1], input_names=["time", "F, left (N)"]),
    "driven, all stated": ni.Recording(
        [Y[0], Y[1, :4]],
        inputs=[np.arange(12).reshape(6, 2), Y[2, :4]],
        input_channels=[(None, 1), (3, 0)],
        hold="zero",
        excitation="driven",
    ),
}


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".npz"])
@pytest.mark.parametrize("name", RECORDINGS)
def test_round_trip(tmp_path, name, suffix):
    recording = RECORDINGS[name]
    ni.write_recording(recording, tmp_path / f"a{suffix}")
    back = ni.read_recording(tmp_path / f"a{suffix}")
    for field in ("channels", "derivatives", "input_names", "input_channels", "hold", "excitation"):
        assert getattr(back, field) == getattr(recording, field)
    for ours, theirs in zip(recording.inputs or (), back.inputs or (), strict=True):
        assert np.array_equal(ours, theirs)
    for number, (ours, theirs) in enumerate(zip(recording.runs, back.runs, strict=True)):
        assert np.array_equal(ours, theirs, equal_nan=True)
        steps = np.arange(len(ours))
        times = [r.times[number] if r.times else steps * (r.dt or -1) for r in (recording, back)]
        assert_allclose(*times, rtol=1e-15)


def test_a_label_does_not_become_a_formula(tmp_path):
    ni.write_recording(ni.Recording(Y, dt=1, names=["=HYPERLINK(A1)", "@sum"]), tmp_path / "a.csv")
    with open(tmp_path / "a.csv") as file:
        assert all(heading[0].isalpha() for heading in next(csv.reader(file)))


def test_a_file_is_replaced_only_on_request(saved):
    path = saved("precious")
    with pytest.raises(ni.InputError, match="exists"):
        ni.write_recording(RECORDINGS["runs"], path)
    assert path.read_text() == "precious"
    ni.write_recording(RECORDINGS["runs"], path, overwrite=True)
    assert path.read_text().startswith("run,time_s,node_4_state_1,node_4_state_0\n")


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_write_that_fails_midway_leaves_nothing(saved, monkeypatch, failure):
    def fail(file, **arrays):
        file.write(b"half")
        raise failure

    monkeypatch.setattr(np, "savez", fail)
    path = saved("precious", "a.npz")
    for target in (path, path.with_name("new.npz")):
        with pytest.raises(ni.InputError if isinstance(failure, OSError) else KeyboardInterrupt):
            ni.write_recording(RECORDINGS["runs"], target, overwrite=True)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_text() == "precious"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.xlsx", "end its name in"),
        ("absent/a.csv", "does not exist"),
        ("a" * 300 + ".csv", "Cannot write"),
    ],
    ids=["suffix", "folder", "long name"],
)
def test_a_path_that_cannot_be_written(tmp_path, name, message):
    with pytest.raises(ni.InputError, match=message):
        ni.write_recording(RECORDINGS["runs"], tmp_path / name)
