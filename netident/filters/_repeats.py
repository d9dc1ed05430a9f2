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
        whole: Whether `values` can be all there is: the modes are exact, or they number the nodes.
    """

    values: Array
    multiplicities: Array
    rest: Array
    tolerance: float
    whole: bool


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
        return Repeats(values, np.empty(0, int), values, tolerance or 0.0, False)
    size, floor = _sizes(candidates, problem)
    exact = candidates.modes is not None and candidates.modes.complete
    if tolerance is None:
        tolerance = max((_EXACT_SHARE if exact else share) * size, 100 * floor)
    grouper = _Grouper(candidates, problem, tolerance)
    # Every value is counted against all the others; then the groups that agree best go first, so
    # that a spurious neighbour neither pulls an average nor is reported beside it.
    first = [grouper.around(seed) for seed in range(len(values))]
    ranked = sorted((_radius(values[g]), seed) for seed, g in enumerate(first) if g is not None)
    means: list[complex] = []
    radii: list[float] = []
    nodes = len(candidates.modes.values) // problem.unit.states if candidates.modes and exact else 0
    for _, seed in ranked:
        if grouper.free[seed] and (group := grouper.around(seed)) is not None:
            # True modes make n groups. A further one is chance, unless it agrees as well as they.
            if 0 < nodes <= len(means) and _radius(values[group]) > max(radii[:nodes]):
                continue
            grouper.take(group)
            means.append(values[group].mean())
            radii.append(_radius(values[group]) + min(floor + 1e-9 * size, tolerance / 2))
    found, counts = distinct(np.array(means, complex), np.array(radii), problem, tolerance)
    whole = exact or counts.sum() == problem.nodes
    return Repeats(found, counts, values[grouper.free], tolerance, whole)


def landmarks(candidates: Candidates, problem: Problem, found: Repeats) -> Array:
    """Return the points whose hull the paper takes to hold the spectrum, none with Re λ < −ε.

    The hull is meant for modes so poor that few true groups survive, so it rests on the paper's
    plain count: m values within ε, from any different modes, with none used up.
    """
    points = found.values
    if not found.whole and len(candidates.values):
        grouper = _Grouper(candidates, problem, found.tolerance)
        groups = map(grouper.loosely_around, range(len(candidates.values)))
        means = np.array([candidates.values[g].mean() for g in groups if g is not None], complex)
        radii = np.full(len(means), 1e-6 * found.tolerance)
        points = np.append(points, distinct(means, radii, problem, found.tolerance)[0])
    return points[points.real >= -found.tolerance]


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
            self._blur = np.fmax(
                3 * candidates.modes.stderr[self._origins], 1e-6 * abs(self._modes)
            )
            self._branches = problem.unit.modes(self._values)
        self.free = np.ones(len(self._values), bool)

    def _near(self, seed: int) -> Array:
        near = np.array(self._tree.query_ball_point(self._points[seed], self._tolerance), int)
        return near[self.free[near]]

    def _nearest(self, seed: int) -> tuple[Array, Array]:
        """Return each mode's nearest free candidate within ε, seed first, and distances over ε."""
        near = self._near(seed)
        distances = np.abs(self._values[near] - self._values[seed]) / self._tolerance
        distances[near == seed] = -1
        order = np.argsort(distances, kind="stable")
        order = order[np.sort(np.unique(self._origins[near[order]], return_index=True)[1])]
        return near[order], distances[order]

    def loosely_around(self, seed: int) -> Array | None:
        """Return `seed` and its nearest neighbours from other values of μ, or None if too few."""
        near, _ = self._nearest(seed)
        group: list[int] = []
        while len(near) and len(group) < self._needed:
            first, near = near[0], near[1:]
            group.append(first)
            if self._modes is not None:
                near = near[np.abs(self._modes[near] - self._modes[first]) > self._blur[first]]
        return np.array(group) if len(group) == self._needed else None

    def around(self, seed: int) -> Array | None:
        """Return the indices of the tightest free group around `seed`, or None."""
        if self._needed == 1:
            return np.array([seed])
        near, distances = self._nearest(seed)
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
