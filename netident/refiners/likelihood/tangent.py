"""The fit's linearization in the shared parameters, and Levenberg-Marquardt steps along it."""

from functools import cached_property

import numpy as np
from scipy import linalg

from netident.refiners.likelihood.fit import Fit, Solved
from netident.values.base import Array

# Some rows of J, the parameters that they depend on, and their (rows, R, those) slopes.
Block = tuple[slice, Array, Array]


class Tangent:
    """Kaufman's Jacobian J of a fit, with unit columns, as a triangle R with RᵀR = JᵀJ.

    Attributes:
        sizes: (P,) what each column was divided by.
        triangle: (P, P) R.
        pull: (P,) the residual's part in the range of J, in the basis J R⁻¹.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self._size = fit.model.size(fit.data)
        self._blocks = [self._channel_blocks(solved) for solved in fit.batches]
        self._basis: Array | None = None
        if not self._from_normal_equations():
            self._from_columns()

    def _channel_blocks(self, solved: Solved) -> list[Block]:
        fit, model, data = self.fit, self.fit.model, self.fit.data
        n, m = model.order, fit.m
        position = n + np.cumsum(model.free).reshape(model.free.shape) - 1
        blocks = []
        for piece in solved.pieces:
            functions = piece.functions.swapaxes(0, 1)
            signal = (functions[..., :m] @ solved.states).transpose(1, 2, 0)
            slope = (functions[..., m:] @ solved.states).transpose(1, 2, 0)
            by_shape = model.parts(signal.conj())
            height = len(signal)
            for place, channel in enumerate(piece.strip.channels):
                node, weight = data.node[channel], model.weights[channel]
                free = model.free[node]
                index = [np.arange(n), position[node, free]]
                slopes = [
                    model.parts((slope * fit.mixing[channel]).conj()),
                    weight * model.gains[channel] * by_shape[..., free],
                ]
                if channel != data.lead[node]:
                    index.append(model.free.size + np.searchsorted(data.extra, [channel]))
                    slopes.append(weight * (signal @ model.shapes[node]).real[..., None])
                if model.offsets is not None:
                    index.append(np.array([self._size - len(model.offsets) + channel]))
                    ones = np.ones((signal.shape[1], 1))
                    slopes.append(weight * piece.constant[:, None, None] * ones)
                top = piece.rows.start + place * height
                rows = slice(top, top + height)
                blocks.append((rows, np.concatenate(index), np.concatenate(slopes, axis=-1)))
        return blocks if fit.ridge is None else [*blocks, self._ridge_block(solved, fit.ridge)]

    def _ridge_block(self, solved: Solved, ridge: Array) -> Block:
        """The ridge's rows depend on the shapes through their lengths."""
        model = self.fit.model
        node, part = np.nonzero(model.free)
        unit = model.parts(model.shapes / np.linalg.norm(model.shapes, axis=0))
        own = (model.terms[:, None] == model.terms[part]) * unit[node, part]
        states = model.parts(solved.states.conj() * ridge[..., None], 0)
        slopes = states[..., None] * own[:, None, None]
        rows = slice(solved.pieces[-1].rows.stop, None)
        slopes = slopes.reshape(model.order * self.fit.m, states.shape[-1], len(node))
        return rows, model.order + np.arange(len(node)), slopes

    def _absorbed(self, solved: Solved, blocks: list[Block]) -> Array:
        """Return (order·m, R, P): the part of each slope that the initial states can take up."""
        absorbed = np.zeros((solved.basis.shape[1], solved.residual.shape[1], self._size))
        for rows, index, slopes in blocks:
            absorbed[..., index] += np.tensordot(solved.basis[rows].T, slopes, 1)
        return absorbed

    def _gradient(self, vectors: list[Array]) -> Array:
        """Return Jᵀv for each batch's (rows, R, G) vectors, orthogonal to its `basis`."""
        total = np.zeros((self._size, vectors[0].shape[-1]))
        for blocks, vector in zip(self._blocks, vectors, strict=True):
            for rows, index, slopes in blocks:
                total[index] += np.tensordot(slopes, vector[rows], ((0, 1), (0, 1)))
        return total / self.sizes[:, None]

    def _from_normal_equations(self) -> bool:
        """Use J's sparsity. It squares the condition number, so say whether the result is sound."""
        gram = np.zeros((self._size, self._size))
        taken = []
        for solved, blocks in zip(self.fit.batches, self._blocks, strict=True):
            for _, index, slopes in blocks:
                flat = slopes.reshape(len(slopes) * slopes.shape[1], len(index))
                gram[np.ix_(index, index)] += flat.T @ flat
            taken.append(self._absorbed(solved, blocks))
        self._taken, self._raw = taken, np.sqrt(np.diag(gram)) + 1e-150
        for absorbed in taken:
            flat = absorbed.reshape(-1, self._size)
            gram -= flat.T @ flat
        large = self._size**2 * sum(s.residual.size for s in self.fit.batches) > 3e9
        scaled = gram / np.outer(self._raw, self._raw) + large * 1e-12 * np.eye(self._size)
        try:
            triangle = linalg.cholesky(scaled, check_finite=False)
        except linalg.LinAlgError:
            return False
        if not large and np.diag(triangle).min() < 1e-4:
            return False
        norms = np.linalg.norm(triangle, axis=0)
        self.sizes, self.triangle = self._raw * norms, triangle / norms
        gradient = self._gradient([solved.residual[..., None] for solved in self.fit.batches])
        self.pull = linalg.solve_triangular(self.triangle, gradient[:, 0], "T", check_finite=False)
        return True

    def _from_columns(self) -> None:
        parts = []
        for solved, blocks, absorbed in zip(
            self.fit.batches, self._blocks, self._taken, strict=True
        ):
            columns = -np.tensordot(solved.basis, absorbed, 1)
            for rows, index, slopes in blocks:
                columns[rows, :, index] += slopes
            parts.append(columns.reshape(-1, self._size))
        # A column that is only rounding must stay small, and not be scaled up into a direction.
        columns = np.concatenate([*parts, np.diag(1e-16 * self._raw)])
        self.sizes = np.linalg.norm(columns, axis=0)
        height = min(16, self._size)
        self._basis, self._factors, _ = linalg.lapack.dgeqrt(height, columns / self.sizes)
        self.triangle = np.triu(self._basis[: self._size])
        self.pull = self.project([s.residual[..., None] for s in self.fit.batches])[0][:, 0]

    def project(self, vectors: list[Array]) -> tuple[Array, Array]:
        """Split vectors as in `_gradient`: return their (P, G) pulls, and the (G,) squares left."""
        flat = [vector.reshape(-1, vector.shape[-1]) for vector in vectors]
        if self._basis is None:
            pulls = linalg.solve_triangular(self.triangle, self._gradient(vectors), "T")
            total = sum((part**2).sum(axis=0) for part in flat)
            return pulls, np.maximum(total - (pulls**2).sum(axis=0), 1e-12 * total)
        stacked = np.concatenate([*flat, np.zeros((self._size, flat[0].shape[1]))])
        rotated, _ = linalg.lapack.dgemqrt(self._basis, self._factors, stacked, trans="T")
        return rotated[: self._size], (rotated[self._size :] ** 2).sum(axis=0)

    @cached_property
    def inverse(self) -> Array:
        """(P, P) maps a pull to a step. Times its transpose, it is the covariance in unit noise."""
        return linalg.lapack.dtrtri(self.triangle)[0] / self.sizes[:, None]

    def step(self, damping: float, held: int = 0) -> tuple[Array, float]:
        """Return the damped Gauss-Newton step, and the fall in cost that it promises.

        The first `held` parameters stay as they are.
        """
        size = self._size
        top = np.zeros((size + 1, size + 1))
        top[:size, :size], top[:size, size] = self.triangle, self.pull
        top[:, :held] = 0
        bottom = np.sqrt(damping) * np.eye(size, size + 1)
        top = linalg.lapack.dtpqrt(size, min(16, size), top, bottom)[0]
        step = linalg.solve_triangular(top[:size, :size], top[:size, size], check_finite=False)
        left = self.pull - self.triangle @ step
        return step / self.sizes, float(self.pull @ self.pull - left @ left)


def descend(
    fit: Fit, *, steps: int, goal: float = np.inf, inflation: float = 1.0, held: int = 0
) -> Fit:
    """Minimize the penalized cost from `fit`.

    Args:
        goal: Give up once the cost cannot get below this.
        inflation: How much less precision is needed, as the residual is not white.
        held: The first so many parameters stay as they are.
    """
    # Terms that cancel leave only narrow valleys, which any real damping would crawl along.
    damping = 1e-14 if fit.model.defective else 1e-4
    for count in range(steps if fit.model.size(fit.data) else 0):
        tangent = Tangent(fit)
        hope = float(tangent.pull @ tangent.pull)
        enough = max(min(0.2 * fit.variance * inflation, 0.003 * fit.cost), 0.02 * fit.floor)
        if not hope > enough or (count and fit.cost - 3 * hope > goal):
            break
        for attempt in range(12):
            step, promise = tangent.step(damping, held)
            trial = Fit(fit.data, fit.model.moved(fit.data, step), fit.ridge)
            fall = fit.penalized - trial.penalized
            if fall > 0 or (attempt and not promise > enough):
                break
            damping *= 5 * 2**attempt
        if not fall > 0:
            break
        fit = trial
        if (attempt or held) and fall < 0.3 * enough:
            break
        if fall > 0.5 * promise:
            damping = max(damping / (4 if attempt else 10), 1e-30)
    return fit
