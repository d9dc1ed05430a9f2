"""A small undirected network that imitates a recording, to tell what its nonlinear part is.

It is never reported. Many networks imitate one recording, and any of them will do. It has far
fewer parameters than free exponentials, so it also tells the synchronous motion better.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from netident.phases.runs import Blocks
from netident.values.base import Array

MOST_NODES = 8
_MOST_HIDDEN = 4
_STARTS, _ROUNDS = 2, 2
# A first guess of how many time constants a run lasts.
_DECAYS = 10.0
# One more hidden node must leave no more than this share of the squared misfit.
_BETTER = 0.8
# A hidden node that hardly shows must not be given a huge start.
_RIDGE = 1e-3


class Surrogate(NamedTuple):
    """A fitted network, whose first nodes are the measured ones.

    Attributes:
        weights: (n, n) symmetric, and multiplied by κ and the runs' duration.
        misfit: The sum of squares that it leaves.
        linear: (runs, blocks, n) the linear part of its motion.
        nonlinear: The rest, laid out likewise.
        frequency: What the data still holds of the synchronous motion, per unit of its time.
        offsets: (channels,) likewise.
    """

    weights: Array
    misfit: float
    linear: Array
    nonlinear: Array
    frequency: float
    offsets: Array


class Fitter:
    """Fits du/dt = −Lu to blocks of u, with time in units of their duration.

    Each channel is a node. `bend` and `remainder` are c and R of `linearity`.
    """

    def __init__(self, blocks: Blocks, bend: float, remainder: Callable[[Array], Array]) -> None:
        self.bend, self.remainder, self.measured = bend, remainder, blocks.values.shape[2]
        self.duration = blocks.times.max()
        self.times = blocks.times / self.duration
        self.roots, self.values = blocks.weights[..., None], blocks.values
        # How u changes with the frequency, and with each channel's offset from the first.
        growth, units = 1 + bend * self.values, np.eye(self.measured)[1:]
        self.motions = [growth * self.times[..., None], *(growth * unit for unit in units)]

    def search(self) -> Surrogate:
        """Add hidden nodes for as long as they help."""
        rng, measured = np.random.default_rng(0), self.measured
        best = self._improve((1 - np.eye(measured)) * _DECAYS / measured)
        for size in range(measured + 1, min(measured + _MOST_HIDDEN, MOST_NODES) + 1):
            extra = rng.random((_STARTS, size, size)) * _DECAYS / size
            starts = np.pad(best.weights, (0, 1)) + extra
            larger = min(map(self._improve, 0.7 * starts), key=lambda network: network.misfit)
            if not larger.misfit < _BETTER * best.misfit:
                break
            best = larger
        return best

    def _improve(self, weights: Array) -> Surrogate:
        network = self.fit(weights)
        for _ in range(_ROUNDS):
            network = self.fit(network.weights, *self._nonlinear(network))
        return network

    def fit(
        self, weights: Array, forced: Array | None = None, squares: Array | None = None
    ) -> Surrogate:
        """Fit non-negative weights to the data less `forced`, and less a multiple of `squares`."""
        upper, none = np.triu_indices(len(weights), 1), np.zeros((*self.times.shape, len(weights)))
        known, free = (none if part is None else part for part in (forced, squares))
        columns = [
            self.values - known[..., : self.measured],
            free[..., : self.measured],
            *self.motions,
        ]
        targets, ridge = self.roots * columns, _RIDGE**2 * np.eye(len(weights))

        def solve(entries: Array) -> tuple[Array, Callable[[], Surrogate]]:
            """Return the misfit. Each run's start, and the multiples, enter linearly."""
            matrix = np.zeros_like(weights)
            matrix[upper] = matrix.T[upper] = entries
            rates, vectors = _modes(matrix)
            decays, seen = np.exp(-self.times[..., None] * rates), vectors[: self.measured]
            basis = self.roots * decays
            normal = (basis.swapaxes(1, 2) @ basis) * (seen.T @ seen) + ridge
            right = np.einsum("rtn,krtn->rnk", basis, targets @ seen)
            starts = np.linalg.solve(normal, right).transpose(2, 0, 1)[:, :, None]
            parts = (targets - (basis * starts) @ seen.T, _RIDGE * starts)
            rests = np.hstack([part.reshape(len(targets), -1) for part in parts])
            products = rests @ rests.T
            multiples = np.linalg.lstsq(products[1:, 1:], products[1:, 0])[0]
            left = rests[0] - multiples @ rests[1:]
            return left, lambda: Surrogate(
                weights=matrix,
                misfit=float(left @ left),
                linear=(decays * np.tensordot(np.r_[1, -multiples], starts, 1)) @ vectors.T,
                nonlinear=known + multiples[0] * free,
                frequency=multiples[1] / self.duration,
                offsets=np.r_[0, multiples[2:]],
            )

        entries = weights[upper]
        if len(entries):
            options = {"bounds": (0, np.inf), "ftol": 1e-2, "gtol": None, "max_nfev": 20}
            entries = least_squares(lambda x: solve(x)[0], entries, **options).x
        return solve(entries)[1]()

    def _nonlinear(self, network: Surrogate) -> tuple[Array, Array]:
        """Return the response to the remainder, by the trapezoidal rule, and Σ_j W_kj Δ²."""
        weights, u = network.weights, network.linear + network.nonlinear
        growth = np.maximum(1 + self.bend * u, 0.05)
        phases = np.log(growth) / self.bend if abs(self.bend) > 1e-6 else u
        leads = np.clip(phases[:, :, None, :] - phases[..., None], -np.pi, np.pi)
        rates, vectors = _modes(weights)
        forces = (growth * np.sum(weights * self.remainder(leads), axis=3)) @ vectors
        modal = np.zeros_like(forces)
        time, force = self.times[:, :1], forces[:, 0]
        for k in range(1, forces.shape[1]):
            known = self.roots[:, k] > 0
            step = np.where(known, self.times[:, k, None] - time, 0)
            earlier = np.exp(-rates * step) * (modal[:, k - 1] + step / 2 * force)
            modal[:, k] = earlier + step / 2 * forces[:, k]
            time, force = time + step, np.where(known, forces[:, k], force)
        return modal @ vectors.T, growth * np.sum(weights * leads**2, axis=3)


def _modes(weights: Array) -> tuple[Array, Array]:
    return np.linalg.eigh(np.diag(weights.sum(axis=1)) - weights)
