"""A result's modes as one vector of observations, with its covariance."""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np
from scipy.linalg import block_diag

from netident.analysis.graph.modal import ModalData
from netident.values.base import Array

# No relative error counts as less, so that the free parameters do not drown it in rounding.
FLOOR = 1e-5
# Two modes within this many standard errors may be fitted as one, which is then this many off.
_UNRESOLVED, _PULL = 20.0, 3.0


@attrs.frozen(eq=False)
class Observations:
    """N numbers: each mode's value and shape, then a zero for each two modes of a repeated value.

    That zero says that the network does not couple the two, which would split their value. Values
    are in units of `top`.

    Attributes:
        data: The k modes at p sensors.
        rows: (p,) the node of each sensor.
        top: The largest value.
        repeats: (r, 2) the pairs of modes that share a value.
        covariance: (N, N) that of `data`, in these units.
        noise: (N, N) the same with a floor, and with each shape's factor left free.
    """

    data: ModalData
    rows: Array
    top: float
    repeats: Array
    covariance: Array
    noise: Array

    @classmethod
    def of(cls, data: ModalData, rows: Sequence[int]) -> Self:
        """Lay out the modes that were seen at the nodes `rows`."""
        top = float(np.abs(data.values).max()) or 1.0
        units = stack(np.full(len(data.values), top), np.ones_like(data.shapes))
        covariance = data.covariance / np.outer(units, units)
        repeats = np.argwhere(np.triu(data.groups[:, None] == data.groups, 1))
        # The members of a repeated value may differ by about its error.
        split = np.isin(np.arange(len(data.values)), repeats) * data.stderr / top
        loudest = np.abs(data.shapes).max(axis=1, keepdims=True, initial=0)
        own = stack(np.hypot(split, FLOOR), FLOOR * loudest * np.ones_like(data.shapes))
        factors = block_diag(*(np.r_[0, shape][:, None] for shape in data.shapes.T))
        noise = block_diag(
            covariance + np.diag(own**2) + factors @ factors.T,
            np.diag(split[repeats[:, 0]] ** 2 / 2 + FLOOR**2),
        )
        covariance = np.pad(covariance, (0, len(repeats)))
        return cls(data, np.array(rows, int), top, repeats, covariance, noise)

    def laid_out(self, values: Array, shapes: Array, couplings: Array | None = None) -> Array:
        """Take (k, ...) values, (k, p, ...) shapes and (r, ...) couplings to (N, ...)."""
        rest = values.shape[1:]
        modes = np.concatenate([values[:, None] / self.top, shapes], axis=1)
        couplings = np.zeros((len(self.repeats), *rest)) if couplings is None else couplings
        return np.concatenate(
            [modes.reshape(len(self.data.covariance), *rest), couplings / self.top]
        )

    def blended(self, missed: Array) -> Array:
        """Return `noise`, widened for modes that may be blends with the `missed` eigenvalues.

        A blend is pulled by its neighbour's share times their gap, and a fit would have told them
        apart by that share times the gap squared. So the pull that can go unseen falls as 1 / gap.
        """
        if not len(missed):
            return self.noise
        gaps = np.abs(self.data.values[:, None] - missed).min(axis=1)
        reach = _UNRESOLVED * self.data.stderr
        pulls = _PULL * reach / np.maximum(np.maximum(gaps, reach), np.finfo(float).tiny)
        own = np.kron(np.diag(pulls**2), np.ones((1 + len(self.rows),) * 2))
        return self.noise + np.pad(own, (0, len(self.repeats))) * self.covariance


def stack(values: Array, shapes: Array) -> Array:
    """Take (k,) values and (p, k) shapes to the order of a result's covariance."""
    return np.vstack([values, shapes]).T.ravel()
