"""One more term: which to try, and whether it can be what it claims to be."""

from typing import NamedTuple

import numpy as np

from netident.refiners.likelihood import admission
from netident.refiners.likelihood.admission import advantage, dispersion, outlasts
from netident.refiners.likelihood.fit import CLEAN, ROUNDING, Fit
from netident.refiners.likelihood.information import Information
from netident.refiners.likelihood.model import Model, Term
from netident.refiners.likelihood.scan import additions
from netident.refiners.likelihood.selection.more_modes import SLOW, with_mode
from netident.refiners.likelihood.selection.search import TRIES, Search, adds, departs, has_room
from netident.refiners.likelihood.terms.baseline import Drift, Offset
from netident.refiners.likelihood.terms.envelope import Envelope
from netident.refiners.likelihood.terms.filter import Filter
from netident.refiners.likelihood.terms.hum import Hum
from netident.refiners.likelihood.terms.jordan import JordanBlock
from netident.refiners.likelihood.terms.leakage import Leakage
from netident.refiners.likelihood.terms.modes import eigenvalues
from netident.refiners.likelihood.terms.noise import Colour, Wander
from netident.refiners.likelihood.terms.shaking import Shaking
from netident.refiners.likelihood.terms.skew import Skew
from netident.refiners.likelihood.terms.spread import Phases, Spread

TERMS: tuple[type[Term], ...] = (
    Offset, Drift, Hum, JordanBlock, Filter, Leakage, Skew, Spread, Phases,
    Colour, Wander, Shaking, Envelope,
)  # fmt: skip

# A term is fitted in full if its score test promises this share of what it must gain.
_PROMISE = 0.8
# A mode must gain this many times more than a term, and a term than one before it in `TERMS`.
PLAINER = 1.25
# Shaking and coloured noise explain much the same, so between them a smaller difference tells.
_PLAINER_NOISE = 1.05
# Where the modes depart from the unit's, a term that takes less than this off is a mere detail.
_DETAIL = 0.02
# Noise is stationary, so a model of it must leave less than this dispersion over time. In a decay
# it must also leave less than the second over frequency, or cut that by the third.
_STEADY, _WHITE, _WHITENS = 3.0, 9.0, 30.0


class _Offer(NamedTuple):
    """A model with one more term, the gain that its score test promises, and the gain it needs."""

    kind: type[Term]
    model: Model
    promise: float
    needed: float


def with_term(search: Search, fit: Fit, rival: float, progress: float, *, last: bool) -> Fit | None:
    """Return the fit with the best further term, if there is one.

    Args:
        rival: By how much it must pass the test, to beat one more mode.
        progress: The share of the residual that such a mode takes off.
        last: Whether to try the terms that change each mode. They can make one stand for two.
    """
    offers = [_best_offer(fit, kind, rival) for kind in _kinds(fit, progress, last=last)]
    found = sorted(filter(None, offers), key=lambda offer: offer.needed - offer.promise)
    # A model of the noise promises much for any misfit, so the best plain term is tried as well.
    tried = {*found[:TRIES], *[offer for offer in found if _is_plain(offer.kind)][:1]}
    best = None
    for offer in sorted(tried, key=lambda offer: TERMS.index(offer.kind)):
        bar = offer.needed + rival
        if best is not None and offer.kind.random and _is_plain(type(best.model.terms[-1])):
            bar += rival
        if offer.promise < _PROMISE * bar:
            continue
        trial = search.optimise(fit, offer.model, goal=fit.deviance - bar, roughly=np.inf)
        if (gain := admission.gain(fit, trial)) > bar:
            if _is_sound(fit, trial):
                best, rival = trial, (gain - offer.needed) * PLAINER
            if adds(fit, trial, Colour):
                rival = (gain - offer.needed) * _PLAINER_NOISE
    if best is not None and (split := _split(search, fit, best)) is not None:
        return split if advantage(fit, split) > advantage(fit, best) / 2 else best
    return best


def _is_plain(kind: type[Term]) -> bool:
    """Tell whether a term has one fixed form, and so cannot stand for much else."""
    return not kind.random and not kind.per_mode


def _kinds(fit: Fit, progress: float, *, last: bool) -> list[type[Term]]:
    if fit.exact or fit.misfit < ROUNDING:
        return [Envelope]
    kinds = [kind for kind in TERMS if not kind.random and (last or not kind.per_mode)]
    # A model of the noise would hide the modes yet to be found, so it waits for them, unless
    # the residual outlasts the signal as only noise does.
    if progress < SLOW or outlasts(fit):
        kinds += [Colour, Wander, Shaking]
    return [*kinds, Envelope] if progress < SLOW or fit.data.distortion else kinds


def _best_offer(fit: Fit, kind: type[Term], rival: float) -> _Offer | None:
    offers = []
    for model in kind.proposals(fit):
        trial = Fit(fit.data, model, fit.ridge)
        if not np.isfinite(trial.deviance) or trial.spare < 0.5 * fit.spare:
            continue
        promise = admission.gain(fit, trial)
        # In a decay, shaking would stand for all the modes yet to be found.
        if fit.data.free and adds(fit, trial, Shaking) and promise < 2 * rival:
            continue
        if trial.size > fit.size:
            score = Information(trial).score
            promise -= trial.spare * np.log(max(1 - score @ score / fit.data.count, 1e-2))
        needed = max(admission.needed(fit, trial), _DETAIL * fit.spare * departs(fit))
        # A term of many parameters must beat the mode for each of them too.
        needed += rival * max(needed / admission.critical_for_modes(fit, 1) - 1, 0)
        if promise > _PROMISE * (needed + rival):
            offers.append(_Offer(kind, model, promise, needed))
    return max(offers, key=lambda offer: offer.promise - offer.needed, default=None)


def _split(search: Search, fit: Fit, departed: Fit) -> Fit | None:
    """Return the fit with a neighbour beside the mode that a new term changes most."""
    term = departed.model.terms[-1]
    if not isinstance(term, Spread | Phases) or fit.model.get(type(term)):
        return None
    if departed.model.order != fit.model.order or fit.model.order >= search.most:
        return None
    sizes = term.logs if isinstance(term, Spread) else np.linalg.norm(term.leads, axis=0)
    values = eigenvalues(departed.model)
    value = values[np.argmax(sizes * np.sqrt(departed.energies))]
    for _, model in additions(fit, search.hints):
        if values[np.argmin(np.abs(values - eigenvalues(model)[-1]))] == value:
            return with_mode(search, fit, [(0.0, model)]) if has_room(fit, 2) else None
    return None


def _is_sound(fit: Fit, trial: Fit) -> bool:
    """Tell whether the term that `trial` adds can be what it claims to be."""
    new = next((t for t in trial.model.terms[::-1] if not fit.model.get(type(t))), None)
    if isinstance(new, Colour | Shaking) and fit.data.free:
        left = dispersion(trial) > max(_WHITE, dispersion(fit) / _WHITENS)
        if left or admission.unsteadiness(trial) > _STEADY:
            return False
    if isinstance(new, Colour) and new.rings:
        return False
    if isinstance(new, Filter) and not new.is_plausible(trial):
        return False
    hum, old = trial.model.get(Hum), fit.model.get(Hum)
    if hum and (not old or len(old.turns) < len(hum.turns)) and not hum.is_steady(trial):
        return False
    # Beside a misfit that stays, almost any term would gain something.
    if not fit.data.free and advantage(fit, trial, admission.typical_dispersion(trial)) < 0:
        return False
    # So faint a misfit could be anything, unless the term accounts for all of it.
    return isinstance(new, Envelope) or fit.misfit > CLEAN or dispersion(trial) == 1
