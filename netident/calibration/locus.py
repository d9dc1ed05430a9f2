"""How far poles lie from a unit's root locus: the poles of A − λD for real λ ≥ 0."""

import numpy as np

from netident.calibration.seen import Seen
from netident.values import Linearization
from netident.values.base import Array
from netident.values.pole import with_poles
from netident.values.stages import Stages

# Roots this far past the first are infinite ones, moved by rounding.
_INFINITE = 1e7


def roots(unit: Linearization, seen: Seen) -> Array:
    """Return (k, m) the λ that would give each pole. An infinite one is returned as 0."""
    # The small turn keeps a pole of A itself from making the matrix singular.
    modes = (np.exp(seen.rates * seen.dt) if unit.discrete else seen.rates) * (1 + 1e-9j)
    shifted = unit.A - modes[:, None, None] * np.eye(unit.states)
    inverses = np.linalg.eigvals(np.linalg.solve(shifted, unit.D[None]))
    finite = _INFINITE * np.abs(inverses) > np.abs(inverses).max(axis=1, keepdims=True)
    return finite / np.where(finite, inverses, 1)


def rates(unit: Linearization, values: Array, dt: float) -> Array:
    """Return (*values.shape, m) the poles of each λ, as rates in the upper half-plane."""
    modes = unit.modes(values)
    found = np.log(modes + 1e-300j) / dt if unit.discrete else modes
    return found.real + 1j * np.abs(found.imag)


def distance(first: Array, second: Array, resolution: float) -> Array:
    """Return how far poles lie apart, in the geometric mean of their half-widths.

    A damping that is four times too high or too low gives 1.5.
    """
    widths = (np.abs(first.real) + resolution) * (np.abs(second.real) + resolution)
    return np.abs(first - second) / np.sqrt(widths)


def share_found(seen: Seen, stages: Stages) -> float:
    """Return the share of the poles `seen` whose frequency a firm value has."""
    poles = with_poles(stages.final, stages.problem).poles
    if poles is None or not len(seen.rates):
        return 1.0
    apart = np.abs(np.abs(seen.rates)[:, None] - np.abs(poles).ravel())
    widths = np.abs(seen.rates.real) + seen.resolution
    return float(np.mean(apart.min(axis=1, initial=np.inf) < 2 * widths))


def misfits(unit: Linearization, seen: Seen) -> Array:
    """Return (k,) the distance of each pole from the locus."""
    nearest = rates(unit, np.maximum(roots(unit, seen).real, 0), seen.dt)
    return distance(nearest, seen.rates[:, None, None], seen.resolution).min(axis=(1, 2))
