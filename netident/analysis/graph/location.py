"""Which edge of a network has changed, against its drawing."""

from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

import attrs
import numpy as np
from scipy.special import logsumexp

from netident.analysis.graph.drawing import Drawing
from netident.analysis.graph.modal import ModalData, modal_data
from netident.analysis.graph.normalization import CLEAR
from netident.analysis.graph.scan import Scan
from netident.analysis.graph.updating import Prior, Update
from netident.display.digits import rounded
from netident.display.report import Layout, Report
from netident.display.table import Table
from netident.errors import InputError
from netident.io.results import number
from netident.support.checks import real
from netident.support.progress import progress
from netident.values import Identification, Note

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Status = Literal["as-drawn", "located", "ambiguous", "unexplained"]

# One explanation rules another out at these odds. By Markov's inequality on the Bayes factor, that
# happens to the true one in at most 1 case of 100.
_ODDS = 100.0
# Against a baseline, the drawing may be this many times further off than the tolerance.
_LOOSENESS = 10.0
# Edges are fitted in the order of a coarse scan, until this many in a row are ruled out.
_PATIENCE = 24
_SHOWN = 5
# An edge is poorly seen if losing half its weight would not stand clear of the errors.
_POORLY_SEEN = 0.5 / CLEAR
_BEYOND_BASELINE = Note(
    "small-differences",
    "One edge explains the result within the drawing's tolerance, but not as closely as the "
    "baseline measures. Something else has changed slightly, or the drawing is too simple.",
)


class Suspect(NamedTuple):
    """An edge, its new weight over its old one, and its probability among all edges."""

    source: Hashable
    target: Hashable
    factor: float
    stderr: float
    probability: float


@attrs.frozen(repr=False, kw_only=True)
class Location(Report):
    """Which edge has changed.

    Attributes:
        status: `as-drawn`, `located`, `ambiguous` if several edges fit, or `unexplained`.
        suspects: The edges that fit, best first, each with its `source`, `target`, `factor`,
            `stderr` and `probability`. Empty unless the status is `located` or `ambiguous`.
        ranking: Every drawn edge, best first, whether or not it fits. The factor is NaN for an
            edge that its eigenvalues alone ruled out.
        scale: The common factor on the drawn weights, or None if nothing fits.
        notes: What the user should know.
    """

    status: Status
    suspects: tuple[Suspect, ...] = ()
    ranking: tuple[Suspect, ...] = ()
    scale: float | None = None
    notes: tuple[Note, ...] = ()
    _drawing: Drawing = attrs.field(eq=False)
    _measured: tuple[int | str, ...]

    @classmethod
    def of(
        cls,
        result: Identification,
        network: Any,
        ground: Hashable | None,
        baseline: Identification | None,
        tolerance: float,
    ) -> Self:
        """Compare a result with a drawing. `netident.locate` documents the arguments."""
        if real("tolerance", tolerance, "non-negative") >= 1:
            raise InputError(f"tolerance is a share of each weight, below 1, not {tolerance}.")
        drawing = Drawing.of(network, ground)
        data = _usable(result, drawing, "result")
        prior, unit, notes = Prior(drawing.weights, tolerance), 1.0, []
        if baseline is not None:
            healthy = _healthy(baseline, drawing, prior)
            # What the baseline has measured needs room only for drift between the recordings.
            prior = attrs.evolve(healthy.posterior, tolerance=tolerance / _LOOSENESS)
            unit = healthy.scale
            if baseline.pipeline.get("linearization") != result.pipeline.get("linearization"):
                message = "The results assume different units, which alone may move the values."
                notes.append(Note("different-units", message))
        given: dict[str, Any] = {"drawing": drawing, "measured": result.measured}
        if reason := _contradiction(result, data, drawing):
            return cls(status="unexplained", notes=(Note("no-fit", reason),), **given)

        scan = Scan(data, drawing, prior.weights, unit)
        same = scan.fit(prior, None)
        if same.spare < 0.5:
            raise InputError(
                "The result has too few eigenvalues to test a drawing, whose scale is free. "
                "Record more runs or more nodes."
            )
        fits = dict(sorted(_search(scan, prior, same), key=lambda pair: pair[1].cost))
        costs = np.array([fit.cost for fit in fits.values()])
        evidence = logsumexp(-costs / 2)
        ranking = [
            Suspect(
                *drawing.edges[e], fit.factor, fit.stderr, np.exp(-fit.cost / 2 - evidence).item()
            )
            for e, fit in fits.items()
        ]
        passing = [
            (each, fit) for each, fit in zip(ranking, fits.values(), strict=True) if fit.fits
        ]
        suspects = [each for each, fit in passing if fit.cost < costs[0] + 2 * np.log(_ODDS)]
        # Each edge has an equal share of the prior probability of a change.
        changed = evidence - np.log(len(drawing.edges)) + same.cost / 2 > np.log(_ODDS)
        status: Status
        if same.fits and not (changed and suspects):
            status, suspects, chosen = "as-drawn", [], same
        elif suspects:
            status, chosen = "located" if len(suspects) == 1 else "ambiguous", passing[0][1]
        else:
            status, chosen = "unexplained", None
        if chosen is None and baseline is not None:
            # What a drawing lacks cancels against a baseline only while the change is small.
            rough = cls.of(result, network, ground, None, tolerance)
            if rough.suspects:
                return attrs.evolve(rough, notes=(*notes, _BEYOND_BASELINE, *rough.notes))
        notes += _notes(status, chosen, data, drawing, baseline is not None)
        unfitted = [drawing.edges[e] for e in scan.order if e not in fits]
        return cls(
            status=status,
            suspects=tuple(suspects),
            ranking=(*ranking, *(Suspect(*edge, np.nan, np.nan, 0.0) for edge in unfitted)),
            scale=None if chosen is None else chosen.scale,
            notes=tuple(notes),
            **given,
        )

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the network, with its sensors and the suspects marked.

        Args:
            ax: The axes to draw on. By default, those of a new figure.
        """
        from netident.plots.location import plot_location

        return plot_location(self, ax)

    def to_dict(self) -> dict[str, Any]:
        """Return what `netident locate --json` prints: strict JSON."""

        def entry(each: Suspect) -> dict[str, Any]:
            return dict(
                zip(each._fields, [*map(str, each[:2]), *map(number, each[2:])], strict=True)
            )

        return {
            "format": 1,
            "status": self.status,
            "suspects": [entry(each) for each in self.suspects],
            "scale": self.scale,
            "ranking": [entry(each) for each in self.ranking],
            "notes": [attrs.asdict(note) for note in self.notes],
        }

    @property
    def headline(self) -> str:
        """The verdict in one line."""
        if self.status == "located":
            source, target, factor, stderr, _ = self.suspects[0]
            size = " ± ".join(rounded(factor, stderr))
            return f"Located: the edge {source} - {target} has {size} times its weight."
        return {
            "as-drawn": "As drawn: the result shows no change in any edge.",
            "ambiguous": f"Ambiguous: a change in any one of {len(self.suspects)} edges fits.",
            "unexplained": "Unexplained: neither the drawing nor a change in one edge fits.",
        }[self.status]

    def _layout(self) -> Layout:
        nearest = self.ranking[:_SHOWN] if self.status == "unexplained" else ()
        rows = [
            (f"{s.source} - {s.target}", *rounded(s.factor, s.stderr), f"{s.probability:.2f}")
            for s in self.suspects
        ]
        table = Table("Suspects", ("edge", "factor", "standard error", "probability"), rows)
        remarks = [f"{note.code}: {note.message}" for note in self.notes]
        if nearest:
            edges = ", ".join(f"{s.source} - {s.target}" for s in nearest)
            remarks.insert(0, f"The edges that come nearest, best first: {edges}.")
        if self.scale is not None:
            remarks.insert(0, f"The weights are {self.scale:.4g} times the drawn ones overall.")
        return self.headline, [table], remarks


def _usable(result: Identification, drawing: Drawing, name: str) -> ModalData:
    """Return the modes of a result, or raise the reason why it cannot be held against a drawing."""
    if not isinstance(result, Identification):
        raise InputError(
            f"The {name} must be a Result, not {type(result).__name__}. Read a stored one with "
            "ni.Result.load(path)."
        )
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


def _contradiction(result: Identification, data: ModalData, drawing: Drawing) -> str:
    """Return why no weights on this drawing can give the result, or nothing."""
    size = len(drawing.labels)
    if len(data.values) > size:
        return f"There are {len(data.values)} eigenvalues, but the drawing has {size} free nodes."
    slack = np.fmax(CLEAR * result.stderr, 1e-6 * np.abs(data.values).max())
    if (np.abs(result.eigenvalues.imag) > slack).any():
        return "An eigenvalue is complex, which no undirected network has."
    return ""


def _healthy(baseline: Identification, drawing: Drawing, prior: Prior) -> Update:
    """Fit the drawing's weights to the baseline."""
    data = _usable(baseline, drawing, "baseline")
    reason = _contradiction(baseline, data, drawing)
    if not reason:
        fit = Scan(data, drawing, prior.weights, 1.0).fit(prior, None, _LOOSENESS)
        if fit.fits:
            return fit
        reason = (
            f"Errors of {_LOOSENESS * prior.tolerance:.0%} in the weights do not explain it. Check "
            "the edges, the ground and the labels, or raise the tolerance."
        )
    raise InputError(f"The baseline does not fit the drawing. {reason}")


def _search(scan: Scan, prior: Prior, same: Update) -> Iterator[tuple[int, Update]]:
    best, idle = same.cost, 0
    with progress("locate") as show:
        for done, edge in enumerate(scan.order, 1):
            show(f"edge {done}")
            fit = scan.fit(prior, edge)
            yield edge, fit
            idle = 0 if fit.cost < min(best + 2 * np.log(_ODDS), same.cost) else idle + 1
            best = min(best, fit.cost)
            if idle == _PATIENCE:
                return


def _notes(
    status: Status, chosen: Update | None, data: ModalData, drawing: Drawing, baseline: bool
) -> Iterator[Note]:
    if chosen is None:
        causes = "Several edges may have changed, or an edge may be missing from the drawing."
        if not baseline:
            causes += " If the drawn weights are rough, give a baseline or raise the tolerance."
        if drawing.ground is None and data.values[0] > CLEAR * data.stderr[0]:
            causes += " If a node of the drawing is held fixed, name it as the ground."
        yield Note("no-fit", causes)
    elif status == "as-drawn":
        faint = [drawing.edges[e] for e in np.flatnonzero(chosen.resolution > _POORLY_SEEN)]
        if faint:
            names = ", ".join(f"{a} - {b}" for a, b in faint[:10]) + ", ..." * (len(faint) > 10)
            message = f"These sensors could miss the loss of half the weight of: {names}."
            yield Note("poorly-seen", message)
    elif status == "ambiguous":
        message = "A sensor at an end of one of these edges, or less noise, would tell them apart."
        yield Note("alike-edges", message)
    if not data.nodes:
        message = "The result has no mode shapes with errors, so only its eigenvalues were used."
        yield Note("no-shapes", message)


def locate(
    result: Identification,
    network: Any,
    *,
    ground: Hashable | None = None,
    baseline: Identification | None = None,
    tolerance: float = 0.02,
) -> Location:
    """Find the one edge, hidden or not, whose changed weight explains a result.

    Args:
        result: What a pipeline gave, with error bars. Part of the spectrum is enough.
        network: The undirected network as drawn: a `Network`, a weight matrix, a networkx graph or
            the path of an edge list. Its labels are the recording's node names. All its weights
            may be off by one common factor.
        ground: A label of the drawing that is held fixed.
        baseline: A result of the healthy network, which takes out the drawing's own errors. A
            factor is then the new weight over the healthy one.
        tolerance: The largest standard deviation of the drawn weights' relative errors. With a
            baseline, they may be ten times as large.
    """
    return Location.of(result, network, ground, baseline, tolerance)
