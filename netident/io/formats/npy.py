"""NumPy's files."""

import io
import math
from collections.abc import Iterator
from typing import IO

import numpy as np

from netident.io.formats.arrays import Contents, array_tables
from netident.io.formats.base import Budget, File, Format
from netident.tables.table import Options, Table

_PICKLED = (
    "Python objects, which are never loaded, since unpickling can run code. Save arrays of "
    "numbers, with an array a run if the runs differ in length"
)


class NumPy(Format):
    """NumPy arrays."""

    name = "numpy"
    suffixes = (".npy", ".npz")

    def recognises(self, file: File) -> bool:
        if (archive := file.archive()) is None:
            return file.data.startswith(b"\x93NUMPY")
        return any(name.endswith(".npy") for name in archive.namelist())

    def tables(self, file: File, options: Options) -> Iterator[Table]:
        archive = file.archive()
        members = [n for n in archive.namelist() if n.endswith(".npy")] if archive else [""]

        def opened(member: str) -> IO[bytes]:
            return archive.open(member) if archive else io.BytesIO(file.data)

        contents, budget = Contents(), Budget(file.name)
        plain = {member: _holds_numbers(opened(member), budget) for member in members}
        for member in members:
            name = member.removesuffix(".npy")
            if plain[member]:
                contents.arrays[name] = np.lib.format.read_array(opened(member), allow_pickle=False)
            else:
                contents.unread[name] = _PICKLED
        return array_tables(contents, file.name, options)


def _holds_numbers(stream: IO[bytes], budget: Budget) -> bool:
    """Read the header alone, and count the array if it is to be loaded."""
    layout = np.lib.format
    version = layout.read_magic(stream)
    header = layout.read_array_header_1_0 if version == (1, 0) else layout.read_array_header_2_0
    shape, _, dtype = header(stream)
    if not dtype.hasobject:
        budget.add((*shape, len(dtype.names or "x")), size=math.prod(shape) * dtype.itemsize)
    return not dtype.hasobject
