"""How far from linear a unit is, at the size of a recording."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from netident.signals.series import span
from netident.values.base import Array
from netident.values.linearization import Linearization


def distortion(unit: Linearization, states: Sequence[int], samples: Sequence[Array]) -> float:
    """Return the share of the unit's F, G or H that its linearization misses, at most 1.

    Args:
        states: The state that each channel measures.
        samples: Each run's (samples, channels).
    """
    if unit.F is None and unit.G is None and unit.H is None:
        return 0.0
    # Half the range, since a sensor's offset is no deviation.
    swings = np.max([span(run) for run in samples], axis=0) / 2
    reach = np.zeros(unit.states)
    np.maximum.at(reach, list(states), swings)
    if not reach.any():
        return 0.0
    # A state that is not measured is taken to swing as the unit's own modes make it.
    sizes = np.abs(np.linalg.eig(unit.A).eigenvectors).max(axis=1) + 1e-300
    reach = np.where(reach > 0, reach, sizes * np.min((reach / sizes)[reach > 0]))
    shifts = np.vstack([np.diag(reach), reach])
    rest, shares = unit.equilibrium, [0.0]
    # A sensor's gain may put these points outside the functions' domain.
    with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError):
        for function, slope, scale in ((unit.F, unit.A, reach), (unit.H, unit.C.T, 1.0)):
            if function is not None and slope.any():
                level = np.ravel(function(rest))
                missed = [
                    np.ravel(function(rest + x)) - level - slope @ x for x in (*shifts, *-shifts)
                ]
                shares.append(
                    np.abs(missed / np.asarray(scale)).max()
                    / np.abs(shifts @ slope.T / scale).max()
                )
        if unit.G is not None:
            missed = [np.reshape(unit.G(rest + x), unit.B.shape) - unit.B for x in shifts]
            shares.append(np.abs(missed).max() / np.abs(unit.B).max())
    return float(np.minimum(np.nan_to_num(shares, nan=1.0), 1).max())
