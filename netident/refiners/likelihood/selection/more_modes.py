"""One more mode: where to try it, and whether it is one."""

import numpy as np

from netident.refiners.likelihood import admission
from netident.refiners.likelihood.admission import advantage, dispersion
from netident.refiners.likelihood.artefacts import (
    artefact_bars,
    imitations,
    is_inexact,
    one_line,
    standing,
)
from netident.refiners.likelihood.fit import CLEAN, Fit
from netident.refiners.likelihood.model import Model
from netident.refiners.likelihood.scan import additions
from netident.refiners.likelihood.selection.search import TRIES, Search, departs, has_room
from netident.refiners.likelihood.terms.modes import eigenvalues
from netident.refiners.likelihood.terms.shaking import Shaking

# A step that takes less than this share off the residual is slow.
SLOW = 0.05


def mode_options(search: Search, fit: Fit) -> list[tuple[float, Model]]:
    """Return the best models with one more mode, and the gain that each promises."""
    found: dict[tuple[int, int], tuple[float, Model]] = {}
    line = np.sort(eigenvalues(fit.model).real)
    full = fit.exact or fit.model.order >= search.most
    for gain, model in () if full else additions(fit, search.hints):
        added = model.order - fit.model.order
        # Trials in one gap between the model's eigenvalues all end in the same place.
        place = (added, int(np.searchsorted(line, eigenvalues(model)[-1].real)))
        if model.order > search.most or not has_room(fit, added) or place in found:
            continue
        if fit.data.free or not (departs(fit) and _shares_a_peak(Fit(fit.data, model))):
            gain = -fit.spare * np.log(max(1 - gain / fit.spare, 1e-2))
            found[place] = gain, model
        if len(found) == TRIES:
            break
    return list(found.values())


def with_mode(search: Search, fit: Fit, options: list[tuple[float, Model]]) -> Fit | None:
    """Return the first of the options that passes."""
    for _, model in options:
        if fit.data.problem.excitation == "ambient" and not model.get(Shaking):
            model = Shaking.start(Fit(fit.data, model))
        bar = admission.critical_for_modes(fit, model.order - fit.model.order)
        rough = fit.deviance - 0.3 * fit.data.count
        trial = search.optimise(fit, model, goal=fit.deviance - bar / 2, roughly=rough)
        if advantage(fit, trial) <= 0:
            if trial.deviance < (search.runner_up or fit).deviance:
                search.runner_up = trial
        elif fit.data.free or not (departs(fit) and fits_a_misfit(fit, trial)):
            return trial
    return None


def fits_a_misfit(fit: Fit, larger: Fit) -> bool:
    """Tell whether the mode that `larger` adds leaves a misfit, and may only be fitting it."""
    if dispersion(larger) == 1 and not is_inexact(larger):
        return False
    misfit = admission.dispersions(larger)[-1]
    slow = progress_of(fit, larger) < SLOW and advantage(fit, larger, misfit) < 0
    if slow or imitations(larger) > imitations(fit):
        return True
    faint = fit.data.free and standing(larger).prominence[-1] < CLEAN**0.5
    return faint and admission.gain(fit, larger) < artefact_bars(larger)[-1]


def progress_of(fit: Fit, larger: Fit) -> float:
    """Return the share of the whitened residual that a step takes off."""
    return float(-np.expm1(-admission.gain(fit, larger) / larger.spare))


def _shares_a_peak(trial: Fit) -> bool:
    return not np.isfinite(trial.deviance) or bool(one_line(trial)[-1].any())
