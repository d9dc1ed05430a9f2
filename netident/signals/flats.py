"""Faults that show as a value repeated exactly: clipping, padding and a stuck channel.

Quantisation repeats values too. It does so only where the signal moves by about one step of the
converter, so each test here asks how fast the signal moved beside the repeats.
"""

import numpy as np

from netident.signals.series import Array, spaced, stretches

# The chance that a sound channel's extreme value repeats often enough to be called clipped.
_FALSE_ALARM = 1e-4
# Differences below this share of a channel's range are rounding, as in single precision.
_ROUNDING = 1e-6
# A move of this many steps of the converter is not quantisation.
_STEPS = 4
# Samples before a flat stretch that show how the channel moved.
_BEFORE = 8
# The top level of a quantised parabola holds up to 1 / (√2 − 1) times the next level's samples.
_PEAK = 2.5


def resolution(column: Array) -> float:
    """Return the smallest difference that a channel's values can be trusted to show."""
    levels = np.unique(column if len(column) <= 20_000 else column[spaced(len(column), 20_000)])
    levels = levels[~np.isnan(levels)]
    if len(levels) < 2:
        return 0.0
    return float(max(np.diff(levels).min(), _ROUNDING * (levels[-1] - levels[0])))


def flat_stretches(column: Array, fewest: int) -> list[tuple[int, int]]:
    """Return (first row, row past the last) of each stretch of `fewest` or more equal values."""
    first, last = stretches(column[1:] == column[:-1])
    long = last + 1 - first >= fewest
    return list(zip(first[long].tolist(), (last[long] + 1).tolist(), strict=True))


def stops_abruptly(column: Array, row: int, step: float) -> bool:
    """Say whether a channel that is flat from `row` was cut off there, and did not settle."""
    if row < _BEFORE:
        return False
    moves = np.abs(np.diff(column[row - _BEFORE : row + 1]))
    if moves[-1] > _STEPS * max(step, moves[:-1].max()):
        return True
    early, late = moves.reshape(2, -1).mean(axis=1)
    return bool(late > _STEPS * step and early < 4 * late)


def rails(columns: list[Array], steps: Array, *, discrete: bool) -> list[float]:
    """Return the values at which a channel saturates, given its column and step in each run."""
    found = []
    for sign in (1, -1):
        signed = [sign * column for column in columns]
        tops = np.array([np.fmax.reduce(column, initial=-np.inf) for column in signed])
        top = tops.max()
        if _saturates(signed, top, steps[tops == top].max(), discrete):
            found.append(float(sign * top))
    return found


def _saturates(columns: list[Array], top: float, step: float, discrete: bool) -> bool:
    from scipy.special import pdtrc

    count, depths = 0, []
    for column in columns:
        at_top = column == top
        if not at_top.any():
            continue
        first, last = stretches(at_top)
        # Runs may start alike. A discrete node holds its value until a change reaches it, and
        # then gathers speed.
        slows = top != 0 and (np.diff(column[last[0] : last[0] + 3], 2) > 0).any()
        fewest = (_BEFORE if slows else np.inf) if discrete else 3
        # A flat end has settled or is stuck, and a flat start at zero is a network at rest.
        counted = (last < len(column)) & ((first > 0) | ((last >= fewest) & (top != 0)))
        first, last = first[counted], last[counted]
        count += int(np.sum(last - first))
        away = np.maximum(2, (last - first) // 3)
        beside = np.concatenate([first - away, last - 1 + away])
        depths.append(top - column[beside[(beside >= 0) & (beside < len(column))]])
    if count < 3:
        return False
    depth = np.concatenate(depths)
    depth = depth[~np.isnan(depth)]
    if not len(depth) or np.median(depth) <= _STEPS * step:
        return False
    below = np.concatenate([column[column < top] for column in columns])
    levels, counts = (part[-5:] for part in np.unique(below, return_counts=True))
    # Ties by chance: from the density just below the top, or from a signal that repeats itself.
    chance = max(counts.sum() * step / max(top - levels[0], step), counts.mean() - 1)
    return bool(pdtrc(count - 2, _PEAK * chance) < _FALSE_ALARM)
