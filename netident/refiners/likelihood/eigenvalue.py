"""Fitted terms as distinct eigenvalues: repeats merged, each with one error."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.jordan import ring
from netident.values.base import Array


class Eigenvalue(NamedTuple):
    """One distinct value; Im λ > 0 stands for a pair.

    Attributes:
        parts: The model's parts that it stands for, one for each time it occurs.
        doubt: Why it is only tentative, or an empty string.
    """

    value: complex
    stderr: float
    parts: Array
    doubt: str


def distinct(fit: Fit, factor: Array, extra: Array, doubts: Array) -> list[Eigenvalue]:
    """Report as one repeated value the terms that agree far too well for chance.

    Args:
        factor: (K, P) as in `Uncertainty`.
        extra: (K,) each term's error from other causes than noise.
        doubts: (K,) why each is only tentative.
    """
    model = fit.model
    lower = np.arange(model.order) >= len(model.values)
    extra, doubts = extra[model.terms], doubts[model.terms]
    values, factor = model.values[model.terms], factor[model.terms]
    for array in (values, factor):
        array[lower] = array[lower].conj()
    # The unit's matrices and the times are themselves rounded.
    least = 1e-13 * max(np.abs(values).max(), fit.data.pencil.rate / fit.data.pencil.gain)
    found = []
    for members in _repeats(values, factor, np.isin(model.terms, ring(fit)), fit.data.resolution):
        if lower[members].all():
            continue
        sizes = np.linalg.norm(factor[members], axis=1) + 1e-300
        # Halves of a defective eigenvalue err in opposite ways, so their plain mean is best.
        options = [np.ones(len(members)), (sizes.min() / sizes) ** 2]
        options = [weights / weights.sum() for weights in options]
        noises = [np.linalg.norm(weights @ factor[members]) for weights in options]
        weights = options[np.argmin(noises)]
        value = complex(weights @ values[members])
        if (values[members].imag <= 0).any():
            value = complex(value.real)
        scatter = np.sqrt(weights @ np.abs(values[members] - value) ** 2)
        error = math.hypot(min(noises), weights @ extra[members], scatter, least)
        sure = doubts[members] == ""
        doubt = "" if sure.any() else str(doubts[members][0])
        found.append(Eigenvalue(value, error, members if doubt else members[sure], doubt))
    return found


def _repeats(values: Array, factor: Array, defective: Array, resolution: float) -> list[Array]:
    size = max(np.abs(values).max(), resolution)
    errors = np.linalg.norm(factor[:, None] - factor, axis=2) + 1e-14 * size
    gaps = np.abs(values[:, None] - values) / errors
    # The odds of a repeat against a chance neighbour. Noise splits a repeat in two directions,
    # and both add to the gap.
    odds = size / len(values) / errors * np.exp(-np.minimum(gaps**2 / 4, 100))
    linked = ((odds > 20) & (gaps < 6)) | np.outer(defective, defective)
    # Rounding alone splits a defective value by its own square root.
    linked |= np.abs(values[:, None] - values) < 1e-6 * size
    count, labels = connected_components(linked, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]
