"""What an instrument's settings, in the lines above a table, say of its times."""

import itertools
import re
from collections.abc import Sequence

from netident.io.dialect import Dialect
from netident.tables.cells import split
from netident.tables.headings import SECONDS, bare_unit, interpret, plain, without_unit
from netident.tables.numbers import Notation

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
RATES = dict.fromkeys(("", "1/s", "s-1", "s^-1", "hertz"), 1.0) | {
    prefix + unit: size
    for prefix, size in (("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9))
    for unit in ("hz", "s/s", "sa/s", "sps", "samples/s", "fps")
}
_OTHER_UNIT = re.compile(
    r"(?:\btime|\bzeit|\bt\b|horizontal|\bx[ _]?unit)[^\d\n]{0,20}?(?<![a-z])"
    r"([muμnp]s|[mu]sec|(milli|micro|nano)sec\w*|min|minutes|hours)\b"
    r"|(?:^|[,;\t(\[]|unit\w*\W)\W*([muμ]s|[mu]sec|(milli|micro)sec\w*)\W*(?:$|[,;\t)\]])"
)
_NEXT_SETTING = re.compile(r"[,;\t]\s*(?=(?:t0|tinc|dt|start|increment)\b)")
_ONCE_A_CHANNEL = re.compile(r"([,;\t])([^,;\t]*[.e][^,;\t]*)(?:\1\2)+(?=[,;\t]*$)")


def stated_period(lines: Sequence[str], dialect: Dialect) -> tuple[float, float] | None:
    """Return the period and the starting time that the lines above a table state."""
    rows = [[plain(cell) for cell in split(line, dialect.delimiter)] for line in lines]
    for above, below in itertools.pairwise(rows):
        # Rigol oscilloscopes give both under headings of their own.
        settings = {
            without_unit(name): (dialect.notation.number(cell) or 0.0)
            * SECONDS.get(interpret(name)[1] or "s", 0)
            for name, cell in zip(above, below, strict=False)
        }
        if (step := settings.get("increment", 0)) > 0:
            start = settings.get("start", 0.0)
            return step, start if start == start else 0.0
        # Vicon gives a section's rate under its name.
        if "".join(above) in ("devices", "trajectories"):
            rate = dialect.notation.number("|".join(filter(None, below))) or 0
            if rate > 0 and any("sub frame" in row for row in rows):
                return 1 / rate, 0.0
    once = (_ONCE_A_CHANNEL.sub(r"\1\2", plain(line[:300])) for line in lines)
    texts = [text for line in once for text in _NEXT_SETTING.split(line)]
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
        return 1 / (number * RATES[unit]) if unit in RATES else None
    # A whole number without a unit is more often milliseconds than seconds.
    return (
        number * SECONDS[unit] if unit in SECONDS else number if number % 1 and not unit else None
    )


def unit_hint(lines: Sequence[str]) -> str | None:
    """Return a line that speaks of time in another unit than seconds."""
    return next(
        (line.strip()[:80] for line in lines if _OTHER_UNIT.search(plain(line[:500]))), None
    )
