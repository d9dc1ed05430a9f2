"""Find where a response begins, after a lead-in that is quiet or held at the starting state.

A free response can start quietly too, when its sensors are far from the hit. It then grows like a
power of the time since the first sample. A lead-in ends faster than any such power.
"""

import numpy as np

from netident.signals.series import Array, filled, span

# The chance that noise alone is taken for the end of a lead-in, at one row.
_FALSE_ALARM = 1e-6
# A response stands this far above its lead-in, which may hold hum and drift besides noise.
_CONTRAST = 6.0
# The highest power of time at which a sound response is taken to rise: five oscillators away.
_POWER = 10
# A discrete network is exactly still for as many steps as its sensors are links from the hit.
_LINKS = 8
_FEWEST_LEFT = 8
_LONGEST_PUSH = 32
# A run that doubles within this many samples outgrows the local scale of its prediction errors.
_DOUBLING = 16


def lead_in(times: Array, run: Array, steps: Array, *, discrete: bool, unstable: bool) -> int:
    """Return the first row that is surely part of the response, or 0 if there is no lead-in.

    `steps` holds each channel's resolution, and `unstable` says that the network is known to grow.
    """
    from scipy.special import fdtri

    size = span(run)
    live = size > 0
    if len(run) < 2 * _FEWEST_LEFT or not live.any():
        return 0
    skipped = int(np.argmax(~np.isnan(run).all(axis=1)))
    y = filled(run[skipped:, live]) / size[live]
    level, y = y[0], y - y[0]
    distance = np.einsum("ij,ij->i", y, y)
    # The lead-in is over once the response has come half of its way.
    last = min(int(np.argmax(distance >= distance.max() / 4)), len(y) - _FEWEST_LEFT)
    if last < 1:
        return 0
    if last == 1:
        return skipped + 1 if not discrete and _jumps_from_zero(level, y) else 0

    rows = np.arange(2, last + 1)
    mean = np.cumsum(y[:last], axis=0)[1:] / rows[:, None]
    scatter = np.cumsum(distance[:last])[1:] - rows * np.einsum("ij,ij->i", mean, mean)
    variance = np.maximum(scatter / (rows - 1), np.sum((steps[live] / size[live]) ** 2) / 4)
    limit = np.full(len(rows), _CONTRAST**2)
    few = rows[:64]
    limit[:64] = np.maximum(limit[:64], fdtri(y.shape[1], y.shape[1] * (few - 1), 1 - _FALSE_ALARM))

    elapsed = times[skipped:] - times[skipped]
    growing = np.argmax(distance) > 0.75 * len(y) and distance[len(y) // 2] < distance.max() / 16
    if growing or unstable:
        # An exponential is far above the mean of its past too, but not above its last sample.
        variance = np.maximum(variance, np.sum((y[rows - 1] - mean) ** 2, axis=1) / 4)
    best = np.zeros(len(rows))
    for delay in [0] if growing or unstable else [0, *2 ** np.arange(int(np.log2(last)))]:
        later = np.minimum(rows + delay, len(y) - 1)
        contrast = np.sum((y[later] - mean) ** 2, axis=1) / variance
        power = (elapsed[later] / elapsed[rows - 1]) ** (2 * _POWER)
        # The rise is counted from the top of the noise, which is about 2 standard deviations.
        best = np.maximum(best, contrast / np.maximum(limit, 4 * power))
    if best.max() <= 1:
        return skipped + last if not discrete and _jumps(y, last) else 0
    k = int(np.argmax(best))
    moved = np.sum((y[rows[k] :] - mean[k]) ** 2, axis=1) > _CONTRAST**2 * variance[k]
    start = int(rows[k] + np.argmax(moved))
    if len(y) - start < _FEWEST_LEFT or (discrete and start < min(_LINKS, last)):
        return 0
    # A push that follows the lead-in moves a ringing network far faster than it ever swings.
    rates = np.linalg.norm(np.diff(y[start:], axis=0), axis=1) / np.diff(elapsed[start:])
    if not discrete and rings(y[start + _LONGEST_PUSH :]):
        pushed = np.flatnonzero(rates > _CONTRAST * rates[_LONGEST_PUSH:].max())
        start += int(pushed.max(initial=-1)) + 1
    return skipped + start


def explodes(run: Array) -> bool:
    """Say whether a run ends in steady, fast growth. A late hit makes it grow only once."""
    step = min(_DOUBLING, len(run) // 4)
    spans = [span(run[: len(run) - k * step]) for k in range(3)]
    return bool(((spans[0] > 2 * spans[1]) & (spans[1] > 2 * spans[2]) & (spans[2] > 0)).any())


def rings(run: Array) -> bool:
    """Say whether a run swings widely about its mean, as first-order units' responses do not."""
    column = run[:, np.argmax(span(run))]
    column = column[~np.isnan(column)]
    rest = column - column.mean() if len(column) else column
    signs = np.sign(rest[np.abs(rest) > np.abs(rest).max(initial=0) / 4])
    return bool(np.count_nonzero(np.diff(signs)) >= 4)


def _jumps(y: Array, row: int) -> bool:
    """Say whether the step into `row` dwarfs those before and after it, as a switch's does."""
    moves = np.linalg.norm(np.diff(y[: row + _FEWEST_LEFT], axis=0), axis=1)
    return bool(moves[row - 1] > _CONTRAST * np.delete(moves, row - 1).max())


def _jumps_from_zero(level: Array, y: Array) -> bool:
    """With one row of lead-in, only its level tells it from a very fast mode."""
    return bool(np.linalg.norm(level) < np.linalg.norm(y[1]) / _CONTRAST**2) and _jumps(y, 1)
