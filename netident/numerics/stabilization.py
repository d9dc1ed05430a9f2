"""Free poles at several model orders, as in a stabilization diagram.

One decomposition of the block Hankel matrix serves all orders. A pole of the system stays where it
is as the order rises, while one that fits noise or a misfit moves (Peeters and De Roeck, 1999).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netident.numerics.hankel import (
    _combined_channels,
    _leading_vectors,
    _most_delays,
    _order,
    _stride,
    choose_delays,
)
from netident.support.arrays import Array

_ORDERS = 8
# The Hankel matrix has the first number of rows, unless the order is above a fifth of it.
_ROWS = (240, 600)
# The orders span at least this much, and end here.
_SPAN, _HIGHEST = 28, 140
# In a derived response, the orders start at the count of singular values above this share.
_PROMINENT = 0.05
# A pole is stable if it typically moves by less than this many half-widths.
STABLE = 0.3


class Stabilization(NamedTuple):
    """Poles as growth and turn in one sample, with both of each conjugate pair.

    Attributes:
        orders: The model orders, rising. Empty if the runs are zero.
        poles: For each order, its poles.
        resolution: The least half-width that the runs can show.
    """

    orders: list[int]
    poles: list[Array]
    resolution: float

    def distances(self, poles: Array, slack: Array | float = 0.0) -> Array:
        """Return how far each of `poles` lies from the nearest free one, in its half-widths.

        It is the median over the orders. `slack` is added to the half-widths.
        """
        if not self.orders:
            return np.full(poles.shape, np.inf)
        gaps = [np.abs(poles[..., None] - free).min(axis=-1, initial=np.inf) for free in self.poles]
        return np.median(gaps, axis=0) / (np.abs(poles.real) + self.resolution + slack)

    def stable(self) -> Array:
        """Return the poles of a middle order that the others have too, and that do not grow."""
        if not self.orders:
            return np.zeros(0, complex)
        poles = self.poles[len(self.poles) // 2]
        return poles[(self.distances(poles) < STABLE) & (poles.real < self.resolution / 2)]


def stabilization(runs: Sequence[Array], *, derived: bool = False) -> Stabilization:
    """Fit free poles to (samples, channels) free responses, such as `Problem.runs`.

    Args:
        derived: Whether the runs are impulse responses or correlations. Their errors are smooth,
            so that no plateau of singular values tells the order.
    """
    runs, found = _combined_channels(runs), Stabilization([], [], 1.0)
    for rows in _ROWS if runs[0].shape[1] else ():
        found = _with_rows(runs, rows, derived)
        if not found.orders or 5 * found.orders[0] <= rows:
            break
    return found


def _with_rows(runs: Sequence[Array], rows: int, derived: bool) -> Stabilization:
    width = runs[0].shape[1]
    resolution = 1 / max(map(len, runs))
    stride = _stride(runs, _most_delays(width, 0, rows))
    runs = [run[: len(run) // stride * stride].reshape(-1, stride, width).mean(1) for run in runs]
    delays = choose_delays(runs, rows=rows)
    runs = [run for run in runs if len(run) >= delays]
    basis, strengths, _ = _leading_vectors(runs, delays)
    shape = (delays * width, sum(len(run) - delays + 1 for run in runs))
    highest = min(shape[0] - width, int(np.count_nonzero(strengths)), _HIGHEST)
    if highest < 1:
        return Stabilization([], [], resolution)
    lowest = _order(strengths, shape, width)
    if derived:
        lowest = min(lowest, int(np.count_nonzero(strengths > _PROMINENT * strengths[0])))
    lowest = int(np.clip(lowest, 1, max(highest // 2, highest - 2 * _SPAN, 1)))
    highest = min(highest, lowest + int(np.clip(lowest, _SPAN, 2 * _SPAN)))
    orders = sorted({round(order) for order in np.linspace(lowest, highest, _ORDERS)})
    # The columns of the triangle are nested, so one factorization gives every order's shift.
    unitary, triangle = np.linalg.qr(basis[:-width, :highest])
    shifted = unitary.T @ basis[width:, :highest]
    triangle += 1e-14 * np.eye(highest)
    shifts = (np.linalg.solve(triangle[:n, :n], shifted[:n, :n]) for n in orders)
    poles = [np.log(np.linalg.eigvals(shift) + 1e-300j) / stride for shift in shifts]
    return Stabilization(orders, poles, resolution)
