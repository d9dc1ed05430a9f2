"""The one optimiser: Fisher scoring with Levenberg-Marquardt damping, at a fixed set of terms."""

from collections.abc import Collection

import numpy as np

from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.information import information_of
from netident.refiners.likelihood.model import Model
from netident.refiners.likelihood.residuals import dispersion

# The first keeps a poor start out of trouble. The second biases nothing that is determined.
RIDGE, FINAL_RIDGE = 1e-2, 1e-3
# A fit is given up when this many times the predicted gain would not reach its goal.
_MARGIN = 3.0
_STEPS, _ROUNDS, _ATTEMPTS = 15, 12, 12
# A round that leaves less than this share of the residual has changed what ridge is right.
_PROGRESS = 0.5
_ROUGH = 0.05
# The tolerance grows by this share with each parameter.
_EACH = 0.03


def optimise(
    fit: Fit, tolerance: float, *, goal: float = np.inf, rough: bool = False, ridge: float = RIDGE
) -> Fit:
    """Lower the deviance from `fit`, and ease the ridge off as the residual shrinks.

    Args:
        tolerance: Stop when a step would gain less deviance than this.
        goal: Give up once the deviance cannot get below this.
        rough: Stop once a step would add little to the margin by which the goal is passed.
    """
    for _ in range(_ROUNDS):
        if not np.isfinite(fit.deviance):
            break
        wanted = fit.ridge_for(ridge)
        if not 0.7 * wanted < fit.ridge < 1.4 * wanted:
            fit = Fit(fit.data, fit.model, wanted)
        before, fit = fit.deviance, descend(fit, tolerance, goal=goal, rough=rough)
        if not fit.deviance < before + fit.data.count * np.log(_PROGRESS):
            break
    return fit


def warmed_up(fit: Fit, model: Model) -> Model:
    """Take a few steps from a rough start, whose own score says little of what it would gain."""
    return descend(Fit(fit.data, model, fit.ridge), dispersion(fit), steps=3).model


def descend(
    fit: Fit,
    tolerance: float,
    *,
    goal: float = np.inf,
    rough: bool = False,
    steps: int = _STEPS,
    only: Collection[str] = (),
) -> Fit:
    """Take steps at one ridge. If `only` names fields, all others stay as they are."""
    if not fit.size or not np.isfinite(fit.deviance):
        return fit
    held = [
        entry
        for slot in fit.slots
        if only and slot.parameter.name not in only
        for entry in slot.entries
    ]
    damping, count, first = 1e-4, fit.data.count, fit.deviance
    for number in range(steps):
        information = information_of(fit)
        possible = float(information.score @ information.score)
        floor = 0.02 * count * fit.floor / (fit.cost + fit.floor)
        enough = tolerance * max(fit.size * _EACH, 1) * count / fit.spare
        enough = max(min(enough, count * (0.003 if fit.model.source is None else 0.02)), floor)
        enough = max(enough, _ROUGH * min(min(goal, first) - fit.deviance, count) * rough)
        # The ridge itself holds the deviance up, by less than its penalty.
        best = 2 * fit.deviance - fit.objective
        best += count * np.log(max(1 - _MARGIN * possible / count, 1e-300))
        if not possible > enough or (number and best > goal):
            break
        for attempt in range(_ATTEMPTS):
            step, predicted = information.step(damping, np.array(held, int))
            trial = Fit(fit.data, fit.model.moved(fit.slots, step), fit.ridge)
            fall = count * -np.expm1((trial.objective - fit.objective) / count)
            if fall > 0 or (attempt and not predicted > 0.3 * enough):
                break
            damping *= 5 * 2**attempt
        del information
        if not fall > 0:
            break
        fit = trial
        if (attempt or held or fall < 0.3 * predicted) and fall < 0.3 * enough:
            break
        if fall > 0.5 * predicted:
            damping = max(damping / (4 if attempt else 10), 1e-30)
    return fit
