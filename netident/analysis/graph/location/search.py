"""The sets of changed edges that come nearest to explaining a result."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import ndtri

from netident.analysis.graph.fitting.fit import DECISIVE, Fit
from netident.analysis.graph.fitting.observations import Observations
from netident.analysis.graph.fitting.scan import edge_starts, likely_scales
from netident.analysis.graph.fitting.updating import FALSE_ALARM, update
from netident.analysis.graph.location.reference import Reference
from netident.values.base import Array

Edges = frozenset[int]

# Single edges are fitted in the order of a coarse scan, until this many in a row are ruled out.
_PATIENCE = 16
# The scan takes a time of n³ an edge. In a large network it keeps to the edges that score best.
_SCAN_WORK = 3 * 10**9
# So many of the best sets each grow by so many edges, if these score so many standard errors.
_PARENTS, _CHILDREN, _PROMISING = 6, 5, 2.0
_ROUGH = 4.0  # times the discrepancy: what the first step leaves to second order


class Search:
    """Fits a result with each of many sets of edges changed.

    Attributes:
        fits: For each set that was tried, the empty one too, its fit.
        order: All edges, the most promising first.
    """

    def __init__(
        self, observations: Observations, reference: Reference, show: Callable[[str], None]
    ) -> None:
        self.observations, self.reference, self.show = observations, reference, show
        self.fits: dict[Edges, Fit] = {}
        self.order: list[int] = []
        scales = likely_scales(observations.data, reference.prior.model, reference.scale)
        self._keep(self._update(scale, {}) for scale in scales)

    def run(self, most: int) -> None:
        """Try sets of up to `most` edges."""
        self._singles()
        for size in range(2, most + 1):
            for parent in self._best(size - 1)[:_PARENTS]:
                self._grow(self.fits[parent])
            # Swapping one edge of the best set for another finds both better sets and its rivals.
            swapped: set[Edges] = set()
            while (best := self._best(size)) and best[0] not in swapped:
                swapped.add(best[0])
                fit = self.fits[best[0]]
                for edge in best[0]:
                    rest = {e: factor for e, factor in fit.factors.items() if e != edge}
                    self._grow(self._keep([self._update(fit.scale, rest)]))

    def _singles(self) -> None:
        reference, data = self.reference, self.observations.data
        model, unchanged = reference.prior.model, self.fits[frozenset()]
        self.show("scanning the edges")
        scored = np.argsort(-self._scores(unchanged)[1]).tolist()
        count = _SCAN_WORK // model.size**3
        starts = edge_starts(data, model, scored[:count], reference.scale)
        scanned = sorted(starts, key=lambda edge: starts[edge][0])
        self.order = scanned + scored[count:]
        best = same = unchanged.cost
        idle = 0
        for edge in scanned:
            cost = self._keep(self._update(scale, {edge: f}) for _, scale, f in starts[edge]).cost
            idle = 0 if cost < min(best + DECISIVE, same) else idle + 1
            best = min(best, cost)
            if idle == _PATIENCE:
                break
        # The scan sees only the eigenvalues. The shapes may point elsewhere.
        self._grow(unchanged)

    def _grow(self, parent: Fit) -> None:
        guesses, scores = self._scores(parent)
        for edge in np.argsort(-scores)[:_CHILDREN].tolist():
            factors = {**parent.factors, edge: float(guesses[edge])}
            if scores[edge] > _PROMISING and frozenset(factors) not in self.fits:
                self._keep([self._update(parent.scale, factors)])

    def _scores(self, fit: Fit) -> tuple[Array, Array]:
        """Return a guess at the factor of each edge that `fit` holds fixed, and its score."""
        count = len(self.reference.drawing.edges)
        moves, errors = (each[:count] for each in fit.score_tests())
        scores = np.abs(moves) / errors
        scores[list(fit.factors)] = 0
        return np.clip(1 + moves / fit.model.weights[:count], 0.3, 2), scores

    def _update(self, scale: float, factors: dict[int, float]) -> Fit:
        self.show(f"{len(self.fits)} explanations tried")
        prior = self.reference.prior
        rough = _ROUGH * prior.discrepancy
        return update(self.observations, prior, scale=scale, factors=factors, rough=rough)

    def _keep(self, fits: Iterable[Fit]) -> Fit:
        """Keep the best of these fits of one set, and of any earlier one."""
        best = min(fits, key=lambda fit: fit.cost)
        edges = frozenset(best.factors)
        self.fits[edges] = min(best, self.fits.get(edges, best), key=lambda fit: fit.cost)
        return self.fits[edges]

    def _best(self, size: int) -> list[Edges]:
        return sorted((s for s in self.fits if len(s) == size), key=lambda s: self.fits[s].cost)


def explains(fit: Fit) -> bool:
    """Tell whether a fit passes. One more change hides in a chi-square, so each is tested too."""
    if not fit.fits:
        return False
    moves, errors = fit.score_tests(lenient=True)
    return bool(np.abs(moves / errors).max() < -ndtri(FALSE_ALARM / 2 / len(moves)))
