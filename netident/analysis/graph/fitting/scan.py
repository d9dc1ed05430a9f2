"""Where to start fitting a drawing: at which scale, and with which factor on an edge.

The scan uses the eigenvalues alone. With a partial spectrum it is not known which of the drawing's
modes were seen. Each anchor pairs one seen value with one of the drawing's, which fixes the scale.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from netident.analysis.graph.fitting.model import Model
from netident.analysis.graph.fitting.updating import MOST_FACTOR
from netident.analysis.graph.modal import ModalData
from netident.values.base import Array

# The scan computes the spectrum at these factors, and interpolates it on the finer grid.
_KNOTS = (0.0, 0.2, 0.55, 1.0, 2.5, MOST_FACTOR)
_FACTORS = np.r_[np.linspace(0, 1, 41), np.geomspace(1, MOST_FACTOR, 31)[1:]]
_WIDTH, _ANCHORS = 0.002, 24
_RIVAL = 9.0  # a start at another scale is fitted too, if it costs at most this much more


def likely_scales(data: ModalData, model: Model, unit: float = 1.0) -> list[float]:
    """Return a few factors on all weights, best first. `unit` is one that is always tried."""
    levels = np.linalg.eigvalsh(model.symmetric())[None]
    costs, scales = _costs(data, levels, _anchors(data, model.size), unit)
    return [scale for _, scale, _ in _starts(costs, scales, np.ones(1))]


def edge_starts(
    data: ModalData, model: Model, edges: list[int], unit: float
) -> dict[int, list[tuple[float, float, float]]]:
    """Return for each of `edges` a few (cost, scale, factor), best first."""
    matrix, anchors = model.symmetric(), _anchors(data, model.size)
    costs, _ = _costs(data, np.linalg.eigvalsh(matrix)[None], anchors, unit)
    anchors = anchors[np.argsort(costs[0, :-1])[:_ANCHORS]]
    strains = model.across(np.diag(model.masses**-0.5)).T
    starts = {}
    for edge in edges:
        change = model.weights[edge] * np.outer(strains[edge], strains[edge])
        knots = [np.linalg.eigvalsh(matrix + (factor - 1) * change) for factor in _KNOTS]
        costs, scales = _costs(data, PchipInterpolator(_KNOTS, knots)(_FACTORS), anchors, unit)
        starts[edge] = _starts(costs + np.abs(_FACTORS - 1)[:, None], scales, _FACTORS)
    return starts


def _anchors(data: ModalData, size: int) -> Array:
    count = len(data.values)
    seen = {count - 1, count // 2}
    return np.array([(i, j) for i in seen for j in range(i, size - count + i + 1)])


def _starts(costs: Array, scales: Array, factors: Array) -> list[tuple[float, float, float]]:
    """Return the cost, scale and factor of the best start, and of rivals at other scales."""
    starts: list[tuple[float, float, float]] = []
    least = costs.min()
    while len(starts) < 3 and costs.min() < least + _RIVAL:
        best = np.unravel_index(costs.argmin(), costs.shape)
        starts.append((costs[best], scales[best], factors[best[0]]))
        costs = np.where(np.abs(np.log(scales / scales[best])) < 0.05, np.inf, costs)
    return starts


def _costs(data: ModalData, spectra: Array, anchors: Array, unit: float) -> tuple[Array, Array]:
    """Return a robust misfit and the scale, for each spectrum and anchor, and last for `unit`."""
    values, rank = data.values, np.arange(len(data.values))
    ratios = values[anchors[:, 0]] / np.maximum(spectra[:, anchors[:, 1]], 1e-9 * spectra.max())
    scales = np.c_[np.where(ratios > 0, ratios, unit), np.full(len(spectra), unit)]
    borders, wanted = (spectra[:, 1:] + spectra[:, :-1]) / 2, values / scales[..., None]
    nearest = np.array([np.searchsorted(*each) for each in zip(borders, wanted, strict=True)])
    # No mode of the drawing may stand for two values.
    skipped = np.maximum.accumulate(nearest - rank, axis=-1).clip(0, spectra.shape[1] - len(values))
    gaps = values - scales[..., None] * np.take_along_axis(spectra[:, None], skipped + rank, -1)
    top = np.abs(values).max() or 1.0
    widths = np.hypot(data.stderr, _WIDTH * np.maximum(values, 0.01 * top))
    return np.log1p((gaps / widths) ** 2).sum(axis=-1), scales
