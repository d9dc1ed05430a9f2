"""What a microcontroller prints: a monitor's stamped lines, and a plotter's name:value pairs."""

import re
from collections import Counter

import numpy as np

from netident.errors import InputError
from netident.io.formats.base import Budget
from netident.tables.cells import is_blank, is_comment
from netident.tables.frames import as_column
from netident.tables.table import Column, Table, some

_STAMP = re.compile(r"(?m)^(?:(\d\d:\d\d:\d\d[.:]\d+) ?-?>|\[([\d -]*\d:\d\d:[\d.]+)\]) ?")
_PAIR = re.compile(
    r"[\s,;|>]*([^\W\d][^:=,;|\t]{0,60}?) *[:=][ \t]*"
    r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|-?nan|-?inf|ovf)"
    # A unit may follow the number, and is told from the next name by having no colon after it.
    r"(?: ?[^\s\d:=,;|.+-][^\s:=,;|]{0,7}(?![^,;|\t ]* *[:=]))??"
    r"(?=[ \t]*(?:$|[,;|\t])| +[^\W\d][^\s:=,;|]*(?: \d+)? *[:=])[\s,;|]*",
    re.IGNORECASE,
)
# Spreadsheets quote such lines, and some programs print them as JSON.
_WRAPPING = str.maketrans("", "", '"{}')
_LOOKED_AT = 2**14


def _sample(text: str) -> list[str]:
    """Return whole lines from the middle on, away from greetings and cut lines."""
    start = min(len(text) // 2, 2**18)
    lines = text[start : start + _LOOKED_AT].translate(_WRAPPING).split("\n")[1:-1]
    return [line for line in lines if line.strip()]


def with_stamp_column(text: str) -> str:
    """Make the stamps of lines such as `09:30:02.040 -> 1.5,2.5` a column like the others."""
    lines = _sample(text)
    if sum(bool(_STAMP.match(line)) for line in lines) <= 0.5 * len(lines):
        return text
    text = text.translate(_WRAPPING)
    rest = _STAMP.sub("", lines[len(lines) // 2]).strip()
    delimiter = next((mark for mark in "\t;,| " if mark in rest), "\t")

    def cell(found: re.Match[str]) -> str:
        worded = re.match(r"(?i) *(?!nan|inf|ovf)[a-z]", text[found.end() : found.end() + 20])
        return ("timestamp" if worded else (found[1] or found[2]).replace(" ", "T")) + delimiter

    # The monitor also stamps the empty line that it waits on.
    return _STAMP.sub(cell, re.sub(_STAMP.pattern + " *$", "", text))


def _pairs(line: str) -> list[tuple[str, str]]:
    """Return a line's names and numbers, or nothing if it holds anything else."""
    position = stamp.end() if (stamp := _STAMP.match(line)) else 0
    pairs = []
    while found := _PAIR.match(line, position):
        pairs.append((found[1], "nan" if found[2].lower() == "ovf" else found[2]))
        position = found.end()
    return pairs if position == len(line) else []


def read_pairs(text: str, source: str) -> Table | None:
    """Return the table of lines such as `left:1.5,right:2.5`; None for any other text.

    A row is a line or, if each line has one pair, the lines up to a name that comes again.
    """
    sample = [_pairs(line) for line in _sample(text)]
    counts = Counter(name for pairs in sample for name, _ in pairs)
    # A long preamble of settings has such lines too, but no name twice.
    if sum(map(bool, sample)) <= 0.5 * len(sample) or max(counts.values()) < 2:
        return None
    Budget(source).add((text.count("\n"),))
    names = [name for name, count in counts.items() if count > 1]
    by_line = max(map(len, sample)) > 1
    rows: list[dict[str, str]] = []
    numbers, stamps, skipped = [], [], []
    lines = text.translate(_WRAPPING).rstrip().split("\n")
    for number, line in enumerate(lines, 1):
        pairs = _pairs(line)
        row = dict(pairs)
        if len(row) < len(pairs):
            raise InputError(f"{source}, line {number} has a name twice: {line.strip()[:60]!r}.")
        if not row or (not rows and not row.keys() <= set(names)):
            bare = _STAMP.sub("", line)
            if is_blank(bare):
                continue
            # Only the ends of a log are cut. Amid the rows, such a line may be a lost sample.
            if rows and number < len(lines) and re.search(r"\d", bare) and not is_comment(bare):
                raise InputError(
                    f"{source}, line {number} is not NAME:NUMBER pairs like the others: "
                    f"{line.strip()[:60]!r}. Mend that line, or start it with # to skip it."
                )
            skipped.append(f"{number} ({line.strip()[:30]!r})")
        elif by_line or not rows or row.keys() & rows[-1].keys():
            rows.append(row)
            numbers.append(number)
            stamps.append((found[1] or found[2]) if (found := _STAMP.match(line)) else "")
        else:
            rows[-1] |= row
    # The fullest row gives the order of the names.
    seen = Counter(name for row in (max(rows, key=len), *rows) for name in row)
    names = [name for name, count in seen.items() if count > 2 or name in names]
    Budget(source).add((len(rows), len(names)))
    columns = [
        as_column(n, np.array([float(r.get(n, "nan")) for r in rows]), source) for n in names
    ]
    if any(stamps):
        columns.insert(0, Column("timestamp", np.array(stamps, object)))
    table = Table(source, columns, np.array(numbers), guess=False)
    if skipped:
        table.note("skipped", f"line{'s' * (len(skipped) > 1)} {some(skipped, 3)}.")
    if rare := [repr(name) for name in seen if name not in names]:
        table.note("skipped", f"names that hardly occur: {some(rare)}.")
    return table
