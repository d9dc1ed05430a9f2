"""Cells as numbers."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Sequence

import attrs
import numpy as np

from netident.support.arrays import Array

_MARKERS = (
    "|nan|-nan|nan(ind)|-nan(ind)|1.#qnan|-1.#ind|na|n/a|n.a.|<na>|nat|null|none|missing|-|--|---|—"
    "|?|.|#n/a|#nv|#div/0!|#value!|#num!|#ref!|#name?|#null!"
)
_MISSING = frozenset(_MARKERS.split("|"))
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|[-+]?inf(inity)?", re.ASCII)
_OTHER_BASE = re.compile(r"0x[0-9a-f]{1,16}|0b[01]{1,64}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.' ]\d{3})+(,\d*)?"),
}
# Not a number as it stands, but meant as one: (1.5), 1.5-, 1.5 V, <0.1, 1+2j, 1.234.567.
_NUMBERLIKE = re.compile(
    r"0x[\da-f]+|0b[01]+|(?:[\[(<>~$€£']|=\x22)?[-+]?[.,]?\d[\d.,']*([ed][-+]?\d+)?"
    r"( ?[-+] ?[\d.]+(e[-+]?\d+)?[ij])?"
    r"( ?[-)%\]\x22]| ?°?[^\W\d_]{1,4}(/[^\W\d_]{1,3}\d?)?\)?|°)?"
)
_LONGEST = 400


def _folded(cell: str) -> str:
    # MATLAB ends a row with a semicolon, and so does a spreadsheet that expected them.
    cell = cell.strip().rstrip(";")
    if not cell.isascii():
        # Only full-width forms are folded: NFKC would turn 10² into 102.
        wide = (unicodedata.normalize("NFKC", c) if c >= "\uff00" else c for c in cell)
        cell = re.sub(r"\s", " ", "".join(wide)).replace("’", "'").replace("∞", "inf")
        cell = re.sub("[\u2212\u2013]", "-", cell)
    return cell.lower()


def is_missing(cell: str) -> bool:
    """Tell whether a cell marks a missing value."""
    return cell.strip().lower() in _MISSING


def is_numberlike(cell: str) -> bool:
    """Tell whether a cell is meant as a number, in any notation."""
    text = _folded(cell[:_LONGEST])
    patterns = (_PLAIN, _NUMBERLIKE, *_GROUPED.values())
    return any(pattern.fullmatch(text) for pattern in patterns)


@attrs.frozen
class Notation:
    """How a file writes numbers.

    Attributes:
        mark: The decimal mark.
        grouped: Whether the other mark is known to group thousands. Until it is, 1,234 in a
            file of decimal points is a fault, since it may come from another locale.
    """

    mark: str = "."
    grouped: bool = False

    def number(self, cell: str) -> float | None:
        """Return a cell's value: NaN if it is missing, None if it is not a number."""
        text = _folded(cell)
        if text in _MISSING:
            return math.nan
        if len(text) > _LONGEST:
            return None
        if _OTHER_BASE.fullmatch(text):
            return float(int(text, 0))
        other = "," if self.mark == "." else "."
        found = _GROUPED[self.mark].fullmatch(text)
        if found and (self.grouped or found[1] or other not in text):
            text = re.sub(f"[{other}' ]", "", text)
        if other in text or not _PLAIN.fullmatch(text := text.replace(",", ".")):
            return None
        return float(text.replace("d", "e"))

    def numbers(self, cells: Sequence[str]) -> tuple[Array, int | None]:
        """Return the cells' values, and the index of the first that is not a number."""
        joined = "\n".join(cells)
        if "_" not in joined and ("," if self.mark == "." else ".") not in joined:
            with contextlib.suppress(ValueError):
                return np.array([float(c.replace(",", ".") or "nan") for c in cells]), None
        values = [self.number(cell) for cell in cells]
        return np.array(values, dtype=float), values.index(None) if None in values else None


def notations(cells: Sequence[str]) -> list[Notation]:
    """Return the notations that these cells leave possible: two if they are ambiguous."""
    texts = [_folded(cell) for cell in cells if "," in cell or "." in cell]
    either = [Notation(mark, grouped=True) for mark in ".,"]
    texts = [text for text in texts if any(n.number(text) is not None for n in either)]
    if not any("," in text for text in texts):
        return [Notation()]
    votes = {}
    for mark, other in (".,", ",."):
        # A cell with this mark is evidence for it, unless it could be grouping thousands there.
        sure = [t for t in texts if t.rfind(mark) > t.rfind(other) and t.count(mark) == 1]
        sure = [text for text in sure if not _GROUPED[other].fullmatch(text)]
        grouped = any(_GROUPED[mark].fullmatch(t) and other in t for t in sure) or any(
            text.count(other) > 1 and _GROUPED[mark].fullmatch(text) for text in texts
        )
        votes[Notation(mark, grouped)] = len(sure) + grouped
    best = max(votes.values())
    return [notation for notation, count in votes.items() if count == best]
