"""The picture of a `Reconstruction`."""

import textwrap
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from netident.analysis.graph.fitting.model import Model
from netident.analysis.graph.reconstruction import Reconstruction
from netident.analysis.graph.reconstruction.matching import alignment
from netident.errors import InputError
from netident.graphs.sources import draw_network
from netident.plots import style
from netident.plots.graphs import draw_edge, draw_nodes, frame, layout
from netident.values.base import Array
from netident.values.network import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NUMBERS = 32  # past this many edges, their weights would cover one another
_PANEL = 5.5, 4.5  # inches


def plot_reconstruction(
    answer: Reconstruction,
    *,
    truth: Any = None,
    ax: "Axes | None" = None,
    figure: "Figure | None" = None,
) -> "Axes":
    """Draw the network on `ax`, or with its alternatives and the truth on `figure`."""
    if ax is not None and truth is not None:
        raise InputError("The truth takes a panel of its own. Give truth or ax, not both.")
    if not answer.edges:
        ax = style.axes_or_new(ax) if figure is None else figure.add_subplot()
        reason = textwrap.fill(answer.notes[0].message, 55)
        return style.placard(ax, answer.status.capitalize(), reason)
    best = answer.network
    panels = [(f"{answer.status.capitalize()}: {answer.size}", best)]
    if ax is None:
        others = enumerate(answer.alternatives, 1)
        panels += [(f"Alternative {k}: {each.size}", each.network) for k, each in others]
        panels += [] if truth is None else [("The truth", draw_network(truth))]
    axes = _grid(len(panels), figure) if ax is None else [ax]

    fixed = [*answer.measured, *([] if answer.ground is None else [answer.ground])]
    points = layout(best.weights)
    heaviest = max(abs(network.weights).max() for _, network in panels)
    for panel, (title, network) in zip(axes, panels, strict=True):
        places = _like(network, best, points, fixed)
        _draw_edges(panel, network, places, heaviest)
        draw_nodes(panel, network.labels, places, answer.measured, answer.ground)
        frame(panel, title, places)
    (measured,) = axes[0].plot([], [], "o", color=style.BLUE)
    (hidden,) = axes[0].plot([], [], "o", color="white", markeredgecolor=style.BLACK)
    below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0.0), "ncols": 2}
    style.legend(axes[0], [measured, hidden], ["measured node", "hidden node"], **below)
    return axes[0]


def _grid(count: int, figure: "Figure | None") -> list["Axes"]:
    figure = figure or style.matplotlib("pyplot").figure(layout="constrained")
    columns = count if count < 4 else (count + 1) // 2
    rows = -(-count // columns)
    figure.set_size_inches(_PANEL[0] * columns, _PANEL[1] * rows)
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def _like(network: Network, best: Network, points: Array, fixed: Sequence[Hashable]) -> Array:
    """Return places that put each node where its match in the best network is, if they match."""
    names = [list(map(str, each.labels)) for each in (best, network)]
    if sorted(names[0]) == sorted(names[1]):
        return points[[names[0].index(name) for name in names[1]]]
    common = [name for name in map(str, fixed) if name in names[0] and name in names[1]]
    if network.nodes != best.nodes or not common:
        return layout(network.weights)
    orders = [
        np.array([*map(each.index, common), *(k for k, n in enumerate(each) if n not in common)])
        for each in names
    ]
    first, second = (_model(*pair) for pair in zip((best, network), orders, strict=True))
    places = np.empty_like(points)
    places[orders[1][alignment(first, second, len(common))]] = points[orders[0]]
    return places


def _model(network: Network, order: Array) -> Model:
    weights = network.weights.toarray()[np.ix_(order, order)]
    return Model(np.argwhere(weights), weights[weights != 0] / 2, np.ones(network.nodes))


def _draw_edges(ax: "Axes", network: Network, places: Array, heaviest: float) -> None:
    weights, directed = network.weights.toarray(), not network.undirected
    pairs = np.argwhere(weights if directed else np.triu(weights))
    for target, source in pairs:
        weight, ends = weights[target, source], places[[source, target]]
        look = {
            "color": style.GREY if weight > 0 else style.VERMILION,
            "linewidth": 0.7 + 3.5 * abs(weight) / heaviest,
        }
        text = f"{float(f'{weight:.3g}'):g}" if len(pairs) <= _MOST_NUMBERS else ""
        if directed:
            # The two edges of a pair run side by side.
            along = ends[1] - ends[0]
            ends = ends + 0.04 * np.array([along[1], -along[0]]) / np.linalg.norm(along)
            head = {"arrowstyle": "-|>", "mutation_scale": 16, **look}
            ax.annotate("", ends[0] + 0.87 * along, ends[0] + 0.8 * along, arrowprops=head)
        draw_edge(ax, ends, text, 0.62 if directed else 0.47, **look)
