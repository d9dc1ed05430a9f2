"""Why a fitted value may be only tentative."""

import numpy as np

from netident.refiners.likelihood import noise
from netident.refiners.likelihood.branches import branches, is_combination, rivals
from netident.refiners.likelihood.eigenvalue import Eigenvalue
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.search import Search
from netident.refiners.likelihood.standing import is_negative, needed, standing
from netident.refiners.likelihood.uncertainty import Uncertainty
from netident.values.base import Array

# A term with less of the signal's amplitude than this is not worth listing as tentative.
_NEGLIGIBLE = 1e-5
# A value whose error is this share of its size, or of the spectrum's, is only tentative.
_BLURRED = 0.15
# A nonlinearity of some size can make or move a term by this share of that size.
_REACH = 0.1


def doubts_of(search: Search, fit: Fit, spread: Uncertainty, *, unsettled: bool) -> Array:
    """(K,) for each term, a reason not to vouch for it, or an empty string."""
    data, model = fit.data, fit.model
    found, terms, colour = branches(fit), standing(fit), noise.colour(fit)
    steps = data.per_period(found.modes)
    doubts = np.full(len(model.values), "", dtype=object)
    doubts[terms.worth < needed(fit, terms, noise.VOUCH, fit)] = "weak"
    if not fit.has_room(1) and not fit.exact and not spread.complete:
        doubts[:] = "untested"
    doubts[found.lopsided & model.pairs & (len(model.values) > 1)] = "unpaired"
    slight = terms.worth < (_REACH * data.distortion) ** 2 * 4 * fit.explained
    doubts[(terms.prominence < data.distortion) | slight] = "nonlinear"
    doubts[is_combination(fit, found)] = "combination"
    doubts[is_negative(fit) & (np.abs(steps[:, 0]) * data.span < 1)] = "drift"
    if not data.discrete:
        faint = found.energies.sum(axis=1) < 1e-3 * fit.explained
        doubts[np.abs(steps[:, 0].imag) > 0.97 * np.pi] = "aliased"
        doubts[steps[:, 0].real < np.where(faint, -2, -4)] = "aliased"

    if not colour.white:
        doubts[is_negative(fit) & (doubts == "")] = "negative"

    errors = np.linalg.norm(spread.factor, axis=1)
    as_good = noise.bar(fit, 1, 1e-3, colour.inflation)
    as_good = max(as_good, (_REACH * data.distortion) ** 2 * fit.explained)
    for term, rival, trial in search.alternatives(fit):
        value, near = model.values[term], trial.model.values
        left = np.abs(near - value).min() > 3 * errors[term]
        stayed = np.abs(near - rival).min() < abs(rival - value) / 2
        if left and stayed and trial.cost < fit.cost + as_good:
            doubts[term] = "ambiguous"
    # Only a term's other modes tell it from its rival. They may be absent,
    # or so like another term's that a nonlinearity outweighs the difference,
    absent = found.lopsided & (data.runs > 2)
    masked = (terms.overlap > 0.995) & (data.distortion > 0)
    for term in np.flatnonzero((absent | masked) & (doubts == "")).tolist():
        if len(rivals(fit, term, found.modes[term, 0])):
            doubts[term] = "ambiguous"
    if unsettled or (doubts != "").any():
        # or die within a sample or so, and then any unresolved neighbour can stand in for them.
        fleeting = (steps.real < steps.real.max(axis=1, keepdims=True) - 1.5).sum(axis=1)
        for term in np.flatnonzero((fleeting == fit.m - 1) & (doubts == "")).tolist():
            if len(rivals(fit, term, found.modes[term, np.argmax(steps[term].real)])):
                doubts[term] = "ambiguous"
    return doubts


def negligible(fit: Fit) -> Array:
    """(K,) True for the terms too faint to list as tentative."""
    return fit.energies() <= _NEGLIGIBLE**2 * fit.explained


def with_blur(found: list[Eigenvalue], fit: Fit) -> list[Eigenvalue]:
    """Mark as tentative the values whose errors reach across a good part of the spectrum."""
    data = fit.data
    # Samples taken after the signal has died resolve nothing more.
    decay = -data.per_period(branches(fit).modes).real.max()
    resolution = data.resolution * max(1, decay * data.span / 5)
    size = max(np.median([abs(each.value) for each in found]), resolution)
    return [
        each
        if each.doubt or each.stderr < _BLURRED * max(size, abs(each.value))
        else each._replace(doubt="blurred")
        for each in found
    ]


def left_out(full: Fit, found: list[Eigenvalue]) -> list[Eigenvalue]:
    """The terms of the full fit that were cut, unless they only stood beside a kept one."""
    model, terms = full.model, standing(full)
    listed = (terms.overlap < 0.9) & (terms.prominence > _NEGLIGIBLE) & ~is_negative(full)
    for each in found:
        distances = np.abs(model.values - each.value)
        listed[np.argmin(distances)] = False
        listed[distances < max(each.stderr, 1e-6 * abs(each.value))] = False
    ranked = np.argsort(-terms.prominence)
    return [
        Eigenvalue(complex(model.values[term]), np.nan, np.zeros(0, int), "misfit")
        for term in ranked[listed[ranked]][: 3 + len(found)]
    ]
