"""Columns as a source holds them, and what the user says about them."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import attrs

from netident.errors import InputError, unknown
from netident.support.arrays import Array
from netident.support.checks import real
from netident.support.note import Note
from netident.tables.headings import (
    SECONDS,
    Role,
    Signal,
    bare_unit,
    interpret,
    plain,
    signal_of,
    without_unit,
)


@attrs.frozen(eq=False)
class Column:
    """One column.

    Attributes:
        name: Its heading, or "" if it has none.
        values: (rows,) floats, strings as objects, or NumPy dates or durations.
        unit: What a row of units says of it.
        fault: Why it cannot be used. A fault matters only in a column that is needed.
        blank: Whether its cells are empty, not even NaN, after the first few.
        signal: What the source says it holds. Such a column never tells the time or the run.
    """

    name: str
    values: Array
    unit: str = ""
    fault: str | None = None
    blank: bool = False
    signal: Signal | None = attrs.Factory(lambda self: signal_of(self.name), takes_self=True)

    @property
    def numeric(self) -> bool:
        return self.values.dtype.kind == "f"

    @property
    def role(self) -> Role | None:
        return None if self.signal else interpret(self.name)[0]

    @property
    def stated_unit(self) -> str:
        return "" if self.signal else interpret(self.name)[1] or bare_unit(self.unit)

    @property
    def is_input(self) -> bool:
        return self.signal is not None and self.signal.is_input

    def checked(self) -> Array:
        """Return the values, or raise the fault."""
        if self.fault:
            raise InputError(self.fault)
        return self.values


@attrs.define(eq=False)
class Table:
    """Columns of one length, and what their source says besides.

    Attributes:
        source: What messages call it.
        lines: (rows,) the line of the file that each row is on.
        period: The time between rows, if the source states it.
        origin: The time of row number 0, to go with `period`.
        breaks: The rows that follow an interruption: True if, without times, it ends a run.
        unit_hint: A line above the table that speaks of a unit of time other than seconds.
        guess: Whether a column may be taken for time by its values alone.
        stated: The recording's `hold` and `excitation`, where the source states them.
    """

    source: str
    columns: list[Column]
    lines: Array | None = None
    period: float | None = None
    origin: float = 0.0
    breaks: dict[int, bool] = attrs.Factory(dict)
    unit_hint: str | None = None
    guess: bool = True
    stated: dict[str, str] = attrs.Factory(dict)
    notes: list[Note] = attrs.Factory(list)

    @property
    def rows(self) -> int:
        return len(self.columns[0].values)

    def label(self, index: int) -> str:
        """Return what a column is called, whether or not it has a heading."""
        return self.columns[index].name or f"column {index + 1}"

    def listed(self, indices: Iterable[int]) -> str:
        """Name some columns for a message."""
        return some(repr(self.label(i)) if self.columns[i].name else self.label(i) for i in indices)

    def at(self, row: int) -> str:
        """Name a row for a message."""
        return f"row {row + 1}" + ("" if self.lines is None else f" (line {self.lines[row]})")

    def note(self, code: str, message: str) -> None:
        self.notes.append(Note(code, f"{self.source}: {message}"))

    def matches(self, name: str) -> list[int]:
        """Return the columns called `name`: exactly, else but for case, else but for a unit."""
        labels = [self.label(index) for index in range(len(self.columns))]
        for fold in (str, plain, lambda label: plain(without_unit(label))):
            wanted = name if fold is str else plain(name)
            if found := [i for i, label in enumerate(labels) if fold(label) == wanted]:
                return found
        return [i for i, c in enumerate(self.columns) if c.signal and c.signal.name == name]

    def find(self, key: str | int) -> int:
        """Return the index of the column with this name, or else at this position from 1."""
        found = self.matches(key) if isinstance(key, str) else []
        if len(found) > 1:
            places = some(str(index + 1) for index in found)
            raise InputError(
                f"{self.source} has more than one column {key!r}. Give its position: {places}."
            )
        if found:
            return found[0]
        width = len(self.columns)
        if isinstance(key, str) and not (key.isdecimal() and len(key) < 10):
            names = map(self.label, range(min(width, 40)))
            raise InputError(f"{self.source}: {unknown('column', key, names)}")
        if not 1 <= int(key) <= width:
            raise InputError(f"{self.source} has no column {key}: positions go from 1 to {width}.")
        return int(key) - 1


def some(items: Iterable[str], most: int = 8) -> str:
    """Join the first few items, and count the rest."""
    listed = list(items)
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def _key(value: Any) -> str | int | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    raise InputError(f"A column is given by its name or its position from 1, not {value!r}.")


def _keys(value: Any) -> tuple[Any, ...] | None:
    if value is None:
        return None
    several = isinstance(value, Iterable) and not isinstance(value, str)
    keys = tuple(map(_key, value if several else [value]))
    if not keys or None in keys or "" in keys:
        raise InputError(f"A name is missing from {value!r}.")
    return keys


def _input_keys(value: Any) -> tuple[Any, ...] | None:
    return () if isinstance(value, list | tuple) and not value else _keys(value)


@attrs.frozen(kw_only=True)
class Options:
    """The arguments of `read_recording` that say how to read, checked."""

    columns: tuple[str | int, ...] | None = attrs.field(default=None, converter=_keys)
    inputs: tuple[str | int, ...] | None = attrs.field(default=None, converter=_input_keys)
    hold: str | None = None
    excitation: str | None = None
    dt: float | None = None
    start: float | None = None
    stop: float | None = None
    time: str | int | None = attrs.field(default=None, converter=_key)
    time_unit: str | None = None
    run_column: str | int | None = attrs.field(default=None, converter=_key)
    array: tuple[str, ...] | None = attrs.field(default=None, converter=_keys)
    decimal: str | None = attrs.field(default=None)
    dates: str | None = None
    encoding: str | None = None

    def __attrs_post_init__(self) -> None:
        for name, sign in (("dt", "positive"), ("start", "finite"), ("stop", "finite")):
            if getattr(self, name) is not None:
                real(name, getattr(self, name), sign)
        if self.start is not None and self.stop is not None and self.start >= self.stop:
            raise InputError(f"start ({self.start:g}) must come before stop ({self.stop:g}).")
        if self.time_unit is not None and plain(str(self.time_unit)) not in SECONDS:
            units = ("s", "ms", "us", "ns", "min", "h", "d")
            raise InputError(unknown("unit of time", self.time_unit, units))
        if self.decimal not in (None, "point", "comma", ".", ","):
            raise InputError(unknown("decimal mark", self.decimal, ("point", "comma")))
        if self.dates not in (None, "day-first", "month-first"):
            raise InputError(unknown("order of dates", self.dates, ("day-first", "month-first")))

    @property
    def mark(self) -> str | None:
        """The decimal mark as a character."""
        return {"point": ".", "comma": ","}.get(self.decimal or "", self.decimal)
