"""The one criterion that chooses among models: the deviance, plus a penalty for each of its parts.

A part's penalty is the fall in deviance that noise alone would pass with a chance of `KEEP`. So a
model with one more part is preferred just when its likelihood ratio is significant.
"""

from functools import lru_cache

import numpy as np
from scipy import linalg
from scipy.special import chdtri

from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import NEAR_FLOOR, Fit
from netident.refiners.likelihood.model import ModelTerm
from netident.refiners.likelihood.modes import edited
from netident.support.arrays import Array

KEEP = 1e-4
# That chance suits a search over this many frequencies, and shrinks for a wider one.
_PLACES = 100


def threshold(freedom: float, chance: float = KEEP) -> float:
    """Return the likelihood ratio that so many parameters pass by this chance."""
    return float(chdtri(freedom, chance)) if freedom else 0.0


def mode_threshold(fit: Fit) -> float:
    """Return the penalty of one mode."""
    others = len(fit.data.lead) - 1
    amplitudes = sum(s.design.states.shape[2] * len(s.residual) for s in fit.solved)
    # The best of all shapes gains more than its count of parameters, as a top singular value does.
    freedom = 1 + others + amplitudes + 1.4 * np.sqrt(others * amplitudes)
    return threshold(freedom, KEEP / max(_places(fit.data) / _PLACES, 1))


def _places(data: Data) -> float:
    """At how many frequencies noise can pass for a resonance: as many as the samples it lasts."""
    rates = data.poles(np.array([abs(data.pencil.generic)])).ravel()
    return float(np.max(1 / (np.abs(rates.real) + 1 / data.span) * (rates.imag != 0)))


def _freedom(fit: Fit, term: ModelTerm) -> int:
    """Return how many numbers a term fits."""
    count = sum(len(slot.entries) for slot in fit.slots if slot.term is term)
    count += sum(part.size for s in fit.solved for own, _, part in s.nuisance() if own is term)
    return count + term.other_parameters


def penalty(fit: Fit) -> float:
    """Return the penalty of all the modes and optional terms."""
    terms = sum(threshold(_freedom(fit, term)) for term in fit.model.terms if term.optional)
    return fit.model.order * mode_threshold(fit) + terms


def gain(fit: Fit, trial: Fit) -> float:
    """Return the likelihood ratio statistic, corrected for the samples that the fits use up."""
    if not np.isfinite(trial.deviance):
        return -np.inf
    return float((fit.deviance - trial.deviance) * min(fit.spare, trial.spare) / fit.data.count)


def price(fit: Fit, trial: Fit) -> float:
    """Return the gain that `trial` must bring. It is negative for a smaller model."""
    change = penalty(trial) - penalty(fit)
    if fit.parameters == trial.parameters:
        return max(change, threshold(1, 0.01))
    larger = max(fit, trial, key=lambda each: each.parameters)
    # No gain counts that is no larger than the rounding in the deviance.
    floor = larger.spare * np.log1p(NEAR_FLOOR * larger.floor / (larger.cost + larger.floor))
    return float(np.copysign(max(abs(change), floor), change))


def advantage(fit: Fit, trial: Fit) -> float:
    """Return by how much the criterion prefers `trial`."""
    return gain(fit, trial) - price(fit, trial) if np.isfinite(trial.deviance) else -np.inf


@lru_cache(maxsize=2)
def wald(fit: Fit) -> Array:
    """Return the gain of each of `Model.groups`, while the other eigenvalues and shapes stay."""
    model = fit.model
    if model.source is not None:
        # Wald's test understates a variance, so here the likelihood itself is asked.
        others = (Fit(fit.data, edited(model, group), fit.ridge) for group in model.groups)
        return np.array([gain(other, fit) for other in others])
    rise = np.zeros(len(model.groups))
    for solved in fit.solved if model.order else ():
        inverse, k = linalg.lapack.dtrtri(solved.triangle)[0], solved.amplitudes.shape[1]
        for number, group in enumerate(model.groups):
            own = slice(group[0] * k, (group[-1] + 1) * k)
            factor = linalg.lapack.dgeqrf(inverse[own].T)[0][: len(group) * k]
            whitened = linalg.lapack.dtrtrs(factor, solved.coefficients[own], trans=1)[0]
            rise[number] += (whitened**2).sum()
    return fit.spare * np.log1p(rise / (fit.cost + fit.floor))


def without_idle_modes(fit: Fit, least: float = 0.0) -> Fit:
    """Drop the modes that the criterion would not miss, even if no other were to move.

    `least` is a gain that a mode must bring in any case.
    """
    while fit.model.order and np.isfinite(fit.deviance):
        sizes = np.array([len(group) for group in fit.model.groups])
        ratios = wald(fit) / (sizes * max(mode_threshold(fit), least))
        if ratios.min() > 1:
            break
        # Of two that overlap each looks weak, so only a few go at a time.
        weakest = np.argsort(ratios)[: (ratios < 1).sum() // 4 + 1]
        drop = np.concatenate([fit.model.groups[k] for k in weakest])
        fit = Fit(fit.data, edited(fit.model, drop), fit.ridge)
    return fit
