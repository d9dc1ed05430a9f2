"""Impact tests: the noise beside a hit in the force channel, and exponential windows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netident.signals.regression import Whitener, affordable_order, standardised
from netident.signals.series import Array, filled, spaced, stretches

_MEDIAN_SIZE = 0.6745
# In standard deviations of the force's noise: a sample that is part of a hit, and a hit's peak.
_LOUD, _PEAK = 5.0, 15.0
# Hits take up at most this share of a run.
_BRIEF = 0.05
_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS = 16, 8, 32
_ORDER, _REGRESSORS, _MOST_CHANNELS = 32, 96, 3
# The variance of the log of a standard deviation, times the number of Gaussian samples in it.
_LOG_VARIANCE = 0.5
# A window that leaves more than this share at the end cannot be told from uneven noise.
_MILDEST = 0.4
# Errors below this share of the signal beside them may be its rounding to five digits.
_PRINTED = 1e-4
_USUAL_ENDS = np.outer(10.0 ** -np.arange(1, 7), [1, 2, 5]).ravel()


def hit_rows(force: Array) -> Array | None:
    """Mark the rows of the hits in a (samples,) force; None unless it is brief hits and noise."""
    size = np.abs(force - np.nanmedian(force))
    # A converter with coarse steps leaves the median at zero.
    noise = max(np.nanmedian(size) / _MEDIAN_SIZE, np.nanquantile(size, 0.9) / 1.645)
    loud = size > _LOUD * noise
    if np.nanmax(size) <= _PEAK * noise or loud.mean() > _BRIEF:
        return None
    hits = np.zeros(len(force), bool)
    for first, last in zip(*stretches(loud), strict=True):
        # The flanks of a hit are under the noise.
        margin = 1 + (last - first) // 4
        hits[max(first - margin, 0) : last + margin] = True
    return hits


class Window(NamedTuple):
    """An exponential window, as the noise floor shows it.

    Attributes:
        end: The share of the signal that it leaves at the last sample of the longest run.
        error: The standard error of the log of `end`.
        sure: False if the noise may just be a share of the signal.
    """

    end: float
    error: float
    sure: bool


def exponential_window(runs: Sequence[Array]) -> Window | None:
    """Return the window on (samples, channels) decays, if their noise falls at one steady rate.

    A sensor's noise is steady, so only a window makes it fall. What a prediction misses falls too,
    but at least as fast as the signal does.
    """
    live = np.flatnonzero(np.all([np.nanstd(run, axis=0) > 0 for run in runs], axis=0))
    length, live = max(map(len, runs)), live[spaced(len(live), _MOST_CHANNELS)]
    if not len(live) or length < _BLOCK * _FEWEST_BLOCKS + _ORDER:
        return None
    whole = [filled(run[:, live]) for run in runs if len(run) == length]
    # A quick test: in most records the steady noise has taken over well before the end.
    bends = np.sum([np.diff(run, 2, axis=0) ** 2 for run in whole], axis=0)
    _, _, middle, _, end = (part.mean(axis=0) for part in np.array_split(bends, 5))
    if (end > 0.8 * middle).any():
        return None
    tables = standardised(whole)[0]
    # The hit is no part of the decay.
    start = max(int(np.argmax(np.sum(table**2, axis=1) > 1)) for table in tables) + _BLOCK
    # Where the signal is strongest, what the predictor misses may exceed the noise.
    for first in (start, start + (length - start) // 4):
        found, bent = _steady_fall([run[first:] for run in whole], length)
        if not bent:
            break
    return found


def _steady_fall(tables: Sequence[Array], length: int) -> tuple[Window | None, bool]:
    """Return the window on the ends of runs of `length` rows; and whether noise falls unevenly."""
    order = affordable_order(tables, _ORDER, _REGRESSORS)
    size = max(_BLOCK, (count := len(tables[0]) - order) // _MOST_BLOCKS)
    if order < 4 or count < size * _FEWEST_BLOCKS:
        return None, False
    slope = 0.0
    # A fit heeds only the loud start until the window is undone, so the estimate is repeated.
    for _ in range(3):
        noise, signal = _envelopes(tables, order, size, slope / (length - 1))
        if not (noise > _PRINTED * signal).all() or not signal.all():
            return None, False
        place = (np.arange(len(noise)) - (len(noise) - 1) / 2) * size / (length - 1)
        noise, signal = (np.log(x) - np.log(x).mean(axis=0) for x in (noise, signal))
        change, falls = (place @ x.mean(axis=1) / (place @ place) for x in (noise, signal))
        if (slope := slope + change) > np.log(_MILDEST) / 2 or slope < np.log(_USUAL_ENDS.min()):
            return None, False
    scatter = np.mean((noise - change * place[:, None]) ** 2)
    error = float(np.sqrt(scatter / noise.shape[1] / (place @ place)))
    bend = place**2 - np.mean(place**2)
    curved = abs(bend @ noise.mean(axis=1)) > 4 * np.sqrt(scatter / noise.shape[1] * (bend @ bend))
    if curved or scatter > 3 * _LOG_VARIANCE / size:
        return None, True
    if slope > min(np.log(_MILDEST), -8 * error) or falls > 4 * error:
        return None, False
    # An analyser's window is mostly set to a round share, which is then far more exact.
    usual = _USUAL_ENDS[np.argmin(np.abs(np.log(_USUAL_ENDS) - slope))]
    end = usual if abs(np.log(usual) - slope) < 2.5 * error else np.exp(slope)
    return Window(float(end), error, bool(falls < -4 * error)), False


def _envelopes(tables: Sequence[Array], order: int, size: int, rate: float) -> list[Array]:
    """Return the (blocks, columns) size of the noise and of the signal, with a window undone."""
    # A sensor's offset was windowed too, so the runs' means must stay in until then.
    tables = standardised([t * np.exp(-rate * np.arange(len(t)))[:, None] for t in tables])[0]
    model = Whitener(tables, order)
    errors = np.hstack([model.errors(table) * model.spread for table in tables])
    moves = np.hstack([np.diff(table[order - 1 :], axis=0) for table in tables])
    blocks = (x[: len(x) // size * size].reshape(-1, size, x.shape[1]) for x in (errors, moves))
    return [np.std(block, axis=1) for block in blocks]
