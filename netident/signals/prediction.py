"""Find glitches and hits from the errors of a vector autoregression.

A linear network's next sample follows from its last few. A hit (an innovation outlier) breaks that
once, and the response carries on from the new state. A glitch (an additive outlier) breaks it when
it comes and again each time it is used to predict, in a pattern that the coefficients give.
Errors are judged against those nearby, because what a short model misses scales with the signal.
"""

from collections.abc import Sequence

import numpy as np

from netident.signals.regression import convolved
from netident.signals.series import Array, block_medians, lagged, spaced

# The chance that Gaussian noise raises an alarm anywhere in a recording.
_FALSE_ALARM = 1e-4
# Rows in the median that gives the local scale. Three such blocks are worth about 30 degrees of
# freedom, since the median is 37 % efficient.
_BLOCK = 32
_FREEDOM = 30
_MEDIAN_SIZE = 0.6745
_REGRESSORS = 48
_ROWS_A_REGRESSOR = 5
_MOST_ROWS = 4000
_LONGEST_GLITCH = 3
# A glitch explains its errors but for this share of their energy, which the model's error leaves.
_UNEXPLAINED = 0.003


def alarm_level(count: int, freedom: float = _FREEDOM) -> float:
    """Return the error, in local standard deviations, that none of `count` sound samples has."""
    from scipy.special import stdtrit

    return float(-stdtrit(freedom, _FALSE_ALARM / (2 * max(count, 1))))


def local_scale(errors: Array, floor: Array) -> Array:
    """Return each error's standard deviation, from the largest median of the blocks around it."""
    medians = block_medians(np.abs(errors), _BLOCK) / _MEDIAN_SIZE
    around = medians.copy()
    around[1:] = np.fmax(around[1:], medians[:-1])
    around[:-1] = np.fmax(around[:-1], medians[1:])
    if len(errors) < 3 * _BLOCK:
        # A short run's scale is less sure, so it is widened as Student's t widens an interval.
        freedom = max(_FREEDOM * len(errors) / (3 * _BLOCK), 1)
        around *= alarm_level(errors.size, freedom) / alarm_level(errors.size)
    return np.repeat(np.maximum(around, floor), _BLOCK, axis=0)[: len(errors)]


def spikes(times: Array, run: Array, steps: Array, level: float) -> Array:
    """Return (row, channel) pairs of lone samples far off the cubic through their neighbours.

    This is less sensitive than the autoregression, but it needs neither even times nor a long past.
    """
    count = len(run) - 4
    if count < _BLOCK // 2:
        return np.empty((0, 2), dtype=int)
    places = (0, 1, 3, 4)
    offsets = {k: times[k : k + count] - times[2:-2] for k in places}
    weights = np.zeros((5, count))
    weights[2] = 1
    for k in places:
        factors = [offsets[j] / (offsets[j] - offsets[k]) for j in places if j != k]
        weights[k] = -factors[0] * factors[1] * factors[2]
    weights /= np.sqrt(np.sum(weights**2, axis=0))
    windows = np.lib.stride_tricks.sliding_window_view(run, count, axis=0)
    errors = np.einsum("kct,kt->ct", windows, weights).T
    scale = local_scale(errors, steps)
    found = []
    for row, channel in np.argwhere(np.abs(errors) > level * scale):
        # The corner of a clipped or padded stretch is no glitch.
        corner = (np.diff(run[row : row + 5, channel]) == 0).any()
        if corner and abs(errors[row, channel]) < 4 * level * scale[row, channel]:
            continue
        near = np.arange(max(row - 2, 0), min(row + 3, count))
        pattern = weights[2 + row - near, near] / weights[2, row]
        rest = np.abs(errors[near, channel] - pattern * errors[row, channel])
        # A step of an input bends the signal sharply, which looks much the same.
        bend = np.abs(times[near + np.arange(5)[:, None]] - times[row + 2])
        bend = np.sum(weights[:, near] * bend, axis=0)
        bent = errors[near, channel] - bend * errors[row, channel] / bend[row - near[0]]
        lone = np.nanmax(rest) < min(abs(errors[row, channel]) / 4, level * scale[row, channel])
        # In the first row the pattern is cut short, and a fast mode could match what is left.
        if row > 0 and lone and 2 * np.nansum(rest**2) < np.nansum(bent**2):
            found.append((row + 2, channel))
    return np.array(found, dtype=int).reshape(-1, 2)


class Autoregression:
    """A robust fit to runs of about unit size, and its errors on them.

    Args:
        runs: (samples, channels) arrays, with NaN where missing.
        breaks: For each run, true at rows that do not follow the row before by the usual period.
        floor: The least standard deviation of each channel's errors.
        level: The error, in standard deviations, that raises an alarm.

    Attributes:
        order: How many past samples predict the next; 0 if the runs are too short for a fit.
        errors: For each run, the prediction errors, NaN where the past is not all known.
        scales: Their local standard deviations.
    """

    def __init__(
        self, runs: Sequence[Array], breaks: Sequence[Array], floor: Array, level: float
    ) -> None:
        self.level = level
        self.errors: list[Array] = []
        self.scales: list[Array] = []
        channels = runs[0].shape[1]
        missing = [np.asarray(np.isnan(run).any(axis=1)) for run in runs]
        ages = list(map(_age, missing, breaks))
        self.order = order = _order(np.concatenate(ages), channels)
        if not order:
            return
        usable = [age >= order for age in ages]
        fitted = usable
        for _ in range(3):
            self._fit(runs, fitted)
            self.errors = [self._errors(*pair) for pair in zip(runs, usable, strict=True)]
            self.scales = [local_scale(errors, floor) for errors in self.errors]
            # An outlier bends the fit towards itself, so rows are set aside at a lower level.
            suspect = [self.sizes(k) > 0.7 * level for k in range(len(runs))]
            sound = [
                rows & (_age(bad, np.zeros_like(bad)) >= order)
                for rows, bad in zip(usable, suspect, strict=True)
            ]
            same = all(map(np.array_equal, sound, fitted))
            if same or sum(map(np.sum, sound)) < 3 * order * channels:
                break
            fitted = sound

    def _fit(self, runs: Sequence[Array], usable: Sequence[Array]) -> None:
        channels, tables = runs[0].shape[1], []
        for run, mask in zip(runs, usable, strict=True):
            rows, most = np.flatnonzero(mask), max(_MOST_ROWS // len(runs), 2 * _BLOCK)
            # The first rows are all kept: a decay in a long record is nowhere else.
            rows = np.union1d(rows[: most // 4], rows[spaced(len(rows), most)])
            tables.append(lagged(run, rows, np.arange(self.order + 1)))
        table = np.vstack(tables)
        mean = table.mean(axis=0)
        table -= mean
        gram = table.T @ table
        past = gram[channels:, channels:]
        past = past + (1e-13 * np.trace(past) + 1e-30) * np.eye(len(past))
        taps = np.vstack([np.eye(channels), -np.linalg.solve(past, gram[channels:, :channels])])
        self.offset = mean @ taps
        self.taps = taps.reshape(-1, channels, channels)

    def _errors(self, run: Array, usable: Array) -> Array:
        errors = np.full(run.shape, np.nan, order="F")
        errors[self.order :] = convolved(run, self.taps) - self.offset
        errors[~usable] = np.nan
        return errors

    def sizes(self, run: int) -> Array:
        """Return each row's largest error, in standard deviations; 0 where there is none."""
        sizes = np.zeros(len(self.errors[run]))
        for errors, scale in zip(self.errors[run].T, self.scales[run].T, strict=True):
            np.fmax(sizes, np.abs(errors) / scale, out=sizes)
        return sizes

    def events(self, run: int) -> tuple[list[tuple[int, int]], list[int]]:
        """Return the (row, channel) of each glitch in a run, and the row of each other break."""
        errors, scale = self.errors[run], self.scales[run]
        glitches: list[tuple[int, int]] = []
        hits, resume = [], 0
        for row in np.flatnonzero(self.sizes(run) > self.level).tolist():
            if row < resume:
                continue
            window = slice(row, row + self.order + _LONGEST_GLITCH)
            cells = self._glitch(errors[window] / scale[row], scale[row])
            resume = window.stop
            if cells is None:
                hits.append(row)
            # Errors right after a gap may be the echo of a glitch that had no prediction.
            elif not np.isnan(errors[row - 1, 0]):
                glitches += [(row + lag, channel) for lag, channel in cells]
        return glitches, hits

    def _glitch(self, errors: Array, scale: Array) -> list[tuple[int, int]] | None:
        """Return the fewest (lag, channel) whose additive outliers explain standardised errors."""
        rows, channels = errors.shape
        patterns = np.zeros((rows, channels, rows, channels))
        for lag in range(rows):
            taps = self.taps[: rows - lag].transpose(1, 0, 2) / scale
            patterns[lag, :, lag : lag + taps.shape[1]] = taps
        known = ~np.isnan(errors.ravel())
        patterns, target = patterns.reshape(errors.size, -1)[:, known], errors.ravel()[known]
        # Twice the noise's energy, since the scale is itself an estimate.
        allowed = 2 * len(target) + _UNEXPLAINED * (target @ target)
        cells: list[int] = []
        rest = errors.ravel().copy()
        while len(cells) < max(_LONGEST_GLITCH, channels):
            large = np.abs(rest) > self.level * (0.5 if cells else 1)
            large[cells] = False
            if not large.any():
                break
            first = int(np.argmax(large)) // channels * channels
            place = slice(first, first + channels)
            cells.append(first + int(np.argmax(np.where(large[place], np.abs(rest[place]), 0))))
            columns = patterns[cells].T
            rest[known] = target - columns @ np.linalg.lstsq(columns, target, rcond=None)[0]
            if rest[known] @ rest[known] < allowed and np.nanmax(np.abs(rest)) < max(
                self.level, np.abs(target).max() / 30
            ):
                return [divmod(cell, channels) for cell in cells]
        return None


def _age(missing: Array, breaks: Array) -> Array:
    """Return how many rows lead up to each row with no gap or break; −1 at a missing row."""
    rows = np.arange(len(missing))
    return rows - np.maximum.accumulate(np.where(missing, rows + 1, np.where(breaks, rows, 0)))


def _order(ages: Array, channels: int) -> int:
    """Return the highest order for which the rows with a whole past are enough, or 0."""
    for order in range(int(np.clip(_REGRESSORS // channels, 4, 24)), 2, -1):
        rows = np.count_nonzero(ages >= order)
        if rows >= max(_ROWS_A_REGRESSOR * order * channels, _BLOCK, np.sum(ages >= 0) / 2):
            return order
    return 0
