"""Snapshot pairs Y ≈ K X, and the eigenvalues of K: dynamic mode decomposition (DMD)."""

from collections.abc import Iterable, Sequence
from typing import Literal, get_args

import numpy as np
from scipy import linalg

from netident.errors import InputError, unknown
from netident.numerics.hankel import as_runs, hankel_matrix
from netident.support.arrays import Array
from netident.support.checks import whole

Fit = Literal["ls", "tls", "fb"]

BLOCK = 4096
_EPS = np.finfo(float).eps


def scale_channels(runs: Sequence[Array]) -> list[Array]:
    """Scale each channel to a peak of 1, and leave out those that are zero or repeat others.

    The modes stay as they are, and no channel counts for more because of its units.

    >>> scale_channels([np.array([[4.0, 0.0], [-2.0, 0.0]])])[0].ravel()
    array([ 1. , -0.5])
    """
    runs = as_runs(runs)
    peaks = np.max([np.abs(run).max(axis=0) for run in runs], axis=0)
    scaled = [run[:, peaks > 0] / peaks[peaks > 0] for run in runs]
    if scaled[0].shape[1] < 2:
        return scaled
    triangle, order = linalg.qr(np.concatenate(scaled), mode="r", pivoting=True)
    sizes = np.abs(np.diag(triangle))
    kept = np.sort(order[: np.count_nonzero(sizes > 100 * _EPS * sizes[0])])
    return [run[:, kept] for run in scaled]


def snapshot_pairs(runs: Sequence[Array], delays: int = 1) -> tuple[Array, Array]:
    """Return the Hankel matrix X of the runs, and Y, whose columns are each one sample later.

    Both are (delays × channels, columns). No pair spans two runs.

    >>> snapshot_pairs([np.arange(4.0)[:, None]])
    (array([[0., 1., 2.]]), array([[1., 2., 3.]]))
    """
    runs = as_runs(runs)
    both, width = hankel_matrix(runs, whole("delays", delays, 1) + 1), runs[0].shape[1]
    return both[: len(both) - width], both[width:]


def pencil_multipliers(before: Array, after: Array, order: int, fit: Fit = "ls") -> Array:
    """Return the multipliers z at which the pencil Y − zX loses rank: the eigenvalues of DMD.

    Args:
        before: X, (rows, columns), with a snapshot in each column.
        after: Y, the same snapshots one sample later.
        order: How many to find. Fewer come back if X has a lower numerical rank.
        fit: "ls" is least squares, which takes X as exact, so that noise adds damping. "tls"
            (total least squares) and "fb" (forward-backward) allow for noise in X too.

    >>> before, after = snapshot_pairs([0.5 ** np.arange(6)[:, None]])
    >>> pencil_multipliers(before, after, order=1).real.round(6)
    array([0.5])
    """
    if np.ndim(before) != 2 or np.shape(before) != np.shape(after):
        raise InputError(
            f"before and after must be matrices of one shape, not {np.shape(before)} and "
            f"{np.shape(after)}."
        )
    if not whole("order", order, 0) or not np.any(before):
        return np.zeros(0, complex)
    pairs = SnapshotPairs([(np.transpose(before), np.transpose(after))])
    return pairs.multipliers(min(order, pairs.numerical_rank), fit)


class SnapshotPairs:
    """The singular value decomposition behind exact DMD, for Y ≈ K X.

    Args:
        blocks: Pairs of (snapshots, observables) arrays: parts of Xᵀ, and of Yᵀ a sample later.
            They are reduced as they come, so memory does not grow with their number.

    Attributes:
        singular: The singular values of X, largest first.
        snapshots: The number of columns of X.
        observables: The number of its rows.
    """

    def __init__(self, blocks: Iterable[tuple[Array, Array]]) -> None:
        parts: list[Array] = []
        self.snapshots = held = 0
        for before, after in blocks:
            parts.append(np.hstack([before, after]))
            self.snapshots, held = self.snapshots + len(before), held + len(before)
            if held >= max(BLOCK, 4 * before.shape[1]):
                parts = [np.asarray(np.linalg.qr(np.concatenate(parts), mode="r"))]
                held = len(parts[0])
        self._before, self._after = np.hsplit(np.concatenate(parts), 2)
        self.observables = self._before.shape[1]
        self._right, self.singular, self._left = linalg.svd(
            self._before, full_matrices=False, lapack_driver="gesvd"
        )

    @property
    def numerical_rank(self) -> int:
        """How many singular values stand clear of float64 rounding."""
        return int(np.count_nonzero(self.singular > 20 * _EPS * self.singular[0]))

    def multipliers(self, rank: int, fit: Fit = "ls") -> Array:
        """Return the eigenvalues of K on the leading `rank` directions of X that are not zero."""
        if fit not in get_args(Fit):
            raise InputError(unknown("fit", fit, get_args(Fit)))
        rank = min(rank, int(np.count_nonzero(self.singular > _EPS**2 * self.singular[0])))
        if not rank:
            return np.zeros(0, complex)
        if fit == "tls":
            # Keeping only what X and Y have in common treats their noise alike.
            both = np.hstack([self._before, self._after])
            common = linalg.svd(both, full_matrices=False, lapack_driver="gesvd")[0][:, :rank].T
            return SnapshotPairs([(common @ self._before, common @ self._after)]).multipliers(rank)
        after, right = self._left[:rank] @ self._after.T, self._right[:, :rank]
        if fit == "fb":
            # The geometric mean of the forward map F and the backward one's B⁻¹ is F (BF)^(−1/2).
            # BF holds the squared cosines between the row spaces of X and Y, so this sets them
            # to 1, and unlike (F B⁻¹)^(1/2) it leaves no sign to choose.
            rows = np.linalg.qr(after.T)[0]
            right = rows @ linalg.polar(rows.T @ right)[0]
        return np.linalg.eigvals(after @ right / self.singular[:rank]).astype(complex)

    def unexplained(self, rank: int) -> float:
        """Return the share of Y, in norm, that no map of the leading directions of X gives."""
        basis = self._right[:, :rank]
        missed = self._after - basis @ (basis.T @ self._after)
        return float(np.linalg.norm(missed) / (np.linalg.norm(self._after) or 1.0))
