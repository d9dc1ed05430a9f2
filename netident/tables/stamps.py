"""Dates and times of day as elapsed seconds. The machine's own time zone plays no part."""

import contextlib
import datetime
import functools
import re
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from netident.errors import InputError
from netident.support.arrays import Array
from netident.tables.numbers import is_missing

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?[- ]{_MONTH}[- ](?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}|\d{{1,5}} days?)?"
    r"(?:(?(date)(?:t|_|,? +))(?P<h>\d{1,4}):(?P<m>[0-5]?\d)(?::(?P<s>[0-5]?\d|60))?"
    r"(?P<part>[.,]\d{1,30}|:\d{3})? ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?"
    r"(?: ?(?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?)?)?",
    re.ASCII,
)
_PLAIN_ISO = re.compile(r"(19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?Z?")
# A spreadsheet's time of day that passes midnight becomes a duration, or one of its first dates.
_PAST_MIDNIGHT = re.compile(r"^\s*(?:(1900|1904)-01-(\d\d)|(\d{1,2}) days?,?)[T ](\d\d?)(?=:)")
_DAY = 86400


def _match(cell: str) -> re.Match[str] | None:
    found = _STAMP.fullmatch(cell.strip().lower().replace("\u202f", " "))
    return found if found and (found["date"] or found["h"]) else None


def kind(cell: str) -> str | None:
    """Return 'date', 'clock' or 'both' for a cell that is a stamp."""
    found = _match(cell)
    return found and ("clock" if not found["date"] else "both" if found["h"] else "date")


def elapsed(
    cells: Sequence[str], where: Callable[[int], str], dates: str | None, unit: float | None
) -> Array:
    """Return the seconds since the first stamp, with NaN where one is missing.

    Args:
        cells: The stamps.
        where: Names a row, for messages.
        dates: 'day-first' or 'month-first', if the user has said which.
        unit: The seconds in the last field of a stamp such as 12:30, if the user has said.
    """
    if all(map(_PLAIN_ISO.fullmatch, cells)):
        with contextlib.suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
            return since_first(np.array([cell.rstrip("Z") for cell in cells], "datetime64[ns]"))
    rows = [row for row, cell in enumerate(cells) if not is_missing(cell)]
    if rows and kind(cells[rows[0]]) == "clock":
        cells = [_PAST_MIDNIGHT.sub(_as_hours, cell) for cell in cells]
    days: list[str] = []
    whole, parts = [], []
    for row in rows:
        found = _match(cells[row])
        if found is None or (days and bool(found["date"]) != bool(days[0])):
            raise InputError(
                f"{where(row)}: {cells[row][:60]!r} is not a date or time like the others. Write "
                "it as 2024-03-01T10:00:00.5, or leave the stamps aside with --time none --dt S."
            )
        seconds = _time_of_day(found, unit)
        if seconds is None:
            raise InputError(
                f"{where(row)}: {cells[row]!r} may be hours:minutes or minutes:seconds. "
                "Give the last field's unit with --time-unit min or --time-unit s."
            )
        days.append(found["date"])
        whole.append(seconds)
        parts.append(float("0." + found["part"][1:]) if found["part"] else 0.0)
    clock = np.array(whole, dtype=np.int64)
    if days[0]:
        clock += _DAY * _day_numbers(days, dates, lambda index: where(rows[index]))
    else:
        # A clock without a date starts again at midnight, and mm:ss on the hour.
        lap = 3600 if cells[rows[0]].count(":") == 1 and clock.max() < 3600 else _DAY
        clock += lap * np.cumsum(np.diff(clock, prepend=clock[0]) < -0.9 * lap)
    times = np.full(len(cells), np.nan)
    times[rows] = (clock - clock[0]) + (np.array(parts) - parts[0])
    return times


def _as_hours(found: re.Match[str]) -> str:
    days = int(found[2] or found[3]) - (found[1] == "1904")
    return str(24 * days + int(found[4]))


def since_first(stamps: Array) -> Array:
    """Return NumPy dates as seconds since the first, and durations as seconds."""
    known = stamps[~np.isnat(stamps)]
    if stamps.dtype.kind == "M":
        stamps = stamps - (known if len(known) else stamps)[0]
    return stamps / np.timedelta64(1, "s")


def _time_of_day(found: re.Match[str], unit: float | None) -> int | None:
    hours, minutes, seconds = (int(found[field] or 0) for field in "hms")
    if found["s"] is None and not (found["date"] or found["half"]):
        if not found["part"] and unit not in (1, 60):
            return None
        if found["part"] or unit == 1:
            hours, minutes, seconds = 0, hours, minutes
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"] == "pm")
    zone = 3600 * int(found["zh"] or 0) + 60 * int(found["zm"] or 0)
    return 3600 * hours + 60 * minutes + seconds + (zone if found["sign"] == "-" else -zone)


def _day_numbers(days: Sequence[str], order: str | None, where: Callable[[int], str]) -> Array:
    # Nobody writes the month first between dots.
    order = order or ("day-first" if "." in days[0] else None)
    orders = [order] if order else ["day-first", "month-first"]
    readings = [[_day_number(day, name == "day-first") for day in days] for name in orders]
    valid = [np.array(reading) for reading in readings if None not in reading]
    if not valid:
        index = max(reading.index(None) for reading in readings)
        raise InputError(
            f"{where(index)}: {days[index]!r} is not a date, read {' or '.join(orders)} as the "
            "others are. Mend it, or give the order with --dates."
        )
    differ = (valid[0] - valid[0][0]) != (valid[-1] - valid[-1][0])
    if differ.any():
        index = int(np.argmax(differ))
        raise InputError(
            f"{where(index)}: {days[index]!r} may have the day or the month first. "
            "Say which with --dates day-first or --dates month-first."
        )
    return valid[0]


@functools.lru_cache(maxsize=64)
def _day_number(text: str, day_first: bool) -> int | None:
    fields = re.findall(r"\d+", text)
    numbers = [int(field) for field in fields]
    if len(numbers) == 1:
        return numbers[0]
    if len(numbers) == 2:
        month = next(number for number, name in enumerate(_MONTHS, 1) if name in text)
        day, year = numbers
    elif len(fields[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers if day_first else (numbers[1], numbers[0], numbers[2])
    try:
        return datetime.date(year + 2000 * (year < 100), month, day).toordinal()
    except ValueError:
        return None
