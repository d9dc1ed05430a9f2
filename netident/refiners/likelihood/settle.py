"""A model's parameters, fitted to convergence at a fixed order."""

from itertools import islice

import numpy as np

from netident.refiners.likelihood import moves, noise
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model
from netident.refiners.likelihood.tangent import descend

# The first keeps a poor start out of trouble. The last biases nothing that the data determines.
RIDGES = (1e-2, 1e-3)
_STEPS = 15
_ROUNDS = 12


def settle(data: Data, model: Model, *, goal: float = np.inf, roughly: float = 0.0) -> Fit:
    """Fit the parameters, easing the ridge off and letting neighbours cross to or from a pair.

    Args:
        goal: Give up once the cost cannot get below this.
        roughly: Do not polish a fit whose cost is below this but which plainly lacks terms.
    """
    fit, ridges = Fit(data, model), list(RIDGES)
    inflation = 1.0
    for _ in range(_ROUNDS):
        if not np.isfinite(fit.cost):
            break
        start = fit.restrained(ridges[0])
        # The ridge itself holds the cost up, by less than its penalty.
        reach = goal + start.penalized - start.cost
        before, fit = fit.cost, descend(start, steps=_STEPS, goal=reach, inflation=inflation)
        if fit.cost > 3 * reach * (before / fit.cost if fit.cost else 1):
            break
        if fit.cost < 0.7 * before:
            # The ridge follows the residual down.
            continue
        inflation = noise.colour(fit).inflation
        if (crossed := _cross(fit, ridges[0], inflation)) is not None:
            fit = crossed
        elif fit.cost > reach or (fit.cost < roughly and inflation > 5) or len(ridges) == 1:
            break
        else:
            ridges.pop(0)
    return fit


def _cross(fit: Fit, ridge: float, inflation: float) -> Fit | None:
    for model in islice(moves.crossings(fit.model), 0 if fit.data.undirected else 3):
        trial = Fit(fit.data, model)
        # Far from a collision the crossed model is simply another, and a poor one.
        if trial.cost < 10 * fit.cost:
            trial = trial.restrained(ridge * fit.cost / (trial.cost or 1))
            trial = descend(trial, steps=_STEPS, goal=fit.cost, inflation=inflation)
            if trial.cost < fit.cost - max(fit.variance * inflation, fit.floor):
                return trial
    return None
