"""What the DMD estimators share: snapshot pairs, and the eigenvalues of the map between them."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import linalg

from netident.values.base import Array

BLOCK = 4096
_EPS = np.finfo(float).eps


def independent_channels(runs: Sequence[Array]) -> list[Array]:
    """Scale each channel to a peak of 1, and leave out those that the others determine."""
    peaks = np.max([np.abs(run).max(axis=0) for run in runs], axis=0)
    scaled = [run[:, peaks > 0] / peaks[peaks > 0] for run in runs]
    if scaled[0].shape[1] < 2:
        return scaled
    triangle, order = linalg.qr(np.concatenate(scaled), mode="r", pivoting=True)
    sizes = np.abs(np.diag(triangle))
    kept = np.sort(order[: np.count_nonzero(sizes > 100 * _EPS * sizes[0])])
    return [run[:, kept] for run in scaled]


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
        before, self._after = np.hsplit(np.concatenate(parts), 2)
        self.observables = before.shape[1]
        self._right, self.singular, self._left = linalg.svd(
            before, full_matrices=False, lapack_driver="gesvd"
        )

    @property
    def numerical_rank(self) -> int:
        """How many singular values stand clear of float64 rounding."""
        return int(np.count_nonzero(self.singular > 20 * _EPS * self.singular[0]))

    def multipliers(self, rank: int) -> Array:
        """Return the eigenvalues of K on the leading `rank` directions of X that are not zero."""
        rank = min(rank, int(np.count_nonzero(self.singular > _EPS**2 * self.singular[0])))
        projected = self._left[:rank] @ self._after.T @ self._right[:, :rank]
        return np.linalg.eigvals(projected / self.singular[:rank])

    def unexplained(self, rank: int) -> float:
        """Return the share of Y, in norm, that no map of the leading directions of X gives."""
        basis = self._right[:, :rank]
        missed = self._after - basis @ (basis.T @ self._after)
        return float(np.linalg.norm(missed) / (np.linalg.norm(self._after) or 1.0))
