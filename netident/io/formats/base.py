"""What the built-in readers share: a file's bytes, its size checks, and the base class."""

import gzip
import io
import math
import os
import struct
import zipfile
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import attrs

from netident.errors import InputError, NetidentError
from netident.io.atomic import PathLike
from netident.io.decoding import read_bytes
from netident.io.reader import Reader
from netident.support.limits import MAX_ARRAYS, MAX_FILE_BYTES, MAX_SAMPLES, MAX_VALUES
from netident.tables.assembly import assemble
from netident.tables.table import Options, Table
from netident.values import Recording


@attrs.frozen
class File:
    """A file's name as the user gave it, and its content, unpacked if it was gzipped."""

    name: str
    data: bytes

    @classmethod
    def load(cls, path: PathLike) -> "File":
        data, name = read_bytes(path), os.fspath(path)
        if not data.startswith(b"\x1f\x8b"):
            return cls(name, data)
        with reporting_damage(name):
            Budget(name).add(size=struct.unpack("<I", data[-4:])[0])
            # The size at the end of the file is only a claim, and only modulo 4 GiB.
            budget = Budget(name)
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
                while block := file.read(2**22):
                    budget.add(size=len(block))
            return cls(name, gzip.decompress(data))

    @property
    def suffix(self) -> str:
        return Path(self.name.lower().removesuffix(".gz")).suffix

    def archive(self) -> zipfile.ZipFile | None:
        """Open the file if it is a zip archive, which never gives more than it declares."""
        if not self.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return None
        archive = zipfile.ZipFile(io.BytesIO(self.data))
        members = archive.infolist()
        Budget(self.name).add(size=sum(m.file_size for m in members), arrays=len(members))
        # zipfile unpacks the other methods without a bound on one step's output.
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            raise InputError(f"{self.name} is compressed by a method that is not read. Unpack it.")
        return archive


@attrs.define
class Budget:
    """The sizes that a file has declared so far, which are refused once they pass a limit."""

    source: str
    values: int = 0
    size: int = 0
    arrays: int = 0

    def add(self, shape: Sequence[int] = (0,), *, size: int = 0, arrays: int = 0) -> None:
        """Count an array of this shape, unpacked bytes, or arrays."""
        self.values += math.prod(shape)
        self.size += size
        self.arrays += arrays
        for count, limit, what in (
            (self.values, MAX_VALUES, "values"),
            (max(shape, default=0), MAX_SAMPLES, "samples"),
            (self.size, MAX_FILE_BYTES, "bytes once unpacked"),
            (self.arrays, MAX_ARRAYS, "arrays"),
        ):
            if count > limit:
                raise InputError(
                    f"{self.source} holds {count:,} {what} or more, past the limit of {limit:,}. "
                    "Save only the part that is needed."
                )


@contextmanager
def reporting_damage(source: str) -> Iterator[None]:
    """Turn whatever a damaged file leads a format's library to raise into an InputError."""
    try:
        yield
    except (NetidentError, MemoryError):
        raise
    except BaseException as error:
        # A library written in Rust reports a failed assertion outside the Exception family.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        reason = f"{type(error).__name__}: {str(error)[:200]}"
        raise InputError(f"{source} is damaged or cut short ({reason}). Save it again.") from error


class Format(Reader):
    """A built-in reader. It knows its files by their content, since people misname files.

    It gives tables and not a recording, so that the user's options can settle what a file leaves
    open, and a fault matters only in a column that is used.
    """

    @abstractmethod
    def recognises(self, file: File) -> bool:
        """Tell whether the file is of this format."""

    @abstractmethod
    def tables(self, file: File, options: Options) -> Iterable[Table]:
        """Return the file's tables. Each is a run, or several."""

    def read(self, path: Path) -> Recording:
        with reporting_damage(os.fspath(path)):
            tables = list(self.tables(File.load(path), Options()))
        return Recording(**assemble(tables, Options()))
