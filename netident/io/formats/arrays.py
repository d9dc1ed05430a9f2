"""Which of a file's named arrays are the signals, and how they are laid out."""

import re
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from netident.errors import InputError, unknown
from netident.io.formats.layout import SHORTEST, oriented
from netident.io.settings import RATES
from netident.support.checks import whole
from netident.support.limits import MAX_CHANNELS, MAX_SAMPLES
from netident.tables.frames import as_column
from netident.tables.headings import SECONDS, Role, bare_unit, interpret, plain
from netident.tables.table import Column, Options, Table, some
from netident.values.base import Array
from netident.values.recording import LAYOUT

_PERIOD = re.compile(
    r"(dt|ts|delta_?t|time_?step|tinterval|sampl(e|ing)_?(period|interval))(_\w+)?"
)
_RATE = re.compile(r"(fs|sfreq|srate|sampl(e|ing)_?(rate|freq|frequency))(_hz)?")
_NAMES = ("names", "columns", "channels", "labels", "channel_names", "column_names", "channel")
_STATED = {"hold": ("zero", "smooth"), "excitation": ("free", "driven", "ambient")}
# What numbers the runs in an array's name: a cell, an element of a structure array, or run1.
_RUN = re.compile(r"(?i)\{\d+\}|\(\d+\)|(?:run|trial)[_ ]?\d+(?=$|[._])")
# The name of a text that gives the unit of another array or attribute: dt_units, fsUnit.
UNIT_OF = re.compile(r"(?i)(.*[^\W_])[_ .]?units?")
_SIMULINK = re.compile(r"(.*signals)(\(\d+\))?\.values(\{\d+\})?")


@attrs.define(eq=False)
class Contents:
    """What a file of named arrays holds.

    Attributes:
        units: The unit of each array that states one.
        time_unit: The unit of the times and periods that state none.
        unread: What each variable that cannot be read is, and what to do about it.
        likely: One of those, if it is of a kind that recordings are kept in.
        matlab: Whether an array of three dimensions may be (samples, channels, runs).
    """

    arrays: dict[str, Array] = attrs.Factory(dict)
    units: dict[str, str] = attrs.Factory(dict)
    time_unit: str = ""
    unread: dict[str, str] = attrs.Factory(dict)
    likely: str | None = None
    matlab: bool = False


def array_tables(contents: Contents, source: str, options: Options) -> Iterator[Table]:
    """Yield a table a run."""
    arrays = _with_simulink_joined({n: a for n, a in contents.arrays.items() if a.size})
    _add_units(contents)
    long = {name: a for name, a in arrays.items() if max(a.shape, default=0) > 1}
    axes = _axes(long, contents, options)
    signals = {
        name: array
        for name, array in long.items()
        if name not in axes and (array.dtype.kind in "iufc" or array.dtype.names)
    }
    if options.time in long:
        axes = {n: a for n, a in axes.items() if n == options.time or _role(n) == "run"}
    # An input may be an array of its own, beside the array of the responses.
    inputs = {str(key): signals[key] for key in options.inputs or () if key in signals}
    responses = {name: array for name, array in signals.items() if name not in inputs}
    chosen = _choose(contents, responses, axes, source, options)
    texts = {n: a.item() for n, a in arrays.items() if a.size == 1 and a.dtype.kind == "U"}
    names = next((a.ravel() for n, a in arrays.items() if _is_names(n, a)), None)
    left = [name for name in (*responses, *contents.unread) if name not in chosen]
    groups = _grouped(chosen, signals)
    for group in groups:
        label = source if len(groups) == 1 else f"{source}, array {group[0]!r}"
        if len({signals[name].size for name in group}) > 1:
            raise InputError(f"{source}: {some(group)} differ in length, so are not one run.")
        near = _siblings(axes, group[0])
        period = _period(arrays, group[0], contents, source) if options.dt is None else None
        # The number of a run is no part of the name of its channel.
        own = {_RUN.sub("", n).strip("._") if groups[1:] else n: signals[n] for n in group}
        parts = list(_tables(own, near, names, label, contents))
        for number, table in enumerate(parts):
            table.columns += _input_columns(inputs, table.rows, number, len(parts), source)
            table.period = period
            table.stated = {
                key: text for key, text in texts.items() if text in _STATED.get(key, ())
            }
            if left and not options.array:
                table.note("skipped", f"the arrays {some(map(repr, left))}.")
            yield table


def _add_units(contents: Contents) -> None:
    """Take in the texts that give a unit. That of `time` also serves a period that has none."""
    for name, array in contents.arrays.items():
        found = UNIT_OF.fullmatch(name)
        if found and array.size == 1 and isinstance(text := array.item(), str | bytes):
            unit = text.decode(errors="replace") if isinstance(text, bytes) else text
            contents.units[found[1]] = unit = unit.partition(" since ")[0]
            if plain(_leaf(found[1])) in ("t", "time"):
                contents.time_unit = unit


def _with_simulink_joined(arrays: dict[str, Array]) -> dict[str, Array]:
    """Make one record array of Simulink's `signals(k).values`, which are channels and not runs."""
    joined: dict[str, dict[str, Array]] = {}
    for name in list(arrays):
        if found := _SIMULINK.fullmatch(name):
            values = arrays.pop(name)
            # A signal that is a matrix has time along its last axis.
            values = (
                values.reshape(-1, values.shape[-1], order="F").T if values.ndim > 2 else values
            )
            label = arrays.get(name.replace(".values", ".label"), np.array([]))
            fields = joined.setdefault(found[1], {})
            stem = str(label.item()) if label.size == 1 else ""
            for k, column in enumerate(values.reshape(len(values), -1).T, 1):
                own = f"{stem} {k}" if stem and values.size > len(values) else stem
                fields[own if own and own not in fields else f"signal {len(fields) + 1}"] = column
    for name, fields in joined.items():
        if len({len(column) for column in fields.values()}) == 1:
            types = [(field, column.dtype) for field, column in fields.items()]
            arrays[name] = np.rec.fromarrays(list(fields.values()), dtype=types)
        else:
            arrays |= {f"{name}.{field}": column for field, column in fields.items()}
    return arrays


def _axes(arrays: Mapping[str, Array], contents: Contents, options: Options) -> dict[str, Array]:
    """Return the arrays that tell the time, number the rows or label the runs."""
    found = [n for n in arrays if n == options.time or _role(n) in ("time", "index", "run")]
    if not any(n == options.time or _role(n) == "time" for n in found):
        timed = (n for n in arrays if bare_unit(contents.units.get(n, "")) in SECONDS)
        found += [
            n for n in timed if _is_vector(arrays[n]) and (np.diff(arrays[n].ravel()) > 0).all()
        ]
    return {name: arrays[name] for name in found}


def _role(name: str) -> Role | None:
    return interpret(_leaf(name))[0]


def _leaf(name: str) -> str:
    return _RUN.sub("", name).rpartition(".")[2].strip("_")


def _is_vector(array: Array) -> bool:
    return array.size == max(array.shape) and not array.dtype.names


def _is_names(name: str, array: Array) -> bool:
    return plain(_leaf(name)) in _NAMES and array.dtype.kind in "USO"


def _grouped(names: Sequence[str], signals: Mapping[str, Array]) -> list[list[str]]:
    """Return the arrays of each run. Vectors with the same run number, or none, are channels."""
    if not all(_is_vector(signals[name]) for name in names):
        return [[name] for name in names]
    groups: dict[tuple[str, ...], list[str]] = {}
    for name in names:
        groups.setdefault(tuple(_RUN.findall(name)), []).append(name)
    return list(groups.values())


def _are_runs(names: Sequence[str], signals: Mapping[str, Array]) -> bool:
    """Tell whether the arrays are the same few again and again, but for the number of the run."""
    groups = _grouped(names, signals)
    stems = {frozenset(_RUN.sub("", name) for name in group) for group in groups}
    return len(groups) > 1 and len(stems) == 1


def _siblings(axes: Mapping[str, Array], name: str) -> dict[str, Array]:
    """Return the times that belong to `name`: those with its numbers, as t{2} for y{2}."""
    numbers = re.findall(r"\d+", "".join(_RUN.findall(name)) or name)
    own = {key: a for key, a in axes.items() if numbers and re.findall(r"\d+", key) == numbers}
    parent = name.rpartition(".")[0]
    near = {key: a for key, a in axes.items() if parent and key.rpartition(".")[0] == parent}
    return own or near or dict(axes)


def _choose(
    contents: Contents,
    signals: Mapping[str, Array],
    axes: Mapping[str, Array],
    source: str,
    options: Options,
) -> list[str]:
    asked = options.array
    responses = [key for key in options.columns or () if key not in (options.inputs or ())]
    if asked is None and responses and all(key in signals for key in responses):
        asked = tuple(map(str, responses))
    found = [name for name, array in signals.items() if max(array.shape) >= SHORTEST]
    lengths = {n for array in axes.values() for n in array.shape if n > 1}
    timed = [name for name in found if lengths.intersection(signals[name].shape)]
    found = timed or found or list(signals)
    for name, what in contents.unread.items():
        # Beside a table, an array without times is more likely a parameter than the recording.
        if name in asked if asked else not found or (name == contents.likely and not timed):
            others = f" To read {some(map(repr, found))} instead, give --array." * bool(found)
            raise InputError(f"{source}: {repr(name) if name else 'it'} holds {what}.{others}")
    if asked is not None:
        chosen = []
        for key in asked:
            inside = [n for n in signals if n.startswith((f"{key}{{", f"{key}(", f"{key}."))]
            if key not in signals and not inside:
                raise InputError(f"{source}: {unknown('array', key, list(signals)[:40])}")
            chosen += [key] if key in signals else [n for n in inside if n in found] or inside
        return list(dict.fromkeys(chosen))
    if not found:
        raise InputError(f"{source} has no array of signal values. Save them as a plain matrix.")
    if len(found) == 1 or _are_runs(found, signals):
        return sorted(found, key=lambda name: [int(n[:18]) for n in re.findall(r"[0-9]+", name)])
    if timed and all(_is_vector(signals[name]) for name in found):
        return found
    shapes = some(f"{name} {signals[name].shape}" for name in found)
    raise InputError(
        f"{source} has several arrays that may be the recording: {shapes}. Say which with "
        "--array NAME, or NAME,NAME for several."
    )


def _period(arrays: Mapping[str, Array], run: str, contents: Contents, source: str) -> float | None:
    """Return the period that the file states for the array `run`, in seconds."""
    scalars = {
        name: float(array.item())
        for name, array in arrays.items()
        if array.size == 1 and array.dtype.kind in "iuf"
        if _RUN.findall(name) in ([], _RUN.findall(run))
    }
    periods: dict[str, float] = {}
    for name, value in scalars.items():
        leaf, stated = plain(_leaf(name)), bare_unit(contents.units.get(name, ""))
        # The Cambridge vibration logger calls its sampling rate freq.
        if value > 0 and (_RATE.fullmatch(leaf) or (leaf == "freq" and "buflen" in scalars)):
            periods |= {name: 1 / (value * RATES[stated])} if stated in RATES else {}
        elif value > 0 and (found := _PERIOD.fullmatch(leaf)):
            named = (found[found.re.groups] or "")[1:]
            unit = SECONDS.get(named or stated or bare_unit(contents.time_unit) or "s")
            periods |= {name: value * unit} if unit else {}
    if periods and max(periods.values()) > 1.001 * min(periods.values()):
        raise InputError(f"{source}: {some(periods)} give different periods. Give it with --dt.")
    return next(iter(periods.values()), None)


def _tables(
    group: Mapping[str, Array],
    axes: Mapping[str, Array],
    names: Array | None,
    source: str,
    contents: Contents,
) -> Iterator[Table]:
    name, array = next(iter(group.items()))
    assumed = None
    if array.dtype.names:
        fields = [field for field in array.dtype.names if not array.dtype[field].shape]
        columns = [as_column(field, array[field].ravel(), source) for field in fields]
        if contents.time_unit:
            unit = contents.time_unit
            columns = [attrs.evolve(c, unit=unit) if c.role == "time" else c for c in columns]
        yield Table(source, columns + _axis_columns(axes, array.size, 0, 1, source, contents))
        return
    if len(group) > 1 or (name and len(array) == array.size):
        runs, headings = np.stack([a.ravel() for a in group.values()], axis=1)[None], list(group)
    else:
        # A name for each channel shows that the layout is meant, however few the samples.
        meant = names is not None and array.ndim == 3 and array.shape[2] == len(names)
        meant = meant and not (contents.matlab and array.shape[1] == array.shape[2])
        runs, assumed = (array, None) if meant else oriented(array, axes, source, contents.matlab)
        headings = [""] * runs.shape[2]
    if names is not None and len(names) == len(headings) and len(group) == 1:
        headings = [(n.decode(errors="replace") if isinstance(n, bytes) else str(n)) for n in names]
    whole("The number of samples", runs.shape[0] * runs.shape[1], 1, MAX_SAMPLES)
    whole("The number of channels", runs.shape[2], 1, 2 * MAX_CHANNELS)
    for number, run in enumerate(runs):
        columns = [as_column(h.strip(), run[:, k], source) for k, h in enumerate(headings)]
        extra = _axis_columns(axes, len(run), number, len(runs), source, contents)
        table = Table(source, columns + extra, guess=not extra and array.ndim == 2)
        if assumed:
            table.note("assumed", assumed)
        yield table


def _input_columns(
    inputs: Mapping[str, Array], samples: int, run: int, runs: int, source: str
) -> list[Column]:
    """Return the inputs that are arrays of their own, with a vector for all runs or for each."""
    columns = []
    for name, array in inputs.items():
        if _is_vector(array) and array.size == samples:
            values = array.ravel()
        elif runs > 1 and np.squeeze(array).shape in ((runs, samples), (samples, runs)):
            values = np.squeeze(array)[run] if len(array) == runs else np.squeeze(array)[:, run]
        else:
            raise InputError(
                f"{source}: the input {name!r} has shape {array.shape}, but a run has {samples} "
                "samples. Save each input as a vector of its own, or as a column of the signals."
            )
        columns.append(as_column(name, values, source))
    return columns


def _axis_columns(
    axes: Mapping[str, Array], samples: int, run: int, runs: int, source: str, contents: Contents
) -> list[Column]:
    """Return the times, row numbers and run labels that go with one run."""
    columns = []
    for name, array in axes.items():
        if _is_vector(array) and array.size == samples:
            values = array.ravel()
        elif array.shape in ((runs, samples), (samples, runs)):
            values = array[run] if array.shape == (runs, samples) else array[:, run]
        else:
            continue
        unit = contents.units.get(name, contents.time_unit if _role(name) == "time" else "")
        # An axis that only its unit shows to be time is headed so.
        timed = _role(name) is None and bare_unit(unit) in SECONDS
        columns.append(as_column("time" if timed else _leaf(name), values, source, unit))
    times = [name for name in axes if _role(name) == "time"]
    if times and not columns:
        raise InputError(
            f"{source}: the times {times[0]!r} have shape {axes[times[0]].shape}, but a run has "
            f"{samples} samples. {LAYOUT}"
        )
    return columns
