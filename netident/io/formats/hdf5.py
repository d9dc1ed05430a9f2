"""HDF5, which MATLAB 7.3 and NetCDF 4 files are too, and the classic NetCDF format."""

import io
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from netident.io.formats import matlab
from netident.io.formats.arrays import UNIT_OF, Contents, array_tables
from netident.io.formats.base import Budget, File, Format
from netident.support.extras import require
from netident.tables.table import Options, Table
from netident.values.base import Array

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class HDF5(Format):
    """HDF5, MATLAB 7.3 and NetCDF 4."""

    name = "hdf5"
    suffixes = (".h5", ".hdf5", ".mat", ".nc")

    def recognises(self, file: File) -> bool:
        # A user block of 512 bytes, or a power of two times that, may come first.
        starts = (0, *(2**power for power in range(9, 31)))
        return any(file.data.startswith(_SIGNATURE, start) for start in starts)

    def tables(self, file: File, options: Options) -> Iterator[Table]:
        h5py = require("h5py", extra="hdf5", purpose="Reading HDF5 and MATLAB 7.3 files")
        contents = Contents(matlab=file.data.startswith(b"MATLAB"))
        with h5py.File(io.BytesIO(file.data), "r") as root:
            # Every size is counted before any dataset is read.
            for name, item in list(_datasets(h5py, "", root, contents, Budget(file.name), 0)):
                if contents.matlab:
                    _add_matlab(contents, name, item)
                else:
                    _add_decoded(contents, name, np.asarray(item[()]), item.attrs)
        return array_tables(contents, file.name, options)


class NetCDF(Format):
    """NetCDF in its classic format."""

    name = "netcdf"
    suffixes = (".nc",)

    def recognises(self, file: File) -> bool:
        return file.data.startswith((b"CDF\x01", b"CDF\x02"))

    def tables(self, file: File, options: Options) -> Iterator[Table]:
        from scipy.io import netcdf_file

        contents, budget = Contents(), Budget(file.name)
        with netcdf_file(io.BytesIO(file.data), mmap=False) as root:
            _add_settings(contents, "", root._attributes)
            for name, variable in root.variables.items():
                array = variable.data
                budget.add(array.shape, arrays=1)
                if array.dtype.kind == "S" and array.ndim == 2:
                    array = np.array([row.tobytes().rstrip(b"\0") for row in array])
                _add_settings(contents, name, variable._attributes)
                _add_decoded(contents, name, array, variable._attributes)
        return array_tables(contents, file.name, options)


def _datasets(
    h5py: Any, name: str, item: Any, contents: Contents, budget: Budget, depth: int
) -> Iterator[tuple[str, Any]]:
    """Yield the datasets at and below `item`, unread."""
    budget.add(arrays=1)
    small = (key for key in item.attrs if item.attrs.get_id(key).shape in ((), (1,), (1, 1)))
    readable = (key for key in small if item.attrs.get_id(key).dtype.kind in "iufSO")
    attributes = {key: item.attrs[key] for key in readable}
    _add_settings(contents, name, attributes)
    children: list[tuple[str, Any]] = []
    if "MATLAB_sparse" in attributes:
        contents.unread[name] = matlab.SPARSE
    elif "MATLAB_object_decode" in attributes:
        matlab.add_object(contents, name, _text(attributes, "MATLAB_class").rpartition(".")[2])
    elif isinstance(item, h5py.Group):
        # Links, and data stored outside, could lead to any file on the machine.
        hard = (key for key in item if isinstance(item.get(key, getlink=True), h5py.HardLink))
        children = [(f"{name}.{key}".lstrip("."), item[key]) for key in hard if key[0] != "#"]
    elif isinstance(item, h5py.Dataset) and item.size and not (item.external or item.is_virtual):
        size = max(item.size, math.prod(item.chunks or ())) * item.dtype.itemsize
        budget.add((*item.shape, len(item.dtype.names or "x")), size=size)
        if h5py.check_ref_dtype(item.dtype) is h5py.Reference:
            Budget(budget.source).add(arrays=item.size)
            # A field of a structure array is stored like a cell array, but has no class.
            in_structure = _text(item.parent.attrs, "MATLAB_class") == "struct"
            stem, _, field = name.rpartition(".")
            for k, reference in enumerate(np.ravel(item[()]), 1):
                is_field = in_structure and "MATLAB_class" not in attributes
                label = f"{stem}({k}).{field}" if is_field else f"{name}{{{k}}}"
                children += [(label, item.file[reference])] if reference else []
        elif "but not a netCDF variable" not in _text(attributes, "NAME"):
            yield name, item
    for label, child in children if depth < matlab.DEEPEST else ():
        yield from _datasets(h5py, label, child, contents, budget, depth + 1)


def _text(attributes: Mapping[str, Any], *keys: str) -> str:
    """Return the first of these attributes that holds text, or ""."""
    for key in keys:
        for value in np.ravel(attributes.get(key, ()))[:1]:
            if isinstance(value, bytes | str):
                return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return ""


def _add_settings(contents: Contents, name: str, attributes: Mapping[str, Any]) -> None:
    """Keep the attributes that may give a period or a unit."""
    for key, value in attributes.items():
        number = np.size(value) == 1 and np.asarray(value).dtype.kind in "iuf"
        if number or UNIT_OF.fullmatch(key):
            contents.arrays[f"{name}.{key}".lstrip(".")] = np.asarray(value)
    if unit := _text(attributes, "units", "unit", "Units", "Unit", "UNITS"):
        contents.units[name] = unit.partition(" since ")[0]


def _add_decoded(contents: Contents, name: str, array: Array, given: Mapping[str, Any]) -> None:
    """Add an array as the CF conventions read it: without fill values, scaled and offset."""
    if array.dtype.kind in "iuf":
        fills = [given[key] for key in ("_FillValue", "missing_value") if key in given]
        missing = [np.isin(array, np.asarray(fill).astype(array.dtype)) for fill in fills]
        if array.dtype.kind == "i" and _text(given, "_Unsigned") == "true":
            array = array.view(array.dtype.str.replace("i", "u"))
        if "scale_factor" in given or "add_offset" in given:
            scale, offset = given.get("scale_factor", 1), given.get("add_offset", 0)
            array = array * np.asarray(scale, float).item() + np.asarray(offset, float).item()
        if np.any(missing):
            array = np.where(np.any(missing, axis=0), np.nan, array)
    contents.arrays[name] = array


def _add_matlab(contents: Contents, name: str, item: Any) -> None:
    is_text = _text(item.attrs, "MATLAB_class") == "char"
    if item.attrs.get("MATLAB_empty") or (is_text and item.ndim > 2):
        return
    # MATLAB stores by columns, so HDF5 shows each array transposed.
    array = np.asarray(item[()]).T
    if is_text:
        array = np.array(["".join(map(chr, row)) for row in np.atleast_2d(array)])
        # The cells of an array of names become one array again.
        name = name.rpartition("{")[0] if name.endswith("}") else name
        array = np.append(contents.arrays[name], array) if name in contents.arrays else array
    elif array.dtype.names == ("real", "imag"):
        array = array["real"] + 1j * array["imag"]
    contents.arrays[name] = matlab.upright(array)
