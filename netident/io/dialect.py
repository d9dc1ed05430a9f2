"""How a text table is written: its separator, its numbers, and what its columns hold."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal

import attrs

from netident.errors import InputError
from netident.tables import stamps
from netident.tables.cells import is_blank, is_comment, split
from netident.tables.numbers import Notation, is_missing, is_numberlike, notations

Kind = Literal["number", "stamp", "text"]
_Reading = tuple[int, list[list[str]]]

# " " stands for any run of white space. Commas and spaces also occur inside cells, so a separator
# that does not is preferred even where it explains a little less.
_PREFERENCE = {"\t": 1.3, ";": 1.3, "|": 1.3, ",": 1.001, " ": 1.0}
_SAMPLE_CELLS = 3000


def cell_kind(cell: str) -> Kind | None:
    """Return what a cell holds; None if it is missing."""
    if is_missing(cell):
        return None
    return "stamp" if stamps.kind(cell) else "number" if is_numberlike(cell) else "text"


@attrs.frozen
class Dialect:
    """A table's separator, its notation, and the kind of each column."""

    delimiter: str
    notation: Notation
    kinds: tuple[Kind, ...]

    @property
    def needed(self) -> int:
        """How many cells a row must have: text at its end may be left off."""
        return max(index for index, kind in enumerate(self.kinds, 1) if kind != "text")

    def fits(self, cells: Sequence[str]) -> bool:
        """Tell whether a row has the right number of cells, allowing for a remark at its end."""
        extra = cells[len(self.kinds) :]
        if extra and (is_comment(extra[0]) or (self.delimiter == " " and self.kinds[-1] == "text")):
            return True
        return len(cells) >= self.needed and "number" not in map(cell_kind, extra)

    def misfits(self, cells: Sequence[str]) -> list[int]:
        """Return the cells that are not of their column's kind."""
        pairs = enumerate(zip(cells, self.kinds, strict=False))
        return [i for i, (c, kind) in pairs if kind != "text" and cell_kind(c) not in (kind, None)]

    def is_row(self, line: str) -> bool:
        """Tell whether a line is a row of the table."""
        if is_blank(line) or is_comment(line):
            return False
        cells = split(line, self.delimiter)
        return self.fits(cells) and not self.misfits(cells)


def sniff(
    lines: Sequence[str], later: Sequence[str], source: str, delimiter: str | None, mark: str | None
) -> Dialect:
    """Return the dialect that explains most of the digits.

    Args:
        lines: The first lines of the file.
        later: Lines from further on, in case the first have only whole numbers.
        source: What messages call the file.
        delimiter: The separator, if the file declares it.
        mark: The decimal mark, if the file or the user does.
    """
    sample = [line for line in lines if not (is_comment(line) or is_blank(line))][-60:]
    sample = sample[-max(4, _SAMPLE_CELLS * 10 // max(map(len, sample), default=1)) :]
    preference = {**_PREFERENCE, ",": 0.999} if mark == "," else _PREFERENCE
    options = {d: _explained(sample, d) for d in ([delimiter] if delimiter else preference)}
    best = max(options, key=lambda d: options[d][0] * preference.get(d, 1))
    if best == "\t" and not delimiter and _only_aligned(lines, options["\t"], options[" "]):
        best = " "
    rows = options[best][1]
    if not rows:
        raise InputError(
            f"{source} has no rows of numbers in its first {len(lines):,} lines. Expected a table "
            "with a row a sample, separated by commas, semicolons, tabs or spaces."
        )
    # The later half is the less likely to be a line of settings with the table's width.
    kinds = tuple(map(_column_kind, zip(*rows[len(rows) // 2 :], strict=True)))
    if set(kinds) == {"text"}:
        kinds = tuple(cell_kind(cell) or "text" for cell in rows[-1])
    others = [split(line, best) for line in later if not is_comment(line)]
    cells = [
        cell
        for row in rows + [row for row in others if len(row) == len(kinds)]
        for cell, kind in zip(row, kinds, strict=True)
        if kind == "number"
    ]
    possible = [Notation(mark, grouped=True)] if mark else notations(cells)
    if len(possible) > 1:
        example = next(cell.strip() for cell in cells if "," in cell)
        raise InputError(
            f"{source}: in {example!r}, the comma may be a decimal mark or may group thousands. "
            "Say which mark is the decimal one with --decimal comma or --decimal point."
        )
    return Dialect(best, possible[0], kinds)


def _explained(lines: Sequence[str], delimiter: str) -> _Reading:
    """Return the digits that fall in numbers and stamps at the best width, and those rows."""
    digits: Counter[int] = Counter()
    rows: dict[int, list[list[str]]] = {}
    for line in lines:
        cells = split(line, delimiter)
        # Commas between unquoted cells are separators, however much 1,2,3 looks like a number.
        good = [c for c in cells if cell_kind(c) in ("number", "stamp") and not _is_list(c)]
        if count := sum(char.isdigit() for cell in good for char in cell):
            digits[len(cells)] += count
            rows.setdefault(len(cells), []).append(cells)
    if not digits:
        return 0, []
    width, count = digits.most_common(1)[0]
    return (count if width > 1 or delimiter == " " else 0), rows[width]


def _only_aligned(lines: Sequence[str], tabs: _Reading, spaces: _Reading) -> bool:
    """Tell tabs that line the columns up from tabs around empty cells, which headings share."""
    if tabs[0] != spaces[0] or not tabs[1] or len(tabs[1][0]) <= len(spaces[1][0]):
        return False
    above = (split(line, "\t") for line in lines[:50] if not is_blank(line))
    worded = (cells for cells in above if "text" in map(cell_kind, cells))
    return all(len(cells) < len(tabs[1][0]) for cells in worded) and not any(
        " " in cell.strip() for cell in tabs[1][0]
    )


def _is_list(cell: str) -> bool:
    return "," in cell and not (
        stamps.kind(cell) or any(Notation(mark, True).number(cell) is not None for mark in ".,")
    )


def _column_kind(cells: Sequence[str]) -> Kind:
    counts = Counter(map(cell_kind, cells))
    order: tuple[Kind, ...] = ("number", "stamp", "text")
    blank = not any(cell.strip() for cell in cells)
    return "text" if blank else max(order, key=counts.__getitem__)
