"""Many starts, and the distinct networks that they reach."""

from collections.abc import Callable, Iterator
from itertools import islice

import attrs
import numpy as np

from netident.analysis.graph.fitting.fit import DECISIVE
from netident.analysis.graph.fitting.model import Model
from netident.analysis.graph.fitting.scan import likely_scales
from netident.analysis.graph.modal import ModalData
from netident.analysis.graph.reconstruction import matching
from netident.analysis.graph.reconstruction.candidates import (
    Candidate,
    Hypothesis,
    additions,
    selected,
)
from netident.analysis.graph.reconstruction.rotation import Rotation
from netident.values.base import Array

MAX_SOUGHT_NODES = 40
# A start takes a time of about n⁴, so larger networks get fewer.
_WORK, _FEWEST, _MOST = 1.2e7, 24, 600
_BATCHES = 8
_FITTED = 5  # so many new outcomes of each batch are fitted
_SAME = 0.02  # outcomes are one if their weights agree to this share of the mean eigenvalue
# The search ends early once so many starts have reached a network with so many spare equations.
_ENOUGH_STARTS, _ENOUGH_SPARE = 6, 4
# Starts at the drawn weights, the later ones with random errors of this size in their logarithms.
_DRAWN_STARTS, _JITTER = 8, 0.4


@attrs.define(eq=False)
class Found:
    """A network, and how many independent starts reached it."""

    candidate: Candidate
    starts: int = 0


@attrs.define(eq=False)
class Pool:
    """The distinct networks of one hypothesis, with those that fit first, each by its cost."""

    found: list[Found] = attrs.field(factory=list)

    def add(self, candidate: Candidate, starts: int = 0) -> Found:
        """Count `starts` more for a network, which may be known already."""
        entry = next((each for each in self.found if _same(each.candidate, candidate)), None)
        if entry is None:
            self.found.append(entry := Found(candidate))
        # The first starts are the drawn weights, which are the best guess at any open ones.
        if candidate.cost < entry.candidate.cost - DECISIVE:
            entry.candidate = candidate
        entry.starts += starts
        self.found.sort(key=lambda each: rank(each.candidate))
        return entry

    @property
    def settled(self) -> bool:
        """Whether more starts are unlikely to change the best network."""
        best = self.found[0]
        tested = best.candidate.fits and best.candidate.fit.spare > _ENOUGH_SPARE - 0.5
        return tested and best.starts >= _ENOUGH_STARTS


def rank(candidate: Candidate) -> tuple[bool, float]:
    """Sort the networks that fit first, and each kind by its cost."""
    return not candidate.fits, candidate.cost


def search(
    hypothesis: Hypothesis, rng: np.random.Generator, show: Callable[[str], None], effort: float
) -> Pool:
    """Return the networks that a share `effort` of the usual starts reaches."""
    pool, size, drawing = Pool(), hypothesis.size, hypothesis.drawing
    data = hypothesis.observations.data
    if hypothesis.direct:
        for start in hypothesis.models(_symmetrized(data)):
            pool.add(selected(hypothesis, start, rough=0.01), _ENOUGH_STARTS)
        return pool
    if drawing is not None:
        for number, start in enumerate(_drawn_starts(hypothesis, drawing, rng), 1):
            show(f"start {number} from the drawn weights")
            pool.add(selected(hypothesis, start, rough=0.1), 1)
    if size <= MAX_SOUGHT_NODES:
        _rotate(hypothesis, pool, rng, show, effort)
    if drawing is not None and pool.found[0].candidate.fits:
        _add_lookalikes(hypothesis, drawing, pool)
    return pool


def _symmetrized(data: ModalData) -> Array:
    """Return M^(−1/2) K M^(−1/2) of an undirected network, whatever the gains and the masses."""
    # The slowest mode has one sign throughout, which shows a sensor that is reversed.
    shapes = data.shapes * np.where(data.shapes[:, :1] < 0, -1, 1)
    matrix = shapes * data.values @ np.linalg.pinv(shapes)
    return np.sign(matrix + matrix.T) * np.sqrt(np.abs(matrix * matrix.T))


def _drawn_starts(
    hypothesis: Hypothesis, drawing: Model, rng: np.random.Generator
) -> Iterator[Model]:
    for number in range(_DRAWN_STARTS):
        errors = rng.normal(0, _JITTER * number / _DRAWN_STARTS, len(drawing.weights))
        model = drawing.weighted(drawing.weights * np.exp(errors))
        scale = likely_scales(hypothesis.observations.data, model)[0]
        yield model.weighted(scale * model.weights)


def _rotate(
    hypothesis: Hypothesis,
    pool: Pool,
    rng: np.random.Generator,
    show: Callable[[str], None],
    effort: float,
) -> None:
    size, drawing = hypothesis.size, hypothesis.drawing
    rotation = Rotation.of(
        hypothesis.observations.data, size, grounded=hypothesis.grounded, masses=hypothesis.masses
    )
    drawn = None if drawing is None else drawing.adjacency() != 0
    count = round(np.clip(_WORK / size**4, _FEWEST, _MOST) / _BATCHES)
    batches = round(effort * _BATCHES)
    known: list[tuple[Array, Found]] = []
    for batch in range(batches):
        show(f"{size} nodes, start {batch * count + 1} of at most {batches * count}")
        matrices, costs = rotation.search(count, rng, drawn)
        fresh = 0
        for matrix in matrices[np.argsort(costs)]:
            # Sorted entries do not depend on the order of the hidden nodes.
            mark = np.sort(matrix, axis=None) / hypothesis.unit
            entry = next((e for m, e in known if np.abs(m - mark).max() < _SAME), None)
            if entry is None and fresh < _FITTED:
                fresh += 1
                if drawn is not None:
                    order = matching.onto(drawn[:-1, :-1], -matrix, hypothesis.sensors, rng)
                    matrix = matrix[np.ix_(order, order)]
                entries = [pool.add(selected(hypothesis, m)) for m in hypothesis.models(matrix)]
                entry = min(entries, key=lambda each: rank(each.candidate))
                known.append((mark, entry))
            if entry is not None:
                entry.starts += 1
        if batch and pool.settled:
            return


def _add_lookalikes(hypothesis: Hypothesis, drawing: Model, pool: Pool) -> None:
    """Add the best network's mirror images, and the rivals of an edge that it adds."""
    best = pool.found[0].candidate
    for order in islice(matching.symmetries(drawing, hypothesis.sensors), 2 * _FITTED):
        pool.add(selected(hypothesis, matching.reordered(best.fit.model, order)))
    for term in np.flatnonzero(best.added):
        free = best.edges & (np.arange(len(best.edges)) != term)
        for rival in islice(additions(best.refitted(best.weights * free, free)), _FITTED):
            pool.add(rival)


def _same(first: Candidate, second: Candidate) -> bool:
    """Tell whether two networks have the same edges, and weights that agree within their errors."""
    if first.edges.sum() != second.edges.sum() or first.fits != second.fits:
        return False
    hypothesis, other = first.hypothesis, second.fit.model
    if hypothesis.drawing is None:
        order = matching.alignment(first.fit.model, other, hypothesis.sensors)
        other = matching.reordered(other, order)
    # Fits of one optimum agree far better than their errors. Two near a fold are two networks.
    slack = first.stderr + 1e-3 * first.typical * first.edges
    return bool((np.abs(first.weights - other.weights) <= slack).all())
