"""`locate`, and the drawing of its answer."""

import textwrap
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import attrs

from netident.analysis.location import LocationReport
from netident.plots import style
from netident.plots.graphs import draw_edge, draw_node, frame, layout
from netident.values import Identification

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 40  # in a larger drawing, only the sensors and the suspects' ends are named


@attrs.frozen(repr=False, kw_only=True)
class Location(LocationReport):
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

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the network, with its sensors and the suspects marked.

        Args:
            ax: The axes to draw on. By default, those of a new figure.
        """
        ax, network = style.axes_or_new(ax), self._drawing.network
        points = layout(network.weights)
        index = {label: k for k, label in enumerate(network.labels)}
        key: dict[str, Any] = {}
        for a, b in self._drawing.edges:
            ends = points[[index[a], index[b]]]
            key["drawn edge"] = draw_edge(ax, ends, color=style.GREY, linewidth=1)
        for a, b, factor, _, _ in self.suspects:
            ends = points[[index[a], index[b]]]
            key["suspect"] = draw_edge(ax, ends, color=style.VERMILION, linewidth=5, zorder=2)
            lift: dict[str, Any] = {"xytext": (0, 13), "textcoords": "offset points", "zorder": 5}
            lift |= {"ha": "center", "color": style.VERMILION}
            box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "edgecolor": "none"}
            ax.annotate(f"× {factor:.2f}", ends.mean(axis=0), bbox=box, **lift)
        ax.plot(*points.T, "o", color=style.GREY, markersize=3)
        sensors = set(map(str, self._measured))
        named = {end for suspect in self.suspects for end in suspect[:2]}
        small = network.nodes <= _MOST_LABELS
        for label, place in zip(network.labels, points, strict=True):
            colour = style.BLUE if str(label) in sensors else "white"
            colour = style.BLACK if label == self._drawing.ground else colour
            if small or colour != "white" or label in named:
                draw_node(ax, place, label, colour, 9 if small else 6)
        if sensors:
            (key["measured node"],) = ax.plot([], [], "o", color=style.BLUE)
        frame(ax, textwrap.shorten(self.headline, 90), points)
        style.key_below(ax, key)
        return ax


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
