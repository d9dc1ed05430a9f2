"""The picture of a `DegreeDistribution`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from netident.analysis.graph.degrees import CONFIDENCE, DegreeDistribution
from netident.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_degree_distribution(distribution: DegreeDistribution, ax: "Axes | None") -> "Axes":
    """Draw the quantiles and their bands, over the sensors' own cumulative distribution."""
    ax, title = style.axes_or_new(ax), "Degree distribution"
    if distribution.withheld:
        return style.placard(ax, title, f"Withheld: {distribution.withheld}.")
    shares, values, lows, highs = np.array(distribution.quantiles).T
    key: dict[str, Any] = {"sensors, as measured": ax.ecdf(distribution._degrees, color=style.GREY)}
    bounded = np.isfinite(highs)
    edge = 1.1 * max(*distribution._degrees, *highs[bounded])
    ax.hlines(shares, lows, np.minimum(highs, edge), color=style.SKY, linewidth=6, alpha=0.7)
    ax.plot(np.full((~bounded).sum(), edge), shares[~bounded], ">", color=style.SKY, ms=11)
    (key["network's quantile"],) = ax.plot(values, shares, "o", color=style.BLUE)
    (key[f"{CONFIDENCE:.0%} band"],) = ax.plot([], [], color=style.SKY, linewidth=6, alpha=0.7)
    style.finish(ax, title, "weighted degree", "share of nodes up to this degree")
    style.legend(ax, list(key.values()), list(key), loc="lower right")
    return ax
