"""A fit's Fisher information: the one source of steps, of score tests and of errors."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg

from netident.refiners.likelihood.fit import WELL_CONDITIONED, Fit
from netident.refiners.likelihood.jacobian import Jacobian
from netident.support.arrays import Array

# Past this many operations, the normal equations are used however they are conditioned.
_LARGE = 3e9


class Information:
    """The Jacobian J of all whitened misfits, less what the linear coefficients take up.

    Its rows are those of the mean, of the covariance and of the priors, each in units of its own
    standard deviation. It is kept as a triangle R with RᵀR = JᵀJ, for columns of unit length.

    Attributes:
        level: The standard deviation of one whitened sample, by maximum likelihood.
        sizes: (P,) what each column was divided by.
        triangle: (P, P) R.
        score: (P,) the misfit's part in the range of J, in the basis J R⁻¹.
        reach: (P,) the longest step in each parameter.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit, jacobian = fit, Jacobian(fit)
        self.level = np.sqrt((fit.cost + fit.floor + fit.penalty) / fit.data.count)
        self._blocks = [jacobian.mean(solved) for solved in fit.solved]
        found = [jacobian.covariance(solved) for solved in fit.solved]
        self._spectra = [each for each in found if each is not None]
        self.reach, prior, values = np.zeros((3, fit.size))
        for slot in fit.slots:
            free = slot.parameter.free
            for joined, part in zip(
                (self.reach, prior, values),
                (slot.parameter.reach, slot.parameter.prior, slot.value),
                strict=True,
            ):
                joined[slot.entries] = np.broadcast_to(part, free.shape)[free]
        # A parameter with no effect, such as a variance near zero, stays within reach.
        self._curvature = np.hypot(1 / prior, 0.1 / self.reach)
        self._pull = -values / prior**2
        self._reflectors: Array | None = None
        if not self._from_normal_equations():
            self._from_columns()
        entries = sum(
            block.matrix.size * (len(block.entries) + 200)
            for each in self._blocks
            for block in each
        )
        entries += sum(each.matrix.size * (fit.size + 400) for each in self._spectra)
        fit.data.work[0] += 7e-4 * len(fit.solved) + (entries + fit.size**2 * fit.parameters) / 2e10

    def _from_normal_equations(self) -> bool:
        """Use J's sparsity. It squares the condition number, so say whether the result is sound."""
        fit, size = self.fit, self.fit.size
        gram, self._absorbed = np.zeros((size, size)), []
        for solved, blocks in zip(fit.solved, self._blocks, strict=True):
            absorbed = np.zeros((size, len(solved.residual), len(solved.basis)))
            for index, rows, matrix in blocks:
                flat = matrix.reshape(len(index), matrix.shape[1] * matrix.shape[2])
                gram[np.ix_(index, index)] += flat @ flat.T
                along = matrix.reshape(-1, matrix.shape[2]) @ solved.basis[:, rows].T
                absorbed[index] += along.reshape(len(index), *absorbed.shape[1:])
            self._absorbed.append(absorbed)
        gram /= self.level**2
        gram += np.diag(self._curvature**2)
        for index, matrix, _ in self._spectra:
            gram[np.ix_(index, index)] += matrix @ matrix.T
        self._raw = np.sqrt(np.diag(gram)) + 1e-150
        for absorbed in self._absorbed:
            flat = absorbed.reshape(size, -1) / self.level
            gram -= flat @ flat.T
        large = size**2 * sum(s.residual.size for s in fit.solved) > _LARGE or bool(self._spectra)
        scaled = gram / np.outer(self._raw, self._raw) + large * 1e-12 * np.eye(size)
        triangle, failed = linalg.lapack.dpotrf(scaled)
        if failed or not (large or np.diag(triangle).min() > WELL_CONDITIONED):
            return False
        norms = np.linalg.norm(triangle, axis=0)
        self.sizes, self.triangle = self._raw * norms, triangle / norms
        gradient = self._gradient(
            [solved.residual[None] for solved in fit.solved],
            [each.misfit[None] for each in self._spectra],
        )
        gradient = (gradient[:, 0] + self._pull) / self.sizes
        self.score = linalg.lapack.dtrtrs(self.triangle, gradient, trans=1)[0]
        return True

    def _gradient(self, means: Sequence[Array], spectra: Sequence[Array]) -> Array:
        total = np.zeros((self.fit.size, len([*means, *spectra][0])))
        for blocks, vectors in zip(self._blocks, means, strict=False):
            for index, rows, matrix in blocks:
                total[index] += np.tensordot(matrix, vectors[..., rows], ((1, 2), (1, 2)))
        total /= self.level**2
        for (index, matrix, _), vectors in zip(self._spectra, spectra, strict=False):
            total[index] += matrix @ vectors.T
        return total

    def _from_columns(self) -> None:
        fit, parts = self.fit, []
        for solved, blocks, absorbed in zip(fit.solved, self._blocks, self._absorbed, strict=True):
            columns = -np.tensordot(absorbed, solved.basis, 1)
            for index, rows, matrix in blocks:
                columns[index, :, rows] += matrix
            parts.append(columns.reshape(fit.size, -1) / self.level)
        # A column that is only rounding must stay small, and not be scaled up into a direction.
        curvature = np.hypot(self._curvature, 1e-16 * self._raw)
        for index, matrix, _ in self._spectra:
            parts.append(np.zeros((fit.size, matrix.shape[1])))
            parts[-1][index] = matrix
        columns = np.hstack([*parts, np.diag(curvature)])
        self.sizes = np.linalg.norm(columns, axis=1)
        self._reflectors, self._factors, _ = linalg.lapack.dgeqrt(
            min(16, fit.size), (columns / self.sizes[:, None]).T, overwrite_a=True
        )
        self.triangle = np.triu(self._reflectors[: fit.size])
        misfits = [solved.residual.ravel() / self.level for solved in fit.solved]
        misfits += [*(each.misfit for each in self._spectra), self._pull / curvature]
        self.score = self._rotated(np.concatenate(misfits)[None])[: fit.size, 0]

    def _rotated(self, vectors: Array) -> Array:
        return linalg.lapack.dgemqrt(self._reflectors, self._factors, vectors.T, trans="T")[0]

    def project(self, means: Sequence[Array], spectra: Sequence[Array]) -> tuple[Array, Array]:
        """Split G changes of the data into what the fit would take up, and what it would leave.

        Args:
            means: For each batch, (G, R, rows) whitened changes of the samples; or none at all.
            spectra: For each batch, (G, rows) changes of the covariance, scaled as its Jacobian
                is; or none at all.

        Returns:
            Their (P, G) scores, and the (G, G) information that is left in them.
        """
        padded = []
        for solved, vectors in zip(self.fit.solved, means, strict=False):
            vectors = np.pad(vectors, ((0, 0), (0, 0), (0, len(solved.basis))))
            padded.append(
                vectors - np.tensordot(np.tensordot(vectors, solved.basis.T, 1), solved.basis, 1)
            )
        flat = [vectors.reshape(len(vectors), -1) / self.level for vectors in padded]
        flat += spectra
        if self._reflectors is None:
            gradient = self._gradient(padded, spectra) / self.sizes[:, None]
            scores = linalg.lapack.dtrtrs(self.triangle, gradient, trans=1)[0]
            total = np.sum([part @ part.T for part in flat], axis=0)
            return scores, total - scores.T @ scores + 1e-10 * np.diag(np.diag(total))
        joined = np.hstack(flat)
        before = 0 if means else sum(solved.residual.size for solved in self.fit.solved)
        after = len(self._reflectors) - joined.shape[1] - before
        rotated = self._rotated(np.pad(joined, ((0, 0), (before, after))))
        scores, left = np.split(rotated, [self.fit.size])
        return scores, left.T @ left

    @cached_property
    def inverse(self) -> Array:
        """(P, P) maps a score to a step. Times its transpose, it is the parameters' covariance."""
        return linalg.lapack.dtrtri(self.triangle)[0] / self.sizes[:, None]

    def step(self, damping: float, held: Array) -> tuple[Array, float]:
        """Return the damped scoring step with some parameters held, and the gain it promises."""
        size = self.fit.size
        top = np.zeros((size + 1, size + 1))
        top[:size, :size], top[:size, size] = self.triangle, self.score
        top[:, held] = 0
        bottom = np.sqrt(damping) * np.eye(size, size + 1)
        top = linalg.lapack.dtpqrt(size, min(16, size), top, bottom)[0]
        step = linalg.lapack.dtrtrs(top[:size, :size], top[:size, size])[0]
        left = self.score - self.triangle @ step
        step = np.clip(step / self.sizes, -self.reach, self.reach)
        return step, float(self.score @ self.score - left @ left)


@lru_cache(maxsize=2)
def information_of(fit: Fit) -> Information:
    """Return a fit's information. The last few are kept, as each serves several purposes."""
    return Information(fit)
