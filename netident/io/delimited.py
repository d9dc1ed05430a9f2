"""Delimited text as a table."""

import re
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from netident.errors import InputError
from netident.io.dialect import Dialect, cell_kind, sniff
from netident.io.header import Header, first_row, read_header
from netident.io.settings import stated_period, unit_hint
from netident.support.checks import whole
from netident.support.limits import MAX_CHANNELS, MAX_SAMPLES, MAX_VALUES
from netident.tables.cells import is_blank, is_comment, join_quoted, split
from netident.tables.headings import SECONDS, plain, unit_in
from netident.tables.numbers import is_missing
from netident.tables.table import Column, Table, some
from netident.tables.units import in_one_unit, is_unit
from netident.values.base import Array

_HEAD_LINES = 1000
_TAIL_LINES = 40
_LONGEST_LINE = 2**20
# A block that NumPy's parser refuses is read cell by cell, so one odd line costs one block.
_BLOCK_CHARACTERS = 2**18
_SUMMARY = re.compile(r'(?i)[\s,;"]*(total|sum|summe|mean|average|min|max|std)\b')
_ONE_CELL = re.compile(r'"[^",;\t]*([,;\t])(?:[^",;\t]*\1)+[^",;\t]*"')
_STATED = re.compile(r'"?# (hold|excitation): (zero|smooth|free|driven|ambient)[\s",;]*')
# A lone i or j makes a number complex, and a lone e or d is what is left of an exponent.
_WITH_UNIT = re.compile(r"\s*(\S*\d\.?)\s?(?![ijed]\s*$)(°?[^\W\d_]{1,4}(?:/\w{1,3})?)\s*")
_NEW_RUN = re.compile(r"(?i)\W*(run|trial|experiment|sweep)\W*\d|step information:")


def read_table(text: str, source: str, *, delimiter: str | None, mark: str | None) -> Table:
    """Return the table in `text`. The separator and the decimal mark are found if not given."""
    if not text or text.isspace():
        raise InputError(f"{source} is empty.")
    lines = text.count("\n")
    whole(f"The number of lines of {source}", lines, 0, MAX_SAMPLES + _HEAD_LINES)
    # A spreadsheet that opened the file with the wrong separator saves each line as one cell.
    if all(_ONE_CELL.fullmatch(line) for line in text[:2000].split("\n")[:3]):
        text = text.replace('"', "")
    raw = _head(text, source)
    head = join_quoted(list(raw))
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', head[0]):
        delimiter = delimiter or declared[1].replace('"', ",")
    # Rows of one channel have no separator to show.
    if settings := re.search(r"(?i)\bstart([,;\t])increment\b", head[0]):
        delimiter = delimiter or settings[1]
    widest = max(line.count(separator) for line in head[-3:] for separator in ",;\t")
    whole(f"The number of columns of {source}", widest, 0, 2 * MAX_CHANNELS)
    later = [line for k in range(1, 9) for line in _around(text, k * len(text) // 8)]
    dialect = sniff(head, later, source, delimiter, mark)
    whole(f"The number of columns of {source}", len(dialect.kinds), 1, 2 * MAX_CHANNELS)
    whole(f"The number of cells of {source}", lines * len(dialect.kinds), 0, 2 * MAX_VALUES)

    end, footer = _footer(text, dialect)
    kept = len(raw) if len(raw) < lines - _TAIL_LINES else text.count("\n", 0, end) + 1
    first = first_row(head[:kept], dialect)
    if first is None:
        raise InputError(f"{source} has no rows of numbers in its first {len(head)} lines.")
    above = head[:first]
    header = read_header(above, dialect, source)
    if mark is None and not header.lines:
        _check_one_column(head[first:kept], dialect, source)

    body = _Body(source, dialect, header, frozenset(line.strip() for line in above))
    for number, block in _blocks(text, sum(len(line) + 1 for line in raw[:first]), end, first + 1):
        body.add(block, number)
    table = body.table()
    stated = {k: found for k, line in enumerate(above) if (found := _STATED.fullmatch(line))}
    table.stated = {found[1]: found[2] for found in stated.values()}
    others = [(k + 1, line) for k, line in enumerate(above) if k not in {*header.lines, *stated}]
    skipped = [(k, line) for k, line in others + body.skipped + footer if not is_blank(line)]
    if skipped:
        quoted = (f"{k} ({line.strip().rstrip(',;')[:30]!r})" for k, line in skipped)
        table.note("skipped", f"line{'s' * (len(skipped) > 1)} {some(quoted, 3)}.")
    if body.blanks:
        table.note("skipped", f"{body.blanks} blank row{'s' * (body.blanks > 1)} amid the others.")
    # The settings may have columns of their own, filled in the first row alone.
    beside = any(c.blank and c.name.lower().startswith("increment") for c in table.columns)
    table.period, table.origin = stated_period(head[: first + beside], dialect) or (None, 0.0)
    timed = any(column.role == "time" for column in table.columns)
    table.unit_hint = unit_hint([line for _, line in others] if timed else above)
    return table


def _head(text: str, source: str) -> list[str]:
    lines = text[: 8 * _LONGEST_LINE].split("\n", _HEAD_LINES)
    if max(map(len, lines[:_HEAD_LINES])) > _LONGEST_LINE:
        raise InputError(
            f"{source} has a line past the limit of {_LONGEST_LINE:,} characters. "
            "Expected a row a sample and a column a channel."
        )
    cut = len(lines) > _HEAD_LINES or len(text) > 8 * _LONGEST_LINE
    return lines[:-1] if cut else lines


def _around(text: str, position: int) -> list[str]:
    return text[max(0, position - 2000) : position].split("\n")[1:-1]


def _footer(text: str, dialect: Dialect) -> tuple[int, list[tuple[int, str]]]:
    """Return where the last row ends, and the numbered lines after it."""
    end = last = len(text.rstrip("\n"))
    lines: list[str] = []
    while len(lines) < _TAIL_LINES and end > 0:
        start = text.rfind("\n", 0, end) + 1
        line = text[start : min(end, start + _LONGEST_LINE)]
        if dialect.is_row(line) and not _SUMMARY.match(line):
            number = text.count("\n", 0, end) + 2 if lines else 0
            return end, list(enumerate(reversed(lines), number))
        lines += [line] * bool(lines or not is_blank(line))
        end = start - 1
    return last, []


def _check_one_column(lines: Sequence[str], dialect: Dialect, source: str) -> None:
    """Without headings, 1,5 may be two columns or one number."""
    rows = [line.strip() for line in lines if dialect.is_row(line)]
    if dialect.delimiter != "," or not all(
        re.fullmatch(r"-?\d+(,\d+([eE].\d+)?)", r) for r in rows
    ):
        return
    steps = np.diff([float(row.partition(",")[0]) for row in rows])
    if len(steps) and not (steps > 0).all():
        raise InputError(
            f"{source}: {rows[0]!r} may be one number with a decimal comma, or two columns. "
            "Give --decimal comma for the first, or --decimal point for the second."
        )


def _blocks(text: str, start: int, end: int, number: int) -> Iterator[tuple[int, str]]:
    """Yield runs of whole lines, each with the number of its first."""
    while start < end:
        stop = text.find("\n", start + _BLOCK_CHARACTERS, end)
        block = text[start : end if stop < 0 else stop]
        yield number, block
        start, number = start + len(block) + 1, number + block.count("\n") + 1


@attrs.define
class _Body:
    """The rows read so far, and what lay between them."""

    source: str
    dialect: Dialect
    header: Header
    preamble: frozenset[str]
    parts: list[list[Array]] = attrs.Factory(list)
    lines: list[Array] = attrs.Factory(list)
    faults: dict[int, str] = attrs.Factory(dict)
    # By column, and in that by line, the units that cells give after their numbers.
    units: dict[int, dict[int, str]] = attrs.Factory(dict)
    breaks: dict[int, bool] = attrs.Factory(dict)
    skipped: list[tuple[int, str]] = attrs.Factory(list)
    voids: list[int] = attrs.Factory(list)
    blanks: int = 0
    rows: int = 0

    def add(self, block: str, number: int) -> None:
        """Read a block of lines, of which the first has this number."""
        columns = self._quickly(block)
        if columns is None:
            columns, lines = self._carefully(block, number)
        else:
            lines = np.arange(number, number + len(columns[0]))
        self.parts.append(columns)
        self.lines.append(lines)
        self.rows += len(lines)

    def _quickly(self, block: str) -> list[Array] | None:
        """Return the columns if every line is a plain row."""
        delimiter, kinds = self.dialect.delimiter, self.dialect.kinds
        if self.dialect.notation.mark == ",":
            if delimiter == "," or "." in block:
                return None
            block = block.replace(",", ".")
        lines = block.split("\n")
        if "number" not in kinds or not lines[0].strip():
            return None
        if kinds[0] != "number" and any(map(is_comment, lines)):
            return None
        fields = [(f"f{k}", float if kind == "number" else object) for k, kind in enumerate(kinds)]
        separator = None if delimiter == " " else delimiter
        try:
            rows = np.loadtxt(lines, fields, None, separator, quotechar='"', ndmin=1)
        except (TypeError, ValueError):
            return None
        # A stray quote swallows the lines after it.
        if len(rows) != len(lines):
            return None
        columns = [rows[name] for name, _ in fields]
        for index, kind in enumerate(kinds):
            if kind != "number" and self.dialect.notation.mark == ",":
                columns[index] = np.array([c.replace(".", ",") for c in columns[index]], object)
        return columns

    def _carefully(self, block: str, first: int) -> tuple[list[Array], Array]:
        dialect, width = self.dialect, len(self.dialect.kinds)
        rows: list[list[str]] = []
        numbers: list[int] = []
        lines = block.split("\n")
        for number, line in enumerate(join_quoted(list(lines)) if '"' in block else lines, first):
            if not line[:1].isdigit() or line in self.preamble:
                blank, repeated = is_blank(line), line.strip() in self.preamble
                if blank or repeated or is_comment(line):
                    heading = not blank and (repeated or bool(_NEW_RUN.match(line)))
                    row = self.rows + len(rows)
                    # A row of empty cells may be a lost sample: only times can tell.
                    if blank and (width == 1 or dialect.delimiter in line.strip(" ")):
                        self.voids.append(row)
                    self.breaks[row] = heading or self.breaks.get(row, False)
                    self.skipped += [(number, line)] * (not blank)
                    self.blanks += blank and line == lines[number - first]
                    continue
            cells = split(line.partition(" #")[0] if '"' not in line else line, dialect.delimiter)
            if len(cells) != width:
                if not dialect.fits(cells):
                    raise InputError(
                        f"{self.source}, line {number} has {len(cells)} cells where the table has "
                        f"{dialect.needed}: {line.strip()[:60]!r}. Mend that line, with NaN for "
                        "a missing value, or start it with # to skip it."
                    )
                cells = (cells + [""] * width)[:width]
            rows.append(cells)
            numbers.append(number)
        columns = list(zip(*rows, strict=True)) or [()] * width
        converted = [
            self._numbers(index, cells, numbers) if kind == "number" else np.array(cells, object)
            for index, (cells, kind) in enumerate(zip(columns, dialect.kinds, strict=True))
        ]
        return converted, np.array(numbers, dtype=int)

    def _numbers(self, index: int, cells: Sequence[str], lines: Sequence[int]) -> Array:
        values, bad = self.dialect.notation.numbers(cells)
        if bad is not None:
            parts = [_WITH_UNIT.fullmatch(cell[:60]) for cell in cells]
            units = {line: part[2] for line, part in zip(lines, parts, strict=True) if part}
            if units:
                self.units.setdefault(index, {}).update(units)
                bare = [part[1] if part else cell for part, cell in zip(parts, cells, strict=True)]
                values, bad = self.dialect.notation.numbers(bare)
        if bad is not None and index not in self.faults:
            cell, name = cells[bad].strip(), self.header.names[index]
            marks = cell_kind(cell) == "number" and re.fullmatch(r"-?\d+[.,][\d.,]+", cell)
            mend = (
                "Its decimal mark is not the other cells': mend it, or give --decimal."
                if marks
                else "Write a bare number there, or NaN for a missing one."
            )
            self.faults[index] = (
                f"{self.source}, line {lines[bad]}, column {repr(name) if name else index + 1}: "
                f"{cell[:40]!r} is not a number. {mend}"
            )
        return values

    def table(self) -> Table:
        if not self.rows:
            raise InputError(f"{self.source} has no rows of numbers.")
        lines = np.concatenate(self.lines)
        columns = []
        for index, parts in enumerate(zip(*self.parts, strict=True)):
            values = np.concatenate(parts)
            blank = False
            if self.dialect.kinds[index] == "text":
                # Tektronix oscilloscopes list their settings beside the first rows.
                later = values[min(30, len(values) // 2) :]
                blank = bool((later == "").all()) or not any(map(str.strip, later))
                values = self._settled(index, values, lines)
            name, unit = self.header.names[index], self.header.units[index]
            columns.append(Column(name, values, unit, self.faults.get(index), blank))
        for index, units in self._stated_units(columns, lines):
            columns[index] = self._converted(columns[index], index, units, lines)
        if len(self.voids) < 0.2 * self.rows:
            self.breaks.update(dict.fromkeys(self.voids, True))
        return Table(self.source, columns, lines, breaks=self.breaks)

    def _stated_units(
        self, columns: Sequence[Column], lines: Array
    ) -> Iterator[tuple[int, list[str]]]:
        """Yield the columns whose rows have units, in their own cells or in the next column."""
        for index, column in enumerate(columns):
            following = columns[index + 1].values if index + 1 < len(columns) else column.values
            if index in self.units:
                yield index, [self.units[index].get(line, "") for line in lines.tolist()]
            elif column.numeric and following.dtype.kind == "O":
                written = {cell.strip(" ,;") for cell in set(following)} - {""}
                # The units after a column of times may be those of the next column.
                apt = column.role is None or {*map(plain, written)} <= SECONDS.keys()
                if written and apt and all(map(is_unit, written)):
                    yield index, [cell.strip(" ,;") for cell in following]

    def _converted(self, column: Column, index: int, units: list[str], lines: Array) -> Column:
        stated = unit_in(column.name) or column.unit.strip("()[] ")
        converted = in_one_unit(column.values, units, stated)
        if not isinstance(converted, int):
            return attrs.evolve(column, values=converted[0], unit=converted[1])
        fault = (
            f"{self.source}, line {lines[converted]}, column {column.name or index + 1!r}: "
            f"{f'{column.values[converted]:g} {units[converted]}'.strip()!r} is not a number in a "
            "unit like the other cells'. Give them all one unit, or none."
        )
        return attrs.evolve(column, fault=column.fault or fault)

    def _settled(self, index: int, cells: Array, lines: Array) -> Array:
        """A column that the first rows left blank may hold numbers after all."""
        filled = cells[cells != ""]
        sample = [c for c in filled[:: len(filled) // 500 + 1] if not is_missing(c)]
        if not len(filled):
            return np.full(len(cells), np.nan)
        if sum(cell_kind(cell) == "number" for cell in sample) < 0.5 * len(sample):
            return cells
        return self._numbers(index, cells.tolist(), lines.tolist())
