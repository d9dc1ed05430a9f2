"""TDMS, UFF, COMTRADE and WAV files, serial logs, and formats that are only named."""

import io
import struct
import wave
import zipfile

import nptdms
import numpy as np
import pytest
import pyuff
from numpy.testing import assert_allclose, assert_array_equal

import netident as ni

T = np.arange(9) / 4
Y = np.random.default_rng(0).uniform(-1, 1, (9, 2)).round(4)
A, B = Y.T


def times(recording):
    return recording.dt * np.arange(len(recording.runs[0])) if recording.dt else recording.times[0]


def tdms(*channels):
    with nptdms.TdmsWriter(file := io.BytesIO()) as writer:
        writer.write_segment([nptdms.ChannelObject(*channel) for channel in channels])
    return file.getvalue()


EVEN = {"wf_increment": 0.25, "wf_start_offset": 0.0}


def test_tdms_is_scaled_and_timed(read):
    base = {"wf_increment": 250.0, "wf_start_offset": -500.0, "wf_xunit_string": "ms"}
    scale = {"Scale_Type": "Linear", "Linear_Slope": 0.5, "Linear_Y_Intercept": 1.0}
    scaled = base | {f"NI_Scale[0]_{key}": value for key, value in scale.items()}
    counts = np.arange(9, dtype="i2") ** 2
    recording = read(tdms(("g", "a", A, base), ("g", "b", counts, scaled), ("info", "n", A[:1])))
    assert recording.names == ("a", "b")
    assert_allclose(recording.runs[0].T, [A, 0.5 * counts + 1])
    assert_allclose(times(recording), T - 0.5)


def test_tdms_with_a_channel_of_times(read):
    plain = {"wf_increment": 1.0}
    recording = read(
        tdms(("g", "Time", 40 * T, plain | {"unit_string": "ms"}), ("g", "a", A, plain))
    )
    assert_allclose(times(recording), T / 25)


def test_tdms_groups_are_runs_if_their_channels_agree(read):
    first = [("one", "a", A, EVEN), ("one", "b", B, EVEN)]
    assert_array_equal(
        read(tdms(*first, ("two", "b", -B, EVEN), ("two", "a", -A, EVEN))).runs, [Y, -Y]
    )
    mixed = tdms(*first, ("two", "c", -A, EVEN))
    with pytest.raises(ni.InputError, match=r"'one', 'two'.*--array"):
        read(mixed)
    assert_array_equal(read(mixed, array="one").runs, [Y])
    assert read(mixed, array=["one", "two"]).names == ("a", "b", "c")


@pytest.mark.parametrize("other", [{"wf_increment": 0.5}, {"wf_start_offset": 1.0}])
def test_channels_on_different_time_bases_are_not_paired(read, other):
    content = tdms(("g", "a", A, EVEN), ("g", "b", B, EVEN | other))
    with pytest.raises(ni.InputError, match=r"not sampled together.*--columns"):
        read(content)
    stated = EVEN | other
    expected = stated["wf_start_offset"] + stated["wf_increment"] * np.arange(9)
    assert_allclose(times(read(content, columns="b")), expected)


def test_tdms_that_was_cut_short_says_so(read):
    recording = read(tdms(("g", "a", A, EVEN), ("g", "b", B, EVEN))[:-16])
    assert_array_equal(recording.runs[0].T, [A, [*B[:7], np.nan, np.nan]])
    assert any("less data than expected" in note.message for note in recording.notes)


def uff(path, *datasets, binary=0):
    common = {"type": 58, "func_type": 1, "ref_node": 0, "ref_dir": 0, "rsp_dir": 3, "x": T}
    common |= {"binary": binary, "abscissa_spacing": 1, "abscissa_spec_data_type": 17}
    common |= {"ordinate_spec_data_type": 12, "orddenom_spec_data_type": 0, "ord_data_type": 4}
    pyuff.UFF(str(path)).write_sets([common | dataset for dataset in datasets], "add")
    return path


@pytest.mark.parametrize("binary", [0, 1])
def test_uff_channels_and_runs(tmp_path, binary):
    sets = [{"rsp_node": n, "data": s * y} for s in (1, -1) for n, y in ((4, A), (7, B))]
    spectrum = {"rsp_node": 4, "func_type": 2, "data": A, "abscissa_spec_data_type": 18}
    recording = ni.read_recording(uff(tmp_path / "a.uff", *sets, spectrum, binary=binary))
    assert recording.names == ("4+Z", "7+Z")
    assert_allclose(recording.runs, [Y, -Y])
    assert recording.dt == 0.25


def test_uff_with_a_force_at_the_same_point_and_uneven_milliseconds(tmp_path):
    uneven = {"rsp_node": 1, "x": T**2, "abscissa_spacing": 0, "abscissa_axis_units_lab": "ms"}
    force = {"data": B, "ordinate_spec_data_type": 13, "id1": "hammer"}
    path = uff(tmp_path / "a.unv", uneven | {"data": A, "id1": "top"}, uneven | force)
    recording = ni.read_recording(path, inputs="hammer")
    assert_allclose([recording.runs[0][:, 0], recording.inputs[0][:, 0]], [A, B])
    assert_allclose(times(recording), T**2 / 1000)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ni.InputError, match="cut short"):
        ni.read_recording(path)


ROWS = [(k + 1, 250 * k * k, 3 * k, -k, k % 2) for k in range(9)]
DATA = {
    "ASCII": "".join(",".join(map(str, row)) + "\r\n" for row in ROWS).encode(),
    "BINARY": b"".join(struct.pack("<IIhhH", *row) for row in ROWS),
}


def cfg(kind, rates="1\n4,9"):
    return (
        "station,relay,1999\n3,2A,1D\n1,VA,,,kV,0.5,1,0,-99,99,1,1,P\n2,T,,,A,2,0,0,-99,99,1,1,P\n"
        f"1,trip,,,0\n50\n{rates}\n01/02/2024,10:00:00.0\n01/02/2024,10:00:00.0\n{kind}\n2\n"
    )


@pytest.mark.parametrize("kind", DATA)
@pytest.mark.parametrize(("rates", "expected"), [("1\n4,9", T), ("0\n0,9", 8e-3 * T**2)])
def test_comtrade(saved, kind, rates, expected):
    pair = saved(cfg(kind, rates), "a.CFG"), saved(DATA[kind], "a.DAT")
    single = f"--- file type: CFG ---\n{cfg(kind, rates)}--- file type: DAT {kind} ---\r\n"
    for path in (*pair, saved(single.encode() + DATA[kind], "a.cff")):
        recording = ni.read_recording(path)
        assert recording.names == ("VA", "T")
        assert_allclose(recording.runs[0].T, [1.5 * np.arange(9) + 1, -2 * np.arange(9)])
        assert_allclose(times(recording), expected)
    with pytest.raises(ni.InputError, match="given twice"):
        ni.read_recording(*pair)


def test_comtrade_with_a_part_missing(saved):
    with pytest.raises(ni.InputError, match=r"COMTRADE.*\.cfg"):
        ni.read_recording(saved(DATA["ASCII"], "a.dat"))
    with pytest.raises(ni.InputError, match=r"COMTRADE.*\.dat"):
        ni.read_recording(saved(cfg("BINARY"), "b.cfg"))
    with pytest.raises(ni.InputError, match="fewer than the 9 samples"):
        ni.read_recording(saved(DATA["BINARY"][:-14], "b.dat"))


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_has_full_scale_as_one(read, width):
    full = 2 ** (8 * width - 1)
    counts = [int(y * full) + full * (width == 1) for y in Y.flat]
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((2, width, 4, 0, "NONE", ""))
        sound.writeframes(b"".join(c.to_bytes(width, "little", signed=width > 1) for c in counts))
    recording = read(file.getvalue())
    assert_allclose(recording.runs, [Y], atol=1 / full)
    assert recording.dt == 0.25


@pytest.mark.parametrize(
    "line",
    [
        "a:{a},b:{b}",
        "a:{a} b:{b}",
        "a: {a}\tb: {b}\t",
        "a = {a} V, b = {b} m/s",
        "a:{a}V b:{b}V",
        '"a:{a}","b:{b}"',
        '{{"a": {a}, "b": {b}}}',
        ">a:{a}\n>b:{b}",
        "10:00:0{t:.3f} -> a:{a},b:{b}",
        "millis:{ms},a:{a},b:{b}",
    ],
)
def test_a_serial_plotters_pairs(read, line):
    rows = [line.format(t=t, ms=int(1000 * t), a=a, b=b) for t, a, b in zip(T, A, B, strict=True)]
    recording = read("\n".join(["2,b:7", "Ready", *rows]))
    assert recording.names == ("a", "b")
    assert_array_equal(recording.runs, [Y])
    if "{t" in line or "{ms" in line:
        assert_allclose(times(recording), T)
    with pytest.raises(ni.InputError, match=r"line \d+ is not NAME:NUMBER"):
        read("\n".join([*rows[:2], "a:0.1.2", *rows[2:]]))


@pytest.mark.parametrize("separator", [",", ", ", "\t", " ", ";"])
def test_a_serial_monitors_stamps(read, separator):
    rows = [f"10:00:0{t:.3f} -> {a}{separator}{b}" for t, a, b in zip(T, A, B, strict=True)]
    recording = read("\n".join([f"09:59:59.000 -> a{separator}b", *rows, "10:00:02.250 -> "]))
    assert recording.names == ("a", "b")
    assert_array_equal(recording.runs, [Y])
    assert_allclose(times(recording), T)


def test_a_monitors_log_that_a_spreadsheet_quoted(read):
    rows = [f'"10:00:0{t:.3f} -> {a}","{b}"' for t, a, b in zip(T, A, B, strict=True)]
    assert_array_equal(read("\n".join(rows)).runs, [Y])


def test_a_format_that_is_not_read_is_named(saved):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("data.xml", "<cassylab/>")
    cells = "<Document>\n<ColumnCells>\n" + "\n".join(map(str, A)) + "\n</ColumnCells></Document>"
    for name, content, program in (
        ("a.labx", packed.getvalue(), "CASSY Lab"),
        ("b.labx", f'<?xml version="1.0"?>{cells}', "CASSY Lab"),
        ("a.cmbl", cells, "Logger Pro"),
    ):
        with pytest.raises(ni.InputError, match=f"{program}.*export"):
            ni.read_recording(saved(content, name))
