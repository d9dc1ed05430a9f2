"""Estimates of missing samples, for whatever cannot do without them."""

from collections.abc import Sequence

import numpy as np

from netident.signals.regression import Whitener, affordable_order, standardised
from netident.signals.series import Array, filled, lagged, spaced, stretches

_ORDER = 24
_MOST_ROUNDS = 20
# The rounds end when one lowers the deviance by less than this much a missing sample.
_SETTLED = 0.02
# The most entries of a banded matrix. Past it, gaps are bridged by lines.
_LARGEST_BAND = 20_000_000
# A channel is sparse if it lacks this share of its rows, in at least so many gaps.
_SPARSE, _MANY_GAPS = 0.2, 8
_REGRESSORS, _MOST_HELPERS = 48, 8


def imputed(runs: Sequence[Array], doubts: Sequence[Array] = ()) -> list[Array]:
    """Return (samples, columns) runs with their likeliest values in the place of NaN.

    An autoregression of all columns and the missing values are fitted in turn. So a missing input
    is told from the responses that follow it.

    Args:
        doubts: For each run, the standard deviation of each value that is only a guess, and 0
            elsewhere. Such a value is improved too.
    """
    doubts = doubts or [np.zeros(run.shape) for run in runs]
    missing = [
        (np.isnan(run) & ~np.isnan(run).all(axis=0)) | (doubt > 0)
        for run, doubt in zip(runs, doubts, strict=True)
    ]
    count = sum(map(np.count_nonzero, missing))
    if not count or not (order := affordable_order(runs, _ORDER)):
        return list(map(filled, runs))
    tables, means, size = standardised(runs)
    guesses = [table[gone] for table, gone in zip(tables, missing, strict=True)]
    # Where there is no guess, a line across the gap is right to about the signal's size.
    weights = [
        np.where(d, d / size, 1)[gone] ** -2.0 for d, gone in zip(doubts, missing, strict=True)
    ]
    rows, before = sum(map(len, runs)), np.inf
    for _ in range(_MOST_ROUNDS):
        model = Whitener(tables, order)
        deviance = 2 * rows * np.log(model.spread).sum()
        for table, gone, guess, weight in zip(tables, missing, guesses, weights, strict=True):
            if gone.any() and len(table) > 2 * order:
                table[gone] = _likeliest(model, table, gone, guess, weight)
        if before - deviance < _SETTLED * count + 1:
            break
        before = deviance
    parts = zip(runs, missing, tables, means, strict=True)
    return [filled(np.where(gone, table * size + mean, run)) for run, gone, table, mean in parts]


def _likeliest(model: Whitener, table: Array, gone: Array, guess: Array, weight: Array) -> Array:
    """Return the missing values that minimise the squares of the prediction errors.

    Each value's distance from its `guess` counts too, with a `weight`.
    """
    from scipy.linalg import solveh_banded

    rows, columns = np.nonzero(gone)
    order, taps, count = model.order, model.taps, len(rows)
    reach = int((np.searchsorted(rows, rows + order, "right") - np.arange(count)).max())
    if reach * count > _LARGEST_BAND:
        return guess
    errors = np.pad(model.errors(table), ((order, order), (0, 0)))
    gradient = weight * (table[gone] - guess)
    # Two values that are d rows apart share the errors that come 0 to order - d rows after the
    # later one, less those beyond the table's ends. sums[d, k] adds up the first k of these.
    sums = np.zeros((order + 2, order + 2, *taps.shape[1:]))
    for lag, tap in enumerate(taps):
        gradient += np.einsum("ij,ij->i", errors[rows + lag], tap[columns])
        sums[: order + 1 - lag, lag + 1] = taps[lag:] @ tap.T
    sums = np.cumsum(sums, axis=1)
    first, last = np.maximum(order - rows, 0), np.minimum(len(table) - rows, order + 1)
    band = np.zeros((reach, count))
    for k in range(reach):
        apart = np.minimum(rows[k:] - rows[: count - k], order + 1)
        pair = columns[: count - k], columns[k:]
        band[k, : count - k] = sums[apart, last[k:], *pair] - sums[apart, first[k:], *pair]
    band[0] += weight + 1e-10 * band[0].max()
    return np.asarray(table[gone] - solveh_banded(band, gradient, lower=True))


def sparse_columns(run: Array) -> Array:
    """Return the columns that lack many of the rows which others have, all along the run."""
    missing = np.isnan(run)
    missing = missing[~missing.all(axis=1)]
    lacking = np.flatnonzero(missing.sum(axis=0) > _SPARSE * len(missing))
    return np.array([c for c in lacking if len(stretches(missing[:, c])[0]) >= _MANY_GAPS], int)


def upsampled(run: Array) -> Array:
    """Return the run with its sparse columns filled in, wherever the other columns are known.

    A spline alone would alias the fast modes. So a sparse column is first regressed on the rows
    around it in the full ones, which see the same modes, and the spline carries only the rest.
    """
    from scipy.interpolate import CubicSpline

    if not len(sparse := sparse_columns(run)):
        return run
    full = np.setdiff1d(np.flatnonzero(~np.isnan(run).all(axis=0)), sparse)
    full = full[spaced(len(full), _MOST_HELPERS)]
    helpers = standardised([run[:, full]])[0][0]
    result, rows = run.copy(), np.arange(len(run))
    for c in sparse:
        known = np.flatnonzero(~np.isnan(run[:, c]))
        reach = min(_REGRESSORS, len(known) // 4) // max(len(full), 1)
        guess = np.zeros(len(run))
        # The last rows have no future, so they are told from their past.
        for sign, part in ((1, rows[reach:]), (-1, rows[: len(run) - reach])):
            design = np.column_stack(
                [lagged(helpers, part, sign * np.arange(reach)), np.ones(len(part))]
            )
            given = ~np.isnan(run[part, c])
            guess[part] = design @ np.linalg.lstsq(design[given], run[part[given], c], 1e-8)[0]
        inside = np.clip(rows, known[0], known[-1])
        # The full columns show how well a spline would do alone.
        alone = (CubicSpline(known, helpers[known])(inside) - helpers).std(axis=0).max(initial=0)
        if np.std(run[known, c] - guess[known]) > alone * np.std(run[known, c]):
            guess[:] = 0
        result[:, c] = guess + CubicSpline(known, run[known, c] - guess[known])(inside)
    result[np.isnan(run).all(axis=1)] = np.nan
    return result
