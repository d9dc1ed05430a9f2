"""A verdict in the user's terms: named nodes, and notes."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import count, islice

import attrs
import numpy as np
from scipy.sparse.csgraph import shortest_path

from netident.analysis.graph.fitting.drawing import Drawing, listed, named
from netident.analysis.graph.fitting.surplus import surplus_note
from netident.analysis.graph.modal import CLEAR
from netident.analysis.graph.reconstruction import matching
from netident.analysis.graph.reconstruction.candidates import CLOSE, ROUGH, Candidate, selected
from netident.analysis.graph.reconstruction.doubts import Verdict, telling_node, undetermined
from netident.analysis.graph.reconstruction.hypotheses import sensors_first
from netident.analysis.graph.reconstruction.report import Reconstruction
from netident.analysis.graph.wiring import Edge
from netident.values import Identification, Note
from netident.values.base import Array
from netident.values.calibration import Estimate

_SHOWN = 3  # alternatives


@attrs.frozen(eq=False)
class _Named:
    """A network, a label for each of its nodes and its ground, and the order to list them in."""

    candidate: Candidate
    labels: Sequence[Hashable]
    order: Array

    def edges(self, which: Array) -> list[Edge]:
        """Return the edges of a (t,) mask."""
        candidate, places = self.candidate, np.argsort(self.order)
        errors = np.where(undetermined(candidate, 1), np.nan, candidate.stderr)
        rows = sorted(
            (*sorted(places[candidate.hypothesis.ends[t]]), candidate.weights[t], errors[t])
            for t in np.flatnonzero(which)
        )
        labels = [self.labels[k] for k in self.order]
        return [Edge(labels[a], labels[b], float(w), float(error)) for a, b, w, error in rows]

    def listing(self, which: Array) -> str:
        """Return the edges of a (t,) mask in words."""
        return listed([named(edge) for edge in self.edges(which)])

    @property
    def absent(self) -> Array:
        """(t,) True for the drawn edges that the data shows to have no weight."""
        each = self.candidate
        small = np.abs(each.weights) < np.minimum(CLEAR * each.stderr, each.typical / 10)
        return each.hypothesis.drawn & small & ~undetermined(each)

    def network(self, measured: tuple[Hashable, ...]) -> Reconstruction:
        """Return the network as an `ambiguous` answer without notes."""
        fit, kind = self.candidate.fit, self.candidate.hypothesis
        sizes, errors = fit.model.masses, fit.model.masses * fit.stderr[len(kind.ends) :]
        masses = {
            self.labels[k]: Estimate(float(sizes[k]), float(errors[k])) for k in self.order[:-1]
        }
        return Reconstruction(
            status="ambiguous",
            nodes=tuple(self.labels[k] for k in self.order[: kind.size + kind.grounded]),
            edges=tuple(self.edges(self.candidate.edges & ~self.absent)),
            masses=masses if kind.masses else None,
            measured=measured,
            ground=self.labels[-1] if kind.grounded else None,
        )


def described(
    verdict: Verdict, result: Identification, plan: Drawing | None, ground: Hashable | None
) -> Reconstruction:
    """Return the answer that a verdict stands for."""
    best = verdict.best
    if not best.fits:
        return _unexplained(best, result, plan)
    first = _named(best, None, plan, ground)
    others = [_named(other, first, plan, ground) for other in verdict.others[:_SHOWN]]
    return attrs.evolve(
        first.network(result.measured),
        status="ambiguous" if verdict.doubts else "unique",
        alternatives=tuple(other.network(result.measured) for other in others),
        notes=(*_doubts(verdict, first), *_findings(first, result)),
    )


def no_fit(result: Identification, plan: Drawing | None, *, masses: bool) -> Note:
    """Say what may keep every network from fitting."""
    causes = ["modes may have been missed or be false"]
    causes += [] if masses else ["the nodes' masses may differ (masses=True, --masses)"]
    causes += [] if result.undirected else ["the network may be directed"]
    if plan is None:
        causes.append("the network may be too dense for these sensors")
    else:
        causes.append("the drawing may lack a node or several edges")
        causes += ["a node of it may be held fixed (ground, --ground)"] * (plan.ground is None)
    return Note("no-fit", f"The unit may be wrong; {'; '.join(causes[:-1])}; or {causes[-1]}.")


def ground_label(ground: Hashable | None, taken: Sequence[Hashable]) -> Hashable:
    """Return the ground's label: as given, or else one that no sensor has."""
    label = "ground"
    while label in taken:
        label += "'"
    return label if ground is None else ground


def _unexplained(best: Candidate, result: Identification, plan: Drawing | None) -> Reconstruction:
    cause = no_fit(result, plan, masses=best.hypothesis.masses)
    if plan is not None:
        start = best.fit.model.weighted(best.weights * best.hypothesis.drawn)
        rough = selected(attrs.evolve(best.hypothesis, discrepancy=ROUGH), start, ROUGH)
        if rough.fits:
            nearest = _named(rough, None, plan, None)
            notes = (cause, *_findings(nearest, result))
            return attrs.evolve(nearest.network(result.measured), status="unexplained", notes=notes)
    notes = (cause, *_fitted_unit(result))
    return Reconstruction(status="unexplained", notes=notes, measured=result.measured)


def _named(
    candidate: Candidate, like: _Named | None, plan: Drawing | None, ground: Hashable | None
) -> _Named:
    """Name the nodes as drawn; or number the hidden ones outward, or `like` another network's."""
    model, data = candidate.fit.model, candidate.hypothesis.observations.data
    sensors = len(data.nodes)
    if plan is not None:
        places = sensors_first(plan, data)
        labels = [*(plan.labels[k] for k in places), plan.ground]
        return _Named(candidate, labels, np.r_[np.argsort(places), model.size])
    if like is not None and like.candidate.fit.model.size == model.size:
        order = matching.alignment(like.candidate.fit.model, model, sensors)[like.order[:-1]]
    else:
        joined = model.adjacency()[:-1, :-1] != 0
        hops = shortest_path(joined, unweighted=True, indices=np.arange(sensors))
        outward = np.lexsort([*hops[::-1, sensors:], hops[:, sensors:].min(axis=0)])
        order = np.r_[np.arange(sensors), sensors + outward]
    taken = [*data.nodes, ground]
    hidden = (name for k in count(1) if (name := f"hidden-{k}") not in taken)
    in_order = [*data.nodes, *islice(hidden, model.size - sensors)]
    labels = [*(in_order[k] for k in np.argsort(order)), ground_label(ground, data.nodes)]
    return _Named(candidate, labels, np.r_[order, model.size])


def _doubts(verdict: Verdict, network: _Named) -> Iterator[Note]:
    best, kind = verdict.best, verdict.best.hypothesis
    if verdict.doubts:
        remedy = "Less noise or more runs would help."
        if kind.size > kind.sensors:
            node = network.labels[telling_node(best, verdict.others)]
            remedy = f"A further sensor would tell most at {node}."
        yield Note(
            "not-unique", f"This network fits, but {'; and '.join(verdict.doubts)}. {remedy}"
        )
    elif kind.drawing is None and kind.size > kind.sensors:
        errors = best.fit.score_tests()[1][~best.edges]
        message = (
            "Denser networks may have the same modes. This is the only sparse one that was found, "
            f"and {verdict.starts} independent starts reached it."
        )
        if len(errors):
            message += f" An edge lighter than {CLEAR * errors.max():.2g} could be missed."
        yield Note("sparsest", message)
    if (open_ := undetermined(best)).any():
        yield Note("open-weights", f"These sensors do not determine: {network.listing(open_)}.")


def _findings(network: _Named, result: Identification) -> Iterator[Note]:
    best, kind = network.candidate, network.candidate.hypothesis
    if kind.drawing is not None and best.added.any():
        which = network.listing(best.added)
        yield Note("undrawn-edges", f"The data wants edges that the drawing lacks: {which}.")
    if network.absent.any():
        which = network.listing(network.absent)
        yield Note("absent-edges", f"These drawn edges have no weight: {which}.")
    if (negative := best.weights < -CLEAR * best.stderr).any():
        message = f"These weights are negative: {network.listing(negative)}. A real frame has such"
        message += " terms." if kind.masses else " terms, but unequal masses give them too."
        yield Note("negative-weights", message)
    if (level := best.fit.share * kind.discrepancy) > CLOSE:
        message = f"The modes are about {level:.1%} off this network's. The errors allow for that."
        yield Note("rough-fit", message)
    if kind.surplus:
        yield surplus_note(kind.surplus)
    if len(missed := best.fit.comparison.missed):
        values = listed([f"{value:.4g}" for value in missed.round(9)])
        yield Note("missed-modes", f"The network has eigenvalues that the result lacks: {values}.")
    if dead := [node for node in result.measured if node not in kind.observations.data.nodes]:
        yield Note("dead-sensors", f"No mode shows at {listed(dead)}, which counts as hidden.")
    yield from _fitted_unit(result)
    if kind.drawing is None and not (result.undirected or kind.size == kind.sensors):
        yield Note("taken-as-undirected", "Only undirected networks were sought.")


def _fitted_unit(result: Identification) -> Iterator[Note]:
    if not result.grounded and any(note.code == "fitted-unit" for note in result.notes):
        message = (
            "The unit was fitted with the lowest eigenvalue taken as 0. If the network is held to "
            "the ground, as a building is, identify it again with grounded=True (--grounded)."
        )
        yield Note("fitted-unit", message)
