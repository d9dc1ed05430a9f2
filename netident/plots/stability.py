"""The master stability function."""

from typing import TYPE_CHECKING, Any

import numpy as np

from netident.analysis.planning.feasibility import Feasibility
from netident.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_stability(report: Feasibility, ax: "Axes | None") -> "Axes":
    """Draw the largest growth against λ, over the ranges in which it is positive."""
    ax = style.axes_or_new(ax)
    values, growth = np.array(report.master_stability).T
    key: dict[str, Any] = {}
    (key["least stable mode"],) = ax.plot(values, growth, color=style.BLUE)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    for low, high in report.unstable_ranges:
        ends = np.clip([low, high], values[0], values[-1])
        key["unstable"] = ax.axvspan(*ends, color=style.VERMILION, alpha=0.15, linewidth=0)
    if report.synchrony and values[0] < report.synchrony.largest_identifiable < values[-1]:
        limit = report.synchrony.largest_identifiable
        key["largest identifiable λ"] = ax.axvline(limit, color=style.GREEN, linestyle="--")
    ax.set(xscale="log", xlim=values[[0, -1]])
    rate = "|multiplier| − 1" if report.discrete else "growth per unit of time"
    style.finish(ax, "Master stability function", "eigenvalue λ", rate)
    style.legend(ax, list(key.values()), list(key))
    return ax
