"""NumPy, MATLAB, HDF5, Excel and LabVIEW files."""

import datetime
import pickle

import h5py
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import netident as ni

T = np.arange(9) / 4
Y = np.random.default_rng(0).standard_normal((9, 2)).round(6)
RUNS = np.stack([Y, 2 * Y, -Y])


def save_v73(path, arrays):
    """Write the layout of MATLAB's save -v7.3: HDF5 after a 512-byte header, by columns."""

    def put(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            for field, item in value.items():
                put(inner, field, item)
            return inner
        if isinstance(value, np.ndarray) and value.dtype.hasobject:
            store = group.file.require_group("#refs#")
            links = [put(store, str(len(store)), item).ref for item in value]
            return group.create_dataset(name, data=np.array([links], h5py.ref_dtype))
        text = isinstance(value, str)
        data = np.array(list(map(ord, value)), "u2") if text else value
        dataset = group.create_dataset(name, data=np.atleast_2d(data).T)
        dataset.attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
        return dataset

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


SAVERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays),
    "v5.mat": savemat,
    "v7.mat": lambda path, arrays: savemat(path, arrays, do_compression=True),
    "v73.mat": save_v73,
}


@pytest.fixture(params=SAVERS)
def store(request, tmp_path):
    def save(**arrays):
        SAVERS[request.param](tmp_path / request.param, arrays)
        return tmp_path / request.param

    return save


def cell(*items):
    array = np.empty(len(items), object)
    array[:] = items
    return array


@pytest.mark.parametrize(
    "arrays",
    [
        {"t": T, "y": Y},
        {"time": T[:, None], "data": Y.T},
        {"t_ms": 1000 * T, "y": Y, "A": np.eye(5)},
        {"t": T, "x1": Y[:, 0], "x2": Y[:, 1]},
        {"y": Y, "dt": 0.25},
        {"y": Y, "dt_ms": 250},
        {"y": Y, "Fs": 4},
        {"data": np.column_stack([T, Y])},
    ],
    ids=" ".join,
)
def test_named_arrays(store, arrays):
    recording = ni.read_recording(store(**arrays))
    assert_array_equal(recording.runs, [Y])
    assert_allclose(recording.dt * np.arange(9) if recording.dt else recording.times[0], T)


@pytest.mark.parametrize(
    "arrays", [{"y": RUNS}, {"run1": Y, "run2": 2 * Y, "run10": -Y}], ids=" ".join
)
def test_several_runs(store, arrays):
    recording = ni.read_recording(store(t=T, **arrays))
    assert_array_equal(recording.runs, RUNS)
    assert_array_equal(recording.times, [T] * 3)


def test_which_array_is_asked(store):
    path = store(raw=Y, smooth=2 * Y, dt=0.25)
    with pytest.raises(ni.InputError, match=r"raw \(9, 2\), smooth \(9, 2\).*--array"):
        ni.read_recording(path)
    assert_array_equal(ni.read_recording(path, array="smooth").runs, [2 * Y])
    assert_array_equal(ni.read_recording(path, array=["raw", "smooth"]).runs, RUNS[:2])
    with pytest.raises(ni.InputError, match="Did you mean 'smooth'"):
        ni.read_recording(path, array="smoth")


def test_times_under_another_name(store):
    recording = ni.read_recording(store(when=T, y=Y), time="when")
    assert_array_equal(recording.times, [T])
    assert_array_equal(recording.runs, [Y])


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"y": Y.T}, "time along the first axis"),
        ({"y": RUNS.transpose(1, 2, 0)}, "time along the first axis"),
        ({"y": Y, "t": T[:7]}, "the times 't' have shape"),
        ({"y": Y, "dt": 0.25, "fs": 5}, "different periods.*--dt"),
        ({"y": Y + 1j}, "real, not complex"),
        ({"gain": 3}, "no array of signal values"),
    ],
)
def test_arrays_that_cannot_be_read(store, arrays, message):
    with pytest.raises(ni.InputError, match=message):
        ni.read_recording(store(**arrays))


@pytest.mark.parametrize("name", ["v5.mat", "v73.mat"])
def test_matlab_structures_and_cells(tmp_path, name):
    content = {"t": cell(T, T[:6]), "y": cell(Y, Y[:6]), "names": cell("left", "right")}
    SAVERS[name](tmp_path / name, {"out": content})
    recording = ni.read_recording(tmp_path / name)
    assert recording.names == ("left", "right")
    assert [run.tolist() for run in recording.runs] == [Y.tolist(), Y[:6].tolist()]
    assert [times.tolist() for times in recording.times] == [T.tolist(), T[:6].tolist()]


@pytest.mark.parametrize(
    ("array", "expected"),
    [
        (Y, [Y]),
        (Y[:, 0], [Y[:, :1]]),
        (RUNS, RUNS),
        (np.asfortranarray(Y).astype(">f8"), [Y]),
        (np.rec.fromarrays([T, *Y.T], names="t,a,b"), [Y]),
    ],
)
def test_npy(tmp_path, array, expected):
    np.save(tmp_path / "a.npy", array)
    assert_array_equal(ni.read_recording(tmp_path / "a.npy", dt=0.25).runs, expected)


class Trap:
    """Unpickling it creates a file."""

    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return open, (self.path, "w")


def test_nothing_is_unpickled(tmp_path):
    trap = cell(Trap(tmp_path / "sprung"))
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", y=trap)
    (tmp_path / "b.npy").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "a.npz", "b.npy"):
        with pytest.raises(ni.InputError, match="pickl"):
            ni.read_recording(tmp_path / name)
    np.savez(tmp_path / "c.npz", y=Y, settings=trap)
    assert_array_equal(ni.read_recording(tmp_path / "c.npz").runs, [Y])
    assert not (tmp_path / "sprung").exists()


def test_hdf5_does_not_lead_to_other_files(tmp_path):
    (tmp_path / "other.bin").write_bytes(T.tobytes())
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["y"] = 2 * Y
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["group/y"] = Y
        file["group/y"].attrs["sample_rate"] = 4
        file["linked"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "y")
        file.create_dataset("outside", (9,), "f8", external=[(str(tmp_path / "other.bin"), 0, 72)])
    recording = ni.read_recording(tmp_path / "a.h5")
    assert_array_equal(recording.runs, [Y])
    assert recording.dt == 0.25


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("heading", "stamp"),
    [
        ("time (ms)", lambda t: 1000 * t),
        ("time", lambda t: datetime.datetime(2024, 3, 1) + datetime.timedelta(seconds=t)),
        ("time", lambda t: datetime.time(10, 0, int(t), int(t % 1 * 1e6))),
        ("time", lambda t: datetime.timedelta(seconds=t)),
    ],
)
def test_xlsx(tmp_path, heading, stamp):
    rows = [[None, stamp(t), *y] for t, y in zip(T.tolist(), Y.tolist(), strict=True)]
    top = [["Rig 3"], [], [None, heading, "a", "b"]]
    path = workbook(tmp_path / "a.xlsx", notes=[["by", "hand"]], data=top + rows)
    recording = ni.read_recording(path)
    assert recording.names == ("a", "b")
    assert_array_equal(recording.runs, [Y])
    assert_allclose(recording.times, [T])


def test_which_sheet_is_asked(tmp_path):
    path = workbook(tmp_path / "a.xlsx", one=Y.tolist(), two=(2 * Y).tolist())
    with pytest.raises(ni.InputError, match=r"'one', 'two'.*--array"):
        ni.read_recording(path)
    assert_array_equal(ni.read_recording(path, array=["one", "two"]).runs, RUNS[:2])


def lvm(columns, segments):
    top = f"LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\nX_Columns\t{columns}\n"
    segment = (
        "\t\nChannels\t2\t\nX_Dimension\tTime\tTime\t\nDelta_X\t2,5E-1\t2,5E-1\t\n"
        "***End_of_Header***\t\nX_Value\ta\tb\tComment\n"
    )
    rows = [f"{t if columns == 'One' else ''}\t{a}\t{b}\n" for t, (a, b) in zip(T, Y, strict=True)]
    parts = (segment + "".join(part).replace(".", ",") for part in np.array_split(rows, segments))
    return top + "***End_of_Header***\t\n" + "".join(parts)


@pytest.mark.parametrize(("columns", "segments"), [("No", 1), ("One", 1), ("One", 2)])
def test_lvm(read, columns, segments):
    recording = read(lvm(columns, segments))
    assert recording.names == ("a", "b")
    assert_array_equal(recording.runs, [Y])
    assert_allclose(recording.dt * np.arange(9) if recording.dt else recording.times[0], T)


def test_lvm_that_is_not_a_recording(read):
    with pytest.raises(ni.InputError, match="'Frequency', not of time"):
        read(lvm("No", 1).replace("Time", "Frequency"))
    with pytest.raises(ni.InputError, match="several periods"):
        read(lvm("No", 1).replace("2,5E-1", "5,0E-1", 1))


def test_a_file_that_is_cut_short(store):
    path = store(t=T, y=Y)
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(ni.InputError, match="damaged or cut short"):
        ni.read_recording(path)
