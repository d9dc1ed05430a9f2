"""Files as simulators and instruments wrote them. The expected numbers are read off the files."""

import numpy as np
import pytest

import netident as ni

# file: samples, names or their count, first time, last time, first row
OURS = {
    "circuit/run1.txt": (201, ["v(a0)", "v(a4)", "v(a7)"], 0, 0.4, [-0.47, 4.81, 4.7]),
    "rc/rc6_wrdata_fine.txt": (
        501,
        [f"v(n{k})" for k in range(1, 7)],
        0,
        0.1,
        [5, -1, 2, 0, -3, 1.5],
    ),
    "rc/rc6_wrdata_uniform.txt": (501, 6, 0, 0.1, [4.99999927, -0.99999754]),
    "rc/rc6_wrdata_default.txt": (511, 6, 2e-6, 0.1, [4.99870073, -0.997772539, 1.99828554]),
}
OURS |= {
    "troubles/arduino_monitor.txt": (400, 2, 0, 15.96, [0.001, 0.003]),
    "troubles/units_row_as_names.csv": (400, ["CH1", "CH2"], 0, 15.96, [0.0011, 0.0004]),
}
OTHERS = {
    "pendula/weak.txt": (4237, 2, 0.025, 105.985, [-1.337, 2.486]),
    "pendula/medium.txt": (3303, 2, 0.025, 82.684, [-1.759, 4.26]),
    "kundur/omega.csv": (2407, [f"omega{k}" for k in range(1, 5)], 1 / 120, 20, [1, 1, 1, 1]),
    "frame/impulse.csv": (1851, ["floor1", "floor2", "floor3"], 0.3, 4, [9.87259, 4.56636]),
    "formats/oscilloscope/DS1054Z-A.csv": (
        1200,
        ["CH1", "CH2", "CH3", "CH4"],
        -3e-7,
        -3e-7 + 1199 * 5e-10,
        [3.28, 0.96],
    ),
    "formats/oscilloscope/DS1102D-A.csv": (1024, 2, -0.004688, 0.005552, [8.08, 8.4]),
    "formats/oscilloscope/DS1102E-D.csv": (600, ["CH1", "CH2"], -6e-4, 5.98e-4, [-1.28, 5.4]),
    "formats/labview/short.lvm": (10, 2, 0, 9 * 3.90625e-5, [0.914018, 1.204792]),
    "formats/labview/multi_time_column.lvm": (
        3,
        ["Voltage", "Acceleration"],
        0,
        3.90625e-5,
        [-0.035229, 0.532608],
    ),
    "formats/labview/with_comments.lvm": (
        9,
        ["Pressão ABS. (MPa)", "Temperatura (°C)", "Volume (ml)"],
        0,
        9.723275,
        [1.833787],
    ),
    "formats/matlab/jw_time.mat": (2000, ["indata"], 0, 1999 / 8000, [0]),
    "formats/uff/time-history-not-all-columns-filled.uff": (13, ["1x"], 0, 6e-4, [-3.81956]),
    "formats/uff/binary8byte.uff": (250, ["sine 5 Hz"], 0, 2.49, [0]),
    **{
        f"formats/comtrade/sample_ascii.{suffix}": (
            40,
            ["IA", "IB", "IC", "3I0"],
            0,
            39 / 1200,
            [0.1138916015625 * count + 0.05694580078125 for count in (-83, 68, 7, -8)],
        )
        for suffix in ("cfg", "dat", "cff")
    },
    "formats/comtrade/sample_bin.dat": (5, ["VA", "VB", "VC", "VN"], 0, 4 / 15360, []),
    "formats/excel/analogs.xlsx": (994, ["A", "B"], 0, 993 / 2000, [-0.0220516, -0.010398]),
}


@pytest.mark.parametrize("name", OURS | OTHERS)
def test_read_unedited(request, name):
    samples, names, first, last, row = (OURS | OTHERS)[name]
    recording = ni.read_recording(
        request.getfixturevalue("examples" if name in OURS else "shared") / name
    )
    (run,) = recording.runs
    times = recording.dt * np.arange(samples) if recording.dt else recording.times[0]
    assert len(run) == samples
    assert names in (list(recording.names), run.shape[1])
    assert [times[0], times[-1]] == pytest.approx([first, last], rel=1e-6)
    assert run[0, : len(row)] == pytest.approx(row, abs=1e-7)


@pytest.mark.parametrize(("name", "first"), [("side_by_side", 400), ("first_shorter", 300)])
def test_runs_side_by_side(examples, name, first):
    path = examples / "troubles" / f"runs_{name}.csv"
    recording, table = ni.read_recording(path), np.genfromtxt(path, delimiter=",", skip_header=1)
    assert recording.names == ("V1 (V)", "V2 (V)", "V4 (V)")
    assert [r.tolist() for r in recording.runs] == [
        table[:first, 1:4].tolist(),
        table[:, 5:].tolist(),
    ]


def test_a_spectrum_is_no_recording(shared):
    with pytest.raises(ni.InputError, match="no time history, only a power spectral density"):
        ni.read_recording(shared / "formats/uff/sample_dataset58_psd.uff")


@pytest.mark.parametrize("name", ["path3", "path5", "path6", "random6", "ring5", "ring6"])
def test_robot_logs_count_steps(shared, name):
    path = shared / "robots" / f"{name}.csv"
    recording = ni.read_recording(path)
    assert (recording.dt, recording.times) == (None, None)
    assert np.array_equal(recording.runs[0], np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:])
