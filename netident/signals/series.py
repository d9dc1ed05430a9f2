"""Small operations on (samples, channels) arrays that may hold NaN."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def stretches(mask: Array) -> tuple[Array, Array]:
    """Return the first row, and the row past the last, of each stretch where `mask` is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def span(run: Array) -> Array:
    """Return each channel's largest value less its smallest; 0 for a channel with no values."""
    columns = np.ascontiguousarray(run.T)
    top = np.fmax.reduce(columns, axis=1, initial=-np.inf)
    return np.maximum(top - np.fmin.reduce(columns, axis=1, initial=np.inf), 0)


def filled(run: Array) -> Array:
    """Return the run with each gap bridged by a line, and zeros for a channel with no values."""
    missing = np.isnan(run)
    if not missing.any():
        return run
    run = np.where(missing, 0.0, run)
    for column, gone in zip(run.T, missing.T, strict=True):
        if gone.any() and not gone.all():
            column[gone] = np.interp(np.flatnonzero(gone), np.flatnonzero(~gone), column[~gone])
    return run


def detrended(run: Array) -> Array:
    """Return each channel less its least-squares line, with zeros where it is missing."""
    result = np.array(run.T, dtype=float, order="C")
    rows = np.arange(len(run), dtype=float)
    for column in result:
        gone = np.isnan(column)
        known = ~gone if gone.any() else slice(None)
        values, time = column[known], rows[known]
        if len(values) < 2 or values.min() == values.max():
            column[:] = 0
            continue
        time, values = time - time.mean(), values - values.mean()
        column[known] = values - time * (time @ values / (time @ time))
        column[gone] = 0
    return result.T


def block_medians(values: Array, size: int) -> Array:
    """Return (blocks, channels) medians over blocks of `size` rows; NaN where under half is known.

    The last block overlaps the one before it, so that every row is in a full block.
    """
    size = min(size, len(values))
    whole = len(values) // size * size
    columns = values.T if whole == len(values) else np.hstack([values[:whole].T, values[-size:].T])
    blocks = np.sort(columns.reshape(len(columns), -1, size), axis=2)
    known = size - np.isnan(blocks).sum(axis=2)
    middle = np.take_along_axis(blocks, known[..., None] // 2, axis=2)[..., 0]
    return np.where(2 * known >= size, middle, np.nan).T


def lagged(run: Array, rows: Array, lags: Array) -> Array:
    """Return (rows, lags × channels): the samples that lie each of `lags` before each row."""
    return run[rows[:, None] - lags].reshape(len(rows), len(lags) * run.shape[1])


def spaced(count: int, most: int) -> Array:
    """Return at most `most` of the indices below `count`, evenly spread."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
