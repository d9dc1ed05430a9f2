"""TDMS, UFF, COMTRADE and WAV files, and formats that are only named."""

import gzip
import io
import re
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


def said(recording):
    return " ".join(note.message for note in recording.notes)


def tdms(*channels):
    return segments(channels)


def segments(*parts):
    with nptdms.TdmsWriter(file := io.BytesIO()) as writer:
        for channels in parts:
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


def test_tdms_previews_are_no_runs(read):
    preview = {"wf_increment": 0.5, "DecimationLevel": 1}
    content = tdms(("all", "a", A, EVEN | {"DecimationLevel": 0}), ("few", "a", B[:4], preview))
    assert_array_equal((recording := read(content)).runs, [A[:, None]])
    assert "previews and groups without samples: 'few'" in said(recording)
    assert read(content, array="few").dt == 0.5


def test_an_empty_tdms_channel_keeps_its_place(read):
    first = [("one", "a", A, EVEN), ("one", "idle", A[:0], EVEN), ("one", "b", B, EVEN)]
    assert "not read as signals: 'idle'" in said(read(tdms(*first)))
    assert_array_equal(read(tdms(*first), columns=[1, 3]).runs, [Y])
    with pytest.raises(ni.InputError, match="'idle' is empty"):
        read(tdms(*first), columns=[1, 2])
    second = [("two", "a", -A, EVEN), ("two", "idle", A, EVEN), ("two", "b", -B, EVEN)]
    for options in ({}, {"array": ["one", "two"]}):
        assert_array_equal(read(tdms(*first, *second), **options).runs, [Y, -Y])
    with pytest.raises(ni.InputError, match="group 'one': 'idle' is empty"):
        read(segments(second, first))


def test_tdms_groups_that_share_channels_are_not_one_run(read):
    content = tdms(("one", "a", A, EVEN), ("two", "a", B, EVEN), ("two", "b", -B, EVEN))
    assert_array_equal(read(content, columns="a").runs, Y.T[..., None])
    assert_array_equal(read(content, array=["one", "two"]).runs, Y.T[..., None])
    assert_array_equal(read(content, columns=["one/a", "two/a"]).runs, [Y])


def written_at(seconds, values):
    start = np.datetime64("2024-03-01T10:00:00") + np.timedelta64(round(1000 * seconds), "ms")
    timing = EVEN | {"wf_start_time": start}
    return [("g", "a", values[:, 0].copy(), timing), ("g", "b", values[:, 1].copy(), timing)]


def test_tdms_bursts_are_runs_and_unbroken_blocks_are_one(read):
    blocks = [written_at(0, Y[:4]), written_at(1, Y[4:])]
    assert_array_equal(read(segments(*blocks)).runs, [Y])
    later = [written_at(3600, -Y[:4]), written_at(3600, -Y[4:])]  # a start that is only repeated
    recording = read(segments(*blocks, *later))
    assert_array_equal(recording.runs, [Y, -Y])
    assert recording.dt == 0.25
    assert "2 bursts" in said(recording)


def test_tdms_that_was_written_sample_by_sample_has_the_times_of_the_writes(read):
    recording = read(segments(*(written_at(8 * t * t, y[None]) for t, y in zip(T, Y, strict=True))))
    assert_array_equal(recording.runs, [Y])
    assert_allclose(times(recording), 8 * T**2)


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


@pytest.mark.parametrize("title", ["Record {}", "Hit #{}", "Test {} beam", "Measurement_{}", "M{}"])
def test_uff_titles_that_count_the_runs(tmp_path, title):
    points = [(k, s, n, y) for k, s in ((1, 1), (2, -1)) for n, y in ((4, A), (7, B))]
    sets = [{"rsp_node": n, "data": s * y, "id1": title.format(k)} for k, s, n, y in points]
    recording = ni.read_recording(path := uff(tmp_path / "a.uff", *sets))
    assert recording.names == ("4+Z", "7+Z")
    assert_allclose(recording.runs, [Y, -Y])
    assert ni.read_recording(path, run_column="none").runs[0].shape == (9, 4)


@pytest.mark.parametrize(("word", "shape"), [("Record", (2, 9, 1)), ("Channel", (1, 9, 2))])
def test_uff_titles_at_one_point(tmp_path, word, shape):
    sets = [{"rsp_node": 1, "data": y, "id1": f"{word} {k}"} for k, y in enumerate(Y.T)]
    assert np.shape(ni.read_recording(uff(tmp_path / "a.uff", *sets)).runs) == shape


def test_uff_as_fortran_writes_it(tmp_path, read):
    text = uff(
        tmp_path / "a.uff", {"rsp_node": 4, "data": A}, {"rsp_node": 7, "data": B}
    ).read_text()
    fortran = re.sub(r"(\d)[eE]([-+])", r"\1D\2", text)
    assert fortran != text
    for content in (fortran, text.replace("    -1\n", "    -1 \n", 2)):
        assert_allclose(read(content).runs, [Y])
    assert "datasets of type 164" in said(read(f"    -1\n   164\n 1\n    -1\n{text}"))
    with pytest.raises(ni.InputError, match="lacks the line -1"):
        read(text.replace("    -1\n    -1\n", "    -1\n"))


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


@pytest.mark.parametrize("kind", DATA)
def test_comtrade_gzipped_and_longer_than_declared(saved, kind):
    settings = saved(gzip.compress(cfg(kind, "1\n4,7").encode()), "a.cfg.gz")
    for path in (settings, saved(gzip.compress(DATA[kind]), "a.dat.gz")):
        recording = ni.read_recording(path)
        assert_allclose(recording.runs[0][:, 1], -2 * np.arange(7))
        assert "2 rows past the 7" in said(recording)


@pytest.mark.parametrize(
    ("year", "mark"), [("", "999999"), ("", ""), (",1999", " 99999"), (",2013", "")]
)
def test_comtrades_missing_values(saved, year, mark):
    settings = cfg("ASCII").replace(",1999", year) + "0,0\n0,0\n" * (year == ",2013")
    saved(DATA["ASCII"].replace(b",9,-3,", f",{mark},-3,".encode()), "a.dat")
    expected = np.where(np.arange(9) == 3, np.nan, 1.5 * np.arange(9) + 1)
    assert_allclose(ni.read_recording(saved(settings, "a.cfg")).runs[0][:, 0], expected)


def wav(width):
    full = 2 ** (8 * width - 1)
    counts = [int(y * full) + full * (width == 1) for y in Y.flat]
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((2, width, 4, 0, "NONE", ""))
        sound.writeframes(b"".join(c.to_bytes(width, "little", signed=width > 1) for c in counts))
    return file.getvalue()


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_has_full_scale_as_one(read, width):
    recording = read(wav(width))
    assert_allclose(recording.runs, [Y], atol=2.0 ** (1 - 8 * width))
    assert recording.dt == 0.25


@pytest.mark.parametrize("width", [2, 3])
def test_wav_whose_header_has_the_wrong_length(read, width):
    content = wav(width)

    def declaring(frames):
        return content[:40] + struct.pack("<I", 2 * width * frames) + content[44:]

    for faulty, rows, words in (
        (content[:-1], 8, "shorter than its header says"),
        (declaring(6), 6, "3 frames past the 6"),
        (declaring(0), 9, "declares no length"),
    ):
        assert_allclose((recording := read(faulty)).runs, [Y[:rows]], atol=1e-4)
        assert words in said(recording)
    assert len(read(content + b"LIST\4\0\0\0INFO").notes) == 1


@pytest.mark.parametrize(
    "above", ['"Channel Data","CH 1","CH 2"\n"Pos (V) = ",0.2,-6\n"AC = ","NO","NO"', ",CH 1,CH 2"]
)
def test_an_oscilloscopes_channels_of_one_heading_are_named_from_above(read, above):
    rows = [f"{t},{a},{b}" for t, a, b in zip(T, A, B, strict=True)]
    recording = read("\n".join([above, '"Time (s)","Voltage (V)","Voltage (V)"', *rows]))
    assert recording.names == ("CH 1", "CH 2")
    assert_array_equal(recording.runs, [Y])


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
