"""Which lines of a serial log make up one sample, where a sample takes several."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

import attrs
import numpy as np

from netident.errors import InputError
from netident.tables import stamps
from netident.tables.headings import interpret
from netident.tables.table import some

# The names on a line. Lines with the same names are of one kind.
_Kind = tuple[str, ...]


@attrs.frozen
class Line:
    """A line of NAME:NUMBER pairs.

    Attributes:
        readings: The number and the unit under each name.
        stamp: The monitor's time of day, or "".
        set_off: Whether a blank line, a rule or a message comes before it.
    """

    number: int
    readings: dict[str, tuple[float, str]]
    stamp: str
    set_off: bool

    @property
    def kind(self) -> _Kind:
        return tuple(self.readings)


def joined(lines: Sequence[Line], source: str) -> tuple[list[Line], str | None]:
    """Return a line a sample, and what was assumed for that.

    A sample ends before its first kind of line, or any of its names, comes again. The lines before
    the first whole sample are left out.
    """
    lines = _told_apart(lines)
    cycle, leader, assumed = _cycle(lines), None, None
    if len(cycle) > 1 and not _shared(cycle):
        leader = _leader([line for line in lines if line.kind in cycle], cycle, source)
        first = next(k for k, line in enumerate(lines) if line.kind == leader)
        lines = lines[first:]
        assumed = (
            f"a sample was taken to be {len(cycle)} lines that start with {leader[0]!r}. The first "
            f"whole one is at line {lines[0].number}."
        )
    samples: list[Line] = []
    for line in lines:
        last = samples[-1].readings if samples else {}
        again = last.keys() & line.readings.keys()
        # Each line of a sample may repeat its time.
        same = all(_is_clock(name) and last[name] == line.readings[name] for name in again)
        if samples and same and line.kind != leader:
            last.update(line.readings)
        else:
            samples.append(line)
    return samples, assumed


def _is_clock(name: str) -> bool:
    return interpret(name)[0] in ("time", "index")


def _cycle(lines: Sequence[Line]) -> list[_Kind]:
    """Return the kinds of line that most samples have, in order of appearance."""
    counts = Counter(line.kind for line in lines)
    most = max(counts.values())
    return [kind for kind, count in counts.items() if count > 0.5 * most]


def _shared(cycle: Sequence[_Kind]) -> set[str]:
    return {name for name, count in Counter(itertools.chain(*cycle)).items() if count > 1}


def _told_apart(lines: Sequence[Line]) -> Sequence[Line]:
    """Give its line's title to a name that two kinds share: `Gyro X: 1, Y: 2` has a Gyro Y."""
    cycle = _cycle(lines)
    shared = {name for name in _shared(cycle) if not _is_clock(name)}
    titles = {kind: next((n.rpartition(" ")[0] for n in kind if " " in n), "") for kind in cycle}
    if not shared or len(set(titles.values())) < len(cycle):
        return lines

    def renamed(line: Line) -> Line:
        title = titles.get(line.kind, "")
        names = (f"{title} {name}".strip() if name in shared else name for name in line.kind)
        return attrs.evolve(line, readings=dict(zip(names, line.readings.values(), strict=True)))

    return list(map(renamed, lines))


def _leader(lines: Sequence[Line], cycle: Sequence[_Kind], source: str) -> _Kind:
    """Return the kind of line that a sample starts with. A log may start with any."""
    if (paused := _after_pause(lines, cycle)) is not None:
        return paused
    set_off = Counter(line.kind for line in lines if line.set_off)
    regular = [kind for kind in cycle if set_off[kind] > 0.5 * len(lines) / len(cycle)]
    if len(regular) == 1:
        return regular[0]
    whole = lines[-1].kind == cycle[-1]
    timed = [kind for kind in cycle if any(map(_is_clock, kind))]
    # The time comes first, unless the log is whole with the time last.
    if timed and not (whole and cycle[-1] in timed):
        return timed[0]
    if whole and (timed or lines[0].set_off):
        return cycle[0]
    if numbered := _first_by_name(cycle):
        return numbered
    if whole or lines[0].set_off:
        return cycle[0]
    raise InputError(
        f"{source} starts or ends in the middle of a sample, and does not show which of "
        f"{some(repr(kind[0]) for kind in cycle)} a sample starts with. Replace all before the "
        "first whole sample with a line that says # start."
    )


def _after_pause(lines: Sequence[Line], cycle: Sequence[_Kind]) -> _Kind | None:
    """Return the kind of line that the stamps show a clear wait before."""
    if not all(line.stamp for line in lines):
        return None
    waits = np.diff(stamps.elapsed([line.stamp for line in lines], str, None, None))
    kinds = np.array([cycle.index(line.kind) for line in lines[1:]])
    mean = np.bincount(kinds, waits, len(cycle)) / np.bincount(kinds, None, len(cycle)).clip(1)
    return cycle[int(mean.argmax())] if mean.max() > 2 * np.sort(mean)[-2] else None


def _first_by_name(cycle: Sequence[_Kind]) -> _Kind | None:
    """Return the first of names that count upwards, as A0, A1 and acc_x, acc_y, acc_z do."""
    parts = [re.findall(r"\d{1,9}|\D", kind[0]) for kind in cycle]
    varied = [own for own in zip(*parts, strict=False) if len(set(own)) > 1]
    if len(varied) != 1 or len(set(map(len, parts))) > 1:
        return None
    keys = [int(part) if part.isdecimal() else ord(part) for part in varied[0]]
    first = keys.index(min(keys))
    steps = np.diff(keys[first:] + keys[:first])
    # Letters count only if none is skipped: l and r stand for words.
    return cycle[first] if (steps > 0 if varied[0][0].isdecimal() else steps == 1).all() else None
