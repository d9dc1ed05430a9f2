"""The lines above a table: its headings, its units, and the settings of the instrument."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from netident.errors import InputError
from netident.io.dialect import Dialect, cell_kind
from netident.tables.cells import is_blank, is_comment, split
from netident.tables.headings import COUNTS, SECONDS, bare_unit, interpret, plain
from netident.tables.numbers import Notation

_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%°]|(k|m|μ|u|n|c)?(v|a|w|n|pa|m|g|hz|rad|volts?)(/s(\^?2)?)?"
    r"|deg(rees?)?(/s)?|°[cf]|k|p\.?u\.?|a\.u\.|units?|counts|rpm|bar|amp(ere)?s?"
)
_NUMBER = r"(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
# What comes before a setting's name, and between its name and its number.
_OPENING = r"(?:^|[,;\t])[\s#%\"]*"
_EQUALS = r"\s*(?:[(\[](?P<before>[^()\[\]]{1,9})[)\]])?[\s:=,;\"]+"
_SETTING = re.compile(
    rf"{_OPENING}(?:(?P<rate>(?:sampl(?:e|ing)|scan|frame)[ _]?(?:rate|freq(?:uency)?)|fs"
    r"|abtastrate)|dt|delta[ _]?t|sampl(?:e|ing)[ _]?(?:interval|period)|time[ _]?step|tinc"
    r"|(?:x|time)?[ _]?increment)"
    rf"{_EQUALS}{_NUMBER}[\s,;\"]*"
    r"(?P<after>[^\W\d][\w/]*)?[\s,;\"]*$"
)
_START = re.compile(
    rf"{_OPENING}(?:t0|(?:x|time)?[ _]?(?:start|origin)|start[ _]?time)"
    rf"{_EQUALS}(?P<sign>[-+]?){_NUMBER}[\s,;\"]*"
    r"(?P<after>[^\W\d]\w*)?[\s,;\"]*$"
)
_RATES = {"": 1.0} | {
    prefix + unit: size
    for prefix, size in (("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9))
    for unit in ("hz", "s/s", "sa/s", "sps", "samples/s", "fps")
}
_OTHER_UNIT = re.compile(
    r"(?:\btime|\bzeit|\bt\b|horizontal|\bx[ _]?unit)[^\d\n]{0,20}?(?<![a-z])"
    r"([muμnp]s|[mu]sec|(milli|micro|nano)sec\w*|min|minutes|hours)\b"
    r"|(?:^|[,;\t(\[]|unit\w*\W)\W*([muμ]s|[mu]sec|(milli|micro)sec\w*)\W*(?:$|[,;\t)\]])"
)
_REACH = 8


@attrs.frozen
class Header:
    """A name and a unit a column, and the indices of the lines that they came from."""

    names: Sequence[str]
    units: Sequence[str]
    lines: frozenset[int] = frozenset()


def first_row(lines: Sequence[str], dialect: Dialect) -> int | None:
    """Return the index of the table's first row."""
    filled = [k for k, line in enumerate(lines) if not (is_blank(line) or is_comment(line))]
    for place, index in enumerate(filled):
        cells = split(lines[index], dialect.delimiter)
        spoilt = place and _is_spoilt(cells, dialect) and _heading_row(lines[:index], dialect)
        if not (spoilt or dialect.is_row(lines[index])):
            continue
        # Numbers just above the headings are settings, though they look like a row.
        ahead = [lines[k] for k in filled[place + 1 : place + 4]]
        new = [line for line in ahead if line not in lines[:index] and not dialect.is_row(line)]
        if not any(_is_wordy(split(line, dialect.delimiter), dialect) for line in new):
            numbered = _numbers_columns(cells, ahead, dialect)
            if not numbered or _heading_row(lines[:index], dialect):
                return index
    return None


def _is_spoilt(cells: Sequence[str], dialect: Dialect) -> bool:
    """A row with one bad cell is still a row, to be reported, unless that cell is its label."""
    bad = dialect.misfits(cells)
    if len(bad) != 1 or not dialect.fits(cells) or sum(k != "text" for k in dialect.kinds) < 2:
        return False
    labelled = bad == [0] and not re.search(r"\d[.,]\d", cells[0])
    numbers = "number" in map(cell_kind, cells[: len(dialect.kinds)])
    return numbers and not labelled and interpret(cells[bad[0]])[0] is None


def _is_wordy(cells: Sequence[str], dialect: Dialect) -> bool:
    return len(cells) >= dialect.needed and len(dialect.misfits(cells)) > 0.5 * sum(
        kind != "text" for kind in dialect.kinds
    )


def _numbers_columns(cells: Sequence[str], ahead: Sequence[str], dialect: Dialect) -> bool:
    """Tell headings that are numbers, as pandas gives by default, from a first row."""
    below = [split(line, dialect.delimiter) for line in ahead]
    names = [cell.strip() for cell in cells]
    if not below or not all(name.isdecimal() for name in names[1:]) or len(names) < 2:
        return False
    if not names[0]:
        return all(row[0].strip() for row in below)
    counted = any(names == [str(k + base) for k in range(len(names))] for base in (0, 1))
    # Nodes' numbers, in order, unless the first of them starts a column of times.
    firsts = [dialect.notation.number(row[0]) or 0 for row in [names, *below]]
    ordered = names[0].isdecimal() and _ascends([(len(name), name) for name in names])
    whole = any(cell.strip().isdecimal() for row in below for cell in row)
    return (counted or (ordered and not _ascends(firsts))) and not whole


def _ascends(values: Sequence[Any]) -> bool:
    return all(a < b for a, b in itertools.pairwise(values))


def _readings(line: str, dialect: Dialect) -> Iterator[list[str]]:
    """Yield the ways in which a line may be a row of headings."""
    if not is_comment(line) or re.match(r"#\s*[,;\t]", line):
        yield split(line, dialect.delimiter)
    bare = line.strip().lstrip("#%/!*") if is_comment(line) else line
    bare = re.sub(r"(?i)^\s*(columns?|fields|variables)\s*[:=]", "", bare)
    untabbed = dialect.delimiter == "\t" and "\t" not in line
    if dialect.delimiter != " ":
        yield split(bare, dialect.delimiter)
    if dialect.delimiter == " " or is_comment(line) or untabbed:
        yield from (split(bare, mark) for mark in "\t;," if mark in re.sub(r"\(.*?\)", "", bare))
        yield re.split(r"\s{2,}", bare.strip())
        yield re.findall(r"\S+(?: [(\[][^()\[\]]*[)\]]| / \S+| in \w+)?", bare.replace('"', ""))
        yield split(bare, " ")
        yield re.findall(r"\S+(?: \d+\b)?(?: [(\[][^()\[\]]*[)\]])?", bare)
    if is_comment(line):
        yield split(line, dialect.delimiter)


def _headings(line: str, dialect: Dialect) -> list[str] | None:
    """Return a line's cells, if there is one for each column."""
    width = len(dialect.kinds)
    for reading in _readings(line, dialect):
        cells = [cell.strip().rstrip(";") for cell in reading]
        spare = [cell for cell in cells[width:] if cell]
        # Instruments put settings after the headings, and a heading over remarks that never come.
        if not all(re.search(r"\d", c) or _is_remark(c) for c in spare):
            continue
        if len(cells) < dialect.needed or (spare and dialect.delimiter == " "):
            continue
        cells = (cells + [""] * width)[:width]
        over = [cell for cell, kind in zip(cells, dialect.kinds, strict=True) if kind != "text"]
        values = [c for c in over if cell_kind(c) in ("number", "stamp") and not c.isalnum()]
        timed = any(interpret(cell)[0] in ("time", "index") for cell in cells)
        if sum(map(bool, over)) >= 0.5 * len(over) and (not values or (timed and len(over) > 2)):
            return cells
    return None


def _is_remark(heading: str) -> bool:
    return interpret(heading)[0] == "remark"


def _is_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    known = [c for c in filled if _UNIT.fullmatch(plain(c)) or bare_unit(c) in (*SECONDS, *COUNTS)]
    return len(known) > 0.6 * len(filled) or bare_unit(cells[0]) in (*SECONDS, *COUNTS)


def _heading_row(lines: Sequence[str], dialect: Dialect) -> dict[int, list[str]]:
    """Return the last few lines that have a cell a column, by index."""
    near = [k for k, line in enumerate(lines) if not is_blank(line)][-_REACH:]
    return {k: cells for k in near if (cells := _headings(lines[k], dialect))}


def read_header(lines: Sequence[str], dialect: Dialect, source: str) -> Header:
    """Return the headings and units among the lines above a table."""
    blank = [""] * len(dialect.kinds)
    rows = _heading_row(lines, dialect)
    # Among lines that are not comments, one that is cannot be the headings.
    rows = {k: cells for k, cells in rows.items() if not is_comment(lines[k])} or rows
    timed = [
        k
        for k, cells in rows.items()
        if any(interpret(c)[0] == "time" and bare_unit(c) not in SECONDS for c in cells)
        and cells[:2] != ["TS", "RN"]  # Campbell loggers' units of time and record number
        and all(
            j in rows or is_blank(lines[j]) or is_comment(lines[j]) for j in range(k, max(rows))
        )
    ]
    worded = [k for k, cells in rows.items() if not (_is_units(cells) and k - 1 in rows)]
    if not timed and (mismatched := _mismatched(lines, dialect, source, max(rows, default=-1))):
        return mismatched
    if not rows:
        return Header(blank, blank)
    index = (timed or worded)[-1]
    below = [k for k in rows if k > index]
    units = next((k for k in below if _is_units(rows[k])), None)
    used = frozenset([index] if units is None else [index, units])
    header = Header(rows[index], blank if units is None else rows[units], used)
    return _with_time_unit(header, lines, index, dialect)


def _with_time_unit(header: Header, lines: Sequence[str], index: int, dialect: Dialect) -> Header:
    """Take the unit of time from any line beside the headings, however incomplete it is."""
    units, used = list(header.units), set(header.lines)
    for k in set(range(max(0, index - 1), len(lines))) - {index}:
        cells = split(lines[k].lstrip("#%/!*"), dialect.delimiter)
        for column, (name, cell) in enumerate(zip(header.names, cells, strict=False)):
            stated = bare_unit(cell) in SECONDS and "number" not in map(cell_kind, cells)
            if stated and interpret(name)[0] == "time" and not units[column]:
                units[column] = cell.strip()
                used.add(k)
    return Header(header.names, units, frozenset(used))


def _mismatched(lines: Sequence[str], dialect: Dialect, source: str, last: int) -> Header | None:
    """Deal with headings, just above the rows, that are more or fewer than the columns."""
    index = max((k for k, line in enumerate(lines) if not is_blank(line)), default=-1)
    if index <= last or is_comment(lines[index]):
        return None
    cells = [cell.strip() for cell in split(lines[index], dialect.delimiter)]
    width = len(dialect.kinds)
    if len(cells) < 2 or any(cell_kind(cell) != "text" for cell in cells):
        return None
    timed = any(interpret(cell)[0] == "time" for cell in cells)
    # R writes no heading over its row names.
    if len(cells) == width - 1 and lines[index].startswith('"'):
        return Header(["row", *cells], [""] * width, frozenset([index]))
    if dialect.delimiter == " " or not (timed or not any(" " in cell for cell in cells)):
        return None
    raise InputError(
        f"{source}, line {index + 1} has {len(cells)} headings, but the rows have "
        f"{dialect.needed} cells. Give each column a heading. If the numbers have decimal commas, "
        "save the file with semicolons between the cells."
    )


def stated_period(lines: Sequence[str], dialect: Dialect) -> tuple[float, float] | None:
    """Return the period and the starting time that the lines above a table state."""
    rows = [[plain(cell) for cell in split(line, dialect.delimiter)] for line in lines]
    for above, below in itertools.pairwise(rows):
        # Rigol oscilloscopes give both under headings of their own.
        settings = dict(zip(above, map(dialect.notation.number, below), strict=False))
        if (step := settings.get("increment") or 0) > 0:
            start = settings.get("start") or 0.0
            return step, start if start == start else 0.0
        # Vicon gives a section's rate under its name.
        if "".join(above) in ("devices", "trajectories"):
            rate = dialect.notation.number("|".join(filter(None, below))) or 0
            if rate > 0 and any("sub frame" in row for row in rows):
                return 1 / rate, 0.0
    texts = [plain(line[:300]) for line in lines]
    periods = {_setting(text, dialect.notation) for text in texts} - {None}
    rounded = {float(f"{period:.3g}") for period in periods if period}
    if len(rounded) != 1:
        return None
    starts = {_start(text, dialect.notation) for text in texts} - {None}
    return max(filter(None, periods)), (len(starts) == 1 and starts.pop()) or 0.0


def _start(line: str, notation: Notation) -> float | None:
    if not (found := _START.search(line)):
        return None
    number = Notation().number(found["number"]) or notation.number(found["number"]) or 0.0
    unit = SECONDS.get(bare_unit(found["before"] or found["after"] or "s"))
    # A large number is a date, such as 20240131.
    return None if unit is None or number >= 1e5 else float(f"{found['sign']}1") * number * unit


def _setting(line: str, notation: Notation) -> float | None:
    found = _SETTING.search(line)
    if not found or re.fullmatch(r"[1-9]\d{0,2}[.,]000", found["number"]):
        return None
    number = Notation().number(found["number"]) or notation.number(found["number"])
    unit = bare_unit(found["before"] or found["after"] or "")
    if not number or not 1e-30 < number < 1e30:
        return None
    if found["rate"]:
        return 1 / (number * _RATES[unit]) if unit in _RATES else None
    # A whole number without a unit is more often milliseconds than seconds.
    return (
        number * SECONDS[unit] if unit in SECONDS else number if number % 1 and not unit else None
    )


def unit_hint(lines: Sequence[str]) -> str | None:
    """Return a line that speaks of time in another unit than seconds."""
    return next(
        (line.strip()[:80] for line in lines if _OTHER_UNIT.search(plain(line[:500]))), None
    )
