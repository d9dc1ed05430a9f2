"""Starting values for calibrated parameters, from the poles that the recording shows."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np
from scipy.optimize import minimize

from netident.calibration.locus import misfits
from netident.calibration.seen import Seen
from netident.errors import NetidentError
from netident.values import Problem
from netident.values.base import Array
from netident.values.calibration import Calibration

# The loss grows as a square up to this distance, and then slowly, so that hum does not count.
_SCATTER = 0.3
# A guess is kept unless the mean loss falls by this much, and to half.
_GAIN = 0.5
_FACTORS = np.array([0, -1, *10.0 ** np.arange(-12, 13)])
# A move by a factor of ten must gain this much, so that what the poles leave open stays as given.
_RELUCTANCE = 0.01
_SWEEPS = 3


def started(problems: list[Problem], seen: Sequence[Seen], *, guess: bool = True) -> list[Problem]:
    """Return the set-ups' problems, with a unit that has the poles `seen` on its root locus.

    Only the calibrated parameters change, and if they are a user's `guess`, only if far off.
    """
    calibration, seen = problems[0].calibration, [each for each in seen if len(each.rates)]
    if calibration is None or not seen or (settings := _better(calibration, seen, guess)) is None:
        return problems
    unit, calibration = calibration.at(settings), calibration.starting_at(settings)
    return [attrs.evolve(problem, unit=unit, calibrate=calibration) for problem in problems]


def _better(calibration: Calibration, seen: Sequence[Seen], guess: bool) -> Array | None:
    """Return settings that fit the poles better than the given ones, if there are any."""
    weights = np.concatenate([each.weights for each in seen])

    def loss(settings: Array) -> float:
        try:
            unit = calibration.at(settings)
            distances = np.concatenate([misfits(unit, each) for each in seen])
        except (NetidentError, np.linalg.LinAlgError, ArithmeticError):
            return np.inf
        mean = np.average(np.log1p((distances / _SCATTER) ** 2), weights=weights)
        return float(np.nan_to_num(mean, nan=np.inf))

    with np.errstate(all="ignore"):
        given = loss(calibration.start)
        wanted = min(given - _GAIN, given / 2) if guess else given
        if wanted <= 0:
            return None
        rough = _scanned(loss, calibration.start)
        sizes = np.where(rough == 0, calibration.start, rough)
        simplex = np.vstack([np.zeros(len(rough)), 0.5 * np.eye(len(rough))])
        found = minimize(
            lambda step: loss(rough + sizes * step) + _RELUCTANCE * np.log1p(np.abs(step)).sum(),
            simplex[0],
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "xatol": 1e-2, "fatol": 1e-2},
        )
    return rough + sizes * found.x if found.fun < wanted else None


def _scanned(loss: Callable[[Array], float], start: Array) -> Array:
    """Try each parameter in turn at every order of magnitude."""
    settings = start.copy()
    prices = _RELUCTANCE * np.minimum(np.abs(np.log10(np.abs(_FACTORS))) + (_FACTORS < 0), 13)
    for _ in range(_SWEEPS):
        before = settings
        for k in range(len(start)):
            trials = np.tile(settings, (len(_FACTORS), 1))
            trials[:, k] = _FACTORS * (start[k] or 1.0)
            settings = trials[
                np.argmin([loss(trial) for trial in trials] + prices * (start[k] != 0))
            ]
        if (settings == before).all():
            break
    return settings
