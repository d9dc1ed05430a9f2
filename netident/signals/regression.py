"""Least-squares autoregressions of whole runs, on which the repairs of a recording rest."""

from collections.abc import Sequence

import numpy as np

from netident.signals.series import Array, filled, lagged

_ROWS_A_REGRESSOR = 8
_ROUNDING = 1e-13
_PIECE = 4000


def standardised(runs: Sequence[Array]) -> tuple[list[Array], list[Array], Array]:
    """Return the runs with gaps bridged, less their means, at unit power; the means; the sizes."""
    whole = [filled(run) for run in runs]
    means = [run.mean(axis=0) for run in whole]
    rests = [run - mean for run, mean in zip(whole, means, strict=True)]
    top = np.max([np.abs(rest).max(axis=0) for rest in rests], axis=0)
    top[top == 0] = 1
    power = sum(np.sum((rest / top) ** 2, axis=0) for rest in rests) / sum(map(len, rests))
    size = top * np.sqrt(np.where(power, power, 1))
    return [rest / size for rest in rests], means, size


def gram(table: Array, order: int) -> Array:
    """Return the centred Gram matrix of a table at lags 0 to `order`, in time linear in the order.

    Each block is the one before it on its diagonal, with one row gained and one lost.
    """
    count, width = len(table) - order, table.shape[1]
    first, last = lagged(table, np.array([order - 1, len(table) - 1]), np.arange(order))
    change = np.outer(first, first) - np.outer(last, last)
    found = np.zeros(((order + 1) * width,) * 2)
    blocks = [table[order:].T @ table[order - lag :][:count] for lag in range(order + 1)]
    found[:width] = np.hstack(blocks)
    found[:, :width] = found[:width].T.copy()
    for row in range(0, order * width, width):
        above = slice(row, row + width)
        found[row + width : row + 2 * width, width:] = found[above, :-width] + change[above]
    gains = np.vstack([np.zeros(width), (first - last).reshape(order, width)])
    sums = (table[order:].sum(axis=0) + np.cumsum(gains, axis=0)).ravel()
    return found - np.outer(sums, sums) / count


def affordable_order(tables: Sequence[Array], most: int, regressors: int = 200) -> int:
    """Return the highest order, up to `most`, for which the tables have rows enough; or 0."""
    width = tables[0].shape[1]
    for order in range(min(most, regressors // width), 0, -1):
        if sum(max(len(t) - order, 0) for t in tables) >= _ROWS_A_REGRESSOR * order * width:
            return order
    return 0


class Whitener:
    """The filter that turns standardised (samples, columns) tables into unit white noise.

    Each column is predicted from the past of all, and from the present of those before it. With
    the inputs first, the later columns' errors are therefore those of an ARX model.

    Attributes:
        taps: (order + 1, columns, columns). An error is the sum over k of `table[t - k] @ taps[k]`.
        spread: (columns,) the standard deviation of each column's prediction error.
    """

    def __init__(self, tables: Sequence[Array], order: int) -> None:
        long, width = [table for table in tables if len(table) > order], tables[0].shape[1]
        count = sum(len(table) - order for table in long)
        moments = np.sum([gram(table, order) for table in long], axis=0) / count
        moments += _ROUNDING * len(moments) * np.eye(len(moments))
        weights = np.linalg.solve(moments[width:, width:], moments[width:, :width])
        taps = np.vstack([np.eye(width), -weights])
        covariance = taps.T @ moments @ taps
        # Large weights magnify the rounding, which can leave an exact prediction a negative error.
        floor = max(-2 * np.linalg.eigvalsh(covariance)[0], 0) + _ROUNDING
        root = np.linalg.cholesky(covariance + floor * np.eye(width))
        self.order, self.spread = order, np.diag(root)
        self.taps = (taps @ np.linalg.inv(root).T).reshape(-1, width, width)

    def errors(self, table: Array) -> Array:
        """Return (samples - order, columns) the errors of the rows that have a whole past."""
        found = convolved(table, self.taps)
        return found - found.mean(axis=0) if len(found) else found


def convolved(table: Array, taps: Array) -> Array:
    """Return the sum over k of `table[t - k] @ taps[k]`, at each row t that has a whole past."""
    order, columns = len(taps) - 1, np.ascontiguousarray(table.T)
    found = np.empty((taps.shape[2], max(len(table) - order, 0)))
    # In pieces that stay in the processor's cache.
    for first in range(order, len(table), _PIECE):
        last = min(first + _PIECE, len(table))
        terms = (tap.T @ columns[:, first - k : last - k] for k, tap in enumerate(taps))
        found[:, first - order : last - order] = sum(terms)
    return found.T
