"""What a microcontroller prints: a monitor's stamped lines, and a plotter's name:value pairs."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from netident.errors import InputError
from netident.io.formats.base import Budget
from netident.io.formats.samples import Line, joined
from netident.tables import stamps
from netident.tables.cells import is_blank, is_comment
from netident.tables.headings import unit_in
from netident.tables.numbers import Notation
from netident.tables.table import Column, Table, some
from netident.tables.units import in_one_unit

_STAMP = re.compile(r"(?m)^(?:(\d\d:\d\d:\d\d[.:]\d+) ?-?>|\[([\d -]*\d:\d\d:[\d.]+)\]) ?")
_PAIR = re.compile(
    r"[\s,;|>]*([^\W\d][^:=,;|\t]{0,60}?) *[:=][ \t]*"
    r"(0x[\da-f]+|0b[01]+|[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|-?nan|-?inf|ovf)"
    # A unit may follow the number, and is told from the next name by having no colon after it.
    r"(?: ?([^\s\d:=,;|.+-][^\s:=,;|]{0,7})(?![^,;|\t ]* *[:=]))??"
    r"(?=[ \t]*(?:$|[,;|\t])| +[^\W\d][^\s:=,;|]*(?: \d+)? *[:=])[\s,;|]*",
    re.IGNORECASE,
)
# A field without a number, such as `state: OK`.
_WORDS = re.compile(r"\s*((?:[^\W\d][\w ]{0,60}[:=] *)?[^\W\d][^\d:=,;|\t]*)(?:[,;|\t][\s,;|]*|$)")
# Spreadsheets quote such lines, and some programs print them as JSON.
_WRAPPING = str.maketrans("\u00a0", " ", '"{}')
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


def lines_per_burst(text: str) -> int | None:
    """Return how many stamped lines come at once, if it is always the same few."""
    found = [stamp[1] or stamp[2] for line in _sample(text) if (stamp := _STAMP.match(line))]
    if len(found) < 8 or not all(map(stamps.kind, found)):
        return None
    waits = np.diff(stamps.elapsed(found, str, None, None))
    sizes = np.diff(np.flatnonzero(waits > 0.25 * waits.max()))
    return int(sizes[0]) if len(sizes) > 2 and 1 < sizes.min() == sizes.max() else None


def _pairs(line: str) -> tuple[list[tuple[str, tuple[float, str]]], list[str]]:
    """Return a line's names with their numbers and units, and its words; or nothing at all."""
    position = stamp.end() if (stamp := _STAMP.match(line)) else 0
    pairs, words = [], []
    while found := _PAIR.match(line, position) or _WORDS.match(line, position):
        if found.re is _WORDS:
            words.append(found[1].strip())
        else:
            # Arduino prints ovf for a number that is too large.
            number = Notation().number(found[2])
            pairs.append((found[1], (np.nan if number is None else number, found[3] or "")))
        position = found.end()
    return (pairs, words) if pairs and position == len(line) else ([], [])


def read_pairs(text: str, source: str) -> Table | None:
    """Return the table of lines such as `left:1.5,right:2.5`; None for any other text."""
    sample = [_pairs(line)[0] for line in _sample(text)]
    counts = Counter(name for pairs in sample for name, _ in pairs)
    # A long preamble of settings has such lines too, but no name twice.
    if sum(map(bool, sample)) <= 0.5 * len(sample) or max(counts.values()) < 2:
        return None
    Budget(source).add((text.count("\n"),))
    lines, skipped = _lines(text, {name for name, count in counts.items() if count > 1}, source)
    end = lines[-1]
    rows, assumed = joined(lines, source)
    # The fullest row gives the order of the names.
    fullest = max(rows, key=lambda row: len(row.readings))
    seen = Counter(name for row in (fullest, *rows) for name in row.readings)
    names = [name for name, count in seen.items() if count > 2 or counts[name] > 1]
    Budget(source).add((len(rows), len(names)))
    columns = [_column(name, rows, source, may_be_cut=name == end.kind[-1]) for name in names]
    if any(row.stamp for row in rows):
        columns.insert(0, Column("timestamp", np.array([row.stamp for row in rows], object)))
    table = Table(source, columns, np.array([row.number for row in rows]), guess=False)
    if assumed:
        table.note("assumed", assumed)
    if skipped:
        table.note("skipped", f"line{'s' * (len(skipped) > 1)} {some(skipped, 3)}.")
    if rare := [repr(name) for name in seen if name not in names]:
        table.note("skipped", f"names that hardly occur: {some(rare)}.")
    return table


def _lines(text: str, names: set[str], source: str) -> tuple[list[Line], list[str]]:
    """Return the lines of pairs from the first that has the usual `names`, and the others."""
    lines: list[Line] = []
    skipped, set_off = [], False
    texts = text.translate(_WRAPPING).rstrip().split("\n")
    for number, line in enumerate(texts, 1):
        pairs, words = _pairs(line)
        readings = dict(pairs)
        if len(readings) < len(pairs):
            raise InputError(f"{source}, line {number} has a name twice: {line.strip()[:60]!r}.")
        if readings and (lines or readings.keys() <= names):
            stamp = (found[1] or found[2]) if (found := _STAMP.match(line)) else ""
            lines.append(Line(number, readings, stamp, set_off))
            set_off = False
            skipped += [f"{number} (only {word[:30]!r})" for word in words[:1]]
            continue
        bare = _STAMP.sub("", line)
        numeric = bool(re.search(r"\d", bare)) and not is_comment(bare)
        # Only the ends of a log are cut. Amid the rows, such a line may be a lost sample.
        if lines and numeric and number < len(texts):
            raise InputError(
                f"{source}, line {number} is not NAME:NUMBER pairs like the others: "
                f"{line.strip()[:60]!r}. Mend that line, or start it with # to skip it."
            )
        # What is left of a cut first line may be nothing, or its unit.
        set_off = not numeric and (number > 1 or len(bare.strip()) > 3)
        skipped += [f"{number} ({line.strip()[:30]!r})"] * (not is_blank(bare))
    return lines, skipped


def _column(name: str, rows: Sequence[Line], source: str, *, may_be_cut: bool) -> Column:
    numbers, units = zip(*(row.readings.get(name, (np.nan, "")) for row in rows), strict=True)
    values = np.array(numbers)
    converted = in_one_unit(values, units, unit_in(name))
    # The log may end before the last unit, or within it.
    if may_be_cut and converted == len(rows) - 1:
        converted = in_one_unit(np.append(values[:-1], np.nan), units, unit_in(name))
    if isinstance(converted, int):
        fault = (
            f"{source}, line {rows[converted].number}: {name!r} is {values[converted]:g}"
            f"{units[converted]}, which is not in a unit like its other readings'. Mend that line."
        )
        return Column(name, values, fault=fault)
    return Column(name, *converted)
