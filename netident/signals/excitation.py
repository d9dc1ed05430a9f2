"""Tell a stationary response to unmeasured shaking from a free response.

A recording is ambient if it passes three tests, and free if it fails any.

1. Its power is steady. A decay, a growth, a lead-in and a hit are not.
2. Its spectrum has a continuous part above the white floor. Noise and steady tones have none.
3. It is harder to predict far ahead than one step ahead. A free response is not, even when its
   tones are too close for the spectrum to part them.
"""

from collections.abc import Sequence

import numpy as np

from netident.signals.series import Array, block_medians, detrended, filled, lagged, spaced

# A shorter run cannot show that it is stationary.
_FEWEST_SAMPLES = 500
_MOST_CHANNELS = 8
# The chance that a stationary Gaussian record fails the test of its first and last power.
_FALSE_ALARM = 1e-3
# Real shaking is never quite steady, so this ratio of powers is allowed however long the record.
_GUSTS = 2.0
# A ratio of powers between eighths of a run that shaking does not explain.
_UNSTEADY = 12.0
# A Gaussian signal does not stay at this many times its power: it is 6 standard deviations.
_BURST = 36.0
_GLITCHES = 8
# Below this share of the power, the random part is a disturbance on a free response.
_LEAST_SHARE = 0.02
# Bins in the median that takes lines out of a spectrum: several times a line's width.
_BINS = 24


def is_ambient(runs: Sequence[Array], *, gusty: bool = False) -> bool:
    """Say whether (samples, channels) runs are a stationary response to unmeasured shaking.

    NaN marks a missing sample. When in doubt, the answer is False. Runs that are known to be
    `gusty`, and were evened out, are spared the first test.
    """
    long = [run for run in runs if len(run) >= _FEWEST_SAMPLES]
    if 2 * sum(map(len, long)) <= sum(map(len, runs)):
        return False
    long = [run for run in map(_standardised, long) if run.size]
    # Differences bring out the fast modes, which a slow one would hide.
    if not long or not (gusty or (_steady(long) and _steady(list(map(_moves, long))))):
        return False
    votes = [len(run) * (1 if _continuous(run) and forgets(run) else -1) for run in long]
    return sum(votes) > 0


def _standardised(run: Array) -> Array:
    """Return some of the channels that vary, without gaps or trend, at unit power."""
    known = np.flatnonzero(~np.isnan(run).all(axis=1))
    if len(known) < _FEWEST_SAMPLES // 2:
        return run[:0]
    run = filled(run[known[0] : known[-1] + 1])
    rest = detrended(run)
    size = np.sqrt(np.mean(rest**2, axis=0))
    live = np.flatnonzero(size > 1e-12 * np.abs(run[0]))
    live = live[spaced(len(live), _MOST_CHANNELS)]
    return rest[:, live] / size[live]


def _moves(run: Array) -> Array:
    """Return the differences with the few largest cut down, as a glitch would dominate them."""
    moves = np.diff(run, axis=0)
    limit = np.partition(np.abs(moves), -_GLITCHES, axis=0)[-_GLITCHES]
    # Large moves at the very start are a release.
    moves[_GLITCHES:] = np.clip(moves[_GLITCHES:], -limit, limit)
    return moves


def _steady(runs: Sequence[Array]) -> bool:
    from scipy.special import fdtri

    eighths, firsts = [], []
    for run in runs:
        power = np.mean(run**2, axis=1)
        parts = np.array([part.var(axis=0).mean() for part in np.array_split(run, 8)])
        # Medians, so that a glitch is no burst.
        loudest = max(power[0], block_medians(power[:, None], 8).max())
        if loudest >= _BURST * np.median(parts) or parts.max() >= _UNSTEADY * parts.min():
            return False
        eighths.append(parts)
        firsts.append(run[: len(run) // 32].var(axis=0).mean())
    parts = np.mean(eighths, axis=0)
    freedom = sum(_freedom(run[len(run) // 2 :]) for run in runs)
    early, late = parts[:4].mean(), parts[4:].mean()
    ratios = np.array([np.mean(firsts) / late, parts[0] / late, parts[-1] / early])
    limits = fdtri(np.maximum(freedom / np.array([16, 4, 4]), 1), freedom, 1 - _FALSE_ALARM)
    return bool(np.all(ratios < np.maximum(limits, _GUSTS)))


def _freedom(run: Array) -> float:
    """Return the degrees of freedom of the run's power, by Satterthwaite's approximation."""
    transform = np.fft.rfft(run[: 1 << 14], axis=0)[1:]
    power = np.sum(np.abs(transform) ** 2, axis=1)
    # Neighbouring bins are independent, so their product estimates tr S² without bias.
    square = np.sum(np.abs(np.sum(transform[1:] * transform[:-1].conj(), axis=1)) ** 2)
    return float(2 * power.sum() ** 2 / max(square, power.max() ** 2 / 4) * max(1, len(run) >> 14))


def _continuous(run: Array) -> bool:
    from scipy.fft import next_fast_len, rfft

    window = np.hanning(len(run))[:, None]
    power = np.abs(rfft(run * window, next_fast_len(len(run), True), axis=0)[1:]) ** 2
    # The median of an exponential variable is ln 2 times its mean.
    smooth = block_medians(power, _BINS) / np.log(2)
    floor = np.quantile(smooth, 0.25, axis=0)
    # The window halves the count of independent bins. The median of those left is within a
    # factor of 2 of the level, and so is the floor.
    above = np.where(smooth > 6 * floor, smooth - floor, 0)
    return bool(above.mean() > _LEAST_SHARE * power.mean())


def forgets(run: Array) -> bool:
    """Say whether a run of unit power is harder to predict far ahead than one step ahead."""
    ahead = len(run) // 8
    count = int(np.clip(len(run) // 6, 1, 96)) // run.shape[1]
    lags = np.arange(1, count + 1)
    rows = ahead + count + spaced(len(run) - ahead - count, 4000)
    errors = []
    for gap in (0, ahead):
        past = np.column_stack([lagged(run, rows, lags + gap), np.ones(len(rows)), rows / len(run)])
        ridge, error = 1e-10 * len(rows) * np.eye(past.shape[1]), np.zeros(len(rows))
        # The worst rows are set aside, so that one hit on an undamped network does not count.
        for _ in range(3):
            best = error <= np.quantile(error, 0.75)
            known = past[best]
            weights = np.linalg.solve(known.T @ known + ridge, known.T @ run[rows[best]])
            error = np.mean((run[rows] - past @ weights) ** 2, axis=1)
        errors.append(np.median(error))
    near, far = errors
    return bool(far > 1.25 * near and far - near > _LEAST_SHARE)
