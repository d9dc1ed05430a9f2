"""The pencil A − μI − λD of one unit, in coordinates that do not depend on the states' units."""

from typing import Protocol

import numpy as np
from scipy import linalg

from netident.support.arrays import Array

# Points of no special meaning, at which the pencil has its generic structure.
_GENERIC = (0.6180 + 0.4142j, -1.3247 + 0.7321j)
# Rounding moves an infinite eigenvalue of index 2 to about 1e8, and splits a double mode by 1e-8.
_INFINITE = 1e7
_SAME = 1e-6
# An entry of a unit eigenvector that is this small is rounding.
_UNSEEN = 1e-9


class Unit(Protocol):
    """The (m, m) matrices of a unit, as a `Linearization` has them."""

    @property
    def A(self) -> Array: ...
    @property
    def D(self) -> Array: ...


class Pencil:
    """The relation det(A − μI − λD) = 0 between modes μ and eigenvalues λ.

    Attributes:
        A, D: The unit's matrices after the change of states x = diag(scaling) x'.
        scaling: (m,) powers of two that balance them.
        gain: The size of D.
        rate: The size of A, or of D if A is zero.
        generic: A complex λ of no special meaning, at which A − λD has its generic structure.
        fixed: Modes that the coupling cannot move. They say nothing of λ.
        degree: How many finite λ a mode has.
    """

    def __init__(self, unit: Unit) -> None:
        A, D = unit.A, unit.D
        _, (self.scaling, _) = linalg.matrix_balance(
            np.abs(A) + _weight(A, D) * np.abs(D), permute=False, separate=True
        )
        ratio = self.scaling / self.scaling[:, None]
        self.A, self.D = A * ratio, D * ratio
        self.gain = float(np.linalg.norm(self.D, 2)) or 1.0
        self.rate = float(np.linalg.norm(self.A, 2)) or self.gain
        self.generic = _GENERIC[0] * self.rate / self.gain
        self.fixed = self._fixed_modes()
        probe = np.abs(self._roots(2 * self.rate * _GENERIC[0])[0])
        finite = int(np.count_nonzero(probe < _INFINITE * self.rate / self.gain))
        self.degree = min(finite, int(np.linalg.matrix_rank(self.D)))

    def solve(self, mode: complex) -> tuple[Array, Array]:
        """Return the finite λ for which `mode` is an eigenvalue of A − λD, and each |dλ/dμ|."""
        if len(self.fixed) and np.abs(self.fixed - mode).min() < 1e-9 * self.rate:
            # Exactly at a fixed mode every λ solves the pencil; beside it, only the true ones do.
            mode = mode + 1e-8 * self.rate
        roots, slopes = self._roots(mode)
        keep = np.argsort(np.abs(roots), kind="stable")[: self.degree]
        keep = keep[np.abs(roots[keep]) < _INFINITE**2 * (self.rate + abs(mode)) / self.gain]
        return roots[keep], slopes[keep]

    def moving(self, eigenvalue: complex) -> Array:
        """Return the modes of A − λD, without the fixed ones."""
        modes = np.linalg.eigvals(self.A - eigenvalue * self.D).astype(complex)
        for fixed in self.fixed:
            modes = np.delete(modes, np.argmin(np.abs(modes - fixed)))
        return modes

    def has_redundant_states(self, states: Array) -> bool:
        """Tell whether there is a mode that the coupling cannot move, or `states` cannot see."""
        vectors = np.linalg.eig((self.A - self.generic * self.D) / self.rate).eigenvectors
        return bool(len(self.fixed) or (np.abs(vectors[states]).max(axis=0) < _UNSEEN).any())

    def _roots(self, mode: complex) -> tuple[Array, Array]:
        shifted = self.A - (mode if mode.imag else mode.real) * np.eye(len(self.A))
        (alpha, beta), left, right = linalg.eig(
            shifted, self.D, left=True, homogeneous_eigvals=True, check_finite=False
        )
        with np.errstate(all="ignore"):
            roots = np.where(beta == 0, np.inf, alpha / beta)
            slopes = (left.conj() * right).sum(0) / (left.conj() * (self.D @ right)).sum(0)
        return roots, np.where(np.isfinite(slopes), np.abs(slopes), np.nan)

    def _fixed_modes(self) -> Array:
        size = self.rate / self.gain
        first, second = (np.linalg.eigvals(self.A - size * g * self.D) for g in _GENERIC)
        fixed = []
        for mode in first:
            nearest = np.argmin(np.abs(second - mode))
            if abs(second[nearest] - mode) < _SAME * self.rate:
                fixed.append(mode)
                second = np.delete(second, nearest)
        return np.array(fixed, dtype=complex)


def _weight(A: Array, D: Array) -> float:
    """Return the λ at which A − λD is balanced: the one that makes both terms alike in size."""
    own, coupled = _radius(A), _radius(D)
    if not (own and coupled):
        return 1.0
    # The radius of a nearly nilpotent matrix is no measure of it. At the λ that it suggests, the
    # loop gain is all but infinite, and the matrix counts as the nilpotent one that it nears.
    loop = np.linalg.solve(2 * np.eye(len(A)) - np.abs(A) / own, np.abs(D) / coupled)
    return own / coupled if _radius(loop) < _INFINITE else 1.0


def _radius(matrix: Array) -> float:
    """The spectral radius of |matrix|: a size that no rescaling of the states changes."""
    return float(np.abs(np.linalg.eigvals(np.abs(matrix))).max())
