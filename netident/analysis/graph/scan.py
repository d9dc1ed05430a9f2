"""Where to start fitting a drawing: at which scale, and with which factor on an edge."""

from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from netident.analysis.graph.drawing import Drawing
from netident.analysis.graph.modal import ModalData
from netident.analysis.graph.updating import MOST_FACTOR, Prior, Update, update
from netident.values.base import Array

# The scan computes the spectrum at these factors, and interpolates it on the finer grid.
_KNOTS = (0.0, 0.2, 0.5, 0.75, 1.0, 1.5, 3.0, MOST_FACTOR)
_FACTORS = np.r_[np.linspace(0, 1, 41), np.geomspace(1, MOST_FACTOR, 31)[1:]]
_SCAN_WIDTH, _ANCHORS = 0.002, 24
_RIVAL = 9.0  # a start at another scale is fitted too, if it costs at most this much more


class Scan:
    """A coarse search on the eigenvalues alone, for starts at the scale and each edge's factor.

    With a partial spectrum it is not known which of the drawing's modes were seen. Each anchor
    pairs one seen value with one of the drawing's, which fixes the scale.
    """

    def __init__(self, data: ModalData, drawing: Drawing, weights: Array, unit: float) -> None:
        self.data, self.drawing, self.unit = data, drawing, unit
        self.weights, self.laplacian = weights, drawing.laplacian(weights)
        self.levels = np.linalg.eigvalsh(self.laplacian)
        count, size = len(data.values), len(self.levels)
        seen = {count - 1, count // 2}
        self.anchors = np.array([(i, j) for i in seen for j in range(i, size - count + i + 1)])
        costs, _ = self._costs(self.levels)
        self.anchors = self.anchors[np.argsort(costs[:-1])[:_ANCHORS]]
        self.starts: dict[int | None, list[tuple[float, float, float]]] = {}

    @property
    def order(self) -> list[int]:
        """The edges, most promising first."""
        return sorted(range(len(self.drawing.edges)), key=lambda edge: self._starts(edge)[0])

    def fit(self, prior: Prior, edge: int | None, looseness: float = 1.0) -> Update:
        """Return the best of the fits from each start."""
        fits = [
            update(self.data, self.drawing, prior, scale, edge, factor, looseness=looseness)
            for _, scale, factor in self._starts(edge)
        ]
        return min(fits, key=lambda fit: fit.cost)

    def _starts(self, edge: int | None) -> list[tuple[float, float, float]]:
        """Return the cost, scale and factor of the best start, and of rivals at other scales."""
        if edge not in self.starts:
            factors, spectra = np.ones(1), self.levels[None]
            if edge is not None:
                row = self.drawing.incidence[[edge]].toarray()
                change = self.weights[edge] * row.T @ row
                knots = [np.linalg.eigvalsh(self.laplacian + (f - 1) * change) for f in _KNOTS]
                factors, spectra = _FACTORS, PchipInterpolator(_KNOTS, knots)(_FACTORS)
            costs, scales = np.array([self._costs(levels) for levels in spectra]).transpose(1, 0, 2)
            costs += np.abs(factors - 1)[:, None]
            starts: list[Any] = []
            least = costs.min()
            while len(starts) < 3 and costs.min() < least + _RIVAL:
                best = np.unravel_index(costs.argmin(), costs.shape)
                starts.append((costs[best], scales[best], factors[best[0]]))
                costs[np.abs(np.log(scales / scales[best])) < 0.05] = np.inf
            self.starts[edge] = starts
        return self.starts[edge]

    def _costs(self, levels: Array) -> tuple[Array, Array]:
        """Return a robust misfit and the scale for each anchor, and last for the drawn scale."""
        values, least = self.data.values, 1e-9 * levels[-1]
        ratios = values[self.anchors[:, 0]] / np.maximum(levels[self.anchors[:, 1]], least)
        scales = np.r_[np.where(ratios > 0, ratios, self.unit), self.unit]
        nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, values / scales[:, None])
        # No mode of the drawing may stand for two values.
        rank = np.arange(len(values))
        skipped = np.maximum.accumulate(nearest - rank, axis=1).clip(0, len(levels) - len(values))
        gaps = values - scales[:, None] * levels[skipped + rank]
        top = np.abs(values).max() or 1.0
        widths = np.hypot(self.data.stderr, _SCAN_WIDTH * np.maximum(values, 0.01 * top))
        return np.log1p((gaps / widths) ** 2).sum(axis=1), scales
