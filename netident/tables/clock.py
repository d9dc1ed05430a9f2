"""Which columns of a table tell the time, and what time they tell."""

from collections.abc import Collection

import attrs
import numpy as np

from netident.errors import InputError
from netident.support.arrays import Array
from netident.tables import stamps
from netident.tables.headings import COUNTS, SECONDS, plain, without_unit
from netident.tables.numbers import is_missing
from netident.tables.table import Column, Options, Table

_NO_UNIT = ("", "-", "1", "a.u", "au", "utc", "gmt", "unix", "epoch", "posix", "relative")
# Unix seconds from 2001 to 2033. Finer units of the same epoch are 1e3, 1e6 or 1e9 times these.
_EPOCH = (1e9, 2e9)
# The years 2000 to 2050, as spreadsheets and as MATLAB count days.
_SERIAL_DAYS = ((36_526, 54_789), (730_486, 748_749))


@attrs.frozen(eq=False)
class Clock:
    """The times of a table's rows.

    Attributes:
        used: The columns that are not signals, because they tell the time or number the rows.
        column: The one that `values` come from.
        values: (rows,) seconds, or row numbers if `counts`. None if no column tells either.
        origin: What was taken off Unix times.
        dated: Whether the column holds dates or times of day, so that each run starts at zero.
    """

    used: frozenset[int]
    column: int | None = None
    values: Array | None = None
    counts: bool = False
    origin: float = 0.0
    dated: bool = False


def find_clock(table: Table, options: Options, taken: Collection[int]) -> Clock:
    """Return the table's clock, from among the columns that are not `taken`."""
    columns = {i: column for i, column in enumerate(table.columns) if i not in taken}
    counters = _counters(table, columns)
    named = _named_times({i: c for i, c in columns.items() if i not in counters}, options)
    if options.time == "none":
        return Clock(frozenset(named + [i for i in counters if columns[i].name]))
    if options.time is not None:
        chosen = table.find(options.time)
        used = frozenset([chosen, *named, *counters, *_copies(table, chosen)])
        return attrs.evolve(_read(table, chosen, options), used=used)
    times = _agreeing(table, named, options)
    if times is None and table.guess and table.period is None:
        rest = {i: c for i, c in columns.items() if i not in counters and c.numeric}
        if (guessed := _guess(table, rest, options.dt)) is not None:
            table.note("assumed", f"{table.listed([guessed])} was taken for time, by its values.")
            times, named = _read(table, guessed, options), named + _copies(table, guessed)
    used = frozenset(named + counters)
    if times is not None:
        return attrs.evolve(times, used=used)
    # A frame number that several rows share says nothing of the rows' spacing.
    for index in reversed(counters):
        steps = np.diff(columns[index].values)
        rising = (steps > 0).sum() > 0.5 * len(steps) and not (steps == 0).any()
        if rising and plain(columns[index].name) != "sub frame":
            return Clock(used, index, columns[index].checked(), counts=True)
    return Clock(used)


def is_whole(values: Array) -> bool:
    """Tell whether a column holds whole numbers, and at least one."""
    if values.dtype.kind != "f" or (np.abs(values[:100] - np.rint(values[:100])) > 0).any():
        return False
    known = values[~np.isnan(values)]
    return bool(len(known) and np.isfinite(known).all() and (known == np.rint(known)).all())


def _counters(table: Table, columns: dict[int, Column]) -> list[int]:
    """The columns that number the rows."""
    first = next((i for i, c in columns.items() if c.numeric and _has_values(c)), None)
    found = []
    for index, column in columns.items():
        # pandas leaves its index without a heading, and a slice or a sort leaves it uneven.
        unheaded = index == 0 and not column.name and all(c.name for c in table.columns[1:2])
        unheaded &= table.lines is not None and len(table.columns) > 1
        named = unheaded or column.role == "index" or column.stated_unit in COUNTS
        may_be = plain(column.name) in ("k", "n", "i", "id") or (index == first and table.guess)
        if column.role == "time" or column.stated_unit in SECONDS or column.signal:
            named, may_be = column.stated_unit in COUNTS, False
        elif table.rows >= 8 and column.numeric and (np.diff(column.values[:1000]) == 1).all():
            may_be = True
        if not (named or may_be or plain(column.name) == "sub frame"):
            continue
        if is_whole(column.values) and (
            named or not may_be or (np.diff(column.values) == 1).sum() >= 0.7 * (table.rows - 1)
        ):
            found.append(index)
    return found


def _has_values(column: Column) -> bool:
    return bool(np.isnan(column.values[:1000]).mean() < 0.5)


def _stamp_kind(column: Column) -> str | None:
    if column.values.dtype.kind != "O":
        return "both" if column.values.dtype.kind in "mM" else None
    kinds = [stamps.kind(cell) for cell in column.values[:20] if not is_missing(cell)]
    return next(filter(None, kinds), None) if kinds.count(None) < 0.5 * len(kinds) else None


def _rises(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).sum() > 3 * (steps < 0).sum())


def _named_times(columns: dict[int, Column], options: Options) -> list[int]:
    """The columns that tell the time by their heading, their unit or their form."""
    found = []
    first = next((index for index, column in columns.items() if column.numeric), None)
    for index, column in columns.items():
        unit = column.stated_unit
        if not column.numeric:
            is_time = bool(_stamp_kind(column)) or column.role == "time"
        elif np.isnan(column.values).all() and not column.fault:
            is_time = False
        elif column.role == "time":
            # T is as often a temperature.
            short = len(without_unit(column.name)) <= 2
            is_time = not short or unit in SECONDS or unit in _NO_UNIT
        else:
            # In s.y, the field of a structure, s is no unit.
            is_time = index == first and unit in SECONDS and _rises(column.values)
            is_time &= not column.name.startswith(f"{unit}.")
        if is_time:
            found.append(index)
    doubtful = [i for i in found if columns[i].numeric and len(columns[i].name) <= 2]
    signals = [i for i in doubtful if not _rises(columns[i].values)]
    # Alone, such a column is time that runs backwards, unless the user has said otherwise.
    return [i for i in found if i not in signals] or (found if options.time is None else [])


def _copies(table: Table, index: int) -> list[int]:
    values = table.columns[index].values
    same = (i for i, c in enumerate(table.columns) if c.values.dtype == values.dtype)
    near = (i for i in same if np.array_equal(table.columns[i].values[:50], values[:50]))
    return [i for i in near if np.array_equal(table.columns[i].values, values)]


def _agreeing(table: Table, named: list[int], options: Options) -> Clock | None:
    """Return the finest of the time columns, provided that they all tell the same time."""
    kinds = {index: _stamp_kind(table.columns[index]) for index in named}
    readable = [i for i in named if table.columns[i].numeric or kinds[i]]
    if "clock" in kinds.values():
        readable = [index for index in readable if kinds[index] != "date"]
    clocks = [_read(table, index, options) for index in readable or named]
    # The date of the experiment, the same in every row, is not a clock.
    times = [(c, c.values) for c in clocks if c.values is not None and _rises_or_falls(c.values)]
    if not times:
        return None
    times.sort(key=lambda pair: pair[0].dated)
    best, values = max(times, key=lambda pair: np.count_nonzero(np.diff(pair[1])))
    for other, theirs in times:
        if other is best:
            continue
        absolute = best.dated or other.dated
        steps = np.abs(np.diff(theirs))
        tick = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
        apart = np.abs(values - theirs - (values[0] - theirs[0] if absolute else 0))
        if (apart > (1.001 if absolute else 0.01) * tick).any():
            raise InputError(
                f"{table.source}: {table.listed(readable)} each look like time, but they differ. "
                "Say which to use with --time COLUMN."
            )
    return best


def _rises_or_falls(values: Array) -> bool:
    return bool((values != values[0]).any())


def _read(table: Table, index: int, options: Options) -> Clock:
    """Return one column as seconds."""
    column = table.columns[index]
    given = None if options.time_unit is None else SECONDS[plain(options.time_unit)]
    if column.values.dtype.kind in "mM":
        return Clock(frozenset(), index, stamps.since_first(column.values), dated=True)
    if not column.numeric:
        cells = list(column.values)
        day = next((c for c in table.columns if _stamp_kind(c) == "date"), None)
        if day is not None and _stamp_kind(column) == "clock":
            pairs = zip(day.values, cells, strict=True)
            cells = ["" if is_missing(c) else f"{d.strip()} {c.strip()}" for d, c in pairs]
        if all(map(is_missing, cells)):
            raise InputError(f"{table.source}: {table.listed([index])} holds no times.")
        given = given or SECONDS.get(column.stated_unit.rpartition(":")[2].replace("ss", "s"))
        seconds = stamps.elapsed(
            cells, lambda row: f"{table.source}, {table.at(row)}", options.dates, given
        )
        return Clock(frozenset(), index, seconds, dated=True)
    values = column.checked()
    first = next((float(value) for value in values if np.isfinite(value)), 0.0)
    unit = given or SECONDS.get(column.stated_unit) or _unstated_unit(table, index, first, options)
    if not _EPOCH[0] <= first * unit < _EPOCH[1] and not (unit == 86400 and first > 3e4):
        return Clock(frozenset(), index, values / round(1 / unit) if unit < 1 else values * unit)
    # Counting from the first row must not expose the noise in the last bits of a large number.
    digits = int(-np.ceil(np.log10(2 * np.spacing(first) * unit)))
    seconds = np.round((values - first) * unit, digits)
    return Clock(frozenset(), index, seconds, origin=first * unit, dated=True)


def _unstated_unit(table: Table, index: int, first: float, options: Options) -> float:
    column, name = table.columns[index], table.listed([index])
    for word in ("s", "ms", "us", "ns"):
        if _EPOCH[0] <= first * SECONDS[word] < _EPOCH[1]:
            table.note("assumed", f"{name} was read as Unix time in {word}.")
            return SECONDS[word]
    step = abs(_even_step(column.values) or 0) if table.period else 0
    doubt = None
    if column.stated_unit not in _NO_UNIT:
        doubt = f"is in {column.stated_unit!r}, which is not a known unit of time"
    elif table.unit_hint:
        doubt = f"states no unit, and a line above it says {table.unit_hint!r}"
    elif table.period and step and not 0.03 < table.period / step < 30:
        doubt = f"states no unit and steps by {step:.4g}, but the period is {table.period:.4g} s"
    elif any(
        low <= first <= column.values[-1] < min(high, first + 400) for low, high in _SERIAL_DAYS
    ):
        doubt = f"starts at {first:.10g}, which may be seconds or a date counted in days"
    if doubt and options.dt is None:
        raise InputError(
            f"{table.source}: the time, {name}, {doubt}. "
            "Give its unit with --time-unit (s, ms, us, ns, min, h or d)."
        )
    if options.dt is None and is_whole(column.values) and (np.diff(column.values) > 1).any():
        message = f"{name} states no unit and was read as seconds. If it is not, give --time-unit."
        table.note("assumed", message)
    return 1.0


def _even_step(values: Array) -> float | None:
    """Return a column's step if it ticks like a clock, allowing for jitter, gaps and restarts."""
    steps = np.diff(values[:5000])
    steps = -steps if (steps < 0).all() else steps
    if len(steps) < 2 or (steps > 0).mean() < 0.9:
        return None
    step = float(np.median(steps[steps > 0]))
    usual = steps[np.abs(steps - step) <= 0.55 * step]
    if len(usual) < max(2, 0.8 * len(steps)):
        return None
    # A signal that rises smoothly also has like steps, but they drift, and by more than they vary.
    parts = np.array_split(usual, min(3, len(usual)))
    drift = min(np.ptp([middle(part) for part in parts]) for middle in (np.mean, np.median))
    scatter = np.abs(np.diff(usual, 2)).mean() if len(usual) > 2 else 0.0
    return step if drift <= 1e-3 * step + 3 * scatter / np.sqrt(len(parts[0])) else None


def _guess(table: Table, columns: dict[int, Column], dt: float | None) -> int | None:
    """Return the column that its values show to be time, where no heading says so."""
    order = [i for i, c in columns.items() if _has_values(c) and not c.signal]
    if len(order) < 2:
        return None
    first, copies = order[0], _copies(table, order[0])
    # SPICE writes the time before each signal.
    if len(order) > 3 and copies == order[::2] and _rises(columns[first].values):
        return first
    steps = {index: _even_step(columns[index].values) for index in order}
    even = [index for index, step in steps.items() if step]
    if even and even == copies:
        powers = np.log10((steps[first] or 1) / dt) / 3 if dt else 0
        if abs(powers - round(powers)) < 0.01:
            return first
    if even:
        raise InputError(
            f"{table.source}: no column is headed as time, and {table.listed(even)} may be time "
            "or a signal. Say which is time with --time COLUMN, or give --time none and --dt."
        )
    if table.rows > 3 and (np.diff(columns[first].values) > 0).all():
        table.note(
            "time-ambiguous",
            f"{table.listed([first])} rises throughout, by uneven steps, and was read as a "
            f"signal. If it is time, give --time {first + 1}.",
        )
    return None
