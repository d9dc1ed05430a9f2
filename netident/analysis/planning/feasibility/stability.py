"""The eigenvalues λ at which A − λD has a growing mode."""

import numpy as np
from scipy import linalg
from scipy.optimize import brentq

from netident.numerics.pencil import Pencil
from netident.values.base import Array

# Rounding moves a double mode off the imaginary axis by about this share of its size.
_MARGINAL = 1e-7
_MOST_STATES_FOR_PAIRS = 8


def growth(pencil: Pencil, discrete: bool, eigenvalues: Array) -> Array:
    """Return the growth of the fastest mode of each λ, as a share of its modes' size."""
    modes = np.linalg.eigvals(pencil.A - np.asarray(eigenvalues)[..., None, None] * pencil.D)
    size = np.abs(modes).max(axis=-1)
    return size - 1 if discrete else modes.real.max(axis=-1) / (size + pencil.rate)


def curve(pencil: Pencil, discrete: bool) -> Array:
    """Return (points, 2): real λ, and its fastest mode's growth in a step or a unit of time."""
    values = pencil.rate / pencil.gain * np.geomspace(1e-3, 10, 81)
    modes = np.linalg.eigvals(pencil.A - values[:, None, None] * pencil.D)
    return np.column_stack([values, (np.abs(modes) - 1 if discrete else modes.real).max(axis=1)])


def unstable_ranges(pencil: Pencil, discrete: bool) -> tuple[tuple[float, float], ...]:
    """Return the intervals of real λ ≥ 0 in which a mode grows. The last may end at infinity."""
    natural = pencil.rate / pencil.gain
    crossings = _crossings(pencil, discrete)
    crossings = crossings[(crossings > 1e-9 * natural) & (crossings < 1e6 * natural)]
    # A point between every two crossings finds any interval, however narrow. The grid serves
    # where the crossings are no isolated points, as for an undamped unit.
    between = (crossings[1:] + crossings[:-1]) / 2
    grid = natural * np.geomspace(1e-5, 1e4, 181)
    points = np.unique(np.concatenate([grid, between, crossings[:1] / 2, crossings[-1:] * 2]))

    def excess(value: Array) -> Array:
        return growth(pencil, discrete, value) - _MARGINAL

    unstable = excess(points) > 0
    edges = [0.0] if unstable[0] else []
    for k in np.flatnonzero(np.diff(unstable)):
        edge = brentq(excess, points[k], points[k + 1], xtol=1e-12 * points[k])
        # Growth too slow to tell from rounding began at the last crossing on the stable side.
        if unstable[k]:
            exact = crossings[(crossings >= edge) & (crossings <= points[k + 1])][:1]
        else:
            exact = crossings[(crossings <= edge) & (crossings >= points[k])][-1:]
        edges.append(float(exact[0] if len(exact) else edge))
    if unstable[-1]:
        edges.append(np.inf)
    return tuple(zip(edges[::2], edges[1::2], strict=True))


def _crossings(pencil: Pencil, discrete: bool) -> Array:
    """Return sorted real λ, among them all at which a mode can cross into growth."""
    A, D, one = pencil.A, pencil.D, np.eye(len(pencil.A))
    pencils = [(A - one, D), (A + one, D)] if discrete else [(A, D)]
    if len(A) <= _MOST_STATES_FOR_PAIRS:
        # A conjugate pair is on the boundary when its sum is 0 or, in discrete time, its product 1.
        if discrete:
            eye, zero = np.eye(A.size), np.zeros((A.size, A.size))
            left = np.block([[np.kron(A, A) - eye, zero], [zero, eye]])
            right = np.block([[np.kron(A, D) + np.kron(D, A), -np.kron(D, D)], [eye, zero]])
            pencils.append((left, right))
        else:
            pencils.append((np.kron(A, one) + np.kron(one, A), np.kron(D, one) + np.kron(one, D)))
    with np.errstate(all="ignore"):
        roots = np.concatenate([linalg.eigvals(*pair) for pair in pencils])
    roots = roots[np.isfinite(roots)]
    return np.sort(roots[np.abs(roots.imag) <= 1e-6 * np.abs(roots)].real)
