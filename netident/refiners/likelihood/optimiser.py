"""The one optimiser: Fisher scoring with Levenberg-Marquardt damping, at a fixed set of terms."""

from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from netident.refiners.likelihood import admission
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.information import Information
from netident.refiners.likelihood.model import Model
from netident.refiners.likelihood.terms.modes import (
    edited,
    eigenvalues,
    modes_of,
    shapes_of,
    upright,
)
from netident.support.arrays import Array

# Ridges: the first keeps a poor start out of trouble. The last biases nothing that is determined.
RIDGES = (1e-2, 1e-3)
# A step that promises less deviance than this moves no parameter by half its standard error.
_CONVERGED = 0.2
# A fit is given up when this many times the promised gain would not reach its goal.
_HOPE = 3.0
_STEPS, _ROUNDS, _ATTEMPTS = 15, 12, 12
# A round that leaves less than this share of the residual has changed what ridge is right.
_PROGRESS = 0.7


def descend(
    fit: Fit, *, steps: int = _STEPS, goal: float = np.inf, slack: float = 1.0, hold: str = ""
) -> Fit:
    """Lower the deviance from `fit`.

    Args:
        goal: Give up once the deviance cannot get below this.
        slack: How many times less precision is needed, as the residual is not white.
        hold: The name of a field that stays as it is.
    """
    if not fit.size or not np.isfinite(fit.deviance):
        return fit
    held = np.array(
        [i for slot in fit.slots if slot.parameter.name == hold for i in slot.entries], int
    )
    damping, count = 1e-4, fit.data.count
    for number in range(steps):
        information = Information(fit)
        hope = float(information.score @ information.score)
        floor = 0.02 * count * fit.floor / (fit.cost + fit.floor)
        enough = max(min(_CONVERGED * slack * count / fit.spare, 0.003 * count), floor)
        best = fit.deviance + count * np.log(max(1 - _HOPE * hope / count, 1e-300))
        if not hope > enough or (number and best > goal):
            break
        for attempt in range(_ATTEMPTS):
            step, promise = information.step(damping, held)
            trial = Fit(fit.data, fit.model.moved(fit.slots, step), fit.ridge)
            fall = count * -np.expm1((trial.objective - fit.objective) / count)
            if fall > 0 or (attempt and not promise > enough):
                break
            damping *= 5 * 2**attempt
        del information
        if not fall > 0:
            break
        fit = trial
        if (attempt or len(held) or fall < 0.3 * promise) and fall < 0.3 * enough:
            break
        if fall > 0.5 * promise:
            damping = max(damping / (4 if attempt else 10), 1e-30)
    return fit


def optimise(
    data: Data, model: Model, *, goal: float = np.inf, roughly: float = -np.inf, slack: float = 1.0
) -> Fit:
    """Fit a model, easing the ridge off, and letting neighbours become a pair or cease to be one.

    Args:
        goal: Give up once the deviance cannot get below this.
        roughly: Do not polish a fit whose deviance is below this, but which plainly lacks terms.
        slack: The dispersion to expect, as `descend` takes it.
    """
    fit, ridges = Fit(data, model), list(RIDGES)
    for _ in range(_ROUNDS):
        if not np.isfinite(fit.deviance):
            break
        start = fit.restrained(ridges[0])
        # The ridge itself holds the deviance up, by less than its penalty.
        reach = goal + start.objective - start.deviance
        before, fit = fit.deviance, descend(start, goal=reach, slack=slack)
        fall = before - fit.deviance
        if not fit.deviance < reach + fall + data.count * np.log(_HOPE):
            break
        if fall > -data.count * np.log(_PROGRESS):
            slack = 1.0
            continue
        used, slack = slack, admission.dispersion(fit)
        if used > 3 * slack:
            continue
        if (crossed := _cross(fit, slack)) is not None:
            fit = crossed
            continue
        ridges.pop(0)
        # A ridge whose penalty is this small has moved nothing.
        eased = not ridges or fit.objective - fit.deviance < 1
        if eased or fit.deviance > reach or (fit.deviance < roughly and slack > 2):
            break
    return fit


def _cross(fit: Fit, slack: float) -> Fit | None:
    """No small step leads from two real values to a pair, or back. Try the nearest of each."""
    for model in islice(crossings(fit.model), 0 if fit.data.problem.undirected else 3):
        trial = Fit(fit.data, model, fit.ridge)
        # Beside a misfit, a pair in one peak would only be fitting that peak's form.
        joined = not fit.data.free and slack > admission.PLAIN_MISFIT and model.imaginary[-1]
        if not np.isfinite(trial.deviance) or (joined and trial.resonant[-1]):
            continue
        # Far from a collision the crossed model is simply another, and a poor one.
        if trial.deviance < fit.deviance + fit.data.count * np.log1p(
            min(9, 0.1 / (fit.share + 1e-300))
        ):
            trial = descend(trial, goal=fit.deviance, slack=slack)
            if (
                admission.gain(fit, trial) > admission.critical(trial, 1, 0.3, slack)
                and not fit.exact
            ):
                return trial
    return None


def crossings(model: Model) -> Iterator[Model]:
    """Yield the models in which a pair has split or two neighbours have joined, closest first."""
    values = eigenvalues(model)
    reals = np.flatnonzero(~model.paired & ~modes_of(model).pinned)
    options = [np.array(pair) for pair in pairwise(reals[np.argsort(values[reals].real)])]
    options += [group for group in model.groups if len(group) == 2]
    for group in sorted(options, key=lambda group: abs(np.diff(values[group])[0])):
        if np.diff(values[group]).any():
            yield split(model, group) if model.paired[group[0]] else _join(model, group)


def split(model: Model, pair: Array) -> Model:
    """Turn the pair a ± ib into the real values a ± b. Near b = 0 the signal hardly changes."""
    value, shape = eigenvalues(model)[pair[0]], upright(shapes_of(model)[:, pair[:1]])
    sign = np.array([1, -1])
    return edited(model, pair, value.real + sign * value.imag, shape.real + sign * shape.imag)


def _join(model: Model, reals: Array) -> Model:
    a, b = eigenvalues(model)[reals].real
    shapes = shapes_of(model)[:, reals].real
    u, v = (shapes / np.linalg.norm(shapes, axis=0)).T
    v = v if u @ v >= 0 else -v
    return edited(model, reals, [(a + b) / 2 + 0.5j * (a - b)], (u + v + 1j * (u - v))[:, None])
