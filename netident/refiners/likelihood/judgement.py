"""From the best fit to the values that can be vouched for."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from netident.refiners.likelihood import moves, noise
from netident.refiners.likelihood.branches import branches, is_combination, rivals
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.search import Search
from netident.refiners.likelihood.standing import needed, standing
from netident.refiners.likelihood.tangent import OPT
from netident.refiners.likelihood.uncertainty import uncertainty
from netident.values.base import Array

_WARP = 0.01


class Eigenvalue(NamedTuple):
    """One distinct value; Im λ > 0 stands for a pair.

    Attributes:
        shapes: (nodes, multiplicity), over the channels' scales.
        doubt: Why it is only tentative, or an empty string.
    """

    value: complex
    stderr: float
    shapes: Array
    doubt: str


class Judgement(NamedTuple):
    """What the recording supports.

    Attributes:
        fit: The model without the terms that only mend a misfit.
        lopsided: Whether the unit's modes did not come together as the data's do.
        crowded: Whether more eigenvalues could hide among those found.
    """

    fit: Fit
    eigenvalues: list[Eigenvalue]
    colour: noise.Colour
    lopsided: bool
    crowded: bool


def judge(search: Search, full: Fit, nodes: int | None) -> Judgement:
    """Cut the fit back to what stands clear of any misfit, and give each value its error."""
    if not full.model.order:
        return Judgement(full, [], noise.colour(full), lopsided=False, crowded=False)
    suspect = (
        not noise.colour(full).white or _is_negative(full).any() or branches(full).lopsided.any()
    )
    fit, strays = (
        _flattened(search, search.shrink(full, suspect=True), suspect=not noise.colour(full).white)
        if suspect
        else (full, [])
    )
    if nodes is not None and fit.model.order > nodes:
        cut = search.shrink(fit, most=nodes, suspect=suspect)
        # If the surplus stands far clear of the residual, it is the node count that is wrong.
        fit = cut if cut.cost < 100 * fit.cost else fit
    fit, artefacts = _without_artefacts(search, fit)
    if fit is not full and fit.model.order:
        fit = search.settle(noise.reweighted(search.swap(fit)).model)
    model, colour = fit.model, noise.colour(fit)
    if not model.order:
        return Judgement(fit, artefacts, colour, bool(strays), crowded=False)

    spread = uncertainty(fit, colour.inflation, complete=model.order == nodes)
    doubts = _doubts(search, fit, colour, np.linalg.norm(spread.factor, axis=1))
    extra = np.hypot(spread.hidden, _movement(fit, full, search.runner_up))
    # What warps the signal can warp its rates alike, which no residual shows.
    extra = np.hypot(
        extra,
        _WARP * np.sqrt(colour.misfit * fit.cost / fit.explained) * np.abs(model.values) * suspect,
    )
    for value, error in strays:
        term = np.argmin(np.abs(model.values - value))
        extra[term] = max(extra[term], error)
    found = _demote_blurred(_merged(fit, spread.factor, extra, doubts), fit) + artefacts
    odd = branches(fit).lopsided
    return Judgement(
        fit,
        found + ([] if fit is full else _left_out(full, found)),
        colour,
        lopsided=bool(strays) or odd.sum() > max(1, len(odd) / 2),
        crowded=bool(np.median(spread.blind) > 0.3),
    )


def _flattened(search: Search, fit: Fit, *, suspect: bool) -> tuple[Fit, list[tuple[float, float]]]:
    """Make real each pair that lacks one of its modes, for that is how a wrong unit gets fitted.

    Return the new fit, and each such real value with the imaginary part that it lost.
    """
    strays = []
    while len(fit.model.values) > 1:
        found = branches(fit, 0.05) if suspect else branches(fit)
        if not (odd := found.lopsided & fit.model.pairs).any():
            break
        term = int(np.argmax(odd))
        roots = [fit.model.values[term], *rivals(fit, term, found.modes[term, 0])]
        root = min(roots, key=lambda root: abs(root.imag))
        fit = Fit(fit.data, moves.flatten(fit.model, term, root.real))
        strays.append((root.real, abs(root.imag)))
    return (search.shrink(search.settle(fit.model), suspect=True) if strays else fit), strays


def _without_artefacts(search: Search, fit: Fit) -> tuple[Fit, list[Eigenvalue]]:
    """Drop the terms that are in the data but are no eigenvalues, so that they count as misfit."""
    data, model = fit.data, fit.model
    if not model.order:
        return fit, []
    found = branches(fit)
    reasons = np.where(is_combination(fit, found), "combination", "")
    if not data.discrete:
        steps = found.modes[:, 0] * data.dt
        reasons = np.where(
            (np.abs(steps.imag) > 0.97 * np.pi) | (steps.real < -2), "aliased", reasons
        )
    # What holds a good part of the signal cannot be left out without spoiling the rest.
    faint = np.flatnonzero((reasons != "") & (fit.energies() < 1e-3 * fit.explained))
    if not len(faint):
        return fit, []
    dropped = [Eigenvalue(model.values[k], np.nan, model.shapes[:, [k]], reasons[k]) for k in faint]
    return search.settle(model.edited(list(faint))), dropped


def _is_negative(fit: Fit) -> Array:
    data, values = fit.data, fit.model.values
    return values.real < -max(
        0.02 * np.abs(values).max(), 0.1 / (data.pencil.gain * data.dt * data.span)
    )


def _doubts(search: Search, fit: Fit, colour: noise.Colour, errors: Array) -> list[str]:
    """For each term, a reason not to vouch for it, or an empty string."""
    data, model = fit.data, fit.model
    found, terms = branches(fit), standing(fit)
    doubts = np.full(len(model.values), "", dtype=object)
    doubts[terms.worth < needed(fit, terms, colour, noise.VOUCH, suspect=False)] = "weak"
    steps = found.modes[:, 0] - 1 if data.discrete else found.modes[:, 0] * data.dt
    doubts[_is_negative(fit) & (np.abs(steps) * data.span < 1)] = "drift"
    if not data.discrete:
        doubts[np.abs(steps.imag) > 0.97 * np.pi] = "aliased"
        doubts[steps.real < -4] = "aliased"
    for term, trial in search.alternatives(fit):
        moved = np.abs(trial.model.values - model.values[term]).min() > 5 * errors[term]
        if moved and trial.cost < fit.cost + noise.bar(fit, 1, 1e-3, colour.inflation):
            doubts[term] = "ambiguous"
    return list(doubts)


def _movement(fit: Fit, full: Fit, runner_up: Fit | None) -> Array:
    """(K,) how far each λ moves in the larger models, weighted by the evidence for them."""
    moved = np.zeros(len(fit.model.values))
    for larger in (full, runner_up):
        if larger is None or larger.model.order <= fit.model.order:
            continue
        weight = 1.0
        if larger is runner_up:
            needed = noise.threshold(larger, larger.model.order - full.model.order or 1, noise.KEEP)
            weight = OPT.get("move", 1) * np.clip(2 * (full.cost - larger.cost) / needed - 1, 0, 1)
        distance = np.abs(fit.model.values[:, None] - larger.model.values).min(axis=1)
        moved = np.maximum(moved, weight * distance)
    return moved


def _merged(fit: Fit, factor: Array, extra: Array, doubts: list[str]) -> list[Eigenvalue]:
    """Report as one repeated value those that agree far too well for chance."""
    model, data = fit.model, fit.data
    values, factor, extra, reasons, shapes = (
        np.concatenate(
            [array, array[model.pairs].conj() if array.dtype.kind == "c" else array[model.pairs]]
        )
        for array in (model.values, factor, extra, np.array(doubts), model.shapes.T)
    )
    gaps = np.abs(values[:, None] - values)
    errors = (
        np.linalg.norm(factor[:, None] - factor, axis=2) + 1e-14 * np.abs(values).max() + 1e-300
    )
    usual = max(
        np.ptp(values.real), np.abs(values).max(), 1 / (data.pencil.gain * data.dt * data.span)
    ) / len(values)
    # The odds of a repeat against a chance neighbour. Noise splits a repeat in two directions,
    # and both add to the gap.
    odds = usual / errors * np.exp(-np.minimum((gaps / errors) ** 2 / 4, 100))
    count, labels = connected_components((odds > 20) & (gaps < 6 * errors), directed=False)
    found = []
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        if (values[members].imag < 0).all():
            continue
        # A term that only just shows must not spoil one that is plain.
        sizes = np.linalg.norm(factor[members], axis=1) + 1e-300
        weights = min(
            (np.ones(len(members)), (sizes.min() / sizes) ** 2),
            key=lambda w: np.linalg.norm(w @ factor[members]) / w.sum(),
        )
        weights = weights / weights.sum()
        value = complex(weights @ values[members])
        basis = shapes[members].T
        if (values[members].imag <= 0).any():
            value = complex(value.real)
            basis = np.where(values[members].imag < 0, basis.imag, basis.real)
        scatter = np.sqrt(weights @ np.abs(values[members] - value) ** 2)
        error = np.linalg.norm(
            [np.linalg.norm(weights @ factor[members]), weights @ extra[members], scatter]
        )
        sure = reasons[members] == ""
        found.append(
            Eigenvalue(
                value,
                float(error),
                basis[:, sure] if sure.any() else basis,
                "" if sure.any() else reasons[members][0],
            )
        )
    return found


def _demote_blurred(found: list[Eigenvalue], fit: Fit) -> list[Eigenvalue]:
    """Mark as tentative the values whose errors reach across a good part of the spectrum."""
    data = fit.data
    values = np.array([each.value for each in found])
    size = max(np.median(np.abs(values)), 1 / (data.pencil.gain * data.dt * data.span))
    return [
        each._replace(doubt=each.doubt or "blurred")
        if each.stderr > OPT.get("blur", 0.1) * max(size, abs(each.value))
        else each
        for each in found
    ]


def _left_out(full: Fit, found: list[Eigenvalue]) -> list[Eigenvalue]:
    """The terms of the full fit that were cut, unless they only stood beside a kept one."""
    model, overlap = full.model, standing(full).overlap
    kept = {int(np.argmin(np.abs(model.values - each.value))) for each in found}
    return [
        Eigenvalue(complex(value), np.nan, model.shapes[:, [term]], "misfit")
        for term, value in enumerate(model.values)
        if term not in kept and overlap[term] < 0.9 and not _is_negative(full)[term]
    ]
