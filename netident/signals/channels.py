"""Whole columns that are no sensor of a linear network."""

import numpy as np

from netident.signals.series import Array, spaced

# How closely a magnitude column follows its components, as a share of its largest value.
_ROUNDED = 0.01
# A lag's correlation is this many standard errors from zero once in 16,000 for white noise.
_CORRELATED = 4.0
# Gaussian noise does not get this many standard deviations from its mean.
_FAR = 6.0
_FEWEST_SAMPLES = 64


def components(table: Array, channel: int) -> list[int]:
    """Return the columns of a (samples, channels) table whose Euclidean norm is this channel."""
    if table.shape[1] < 3 or (table[:, channel] < 0).any():
        return []
    rows = table[spaced(len(table), 500)]
    rows = rows[~np.isnan(rows[:, channel])]
    # A logger writes the magnitude within three columns of its components.
    near = range(max(channel - 3, 0), min(channel + 4, table.shape[1]))
    others = [k for k in near if k != channel and not np.isnan(rows[:, k]).all()]
    rows = rows[~np.isnan(rows[:, others]).any(axis=1)]
    if len(others) < 2 or len(rows) < 4 * len(others) or not rows[:, channel].any():
        return []
    rows = rows / rows[:, channel].max()
    weights = np.linalg.lstsq(rows[:, others] ** 2, rows[:, channel] ** 2, rcond=None)[0]
    parts = [k for k, weight in zip(others, weights, strict=True) if weight > 0.5]
    misses = [
        np.abs(np.linalg.norm(rows[:, chosen], axis=1) - rows[:, channel]).max()
        for chosen in (parts, *([k] for k in parts))
    ]
    # A column that only copies another, beside a small third, is no magnitude.
    return parts if len(parts) > 1 and misses[0] < min(_ROUNDED, min(misses[1:]) / 10) else []


def only_noise(column: Array) -> bool:
    """Say whether a channel is white noise about a level that is plainly not zero.

    Noise about zero is left alone: a sensor far from the hit reads the same, and it does no harm.
    """
    values = column[~np.isnan(column)]
    if len(values) < _FEWEST_SAMPLES:
        return False
    level = values.mean()
    rest = (values - level) / (np.ptp(values) or 1)
    spread = rest.std()
    if abs(level) <= _FAR * spread * np.ptp(values) or np.abs(rest).max() > _FAR * spread:
        return False
    limit = _CORRELATED * spread**2 * np.sqrt(len(rest))
    return all(abs(rest[lag:] @ rest[:-lag]) <= limit for lag in range(1, 9))
