"""MAT-files up to version 7, and the conventions that they share with version 7.3."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from netident.io.formats.arrays import Contents, array_tables
from netident.io.formats.base import Budget, File, Format
from netident.tables.table import Options, Table
from netident.values.base import Array

DEEPEST = 16
SPARSE = "a sparse matrix, which is not read. If it is the recording, save full(x)"
# The element types of MAT-file level 5 that hold numbers or characters, and the two that nest.
_PLAIN, _MATRIX, _COMPRESSED = {*range(1, 8), 9, 12, 13, 16, 17, 18}, 14, 15
# The classes of a matrix: those that hold other matrices, a sparse one, and an opaque object.
_CONTAINERS, _SPARSE, _OPAQUE = (1, 2, 3, 16), 5, 17
_BLOCK = 2**16
_Read = Callable[[int], bytes]


class MATLAB(Format):
    """MATLAB files up to version 7."""

    name = "matlab"
    suffixes = (".mat",)

    def recognises(self, file: File) -> bool:
        level_5 = file.data.startswith(b"MATLAB") and b"\0" in file.data[124:126]
        return level_5 or (file.suffix == ".mat" and b"\0" in file.data[:4])

    def tables(self, file: File, options: Options) -> Iterator[Table]:
        from scipy.io import loadmat

        if order := {b"IM": "<", b"MI": ">"}.get(file.data[126:128]):
            stream = io.BytesIO(file.data)
            stream.seek(128)
            _check(stream.read, len(file.data) - 128, order, Budget(file.name), 0)
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(file.data))
        contents = Contents(matlab=True)
        for name, value in variables.items():
            if not name.startswith("__"):
                _flatten(name, value, contents)
        return array_tables(contents, file.name, options)


def add_object(contents: Contents, name: str, kind: str) -> None:
    """Record an object of a class that only MATLAB can decode."""
    export = {
        "table": "writetable(x, 'run.csv')",
        "timetable": "writetimetable(x, 'run.csv')",
        "timeseries": "t = x.Time; y = x.Data; save run.mat t y",
    }.get(kind, "its numbers as plain matrices")
    contents.unread[name] = f"a MATLAB {kind}, which only MATLAB can open. Export it: {export}"
    if kind in ("table", "timetable", "timeseries", "Dataset", "SimulationOutput", "iddata"):
        contents.likely = name


def upright(array: Array) -> Array:
    """MATLAB has no vectors, only matrices of one row or one column."""
    return array.T if array.ndim == 2 and len(array) == 1 else array


def _check(read: _Read, length: int, order: str, budget: Budget, depth: int) -> None:
    """Check the next `length` bytes of elements, keeping none of them.

    SciPy trusts each type and size that it reads, and a wrong one can crash the interpreter. It
    also unpacks everything, so each shape is counted here before the values that follow it.
    """
    kinds: list[int] = []
    flags = 0
    while length >= 8:
        tag = read(8)
        kind, size = struct.unpack(f"{order}II", tag)
        kind, size = (kind & 0xFFFF, 0) if kind >> 16 else (kind, size)
        nests = kind == _MATRIX or (kind == _COMPRESSED and depth == 0)
        if size > length - 8 or depth > DEEPEST or not (nests or kind in _PLAIN):
            raise ValueError("an element is cut short or of no known type")
        padding = 0 if kind == _COMPRESSED else min(-size % 8, length - 8 - size)
        length -= 8 + size + padding
        if kind == _COMPRESSED:
            inner = _unpacking(read(size))
            kind, size = struct.unpack(f"{order}II", inner(8))
            if kind != _MATRIX:
                raise ValueError("a compressed element is not an array")
            budget.add(size=size + 8, arrays=1)
            _check(inner, size, order, budget, 1)
        elif kind == _MATRIX:
            budget.add(arrays=1)
            _check(read, size, order, budget, depth + 1)
        elif depth and len(kinds) < 2:
            body = read(min(size, _BLOCK))
            if not kinds:
                flags = struct.unpack(f"{order}II", body)[0]
            elif flags & 0xFF != _OPAQUE:
                _count(np.frombuffer(body, f"{order}i4").tolist(), flags & 0xFF, budget)
            _skip(read, size - len(body))
        else:
            _skip(read, size)
        _skip(read, padding)
        kinds.append(kind)
    _skip(read, length)
    if depth and kinds:
        parts = (6 if flags & 0xFF == _SPARSE else 4) + (flags >> 11 & 1)
        whole = flags & 0xFF in (*_CONTAINERS, _OPAQUE) or len(kinds) == parts
        plain = kinds[:2] if flags & 0xFF in (*_CONTAINERS, _OPAQUE) else kinds
        if len(kinds) < 2 or not whole or not _PLAIN.issuperset(plain):
            raise ValueError("an array lacks some of its parts")


def _count(shape: list[int], kind: int, budget: Budget) -> None:
    if len(shape) < 2 or min(shape) < 0:
        raise ValueError("an array has no valid shape")
    # Cells and structures are allocated by their shape, before their items are read.
    if kind in _CONTAINERS:
        Budget(budget.source).add(arrays=math.prod(shape))
    elif kind != _SPARSE:
        budget.add(shape)


def _skip(read: _Read, size: int) -> None:
    for start in range(0, size, _BLOCK):
        if len(read(wanted := min(_BLOCK, size - start))) < wanted:
            raise ValueError("an element is cut short")


def _unpacking(packed: bytes) -> _Read:
    """Return a function that unpacks the next so many bytes."""
    stream, inflate = io.BytesIO(packed), zlib.decompressobj()

    def read(size: int) -> bytes:
        found = b""
        while len(found) < size and not inflate.eof:
            block = inflate.unconsumed_tail or stream.read(_BLOCK)
            found += inflate.decompress(block, size - len(found))
            if not block:
                break
        return found

    return read


def _flatten(name: str, value: Any, contents: Contents) -> None:
    """Add a variable's arrays, as `name`, `name.field`, `name(1).field` or `name{1}`."""
    if type(value).__name__ == "MatlabOpaque":
        # SciPy's fields are (name, type system, class, ...), or in new versions lack the name.
        fields = [f.decode() if isinstance(f, bytes) else f for f in value.flat[0]]
        *own, _, kind = (field for field in fields if isinstance(field, str))
        add_object(contents, "".join(own) or name, kind.rpartition(".")[2])
    elif type(value).__name__ == "MatlabObject":
        add_object(contents, name, value.classname)
    elif hasattr(value, "nnz"):
        contents.unread[name] = SPARSE
    elif type(value) is not np.ndarray:
        return
    elif value.dtype.names:
        for number, item in enumerate(value.ravel(order="F"), 1):
            stem = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                _flatten(f"{stem}.{field}", item[field], contents)
    elif not value.dtype.hasobject:
        contents.arrays[name] = upright(value)
    elif all(type(item) is np.ndarray and item.dtype.kind == "U" for item in value.flat):
        contents.arrays[name] = np.array(["".join(item.flat) for item in value.flat])
    else:
        for number, item in enumerate(value.ravel(order="F"), 1):
            _flatten(f"{name}{{{number}}}", item, contents)
