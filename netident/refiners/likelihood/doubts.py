"""Why a fitted mode may be no eigenvalue to vouch for."""

import numpy as np

from netident.refiners.likelihood import admission
from netident.refiners.likelihood.artefacts import HIDDEN, UNMISTAKABLE, is_inexact
from netident.refiners.likelihood.contributions import (
    Poles,
    contrasts,
    is_combination,
    poles,
    rivals,
    worth,
)
from netident.refiners.likelihood.errors import FAINT, FLEETING, Errors
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.selection.search import Search, has_room
from netident.refiners.likelihood.selection.swaps import alternatives
from netident.refiners.likelihood.terms.modes import eigenvalues, modes_of
from netident.refiners.likelihood.terms.shaking import Shaking
from netident.refiners.likelihood.terms.spread import Spread
from netident.support.arrays import Array

REASONS = {
    "weak": "barely rise above the noise",
    "blurred": "have errors too large to place them",
    "combination": "are faint and lie at a sum of strong modes, as nonlinearity would make them",
    "nonlinear": "are no larger than what the unit's nonlinearity adds",
    "ambiguous": "share their visible mode with another λ that fits as well",
    "unpaired": "show only one of the modes that the unit ties together",
    "off-curve": "decay far faster or slower than the unit's other modes",
    "background": "make no plain peak, and may stand for the background or for drift",
    "unfinished": "come from a search that did not finish",
    "untested": "use up the samples, so that no larger model could be tried",
    "negative": "are negative or nearly imaginary, and the fit leaves more than noise",
    "aliased": "are too fast for the sampling period",
    "fleeting": "are faint, and change too much from one sample to the next to be placed",
    "outside": "lie outside the band",
    "filter": "may be a filter of the sensors",
}

# With weights ≥ 0, |Im λ| / Re λ is at most cot(π / n). Only long directed cycles are this steep.
STEEP = 5.0
# A mode whose damping is this many times off, where the others' is right, is not of this unit.
_OFF_CURVE = 4.0
# A mode answers the inputs if its response to them is this share of the residual.
_ANSWERS = 0.05
# A plain peak has this share of the power at its frequency.
_PLAIN_PEAK = 2 / 3


def doubts(search: Search, errors: Errors, *, complete: bool) -> Array:
    """Return (n,): for each mode a key of `REASONS`, or an empty string."""
    fit = errors.fit
    data, model = fit.data, fit.model
    found, misfit = poles(fit), admission.dispersion(fit)
    rates = data.rates(found.values[:, 0])
    sizes = np.array([len(group) for group in model.groups])
    own = np.add.reduceat(fit.energies, np.cumsum(sizes) - sizes).repeat(sizes) / fit.energy
    gains = worth(fit).repeat(sizes)
    bars = admission.bars(fit, admission.VOUCH, admission.dispersions(fit)).repeat(sizes)
    reasons = np.full(model.order, "", dtype=object)
    if not has_room(fit, 1) and not fit.exact and not complete:
        reasons[:] = "untested"
    reasons[gains < bars] = "weak"
    values = eigenvalues(model)
    complex_ = np.abs(values.imag) > np.linalg.norm(errors.values, axis=1) + 1e-6 * np.abs(values)
    reasons[found.lopsided & complex_ & (len(sizes) > 1)] = "unpaired"
    reasons[_off_curve(errors, gains)] = "off-curve"
    reasons[_is_background(fit, gains)] = "background"
    if data.free:
        reasons[own < fit.distortion**2] = "nonlinear"
        reasons[is_combination(fit, found)] = "combination"
    if misfit > 1 or any(term.random for term in model.terms):
        reasons[is_negative(fit)] = "negative"
    if not data.discrete:
        fast = np.abs(rates.imag) > 0.97 * np.pi
        fast |= -rates.real > np.where(own < FAINT, FLEETING, 2 * FLEETING)
        # Only a mode that is really there shows that the sampling is too slow.
        reasons[fast] = np.where((own > FAINT) & (gains > bars), "aliased", "fleeting")[fast]
    if data.problem.band is None:
        # What is left of a drift lies just above the frequencies that were left out for it.
        reasons[np.abs(fit.poles).max(axis=1) < 2 * data.lowest] = "background"
    else:
        reach = np.abs(rates.real)
        reasons[
            (np.abs(rates.imag) + reach < data.band[0]) | (np.abs(rates) - reach > data.band[1])
        ] = "outside"
    reasons[_is_ambiguous(search, errors, found) & (reasons == "")] = "ambiguous"
    reasons[modes_of(model).pinned] = ""
    return reasons


def is_negative(fit: Fit) -> Array:
    """Return (n,): True for the values that no network with positive weights has."""
    values = eigenvalues(fit.model)
    slack = max(0.02 * np.abs(values).max(initial=0), 0.1 * fit.data.resolution)
    return (values.real < -slack) | (
        np.abs(values.imag) > STEEP * np.abs(values.real) + 0.1 * fit.data.resolution
    )


def _is_background(fit: Fit, gains: Array) -> Array:
    """Return (n,): True for modes that make no peak, where the model of all else is only rough."""
    data, model = fit.data, fit.model
    flagged = np.zeros(model.order, bool)
    if data.in_time or fit.resonant.mean() <= 0.5:
        return flagged
    if is_inexact(fit) or model.get(Spread):
        weak = data.free | (gains < UNMISTAKABLE * fit.spare)
        flagged = weak & (contrasts(fit) < _PLAIN_PEAK)
        flagged |= ~fit.resonant & (weak | (data.derivatives.min() > 1))
    shaking = model.get(Shaking)
    if shaking is not None and len(shaking.colour) > 1:
        # Its colour is a few straight lines, and broad modes would fit what they miss.
        flagged |= fit.resonant & (gains < UNMISTAKABLE * fit.spare) & (contrasts(fit) < HIDDEN)
    return flagged


def _off_curve(errors: Errors, gains: Array) -> Array:
    fit = errors.fit
    if (spread := fit.model.get(Spread)) is None:
        return np.zeros(fit.model.order, bool)
    logs = fit.model.complex(spread.logs).real
    order = np.argsort(logs)
    weights = np.cumsum(np.log1p(np.maximum(gains[order], 0)))
    typical = logs[order[np.searchsorted(weights, weights[-1] / 2)]]
    # What lasts too long is a machine's tone, unless it plainly answers the inputs.
    answers = fit.energies_of(slice(fit.data.m, None)) > _ANSWERS * fit.cost
    return np.where(answers, logs - typical, np.abs(logs - typical)) > np.log(_OFF_CURVE)


def _is_ambiguous(search: Search, errors: Errors, found: Poles) -> Array:
    """Return (n,): True where another λ has the mode's strongest pole, and is not ruled out."""
    fit = errors.fit
    values, stderr = eigenvalues(fit.model), np.linalg.norm(errors.values, axis=1)
    flagged = np.zeros(len(values), bool)
    as_good = admission.critical(fit, 1, 1e-3, admission.dispersion(fit))
    for group, rival, trial in alternatives(search, fit):
        value, near = values[group[0]], eigenvalues(trial.model)
        left = np.abs(near - value).min() > 3 * stderr[group[0]]
        stayed = np.abs(near - rival).min() < abs(rival - value) / 2
        flagged[group] |= left and stayed and admission.gain(trial, fit) < as_good
    # Only a mode's other poles tell it from its rival. They may be absent, or die within a sample
    # or so, and then any unresolved neighbour can stand in for them.
    rates = fit.data.rates(found.values).real
    fleeting = (rates < rates.max(axis=1, keepdims=True) - 1.5).sum(axis=1) == fit.data.m - 1
    unresolved = fit.distortion > 0 or errors.blind.mean() > 0.3 or admission.dispersion(fit) > 1
    for mode in np.flatnonzero((found.lopsided & (fit.data.runs > 2)) | (fleeting & unresolved)):
        slowest = found.values[mode, np.argmax(rates[mode]) * fleeting[mode]]
        flagged[mode] |= len(rivals(fit, int(mode), slowest)) > 0
    return flagged
