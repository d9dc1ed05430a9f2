"""Readings that each come with a unit, as in `80 mV` among volts."""

import unicodedata
from collections.abc import Iterable

import numpy as np

from netident.support.arrays import Array
from netident.tables.headings import SECONDS, plain

_PREFIXES = {"p": 1e-12, "n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_BASES = "v a w n pa bar g m m/s m/s2 m/s^2 hz ohm ω rad rad/s t f j l".split()  # noqa: SIM905


def size_of(unit: str) -> tuple[str, float]:
    """Return a unit's base, in lower case, and its size in that. An unknown unit is its own base.

    >>> size_of("mV"), size_of("min"), size_of("rpm")
    (('v', 0.001), ('s', 60.0), ('rpm', 1.0))
    """
    unit = unicodedata.normalize("NFKC", unit).strip()
    if plain(unit) in SECONDS:
        return "s", SECONDS[plain(unit)]
    # In capitals throughout, M may be milli as well as mega.
    if unit[:1] in _PREFIXES and plain(unit[1:]) in _BASES and unit not in ("MV", "MA"):
        return plain(unit[1:]), _PREFIXES[unit[0]]
    return plain(unit), 1.0


def is_unit(text: str) -> bool:
    """Tell a unit from a word or a flag, which most single letters are."""
    return size_of(text)[0] in ("s", *_BASES) and (len(text) > 1 or text in "sV")


def in_one_unit(values: Array, units: Iterable[str], stated: str = "") -> tuple[Array, str] | int:
    """Return readings in one unit, and that unit; or else the first row that has another kind.

    Args:
        values: (rows,) the numbers.
        units: The unit of each, or "" for none.
        stated: The unit that a heading gives. If it is of the readings' kind they are converted
            to it, and those without a unit are in it. Otherwise they go to their plainest unit.
    """
    names, codes = np.unique(np.array(list(units), object), return_inverse=True)
    # Zero is the same in every unit, and a missing reading has none.
    matters = np.isfinite(values) & (values != 0)
    counts = np.bincount(codes[matters], minlength=len(names))
    if not counts.any():
        return values, stated
    base = size_of(names[counts.argmax()] or stated)[0]
    stated = stated if size_of(stated)[0] == base else ""
    bases, sizes = map(np.array, zip(*(size_of(name or stated) for name in names), strict=True))
    if (odd := matters & (bases != base)[codes]).any():
        return int(np.argmax(odd))
    unit = stated or min(names[bases == base], key=lambda name: abs(np.log(size_of(name)[1])))
    return values * (sizes / size_of(unit)[1])[codes], unit
