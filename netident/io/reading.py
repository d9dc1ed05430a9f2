"""Recordings from files, through the readers that the registry holds."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from netident.errors import InputError
from netident.io.formats.choosing import file_tables, identity
from netident.tables.assembly import assemble
from netident.tables.frames import frame_tables, is_frame
from netident.tables.table import Options, Table, some
from netident.values import Note, Recording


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
    reader: str | None = None,
) -> Recording:
    """Read a recording. Its notes say what was read, skipped and assumed.

    The arguments from `time` to `encoding` are needed only when a message asks for one:
    `--time-unit` in a message is `time_unit` here.

    Args:
        paths: Files in any format that netident or a plugin reads, or pandas or xarray objects.
            Each is a run, or several. Their columns are matched by name.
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
        array: The arrays, sheets or TDMS groups to read, in a file that has several.
        decimal: The decimal mark: "point" or "comma".
        dates: "day-first" or "month-first".
        encoding: The encoding of text files that are not Unicode.
        inputs: The columns that hold measured inputs, given like `columns`. They are then not
            signals. By default, those that the file marks as inputs; [] leaves those out.
        input_channels: The (node, state) that each input enters; the node is None if unknown.
        derivatives: Which time derivative of its state each signal is. One number, or one each.
        hold: "zero" if the inputs step between samples, "smooth" if they do not.
        excitation: "free", "driven" or "ambient". By default it is decided from the data.
        reader: The name of the reader to use, where several claim a file.

    >>> from pathlib import Path
    >>> _ = Path("rig.csv").write_text("time (ms),left\\n0,1.0\\n250,0.5\\n500,0.2\\n")
    >>> recording = read_recording("rig.csv")
    >>> recording.names, recording.times[0].tolist()
    (('left',), [0.0, 0.25, 0.5])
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
    found = assemble(_tables(sources, reader, options), options)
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


def _tables(sources: Sequence[Any], reader: str | None, options: Options) -> Iterator[Table]:
    # The registry imports the built-in readers, so it is asked only once there is a file to read.
    from netident.plugins.registry import installed

    seen: dict[Path, str] = {}
    for number, source in enumerate(sources, 1):
        if is_frame(source):
            yield from frame_tables(source, f"{type(source).__name__} {number}")
            continue
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"Expected the path of a file, not {type(source).__name__}.")
        name, readers = os.fspath(source), installed().readers()
        try:
            yield from file_tables(name, readers, reader, options)
        except InputError as error:
            # The plugin that failed may be the one for this file.
            broken = [f" The plugin {f.provider} failed. {f.reason}" for f in readers.failures]
            error.args = (str(error) + "".join(broken),)
            raise
        # The same run twice would pass for twice the evidence.
        if (path := identity(name)) in seen:
            other = f", also as {seen[path]}" if seen[path] != name else ""
            raise InputError(f"{name} is given twice{other}. Give each run once.")
        seen[path] = name
