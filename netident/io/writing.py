"""Recordings to files that `read_recording` reads back."""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np

from netident.errors import InputError
from netident.io.atomic import PathLike, atomic
from netident.tables.headings import channel_heading, input_heading, interpret, signal_of
from netident.values import Recording
from netident.values.base import Array

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
_ROWS_AT_ONCE = 10_000


def check_format(path: PathLike) -> str:
    """Return the suffix of `path`, or raise if no recording can be written under it."""
    suffix = Path(path).suffix.lower()
    if suffix not in (*_DELIMITERS, ".npz"):
        raise InputError(f"Cannot write {path}: end its name in .csv, .tsv, .txt or .npz.")
    return suffix


def write_recording(recording: Recording, path: PathLike, *, overwrite: bool = False) -> None:
    """Save a recording, with every digit, its times, its inputs and what each column holds.

    Args:
        recording: What to save.
        path: A `.csv`, `.tsv`, `.txt` or `.npz` file. It appears whole or not at all.
        overwrite: Whether a file of that name may be replaced.

    >>> write_recording(ni.Recording([1.0, 0.5, 0.25, 0.125], dt=0.5), "decay.csv")
    >>> ni.read_recording("decay.csv").runs[0].shape
    (4, 1)
    """
    if not isinstance(recording, Recording):
        raise InputError(f"Expected a Recording and then a path, not {type(recording).__name__}.")
    suffix = check_format(path)
    with atomic(path, overwrite=overwrite) as scratch:
        if suffix == ".npz":
            with scratch.open("wb") as file:
                np.savez(file, **_arrays(recording))
        else:
            _write_text(recording, scratch, _DELIMITERS[suffix])


def _headings(recording: Recording) -> list[str]:
    """A node's name alone where that reads back as its state 0 and is no spreadsheet formula."""
    simple = len(set(recording.channels)) == len(recording.channels) and all(
        state == 0
        and re.fullmatch(r"[A-Za-z][\w()]{3,}", str(node))
        and interpret(str(node))[0] is None
        and signal_of(str(node)) is None
        for node, state in recording.channels
    )
    simple &= not any(recording.derivatives)
    outputs = zip(recording.channels, recording.derivatives, strict=True)
    entered = recording.input_channels or [None] * len(recording.input_names)
    return [
        *(str(c.node) if simple else channel_heading(*c, order) for c, order in outputs),
        *map(input_heading, recording.input_names, entered),
    ]


def _runs(recording: Recording) -> list[Array]:
    """Return each run with its inputs as its last columns."""
    if recording.inputs is None:
        return list(recording.runs)
    return [np.hstack(pair) for pair in zip(recording.runs, recording.inputs, strict=True)]


def _settings(recording: Recording) -> dict[str, str]:
    settings = {"hold": recording.hold, "excitation": recording.excitation}
    return {key: value for key, value in settings.items() if value is not None}


def _clocks(recording: Recording) -> tuple[str, list[Array]]:
    if recording.times is not None:
        return "time_s", list(recording.times)
    steps: list[Array] = [np.arange(len(run)) for run in recording.runs]
    if recording.dt is None:
        return "step", steps
    return "time_s", [recording.dt * run for run in steps]


def _write_text(recording: Recording, path: Path, delimiter: str) -> None:
    clock, times = _clocks(recording)
    several = len(recording.runs) > 1
    headings = [re.sub(r"[\r\n]", " ", heading) for heading in _headings(recording)]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(f"# {key}: {value}\n" for key, value in _settings(recording).items())
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerow(["run"] * several + [clock, *headings])
        for number, (stamps, run) in enumerate(zip(times, _runs(recording), strict=True), 1):
            for first in range(0, len(run), _ROWS_AT_ONCE):
                block = slice(first, first + _ROWS_AT_ONCE)
                rows = zip(stamps[block].tolist(), run[block].tolist(), strict=True)
                writer.writerows([number] * several + [time, *row] for time, row in rows)


def _arrays(recording: Recording) -> dict[str, Any]:
    lengths = [len(run) for run in recording.runs]
    join: Any = np.stack if len(set(lengths)) == 1 else np.concatenate
    arrays = {"values": join(_runs(recording)), "names": np.array(_headings(recording))}
    if len(set(lengths)) > 1:
        arrays["run"] = np.repeat(np.arange(1, len(lengths) + 1), lengths)
    if recording.times is not None:
        arrays["time_s"] = join(recording.times)
    elif recording.dt is not None:
        arrays["dt"] = recording.dt
    return arrays | _settings(recording)
