"""The answer of `locate`."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import attrs

from netident.analysis.graph.fitting.drawing import Drawing, named
from netident.display.digits import rounded
from netident.display.report import Layout, Report
from netident.display.table import Table
from netident.io.results import number
from netident.values import Note

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Status = Literal["as-drawn", "located", "ambiguous", "unexplained"]

_SHOWN = 5


class Suspect(NamedTuple):
    """An edge, its new weight over its old one, and the probability that it changed."""

    source: Hashable
    target: Hashable
    factor: float
    stderr: float
    probability: float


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
