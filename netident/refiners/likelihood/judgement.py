"""From the best fit to the values that can be vouched for."""

from typing import NamedTuple

import numpy as np

from netident.refiners.likelihood import moves, noise
from netident.refiners.likelihood.branches import branches, is_combination, rivals
from netident.refiners.likelihood.eigenvalue import Eigenvalue, distinct
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.search import Search
from netident.refiners.likelihood.settle import RIDGES
from netident.refiners.likelihood.standing import menders, needed, standing
from netident.refiners.likelihood.tangent import descend
from netident.refiners.likelihood.uncertainty import Uncertainty, uncertainty
from netident.values.base import Array

# A term with less of the signal's amplitude than this is not worth listing as tentative.
_NEGLIGIBLE = 1e-5
# A value whose error is this share of its size, or of the spectrum's, is only tentative.
_BLURRED = 0.15
# Artefacts with a share s of the amplitude are taken to shift each λ by this times s of itself.
_WARP = 0.1
_MANY = 20
# Doubts which mean that a term is in the data, but is no eigenvalue.
_ARTEFACTS = ("combination", "aliased", "unpaired", "nonlinear")


class Judgement(NamedTuple):
    """What the recording supports.

    Attributes:
        fit: The model without the terms that only mend a misfit.
        strained: Whether the data was fitted in a way that only a wrong unit needs.
        crowded: Whether more eigenvalues could hide among those found.
        gave_up: Whether the search ran out of order or budget.
        glitches: How many samples were left out.
    """

    fit: Fit
    eigenvalues: list[Eigenvalue]
    colour: noise.Colour
    strained: bool = False
    crowded: bool = False
    gave_up: bool = False
    glitches: int = 0


def judge(search: Search, full: Fit, nodes: int | None) -> Judgement:
    """Cut the fit back to what stands clear of any misfit, and give each value its error."""
    if not full.model.order:
        return Judgement(full, [], noise.colour(full))
    if search.gave_up and (nodes is None or full.model.order < nodes):
        return _unfinished(full)
    full = _parted(full)
    coloured, strained = not noise.colour(full).white, _is_strained(full)
    spread = None if coloured or strained else _spread(full, nodes)
    suspect = spread is None or (_is_negative(full).any() and not spread.crowded)
    fit, strays = full, list[tuple[float, float]]()
    if suspect:
        fit, strays = _flattened(search, search.shrink(full, suspect=True), coloured=coloured)
        if full.model.order > _MANY and full.share < 1e-4 and fit.share > 0.1:
            # Only the whole crowd fits. That is what the bulk of a large spectrum looks like.
            return _unfinished(full)
    if nodes is not None:
        cut = search.cut(fit, nodes)
        # If the surplus stands far clear of the residual, it is the node count that is wrong.
        fit = cut if cut.cost < (1e3 if coloured else 4) * fit.cost else fit
    if not fit.model.order:
        return Judgement(fit, _left_out(full, []), noise.colour(fit), strained)
    if fit is not full or spread is None:
        fit = _parted(search.settle(noise.reweighted(search.swap(fit)).model))
        spread = _spread(fit, nodes)

    doubts = _doubts(search, fit, spread, unsettled=suspect or spread.crowded)
    causes = [spread.hidden, _movement(fit, full, search.runner_up), _leaning(search, fit, doubts)]
    # A nonlinearity shifts the unit's rates as well, which leaves no trace in the residual.
    pencil = fit.data.pencil
    extra = np.hypot(
        np.linalg.norm(causes, axis=0), _WARP * fit.data.distortion * pencil.rate / pencil.gain
    )
    for value, error in strays:
        term = np.argmin(np.abs(fit.model.values - value))
        extra[term] = max(extra[term], error)
    seen = fit.energies() > _NEGLIGIBLE**2 * fit.explained
    doubts = np.where(seen | (doubts == ""), doubts, "negligible")
    found = _with_blur(distinct(fit, spread.factor, extra, doubts), fit.data.resolution)
    found += [] if fit.model.order == full.model.order else _left_out(full, found)
    found = [each for each in found if each.doubt != "negligible"]
    # Terms that had to go may have held a real part of the signal.
    lost = fit.share > 1e-4 and (fit.share > 100 * full.share or (strained and not coloured))
    strained = bool(strays) or lost or _is_strained(fit)
    return Judgement(fit, found, noise.colour(fit), strained, spread.crowded)


def _unfinished(fit: Fit) -> Judgement:
    """Vouch for nothing: each term may stand for any number of eigenvalues not yet told apart."""
    found = [
        Eigenvalue(value, np.nan, np.zeros(0, int), "unfinished") for value in fit.model.values
    ]
    return Judgement(fit, found, noise.colour(fit), gave_up=True)


def _spread(fit: Fit, nodes: int | None) -> Uncertainty:
    return uncertainty(fit, noise.colour(fit).inflation, complete=fit.model.order == nodes)


def _is_strained(fit: Fit) -> bool:
    """Tell whether many terms lack a mode, or only mend the line of another.

    One or two may do so in a spectrum that is not resolved.
    """
    count = len(fit.model.values)
    return bool(
        branches(fit).lopsided.sum() >= max(2, count / 2) or menders(fit).sum() >= max(2, count / 3)
    )


def _is_negative(fit: Fit) -> Array:
    values = fit.model.values
    return values.real < -max(0.02 * np.abs(values).max(), 0.1 * fit.data.resolution)


def _parted(fit: Fit) -> Fit:
    """Turn a pair that lacks a mode into one real value, twice, where that fits as well.

    A single run cannot tell the two apart, and the pair would pass for the sign of a wrong unit.
    """
    model = fit.model
    for term in np.flatnonzero(model.pairs & branches(fit, 0.05).lopsided).tolist():
        trial = Fit(fit.data, moves.split(model, term))
        if trial.cost < 10 * max(fit.cost, fit.floor):
            trial = descend(trial.restrained(RIDGES[-1]), steps=10)
            if trial.cost < fit.cost + noise.bar(fit, 1, noise.KEEP):
                return _parted(trial)
    return fit


def _flattened(
    search: Search, fit: Fit, *, coloured: bool
) -> tuple[Fit, list[tuple[float, float]]]:
    """Make real each pair that lacks one of its modes, for that is how a wrong unit gets fitted.

    Return the new fit, and each such real value with the imaginary part that it lost.
    """
    fit, strays = _parted(fit), []
    while len(fit.model.values) > 1:
        found = branches(fit, 0.05) if coloured else branches(fit)
        if not (odd := found.lopsided & fit.model.pairs).any():
            break
        term = int(np.argmax(odd))
        roots = [fit.model.values[term], *rivals(fit, term, found.modes[term, 0])]
        root = min(roots, key=lambda root: abs(root.imag))
        if not np.isfinite((flat := Fit(fit.data, moves.flatten(fit.model, term, root.real))).cost):
            break
        fit = flat
        strays.append((root.real, abs(root.imag)))
    return (search.shrink(search.settle(fit.model), suspect=True) if strays else fit), strays


def _doubts(search: Search, fit: Fit, spread: Uncertainty, *, unsettled: bool) -> Array:
    """(K,) for each term, a reason not to vouch for it, or an empty string."""
    data, model = fit.data, fit.model
    found, terms, colour = branches(fit), standing(fit), noise.colour(fit)
    steps = data.per_period(found.modes)
    doubts = np.full(len(model.values), "", dtype=object)
    doubts[terms.worth < needed(fit, terms, noise.VOUCH, fit)] = "weak"
    doubts[found.lopsided & model.pairs & (len(model.values) > 1)] = "unpaired"
    slight = terms.worth < (_WARP * data.distortion) ** 2 * 4 * fit.explained
    doubts[(terms.prominence < data.distortion) | slight] = "nonlinear"
    doubts[is_combination(fit, found)] = "combination"
    doubts[_is_negative(fit) & (np.abs(steps[:, 0]) * data.span < 1)] = "drift"
    if not data.discrete:
        faint = found.energies.sum(axis=1) < 1e-3 * fit.explained
        doubts[np.abs(steps[:, 0].imag) > 0.97 * np.pi] = "aliased"
        doubts[steps[:, 0].real < np.where(faint, -2, -4)] = "aliased"

    if not colour.white:
        doubts[_is_negative(fit) & (doubts == "")] = "negative"

    errors = np.linalg.norm(spread.factor, axis=1)
    as_good = noise.bar(fit, 1, 1e-3, colour.inflation)
    as_good = max(as_good, (_WARP * data.distortion) ** 2 * fit.explained)
    for term, rival, trial in search.alternatives(fit):
        value, near = model.values[term], trial.model.values
        left = np.abs(near - value).min() > 3 * errors[term]
        stayed = np.abs(near - rival).min() < abs(rival - value) / 2
        if left and stayed and trial.cost < fit.cost + as_good:
            doubts[term] = "ambiguous"
    # Only a term's other modes tell it from its rival. They may be absent,
    for term in np.flatnonzero(found.lopsided & (doubts == "")).tolist():
        if data.runs > 2 and len(rivals(fit, term, found.modes[term, 0])):
            doubts[term] = "ambiguous"
    if unsettled or (doubts != "").any():
        # or die within a sample or so, and then any unresolved neighbour can stand in for them.
        fleeting = (steps.real < steps.real.max(axis=1, keepdims=True) - 1.5).sum(axis=1)
        for term in np.flatnonzero((fleeting == fit.m - 1) & (doubts == "")).tolist():
            if len(rivals(fit, term, found.modes[term, np.argmax(steps[term].real)])):
                doubts[term] = "ambiguous"
    return doubts


def _movement(fit: Fit, full: Fit, runner_up: Fit | None) -> Array:
    """(K,) how far each λ moves in the larger models, weighted by the evidence for them."""
    moved = _distances(fit, full) * (full.model.order > fit.model.order)
    if runner_up is not None and (added := runner_up.model.order - full.model.order) > 0:
        evidence = (full.cost - runner_up.cost) / noise.threshold(runner_up, added, noise.KEEP)
        moved = np.maximum(moved, np.clip(2 * evidence - 1, 0, 1) * _distances(fit, runner_up))
    return moved


def _leaning(search: Search, fit: Fit, doubts: Array) -> Array:
    """(K,) how much each λ depends on terms that are no eigenvalues.

    Such terms prove that something besides the network shaped the data, such as an integrator's
    steps or a nonlinearity. It may have shifted the rates too, which no residual would show.
    """
    faint = fit.energies() < 1e-3 * fit.explained
    artefacts = np.flatnonzero(np.isin(doubts, _ARTEFACTS) & faint)
    if not 0 < len(artefacts) < len(doubts):
        return np.zeros(len(doubts))
    plain = search.settle(fit.model.edited(list(artefacts)))
    nearest = np.abs(fit.model.values[:, None] - plain.model.values).argmin(axis=1)
    errors = np.linalg.norm(uncertainty(plain, 1.0, complete=True).factor, axis=1)
    warp = _WARP * np.sqrt(plain.cost / plain.explained) * np.abs(fit.model.values)
    if (doubts[artefacts] == "aliased").any():
        warp = np.maximum(warp, _stepping(fit))
    return np.linalg.norm([_distances(fit, plain), errors[nearest], warp], axis=0)


def _stepping(fit: Fit) -> Array:
    """(K,) half the shift in each λ that the trapezoidal rule makes, with one step a sample.

    A faint transient that is over at once is how an integrator starts up.
    """
    data, modes = fit.data, branches(fit).modes[:, 0]
    return np.abs(modes) * np.minimum(np.abs(modes * data.dt) ** 2 / 24, 0.01) / data.pencil.gain


def _distances(fit: Fit, other: Fit) -> Array:
    return np.abs(fit.model.values[:, None] - other.model.values).min(axis=1)


def _with_blur(found: list[Eigenvalue], resolution: float) -> list[Eigenvalue]:
    """Mark as tentative the values whose errors reach across a good part of the spectrum."""
    size = max(np.median([abs(each.value) for each in found]), resolution)
    return [
        each
        if each.doubt or each.stderr < _BLURRED * max(size, abs(each.value))
        else each._replace(doubt="blurred")
        for each in found
    ]


def _left_out(full: Fit, found: list[Eigenvalue]) -> list[Eigenvalue]:
    """The terms of the full fit that were cut, unless they only stood beside a kept one."""
    model, terms = full.model, standing(full)
    listed = (terms.overlap < 0.9) & (terms.prominence > _NEGLIGIBLE) & ~_is_negative(full)
    listed[[np.argmin(np.abs(model.values - each.value)) for each in found]] = False
    ranked = np.argsort(-terms.prominence)
    return [
        Eigenvalue(complex(model.values[term]), np.nan, np.zeros(0, int), "misfit")
        for term in ranked[listed[ranked]][: 3 + len(found)]
    ]
