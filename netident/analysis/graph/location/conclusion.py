"""What to conclude from the sets of edges that were tried."""

import math
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np

from netident.analysis.graph.fitting.drawing import Drawing, listed, named
from netident.analysis.graph.fitting.fit import DECISIVE, Fit
from netident.analysis.graph.fitting.model import require_flag
from netident.analysis.graph.fitting.observations import Observations
from netident.analysis.graph.fitting.surplus import has_only_moved, surplus_note
from netident.analysis.graph.location.reference import Reference
from netident.analysis.graph.location.search import Edges, Search, explains
from netident.analysis.graph.modal import CLEAR, ModalData, modal_data, require_result
from netident.errors import InputError
from netident.support.checks import real, whole
from netident.support.progress import progress
from netident.values import Identification, Note

Status = Literal["as-drawn", "located", "ambiguous", "unexplained"]

MAX_CHANGED = 5
# An edge is poorly seen if losing half its weight would not stand clear of the errors.
_POORLY_SEEN = 0.5 / CLEAR
# A value that could be the network's is called surplus only if the rest leave so many tests.
_SPARE_FOR_SURPLUS = 2.5
_MANY_EDGES = 60  # past this, only the likeliest value is tried as the surplus one
_BEYOND_BASELINE = Note(
    "small-differences",
    "This explains the result within the drawing's tolerance, but not as closely as the baseline "
    "measures. Something else has changed slightly, or the drawing is too simple.",
)


class Suspect(NamedTuple):
    """An edge, its new weight over its old one, and the probability that it changed."""

    source: Hashable
    target: Hashable
    factor: float
    stderr: float
    probability: float


def concluded(
    result: Identification,
    drawing: Drawing,
    baseline: Identification | None,
    tolerance: float,
    most: int,
    *,
    masses: bool,
) -> dict[str, Any]:
    """Return the fields of a `Location`."""
    if real("tolerance", tolerance, "non-negative") >= 1:
        raise InputError(f"tolerance is a share of each weight, below 1, not {tolerance}.")
    whole("most", most, 1, MAX_CHANGED)
    require_flag(masses)
    data = _usable(result, drawing, "result")
    if _is_complex(result):
        return _unexplained("An eigenvalue is complex, which no undirected network has.")

    def as_drawn() -> dict[str, Any]:
        return _located(data, Reference.drawn(drawing, data, tolerance, masses=masses), most)

    if baseline is None:
        return as_drawn()
    healthy = _usable(baseline, drawing, "baseline")
    if _is_complex(baseline):
        raise InputError("The baseline does not fit the drawing: an eigenvalue is complex.")
    fields = _located(data, Reference.measured(drawing, healthy, tolerance, masses=masses), most)
    # What a drawing lacks cancels against a baseline only while the change is small.
    if fields["status"] == "unexplained" and (rough := as_drawn()).get("suspects"):
        fields = rough | {"notes": (_BEYOND_BASELINE, *rough["notes"])}
    if baseline.pipeline.get("linearization") != result.pipeline.get("linearization"):
        message = "The results assume different units, which alone may move the values."
        fields["notes"] = (Note("different-units", message), *fields["notes"])
    return fields


def _unexplained(message: str) -> dict[str, Any]:
    return {"status": "unexplained", "notes": (Note("no-fit", message),)}


def _usable(result: Identification, drawing: Drawing, name: str) -> ModalData:
    """Return the modes of a result, or raise the reason why it cannot be held against a drawing."""
    require_result(result, name)
    drawing.rows(result.measured)
    if result.status == "unreliable":
        raise InputError(f"The {name} is unreliable, so it locates nothing. Its notes say why.")
    data = modal_data(result)
    if result.modes.complete:
        data = attrs.evolve(data, covariance=np.nan_to_num(data.covariance))
    if not len(data.values) or not np.isfinite(data.covariance).all():
        raise InputError(
            f"The {name} has no eigenvalues with error bars. Identify the recording with the "
            "preset 'default'."
        )
    return data


def _is_complex(result: Identification) -> bool:
    slack = np.fmax(CLEAR * result.stderr, 1e-6 * np.abs(result.eigenvalues).max())
    return bool((np.abs(result.eigenvalues.imag) > slack).any())


def _located(data: ModalData, reference: Reference, most: int) -> dict[str, Any]:
    drawing = reference.drawing
    fits, order = _searched(data, reference, most)
    if not fits:
        return _unexplained(
            f"{len(data.values)} eigenvalues do not fit {len(drawing.labels)} nodes."
        )

    plausible = _plausible(fits, len(drawing.edges))
    size = max(len(plausible[0]), 1) if plausible else 1
    ranking = _ranking({edges: fit for edges, fit in fits.items() if len(edges) == size}, drawing)
    rest = [edge for edge in order if edge not in ranking]
    status: Status = "unexplained"
    if plausible:
        status = "ambiguous" if plausible[1:] else "located" if plausible[0] else "as-drawn"
    chosen = fits[plausible[0]] if plausible else None
    unfitted = (Suspect(*drawing.edges[e], np.nan, np.nan, 0.0) for e in rest)
    return {
        "status": status,
        "suspects": tuple(s for e, s in ranking.items() if any(e in edges for edges in plausible)),
        "changed": tuple(s for e, s in ranking.items() if plausible and e in plausible[0]),
        "ranking": (*ranking.values(), *unfitted),
        "scale": None if chosen is None else chosen.scale,
        "notes": (*reference.notes, *_notes(status, chosen, data, reference, most)),
    }


def _searched(
    data: ModalData, reference: Reference, most: int
) -> tuple[dict[Edges, Fit], list[int]]:
    """Return the best fit of each set of edges, and all edges with the most promising first.

    Values are left out as surplus only if nothing explains them all.
    """
    drawing = reference.drawing
    rows, count = drawing.rows(data.nodes), len(drawing.edges)
    whole_fits: dict[Edges, Fit] = {}
    fits: dict[Edges, Fit] = {}
    order = list(range(count))
    with progress("locate") as show:
        if len(data.values) <= len(drawing.labels):
            search = Search(Observations.of(data, rows), reference, show)
            if search.fits[frozenset()].spare < 0.5:
                raise InputError(
                    "The result has too few eigenvalues to test a drawing, whose scale is free. "
                    "Record more runs or more nodes."
                )
            search.run(most)
            whole_fits, order = search.fits, search.order
            if _plausible(whole_fits, count):
                return whole_fits, order
        for surplus in reference.surplus_choices(data)[: 1 if count > _MANY_EDGES else None]:
            search = Search(Observations.of(data.without(surplus), rows), reference, show)
            if whole_fits and has_only_moved(data, surplus, search.fits[frozenset()]):
                continue
            search.run(most)
            for edges, fit in search.fits.items():
                if fit.spare > (_SPARE_FOR_SURPLUS if whole_fits else 0.5):
                    fits[edges] = min(fit, fits.get(edges, fit), key=lambda each: each.cost)
    return fits if _plausible(fits, count) else whole_fits or fits, order


def _plausible(fits: Mapping[Edges, Fit], count: int) -> list[Edges]:
    """Return the sets of edges that explain the result, best first, and all of one size.

    A larger size must be decisively more likely. The sets of a size share its prior equally.
    """
    plausible: list[Edges] = []
    to_beat = np.inf
    for size in sorted({len(edges) for edges in fits}):
        costs = {edges: fit.cost for edges, fit in fits.items() if len(edges) == size}
        near = [
            e
            for e in sorted(costs, key=costs.__getitem__)
            if costs[e] < min(costs.values()) + DECISIVE
        ]
        evidence = np.logaddexp.reduce(-np.array(list(costs.values())) / 2)
        cost = 2 * (math.log(math.comb(count, size)) - evidence)
        if cost < to_beat and (passing := [edges for edges in near if explains(fits[edges])]):
            plausible, to_beat = passing, cost - DECISIVE
    return plausible


def _ranking(fits: Mapping[Edges, Fit], drawing: Drawing) -> dict[int, Suspect]:
    """Return each edge with its factor in the best set that holds it, and its probability."""
    ordered = sorted(fits.values(), key=lambda fit: fit.cost)
    evidence = np.logaddexp.reduce([-fit.cost / 2 for fit in ordered])
    ranking: dict[int, Suspect] = {}
    for fit in ordered:
        for (edge, factor), error in zip(fit.factors.items(), fit.factor_errors, strict=True):
            known = ranking.get(edge, Suspect(*drawing.edges[edge], factor, float(error), 0.0))
            chance = min(known.probability + math.exp(-fit.cost / 2 - evidence), 1.0)
            ranking[edge] = known._replace(probability=chance)
    return ranking


def _notes(
    status: Status, chosen: Fit | None, data: ModalData, reference: Reference, most: int
) -> Iterator[Note]:
    drawing = reference.drawing
    if chosen is None:
        causes = (
            f"More than {most} edge{'s' * (most > 1)} may have changed (most, --most), or an edge "
            "may be missing from the drawing."
        )
        if reference.prior.earlier is None:
            causes += " If the drawn weights are rough, give a baseline or raise the tolerance."
            if not reference.prior.free.any():
                causes += " If the nodes' masses differ, fit them (masses, --masses)."
        if drawing.ground is None and data.values[0] > CLEAR * data.stderr[0]:
            causes += " If a node of the drawing is held fixed, name it as the ground."
        yield Note("no-fit", causes)
    elif status == "as-drawn":
        count = len(drawing.edges)
        errors = chosen.score_tests()[1][:count] / np.abs(chosen.model.weights[:count])
        if faint := [named(drawing.edges[e]) for e in np.flatnonzero(errors > _POORLY_SEEN)]:
            message = f"These sensors could miss the loss of half the weight of: {listed(faint)}."
            yield Note("poorly-seen", message)
    elif status == "ambiguous":
        message = "A sensor at an end of one of these edges, or less noise, would tell them apart."
        yield Note("alike-edges", message)
    if chosen is not None:
        used = chosen.comparison.observations.data.values
        if len(used) < len(data.values):
            yield surplus_note(np.setdiff1d(data.values, used))
    if not data.nodes:
        message = "The result has no mode shapes with errors, so only its eigenvalues were used."
        yield Note("no-shapes", message)
