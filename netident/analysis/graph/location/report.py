"""`locate`, and its answer."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Self

import attrs

from netident.analysis.graph.fitting.drawing import Drawing, named
from netident.analysis.graph.location.conclusion import Status, Suspect, concluded
from netident.display.digits import rounded
from netident.display.report import Layout, Report
from netident.display.table import Table
from netident.io.results import number
from netident.values import Identification, Note

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = 5


@attrs.frozen(repr=False, kw_only=True)
class Location(Report):
    """Which edges have changed.

    Attributes:
        status: `as-drawn`, `located`, `ambiguous` if several explanations fit, or `unexplained`.
        suspects: The edges that fit, best first, each with its `source`, `target`, `factor`,
            `stderr` and `probability`. Empty unless the status is `located` or `ambiguous`.
        changed: The edges of the best explanation, which changed together, laid out likewise.
        ranking: Every drawn edge, best first, whether or not it fits. The factor is NaN for an
            edge that its eigenvalues alone ruled out.
        scale: The common factor on the drawn weights, or None if nothing fits.
        notes: What the user should know.
    """

    status: Status
    suspects: tuple[Suspect, ...] = ()
    changed: tuple[Suspect, ...] = ()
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
        most: int = 1,
        masses: bool = False,
    ) -> Self:
        """Compare a result with a drawing. `netident.locate` documents the arguments."""
        drawing = Drawing.of(network, ground)
        fields = concluded(result, drawing, baseline, tolerance, most, masses=masses)
        return cls(drawing=drawing, measured=result.measured, **fields)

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
            "changed": [entry(each) for each in self.changed],
            "scale": self.scale,
            "ranking": [entry(each) for each in self.ranking],
            "notes": [attrs.asdict(note) for note in self.notes],
        }

    @property
    def headline(self) -> str:
        """The verdict in one line."""
        if self.status == "located":
            sizes = (
                f"{named(s)} has {' ± '.join(rounded(s.factor, s.stderr))}" for s in self.changed
            )
            return f"Located: the edge {', and '.join(sizes)} times its weight."
        some = "any one" if len(self.changed) == 1 else len(self.changed)
        return {
            "as-drawn": "As drawn: the result shows no change in any edge.",
            "ambiguous": f"Ambiguous: a change in {some} of {len(self.suspects)} edges fits.",
            "unexplained": "Unexplained: neither the drawing nor the changes that were tried fit.",
        }[self.status]

    def _layout(self) -> Layout:
        nearest = self.ranking[:_SHOWN] if self.status == "unexplained" else ()
        rows = [
            (named(s), *rounded(s.factor, s.stderr), f"{s.probability:.2f}") for s in self.suspects
        ]
        table = Table("Suspects", ("edge", "factor", "standard error", "probability"), rows)
        remarks = [f"{note.code}: {note.message}" for note in self.notes]
        if nearest:
            edges = ", ".join(map(named, nearest))
            remarks.insert(0, f"The edges that come nearest, best first: {edges}.")
        if self.scale is not None:
            remarks.insert(0, f"The weights are {self.scale:.4g} times the drawn ones overall.")
        return self.headline, [table], remarks


def locate(
    result: Identification,
    network: Any,
    *,
    ground: Hashable | None = None,
    baseline: Identification | None = None,
    tolerance: float = 0.02,
    most: int = 1,
    masses: bool = False,
) -> Location:
    """Find the edges, hidden or not, whose changed weights explain a result.

    Args:
        result: What a pipeline gave, with error bars. Part of the spectrum is enough.
        network: The undirected network as drawn: a `Network`, a weight matrix, a networkx graph or
            the path of an edge list. Its labels are the recording's node names. All its weights
            may be off by one common factor.
        ground: A label of the drawing that is held fixed.
        baseline: A result of the healthy network, which takes out the drawing's own errors. A
            factor is then the new weight over the healthy one.
        tolerance: The largest standard deviation of the drawn weights' relative errors. A baseline
            measures those errors, so with one the drawing may be ten times further off.
        most: Up to so many edges may have changed together.
        masses: Whether each node has a mass of its own, which is fitted. The drawn weights are
            then stiffnesses.

    >>> drawing = ni.Network.from_edges([("a", "b", 1), ("b", "c", 2), ("c", "d", 0.5)])
    >>> actual = ni.Network.from_edges([("a", "b", 1), ("b", "c", 1.5), ("c", "d", 0.5)])
    >>> options = {"sensors": ["a", "d"], "samples": 200, "dt": 0.3, "noise": 0.001, "seed": 0}
    >>> result = ni.identify(ni.simulate(actual, "oscillator", **options), "oscillator")
    >>> (edge,) = ni.locate(result, drawing).changed
    >>> print(*edge[:2], round(edge.factor, 2))
    b c 0.75
    """
    return Location.of(result, network, ground, baseline, tolerance, most, masses)
