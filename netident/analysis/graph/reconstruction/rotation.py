"""The search for sparse networks among those that have the measured modes.

Write M^(−1/2) K M^(−1/2) = Q Λ Qᵀ with Q orthogonal. The data fixes Λ, and the direction of each
column of Q at the sensors. That leaves Q free to turn, and almost every turn gives a dense matrix
with some negative weights. From a random Q, the search minimizes

    Σ log(w² + ε²) over the weights, with a further price on negative ones,

plus the squared misfit of the shapes, while ε falls. Each step is one of reweighted Gauss-Newton in
the angles of Q, the sensors' gains and the eigenvalues of missed modes. All starts of a batch take
their steps together, which is what makes small networks quick.
"""

from typing import Self

import attrs
import numpy as np

from netident.analysis.graph.fitting.model import all_pairs
from netident.analysis.graph.modal import ModalData
from netident.values.base import Array

# ε falls from this share of the mean eigenvalue to that, in so many steps.
_FIRST, _LAST, _STEPS = 0.15, 0.004, 28
_SLACK = 0.04  # the shapes may be off by this share of ε, beside their own errors
_NEGATIVE = 4.0  # the price of a negative weight of size ε
_DAMPING = 8.0
# Reweighting takes steps that are too short, as it bounds the cost from above.
_OVERRELAXATION = 1.5
_GAIN_SPREAD = 0.5  # of the logarithms of the gains, about the rough ones


@attrs.frozen(eq=False, kw_only=True)
class Rotation:
    """The search on n nodes, of which the first p are the sensors.

    Attributes:
        size: n.
        unit: The mean of the measured eigenvalues.
        values: (k,) the known eigenvalues in that unit. The other n − k are fitted.
        off: (k, p, p) for each, the projector on what its shape cannot be.
        errors: (k,) the error of each column of Q at the sensors.
        gains: (p,) the rough gains, which are divided out of the shapes.
        pairs: (t, 2) the ends of the weights that are priced. The index n is the ground.
        constant: Whether the first column of Q is known to be constant.
    """

    size: int
    unit: float
    values: Array
    off: Array
    errors: Array
    gains: Array
    pairs: Array
    constant: bool

    @classmethod
    def of(cls, data: ModalData, size: int, *, grounded: bool, masses: bool) -> Self:
        """Set the search up. Without a ground, the zero eigenvalue counts as known."""
        sensors, unit = len(data.nodes), float(np.abs(data.values).mean())
        slowest = data.shapes[:, 0]
        gains = np.linalg.norm(data.shapes, axis=1) * np.where(slowest < 0, -1, 1)
        if data.zeros == 1 and slowest.all():
            gains = slowest
        shapes = data.shapes / gains[:, None]
        spans = [np.linalg.qr(shapes[:, data.groups == group])[0] for group in data.groups]
        off = np.array([np.eye(sensors) - span @ span.T for span in spans])
        variances = np.diag(data.covariance).reshape(-1, 1 + sensors)[:, 1:] / gains**2
        errors = np.sqrt(variances.sum(axis=1) / np.sum(shapes**2, axis=0) / size)
        values = data.values / unit
        if not (grounded or data.zeros) and len(values) < size:
            values, errors = np.r_[0, values], np.r_[1, errors]
            off = np.concatenate([np.zeros((1, sensors, sensors)), off])
        return cls(
            size=size,
            unit=unit,
            values=values,
            off=off,
            errors=errors,
            gains=gains,
            pairs=all_pairs(size, ground=grounded and not masses),
            constant=not (grounded or masses),
        )

    def search(
        self, count: int, rng: np.random.Generator, drawn: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the (count, n, n) matrices Q Λ Qᵀ that random starts lead to, and their costs.

        Args:
            count: The number of starts.
            rng: Draws them.
            drawn: (n + 1, n + 1), True where a weight has no price while it is positive.
        """
        known, sensors = len(self.values), len(self.gains)
        draws = rng.standard_normal((count, self.size, self.size))
        draws[..., 0] = 1
        turns, logs = np.linalg.qr(draws)[0], np.zeros((count, sensors))
        missed = rng.uniform(0, 1.3 * self.values[-1], (count, self.size - known))
        levels = np.c_[np.tile(self.values, (count, 1)), missed]
        priced = np.ones(len(self.pairs)) if drawn is None else ~drawn[*self.pairs.T]
        planes = all_pairs(self.size, ground=False)
        i, j = planes[planes[:, 0] >= self.constant].T
        cuts = len(i), len(i) + self.size - known
        damping = np.diag(np.r_[np.full(cuts[1], _DAMPING), np.full(sensors, _GAIN_SPREAD**-2)])

        for width in np.geomspace(_FIRST, _LAST, _STEPS):
            weights, prices, by_weights = self._sparsity(turns, levels, priced, width, i, j)
            misfit, by_shapes = self._misfit(turns, logs, width, i, j)
            normal = by_shapes.swapaxes(1, 2) @ by_shapes + damping
            normal[:, : cuts[1], : cuts[1]] += by_weights.swapaxes(1, 2) @ by_weights
            gradient = (misfit[:, None] @ by_shapes)[:, 0]
            gradient += np.c_[
                ((prices * weights)[:, None] @ by_weights)[:, 0], logs / _GAIN_SPREAD**2
            ]
            step = -_OVERRELAXATION * np.linalg.solve(normal, gradient[..., None])[..., 0]
            angles, rises, gains = np.split(step, cuts, axis=1)
            skew = np.zeros_like(turns)
            skew[:, i, j], skew[:, j, i] = angles / 2, -angles / 2
            # Cayley's transform keeps Q orthogonal.
            turns = turns @ np.linalg.solve(np.eye(self.size) - skew, np.eye(self.size) + skew)
            levels[:, known:] += rises
            logs += gains.clip(-0.3, 0.3)

        sparsity = np.log1p((weights / _LAST) ** 2) * (priced + 1.0 * (weights < 0))
        matrices = self.unit * (turns * levels[:, None]) @ turns.swapaxes(1, 2)
        return matrices, sparsity.sum(axis=1) + np.sum(misfit**2, axis=1)

    def _sparsity(
        self, turns: Array, levels: Array, priced: Array, width: float, i: Array, j: Array
    ) -> tuple[Array, Array, Array]:
        """Return the (B, t) weights and prices, and their product's Jacobian.

        Its columns are the angles between the columns i and j of Q, then the missed eigenvalues.
        """
        # With a row for the ground, every weight is minus an entry of Q Λ Qᵀ.
        rows = np.concatenate([turns, -turns.sum(axis=1, keepdims=True)], axis=1)
        left, right = rows[:, self.pairs[:, 0]], rows[:, self.pairs[:, 1]]
        weights = -np.einsum("btn,bn->bt", left * right, levels)
        prices = np.sqrt(priced / (weights**2 + width**2) + _NEGATIVE * (weights < 0) / width**2)
        left = left * prices[..., None]
        by_angle = left[..., i] * right[..., j] + left[..., j] * right[..., i]
        by_angle *= (levels[:, i] - levels[:, j])[:, None]
        return weights, prices, np.dstack([by_angle, -(left * right)[..., len(self.values) :]])

    def _misfit(
        self, turns: Array, logs: Array, width: float, i: Array, j: Array
    ) -> tuple[Array, Array]:
        """Return the (B, k p) misfit of the shapes, and its Jacobian, which ends with the gains."""
        (count, sensors), known = logs.shape, len(self.values)
        off = self.off / np.hypot(self.errors, _SLACK * width)[:, None, None]
        off = np.pad(off, ((0, self.size - known), (0, 0), (0, 0)))
        read = np.exp(logs)[..., None] * turns[:, :sensors]
        # (B, n, p, n): the misfit that each shape would have, were it each column of Q.
        misfits = off @ read[:, None]
        jacobian = np.zeros((count, self.size, sensors, len(i) + self.size - known + sensors))
        jacobian[:, j, :, np.arange(len(i))] = misfits[:, j, :, i]
        jacobian[:, i, :, np.arange(len(i))] = -misfits[:, i, :, j]
        by_gain = off * read.swapaxes(1, 2)[:, :, None]
        jacobian[..., -sensors:] = by_gain - by_gain.mean(axis=-1, keepdims=True)
        misfit = np.einsum("bkpk->bkp", misfits)[:, :known].reshape(count, -1)
        return misfit, jacobian[:, :known].reshape(count, known * sensors, -1)
