"""The picture of a `Wiring`."""

import textwrap
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from netident.analysis.graph.modal import CLEAR
from netident.analysis.graph.wiring import Wiring
from netident.plots import style
from netident.plots.graphs import draw_edge, draw_node, frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NUMBERS = 24  # past this many lines, their weights would cover one another


def plot_wiring(wiring: Wiring, ax: "Axes | None") -> "Axes":
    """Draw the measured nodes and their edges, with the hidden nodes as one blob."""
    ax = style.axes_or_new(ax)
    if not (wiring.edges or wiring.hidden):
        reason = textwrap.fill(f"Withheld: {wiring.withheld[-1].reason}.", 55)
        return style.placard(ax, wiring.headline, reason)
    outward = {n: w.value for n, w in wiring.hidden.items() if abs(w.value) > CLEAR * w.stderr}
    count = len(wiring.measured)
    unseen = None if wiring.nodes is None else round(wiring.nodes.value) - count
    blob = bool(outward or unseen)
    # On an arc that faces the blob, no line passes through a node.
    turn = np.linspace(0.42, 1.58, count) if blob else 2 * np.arange(count) / count + 0.5
    points = np.c_[1.3 * np.cos(np.pi * turn), np.sin(np.pi * turn)]
    places, centre = dict(zip(wiring.measured, points, strict=True)), np.array([1.7, 0.0])

    inner = [edge for edge in wiring.edges if edge.present]
    lines = [("edge", places[e.source], places[e.target], e.weight) for e in inner]
    lines += [("total to the rest", places[n], centre, w) for n, w in outward.items()]
    heaviest, key = max((abs(line[-1]) for line in lines), default=1.0), {}
    for kind, start, end, weight in lines:
        key[kind] = draw_edge(
            ax,
            np.array([start, end]),
            f"{weight:.3g}" if len(lines) <= _MOST_NUMBERS else "",
            0.42 if kind == "edge" else 0.62,
            color=style.BLUE if kind == "edge" else "#BBBBBB",
            linewidth=0.8 + 4 * abs(weight) / heaviest,
            zorder=2 if kind == "edge" else 1,
        )
    settled = {edge[:2] for edge in wiring.edges}
    for a, b in combinations(wiring.measured, 2):
        if (a, b) not in settled:
            ends = np.array([places[a], places[b]])
            key["not settled"] = draw_edge(ax, ends, color=style.ORANGE, linestyle=":")
    for node, place in places.items():
        draw_node(ax, place, node, style.BLUE, 10)
    if blob:
        text = f"{unseen} hidden\nnode{'s' * (unseen != 1)}" if unseen else "ground"
        text = "hidden nodes\nor ground" if unseen is None else text
        box = {"boxstyle": "circle,pad=0.9", "facecolor": "#E4E4E4", "edgecolor": style.GREY}
        ax.text(centre[0], centre[1], text, ha="center", va="center", bbox=box, zorder=4)
        points = np.vstack([points, centre + np.array([0.3, 0])])
    frame(ax, wiring.headline, points)
    if key:
        style.key_below(ax, key)
    return ax
