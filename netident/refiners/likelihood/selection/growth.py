"""The search itself: add what passes the test by most, then drop what no longer passes."""

import numpy as np

from netident.refiners.likelihood import admission, start
from netident.refiners.likelihood.admission import advantage, dispersion, outlasts
from netident.refiners.likelihood.artefacts import one_mode_a_peak
from netident.refiners.likelihood.fit import CLEAN, PRECISE, Fit
from netident.refiners.likelihood.selection.more_modes import (
    SLOW,
    fits_a_misfit,
    mode_options,
    progress_of,
    with_mode,
)
from netident.refiners.likelihood.selection.more_terms import PLAINER, with_term
from netident.refiners.likelihood.selection.pruning import plain_peaks, shrink, without_modes
from netident.refiners.likelihood.selection.search import Search, adds, is_rich
from netident.refiners.likelihood.selection.swaps import swap
from netident.refiners.likelihood.terms.baseline import Drift
from netident.refiners.likelihood.terms.noise import Colour
from netident.refiners.likelihood.terms.shaking import Shaking

# The scan holds the other modes fixed, so a mode may gain this many times what it promises.
_UNDERSTATED = 3.0
# Growth ends when this many more steps have only fitted a misfit than have done better.
_PATIENCE = 3
_ROUNDS = 4


def select(search: Search, fit: Fit) -> Fit:
    """Grow and shrink from `fit` until neither changes it."""
    fit = search.optimise(fit, fit.model, roughly=np.inf)
    for _ in range(_ROUNDS):
        grown = _grow(search, fit)
        plain = plain_peaks(search, grown)
        if search.gave_up:
            return grown
        before, fit = fit, shrink(search, swap(search, plain))
        undone = fit.parameters == before.parameters and advantage(
            before, fit
        ) < 2 * admission.critical(fit, 1)
        if fit is grown or undone or search.spent(fit, 1) or dispersion(grown) > 1:
            break
    return fit


def _grow(search: Search, fit: Fit) -> Fit:
    """Add a mode or a term, whichever passes the test by most, until none does."""
    idle = pause = 0
    # A start that is already close needs modes, far more often than anything else.
    steady = outlasts(fit)
    wait = 0 if steady else 2 if fit.misfit < CLEAN else 1
    other = fit if steady and dispersion(fit) > admission.PLAIN_MISFIT else None
    search.gave_up = False
    while idle < _PATIENCE:
        # Modes that imitate a drift would draw ever more of their kind.
        fit = search.first_better(fit, ((model, 0.0) for model in Drift.replacements(fit))) or fit
        # Merged frequencies are exact only near the fit that they were merged around.
        fit = search.refresh(fit) if fit.misfit < PRECISE and dispersion(fit) > 1 else fit
        fit = _rederived(search, search.retuned(fit))
        if search.spent(fit, 1):
            hidden = dispersion(fit) > 1 or fit.model.get(Shaking) is not None
            search.gave_up = hidden and is_rich(fit)
            break
        search.runner_up, options = None, mode_options(search, fit)
        if other is not None:
            # Terms come in company, and one that beats the best mode by far spares its fit.
            promise = _UNDERSTATED * max((promise for promise, _ in options), default=0)
            other = with_term(search, fit, promise, 1.0, last=fit.data.free)
        if other is None:
            larger = with_mode(search, fit, options)
            progress, wait = 0.0 if larger is None else progress_of(fit, larger), wait - 1
            # A white residual can wait for the last mode, unless the shaking's colour is in play.
            coloured = (shaking := fit.model.get(Shaking)) and len(shaking.colour) > 1
            white = larger and not coloured and dispersion(larger) == 1
            if (wait < 0 or progress < SLOW) and not white:
                rival = 0.0 if larger is None else advantage(fit, larger) / PLAINER
                plain = larger is not None and not fits_a_misfit(fit, larger)
                # In a stationary record, no term imitates a mode that has a peak of its own.
                base = larger if larger and plain and not fit.data.free else fit
                other = with_term(search, base, rival, progress, last=fit.data.free or not plain)
                # While modes win, the other terms are looked at ever more rarely.
                wait = pause = 0 if other is not None else 2 * pause + 1
        if other is not None:
            if adds(fit, other, Colour) and (drift := other.model.get(Drift)):
                # Coloured noise passes for drift, which must now earn its place again.
                other = search.optimise(other, other.model.without(drift), roughly=np.inf)
            if adds(fit, other, Shaking) and (peaks := one_mode_a_peak(fit, always=True)):
                # Several modes in a peak fit its shaking, and would leave none to be seen.
                other = search.optimise(other, Shaking.start(start.lean(Fit(fit.data, peaks))))
            fit = without_modes(search, search.retuned(other))
            other = other if dispersion(fit) > admission.PLAIN_MISFIT else None
            continue
        if larger is None:
            search.gave_up = fit.model.order >= search.most and _is_unresolved(fit)
            break
        idle = idle + 1 if fits_a_misfit(fit, larger) else max(idle - 1, 0)
        fit = larger
    return fit


def _rederived(search: Search, fit: Fit) -> Fit:
    """Derive gains or shapes afresh from the λ, in case the old ones led into a dead end."""
    data = fit.data
    if fit.exact or not data.in_time:
        return fit
    models = [start.with_gains(data, fit.model)] if len(data.lead) < len(data.node) else []
    if fit.share < 1e-4:
        models.append(start.with_delay_shapes(data, fit.model))
    for model in models:
        if Fit(data, model).cost < 0.7 * fit.cost:
            return search.optimise(fit, model)
    return fit


def _is_unresolved(fit: Fit) -> bool:
    """Tell whether so much is left near most modes that each may stand for several."""
    return admission.typical_dispersion(fit) > (1 if fit.data.free else admission.PLAIN_MISFIT)
