"""Quantiles of a large network's degrees, from those of sensors that were placed at random.

Each sensor gives one draw from the distribution, blurred by its own error. The distribution is left
free, as weights on a grid. A band holds every degree t for which the best distribution with its
quantile at t passes a likelihood-ratio test. Without errors, that is the binomial test.
Taking the distribution as smooth would give narrower bands, but they miss where many nodes have one
degree, as in an unweighted graph.
"""

from typing import TYPE_CHECKING, Any, NamedTuple, Self

import attrs
import numpy as np
from scipy.special import chdtri

from netident.display.digits import rounded
from netident.display.report import Layout, Report
from netident.display.table import Table
from netident.io.results import number
from netident.values import Identification
from netident.values.base import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CONFIDENCE = 0.95
_SHARES = (0.1, 0.25, 0.5, 0.75, 0.9)
_FEWEST_SENSORS = 5
_GRID, _STEPS = 100, 60


class Quantile(NamedTuple):
    """The degree below which a `share` of the nodes lie, and its band. An open end is infinite."""

    share: float
    value: float
    low: float
    high: float


@attrs.frozen(repr=False, kw_only=True)
class DegreeDistribution(Report):
    """Quantiles of the weighted degrees of all nodes, measured or not.

    Attributes:
        quantiles: For shares of 0.1, 0.25, 0.5, 0.75 and 0.9: the `share`, the degree's `value`,
            and the `low` and `high` ends of its 95 % band. With few sensors, `high` is infinite.
        withheld: Why there are no quantiles, or empty.
    """

    quantiles: tuple[Quantile, ...] = ()
    withheld: str = ""
    _degrees: tuple[float, ...] = ()

    @classmethod
    def of(cls, result: Identification) -> Self:
        """Return the quantiles that the sensors' degrees give."""
        degrees, errors = result.spectrum.degrees, result.spectrum.degree_stderr
        if result.status == "unreliable":
            return cls(withheld="the result is unreliable")
        if degrees is None or errors is None:
            return cls(withheld="the result has no degrees, which the preset 'large' gives")
        known = np.isfinite(degrees) & np.isfinite(errors)
        if known.sum() < _FEWEST_SENSORS:
            return cls(withheld=f"it takes at least {_FEWEST_SENSORS} sensors, and 30 are better")
        degrees, errors = degrees[known], errors[known]
        lows, highs = _bands(degrees, errors)
        values = np.clip(np.quantile(_sharpened(degrees, errors), _SHARES), lows, highs)
        rows = np.c_[_SHARES, values, lows, highs].tolist()
        return cls(quantiles=tuple(Quantile(*row) for row in rows), degrees=tuple(degrees.tolist()))

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the quantiles and their bands, over the sensors' own cumulative distribution.

        Args:
            ax: The axes to draw on. By default, those of a new figure.
        """
        from netident.plots.degrees import plot_degree_distribution

        return plot_degree_distribution(self, ax)

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON data: the key `degree_distribution` of a result."""
        rows = [{key: number(x) for key, x in row._asdict().items()} for row in self.quantiles]
        return {"confidence": CONFIDENCE, "quantiles": rows, "withheld": self.withheld or None}

    def table(self) -> Table:
        """Return the quantiles for display."""
        rows = []
        for share, value, low, high in self.quantiles:
            width = (high if np.isfinite(high) else 2 * value) - low
            ends = [rounded(x, width)[0] if np.isfinite(x) else "open" for x in (value, low, high)]
            rows.append((f"{share:.0%}", *ends))
        header = ("share of nodes", "degree up to", f"{CONFIDENCE:.0%} band from", "to")
        return Table("Degree distribution of the whole network", header, rows)

    def _layout(self) -> Layout:
        if self.withheld:
            return f"The degree distribution is withheld: {self.withheld}.", [], []
        return f"From {len(self._degrees)} sensors, taken as placed at random.", [self.table()], []


def _sharpened(degrees: Array, errors: Array) -> Array:
    """Draw the degrees towards their mean, until they scatter as the true ones do."""
    spread = max(degrees.var(ddof=1) - np.mean(errors**2), np.finfo(float).tiny)
    return degrees.mean() + (degrees - degrees.mean()) * np.sqrt(spread / (spread + errors**2))


def _bands(degrees: Array, errors: Array) -> tuple[Array, Array]:
    """Return each quantile's two ends, by the EM algorithm for all candidates at once."""
    reach = (degrees + np.outer([-4, -2, -1, 0, 1, 2, 4], errors)).clip(min=0)
    grid = np.unique(np.quantile(reach, np.linspace(0, 1, _GRID), method="nearest"))
    # A point of the grid stands for its whole cell, so a sharp degree cannot fall between two.
    edges = np.r_[-np.inf, (grid[1:] + grid[:-1]) / 2, np.inf]
    gaps = degrees[:, None].clip(edges[:-1], edges[1:]) - degrees[:, None]
    scores = gaps / np.maximum(errors, 1e-9 * np.abs(degrees).max() + 1e-100)[:, None]
    kernel = np.exp(-(scores**2) / 2)

    shares = np.array(_SHARES)[:, None, None]
    below, above = np.tri(len(grid), k=-1), np.tri(len(grid), k=-1).T
    weights = np.full((len(_SHARES), len(grid), len(grid)), 1 / len(grid))
    for _ in range(_STEPS):
        weights *= 1 / (weights @ kernel.T) @ kernel / len(degrees)
        # A candidate is the quantile if neither side of it holds more than its share.
        for side, most in ((below, shares), (above, 1 - shares)):
            held = np.sum(weights * side, axis=-1, keepdims=True)
            rest = np.sum(weights * (1 - side), axis=-1, keepdims=True)
            allowed = np.minimum(held, most)
            weights *= side * allowed / np.maximum(held, 1e-300) + (1 - side) * (1 - allowed) / rest
        weights = np.maximum(weights, 1e-100)
    fit = 2 * np.log(weights @ kernel.T).sum(axis=-1)
    passed = fit >= fit.max(axis=1, keepdims=True) - chdtri(1, 1 - CONFIDENCE)
    first, last = passed.argmax(axis=1), len(grid) - passed[:, ::-1].argmax(axis=1)
    return edges[first].clip(min=0), edges[last]
