"""Which of a file's named arrays are the signals, and how they are laid out."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from netident.errors import InputError, unknown
from netident.support.checks import whole
from netident.support.limits import MAX_CHANNELS, MAX_SAMPLES
from netident.tables.frames import as_column
from netident.tables.headings import SECONDS, interpret, plain
from netident.tables.table import Column, Options, Table, some
from netident.values.base import Array
from netident.values.recording import LAYOUT

_PERIOD = re.compile(
    r"(dt|ts|delta_?t|time_?step|tinterval|sampl(e|ing)_?(period|interval))(_\w+)?"
)
_RATE = re.compile(r"(fs|sfreq|srate|sampl(e|ing)_?(rate|freq|frequency))(_hz)?")
_NAMES = ("names", "columns", "channels", "labels", "channel_names", "column_names")
_STATED = {"hold": ("zero", "smooth"), "excitation": ("free", "driven", "ambient")}
_SHORTEST = 4


def array_tables(
    content: Mapping[str, Array | None], source: str, options: Options
) -> Iterator[Table]:
    """Yield a table a run. None in `content` stands for an array of Python objects."""
    arrays = {name: array for name, array in content.items() if array is not None and array.size}
    long = {name: a for name, a in arrays.items() if max(a.shape, default=0) > 1}
    roles = {name: interpret(_leaf(name))[0] for name in long}
    if options.time in long:
        roles = {
            n: "time" if n == options.time else "index" if r == "time" else r
            for n, r in roles.items()
        }
    axes = {name: array for name, array in long.items() if roles[name] in ("time", "index", "run")}
    signals = {
        name: array
        for name, array in long.items()
        if name not in axes and (array.dtype.kind in "iufc" or array.dtype.names)
    }
    chosen = _choose(content, signals, axes, source, options)
    period = _period(arrays, source) if options.dt is None else None
    texts = {n: a.item() for n, a in arrays.items() if a.size == 1 and a.dtype.kind == "U"}
    stated = {name: text for name, text in texts.items() if text in _STATED.get(name, ())}
    names = next((a.ravel() for n, a in arrays.items() if _is_names(n, a)), None)
    if options.time in long:
        axes = {name: array for name, array in axes.items() if roles[name] != "index"}

    vectors = all(_is_vector(signals[name]) for name in chosen)
    as_columns = len(chosen) > 1 and vectors and not _are_runs(chosen)
    for group in [chosen] if as_columns else [[name] for name in chosen]:
        label = source if len(chosen) == 1 or as_columns else f"{source}, array {group[0]!r}"
        if len({signals[name].size for name in group}) > 1:
            raise InputError(f"{source}: {some(group)} differ in length, so are not one run.")
        near = _siblings(axes, group[0])
        for table in _tables({name: signals[name] for name in group}, near, names, label):
            table.period, table.stated = period, stated
            if left := [name for name in signals if name not in chosen and not options.array]:
                table.note("skipped", f"the arrays {some(map(repr, left))}.")
            yield table


def _leaf(name: str) -> str:
    return re.sub(r"\{\d+\}$", "", name).rpartition(".")[2]


def _is_vector(array: Array) -> bool:
    return array.size == max(array.shape) and not array.dtype.names


def _is_names(name: str, array: Array) -> bool:
    return plain(_leaf(name)) in _NAMES and array.dtype.kind in "USO"


def _are_runs(names: Sequence[str]) -> bool:
    """Arrays are runs if they are the cells of one array, or are named run1, run2 and so on."""
    stems = {re.sub(r"\d+", "", name) for name in names}
    numbered = re.search(r"\{\}|\(\)|(run|trial)_?($|\.)", min(stems).lower())
    return len(stems) == 1 and bool(numbered)


def _siblings(axes: Mapping[str, Array], name: str) -> dict[str, Array]:
    """Return the times that belong to `name`: those with its numbers, as t{2} for y{2}."""
    numbers = re.findall(r"\d+", name)
    own = {key: a for key, a in axes.items() if numbers and re.findall(r"\d+", key) == numbers}
    parent = name.rpartition(".")[0]
    near = {key: a for key, a in axes.items() if parent and key.rpartition(".")[0] == parent}
    return own or near or dict(axes)


def _choose(
    content: Mapping[str, Array | None],
    signals: Mapping[str, Array],
    axes: Mapping[str, Array],
    source: str,
    options: Options,
) -> list[str]:
    asked = options.array
    if asked is None and options.columns and all(key in signals for key in options.columns):
        asked = tuple(map(str, options.columns))
    pickled = [name for name, array in content.items() if array is None]
    if set(pickled).intersection(asked or ()) or (pickled and not signals):
        raise InputError(
            f"{source} holds Python objects, which are never loaded, since unpickling can run "
            "code. Save arrays of numbers, with an array a run if the runs differ in length."
        )
    if asked is not None:
        chosen = []
        for key in asked:
            cells = [name for name in signals if name == key or name.startswith(f"{key}{{")]
            if not cells:
                raise InputError(f"{source}: {unknown('array', key, list(signals)[:40])}")
            chosen += cells
        return list(dict.fromkeys(chosen))
    found = [name for name, array in signals.items() if max(array.shape) >= _SHORTEST]
    lengths = {n for array in axes.values() for n in array.shape if n > 1}
    timed = [name for name in found if lengths.intersection(signals[name].shape)]
    found = timed or found or list(signals)
    if not found:
        raise InputError(
            f"{source} has no array of signal values. Save them as a plain matrix: MATLAB's "
            "tables and timeseries cannot be read."
        )
    if len(found) == 1 or _are_runs(found):
        return sorted(found, key=lambda name: [int(n[:18]) for n in re.findall(r"[0-9]+", name)])
    if timed and all(_is_vector(signals[name]) for name in found):
        return found
    shapes = some(f"{name} {signals[name].shape}" for name in found)
    raise InputError(
        f"{source} has several arrays that may be the recording: {shapes}. Say which with "
        "--array NAME, or NAME,NAME for several."
    )


def _period(arrays: Mapping[str, Array], source: str) -> float | None:
    scalars = {
        n: float(a.item()) for n, a in arrays.items() if a.size == 1 and a.dtype.kind in "iuf"
    }
    periods = {}
    for name, value in scalars.items():
        leaf = plain(_leaf(name))
        # The Cambridge vibration logger calls its sampling rate freq.
        if value > 0 and (_RATE.fullmatch(leaf) or (leaf == "freq" and "buflen" in scalars)):
            periods[name] = 1 / value
        elif value > 0 and (found := _PERIOD.fullmatch(leaf)):
            unit = SECONDS.get((found[found.re.groups] or "_s")[1:])
            periods |= {name: value * unit} if unit else {}
    if periods and max(periods.values()) > 1.001 * min(periods.values()):
        raise InputError(f"{source}: {some(periods)} give different periods. Give it with --dt.")
    return next(iter(periods.values()), None)


def _tables(
    group: Mapping[str, Array], axes: Mapping[str, Array], names: Array | None, source: str
) -> Iterator[Table]:
    name, array = next(iter(group.items()))
    if array.dtype.names:
        fields = [field for field in array.dtype.names if not array.dtype[field].shape]
        columns = [as_column(field, array[field].ravel(), source) for field in fields]
        yield Table(source, columns + _axis_columns(axes, array.size, 0, 1, source))
        return
    if len(group) > 1 or (name and len(array) == array.size):
        runs, headings = np.stack([a.ravel() for a in group.values()], axis=1)[None], list(group)
    else:
        # A name for each channel shows that the layout is meant, however few the samples.
        meant = names is not None and array.ndim == 3 and array.shape[2] == len(names)
        runs = array if meant else _oriented(array, axes, source)
        headings = [""] * runs.shape[2]
    if names is not None and len(names) == len(headings) and len(group) == 1:
        headings = [(n.decode(errors="replace") if isinstance(n, bytes) else str(n)) for n in names]
    whole("The number of samples", runs.shape[0] * runs.shape[1], 1, MAX_SAMPLES)
    whole("The number of channels", runs.shape[2], 1, 2 * MAX_CHANNELS)
    for number, run in enumerate(runs):
        columns = [as_column(h.strip(), run[:, k], source) for k, h in enumerate(headings)]
        extra = _axis_columns(axes, len(run), number, len(runs), source)
        yield Table(source, columns + extra, guess=not extra and array.ndim == 2)


def _oriented(array: Array, axes: Mapping[str, Array], source: str) -> Array:
    """Return (runs, samples, channels). Only a time vector can show that time is another axis."""
    lengths = {axis.size for axis in axes.values() if _is_vector(axis)}
    if array.ndim == 2 and array.shape[1] in lengths and array.shape[0] not in lengths:
        array = array.T
    runs = array.reshape(1, len(array), -1) if array.ndim < 3 else array
    if array.ndim > 3 or runs.shape[2] > runs.shape[0] * runs.shape[1] or runs.shape[1] < 2:
        raise InputError(f"{source} has an array of shape {array.shape}. {LAYOUT} Transpose it.")
    # Without times to confirm it, MATLAB's (samples, channels, runs) would pass for short runs.
    confirmed = any(runs.shape[1] in axis.shape for axis in axes.values())
    if not confirmed and runs.shape[1] < _SHORTEST <= max(runs.shape):
        raise InputError(f"{source} has an array of shape {array.shape}. {LAYOUT} Transpose it.")
    return runs


def _axis_columns(
    axes: Mapping[str, Array], samples: int, run: int, runs: int, source: str
) -> list[Column]:
    """Return the times, row numbers and run labels that go with one run."""
    columns = []
    for name, array in axes.items():
        if array.shape == (runs, samples) or (_is_vector(array) and array.size == samples):
            values = array[run] if array.shape == (runs, samples) else array.ravel()
            columns.append(as_column(_leaf(name), values, source))
    times = [name for name in axes if interpret(_leaf(name))[0] == "time"]
    if times and not columns:
        raise InputError(
            f"{source}: the times {times[0]!r} have shape {axes[times[0]].shape}, but a run has "
            f"{samples} samples. {LAYOUT}"
        )
    return columns
