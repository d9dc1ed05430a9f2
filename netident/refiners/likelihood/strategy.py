"""The searches that a problem needs, in order."""

from collections.abc import Callable
from typing import NamedTuple, cast

import attrs
import numpy as np

from netident.refiners.likelihood import admission
from netident.refiners.likelihood.batches import FrequencyBatch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.records import Record, in_frequency, records
from netident.refiners.likelihood.selection.growth import select
from netident.refiners.likelihood.selection.pruning import cut
from netident.refiners.likelihood.selection.search import Search
from netident.refiners.likelihood.start import first_fit
from netident.refiners.likelihood.terms.calibration import Calibration
from netident.refiners.likelihood.terms.grounding import is_bent, with_zero
from netident.refiners.likelihood.terms.modes import eigenvalues
from netident.support.arrays import Array

_PASSES = 4
# Fresh batches that lower the deviance by less than this move no parameter by its error.
_UNMOVED = 1.0
# Modes beyond `nodes` that take this share off the residual show that it is too small.
_SURPLUS = 0.75
# A zero eigenvalue is looked for within this share of the gap to the next.
_NEAR_ZERO = 0.25
# The chance that a zero eigenvalue lies so far off by noise alone that a grounding is fitted.
_GROUNDED = 0.003


class Outcome(NamedTuple):
    """The final fit, the search that found it, and its records if it is in frequency."""

    fit: Fit
    search: Search
    records: list[Record]


def best_fit(
    data: Data, incoming: Array, most: int, budget: float, show: Callable[[str], None]
) -> Outcome:
    """Fit the problem, from the `incoming` eigenvalues and with at most `most` modes."""
    nodes = data.problem.nodes
    search = Search(incoming, most, budget, show)
    found: list[Record] = []
    if in_frequency(data):
        found, fit = _first_in_frequency(data, search)
        search.refresh = lambda fit: _refreshed(search, fit, found)
    else:
        fit = first_fit(data.on(data.time_batches()), incoming, search.most)
    fit = _searched(search, fit, found)
    if nodes is not None and fit.model.order > nodes:
        fewer = cut(search, fit, nodes)
        if admission.gain(fewer, fit) < -fit.spare * np.log(1 - _SURPLUS):
            fit, search.gave_up = search.optimise(fewer, fewer.model), False
    if data.problem.grounded is False and fit.model.order and not search.gave_up:
        fit = _pinned(search, fit)
    return Outcome(fit, search, found)


def _first_in_frequency(data: Data, search: Search) -> tuple[list[Record], Fit]:
    """Start on the records, with held or smooth inputs, whichever is stated or fits better."""
    problem = data.problem
    assert problem.recording is not None
    poles = data.poles(search.hints)
    # Only an input that is constant between some samples can be taken as held at first.
    steps = any((np.diff(inputs, axis=0) == 0).mean() > 0.25 for inputs in problem.inputs)
    found = records(
        data, held=problem.recording.hold == "zero" or (steps and not problem.recording.hold)
    )
    fit = first_fit(
        data.on([record.batch(poles.ravel()) for record in found]), search.hints, search.most
    )
    fit = _refreshed(search, search.optimise(fit, fit.model, roughly=np.inf), found)
    if problem.inputs and problem.recording.hold is None and not data.discrete and not steps:
        batches = cast(list[FrequencyBatch], fit.data.batches)
        held = [attrs.evolve(batch, held=True) for batch in batches]
        trial = Fit(data.on(held), fit.model)
        if (trial := search.optimise(trial, fit.model, roughly=np.inf)).deviance < fit.deviance:
            for record in found:
                record.whole = attrs.evolve(record.whole, held=True)
            fit = trial
    return found, fit


def _refreshed(search: Search, fit: Fit, found: list[Record]) -> Fit:
    """Make the batches afresh around this fit, and fit them."""
    if not any(record.provisional for record in found):
        return fit
    search.show("merging frequencies")
    batches = [r.batch(fit.poles.ravel(), fit, s) for r, s in zip(found, fit.solved, strict=True)]
    return search.optimise(Fit(fit.data.on(batches), fit.model), fit.model)


def _searched(search: Search, fit: Fit, found: list[Record]) -> Fit:
    """Search until the batches that the result gives lead to the same model."""
    for _ in range(_PASSES):
        before, fit = fit, select(search, fit)
        gain = admission.gain(before, fit) / admission.dispersion(fit)
        same = fit.parameters == before.parameters and gain < fit.parameters
        if same or search.gave_up or not any(record.provisional for record in found):
            break
        fresh = _refreshed(search, fit, found)
        moved = Fit(fresh.data, fit.model).deviance - fresh.deviance
        if moved < _UNMOVED and admission.dispersion(fresh) == admission.dispersion(fit) == 1:
            break
        fit = fresh
    return fit


def _pinned(search: Search, fit: Fit) -> Fit:
    """Pin the lowest eigenvalue to zero, unless the zero mode is plainly not among them."""
    values = eigenvalues(fit.model)
    lowest = int(np.argmin(values.real if fit.model.get(Calibration) else np.abs(values)))
    if fit.model.paired[lowest]:
        return fit
    grounded, plain = (search.optimise(fit, model) for model in with_zero(fit, lowest))
    bar = admission.critical(grounded, 1, _GROUNDED, admission.dispersion(grounded))
    if admission.gain(plain, grounded) < bar and not is_bent(grounded):
        return plain
    gap = np.abs(np.delete(values, lowest) - values[lowest]).min(initial=np.inf)
    return grounded if abs(values[lowest]) < _NEAR_ZERO * gap else fit
