"""Networks from edge lists, and back."""

import csv
import math
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from netident.errors import InputError
from netident.io.atomic import PathLike, atomic
from netident.io.decoding import read_text
from netident.support.checks import whole
from netident.support.limits import MAX_EDGES
from netident.tables.cells import is_blank, join_quoted, split
from netident.tables.headings import node_label, plain, without_unit
from netident.tables.numbers import Notation, is_numberlike, notations
from netident.values.network import Network

_NODE = r"[ _]?(node|bus|vertex)?[ _]?(id|name)?"
_SOURCE = re.compile(
    rf"(source|src|from|origin|tail|start|pre|f){_NODE}|(node|bus|id)[ _]?[1a]|u|i"
)
_TARGET = re.compile(
    rf"(target|dst|dest|destination|to|head|end|post|t){_NODE}|(node|bus|id)[ _]?[2b]|v|j"
)
_WEIGHT = re.compile(r"(edge[ _]?)?weights?|w|wt|value|strength|coupling|conductance|gain|count")
_NOT_WEIGHT = re.compile(r"|id|index|key|label|type|unnamed: \d+")
# networkx writes an edge's attributes as a dictionary.
_ATTRIBUTES = re.compile(r"[ \t,]\{(?:.*?'weight': (?:np\.\w+\()?([^,})]+))?.*\}\s*$")
_FLOAT_LABEL = re.compile(r"[1-9][0-9]{0,8}|[0-9]{1,9}(\.0+|(\.[0-9]+)?e\+[0-9]{1,2})")
_NO_LABEL = re.compile(r"nan|NaN|#?(?i:n/a)|#[A-Z/0]+[!?]")
_REACH = 30
# A spreadsheet takes such a label for a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*(?!-\d+$)[-=+@]")
_PASS_DIRECTED = "If the network is directed, pass directed=True to read_edges (--directed)."

Row = tuple[int, list[str]]


def read_edges(path: PathLike, *, directed: bool = False, encoding: str | None = None) -> Network:
    """Read a network from rows of source, target and, optionally, weight.

    The header may be left out if the columns are in that order. Labels are whole numbers if they
    all are, and text otherwise. Repeated edges add up.

    Args:
        path: A text file, separated by commas, semicolons, tabs or spaces.
        directed: Whether an edge goes only from its source to its target. If not, each edge is
            listed once, or every edge is listed both ways.
        encoding: The file's encoding, if it is not Unicode.

    >>> from pathlib import Path
    >>> _ = Path("edges.csv").write_text("a,b,0.5\\nb,c,2")
    >>> read_edges("edges.csv").degrees()
    array([0.5, 2.5, 2. ])
    """
    text, source = read_text(path, encoding=encoding), os.fspath(path)
    whole(f"The number of lines of {source}", text.count("\n"), 0, MAX_EDGES)
    if re.match(r"(?i)\s*(%%matrixmarket|\*vertices|<\?xml|<graphml|graph\s*\[)", text):
        raise InputError(f"{source} is not an edge list. Load it with networkx, and pass that.")
    rows = _rows(text)
    ends, weight, rows = _columns(rows, source)
    width = max(*ends, weight or 0) + 1
    for number, cells in rows:
        if len(cells) < width or not all(cells[end] for end in ends):
            wanted = "a source and a target" if weight is None else "a source, target and weight"
            raise InputError(f"{source}, line {number} does not have {wanted}: {cells[:6]}.")
        if not directed and "Directed" in cells[2:]:
            raise InputError(f"{source}, line {number} is a directed edge. {_PASS_DIRECTED}")
    labels = _labels(rows, ends, source)
    weights = [1.0] * len(rows) if weight is None else _weights(rows, weight, source)
    last, cells = rows[-1]
    summed = len(rows) > 2 and math.isclose(weights[-1], sum(weights[:-1]), rel_tol=1e-3)
    if summed and plain(cells[0]).rstrip(":") in ("total", "sum"):
        raise InputError(f"{source}, line {last} is the total of the weights. Delete that line.")
    edges = [
        (labels[cells[ends[0]]], labels[cells[ends[1]]], value)
        for (_, cells), value in zip(rows, weights, strict=True)
    ]
    return Network.from_edges(edges, directed=directed or _both_ways(edges, rows, source))


def write_edges(
    edges: Iterable[tuple[Hashable, Hashable, float, float]],
    path: PathLike,
    *,
    directed: bool = False,
    overwrite: bool = False,
) -> None:
    """Write rows of source, target, weight and standard error, which `read_edges` reads back."""

    def cell(label: Hashable) -> str:
        return "'" * bool(_FORMULA.match(str(label))) + str(label)

    rows: list[list[object]] = [["source", "target", "weight", "stderr", *["type"] * directed]]
    for source, target, weight, stderr in edges:
        error = stderr if math.isfinite(stderr) else ""
        rows.append([cell(source), cell(target), weight, error, *["Directed"] * directed])
    with (
        atomic(path, overwrite=overwrite) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        # Quotes keep a label from reading as a comment or as two cells.
        plain_labels = all(re.fullmatch(r"[-\w()]+", str(c)) for row in rows for c in row[:2])
        quoting: Any = csv.QUOTE_MINIMAL if plain_labels else csv.QUOTE_NONNUMERIC
        csv.writer(file, lineterminator="\n", quoting=quoting).writerows(rows)


def _rows(text: str) -> list[Row]:
    """Return the numbered lines that are not blank or comments, as cells."""
    lines = join_quoted(text.split("\n")) if '"' in text else text.split("\n")
    kept = [
        (number, _ATTRIBUTES.sub(_weight_cell, line[:10_000]) if "{" in line else line)
        for number, line in enumerate(lines, 1)
        if not is_blank(line) and not line.lstrip().startswith(("#", "%", "sep="))
    ]
    sample = [line for _, line in kept[:200][-40:]]
    delimiter = next((d for d in "\t;|," if sum(d in s for s in sample) > 0.5 * len(sample)), " ")
    if all(re.fullmatch(r"\s*[^\s,]+ +[^\s,]+ +-?\d+(,\d+)?\s*", s) for s in sample[1:] or sample):
        delimiter = " "
    rows = [(number, [c.strip(" \t\0\u00a0") for c in split(s, delimiter)]) for number, s in kept]
    for _, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
    return rows


def _weight_cell(found: re.Match[str]) -> str:
    return found[0][0] + (found[1] or "1")


def _columns(rows: list[Row], source: str) -> tuple[tuple[int, int], int | None, list[Row]]:
    """Return the columns of the ends and of the weight, and the rows that are edges."""
    for place, (_, cells) in enumerate(rows[:_REACH]):
        names = [plain(without_unit(cell)) for cell in cells]
        starts, stops, weights = (
            [k for k, name in enumerate(names) if pattern.fullmatch(name)]
            for pattern in (_SOURCE, _TARGET, _WEIGHT)
        )
        # Single letters are as likely to be nodes as headings, except on the first line.
        if not (starts and stops) or (place and len(names[starts[0]]) < 2):
            continue
        edges = rows[place + 1 :]
        if not edges:
            break
        others = [
            k
            for k, cell in enumerate(edges[0][1])
            if k not in starts + stops and is_numberlike(cell)
            if k >= len(names) or not _NOT_WEIGHT.fullmatch(names[k])
        ]
        if others and not weights:
            raise InputError(
                f"{source}: column {others[0] + 1} holds numbers, but is not headed as the weight. "
                "Head it 'weight', or delete it."
            )
        exact = [k for k in weights if names[k] == "weight"] or weights
        _check_width(edges, len(cells), source)
        return (starts[0], stops[0]), exact[0] if exact else None, edges
    else:
        if rows:
            return _unnamed_columns(rows, source)
    raise InputError(f"{source} has no edges. Expected rows of source, target and weight.")


def _unnamed_columns(rows: list[Row], source: str) -> tuple[tuple[int, int], int | None, list[Row]]:
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    if width not in (2, 3):
        raise InputError(
            f"{source} has {width} cells a row, and no headings 'source' and 'target'. "
            "Expected rows of source, target and, optionally, weight."
        )
    square = len(rows) == 3 and all(len(cells) == 3 for _, cells in rows)
    if square and all(Notation().number(cells[k]) == 0 for k, (_, cells) in enumerate(rows)):
        raise InputError(
            f"{source} may be three edges or a weight matrix. Head the edges source,target,weight, "
            "or pass the matrix to ni.Network."
        )
    later = [cells[-1] for _, cells in rows[1:_REACH] if cells]
    if later and all(map(is_numberlike, later)) and not any(map(is_numberlike, rows[0][1])):
        if any(_WEIGHT.fullmatch(plain(cell)) for cell in rows[0][1][:2]):
            raise InputError(f"{source} needs the headings 'source' and 'target'.")
        rows = rows[1:]
    _check_width(rows, width, source)
    return (0, 1), 2 if width == 3 else None, rows


def _check_width(rows: Sequence[Row], width: int, source: str) -> None:
    for number, cells in rows:
        if len(cells) > width and not cells[width].startswith("#"):
            raise InputError(
                f"{source}, line {number} has {len(cells)} cells where the others have {width}: "
                f"{cells[:6]}. Quote a label or a weight that contains the separator."
            )


def _labels(rows: Sequence[Row], ends: Sequence[int], source: str) -> dict[str, int | str]:
    """Return the node that each spelling stands for."""
    lines = {cells[end]: number for number, cells in reversed(rows) for end in ends}
    bare = {text: text.removeprefix("'") if _FORMULA.match(text) else text for text in lines}
    names = {text: unicodedata.normalize("NFC", bare[text]) for text in lines}
    numbers = {text: Notation().number(text) for text in lines}
    if all(n is not None and math.isfinite(n) for n in numbers.values()):
        if fraction := next((text for text, n in numbers.items() if n and n % 1), None):
            raise InputError(
                f"{source}, line {lines[fraction]}: {fraction!r} is not a node. Expected source, "
                "target and weight in that order. For a weight matrix, use ni.Network(W)."
            )
        # A spreadsheet or NumPy writes node 3 as 3.0.
        return {
            text: label if isinstance(label := node_label(text), int) else int(number or 0)
            for text, number in numbers.items()
        }
    seen: dict[str, str] = {}
    for text, name in names.items():
        if _NO_LABEL.fullmatch(name):
            raise InputError(f"{source}, line {lines[text]}: {text!r} is no node. Fill it in.")
        # Beside a node such as "ground", only one column may have been written as floats.
        if _FLOAT_LABEL.fullmatch(plain(name)) and float(plain(name)).is_integer():
            names[text] = name = str(int(float(plain(name))))
        other = seen.setdefault(plain(name).rstrip("."), text)
        if names[other] != name and len(name) > 2:
            raise InputError(
                f"{source}: {text!r} on line {lines[text]} and {other!r} on line {lines[other]} "
                "may be one node. Spell them alike, or make them clearly different."
            )
    return dict(names)


def _weights(rows: Sequence[Row], column: int, source: str) -> list[float]:
    cells = [cells[column] for _, cells in rows]
    possible = notations(cells[:: len(cells) // 1000 + 1])
    if len(possible) > 1:
        number, cell = next((n, c[column]) for n, c in rows if "," in c[column])
        raise InputError(
            f"{source}, line {number}: in {cell!r}, the comma may be a decimal mark or may group "
            "thousands. Write the weights with decimal points and no grouping."
        )
    weights: list[float] = possible[0].numbers(cells)[0].tolist()
    for (number, _), cell, weight in zip(rows, cells, weights, strict=True):
        if not math.isfinite(weight):
            raise InputError(f"{source}, line {number}: the weight {cell[:40]!r} is not a number.")
    return weights


def _both_ways(
    edges: Sequence[tuple[int | str, int | str, float]], rows: Sequence[Row], source: str
) -> bool:
    """Tell whether every edge is listed both ways. Adding the reverses would then double it."""
    totals: dict[tuple[int | str, int | str], float] = {}
    for start, stop, weight in edges:
        if start != stop:
            totals[start, stop] = totals.get((start, stop), 0.0) + weight
    mirrored = [k for k, (a, b, _) in enumerate(edges) if (b, a) in totals]
    if mirrored and any(totals.get((b, a)) != weight for (a, b), weight in totals.items()):
        start, stop, _ = edges[mirrored[0]]
        raise InputError(
            f"{source}, line {rows[mirrored[0]][0]}: {start!r} and {stop!r} are joined both ways, "
            f"but the list is not symmetric. {_PASS_DIRECTED} If not, list each edge one way."
        )
    return bool(mirrored)
