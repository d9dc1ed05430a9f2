"""Which of a model's modes each measured mode is, and the sensors' gains."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import linear_sum_assignment

from netident.analysis.graph.fitting.observations import FLOOR
from netident.analysis.graph.modal import ModalData
from netident.values.base import Array

# Modes are paired as if eigenvalues were off by this share, and shapes by this angle.
_WIDTH, _ANGLE = 0.005, 0.05


def pair(
    data: ModalData, levels: Array, seen: Array, gains: Array | None = None
) -> tuple[Array, Array, Array]:
    """Pair k measured modes with a model's n, which have (n,) `levels` and (p, n) shapes `seen`.

    Returns:
        The (k,) model's mode for each, the (k,) cost of each pair, and the (p,) gains, which are
        fitted unless given. If k > n, the modes left over have the mode −1 and an infinite cost.
    """
    widths = np.hypot(data.stderr, _WIDTH * np.maximum(data.values, 0.01 * abs(levels[-1])))
    distance = costs = np.log1p(((data.values[:, None] - levels) / widths[:, None]) ** 2)
    found, pairs = linear_sum_assignment(distance)
    fitted = np.ones(len(seen)) if gains is None else gains
    if len(seen) > 1:
        # Within a nearly repeated eigenvalue, the model fixes only the span of the shapes.
        clusters = np.cumsum(np.r_[0, np.diff(levels) > _WIDTH * np.abs(levels[1:])])
        trust = np.ones(len(pairs))
        for _ in range(2 if gains is None else 1):
            if gains is None:
                spaces = [seen[:, clusters == c] for c in clusters[pairs]]
                fitted = _gains(data.shapes[:, found] * trust, spaces)
            angles = _angles(data.shapes / fitted[:, None], seen, clusters)
            found, pairs = linear_sum_assignment(costs := distance + angles)
            trust = np.exp(-angles[found, pairs] / 2)
    modes, paid = np.full(len(data.values), -1), np.full(len(data.values), np.inf)
    modes[found], paid[found] = pairs, costs[found, pairs]
    return modes, paid, fitted


def _angles(shapes: Array, seen: Array, clusters: Array) -> Array:
    """Return the (k, n) cost of the angle between each measured shape and each of the model's."""
    shapes = shapes / np.linalg.norm(shapes, axis=0)
    cosines = (shapes.T @ seen) ** 2 / np.maximum(np.sum(seen**2, axis=0), FLOOR**2)
    for cluster in np.flatnonzero(np.bincount(clusters) > 1):
        within = np.sum((shapes.T @ _span(seen[:, clusters == cluster])) ** 2, axis=1)
        cosines[:, clusters == cluster] = within[:, None]
    return np.log1p(np.maximum(1 - cosines, 0) / _ANGLE**2)


def _span(columns: Array) -> Array:
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > FLOOR]


def _gains(shapes: Array, spaces: Sequence[Array]) -> Array:
    """Return the (p,) gains that bring each shape closest to its space."""
    inside = sum(
        np.outer(u, u) * (s @ s.T) for u, s in zip(shapes.T, map(_span, spaces), strict=True)
    )
    energies = np.sum(shapes**2, axis=1)
    inverse = eigh(inside, np.diag(np.maximum(energies, FLOOR**4 * energies.max())))[1][:, -1]
    gains = 1 / np.where(np.abs(inverse) > FLOOR**2 * np.abs(inverse).max(), inverse, 1)
    return gains / np.median(np.abs(gains))
