"""From a rough network to one whose every edge the data supports."""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np
from scipy.sparse.csgraph import connected_components

from netident.analysis.graph.fitting.fit import DECISIVE, MASS_SPREAD, Fit, Prior
from netident.analysis.graph.fitting.model import Model, all_pairs
from netident.analysis.graph.fitting.observations import FLOOR, Observations
from netident.analysis.graph.fitting.surplus import surplus_cost
from netident.analysis.graph.fitting.updating import update
from netident.analysis.graph.modal import CLEAR
from netident.values.base import Array

# The discrepancy that a simulation's or a circuit's model may have, and a real structure's.
CLOSE, ROUGH = 1e-3, 0.03
# A weight of a rough network is an edge from this share of the mean eigenvalue on.
_FAINT = 0.006
_MOST_ADDED, _MOST_DROPS_TRIED = 3, 3
_LIGHTEST = 0.03  # the least root of a mass to start from, as a share of the largest
_FAINTEST = 0.02
_EDGE_PRICE = 2 * np.log(4.0)  # a priori, one pair of nodes in five has an edge
_UNDERSTATED = 3.0  # the result's errors may be half of what they should be


@attrs.frozen(eq=False, kw_only=True)
class Hypothesis:
    """The kind of network that is sought. Its first p nodes are the sensors.

    Attributes:
        observations: The modes to explain.
        size: The number of nodes, n.
        grounded: Whether nodes may have a weight to the ground.
        masses: Whether the masses are fitted.
        drawing: The weights as drawn, on `ends`, or None.
        counted: Whether n is known: it was given, or the shapes show it.
        surplus: The values of the result that are left out.
        discrepancy: The largest relative error of a mode that is put down to the model.
    """

    observations: Observations
    size: int
    grounded: bool
    masses: bool
    drawing: Model | None = None
    counted: bool = False
    surplus: tuple[float, ...] = ()
    discrepancy: float = CLOSE

    @property
    def sensors(self) -> int:
        """p."""
        return len(self.observations.rows)

    @property
    def direct(self) -> bool:
        """Whether every node and every mode was measured, which leaves nothing to search for."""
        return self.size == self.sensors == len(self.observations.data.values)

    @cached_property
    def ends(self) -> Array:
        """(t, 2) every pair that may have an edge."""
        return all_pairs(self.size, ground=self.grounded)

    @cached_property
    def drawn(self) -> Array:
        """(t,) True for the drawing's edges."""
        return np.zeros(len(self.ends), bool) if self.drawing is None else self.drawing.weights != 0

    @cached_property
    def signed(self) -> Array:
        """(t,) True where a weight may be negative: between sensors, or if it is drawn so."""
        measured = ((self.ends < self.sensors) | (self.ends == self.size)).all(axis=1)
        return measured if self.drawing is None else measured | (self.drawing.weights < 0)

    @cached_property
    def unit(self) -> float:
        """The mean of the measured eigenvalues."""
        return float(np.abs(self.observations.data.values).mean())

    @cached_property
    def faintest(self) -> Array:
        """(k,) the least part that each mode can have at the sensors, given how well it was seen.

        Without this, a node that is joined to no sensor would explain any mode.
        """
        errors = np.sqrt(np.diag(self.observations.data.covariance))
        errors = (
            errors.reshape(-1, 1 + self.sensors)[:, int(self.sensors > 1) :].max(axis=1) + FLOOR
        )
        return _FAINTEST * errors.min() / errors / np.sqrt(self.size)

    def models(self, matrix: Array) -> Iterator[Model]:
        """Yield the likeliest networks that have an (n, n) matrix M^(−1/2) K M^(−1/2)."""
        for guess in self._roots(matrix):
            sizes = np.maximum(np.abs(guess) / (np.abs(guess).max() or 1), _LIGHTEST)
            roots = np.copysign(sizes, guess) / np.sqrt(np.mean(sizes**2))
            stiffness = np.pad(matrix * np.outer(roots, roots), (0, 1))
            stiffness[:, -1] = -stiffness.sum(axis=1)
            weights = -stiffness[*self.ends.T]
            kept = np.where(self.signed, np.abs(weights), weights) > _FAINT * self.unit
            if self.drawing is not None and np.sum(kept & ~self.drawn & ~self.signed) > _MOST_ADDED:
                kept[:] = False
            yield Model(self.ends, weights * (kept | self.drawn), roots**2)

    def _roots(self, matrix: Array) -> list[Array]:
        """Return guesses at the square roots of the masses."""
        if not self.masses:
            return [np.ones(self.size)]
        slowest = np.linalg.eigh(matrix)[1][:, 0]
        if not self.grounded:
            return [slowest]
        # The matrix times the roots is zero, but at the nodes that are tied to the ground.
        guesses = np.linalg.pinv(matrix)
        if self.drawing is not None:
            return [guesses @ self.drawing.adjacency()[:-1, -1]]
        # Any node could be that one. The likeliest make the sensors' gains most alike.
        measured, roots, modelled = (
            np.log(np.abs(each[..., : self.sensors]) + np.finfo(float).tiny)
            for each in (self.observations.data.shapes[:, 0], guesses, slowest)
        )
        spreads = (measured + roots - modelled).std(axis=1)
        return list(guesses[np.argsort(spreads)[:2]])


@attrs.frozen(eq=False)
class Candidate:
    """A network that was fitted under a hypothesis."""

    hypothesis: Hypothesis
    fit: Fit

    @classmethod
    def fitted(
        cls,
        hypothesis: Hypothesis,
        start: Model,
        free: Array,
        *,
        like: Fit | None = None,
        alike: bool = False,
        rough: float = 0.0,
    ) -> "Candidate":
        """Fit the weights that are `free`, (t,), starting with gains `like` another fit's."""
        masses = np.full(hypothesis.size, MASS_SPREAD * hypothesis.masses)
        widths = np.r_[free * hypothesis.unit / 2, masses]
        prior = Prior(
            model=start,
            free=widths,
            spreads=0 * widths,
            discrepancy=hypothesis.discrepancy,
            understated=_UNDERSTATED,
            alike=like.prior.alike if like else alike,
        )
        gains = like.comparison.gains if like else None
        return cls(hypothesis, update(hypothesis.observations, prior, gains=gains, rough=rough))

    @property
    def weights(self) -> Array:
        """(t,) on the hypothesis's `ends`."""
        return self.fit.model.weights

    @property
    def stderr(self) -> Array:
        """(t,) the standard errors of the weights."""
        return self.fit.stderr[: len(self.weights)]

    @property
    def edges(self) -> Array:
        """(t,) True for the weights that were fitted."""
        return self.fit.prior.free[: len(self.weights)] > 0

    @property
    def added(self) -> Array:
        """(t,) True for the edges that are not drawn."""
        return self.edges & ~self.hypothesis.drawn

    @property
    def typical(self) -> float:
        """The median weight of an edge."""
        sizes = np.abs(self.weights[self.edges])
        return float(np.median(sizes)) if sizes.any() else self.hypothesis.unit

    @cached_property
    def fits(self) -> bool:
        """Whether the sensors would see its modes as measured, and no hidden weight is negative."""
        negative = self.weights < -CLEAR * np.minimum(self.stderr, self.typical / 10)
        seen = np.linalg.norm(self.fit.comparison.vectors[:, : self.hypothesis.sensors], axis=1)
        unseen = seen < self.hypothesis.faintest
        if not self.fit.fits or unseen.any() or (negative & ~self.hypothesis.signed).any():
            return False
        # A part that is joined to no sensor would be invented.
        _, parts = connected_components(self.fit.model.adjacency()[:-1, :-1] != 0)
        joined = np.isin(parts, parts[: self.hypothesis.sensors])
        return self.hypothesis.drawing is not None or bool(joined.all())

    @property
    def cost(self) -> float:
        """−2 log of its posterior probability, but for a constant."""
        drawn = self.hypothesis.drawing is not None
        surplus = surplus_cost(len(self.hypothesis.surplus), self.hypothesis.sensors)
        return self.fit.cost + self.added.sum() * (_EDGE_PRICE + drawn * DECISIVE) + surplus

    def refitted(self, weights: Array, free: Array) -> "Candidate":
        """Fit again from other weights."""
        start = self.fit.model.weighted(weights)
        return self.fitted(self.hypothesis, start, free, like=self.fit)


def selected(hypothesis: Hypothesis, start: Model, rough: float = 0.0) -> Candidate:
    """Fit a rough network, drop the edges that the data does not need, and add those it wants."""
    free = hypothesis.drawn | (start.weights != 0)
    # With masses and a ground, unequal gains can be traded for more ties to the ground.
    options = (True, False) if hypothesis.masses and hypothesis.grounded else (False,)
    found = []
    for alike in options:
        best = _pruned(Candidate.fitted(hypothesis, start, free, alike=alike, rough=rough))
        for _ in range(_MOST_ADDED):
            wanted = next(additions(best), None)
            if wanted is None or wanted.cost > best.cost - 1:
                break
            best = wanted
        found.append(best)
    return min(found, key=lambda each: (not each.fits, each.cost))


def additions(candidate: Candidate) -> Iterator[Candidate]:
    """Yield the network with one more edge, for each that the residual asks for, best first."""
    moves, errors = candidate.fit.score_tests()
    scores = np.where(candidate.hypothesis.signed, np.abs(moves), moves) / errors * ~candidate.edges
    # Errors that were widened for a misfit also hide its cause.
    least = CLEAR / 2 if candidate.fit.share else CLEAR
    for term in np.argsort(-scores)[: np.sum(scores > least)]:
        free = candidate.edges | (np.arange(len(scores)) == term)
        yield _pruned(candidate.refitted(candidate.weights, free))


def _pruned(candidate: Candidate) -> Candidate:
    """Drop edges that do not stand clear of their errors, for as long as the network still fits."""
    while candidate.fit.fits:
        trials = (candidate.refitted(*each) for each in _without_weak_edges(candidate))
        fewer = next((each for each in trials if each.fits or not candidate.fits), None)
        if fewer is None:
            break
        candidate = fewer
    return candidate


def _without_weak_edges(candidate: Candidate) -> Iterator[tuple[Array, Array]]:
    """Yield weights and edges without all the faint edges, and then without one weak edge."""
    weights = candidate.weights
    sizes = np.where(candidate.hypothesis.signed, np.abs(weights), weights)
    weak = candidate.added & (sizes < CLEAR * candidate.stderr)
    # The errors of the heavier ones may shrink once the lightest are gone.
    if (faint := weak & (sizes < candidate.typical / 30)).sum() > 1:
        yield weights * ~faint, candidate.edges & ~faint
    for term in np.flatnonzero(weak)[np.argsort(sizes[weak])][:_MOST_DROPS_TRIED]:
        others = np.arange(len(weights)) != term
        yield weights * others, candidate.edges & others
