"""Nodes and edges on a panel."""

from collections.abc import Collection, Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.csgraph import shortest_path

from netident.plots import style
from netident.values.base import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 40  # in a larger network, most nodes are only dots


def layout(adjacency: Any) -> Array:
    """Return (n, 2) places whose distances follow the graph's, by Kamada and Kawai's cost."""
    hops = shortest_path(abs(adjacency), directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    size = len(hops)
    centring = np.eye(size) - 1 / size
    levels, axes = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    start = axes[:, :-3:-1] * np.sqrt(np.abs(levels[:-3:-1]))
    # Classical scaling puts twin nodes on one spot, where nothing would push them apart.
    start += 0.05 * np.random.default_rng(0).standard_normal(start.shape)
    stiffness = (1 - np.eye(size)) / np.maximum(hops, 1) ** 2

    def stress(flat: Array) -> tuple[float, Array]:
        gaps = flat.reshape(-1, 1, 2) - flat.reshape(-1, 2)
        lengths = np.maximum(np.linalg.norm(gaps, axis=-1), 1e-9)
        pull = stiffness * (lengths - hops)
        slope = 4 * np.einsum("ab,abx->ax", pull / lengths, gaps)
        return float(np.sum(pull * (lengths - hops))), slope.ravel()

    return minimize(stress, start.ravel(), jac=True, method="L-BFGS-B").x.reshape(-1, 2)


def draw_edge(ax: "Axes", ends: Array, text: str = "", at: float = 0.5, **look: Any) -> Any:
    """Draw a line between (2, 2) `ends`, with `text` a share `at` of the way along it."""
    (line,) = ax.plot(*ends.T, solid_capstyle="butt", **{"zorder": 1, **look})
    if text:
        x, y = ends[0] + at * (ends[1] - ends[0])
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
        ax.text(x, y, text, ha="center", va="center", fontsize="small", bbox=box, zorder=3)
    return line


def draw_node(ax: "Axes", place: Sequence[float], label: object, colour: str, size: float) -> None:
    """Draw a node as its label, of `size` points, in a rounded box."""
    box = {"boxstyle": "round,pad=0.35,rounding_size=0.8", "facecolor": colour, "linewidth": 0.6}
    ink = "black" if colour == "white" else "white"
    x, y = place
    text = ax.text(x, y, "", ha="center", va="center", size=size, color=ink, bbox=box, zorder=4)
    style.as_typed(text, label, longest=20)


def draw_nodes(
    ax: "Axes",
    labels: Sequence[Hashable],
    places: Array,
    measured: Collection[Hashable],
    ground: Hashable | None,
    named: Collection[Hashable] = (),
) -> None:
    """Draw a network's nodes. Of many, only the sensors, the ground and `named` get labels."""
    sensors, small = set(map(str, measured)), len(labels) <= _MOST_LABELS
    ax.plot(*places.T, "o", color=style.GREY, markersize=3)
    for label, place in zip(labels, places, strict=True):
        colour = style.BLUE if str(label) in sensors else "white"
        colour = style.BLACK if ground is not None and str(label) == str(ground) else colour
        if small or colour != "white" or label in named:
            draw_node(ax, place, label, colour, 9 if small else 6)


def frame(ax: "Axes", title: str, places: Array) -> None:
    """Fit the panel around the (n, 2) `places`, without axes."""
    ax.update_datalim(places)
    ax.margins(0.1)
    ax.set_aspect("equal", adjustable="datalim")
    style.finish(ax, title)
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
