"""The named arrays in NumPy, MATLAB and HDF5 files. Sizes are checked before anything is loaded."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from netident.errors import InputError
from netident.support.extras import require
from netident.support.limits import MAX_ARRAYS, MAX_FILE_BYTES, MAX_VALUES
from netident.values.base import Array

_DEEPEST = 16
# The element types of MAT-file level 5 that hold numbers or characters, and the two that nest.
_MAT_PLAIN, _MAT_MATRIX, _MAT_COMPRESSED = {*range(1, 8), 9, 12, 13, 16, 17, 18}, 14, 15


def check_size(source: str, *, values: int = 0, size: int = 0, arrays: int = 0) -> None:
    """Refuse a file that declares more than the limits allow."""
    for count, limit, what in (
        (values, MAX_VALUES, "values"),
        (size, MAX_FILE_BYTES, "bytes once unpacked"),
        (arrays, MAX_ARRAYS, "arrays"),
    ):
        if count > limit:
            raise InputError(
                f"{source} holds {count:,} {what} or more, past the limit of {limit:,}. "
                "Save only the part that is needed."
            )


def open_zip(data: bytes, source: str) -> zipfile.ZipFile:
    """Open an archive, which never gives more than the sizes that it declares."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    check_size(source, size=sum(member.file_size for member in members), arrays=len(members))
    # zipfile unpacks the other methods without a bound on one step's output.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise InputError(f"{source} is compressed by a method that NumPy and Excel do not use.")
    return archive


def read_npy(file: IO[bytes], source: str) -> Array | None:
    """Return the array in a .npy stream; None if it holds Python objects."""
    layout = np.lib.format
    version = layout.read_magic(file)
    header = layout.read_array_header_1_0 if version == (1, 0) else layout.read_array_header_2_0
    shape, _, dtype = header(file)
    if dtype.hasobject:
        return None
    count = math.prod(shape)
    check_size(source, values=count * len(dtype.names or "x"), size=count * dtype.itemsize)
    file.seek(0)
    return layout.read_array(file, allow_pickle=False)


def read_npz(archive: zipfile.ZipFile, source: str) -> dict[str, Array | None]:
    """Return an archive's arrays by name, with None for those that hold Python objects."""
    arrays: dict[str, Array | None] = {}
    for name in archive.namelist():
        if name.endswith(".npy"):
            with archive.open(name) as file:
                arrays[name.removesuffix(".npy")] = read_npy(file, source)
    check_size(source, values=sum(array.size for array in arrays.values() if array is not None))
    return arrays


def read_mat(data: bytes, source: str) -> dict[str, Array]:
    """Return the arrays of a MAT-file up to version 7, as `name`, `name.field` or `name{1}`."""
    from scipy.io import loadmat

    if data[126:128] in (b"IM", b"MI"):
        order = "<" if data[126:128] == b"IM" else ">"
        _elements(memoryview(data)[128:], order, source, 0, [0, 0])
    with warnings.catch_warnings(action="ignore"):
        content = loadmat(io.BytesIO(data))
    named = (_flattened(name, value) for name, value in content.items() if name[:2] != "__")
    return dict(pair for pairs in named for pair in pairs)


def _elements(
    data: memoryview, order: str, source: str, depth: int, seen: list[int]
) -> list[tuple[int, memoryview]]:
    """Check a MAT-file's elements, adding up in `seen` their unpacked bytes and their arrays.

    SciPy trusts each type and size that it reads, and a wrong one can crash the interpreter.
    """
    kinds, position = [], 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        kind, size, tag = (kind & 0xFFFF, kind >> 16, 4) if kind >> 16 else (kind, size, 8)
        body = data[position + tag : position + tag + size]
        nests = kind == _MAT_MATRIX or (kind == _MAT_COMPRESSED and depth == 0)
        if len(body) < size or depth > _DEEPEST or not (nests or kind in _MAT_PLAIN):
            raise ValueError("an element is cut short or of no known type")
        if kind == _MAT_COMPRESSED:
            declared = struct.unpack(f"{order}II", zlib.decompressobj().decompress(body, 8))[1] + 8
            seen[0] += declared
            check_size(source, size=seen[0])
            body = memoryview(zlib.decompressobj().decompress(body, declared))
        if nests:
            seen[1] += kind == _MAT_MATRIX
            check_size(source, arrays=seen[1])
            parts = _elements(body, order, source, depth + 1, seen)
            if kind == _MAT_MATRIX and size:
                _check_matrix(parts, order, source)
        kinds.append((kind, body))
        position += tag + size + (0 if kind == _MAT_COMPRESSED else -(tag + size) % 8)
    return kinds


def _check_matrix(elements: list[tuple[int, memoryview]], order: str, source: str) -> None:
    """Check that a matrix has the elements that its class and flags promise."""
    flags = struct.unpack(f"{order}II", elements[0][1])[0]
    kind, is_complex = flags & 0xFF, flags >> 11 & 1
    if kind == 17:
        return
    shape = np.frombuffer(elements[1][1], f"{order}i4").tolist()
    if len(shape) < 2 or min(shape) < 0:
        raise ValueError("an array has no valid shape")
    count = math.prod(shape)
    plain = sum(element in _MAT_PLAIN for element, _ in elements)
    # Cells and structures allocate by their shape. Numbers, text and sparse arrays come whole.
    if kind in (1, 2, 3, 16):
        check_size(source, arrays=count)
    elif plain != len(elements) or plain != (6 if kind == 5 else 4) + is_complex:
        raise ValueError("an array lacks some of its parts")
    elif kind != 5:
        check_size(source, values=count)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if type(value) is not np.ndarray:
        return
    if value.dtype.names:
        for number, item in enumerate(value.ravel(order="F"), 1):
            stem = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                yield from _flattened(f"{stem}.{field}", item[field])
    elif not value.dtype.hasobject:
        yield name, _upright(value)
    elif all(type(item) is np.ndarray and item.dtype.kind == "U" for item in value.flat):
        yield name, np.array(["".join(item.flat) for item in value.flat])
    else:
        for number, item in enumerate(value.ravel(order="F"), 1):
            yield from _flattened(f"{name}{{{number}}}", item)


def read_hdf5(data: bytes, source: str) -> dict[str, Array]:
    """Return the arrays of an HDF5 file, which is what a MAT-file of version 7.3 is."""
    h5py = require("h5py", extra="hdf5", purpose="Reading HDF5 and MATLAB 7.3 files")
    matlab = data.startswith(b"MATLAB")
    found: dict[str, Any] = {}
    settings: dict[str, Array] = {}
    visits = values = size = 0

    def visit(name: str, item: Any, depth: int) -> None:
        nonlocal visits, values, size
        visits += 1
        check_size(source, arrays=visits)
        for key in item.attrs:
            attribute = item.attrs.get_id(key)
            if attribute.dtype.kind in "iuf" and attribute.shape in ((), (1,)):
                settings[f"{name}.{key}".lstrip(".")] = np.asarray(item.attrs[key])
        if isinstance(item, h5py.Group):
            # Links, and data stored outside, could lead to any file on the machine.
            for key in item if depth < _DEEPEST else ():
                if key[0] != "#" and isinstance(item.get(key, getlink=True), h5py.HardLink):
                    visit(f"{name}.{key}".lstrip("."), item[key], depth + 1)
        elif (
            isinstance(item, h5py.Dataset) and item.size and not (item.external or item.is_virtual)
        ):
            values += item.size
            size += max(item.size, math.prod(item.chunks or ())) * item.dtype.itemsize
            check_size(source, values=values, size=size)
            if h5py.check_ref_dtype(item.dtype) is not h5py.Reference:
                found[name] = item
            elif depth < _DEEPEST:
                check_size(source, arrays=item.size)
                for number, reference in enumerate(np.ravel(item[()]), 1):
                    visit(f"{name}{{{number}}}", file[reference], depth + 1)

    with h5py.File(io.BytesIO(data), "r") as file:
        visit("", file, 0)
        arrays = {name: _dataset(item, matlab) for name, item in found.items()}
    return settings | _joined_text({n: array for n, array in arrays.items() if array is not None})


def _dataset(item: Any, matlab: bool) -> Array | None:
    if not matlab:
        return np.asarray(item[()])
    if item.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in item.attrs:
        return None
    # MATLAB stores by columns, so HDF5 shows each array transposed.
    array = np.asarray(item[()]).T
    if item.attrs.get("MATLAB_class") in (b"char", "char"):
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(array)])
    if array.dtype.names == ("real", "imag"):
        array = array["real"] + 1j * array["imag"]
    return _upright(array)


def _upright(array: Array) -> Array:
    """MATLAB has no vectors, only matrices of one row or one column."""
    return array.T if array.ndim == 2 and len(array) == 1 else array


def _joined_text(arrays: dict[str, Array]) -> dict[str, Array]:
    """Make a cell array of names one array again."""
    joined: dict[str, Array] = {}
    for name, array in arrays.items():
        stem = name.rpartition("{")[0] if array.dtype.kind == "U" and name[-1:] == "}" else name
        joined[stem] = np.append(joined[stem], array) if stem in joined else array
    return joined
