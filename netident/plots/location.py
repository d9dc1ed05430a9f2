"""The picture of a `Location`."""

import textwrap
from typing import TYPE_CHECKING, Any

from netident.analysis.graph.location import Location
from netident.plots import style
from netident.plots.graphs import draw_edge, draw_nodes, frame, layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_location(location: Location, ax: "Axes | None") -> "Axes":
    """Draw the network, with its sensors and the suspects marked."""
    ax, network = style.axes_or_new(ax), location._drawing.network
    points = layout(network.weights)
    index = {label: k for k, label in enumerate(network.labels)}
    key: dict[str, Any] = {}
    for a, b in location._drawing.edges:
        ends = points[[index[a], index[b]]]
        key["drawn edge"] = draw_edge(ax, ends, color=style.GREY, linewidth=1)
    for a, b, factor, _, _ in location.suspects:
        ends = points[[index[a], index[b]]]
        key["suspect"] = draw_edge(ax, ends, color=style.VERMILION, linewidth=5, zorder=2)
        lift: dict[str, Any] = {"xytext": (0, 13), "textcoords": "offset points", "zorder": 5}
        lift |= {"ha": "center", "color": style.VERMILION}
        box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "edgecolor": "none"}
        ax.annotate(f"× {factor:.2f}", ends.mean(axis=0), bbox=box, **lift)
    named = {end for suspect in location.suspects for end in suspect[:2]}
    draw_nodes(ax, network.labels, points, location._measured, location._drawing.ground, named)
    if location._measured:
        (key["measured node"],) = ax.plot([], [], "o", color=style.BLUE)
    frame(ax, textwrap.shorten(location.headline, 90), points)
    style.key_below(ax, key)
    return ax
