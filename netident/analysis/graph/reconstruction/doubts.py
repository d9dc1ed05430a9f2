"""The reasons not to call the best network the only one."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Self

import attrs
import numpy as np
from scipy.special import gammaln

from netident.analysis.graph.fitting.fit import DECISIVE
from netident.analysis.graph.modal import CLEAR
from netident.analysis.graph.reconstruction import matching
from netident.analysis.graph.reconstruction.candidates import Candidate, selected
from netident.analysis.graph.reconstruction.search import Found, rank
from netident.values.base import Array

# A weight is open, and so is the lack of an edge, if this share of a typical weight is within its
# errors.
OPEN = 0.3
_MOST_TRIED = 12
_UNEQUAL = 0.05  # gains whose logarithms differ by more are not alike


@attrs.frozen(eq=False)
class Verdict:
    """The best network found, and what stands against it.

    Attributes:
        best: It may not fit.
        starts: How many independent starts reached it.
        others: The networks that fit about as well.
        doubts: Why it may not be the only one. Empty if it does not fit.
    """

    best: Candidate
    starts: int
    others: tuple[Candidate, ...] = ()
    doubts: tuple[str, ...] = ()

    @classmethod
    def of(cls, found: Sequence[Found]) -> Self:
        """Judge all the networks that were found."""
        first, *rest = sorted(found, key=lambda each: rank(each.candidate))
        best = first.candidate
        if not best.fits:
            return cls(best, first.starts)
        rivals = [each.candidate for each in rest if _is_rival(best, each.candidate)]
        if best.hypothesis.drawing is not None:
            best, *rivals = sorted([best, *rivals], key=lambda each: each.cost + _unlike(each))
        heavier = _with_masses(best)
        near = list(islice(_neighbours(best), 1 if rivals else 2))
        doubts = {
            "so does one with unequal masses (masses=True, --masses)": heavier,
            "other networks fit about as well": rivals,
            "its weights can be traded against one another": near,
            "the data leaves some of its weights open": undetermined(best).any(),
            "the data tests it too little to rule out a denser one": _is_coincidence(best),
            "no equation is left over to test it": _is_untested(best),
            "only one start of the search reached it": first.starts < 2 and not rivals,
        }
        raised = tuple(doubt for doubt, holds in doubts.items() if holds)
        return cls(best, first.starts, (*heavier, *rivals, *near), raised)


def _unlike(candidate: Candidate) -> float:
    """Return a cost for weights that are unlike the drawn ones, which orders mirror images."""
    drawing, drawn = candidate.hypothesis.drawing, candidate.hypothesis.drawn
    assert drawing is not None
    ratios = np.log(np.abs(candidate.weights[drawn] / drawing.weights[drawn]).clip(1e-300))
    return float(3 * np.log1p(((ratios - np.median(ratios)) / OPEN) ** 2).sum())


def _is_rival(best: Candidate, other: Candidate) -> bool:
    """Tell whether another network fits, and is nearly as likely or nearly as sparse."""
    if other.hypothesis.discrepancy != best.hypothesis.discrepancy and (
        other.hypothesis.size == best.hypothesis.size
    ):
        return False  # It is the same network, held to another standard.
    sparse = best.hypothesis.drawing is None and other.edges.sum() <= best.edges.sum() + 1
    # It must also fit as closely: a sparse network may pass the test only by widening the errors.
    close = other.cost < best.cost + DECISIVE * (1 + 2 * sparse)
    return other.fits and close


def undetermined(candidate: Candidate, share: float = OPEN) -> Array:
    """Return (t,), True for the edges whose weight the data leaves open by this share."""
    sizes = np.maximum(np.abs(candidate.weights), candidate.typical)
    # An error as wide as the fit's prior says only that the data knows nothing.
    unknown = candidate.stderr > candidate.fit.prior.free[: len(sizes)] / 2
    return unknown | (CLEAR * candidate.stderr > share * sizes)


def _neighbours(best: Candidate) -> Iterator[Candidate]:
    """Yield networks that fit as well, in which an open weight is held at another value."""
    errors = np.where(best.edges, best.stderr, best.fit.score_tests()[1])
    # A drawing that fits is believed where it shows no edge.
    sought = best.hypothesis.drawing is None or best.added.any()
    open_ = undetermined(best) | (~best.edges & sought & (CLEAR * errors > OPEN * best.typical))
    terms = np.flatnonzero(open_)
    for term in terms[np.argsort(-errors[terms])][:_MOST_TRIED]:
        free = best.edges & (np.arange(len(errors)) != term)
        held = best.refitted(best.weights, free) if best.edges[term] else best
        direction = held.fit.response(term)[: len(errors)]
        direction[term] = 1
        # No other edge may lose more than half of its weight on the way.
        falling = free & (direction * best.weights < 0)
        room = np.abs(best.weights[falling] / direction[falling]).min(initial=np.inf) / 2
        other = held.refitted(best.weights + min(room, OPEN * best.typical) * direction, free)
        if other.fits and other.fit.cost < held.fit.cost + CLEAR**2:
            yield other.refitted(other.weights, other.weights != 0)


def _with_masses(best: Candidate) -> list[Candidate]:
    """Return the network with unequal masses, if they explain its weights to the ground.

    Without a zero mode, masses pass for unequal gains and for a weight of either sign at each node.
    """
    kind = best.hypothesis
    ties = best.weights[best.added & (kind.ends[:, 1] == kind.size)]
    unequal = np.log(np.abs(best.fit.comparison.gains)).std() > _UNEQUAL
    if kind.masses or not ((ties < 0).any() or (unequal and len(ties) > kind.size / 2)):
        return []
    kind = attrs.evolve(kind, masses=True)
    others = (selected(kind, start) for start in kind.models(best.fit.model.symmetric()))
    return [other for other in others if other.fits and other.cost < best.cost + DECISIVE][:1]


def _is_untested(best: Candidate) -> bool:
    """Tell whether any modes would have given a node count, or undrawn edges, like these."""
    kind = best.hypothesis
    if kind.drawing is None:
        return not kind.counted and best.fit.spare < 0.5
    return not kind.direct and best.fit.spare < best.added.sum() - 0.5


def _is_coincidence(best: Candidate) -> bool:
    """Tell whether a denser network could by chance have the modes of one this sparse.

    The Bayes factor weighs how sharply the data shows the absent edges to be zero against the
    number of patterns that might have fitted.
    """
    hypothesis, absent = best.hypothesis, np.flatnonzero(~best.edges)
    if hypothesis.drawing is not None or hypothesis.size == hypothesis.sensors or not len(absent):
        return False
    columns = best.fit.whitened(best.fit.jacobian[:, absent]) * OPEN * best.typical
    sharpness = np.linalg.svd(columns, compute_uv=False)
    if len(sharpness) == len(absent) and sharpness.min() > CLEAR:
        return False  # The weights are all determined, sparse or not.
    pairs, hidden = len(best.edges), hypothesis.size - hypothesis.sensors
    ways = gammaln(np.array([pairs, len(absent), pairs - len(absent), hidden]) + 1)
    patterns = max(ways[0] - ways[1:].sum(), 0)
    return bool(np.log1p(sharpness**2).sum() < 2 * patterns + DECISIVE)


def telling_node(best: Candidate, others: Sequence[Candidate]) -> int:
    """Return the hidden node at which the others differ most, or else the least well seen."""
    model, sensors = best.fit.model, best.hypothesis.sensors
    own, differences = matching.compliance(model), []
    for other in (each.fit.model for each in others if each.fit.model.size == model.size):
        if best.hypothesis.drawing is None:
            other = matching.reordered(other, matching.alignment(model, other, sensors))
        gap = np.abs(matching.compliance(other) - own)
        differences.append((gap[:, :sensors].sum(axis=1) + np.diag(gap))[sensors:])
    if not differences:
        return sensors + int(own[sensors:, :sensors].sum(axis=1).argmin())
    return sensors + int(np.log(np.maximum(differences, 1e-6)).sum(axis=0).argmax())
