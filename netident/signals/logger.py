"""What a logger does to a channel: wrap it, fill lost packets with zeros, or pad out a slow one."""

from collections.abc import Sequence

import numpy as np

from netident.signals.findings import Clock, Findings
from netident.signals.series import Array, stretches

_TURNS = {"360 degrees": 360.0, "2π radians": 2 * np.pi}
# The chance that a sound recording has zeros that are taken for a lost packet.
_FALSE_ALARM = 1e-4
# A move of this many steps of the converter is not quantisation.
_STEPS = 4
_ROUNDING, _FIFTH_DIGIT = 1e-6, 5e-5
# A slow channel shows itself by at least so many of its own samples.
_FEWEST = 12
# Noise that moves a channel by `_STEPS` steps repeats a value less than half as often as this.
_REPEATS = 0.25
# A corner of an interpolated channel bends this many times more than its straight parts.
_CORNER = 20


def mend_logger(
    tables: Sequence[Array],
    labels: Sequence[str],
    responses: int,
    clock: Clock,
    findings: Findings,
    *,
    discrete: bool,
) -> tuple[list[Array], list[Array]]:
    """Return the tables with angles unwrapped, and those again with NaN for what was not measured.

    Args:
        tables: For each run, (samples, columns): the responses, and then the inputs.
        labels: What a note calls each column.
        responses: How many columns are responses. An input may rightly be held, or rest at zero.
    """
    readings, samples = [], []
    for k, given in enumerate(tables):
        table = np.array(given, order="F")
        steps, odd = _survey(table)
        made_up = _zero_filled(table, steps[:responses], discrete)
        if made_up.any():
            hit = [labels[c] for c in np.flatnonzero(made_up.any(axis=0)).tolist()]
            rows = made_up.any(axis=1)
            made_up &= findings.add(
                "zero-filled",
                f"{'Every channel' if len(hit) == len(labels) > 1 else ' and '.join(hit)} drops to "
                f"exactly 0 from {clock.at(k, int(np.argmax(rows)))}, as when lost packets are "
                f"filled with zeros: {np.count_nonzero(rows)} such rows were left out.",
            )
        for c in np.flatnonzero(odd).tolist():
            known = np.flatnonzero(~np.isnan(table[:, c]) & ~made_up[:, c])
            table[known, c] = _angles(table[known, c], labels[c], findings)
            if c < responses and len(known) >= 2 * _FEWEST:
                made_up[known, c] = _padding(table[known, c], steps[c], labels[c], findings)
        readings.append(given if np.array_equal(table, given, equal_nan=True) else table)
        samples.append(np.where(made_up, np.nan, table) if made_up.any() else readings[-1])
    return readings, samples


def _survey(table: Array) -> tuple[Array, Array]:
    """Return each column's smallest move, and whether it could be wrapped or slow.

    The smallest move is the converter's step, if that shows. A glitch does not change it.
    """
    moves = np.abs(np.diff(table, axis=0))
    largest = np.fmax.reduce(moves, initial=0)
    least = np.min(moves, axis=0, where=moves > 0, initial=np.inf)
    steps = np.where(largest > 0, np.maximum(least, _ROUNDING * largest), 0)
    rounding = np.maximum(steps, _FIFTH_DIGIT * np.abs(table).max(axis=0))
    bent = np.sum(np.abs(np.diff(table, 2, axis=0)) > 2 * rounding, axis=0)
    return steps, (largest > np.pi) | ~(moves > 0).all(axis=0) | (bent < 0.55 * len(table))


def _angles(column: Array, label: str, findings: Findings) -> Array:
    for name, turn in _TURNS.items():
        if (angles := _unwrapped(column, turn)) is not None:
            message = f"{label} is an angle that wraps at {name}: it was unwrapped."
            return angles if findings.add("wrapped", message) else column
    return column


def _padding(column: Array, step: float, label: str, findings: Findings) -> Array:
    """Mark the rows that the logger made up between a slow channel's own samples."""
    for how, find in (("repeats its last value", _held), ("is interpolated", _straight)):
        if (between := find(column, step)).any():
            return between & findings.add(
                "slow-channel",
                f"{label} is sampled only once in {1 / np.mean(~between):.2g} rows, and {how} in "
                "between: those rows of it were left out.",
            )
    return between


def _unwrapped(column: Array, turn: float) -> Array | None:
    """Return the column without its jumps of a whole turn, or None if it is no wrapped angle."""
    if len(column) < _FEWEST or not turn / 2 < np.ptp(column) <= 1.001 * turn:
        return None
    low, high = column.min() / turn, column.max() / turn
    if low < -0.501 or high > (0.501 if low < -0.001 else 1.001):
        return None
    jumps = np.abs(np.diff(column)) > turn / 2
    if not 0 < jumps.mean() < 0.75:
        return None
    angles = np.unwrap(column, period=turn)
    moves = np.abs(np.diff(angles))
    # Unwrapped, a jump is a move like any other. The edge of a square wave still stands out.
    ordinary = np.median(moves[jumps]) <= 3 * np.quantile(moves[~jumps], 0.95)
    near = np.convolve(jumps, [1, 1], "valid") > 0
    before, after = (np.sum(np.diff(each, 2)[near] ** 2) for each in (column, angles))
    # A signal that can move by nearly half a turn may move by more.
    rough = np.count_nonzero(moves > 0.3 * turn) > jumps.sum() / 10
    if rough or not ordinary or after > before / 10:
        return None
    return angles - turn * np.rint(np.median(angles) / turn)


def _zero_filled(table: Array, steps: Array, discrete: bool) -> Array:
    """Mark the stretches of exact zeros that neither the converter's steps nor chance explain."""
    found, zero = np.zeros(table.shape, bool), table == 0
    live = np.flatnonzero(steps)
    if not zero[:, live].any():
        return found
    # One node of a discrete network can be exactly still.
    for group in [live, *([] if discrete or len(live) == 1 else live[:, None])]:
        first, last = stretches(zero[:, group].all(axis=1) & ~found[:, group].any(axis=1))
        # Zeros at either end are a lead-in or padding.
        inside = (first > 1) & (last < len(table) - 1)
        first, last = first[inside], last[inside]
        values = table[:, group]
        edges = np.array([values[first - 1], values[last]])
        jump = np.fmin(*np.abs(edges))
        # A channel that saturates at 0 gets there at its usual pace.
        pace = np.fmin(*np.abs(edges - [values[first - 2], values[last + 1]]))
        one_sided = ~((values < 0).any(axis=0) & (values > 0).any(axis=0))
        abrupt = (jump > _STEPS * steps[group]) & ~(one_sided & (jump < 2 * pace))
        surprise = np.log(np.where(abrupt, jump / steps[group], 1)).sum(axis=1) * (last - first)
        lost = (surprise > np.log(table.size / _FALSE_ALARM)) & ((last - first) * len(group) > 1)
        # Once some packets are surely lost, so are those in the quiet part of the record.
        if lost.any():
            moving = (np.abs(edges) > steps[group]).any(axis=(0, 2))
            lost |= (last - first == np.median((last - first)[lost])) & moving
        for rows in map(slice, first[lost], last[lost]):
            # A packet of every channel held the inputs too, if they are zero as well.
            found[rows, zero[rows].all(axis=0) if len(group) == len(live) else group] = True
    return found


def _held(column: Array, step: float) -> Array:
    """Mark the repeats of a channel that moves by many steps at once and then stands still."""
    moves = np.abs(np.diff(column))
    # A clipped channel stands still too, but only at its ends.
    inner = (column[1:-1] > column.min()) & (column[1:-1] < column.max())
    after = moves[1:][(moves[:-1] > _STEPS * step) & inner] == 0
    slow = np.count_nonzero(after) >= max(_FEWEST, _REPEATS * len(after))
    # The first value was taken at some time before the record began, unless it lasts in full.
    changes = np.flatnonzero(moves)
    stale = slow and changes[0] + 1 < changes[1] - changes[0]
    return np.append(stale, moves == 0) & slow


def _straight(column: Array, step: float) -> Array:
    """Mark the rows between the evenly spread corners of a channel that is made of lines."""
    between, bends = np.zeros(len(column), bool), np.diff(column, 2)
    size = np.abs(bends)
    # The straight parts bend by the rounding of the last digit, which may be the fifth.
    rounding = max(step, _FIFTH_DIGIT * np.abs(column).max())
    if (usual := np.quantile(size, 0.45)) > 2 * rounding:
        return between
    corner = size > _CORNER * max(usual, step / 4, 5e-6 * np.ptp(column))
    first, last = stretches(corner)
    if len(first) < _FEWEST or np.mean(last - first <= 2) < 0.9:
        return between
    apart = np.diff(first)
    period, rest = int(np.median(apart)), bends[~corner]
    if period * np.count_nonzero(np.abs(apart - period) <= 1) < 0.25 * len(column):
        return between
    # Steps of an input make corners too, but the response curves smoothly between them.
    if rest[1:] @ rest[:-1] > 0.3 * (rest @ rest):
        return between
    knots = 1 + np.where(size[first] >= size[last - 1], first, last - 1)
    phases = np.bincount(knots % period)
    if phases.max() > 0.9 * len(knots):
        rows = np.arange(len(column))
        own = rows % period == np.argmax(phases)
        off = np.abs(column - np.interp(rows, rows[own], column[own]))
        return ~own & (np.quantile(off, 0.9) < 2 * rounding)
    between[knots] = True
    return ~between
