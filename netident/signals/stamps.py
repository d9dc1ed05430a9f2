"""Times that tell when a row arrived, not when it was sampled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netident.signals.regression import Whitener, affordable_order, standardised
from netident.signals.series import Array, spaced

_FEWEST_PACKETS = 8
_ORDER, _MOST_CHANNELS = 8, 4
# Across a true pause a signal moves, or departs from its prediction, this many times further.
_PAUSE = 1.5
# True jitter makes prediction errors of half the power that it adds to the signal's steps.
_ABSENT = 0.1
# In squared periods.
_LEAST_JITTER = 1e-4
# The most periods by which the stamp of a single row may be late.
_LATEST = 10


class Grid(NamedTuple):
    """An even grid: its period, that period's standard error, and each run's rows on it."""

    period: float
    error: float
    ticks: list[Array]


def sampling_grid(times: Sequence[Array], runs: Sequence[Array]) -> Grid | None:
    """Return the even grid behind uneven stamps, if the signal shows that it was sampled on one.

    Args:
        times: For each run, (samples,) uneven stamps.
        runs: (samples, channels) arrays, with NaN where missing.
    """
    tables = standardised([run[:, spaced(run.shape[1], _MOST_CHANNELS)] for run in runs])[0]
    order = affordable_order(tables, _ORDER)
    if order < 2 or min(map(len, tables)) <= 2 * order:
        return None
    model = Whitener(tables, order)
    errors = np.concatenate([np.sum((model.errors(t) * model.spread) ** 2, 1) for t in tables])
    moves = np.concatenate([np.sum(np.diff(t, axis=0)[order - 1 :] ** 2, 1) for t in tables])
    steps = np.concatenate([np.diff(time)[order - 1 :] for time in times])
    period = steps.mean()
    pauses, hurried = steps > period, steps < period / 2
    if np.count_nonzero(pauses) >= _FEWEST_PACKETS and hurried.mean() > 0.45:
        both = (errors, moves)
        if any(np.median(x[pauses]) > _PAUSE**2 * np.median(x[hurried]) for x in both):
            return None
        # A packet is sent when its last row has been sampled.
        ends = [np.flatnonzero(np.diff(time) > period) for time in times]
        ticks = list(map(_packet_ticks, times, ends))
        latest = 3 / float(pauses.mean())
    else:
        jitter = np.minimum(np.diff(steps, prepend=period) ** 2 / period**2, 1) / 3
        # An integrator's steps are uneven too, but as a rule they change slowly.
        if np.median(jitter) < _LEAST_JITTER or not errors.mean() < _ABSENT * np.mean(
            jitter * moves
        ):
            return None
        ends = [np.arange(len(time)) for time in times]
        ticks, latest = [rows.astype(float) for rows in ends], _LATEST
    x, y = (
        np.concatenate([a[at] - a[at].mean() for a, at in zip(each, ends, strict=True) if len(at)])
        for each in (ticks, times)
    )
    period = x @ y / (x @ x)
    if np.abs(y / period - x).max() > latest:
        return None
    return Grid(float(period), float(np.std(y - period * x) / np.sqrt(x @ x)), ticks)


def _packet_ticks(time: Array, ends: Array) -> Array:
    """Number the rows of a run from its packets' last rows, allowing for lost packets."""
    rows = np.arange(float(len(time)))
    if len(ends) < 3:
        return rows
    sizes, waits = np.diff(ends), np.diff(time[ends])
    size = np.median(sizes)
    # A packet that is only late is followed by an early one. After a lost one, all are late.
    behind = np.cumsum(waits / np.median(waits / sizes) - sizes) / size
    steps = np.diff(np.minimum.accumulate(behind[::-1])[::-1], prepend=0)
    lost = np.zeros(len(time))
    if np.mean(sizes == size) > 0.8:
        lost[ends[:-1] + 1] = size * np.where(steps > 0.75, np.rint(steps), 0)
    return rows + np.cumsum(lost)
