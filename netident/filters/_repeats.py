"""Algorithm 1's filtering and averaging, which the paper's three filters share."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from netident.values import Candidates, Problem
from netident.values.base import Array

_EXACT_SHARE = 1e-6


class Repeats(NamedTuple):
    """The values that are repeated in Λ.

    Attributes:
        values: (k,) each once, both of a conjugate pair.
        multiplicities: (k,) how many separate groups of candidates gave each.
        rest: The candidates that are in no group.
        tolerance: The ε that was used.
    """

    values: Array
    multiplicities: Array
    rest: Array
    tolerance: float


def find_repeats(
    candidates: Candidates, problem: Problem, tolerance: float | None, share: float
) -> Repeats:
    """Average each group of `candidates.multiplicity` values that lie within ε of one of them.

    Args:
        candidates: Λ.
        problem: For the unit, and whether λ is known to be real.
        tolerance: ε, or None to take it from `share`.
        share: ε as a share of a typical large λ, if the modes are estimates.
    """
    values = candidates.values
    if not len(values):
        return Repeats(values, np.empty(0, int), values, tolerance or 0.0)
    size, floor = _sizes(candidates, problem)
    if tolerance is None:
        exact = candidates.modes is not None and candidates.modes.complete
        tolerance = max((_EXACT_SHARE if exact else share) * size, 100 * floor)
    grouper = _Grouper(candidates, problem, tolerance)
    # Every value is counted against all the others; then the groups that agree best go first, so
    # that a spurious neighbour neither pulls an average nor is reported beside it.
    first = [grouper.around(seed) for seed in range(len(values))]
    ranked = sorted((_radius(values[g]), seed) for seed, g in enumerate(first) if g is not None)
    means, radii = [], []
    for _, seed in ranked:
        if grouper.free[seed] and (group := grouper.around(seed)) is not None:
            grouper.take(group)
            means.append(values[group].mean())
            radii.append(_radius(values[group]) + min(floor + 1e-9 * size, tolerance / 2))
    found, counts = distinct(np.array(means, complex), np.array(radii), problem, tolerance)
    return Repeats(found, counts, values[grouper.free], tolerance)


def distinct(values: Array, radii: Array, problem: Problem, limit: float) -> tuple[Array, Array]:
    """Merge values whose discs of `radii` meet, and return them in conjugate pairs with counts.

    For an undirected network, values within `limit` of the real axis are put on it and the rest
    are dropped.
    """
    real = np.abs(values.imag) <= (limit if problem.undirected else radii)
    folded = values.real + 1j * np.where(real, 0, np.abs(values.imag))
    waiting = real | (not problem.undirected)
    found, counts = [], []
    for index in np.argsort(radii, kind="stable"):
        if not waiting[index]:
            continue
        same = waiting & (real == real[index])
        same &= np.abs(folded - folded[index]) <= radii + radii[index]
        waiting &= ~same
        if real[index]:
            found.append(folded[index])
            counts.append(same.sum())
        else:
            found += [folded[index], folded[index].conjugate()]
            counts += [(same.sum() + 1) // 2] * 2
    return np.array(found, complex), np.array(counts, int)


def _radius(group: Array) -> float:
    return float(np.abs(group - group.mean()).max())


def _sizes(candidates: Candidates, problem: Problem) -> tuple[float, float]:
    """Return a typical large |λ|, and the size below which λ is lost in the modes' rounding."""
    sizes = np.abs(candidates.values)
    if candidates.origins is not None:
        # A nearly singular coupling gives huge spurious values: take each mode's smallest.
        least = np.full(candidates.origins.max() + 1, np.inf)
        np.minimum.at(least, candidates.origins, sizes)
        sizes = least[np.isfinite(least)]
    size = float(np.quantile(sizes, 0.75, method="higher"))
    unit = problem.unit
    rate, gain = (np.abs(np.linalg.eigvals(matrix)).max() for matrix in (unit.A, unit.D))
    # The eigenvalues of a nilpotent coupling are rounding, and measure nothing.
    natural = rate / gain if gain > 1e-4 * np.abs(unit.D).max() else size
    return size, 1e-10 * (float(max(natural, size)) or 1.0)


class _Grouper:
    """Finds, around a candidate, one candidate from each eigenvalue μ of A − λD.

    Counting neighbours is not enough: a repeated μ repeats its spurious candidates too.
    """

    def __init__(self, candidates: Candidates, problem: Problem, tolerance: float) -> None:
        self._values, self._needed = candidates.values, candidates.multiplicity
        self._tolerance = tolerance
        self._points = np.column_stack([self._values.real, self._values.imag])
        self._tree = KDTree(self._points)
        self._origins, self._modes = np.arange(len(self._values)), None
        if candidates.origins is not None and candidates.modes is not None:
            self._origins = candidates.origins
            self._modes = candidates.modes.values[self._origins]
            self._branches = problem.unit.modes(self._values)
        self.free = np.ones(len(self._values), bool)

    def _near(self, seed: int) -> Array:
        near = np.array(self._tree.query_ball_point(self._points[seed], self._tolerance), int)
        return near[self.free[near]]

    def around(self, seed: int) -> Array | None:
        """Return the indices of the tightest free group around `seed`, or None."""
        if self._needed == 1:
            return np.array([seed])
        near = self._near(seed)
        distances = np.abs(self._values[near] - self._values[seed]) / self._tolerance
        distances[near == seed] = -1
        order = np.argsort(distances, kind="stable")
        order = order[np.sort(np.unique(self._origins[near[order]], return_index=True)[1])]
        near, distances = near[order], distances[order]
        if len(near) < self._needed:
            return None
        if self._modes is None:
            return near[: self._needed]
        branches = self._branches[seed]
        gaps = np.abs(self._modes[near, None] - branches)
        # Where two branches meet, rounding parts them by its square or cube root.
        fits = gaps <= 2 * gaps.min(axis=1, keepdims=True) + 1e-5 * np.abs(branches).max()
        rows, columns = linear_sum_assignment(np.where(fits, distances[:, None], 4 * len(branches)))
        rows = rows[fits[rows, columns]]
        return near[rows[: self._needed]] if len(rows) >= self._needed else None

    def take(self, group: Array) -> None:
        """Use up a group, and any second root of the same modes that lies beside it."""
        near = self._near(group[0])
        self.free[near[np.isin(self._origins[near], self._origins[group])]] = False
