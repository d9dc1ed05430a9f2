"""NumPy, MATLAB, HDF5, Excel and LabVIEW files."""

import datetime
import pickle
import struct

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr
import xlwt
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
            inner.attrs["MATLAB_class"] = np.bytes_("struct")
            for field, item in value.items():
                put(inner, field, item)
            return inner
        if isinstance(value, np.ndarray) and value.dtype.names:
            inner = put(group, name, {field: value[field] for field in value.dtype.names})
            for field in inner.values():
                del field.attrs["MATLAB_class"]
            return inner
        if isinstance(value, np.ndarray) and value.dtype.hasobject:
            store = group.file.require_group("#refs#")
            links = [put(store, str(len(store)), item).ref for item in value]
            dataset = group.create_dataset(name, data=np.array([links], h5py.ref_dtype))
            dataset.attrs["MATLAB_class"] = np.bytes_("cell")
            return dataset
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


def structures(**fields):
    return np.rec.fromarrays([cell(*items) for items in fields.values()], names=list(fields))


A, B = Y.T
MATLAB_RUNS = {
    "cell of vectors": ({"y": cell(A, B[:6]), "dt": 0.25}, [Y[:, :1], Y[:6, 1:]]),
    "structure array": ({"s": structures(t=(T, T[:6]), y=(A, B[:6]))}, [Y[:, :1], Y[:6, 1:]]),
    "two fields": ({"s": structures(t=(T, T), x1=(A, -A), x2=(B, -B))}, [Y, -Y]),
    "periods inside": ({"s": structures(dt=(0.25, 0.25), y=(Y, -Y))}, [Y, -Y]),
    "runs last": ({"y": RUNS.transpose(1, 2, 0), "dt": 0.25}, RUNS),
    "runs last, timed": ({"y": np.tile(Y[..., None], 12), "t": T}, [Y] * 12),
    "runs last, 5 channels": ({"y": np.dstack([np.tile(Y, 3)[:, :5]] * 2), "fs": 4}, None),
    "vector signal": ({"y": Y.T[:, None], "tout": T}, [Y]),
}


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat"])
@pytest.mark.parametrize("case", MATLAB_RUNS)
def test_matlab_runs(tmp_path, name, case):
    arrays, runs = MATLAB_RUNS[case]
    runs = arrays["y"].transpose(2, 0, 1) if runs is None else runs
    SAVERS[name](tmp_path / name, arrays)
    recording = ni.read_recording(tmp_path / name)
    assert [run.tolist() for run in recording.runs] == [run.tolist() for run in runs]
    assert (recording.dt or recording.times[-1][1]) == 0.25


def test_many_short_runs_keep_their_layout(store):
    runs = np.random.default_rng(0).standard_normal((40, 1, 2)) * np.exp(-T / 2)[:, None]
    assert_array_equal(ni.read_recording(store(y=runs, dt=0.25)).runs, runs)


def test_runs_of_one_channel(store):
    recording = ni.read_recording(store(run1=A, run2=B[:6], dt=0.1))
    assert [run[:, 0].tolist() for run in recording.runs] == [A.tolist(), B[:6].tolist()]


def test_an_input_in_an_array_of_its_own(store):
    recording = ni.read_recording(store(t=T, y=Y, u=T**2), inputs="u")
    assert_array_equal(recording.runs, [Y])
    assert_array_equal(recording.inputs[0][:, 0], T**2)


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat"])
def test_simulinks_structure_with_time(tmp_path, name):
    signals = structures(values=(Y, -A), label=("x", "force"), dimensions=(2, 1))
    SAVERS[name](tmp_path / name, {"out": {"time": T, "signals": signals, "blockName": "m/Scope"}})
    recording = ni.read_recording(tmp_path / name)
    assert recording.names == ("x 1", "x 2", "force")
    assert_array_equal(recording.runs, [np.column_stack([Y, -A])])
    assert_array_equal(recording.times, [T])


def test_what_else_a_matlab_file_holds(tmp_path):
    save_v73(path := tmp_path / "a.mat", {"L": {"data": T, "ir": np.arange(9), "jc": T}})
    with h5py.File(path, "r+") as file:
        file["L"].attrs["MATLAB_sparse"] = 9
        file["words"] = np.full((2, 3, 4), 65, "u2")
        file["words"].attrs["MATLAB_class"] = np.bytes_("char")
    savemat(tmp_path / "b.mat", {"L": scipy.sparse.eye(9, format="csc")})
    for name in ("a.mat", "b.mat"):
        with pytest.raises(ni.InputError, match="'L' holds a sparse matrix"):
            ni.read_recording(tmp_path / name)
    with h5py.File(path, "r+") as file:
        file["y"] = Y.T
    assert_array_equal(ni.read_recording(path).runs, [Y])
    with h5py.File(path, "r+") as file:
        file["log"] = np.arange(6, dtype="u4")[None]
        file["log"].attrs.update(MATLAB_class=np.bytes_("table"), MATLAB_object_decode=3)
    with pytest.raises(ni.InputError, match=r"'log' holds a MATLAB table.*writetable.*--array"):
        ni.read_recording(path)
    assert_array_equal(ni.read_recording(path, array="y").runs, [Y])


def test_a_table_in_a_version_7_file_is_named(saved):
    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    ids = matrix(13, element(5, struct.pack("<ii", 6, 1)), element(1, b""), element(6, bytes(24)))
    table = matrix(17, *(element(1, text) for text in (b"log", b"MCOS", b"table")), ids)
    with pytest.raises(ni.InputError, match=r"'log' holds a MATLAB table.*writetable"):
        ni.read_recording(saved(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + table, "a.mat"))


@pytest.mark.parametrize(
    ("name", "values", "unit"), [("time", 1000 * T, "ms"), ("x", 1e6 * T, b"us"), ("dt", 250, "ms")]
)
def test_hdf5_with_units_and_a_user_block(tmp_path, name, values, unit):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=4096) as file:
        file["y"], file[name] = Y, values
        file[name].attrs["units"] = unit
    recording = ni.read_recording(tmp_path / "a.h5")
    assert_array_equal(recording.runs, [Y])
    assert_allclose(recording.dt * np.arange(9) if recording.dt else recording.times[0], T)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_packed_netcdf(tmp_path, engine):
    holed = np.where(np.eye(9, 2), np.nan, Y)
    times = ("time", 1000 * T, {"units": "milliseconds since 2024-01-01"})
    data = xr.Dataset({"y": (("time", "channel"), holed)}, {"time": times, "channel": ["a", "bc"]})
    packing = {"dtype": "i2", "scale_factor": 1e-3, "add_offset": 5.0, "_FillValue": -32767}
    data.to_netcdf(tmp_path / "a.nc", engine=engine, encoding={"y": packing})
    recording = ni.read_recording(tmp_path / "a.nc")
    assert recording.names == ("a", "bc")
    assert_allclose(recording.runs, [holed], atol=5e-4)
    assert_allclose(recording.times, [T])


def test_running_out_of_memory_is_not_called_damage(tmp_path, monkeypatch):
    def fail(*arguments, **options):
        raise MemoryError

    savemat(tmp_path / "a.mat", {"y": Y})
    monkeypatch.setattr("scipy.io.loadmat", fail)
    with pytest.raises(MemoryError):
        ni.read_recording(tmp_path / "a.mat")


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
    assert any("the sheets 'notes'" in note.message for note in recording.notes)


@pytest.mark.parametrize("form", ["hh:mm:ss.00", "[h]:mm:ss.00"])
@pytest.mark.parametrize("name", ["a.xlsx", "1904.xlsx", "a.xls"])
def test_times_of_day_that_pass_midnight(tmp_path, name, form):
    days = (1 + (T - T[3]) / 86400).tolist()
    rows = [["time", "a", "b"], *np.column_stack([days, Y]).tolist()]
    if name == "a.xls":
        sheet = (book := xlwt.Workbook()).add_sheet("data")
        for number, place in np.ndindex(len(rows), 3):
            style = xlwt.easyxf(num_format_str="general" if place else form)
            sheet.write(number, place, rows[number][place], style)
    else:
        sheet = (book := openpyxl.Workbook()).active
        book.epoch = datetime.datetime(1904, 1, 1) if "1904" in name else book.epoch
        for row in rows:
            sheet.append(row)
            sheet.cell(sheet.max_row, 1).number_format = form
    book.save(str(tmp_path / name))
    pd.read_excel(tmp_path / name, engine="calamine").to_csv(tmp_path / "a.csv", index=False)
    for path in tmp_path.iterdir():
        assert_allclose(ni.read_recording(path).times, [T], atol=1e-3)


@pytest.mark.parametrize("place", ["attributes", "attributes of the data", "datasets"])
@pytest.mark.parametrize(
    "settings", [{"dt": 250, "dt_units": "ms"}, {"fs": 0.004, "fs_unit": np.bytes_("kS/s")}]
)
def test_a_period_whose_unit_stands_beside_it(tmp_path, place, settings):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["y"] = Y
        {"attributes": file.attrs, "datasets": file}.get(place, file["y"].attrs).update(settings)
    np.savez(tmp_path / "a.npz", y=Y, **settings)
    assert [ni.read_recording(path).dt for path in tmp_path.iterdir()] == [0.25, 0.25]


@pytest.mark.parametrize("name", ["a.xls", "a.ods"])
def test_other_spreadsheets(tmp_path, name):
    rows = [["Rig 3", "", ""], ["time (ms)", 1, 2], *np.column_stack([1000 * T, Y]).tolist()]
    if name == "a.ods":
        pd.DataFrame(rows, dtype=object).to_excel(tmp_path / name, header=False, index=False)
    else:
        sheet = (book := xlwt.Workbook()).add_sheet("data")
        for number, row in enumerate(rows):
            for place, value in enumerate(row):
                sheet.write(number, place, value)
        book.save(str(tmp_path / name))
    recording = ni.read_recording(tmp_path / name)
    assert recording.names == ("1", "2")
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
