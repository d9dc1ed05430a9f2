"""What a column's heading says: its role, its unit, and which node and state it holds."""

import functools
import re
import unicodedata
from typing import Literal, NamedTuple

from netident.support.limits import MAX_CHANNELS

Role = Literal["time", "index", "run", "label", "remark"]

_UNITS = {
    1.0: "s sec secs second seconds sek sekunde sekunden secondes segundos 秒 с сек",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds millisekunden 毫秒 мс",
    1e-6: "us μs usec μsec micros microsec microsecond microseconds 微秒 мкс",
    1e-9: "ns nsec nanos nanosec nanosecond nanoseconds",
    1e-12: "ps psec picosecond picoseconds",
    1e-15: "femtosecond femtoseconds",
    60.0: "min mins minute minutes minuten",
    3600.0: "h hr hrs hour hours stunden",
    86400.0: "d day days tage",
}
SECONDS = {word: size for size, words in _UNITS.items() for word in words.split()}
COUNTS = ("sequence", "sample", "samples", "step", "steps", "frame", "frames", "tick", "ticks")

_TIME = (
    "t|times?|tt|tout|tvec|ts|time ?stamps?|stamp|date ?time|date|datum|zeit|uhrzeit|zeitstempel"
    "|temps|tiempo|tempo|tijd|tid|czas|aika|время|时间|時間|時刻|시간|elapsed|epoch|unix|utc|clock"
    "|x value|x axis|seconds?|secs?|millis|micros|milliseconds|microseconds|minutes|hours|days"
)
# Words that leave a time heading a time heading, unlike those of "rise time" or "time constant".
_QUALIFIER = (
    "in|of|day|the|since|start|elapsed|relative|rel|absolute|abs|sim|simulation|sample|system|local"
    "|utc|gmt|unix|epoch|posix|iso|gps|pc|host|device|run|test|log|vector|vec|axis|values?|points"
)
_ROLES: dict[Role, re.Pattern[str]] = {
    "index": re.compile(
        r"(sample|frame|row|step|scan|record|point|time ?step|iteration|iter|tick|sequence|seq)s?"
        r"( ?(no|nr|num|number|index|idx|id|count))?|index|idx|no|nr|counter|unnamed \d+|level 0"
    ),
    "run": re.compile(
        r"(run|trial|experiment|repetition|replicate|realization|trajectory|episode|sweep|shot)"
        r"( ?(no|nr|num|number|index|idx|id|name|label))?"
    ),
    "time": re.compile(rf"(({_QUALIFIER}) ?)*({_TIME})( ({_QUALIFIER}|{_TIME}))*"),
    "label": re.compile(
        r"(node|channel|sensor|variable|signal|agent|probe)( ?(id|name|label))?|id|name"
    ),
    "remark": re.compile(
        r"(comment|note|remark|marker|event|annotation|flag)s?|status|start|increment"
    ),
}
# A run's label in a heading, with the marks that set it off: `Run 2: Time`, `Time (s) Run #2`.
RUN_LABEL = re.compile(
    r"(?i)[\s,_-]*[(\[]?(?<![^\W_])(?P<run>(?:run|trial|data ?set|messung|versuch|essai)"
    r"[ _]?#? ?\d+(?![^\W_])|latest(?=:))[)\]]?[\s:,_-]*"
)
_BRACKETED = re.compile(r"(.*?)\s*(?:[(\[{<]([^()\[\]{}<>]*)[)\]}>]|/\s*([^/]+))")
_CHANNEL = re.compile(r"(?is)node[_ ](.*)[_ ]state[_ ](\d{1,6})(?:[_ ]derivative[_ ](\d))?")
_INPUT = re.compile(
    r"(?is)measured[_ ]input ?[(（](.*?)[)）](?:(?:[_ ]node[_ ](.*))?[_ ]state[_ ](\d{1,6}))?"
)


def plain(text: str) -> str:
    """Fold the differences that do not make two names distinct: case, width, outer spaces."""
    return unicodedata.normalize("NFKC", text).casefold().strip()


def bare_unit(text: str) -> str:
    """Return a unit without its brackets."""
    return re.sub(r"^(in |units? ?[:=])", "", plain(text).strip("()[]{}<>. ")).strip()


def without_unit(name: str) -> str:
    """Return a heading without the unit in brackets that ends it."""
    found = _BRACKETED.fullmatch(name[:200])
    return found[1] if found and found[1] else name


def unit_in(name: str) -> str:
    """Return the unit that a heading states: as written, if it is in brackets."""
    found = _BRACKETED.fullmatch(name[:200])
    return (found[2] or found[3] or "").strip() if found else interpret(name)[1]


@functools.lru_cache(maxsize=2 * MAX_CHANNELS)
def interpret(name: str) -> tuple[Role | None, str]:
    """Return the role that a heading announces, if any, and the unit that it states."""
    name = plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:100]))
    found = _BRACKETED.fullmatch(name)
    stem, unit = (found[1], bare_unit(found[2] or found[3] or "")) if found else (name, "")
    words = re.findall(r"[^\W_]+", re.sub(r"^(t|time)([mun]s|sec)$", r"\1 \2", stem))
    stated = [word for word in words if word in SECONDS]
    if stated and (len(words) > 1 or len(words[0]) > 2 or words[0] in ("ms", "us", "μs")):
        unit = unit or stated[-1]
        words = [word for word in words if word not in SECONDS] or ["time"]
    if not words:
        return ("time" if unit in SECONDS else "index" if stem == "#" else None), unit
    phrase = " ".join(words)
    role = next((role for role, pattern in _ROLES.items() if pattern.fullmatch(phrase)), None)
    # pandas numbers a repeated heading, and instruments number a time column a channel.
    if role is None and re.fullmatch(r"(time|zeit|x value) ?\d+", phrase):
        role = "time"
    if role == "time" and unit in COUNTS:
        role = "index"
    return role, unit


class Signal(NamedTuple):
    """What a source states about a column, beyond its values.

    Attributes:
        channel: Its (node, state), or those that an input enters. An input's node may be None.
        derivative: Which time derivative of that state it holds.
    """

    name: str
    channel: tuple[int | str | None, int] | None = None
    derivative: int = 0
    is_input: bool = False


def channel_heading(node: object, state: int, derivative: int = 0) -> str:
    """Return the heading that `signal_of` reads as this node, state and derivative."""
    return f"node_{node}_state_{state}" + f"_derivative_{derivative}" * bool(derivative)


def input_heading(name: str, channel: tuple[object, int] | None) -> str:
    """Return the heading that `signal_of` reads as this input."""
    node, state = channel or (None, None)
    place = f"_node_{node}" * (node is not None) + f"_state_{state}" * (state is not None)
    return f"measured_input({name}){place}"


def signal_of(heading: str) -> Signal | None:
    """Return the channel or the input that a heading spells out, if it does."""
    if found := _CHANNEL.fullmatch(heading):
        node, state = node_label(found[1]), int(found[2])
        return Signal(f"{node}:{state}", (node, state), int(found[3] or 0))
    if found := _INPUT.fullmatch(heading):
        entered = None if found[2] is None else node_label(found[2])
        return Signal(found[1], (entered, int(found[3])) if found[3] else None, is_input=True)
    return None


def node_label(text: str) -> int | str:
    """Return a node's label: a number if that is how it is written."""
    return int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) else text
