"""What was measured."""

import copy
import os
from collections.abc import Iterable, Sequence
from datetime import timedelta
from numbers import Integral
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from netident.errors import InputError
from netident.support.checks import real, whole
from netident.support.limits import MAX_CHANNELS, MAX_SAMPLES, MAX_VALUES
from netident.values.base import Array, Value, frozen_array
from netident.values.inputs import (
    Excitation,
    Hold,
    InputChannel,
    as_derivatives,
    as_input_channels,
    check_lengths,
    one_of,
    split_columns,
)
from netident.values.note import Note, as_notes

LAYOUT = (
    "Expected (samples,), (samples, channels), (runs, samples, channels) or a list of runs, "
    "with time along the first axis of a run."
)


class Channel(NamedTuple):
    """Which state of which node a column holds."""

    node: int | str
    state: int


@attrs.frozen(eq=False, init=False, repr=False)
class Recording(Value):
    """The response of a network, seen at some states of some nodes.

    Args:
        values: (samples,), (samples, channels), (runs, samples, channels), or a list of runs of
            any lengths. NaN marks a missing sample. A pandas or xarray object, or a list of them,
            brings its own names, and its own times unless `dt` or `times` is given.
        dt: The sampling period; a duration counts in seconds. Give this or `times`, unless the
            unit is discrete.
        times: (samples,) for all runs, or one such array a run. They may be uneven.
        channels: A (node, state) pair a column. By default, state 0 of a node of its own.
        names: A label a column, for messages and plots.
        notes: What a reader skipped or assumed.
        derivatives: Which time derivative of its state each column is: 1 for a velocity sensor
            on a position, 2 for an accelerometer. One number, or one a column.
        inputs: Measured inputs, laid out like `values` with a column an input. Or the names of
            the columns of `values` that are inputs, which then are no longer channels.
        input_channels: The (node, state) whose equation each input enters, with an unknown gain.
            The node need not be measured, and is None if it is unknown or is every node. By
            default, the last state of such a node.
        input_names: A label an input.
        hold: "zero" if the inputs step from sample to sample, "smooth" if they are samples of a
            smooth signal. By default it is decided from the data.
        excitation: "free", "driven" or "ambient". By default it is decided from the data.

    Attributes:
        runs: One read-only (samples, channels) array a run.
        inputs: One read-only (samples, inputs) array a run, or None.

    >>> import numpy as np
    >>> Recording([np.ones((50, 2)), np.ones((80, 2))], dt=0.01, names=["left", "right"])
    Recording(samples=[50, 80], channels=['left', 'right'], dt=0.01)
    """

    runs: tuple[Array, ...] = attrs.field(alias="values")
    dt: float | None
    times: tuple[Array, ...] | None
    channels: tuple[Channel, ...]
    names: tuple[str, ...]
    notes: tuple[Note, ...]
    derivatives: tuple[int, ...]
    inputs: tuple[Array, ...] | None
    input_channels: tuple[InputChannel, ...] | None
    input_names: tuple[str, ...]
    hold: Hold | None
    excitation: Excitation | None

    def __init__(
        self,
        values: Any,
        *,
        dt: Any = None,
        times: Any = None,
        channels: Iterable[tuple[Any, int]] | None = None,
        names: Iterable[str] | None = None,
        notes: Iterable[Note] = (),
        derivatives: int | Iterable[int] | None = None,
        inputs: Any = None,
        input_channels: Iterable[tuple[Any, int]] | None = None,
        input_names: Iterable[str] | None = None,
        hold: str | None = None,
        excitation: str | None = None,
    ) -> None:
        if isinstance(dt, timedelta | np.timedelta64):
            dt = dt.total_seconds() if isinstance(dt, timedelta) else dt / np.timedelta64(1, "s")
        if dt is not None and times is not None:
            raise InputError("Give dt or times, not both.")
        inputs = [inputs] if isinstance(inputs, str) else inputs
        named = isinstance(inputs, list | tuple) and all(isinstance(x, str) for x in inputs)
        if (found := _from_frames(values, dt, timed=times is not None)) is not None:
            values, notes = found["values"], [*notes, *found["notes"]]
            dt, times = (found["dt"], found["times"]) if times is None else (None, times)
            names = found["names"] if names is None else names
            channels = found["channels"] if channels is None and not named else channels
            if not named:
                derivatives = found["derivatives"] if derivatives is None else derivatives
            if inputs is None and "inputs" in found:
                inputs = found["inputs"]
                input_names = found["input_names"] if input_names is None else input_names
                if input_channels is None:
                    input_channels = found["input_channels"]
        runs = _as_runs(values)
        labels = None if names is None else tuple(map(str, names))
        if labels is not None and len(labels) != runs[0].shape[1]:
            raise InputError(f"There are {len(labels)} names for {runs[0].shape[1]} channels.")
        if named and inputs:
            input_names = inputs
            runs, labels, inputs = split_columns(runs, labels, inputs)
        elif named:
            inputs = None
        self._set_inputs(runs, inputs, input_channels, input_names, hold, excitation)
        width = runs[0].shape[1]
        # Naming every channel shows that the layout is meant, however few the samples.
        if width > sum(map(len, runs)) and (channels is None or len(runs[0]) < 2):
            raise InputError(
                f"A run of shape {runs[0].shape} has more channels than samples. {LAYOUT} "
                "Transpose it or, if that is its layout, give more samples."
            )
        whole("The number of channels", width, 1, MAX_CHANNELS)
        pairs = _as_channels(channels, labels or range(width))
        labels = labels or tuple(f"{node}:{state}" for node, state in pairs)
        _check_samples(runs, labels)
        self._set(
            runs=runs,
            dt=None if dt is None else real("dt", dt, "positive"),
            times=None if times is None else _as_times(times, runs),
            channels=pairs,
            names=labels,
            notes=as_notes(notes),
            derivatives=as_derivatives(derivatives, width),
        )

    def _set_inputs(
        self,
        runs: Sequence[Array],
        inputs: Any,
        channels: Any,
        names: Any,
        hold: str | None,
        excitation: str | None,
    ) -> None:
        if inputs is None and (excitation == "driven" or channels is not None or hold is not None):
            raise InputError(
                "A driven recording, input_channels and hold all need the measured inputs. Give "
                "inputs (--inputs)."
            )
        labels: tuple[str, ...] = ()
        if inputs is not None:
            if (found := _from_frames(inputs, None, timed=True)) is not None:
                inputs, names = found["values"], names or found["names"]
            inputs = _as_runs(inputs)
            check_lengths(inputs, runs)
            count = inputs[0].shape[1]
            labels = tuple(map(str, names or (f"input {k + 1}" for k in range(count))))
            if len(labels) != count:
                raise InputError(f"There are {len(labels)} input_names for {count} inputs.")
            _check_samples(inputs, labels)
        self._set(
            inputs=inputs,
            input_channels=as_input_channels(channels, len(labels)),
            input_names=labels,
            hold=one_of("hold", hold, ("zero", "smooth")),
            excitation=one_of("excitation", excitation, ("free", "driven", "ambient")),
        )

    def with_notes(self, notes: Iterable[Note]) -> Self:
        """Return the same recording with other notes."""
        twin = copy.copy(self)
        twin._set(notes=as_notes(notes))
        return twin

    def __repr__(self) -> str:
        lengths = [len(run) for run in self.runs]
        timing = f"dt={self.dt}" if self.times is None else "with times"
        driven = f"inputs={list(self.input_names)}, " if self.input_names else ""
        return f"Recording(samples={lengths}, channels={list(self.names)}, {driven}{timing})"


def _from_frames(values: Any, dt: float | None, *, timed: bool) -> dict[str, Any] | None:
    """Return the runs, times and names that pandas or xarray objects hold; None for others."""
    parts = values if isinstance(values, list | tuple) else [values]
    if not parts or isinstance(parts[0], np.ndarray | list | tuple | float | int):
        return None
    from netident.tables import assembly, frames, table

    if not all(map(frames.is_frame, parts)):
        return None
    sources = [f"{type(part).__name__} {number}" for number, part in enumerate(parts, 1)]
    tables = [t for pair in zip(parts, sources, strict=True) for t in frames.frame_tables(*pair)]
    return assembly.assemble(tables, table.Options(dt=dt, time="none" if timed else None))


def _as_runs(values: Any) -> tuple[Array, ...]:
    if isinstance(values, str | os.PathLike):
        raise InputError("Recording takes arrays. Read a file with ni.read_recording(path).")
    try:
        listed = isinstance(values, list | tuple) and values and _is_list_of_runs(values)
        parts = list(values) if listed or np.ndim(values) == 3 else [values]
        size = sum(np.size(part) for part in parts)
    except ValueError as error:
        raise InputError(f"The rows of a run differ in length. {LAYOUT}") from error
    whole("The number of values", size, 0, MAX_VALUES)
    samples = sum(np.shape(part)[0] for part in parts if np.ndim(part))
    whole("The number of samples", samples, 0, MAX_SAMPLES)
    if MAX_CHANNELS < size // max(samples, 1) <= samples:
        whole("The number of channels", size // samples, 1, MAX_CHANNELS)
    runs = []
    for number, part in enumerate(parts, 1):
        if np.ma.isMaskedArray(part):
            part = np.ma.filled(part.astype(float), np.nan)
        run = frozen_array(part, float, f"Run {number}")
        if run.ndim not in (1, 2) or run.size == 0:
            raise InputError(f"Run {number} has shape {run.shape}. {LAYOUT}")
        runs.append(run.reshape(len(run), -1))
        if runs[-1].shape[1] != runs[0].shape[1]:
            raise InputError(
                f"Run {number} has {runs[-1].shape[1]} channels but run 1 has "
                f"{runs[0].shape[1]}. {LAYOUT}"
            )
    if not runs:
        raise InputError(f"The recording is empty. {LAYOUT}")
    return tuple(runs)


def _is_list_of_runs(values: Sequence[Any]) -> bool:
    """Tell a list of runs from a nested list that spells out one array."""
    if all(isinstance(item, list | tuple) for item in values):
        return len({len(item) for item in values}) > 1
    return all(isinstance(item, list | tuple) or np.ndim(item) > 0 for item in values)


def _as_channels(channels: Any, defaults: Sequence[int | str]) -> tuple[Channel, ...]:
    if channels is None:
        nodes = defaults if len(set(defaults)) == len(defaults) else range(len(defaults))
        return tuple(Channel(node, 0) for node in nodes)
    pairs = []
    for entry in channels:
        if not isinstance(entry, tuple | list | np.ndarray) or len(entry) != 2:
            raise InputError(f"Each channel must be a (node, state) pair, not {entry!r}.")
        node = int(entry[0]) if isinstance(entry[0], Integral) else str(entry[0])
        pairs.append(Channel(node, whole(f"The state of node {node!r}", entry[1], 0)))
    if len(pairs) != len(defaults):
        raise InputError(
            f"There are {len(pairs)} (node, state) pairs for {len(defaults)} channels. "
            f"Give one a column. {LAYOUT}"
        )
    return tuple(pairs)


def _check_samples(runs: Sequence[Array], names: Sequence[str]) -> None:
    for number, run in enumerate(runs, 1):
        if np.isfinite(run).all():
            continue
        if np.isinf(run).any():
            row, column = np.argwhere(np.isinf(run))[0]
            raise InputError(
                f"Run {number}, channel {names[column]!r}, row {row + 1} is infinite. "
                "Replace it with NaN to mark it as missing."
            )
        if (empty := np.isnan(run).all(axis=0)).any():
            raise InputError(
                f"Run {number}, channel {names[int(np.argmax(empty))]!r} is NaN in every row "
                f"(1 to {len(run)}). Leave that channel or that run out."
            )


def _as_times(times: Any, runs: Sequence[Array]) -> tuple[Array, ...]:
    if not np.iterable(times) or isinstance(times, str) or next(iter(times), None) is None:
        raise InputError("times must hold one time a sample. For a sampling period, give dt.")
    parts: list[Any] = list(times) if np.ndim(next(iter(times))) > 0 else [times] * len(runs)
    if len(parts) != len(runs):
        raise InputError(f"There are {len(parts)} arrays of times for {len(runs)} runs.")
    checked = []
    for number, (part, run) in enumerate(zip(parts, runs, strict=True), 1):
        # NumPy has no dates with a time zone, and would make objects of them.
        zoned = getattr(getattr(part, "dtype", None), "tz", None) is not None
        stamps = np.asarray(part.array.tz_convert(None) if zoned else part)
        if stamps.dtype.kind in "mM":
            stamps = (stamps - stamps[0]) / np.timedelta64(1, "s")
        stamps = frozen_array(stamps, float, f"The times of run {number}")
        if stamps.shape != (len(run),):
            raise InputError(
                f"Run {number} has {len(run)} samples but its times have shape {stamps.shape}."
            )
        if not np.isfinite(stamps).all():
            row = int(np.argmin(np.isfinite(stamps))) + 1
            raise InputError(f"Run {number}, row {row} has no finite time. Drop that row.")
        steps = np.diff(stamps)
        if (steps < 0).any():
            row = int(np.argmax(steps < 0)) + 1
            raise InputError(
                f"Time runs backwards in run {number} at row {row + 1}: {stamps[row - 1]:g} is "
                f"followed by {stamps[row]:g}. Sort the rows, or split them into runs."
            )
        # Simulators repeat a stamp at an event; many repeats mean a clock that is too coarse.
        if np.count_nonzero(steps == 0) > 0.05 * len(steps):
            row = int(np.argmax(steps == 0)) + 2
            raise InputError(
                f"Run {number} repeats its times, first at row {row}: the stamps are coarser "
                "than the sampling. Give the period with dt (--dt) instead."
            )
        checked.append(stamps)
    return tuple(checked)
