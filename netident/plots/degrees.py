"""The degree distribution of a large network, and its drawing."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from netident.analysis.degrees import CONFIDENCE, DegreeReport
from netident.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(repr=False, kw_only=True)
class DegreeDistribution(DegreeReport):
    """Quantiles of the weighted degrees of all nodes, measured or not.

    Attributes:
        quantiles: For shares of 0.1, 0.25, 0.5, 0.75 and 0.9: the `share`, the degree's `value`,
            and the `low` and `high` ends of its 95 % band. With few sensors, `high` is infinite.
        withheld: Why there are no quantiles, or empty.
    """

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the quantiles and their bands, over the sensors' own cumulative distribution.

        Args:
            ax: The axes to draw on. By default, those of a new figure.
        """
        ax, title = style.axes_or_new(ax), "Degree distribution"
        if self.withheld:
            return style.placard(ax, title, f"Withheld: {self.withheld}.")
        shares, values, lows, highs = np.array(self.quantiles).T
        key: dict[str, Any] = {"sensors, as measured": ax.ecdf(self._degrees, color=style.GREY)}
        bounded = np.isfinite(highs)
        edge = 1.1 * max(*self._degrees, *highs[bounded])
        ax.hlines(shares, lows, np.minimum(highs, edge), color=style.SKY, linewidth=6, alpha=0.7)
        ax.plot(np.full((~bounded).sum(), edge), shares[~bounded], ">", color=style.SKY, ms=11)
        (key["network's quantile"],) = ax.plot(values, shares, "o", color=style.BLUE)
        (key[f"{CONFIDENCE:.0%} band"],) = ax.plot([], [], color=style.SKY, linewidth=6, alpha=0.7)
        style.finish(ax, title, "weighted degree", "share of nodes up to this degree")
        style.legend(ax, list(key.values()), list(key), loc="lower right")
        return ax
