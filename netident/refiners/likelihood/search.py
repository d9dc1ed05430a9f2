"""From a problem to its final fit: the start, the selection, and what the user has stated."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from netident.numerics.stabilization import Stabilization, stabilization
from netident.refiners.likelihood import criterion, judgement, start
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, ModelTerm
from netident.refiners.likelihood.optimiser import FINAL_RIDGE, optimise
from netident.refiners.likelihood.records import first_batches
from netident.refiners.likelihood.residuals import dispersion
from netident.refiners.likelihood.selection import Selection, cut
from netident.refiners.likelihood.terms.grounding import pinned
from netident.values import Problem, Spectrum

# Modes beyond `nodes` that take this share off the residual show that it is too small.
_SURPLUS = 0.75
# A step that gains less deviance than this moves no parameter by half its standard error.
_CONVERGED = 0.2
# The relative error of a number that is rounded to single precision.
_SINGLE = float(np.finfo(np.float32).eps / np.sqrt(12))


class Outcome(NamedTuple):
    """What a search has found.

    Attributes:
        mended: The problem with what terms have corrected in it before any fit.
        witness: Free poles, fitted without the unit.
        finished: Whether it ended for want of moves, not of modes or budget.
    """

    fit: Fit
    mended: Problem
    witness: Stabilization
    finished: bool


class Limits(NamedTuple):
    """The most modes to try, and the `Data.work` to spend."""

    most: int
    budget: float


def search(
    problem: Problem,
    spectrum: Spectrum,
    terms: Sequence[ModelTerm],
    named: Sequence[ModelTerm],
    limits: Limits,
    show: Callable[[str], None],
) -> Outcome:
    """Fit a problem from a first spectrum, with any of `terms` and all that are `named`."""
    # Estimators turn the noise in impulse responses and correlations into many complex values.
    sound = (spectrum.tentative.imag == 0) | (problem.excitation == "free")
    incoming = np.concatenate([spectrum.values, spectrum.tentative[sound]])
    given = []
    for term in terms:
        if found := term.prepared(problem):
            term, problem = found
            given.append(term)
    witness = stabilization(problem.runs, derived=problem.excitation != "free")
    data = Data(problem)
    stable = start.from_poles(data, witness.stable())
    hints = np.concatenate([incoming, stable])
    # Estimators are at their best on free decays, and make much of the errors in other responses.
    values = start.joined(data, *((incoming, stable) if data.free else (stable, incoming)))
    fixed = [*named, *(term for term in terms if term.required(data))]

    def select(given: list[ModelTerm], precision: float = 0.0) -> tuple[Selection, Fit]:
        coarse = reduce(lambda each, term: term.coarsened(each), given, problem)
        data = Data(coarse)
        data.precision = max(data.precision, precision)
        data = data.on(first_batches(data, data.poles(hints).ravel()))
        doubted = partial(judgement.doubted, witness)
        selection = Selection(
            list(terms), fixed, hints, *limits, doubted, show, coarse is not problem
        )
        empty = reduce(Model.with_term, given, start.blank(data))
        return selection, selection.run(start.first_fit(selection, data, empty, values))

    given += [term for term in named if term.coarsened(problem) is not problem]
    selection, fit = select(given)
    if last := selection.last_resort(fit):
        selection, fit = select([*given, last])
    elif data.precision < _SINGLE and fit.misfit < _SINGLE**2 and selection.doubted(fit).any():
        # What was computed in single precision, but logged in double, has errors that die away
        # with the signal. Modes can fit those, and then they crowd the true ones.
        other, rounded = select(given, _SINGLE)
        if np.sum(~other.doubted(rounded)) > np.sum(~selection.doubted(fit)):
            selection, fit = other, rounded
    finished = selection.is_finished(fit)
    if problem.nodes is not None and fit.model.order > problem.nodes:
        fewer = cut(fit, problem.nodes)
        if criterion.gain(fewer, fit) < -fit.spare * np.log(1 - _SURPLUS):
            fit, finished = fewer, True
    fit = optimise(fit, _CONVERGED * dispersion(fit), ridge=FINAL_RIDGE)
    if problem.grounded is False and fit.model.order:
        fit = pinned(fit)
    return Outcome(fit, problem, witness, finished)
