"""One table as runs: its signals, split, timed and trimmed."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from netident.errors import InputError
from netident.support.arrays import Array
from netident.support.limits import MAX_VALUES
from netident.tables.clock import Clock, find_clock, is_whole
from netident.tables.numbers import is_missing
from netident.tables.table import Column, Options, Table, some
from netident.tables.widening import widen

# What loggers write for a failed reading, and SCPI instruments for an overload.
_SENTINELS = (-999.0, -9999.0, -99999.0, 9999.0, 9.9e37, -9.9e37, 9.91e37)


@attrs.frozen(eq=False)
class Run:
    """(samples, channels) values, with times, or a period, or neither."""

    values: Array
    times: Array | None = None
    dt: float | None = None


@attrs.frozen(eq=False)
class Layout:
    """What each column of a table is for.

    Attributes:
        run: The column that labels the runs.
        labels: (rows,) each row's run, numbered in order of appearance.
    """

    table: Table
    clock: Clock
    run: int | None
    labels: Array | None

    @property
    def reserved(self) -> frozenset[int]:
        """The columns that cannot be signals."""
        return self.clock.used | ({self.run} if self.run is not None else set())

    def signals(self) -> list[int]:
        """Return the columns that are read when the user chooses none."""
        columns = enumerate(self.table.columns)
        return [i for i, column in columns if i not in self.reserved and _is_signal(column)]


def lay_out(table: Table, options: Options) -> Layout:
    """Find a table's run column and clock."""
    run = _run_column(table, options)
    labels = None if run is None else _numbered(table.columns[run].checked())
    clock = find_clock(table, options, () if run is None else (run,))
    wide = widen(table, clock, run, labels)
    if wide is not None:
        return lay_out(wide, attrs.evolve(options, time=None, time_unit=None, run_column=None))
    return Layout(table, clock, run, labels)


def _is_signal(column: Column) -> bool:
    if not column.numeric:
        return False
    if column.role == "label" and is_whole(column.values) and np.nanstd(column.values) == 0:
        return False
    # A column with a name of its own is meant, even if it is empty: that is for a message to say.
    # Oscilloscopes leave a column X empty, and put settings such as t0 = 0 after the headings.
    nameless = column.name in ("", "X") or "=" in column.name or column.role is not None
    return column.role != "remark" and not (nameless and column.blank)


def _run_column(table: Table, options: Options) -> int | None:
    if options.run_column is not None:
        return None if options.run_column == "none" else table.find(options.run_column)
    columns = enumerate(table.columns)
    found = [i for i, c in columns if c.role == "run" and (not c.numeric or is_whole(c.values))]
    groupings = {_numbered(table.columns[index].values).tobytes(): index for index in found}
    varied = [index for key, index in groupings.items() if any(key)]
    if len(varied) > 1:
        raise InputError(
            f"{table.source}: {table.listed(varied)} may each tell the runs apart. "
            "Say which does with --run-column COLUMN."
        )
    return next(iter(varied + found), None)


def _numbered(labels: Array) -> Array:
    """Number labels in order of appearance. A blank continues the label above it."""
    if labels.dtype.kind == "O":
        labels = np.array(["" if is_missing(label) else label.strip() for label in labels], object)
    given = labels != "" if labels.dtype.kind == "O" else labels == labels
    filled = labels[np.maximum.accumulate(np.where(given, np.arange(len(labels)), 0))]
    _, first, inverse = np.unique(filled, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def read_runs(layout: Layout, picks: Sequence[int], options: Options, before: int) -> list[Run]:
    """Return the runs of the columns `picks`. Messages number them on from `before`."""
    table, clock = layout.table, layout.clock
    values = np.array([_signal(table, index) for index in picks]).T
    runs = []
    for number, rows in enumerate(_split(layout, values), before + 1):
        where = f"{table.source}, run {number}"
        whole = values if len(rows) == table.rows else values[rows]
        run, origin, places = _timed(layout, whole, rows, options.dt, where)
        epoch = clock.origin + clock.values[rows[0]] if clock.values is not None else 0.0
        kept = _window(run, origin, epoch if clock.origin else 0.0, options, where)
        inside = (places >= kept.start) & (places < kept.stop)
        _check_values(table, picks, whole if inside.all() else whole[inside], rows[inside], where)
        runs.append(Run(run.values[kept], None if run.times is None else run.times[kept], run.dt))
    return runs


def _signal(table: Table, index: int) -> Array:
    values = table.columns[index].checked()
    for extreme in {np.fmin.reduce(values), np.fmax.reduce(values)}.intersection(_SENTINELS):
        marked = values == extreme
        # A reading of that size amid others like it is a reading.
        if 0 < np.fmax.reduce(np.abs(values[~marked]), initial=0) < 0.2 * abs(extreme):
            values = np.where(marked, np.nan, values)
            message = f"{extreme:g} in {table.listed([index])} was read as a missing value."
            table.note("assumed", message)
    return values


def _split(layout: Layout, values: Array) -> Iterator[Array]:
    """Yield the rows of each run."""
    table, times = layout.table, layout.clock.values
    rows = np.arange(table.rows)
    if times is not None and not np.isfinite(times).all():
        untimed = ~np.isfinite(times)
        if (lost := untimed & ~np.isnan(values).all(axis=1)).any() or untimed.all():
            raise InputError(
                f"{table.source}, {table.at(int(np.argmax(lost)))} has no time in "
                f"{table.listed([layout.clock.column or 0])}. Fill it in, or delete that row."
            )
        rows = rows[~untimed]
    if layout.labels is not None:
        rows = rows[np.argsort(layout.labels[rows], kind="stable")]
        yield from np.split(rows, np.flatnonzero(np.diff(layout.labels[rows])) + 1)
        return
    cuts = [
        row
        for row, ends in table.breaks.items()
        if 0 < row < table.rows and (ends if times is None else times[row] < times[row - 1])
    ]
    if cuts:
        table.note("assumed", f"a new run starts at {some(map(table.at, sorted(cuts)), 3)}.")
    yield from (part for part in np.split(rows, np.searchsorted(rows, sorted(cuts))) if len(part))


def _timed(
    layout: Layout, values: Array, rows: Array, dt: float | None, where: str
) -> tuple[Run, float, Array]:
    """Return a run, the time of its first sample, and the sample that each row became."""
    table, clock = layout.table, layout.clock
    places = np.arange(len(rows))
    if dt and table.period and not np.isclose(dt, table.period, rtol=1e-3, atol=0):
        table.note("dt-overrides", f"dt = {dt:g} replaced its own period, {table.period:g}.")
    if clock.values is None:
        if table.period and table.origin and dt in (None, table.period):
            return Run(values, table.origin + table.period * places), 0.0, places
        return Run(values, dt=dt or table.period), table.origin, places
    times = clock.values[rows] - (clock.values[rows[0]] if clock.dated else 0)
    steps = np.diff(times)
    name = table.listed([clock.column or 0])
    if (steps < 0).any():
        row = int(np.argmax(steps < 0)) + 1
        raise InputError(
            f"{where}, {table.at(rows[row])}: time runs backwards in {name}, from "
            f"{times[row - 1]:.9g} to {times[row]:.9g}. Sort the rows. If a new run starts there, "
            "label the runs in a column (--run-column). If it is not time, give --time."
        )
    if clock.counts:
        dt = dt or table.period
        origin = table.origin + times[0] * (dt or 1) if table.period or not dt else 0.0
        # Given a period, it is the time between rows, even if the counter skips evenly.
        stride = np.gcd.reduce(steps.astype(np.int64)) if dt and not table.period else 1
        places = (times - times[0]) / max(stride, 1)
    elif dt is None:
        return Run(values, times), 0.0, places
    else:
        places, origin = _overridden(table, times, dt, name)
    if places[-1] >= len(rows):
        if places[-1] > min(1000 * len(rows), MAX_VALUES // values.shape[1]):
            raise InputError(
                f"{where}: {name} skips nearly all of its {places[-1]:.3g} steps. If it is time, "
                "give --time; if the rows follow one another evenly, give --time none."
            )
        spread = np.full((int(places[-1]) + 1, values.shape[1]), np.nan)
        spread[places.astype(int)] = values
        values = spread
        table.note("missing-samples", f"{name} skips rows, which were read as missing.")
    if dt and dt == table.period and table.origin:
        return Run(values, origin + dt * np.arange(len(values))), 0.0, places
    return Run(values, dt=dt), float(origin), places


def _overridden(table: Table, times: Array, dt: float, name: str) -> tuple[Array, float]:
    """Return each row's place on a grid of period `dt` that replaces `times`, and its origin."""
    places, steps = np.arange(len(times)), np.diff(times)
    if not (steps > 0).any():
        return places, 0.0
    typical = float(np.median(steps[steps > 0]))
    ticks = np.rint(steps / typical)
    span = times[-1] - times[0]
    # Rows that were lost stay lost. Coarse stamps skip too, but they keep up with the period.
    lags = abs(span - dt * len(steps)) > 0.9 * typical
    if lags and ticks.min() == 1 and np.abs(steps / typical - ticks).max() < 0.3:
        places = np.concatenate([[0], np.cumsum(ticks)])
    if np.abs(times - times[0] - dt * places).max() <= max(dt, typical) + 1e-3 * span:
        return places, times[0]
    sizes = " to ".join(dict.fromkeys(f"{step:.4g}" for step in (steps.min(), steps.max())))
    message = f"dt = {dt:g} replaced the times in {name}, which disagree with it: they step by "
    table.note("dt-overrides", f"{message}{sizes}.")
    return places, times[0] if abs(typical / dt - 1) < 0.1 else 0.0


def _window(run: Run, origin: float, epoch: float, options: Options, where: str) -> slice:
    """Return the samples from `start` to `stop`, both included."""
    count = len(run.values)
    if options.start is None and options.stop is None:
        return slice(0, count)
    times = origin + (run.dt or 1) * np.arange(count) if run.times is None else run.times
    slack = 1e-4 * (times[-1] - times[0]) / count
    start, stop = (
        default if limit is None else limit - epoch * (limit > 0.5 * epoch)
        for limit, default in ((options.start, -np.inf), (options.stop, np.inf))
    )
    kept = slice(*np.searchsorted(times, [start - slack, stop + slack]).tolist())
    if kept.stop - kept.start < 2:
        raise InputError(
            f"{where}: --start and --stop leave {kept.stop - kept.start} of its samples. "
            f"Its times go from {times[0]:.9g} to {times[-1]:.9g}."
        )
    return kept


def _check_values(
    table: Table, picks: Sequence[int], values: Array, rows: Array, where: str
) -> None:
    if np.isfinite(values).all():
        return
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"{where}, channel {table.label(picks[column])!r}, {table.at(rows[row])} is infinite. "
            "Replace it with NaN to mark it as missing."
        )
    if (empty := np.isnan(values).all(axis=0)).any():
        raise InputError(
            f"{where}, channel {table.label(picks[int(np.argmax(empty))])!r} is empty or NaN from "
            f"{table.at(rows[0])} to {table.at(rows[-1])}. Leave it out with --columns."
        )
