"""The lines above a table: its headings and its units."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from netident.errors import InputError
from netident.io.dialect import Dialect, cell_kind
from netident.tables.cells import is_blank, is_comment, split
from netident.tables.headings import (
    COUNTS,
    RUN_LABEL,
    SECONDS,
    bare_unit,
    interpret,
    plain,
    unit_in,
)

_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%°]|(k|m|μ|u|n|c)?(v|a|w|n|pa|m|g|hz|rad|volts?)(/s(\^?2)?)?"
    r"|deg(rees?)?(/s)?|°[cf]|k|p\.?u\.?|a\.u\.|units?|counts|rpm|bar|amp(ere)?s?"
)
_CHANNELS = re.compile(r"(?i)\W*(channel|source|sensor|signal|name)")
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


def _is_units(cells: Sequence[str], dialect: Dialect) -> bool:
    # Oscilloscopes list their settings in columns of text beside the table.
    cells = [cell for cell, kind in zip(cells, dialect.kinds, strict=True) if kind != "text"]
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
    worded = [k for k, cells in rows.items() if not (_is_units(cells, dialect) and k - 1 in rows)]
    if not timed and (mismatched := _mismatched(lines, dialect, source, max(rows, default=-1))):
        return mismatched
    if not rows:
        return Header(blank, blank)
    index = (timed or worded)[-1]
    below = [k for k in rows if k > index]
    units = next((k for k in below if _is_units(rows[k], dialect)), None)
    used = frozenset([index] if units is None else [index, units])
    header = Header(rows[index], blank if units is None else rows[units], used)
    for step in (_with_time_unit, _with_runs, _with_channels):
        header = step(header, lines, index, dialect)
    return header


def _with_channels(header: Header, lines: Sequence[str], index: int, dialect: Dialect) -> Header:
    """Name columns of one heading, such as Voltage (V), by a line above that tells them apart."""
    alike = [
        k
        for k, name in enumerate(header.names)
        if name and header.names.count(name) > 1 and interpret(name)[0] is None
    ]
    for above in reversed(range(index)) if alike else ():
        cells = [cell.strip() for cell in split(lines[above], dialect.delimiter)]
        labels = {k: cells[k] for k in alike if k < len(cells) and cell_kind(cells[k]) == "text"}
        titled = _CHANNELS.match("".join(cells[:1])) or (above == index - 1 and not any(cells[:1]))
        if titled and len(set(labels.values())) == len(alike):
            names, units = list(header.names), list(header.units)
            for k, label in labels.items():
                names[k], units[k] = label, units[k] or unit_in(names[k])
            return Header(names, units, header.lines | {above})
    return header


def _with_runs(header: Header, lines: Sequence[str], index: int, dialect: Dialect) -> Header:
    """Put the labels of runs side by side, from a line above the headings, into the headings."""
    cells = [cell.strip() for cell in split(lines[index - 1], dialect.delimiter)] if index else []
    labels = set(filter(None, cells))
    if len(labels) < 2 or not all(map(RUN_LABEL.fullmatch, labels)):
        return header
    # A label may stand over only the first of its columns.
    cells += [""] * len(header.names)
    runs: Iterator[str] = itertools.accumulate(cells, lambda left, own: own or left)
    names = [f"{r}: {n}" if r and n else n for r, n in zip(runs, header.names, strict=False)]
    return Header(names, header.units, header.lines | {index - 1})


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
