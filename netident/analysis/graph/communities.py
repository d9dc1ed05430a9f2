"""Groups of the measured nodes of an undirected network, from the shapes of its slow modes."""

import numpy as np

from netident.values import Identification
from netident.values.base import Array

Groups = tuple[tuple[int | str, ...], ...]

# There are more than two communities only if the next eigenvalue is this many times the last.
_GAP = 3.0
_MOST_GROUPS = 8
# A node whose entry is below this share of the largest lies on the border, and joins no group.
_BORDER = 5e-3


def communities(result: Identification, zero: float) -> Groups | str:
    """Return the groups, or the reason why there are none. Values up to `zero` count as zero."""
    if len(result.measured) < 2:
        return "fewer than two nodes are measured"
    if not result.shapes:
        return "the result has no mode shapes, which the refiner 'likelihood' gives"
    bases = [_real_basis(shape) for shape in result.shapes]
    widths = [basis.shape[1] for basis in bases]
    values = np.repeat(result.eigenvalues.real, widths)
    errors = np.repeat(np.nan_to_num(result.stderr), widths)
    shapes = np.hstack(bases)
    if not len(values):
        return "no slow mode was seen"
    # The slowest mode of all has one sign throughout, whether or not the network is grounded.
    if values[0] > zero and np.ptp(np.sign(shapes[:, 0])) == 2:
        values, errors = np.r_[0, values], np.r_[0, errors]
        shapes = np.c_[np.ones(len(shapes)), shapes]
    if len(values) < 2:
        return "no slow mode was seen"

    if (pieces := int(np.count_nonzero(values <= zero))) > 1:
        return _grouped(result, _cluster(shapes[:, :pieces], pieces))
    weak, slow = result.tentative.real, values[1:-1][: _MOST_GROUPS - 1]
    # A gap that holds a tentative value is no gap.
    ends = [weak[weak > value].min(initial=values[k]) for k, value in enumerate(slow, 2)]
    ratios = np.array(ends) / slow
    count = 2 + int(np.argmax(ratios)) if ratios.max(initial=0) >= _GAP else 2
    doubtful = weak[weak > values[0] + max(zero, 0.1 * values[1])].min(initial=np.inf)
    if doubtful < values[1]:
        return "the slowest mode is only tentative"
    if count > 2 and doubtful > values[count - 1]:
        return _grouped(result, _cluster(shapes[:, 1:count], count))
    if len(values) > 2 and values[2] - values[1] <= 3 * np.hypot(errors[1], errors[2]):
        return "the slowest mode is repeated, so no one split stands out"
    # A sensor that is wired the wrong way round shows in the first mode too.
    fiedler = shapes[:, 1] * np.where(shapes[:, 0] < 0, -1, 1)
    # A shape has no error of its own, but is about as uncertain as its eigenvalue.
    border = np.abs(fiedler) < max(_BORDER, errors[1] / values[1] / 2) * np.abs(fiedler).max()
    return _grouped(result, np.where(border, 0, np.sign(fiedler)))


def _real_basis(shape: Array) -> Array:
    """Return real columns with a largest entry of 1 that span a shape, whatever its phase."""
    vectors, sizes, _ = np.linalg.svd(np.c_[shape.real, shape.imag], full_matrices=False)
    basis = vectors[:, : min(shape.shape[1], np.count_nonzero(sizes))]
    return basis / np.abs(basis).max(axis=0)


def _cluster(points: Array, most: int) -> Array:
    """Label the rows from 1. The sensors may have missed a community, so there may be fewer."""
    from scipy.cluster.hierarchy import fcluster, linkage

    tree = linkage(points, method="average")
    apart = fcluster(tree, 0.5, criterion="distance")
    return apart if apart.max() <= most else fcluster(tree, most, criterion="maxclust")


def _grouped(result: Identification, labels: Array) -> Groups:
    groups: dict[int, list[int | str]] = {}
    for node, label in zip(result.measured, labels, strict=True):
        if label:
            groups.setdefault(label, []).append(node)
    return tuple(map(tuple, groups.values()))
