"""Any table survives any dialect, and any bytes give a recording or a NetidentError."""

import contextlib
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from scipy.io import savemat

import netident as ni

MORE = settings(max_examples=4 * settings.default.max_examples)
NAMES = ["a", "v(n1)", "Höhe", "left arm", "x, y", "µ2", "CH1 (V)", 'say "b"', "ch;3"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "run.csv"


@st.composite
def tables(draw):
    shape = (draw(st.integers(4, 12)), draw(st.integers(1, 4)))
    # Whole numbers are left out: -999 marks a missing value, and 0, 1, 2, ... numbers the rows.
    numbers = st.floats(-1e30, 1e30).filter(lambda x: x == 0 or x % 1 or abs(x) > 1e16)
    values = draw(arrays(float, shape, elements=numbers))
    times = draw(st.floats(-10, 10)) + draw(st.floats(1e-6, 10)) * np.arange(shape[0])
    return draw(st.permutations(NAMES))[: shape[1]], times, values


@st.composite
def dialects(draw):
    separator = draw(st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]))
    mark, quoted = draw(st.sampled_from(".,")), draw(st.booleans())
    style = draw(st.sampled_from(["{!r}", "{:.17e}", "{:+.17E}"]))
    end = draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n", separator + "\n"]))
    title = draw(st.sampled_from([[], ["Rig 3 on 1 March"], ["# a comment", ""], ["Note", "19"]]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    indexed, units = draw(st.booleans()), draw(st.booleans())

    def cell(value):
        text = value if isinstance(value, str) else style.format(value).replace(".", mark)
        special = separator[0] in text or '"' in text or not text
        return '"' + text.replace('"', '""') + '"' if quoted or special else text

    def write(names, times, values):
        rows = [["time", *names]] + [["s"] + ["V"] * len(names)] * units
        rows = [[""] * indexed + row for row in rows]
        rows += [[str(k)] * indexed + row for k, row in enumerate(np.c_[times, values].tolist())]
        lines = title + [separator.join(map(cell, row)) for row in rows]
        return "".join(line + end for line in lines).encode(encoding)

    return write


@MORE
@given(tables(), dialects())
def test_a_table_survives_every_dialect(path, table, write):
    names, times, values = table
    path.write_bytes(write(*table))
    recording = ni.read_recording(path)
    assert list(recording.names) == names
    assert_array_equal(recording.times, [times])
    assert_array_equal(recording.runs, [values])


def read_every_way(path, content):
    path.write_bytes(content)
    for reader in (ni.read_recording, ni.read_unit, ni.networks.read_edges):
        with contextlib.suppress(ni.NetidentError):
            reader(path)


SIGNATURES = [b"", b"\x93NUMPY", b"PK\x03\x04", b"\x1f\x8b", b"\xff\xfe", b"\x89HDF\r\n\x1a\n"]
CELLS = '0|1|2|-3|0.5|1,5|1e400|1e300|nan|inf|"|#|time|t|run|node|step|a|ms|(s)|source|target|'
CELLS += "2024-03-01|10:00:00|01/02/2024|12:30|sep=;|name|=|[|]|{|}|Increment|X_Value|٣|²|\0"
WORDS = CELLS.split("|") + [",", ";", "\t", " ", "\n"] * 5


@MORE
@given(st.sampled_from(SIGNATURES), st.binary(max_size=200))
def test_arbitrary_bytes(path, signature, content):
    read_every_way(path, signature + content)


@MORE
@given(
    st.sampled_from(["", "LabVIEW Measurement\n"]), st.lists(st.sampled_from(WORDS), max_size=60)
)
def test_arbitrary_words(path, start, words):
    read_every_way(path, (start + "".join(words)).encode())


@MORE
@given(
    st.integers(1, 4).flatmap(
        lambda n: st.lists(st.tuples(*[st.sampled_from(CELLS.split("|"))] * n), max_size=8)
    )
)
def test_arbitrary_cells(path, rows):
    read_every_way(path, "\n".join(map(",".join, rows)).encode())


def whole_files():
    content = {"t": np.arange(5) / 2, "y": np.eye(5, 2), "names": np.array(["ab", "cd"])}
    savers = [
        lambda file: np.save(file, content["y"]),
        lambda file: np.savez(file, **content),
        lambda file: savemat(file, {"out": content, "z": 1j}),
        lambda file: savemat(file, content, do_compression=True),
        lambda file: file.write(
            b"run,time,a\n1,2024-03-01T10:00:00,1.5\n1,2024-03-01T10:00:01,2\n"
        ),
    ]
    for save in savers:
        save(file := io.BytesIO())
        yield file.getvalue()


@MORE
@given(
    st.sampled_from(list(whole_files())),
    st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 255)), min_size=1, max_size=4),
)
def test_damaged_files(path, content, damage):
    content = bytearray(content)
    for position, byte in damage:
        content[position % len(content)] = byte
    read_every_way(path, content)
