"""The time functions of the model: rows of exp((A − λD) t), and their derivatives in λ."""

import numpy as np
from scipy import linalg

from netident.refiners.likelihood.data import Data, Strip
from netident.values.base import Array

# With ‖M τ‖ ≤ 1/4, this many terms of the exponential series reach rounding.
_TERMS = 13


class Flow:
    """The free response of the unit for several λ at once.

    It takes powers of the one-period propagator, never eigenvectors, since A − λD may be defective.

    Args:
        data: Gives the unit and the period.
        values: (K,) the λ.
        slopes: Also give d/dλ, from the upper right block of the flow of [[M, −D], [0, M]].
    """

    def __init__(self, data: Data, values: Array, *, slopes: bool = False) -> None:
        A, D = data.pencil.A, data.pencil.D
        m = len(A)
        values = values if values.imag.any() else values.real
        block = A - values[:, None, None] * D
        if slopes:
            single, block = block, np.zeros((len(values), 2 * m, 2 * m), block.dtype)
            block[:, :m, :m] = block[:, m:, m:] = single
            block[:, :m, m:] = -D
        self._rate = block * data.dt
        self._step = block if data.discrete or not len(block) else linalg.expm(self._rate)

    def on(self, strip: Strip) -> Array:
        """Return `at` for the strip's state and times, weighted as its samples are."""
        return self.at(strip.state, strip.steps) * strip.taper[:, None]

    def at(self, state: int, steps: Array) -> Array:
        """Return (K, T, m) rows at ascending times in periods; with the slopes, (K, T, 2m)."""
        count, size, _ = self._step.shape
        start = np.zeros((count, 1, size), self._step.dtype)
        start[:, 0, state] = 1
        if not count:
            return np.zeros((0, len(steps), size))
        if steps.dtype.kind == "i":
            return _powers(start, self._step, steps)
        split = int(np.ceil(2 * np.abs(self._rate).sum(axis=2).max())) or 1
        rate = self._rate / split
        whole = np.rint(steps * split).astype(np.int64)
        rows = _powers(start, linalg.expm(rate), whole)
        series = [np.broadcast_to(np.eye(size), rate.shape)]
        for term in range(1, _TERMS):
            series.append(series[-1] @ rate / term)
        rests = np.vander(steps * split - whole, _TERMS, increasing=True)
        small = (rests @ np.stack(series, axis=1).reshape(count, _TERMS, -1)).reshape(
            *rows.shape, size
        )
        return np.einsum("kti,ktij->ktj", rows, small)


def _powers(start: Array, step: Array, exponents: Array) -> Array:
    """Return start · step^k for each of the ascending `exponents`."""
    if exponents[0]:
        start = start @ np.linalg.matrix_power(step, int(exponents[0]))
        exponents = exponents - exponents[0]
    reach = int(exponents[-1]) + 1
    if reach <= 8 * len(exponents):
        table = _table(start, step, reach)
        return table if (np.diff(exponents) == 1).all() else table[:, exponents]
    # Sparse exponents are taken a digit at a time.
    count, size, _ = step.shape
    base = int(np.sqrt(reach)) + 1
    high, low = np.divmod(exponents, base)
    rows = _table(start, np.linalg.matrix_power(step, base), base)[:, high]
    identity = np.broadcast_to(np.eye(size, dtype=step.dtype), step.shape)
    small = _table(identity, step, base).reshape(count, base, size, size)
    return np.einsum("kti,ktij->ktj", rows, small[:, low])


def _table(start: Array, step: Array, length: int) -> Array:
    """Stack start · step^k for k below `length`, by doubling."""
    count, height, size = start.shape
    table = np.empty((count, length * height, size), step.dtype)
    table[:, :height] = start
    done = height
    while done < table.shape[1]:
        more = min(done, table.shape[1] - done)
        np.matmul(table[:, :more], step, out=table[:, done : done + more])
        step, done = step @ step, done + more
    return table
