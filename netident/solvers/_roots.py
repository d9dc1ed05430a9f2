"""Eigenvalues as the roots of the polynomial that their moments define."""

import numpy as np
from scipy import linalg
from scipy.cluster import hierarchy
from scipy.optimize import linear_sum_assignment

from netident.numerics.algebra import elementary
from netident.values import Linearization, Modes
from netident.values.base import Array


def eigenvalues_from_moments(
    central: Array, centre: float, radius: float, modes: Modes, unit: Linearization
) -> tuple[Array, Array, Array]:
    """Return n eigenvalues, repeats included, how far the modes put each off, and its error.

    Args:
        central: (n,) the moments 1 to n of (λ − centre) / radius.
        centre: The mean of λ.
        radius: Their scale.
        modes: The n·m modes that the moments came from.
        unit: The unit.
    """
    n = len(central)
    polynomial = np.array(elementary(n * central)) * (-1.0) ** np.arange(n + 1)
    roots = centre + radius * np.roots(polynomial).astype(complex)
    # Rounding scatters a k-fold root on a circle of radius ε^(1/k), whose centre stays accurate.
    # So try each way of merging neighbours, and keep the coarsest that fits the modes as well.
    trials = [roots]
    if n > 1:
        tree = hierarchy.linkage(np.abs(roots[:, None] - roots)[np.triu_indices(n, 1)], "single")
        for height in np.unique(tree[:, 2]):
            labels = hierarchy.fcluster(tree, height, "distance")
            trials.append(np.array([roots[labels == label].mean() for label in labels]))
    costs = np.array([np.linalg.norm(_match(trial, modes, unit)[0]) for trial in trials])
    slack = 1e-12 * np.abs(modes.values).max()
    values = trials[np.flatnonzero(costs <= 1.5 * costs.min() + slack)[-1]]
    values = np.where(np.abs(values.imag) < 1e-12 * radius, values.real, values)

    gaps, partners = _match(values, modes, unit)
    slopes = np.array([_slope(value, unit) for value in values])
    misfit = np.linalg.norm(gaps, axis=1) / slopes
    # The copies of a value, and its conjugate, stand or fall together.
    folded = values.real + 1j * np.abs(values.imag)
    misfit = np.where(np.abs(folded[:, None] - folded) < 1e-12 * radius, misfit, 0).max(axis=1)
    noise = np.nan_to_num(modes.stderr) if modes.complete else modes.stderr
    stderr = np.hypot(misfit, np.linalg.norm(noise[partners], axis=1) / slopes)
    return values, misfit, stderr + 1e-13 * radius


def _match(values: Array, modes: Modes, unit: Linearization) -> tuple[Array, Array]:
    """Pair the modes that `values` imply with the given ones: (n, m) distances and indices."""
    distances = np.abs(unit.modes(values).reshape(-1, 1) - modes.values)
    rows, columns = linear_sum_assignment(distances**2)
    return distances[rows, columns].reshape(len(values), -1), columns.reshape(len(values), -1)


def _slope(value: complex, unit: Linearization) -> float:
    """Return the norm of dμ/dλ over the m modes, kept finite where two of them meet."""
    _, left, right = linalg.eig(unit.block(value), left=True)
    overlap = np.maximum(np.abs(np.sum(left.conj() * right, axis=0)), 1e-8)
    slopes = np.abs(np.sum(left.conj() * (unit.D @ right), axis=0)) / overlap
    # The slopes sum to −tr D, which bounds their norm from below.
    return float(max(np.linalg.norm(slopes), abs(np.trace(unit.D)) / np.sqrt(unit.states)))
