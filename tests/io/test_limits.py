"""Input past a stated limit is refused before it is loaded."""

import io
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import netident as ni
from netident.support import limits


def refused(message, function, *arguments, most=100e6, **options):
    tracemalloc.start()
    try:
        with pytest.raises(ni.NetidentError, match=message):
            function(*arguments, **options)
        assert tracemalloc.get_traced_memory()[1] < most
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("reader", [ni.read_recording, ni.read_unit, ni.networks.read_edges])
def test_a_file_that_is_too_large(tmp_path, reader):
    with open(tmp_path / "large", "wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    refused("past the size limit", reader, tmp_path / "large")


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return file.getvalue()


def archive(name, content, declared=None):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr(name, content)
        packed.filelist[0].file_size = declared or len(content)
    return file.getvalue()


def mat(element):
    return b"MATLAB 5.0".ljust(124) + b"\x00\x01IM" + element


def huge_cell():
    savemat(file := io.BytesIO(), {"c": np.array([[np.ones(2), np.ones(3)]], object)})
    return file.getvalue().replace(
        struct.pack("<4i", 5, 8, 1, 2), struct.pack("<4i", 5, 8, 10**9, 2), 1
    )


PACKED = zlib.compress(struct.pack("<II", 14, 2**31) + bytes(1000))
BOMBS = {
    "npy": npy_header((10**9, 4)),
    "npz header": archive("y.npy", npy_header((10**9, 4))),
    "npz member": archive("y.npy", npy_header((4,)), 2**31 - 2),
    "xlsx": archive("xl/workbook.xml", b"<a/>", 2**31 - 2),
    "ods": archive(
        "content.xml",
        '<t:table-row t:number-rows-repeated="999999">'
        '<t:table-cell t:number-columns-repeated="999" o:value="1"/></t:table-row>',
    ),
    "gzip": b"\x1f\x8b" + bytes(20) + struct.pack("<I", 2**31),
    "mat": mat(struct.pack("<II", 15, len(PACKED)) + PACKED),
    "mat cell": huge_cell(),
    "columns": ("1.5," * 9000 + "\n") * 2,
    "lines": "1\n" * (limits.MAX_SAMPLES + 2000),
    "one line": "1.5," * 300_000,
}


@pytest.mark.parametrize("name", BOMBS)
def test_a_file_that_holds_too_much(saved, name):
    refused("past the limit", ni.read_recording, saved(BOMBS[name]))


@pytest.mark.parametrize("name", ["a.mat", "cell.mat", "a.npz"])
def test_declared_shapes_are_summed_before_any_is_loaded(tmp_path, monkeypatch, name):
    monkeypatch.setattr("netident.io.formats.base.MAX_VALUES", 7_500_000)
    arrays = {f"run{k}": np.zeros((500_000, 2), "u1") for k in range(8)}
    if name == "a.npz":
        np.savez_compressed(tmp_path / name, **arrays)
    else:
        savemat(tmp_path / name, {"s": arrays} if "cell" in name else arrays, do_compression=True)
    # What the first reading imports is not to be counted.
    np.save(tmp_path / "small.npy", np.ones(5))
    ni.read_recording(tmp_path / "small.npy")
    refused("8,000,000 values", ni.read_recording, tmp_path / name, most=1e6)


def test_hdf5_that_unpacks_to_too_much(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("y", (10**9, 8), "f8", chunks=(1000, 8), compression="gzip")
    refused("past the limit", ni.read_recording, tmp_path / "a.h5")


def test_a_sheet_with_a_far_cell(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([1, 2])
    book.active["XFD5"] = 1
    book.save(tmp_path / "a.xlsx")
    refused("past the limit", ni.read_recording, tmp_path / "a.xlsx")


def test_a_counter_that_leaps(read):
    refused("skips nearly all", read, "step,a\n0,1\n1,3\n2,2\n1000000000000,5\n")


@pytest.mark.parametrize("shape", [(limits.MAX_SAMPLES + 1, 1), (10**6, 1000), (5000, 4097)])
def test_an_array_that_is_too_large(shape):
    refused("past the limit", ni.Recording, np.broadcast_to(1.0, shape), dt=1)


def test_an_order_that_is_too_high():
    refused(
        "past the limit",
        ni.Pipeline,
        "consensus",
        estimator=f"subspace:order={limits.MAX_ORDER + 1}",
    )


def test_the_manual_states_every_limit(examples):
    page = (examples.parent / "limits.md").read_text(encoding="utf-8")
    for name, value in vars(limits).items():
        if name.startswith("MAX_"):
            assert (f"| {value // 2**20:,} MiB" if "BYTES" in name else f"| {value:,} ") in page, (
                name
            )
