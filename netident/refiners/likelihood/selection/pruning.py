"""Fewer modes and terms: drop what fails the test, and what only imitates something else."""

from collections.abc import Iterator

import numpy as np

from netident.refiners.likelihood import admission, start
from netident.refiners.likelihood.artefacts import (
    artefact_bars,
    one_line,
    one_mode_a_peak,
    splitting_bars,
)
from netident.refiners.likelihood.contributions import worth
from netident.refiners.likelihood.fit import CLEAN, ROUNDING, Fit
from netident.refiners.likelihood.model import Model, Term, changed
from netident.refiners.likelihood.selection.more_terms import TERMS
from netident.refiners.likelihood.selection.search import MANY, TRIES, Search, departs
from netident.refiners.likelihood.terms.jordan import JordanBlock
from netident.refiners.likelihood.terms.modes import edited, eigenvalues, shapes_of, upright
from netident.refiners.likelihood.terms.shaking import Shaking
from netident.refiners.likelihood.terms.spread import Phases, Spread
from netident.support.arrays import Array

# Refitting the other modes may make up for this many times the gain that a mode needs.
_REFIT = 10.0
# Two models that both leave only rounding may differ by this factor in what they leave.
_ROUNDINGS = 100.0
# A network is not too large to resolve if a few peaks leave less than this share of the energy.
_UNRESOLVED = 0.05


def shrink(search: Search, fit: Fit) -> Fit:
    """Drop what the data does not ask for, and put terms in the place of their imitations."""
    while not search.spent(fit):
        fit = without_modes(search, fit, final=True)
        models = [fit.model.without(term) for term in fit.model.terms if _may_go(fit, term)]
        models += [model for kind in TERMS for model in kind.replacements(fit)]
        if departs(fit) and (peaks := one_mode_a_peak(fit, always=True)):
            # Among unlike units, two modes in a peak imitate one with a complex shape.
            models.append(_with_phases(fit, peaks))
        # Where only rounding is left, a shorter chain may leave some times more.
        rounding = fit.misfit < ROUNDING and fit.model.get(JordanBlock) is not None
        bar = fit.spare * np.log(_ROUNDINGS) * rounding
        if (trial := search.first_better(fit, ((model, bar) for model in models))) is None:
            break
        fit = trial
    return fit


def without_modes(search: Search, fit: Fit, *, final: bool = False) -> Fit:
    """Drop weak modes. In the `final` model they must stand clear of its misfit too."""
    # Were the misfit measured anew, each mode that went would raise the bar for the next.
    judge = fit if final else None
    while fit.model.order and not search.spent(fit):
        if (trial := search.first_better(fit, _reductions(fit, judge))) is None:
            break
        fit = trial
    return fit


def plain_peaks(search: Search, fit: Fit) -> Fit:
    """Where a decay's misfit did not end, give each peak one mode, with its own damping."""
    if fit.misfit < CLEAN or (model := one_mode_a_peak(fit)) is None:
        return fit
    plain = fit
    while model is not None and model.order < plain.model.order:
        model = model.without(spread) if (spread := model.get(Spread)) else model
        trial = start.lean(Fit(fit.data, model))
        if search.gave_up and trial.model.order > MANY / 2:
            return fit
        trial = search.retuned(search.optimise(fit, next(Spread.proposals(trial), trial.model)))
        if not np.isfinite(trial.deviance) or (search.gave_up and trial.misfit > _UNRESOLVED):
            return fit
        plain, model = trial, one_mode_a_peak(trial)
    search.gave_up = search.gave_up and plain is fit
    if plain is not fit:
        trial = search.optimise(plain, _with_phases(plain, plain.model), roughly=np.inf)
        if np.isfinite(trial.deviance) and admission.dispersion(trial) <= admission.PLAIN_MISFIT:
            return trial
    return plain


def cut(search: Search, fit: Fit, order: int) -> Fit:
    """Come down to `order` modes at the least cost."""
    while fit.model.order > order:
        model = fit.model
        options = [_without(fit, model.groups[k]) for k in np.argsort(worth(fit))[:3]]
        options += [_flattened(model, group) for group in model.groups if len(group) == 2]
        trials = (search.optimise(fit, option, roughly=np.inf) for option in options)
        fit = min(trials, key=lambda trial: trial.deviance)
    return fit


def _with_phases(fit: Fit, model: Model) -> Model:
    trial = Fit(fit.data, model)
    return next(Phases.proposals(trial), model) if np.isfinite(trial.deviance) else model


def _may_go(fit: Fit, term: Term) -> bool:
    needed = isinstance(term, Shaking) and fit.data.problem.excitation == "ambient"
    return term.optional and not needed and not isinstance(term, JordanBlock)


def _reductions(fit: Fit, judge: Fit | None) -> Iterator[tuple[Model, float]]:
    """Yield models without one of the weakest modes, or with a pair made real; and their bars.

    The modes must stand clear of the misfit of `judge`, if there is one.
    """
    model, gains, own = fit.model, worth(fit), fit.energies
    misfits = np.ones(model.order) if judge is None else admission.dispersions(judge, fit.poles)
    bars = admission.bars(fit, admission.KEEP, misfits)
    strict = judge is not None or (departs(fit) and not fit.data.free)
    bars = np.maximum(bars, artefact_bars(fit)) if strict else bars
    for k in np.argsort(gains / bars)[:TRIES]:
        group = model.groups[k]
        # Moving the others cannot make up for a mode that none of them resembles.
        alone = gains[k] > fit.spare * np.log1p(0.8 * own[group].sum() / (fit.cost + fit.floor))
        weak = gains[k] < _REFIT * bars[k] or (model.get(Shaking) and one_line(fit)[group[0]].any())
        if weak or not (alone or model.get(Shaking)):
            yield (smaller := _without(fit, group)), bars[k]
            # Where the shaking feeds through, a mode may stand for the wrong kind of it.
            shaking = smaller.get(Shaking) if fit.data.width > fit.data.m else None
            if shaking and weak:
                yield smaller.with_term(changed(shaking, held=not shaking.held)), bars[k]
    flat = []
    for pair, split in zip(model.groups, splitting_bars(fit) * strict, strict=True):
        if len(pair) == 2:
            bar = admission.critical_for_modes(fit, 1, admission.KEEP, misfits[pair[0]])
            flat.append((_flattened(model, pair), max(bar, split)))
    yield from sorted(flat, key=lambda option: Fit(fit.data, option[0]).deviance)[:TRIES]


def _without(fit: Fit, group: Array) -> Model:
    """Drop a mode or a pair. Two modes of like size in one peak become one."""
    model, own = fit.model, fit.energies
    twins = np.flatnonzero(one_line(fit)[group[0]] & ~model.paired & (own < 10 * own[group[0]]))
    if len(group) == 2 or not len(twins):
        return edited(model, group)
    values = eigenvalues(model).real
    both = [group[0], twins[np.argmin(np.abs(values[twins] - values[group[0]]))]]
    value = np.average(values[both], weights=np.sqrt(own[both]) + 1e-150)
    return edited(model, both, [value], shapes_of(model)[:, both[1:]].real)


def _flattened(model: Model, pair: Array) -> Model:
    shape = upright(shapes_of(model)[:, pair[:1]])
    return edited(model, pair, [eigenvalues(model)[pair[0]].real], shape)
