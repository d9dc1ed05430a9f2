"""Rival eigenvalues: where the coupling has rank two or more, several λ share a pole."""

from collections.abc import Iterator

import numpy as np

from netident.refiners.likelihood import admission
from netident.refiners.likelihood.contributions import poles, rivals
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.optimiser import descend
from netident.refiners.likelihood.selection.search import Search
from netident.refiners.likelihood.terms.modes import edited, eigenvalues, shapes_of
from netident.support.arrays import Array

# A rival is fitted if at first it explains all but this share of the mode's energy.
_CLOSE = 0.05


def swap(search: Search, fit: Fit) -> Fit:
    """Replace a λ by another that has its strongest pole, where that fits better."""
    for _ in fit.model.groups:
        better = (trial for _, _, trial in alternatives(search, fit) if _beats(trial, fit))
        if (trial := next(better, None)) is None:
            break
        fit = search.optimise(trial, trial.model)
    return fit


def alternatives(search: Search, fit: Fit) -> Iterator[tuple[Array, complex, Fit]]:
    """Yield each mode or pair, a rival λ that comes close, and the fit with it in its place."""
    model = fit.model
    if fit.pencil.degree < 2 or not model.order or search.spent(fit):
        return
    found, own = poles(fit), fit.energies
    for group in model.groups:
        for rival in rivals(fit, group[0], found.values[group[0], 0]):
            if (len(group) == 1) != (abs(rival.imag) <= 1e-6 * abs(rival)):
                continue
            rival = rival if len(group) == 2 else rival.real
            other = edited(model, group, [rival], shapes_of(model)[:, group[:1]])
            if Fit(fit.data, other).cost - fit.cost < _CLOSE * own[group].sum():
                goal = fit.deviance + admission.critical(fit, 1) * fit.data.count / fit.spare
                start = Fit(fit.data, other, fit.ridge)
                yield group, rival, descend(start, goal=goal + fit.objective - fit.deviance)


def _beats(trial: Fit, fit: Fit) -> bool:
    """Tell whether `trial` fits better, or as well with eigenvalues that are less negative."""
    margin = admission.critical(fit, 1, 0.01)
    negative = [np.minimum(eigenvalues(each.model).real, 0).sum() for each in (trial, fit)]
    mended = negative[0] > negative[1] + 0.02 * np.abs(eigenvalues(fit.model)).max()
    return admission.gain(fit, trial) > (-margin if mended else margin)
