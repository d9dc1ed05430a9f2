"""Recordings from files."""

import gzip
import io
import os
import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from netident.errors import InputError, NetidentError
from netident.io import containers, labview
from netident.io.arrays import array_tables
from netident.io.decoding import decode, read_bytes
from netident.io.delimited import read_table
from netident.io.workbook import read_workbook
from netident.support.limits import MAX_FILE_BYTES
from netident.tables.assembly import assemble
from netident.tables.frames import frame_tables, is_frame
from netident.tables.table import Options, Table, some
from netident.values import Note, Recording

_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"PAR1": "a Parquet file",
    b"TDSm": "a TDMS file",
    b"RIFF": "a WAV file",
    b"%PDF": "a PDF",
    **{bytes([0x80, v]): "a pickle, which could run code if loaded" for v in range(2, 6)},
}


def read_recording(
    *paths: Any,
    columns: Sequence[str | int] | None = None,
    channels: Iterable[tuple[Any, int]] | None = None,
    dt: float | None = None,
    start: float | None = None,
    stop: float | None = None,
    time: str | int | None = None,
    time_unit: str | None = None,
    run_column: str | int | None = None,
    array: str | Sequence[str] | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    encoding: str | None = None,
    inputs: Sequence[str | int] | None = None,
    input_channels: Iterable[tuple[Any, int]] | None = None,
    derivatives: int | Iterable[int] | None = None,
    hold: str | None = None,
    excitation: str | None = None,
) -> Recording:
    """Read a recording. Its notes say what was read, skipped and assumed.

    The arguments from `time` to `encoding` are needed only when a message asks for one:
    `--time-unit` in a message is `time_unit` here.

    Args:
        paths: Delimited text, .npy, .npz, .mat, .h5, .xlsx or .lvm files, or pandas or xarray
            objects. Each is a run, or several. Their columns are matched by name.
        columns: The signals to use, by heading or by position from 1. By default, every column
            of numbers that does not tell the time, the row or the run.
        channels: A (node, state) pair a signal. By default, state 0 of a node of its own.
        dt: The sampling period in seconds. It replaces the times that a file has.
        start: Leave out the samples before this time, in seconds on the file's own axis. Dates
            count from each run's first row.
        stop: Leave out the samples after this time.
        time: The column that holds the times, or "none".
        time_unit: The unit of the times: "s", "ms", "us", "ns", "min", "h" or "d".
        run_column: The column that tells the runs apart, or "none".
        array: The arrays or sheets to read, in a file that has several.
        decimal: The decimal mark: "point" or "comma".
        dates: "day-first" or "month-first".
        encoding: The encoding of text files that are not Unicode.
        inputs: The columns that hold measured inputs, given like `columns`. They are then not
            signals. By default, those that the file marks as inputs; [] leaves those out.
        input_channels: The (node, state) that each input enters; the node is None if unknown.
        derivatives: Which time derivative of its state each signal is. One number, or one each.
        hold: "zero" if the inputs step between samples, "smooth" if they do not.
        excitation: "free", "driven" or "ambient". By default it is decided from the data.
    """
    options = Options(
        columns=columns,
        dt=dt,
        start=start,
        stop=stop,
        time=time,
        time_unit=time_unit,
        run_column=run_column,
        array=array,
        decimal=decimal,
        dates=dates,
        encoding=encoding,
        inputs=inputs,
        hold=hold,
        excitation=excitation,
    )
    listed = len(paths) == 1 and isinstance(paths[0], Sequence | Iterator)
    sources = list(paths[0]) if listed and not isinstance(paths[0], str | bytes) else list(paths)
    found = assemble(_tables(sources, options), options)
    if channels is not None:
        found["channels"] = list(channels)
        if len(found["channels"]) != len(found["names"]):
            raise InputError(
                f"channels (--channels) has {len(found['channels'])} entries, but there are "
                f"{len(found['names'])} signals: {some(map(repr, found['names']))}. Give one "
                "entry a signal, or choose the signals with --columns."
            )
    given = {"input_channels": input_channels, "derivatives": derivatives}
    found |= {key: value for key, value in given.items() if value is not None}
    recording = Recording(**found)
    return recording.with_notes([Note("read", _summary(recording)), *recording.notes])


def _summary(recording: Recording) -> str:
    lengths = [len(run) for run in recording.runs]
    samples = f"{min(lengths):,}" + (f" to {max(lengths):,}" if len(set(lengths)) > 1 else "")
    described = [
        name
        if name in (f"{node}:{state}", node if not state else "")
        else f"{name} as {node}:{state}"
        for name, (node, state) in zip(recording.names, recording.channels, strict=True)
    ]
    period = f"period {recording.dt:.6g} s" if recording.dt else "no times"
    if recording.times is not None and max(lengths) > 1:
        steps = np.concatenate([np.diff(times) for times in recording.times])
        usual = np.median(steps)
        even = np.ptp(steps) < 0.01 * usual
        period = f"period {steps.mean():.6g} s" if even else f"median period {usual:.6g} s"
        period += f", from t = {recording.times[0][0]:.6g} s"
    runs, channels = (
        f"{n} {w}{'s' * (n > 1)}" for n, w in ((len(lengths), "run"), (len(described), "channel"))
    )
    inputs = f"; driven by {some(recording.input_names)}" if recording.input_names else ""
    return f"{runs} of {samples} samples, {period}; {channels}: {some(described, 12)}{inputs}."


def _tables(sources: Sequence[Any], options: Options) -> Iterator[Table]:
    seen: set[Path] = set()
    for number, source in enumerate(sources, 1):
        if is_frame(source):
            yield from frame_tables(source, f"{type(source).__name__} {number}")
            continue
        data, name = read_bytes(source), os.fspath(source)
        # The same run twice would pass for twice the evidence.
        if (path := Path(source).resolve()) in seen:
            raise InputError(f"{name} is given twice. Give each run once.")
        seen.add(path)
        yield from _file_tables(data, name, options)


def _file_tables(data: bytes, source: str, options: Options) -> list[Table]:
    """Tell the format by the content, since instruments and people misname files."""
    try:
        data = _unzipped(data, source) if data.startswith(b"\x1f\x8b") else data
        tables = _binary_tables(data, source, options)
    except NetidentError:
        raise
    except Exception as error:
        # The formats' libraries raise whatever a damaged file leads them to.
        reason = f"{type(error).__name__}: {str(error)[:200]}"
        raise InputError(f"{source} is damaged or cut short ({reason}). Save it again.") from error
    if tables is not None:
        return tables
    text, assumed = decode(data, source, options.encoding)
    if text.startswith(labview.SIGNATURE):
        table = labview.read_lvm(text, source)
    else:
        table = read_table(text, source, delimiter=None, mark=options.mark)
    if assumed and not all(column.name.isascii() for column in table.columns):
        table.note("assumed", "it was read as Windows-1252. If names look wrong, give --encoding.")
    return [table]


def _unzipped(data: bytes, source: str) -> bytes:
    containers.check_size(source, size=struct.unpack("<I", data[-4:])[0])
    # The size at the end of the file is only a claim, and only modulo 4 GiB.
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        while file.read(2**22) and file.tell() <= MAX_FILE_BYTES:
            pass
        containers.check_size(source, size=file.tell())
    return gzip.decompress(data)


def _binary_tables(data: bytes, source: str, options: Options) -> list[Table] | None:
    """Return the tables of a binary format; None for anything else."""
    arrays: Any
    if data.startswith(b"\x93NUMPY"):
        arrays = {"": containers.read_npy(io.BytesIO(data), source)}
    elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = containers.open_zip(data, source)
        if "xl/workbook.xml" in archive.namelist():
            return list(read_workbook(data, source, options))
        if not (arrays := containers.read_npz(archive, source)):
            raise InputError(f"{source} is an archive, but not .npz or .xlsx. Unpack or export it.")
    elif _HDF5 in (data[:8], data[512:520]):
        arrays = containers.read_hdf5(data, source)
    elif (data.startswith(b"MATLAB") and b"\0" in data[124:126]) or (
        source.lower().endswith(".mat") and b"\0" in data[:4]
    ):
        arrays = containers.read_mat(data, source)
    elif what := next((name for mark, name in _UNREAD.items() if data.startswith(mark)), None):
        raise InputError(f"{source} is {what}. Save the recording as .csv, .npz, .mat or .xlsx.")
    else:
        return None
    return list(array_tables(arrays, source, options))
