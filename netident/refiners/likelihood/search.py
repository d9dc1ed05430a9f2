"""The choice of terms and of the number of modes: add what passes the test, drop what fails it."""

from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np

from netident.refiners.likelihood import admission, start
from netident.refiners.likelihood.admission import advantage, dispersion, outlasts
from netident.refiners.likelihood.artefacts import (
    artefact_bars,
    imitations,
    is_inexact,
    one_line,
    one_mode_a_peak,
    splitting_bars,
    standing,
)
from netident.refiners.likelihood.contributions import poles, rivals, worth
from netident.refiners.likelihood.fit import CLEAN, ROUNDING, Fit
from netident.refiners.likelihood.information import Information
from netident.refiners.likelihood.model import Model, Term
from netident.refiners.likelihood.optimiser import descend, optimise
from netident.refiners.likelihood.scan import additions
from netident.refiners.likelihood.terms.baseline import Drift, Offset
from netident.refiners.likelihood.terms.envelope import Envelope
from netident.refiners.likelihood.terms.filter import Filter
from netident.refiners.likelihood.terms.hum import Hum
from netident.refiners.likelihood.terms.jordan import JordanBlock
from netident.refiners.likelihood.terms.leakage import Leakage
from netident.refiners.likelihood.terms.modes import edited, eigenvalues, shapes_of, upright
from netident.refiners.likelihood.terms.noise import Colour, Wander
from netident.refiners.likelihood.terms.shaking import Shaking
from netident.refiners.likelihood.terms.skew import Skew
from netident.refiners.likelihood.terms.spread import Phases, Spread
from netident.support.arrays import Array

TERMS: tuple[type[Term], ...] = (
    Offset, Drift, Hum, JordanBlock, Filter, Leakage, Skew, Spread, Phases,
    Colour, Wander, Shaking, Envelope,
)  # fmt: skip

# A step that takes less than this share off the residual is slow.
_SLOW = 0.05
# Where the modes depart from the unit's, a term that takes less than this off is a mere detail.
_DETAIL = 0.02
# Two models that both leave only rounding may differ by this factor in what they leave.
_ROUNDINGS = 100.0
# Noise is stationary, so a model of it must leave less than this dispersion over time.
_STEADY = 3.0
# In a decay it must also leave little dispersion at all, or cut it so many times.
_WHITENS = 30.0
# A term is fitted in full if its score test promises this share of what it must gain.
_PROMISE = 0.8
# A mode must gain this many times more than a term, and a term than one before it in `TERMS`.
_PLAINER = 1.25
# A network with fewer modes than this is never too large to resolve. A stationary record of a
# real structure has a few peaks besides.
MANY, _MANY_PEAKS = 15, 20
# Nor is one in which a few peaks leave less than this share of the energy.
_UNRESOLVED = 0.05
# With fewer, the search is sure to end, and may spend this many times its budget.
_FEW = 4.0
# The budget is for at most this many numbers.
_USUAL_SIZE = 50_000
# The scan holds the other modes fixed, so a mode may gain this many times what it promises.
_UNDERSTATED = 3.0
# How many of the most promising additions, or of the weakest modes, are fitted in full.
_TRIES = 2
# Refitting the other modes may make up for this many times the gain that a mode needs.
_REFIT = 10.0
# Growth ends after this many steps in a row that only nibble at a misfit.
_PATIENCE = 3
_ROUNDS = 4


@attrs.define
class Search:
    """Moves on a model, each kept only if the data asks for it.

    Attributes:
        hints: Values of λ to look at, besides the usual places.
        most: The largest number of modes to try.
        budget: Growth stops when `Data.work` reaches this, and other moves at twice that.
        show: Takes a line of progress.
        runner_up: The last model with one more mode that was turned down.
        gave_up: Whether the residual still asked for more than order or budget allow.
    """

    hints: Array
    most: int
    budget: float
    show: Callable[[str], None]
    runner_up: Fit | None = None
    gave_up: bool = False

    def run(self, fit: Fit) -> Fit:
        """Grow and shrink from `fit` until neither changes it."""
        fit = self.optimise(fit, fit.model, roughly=np.inf)
        for _ in range(_ROUNDS):
            grown = self.grow(fit)
            plain = self._plain(grown)
            if self.gave_up:
                return grown
            before, fit = fit, self.shrink(self.swap(plain))
            undone = fit.parameters == before.parameters and advantage(
                before, fit
            ) < 2 * admission.critical(fit, 1)
            if fit is grown or undone or self._spent(fit, 1) or dispersion(grown) > 1:
                break
        return fit

    def _plain(self, fit: Fit) -> Fit:
        """Where a decay's misfit did not end, give each peak one mode, with its own damping."""
        if fit.misfit < CLEAN or (model := one_mode_a_peak(fit)) is None:
            return fit
        plain = fit
        while model is not None and model.order < plain.model.order:
            model = model.without(spread) if (spread := model.get(Spread)) else model
            trial = start.lean(Fit(fit.data, model))
            if self.gave_up and trial.model.order > MANY / 2:
                return fit
            trial = self.retuned(self.optimise(fit, next(Spread.proposals(trial), trial.model)))
            if not np.isfinite(trial.deviance) or (self.gave_up and trial.misfit > _UNRESOLVED):
                return fit
            plain, model = trial, one_mode_a_peak(trial)
        self.gave_up = self.gave_up and plain is fit
        return plain

    def optimise(
        self, fit: Fit, model: Model, *, goal: float = np.inf, roughly: float = -np.inf
    ) -> Fit:
        self.show(f"fitting {model.order} eigenvalues")
        slack = dispersion(fit) if np.isfinite(fit.deviance) else 1.0
        return optimise(fit.data, model, goal=goal, roughly=roughly, slack=slack)

    def _spent(self, fit: Fit, share: float = 1.5) -> bool:
        # More samples make each step dearer, and must not leave fewer steps.
        size = max(1, sum(solved.residual.size for solved in fit.solved) / _USUAL_SIZE)
        return fit.data.work[0] > share * self.budget * size * (1 if _is_rich(fit) else _FEW)

    def grow(self, fit: Fit) -> Fit:
        """Add a mode or a term, whichever passes the test by most, until none does."""
        idle = pause = 0
        # A start that is already close needs modes, far more often than anything else.
        wait = 0 if outlasts(fit) else 2 if fit.misfit < CLEAN else 1
        self.gave_up, other = False, fit if outlasts(fit) and dispersion(fit) > 1 else None
        while idle < _PATIENCE:
            # Modes that imitate a drift would draw ever more of their kind.
            fit = (
                self._first_better(fit, ((model, 0.0) for model in Drift.replacements(fit))) or fit
            )
            fit = self._rederived(self.retuned(fit))
            if self._spent(fit, 1):
                hidden = dispersion(fit) > 1 or fit.model.get(Shaking) is not None
                self.gave_up = hidden and _is_rich(fit)
                break
            self.runner_up, options = None, self._additions(fit)
            if other is not None:
                # Terms come in company, and one that beats the best mode by far spares its fit.
                promise = _UNDERSTATED * max((promise for promise, _ in options), default=0)
                other = self._with_term(fit, promise, 1.0, last=fit.data.free)
            if other is None:
                larger = self._with_mode(fit, options)
                progress, wait = 0.0 if larger is None else _progress(fit, larger), wait - 1
                if wait < 0 or progress < _SLOW:
                    rival = 0.0 if larger is None else advantage(fit, larger) / _PLAINER
                    plain = larger is not None and not _nibbles(fit, larger)
                    # In a stationary record, no term imitates a mode that has a peak of its own.
                    base = larger if larger and plain and not fit.data.free else fit
                    other = self._with_term(base, rival, progress, last=fit.data.free or not plain)
                    # While modes win, the other terms are looked at ever more rarely.
                    wait = pause = 0 if other is not None else 2 * pause + 1
            if other is not None:
                if _adds(fit, other, Colour) and (drift := other.model.get(Drift)):
                    # Coloured noise passes for drift, which must now earn its place again.
                    other = self.optimise(other, other.model.without(drift), roughly=np.inf)
                fit = self._without_modes(self.retuned(other))
                other = other if dispersion(fit) > 1 else None
                continue
            if larger is None:
                self.gave_up = fit.model.order >= self.most and _is_unresolved(fit)
                break
            idle = idle + 1 if _nibbles(fit, larger) else max(idle - 1, 0)
            fit = larger
        return fit

    def retuned(self, fit: Fit) -> Fit:
        """Estimate afresh the settings that the optimiser leaves alone, such as the weights."""
        for _ in range(4):
            model = Model(tuple(term.retuned(fit) for term in fit.model.terms), fit.model.imaginary)
            if all(a is b for a, b in zip(model.terms, fit.model.terms, strict=True)):
                break
            trial = self.optimise(fit, model, roughly=np.inf)
            fit = trial if np.isfinite(trial.deviance) else fit
        return fit

    def _rederived(self, fit: Fit) -> Fit:
        """Derive gains or shapes afresh from the λ, in case the old ones led into a dead end."""
        data = fit.data
        if fit.exact or not data.in_time:
            return fit
        models = [start.with_gains(data, fit.model)] if len(data.lead) < len(data.node) else []
        if fit.share < 1e-4:
            models.append(start.with_delay_shapes(data, fit.model))
        for model in models:
            if Fit(data, model).cost < 0.7 * fit.cost:
                return self.optimise(fit, model)
        return fit

    def _additions(self, fit: Fit) -> list[tuple[float, Model]]:
        """Return the best models with one more mode, and the gain that each promises."""
        found: dict[tuple[int, int], tuple[float, Model]] = {}
        line = np.sort(eigenvalues(fit.model).real)
        full = fit.exact or fit.model.order >= self.most
        for gain, model in () if full else additions(fit, self.hints):
            added = model.order - fit.model.order
            # Trials in one gap between the model's eigenvalues all end in the same place.
            place = (added, int(np.searchsorted(line, eigenvalues(model)[-1].real)))
            if model.order > self.most or not has_room(fit, added) or place in found:
                continue
            if fit.data.free or not (_departs(fit) and _shares_a_peak(Fit(fit.data, model))):
                gain = -fit.spare * np.log(max(1 - gain / fit.spare, 1e-2))
                found[place] = gain, model
            if len(found) == _TRIES:
                break
        return list(found.values())

    def _with_mode(self, fit: Fit, options: list[tuple[float, Model]]) -> Fit | None:
        """Return the first of the options that passes."""
        for _, model in options:
            if fit.data.problem.excitation == "ambient" and not model.get(Shaking):
                model = Shaking.start(Fit(fit.data, model))
            bar = admission.critical_for_modes(fit, model.order - fit.model.order)
            rough = fit.deviance - 0.3 * fit.data.count
            trial = self.optimise(fit, model, goal=fit.deviance - bar / 2, roughly=rough)
            if advantage(fit, trial) <= 0:
                if trial.deviance < (self.runner_up or fit).deviance:
                    self.runner_up = trial
            elif fit.data.free or not (_departs(fit) and _nibbles(fit, trial)):
                return trial
        return None

    def _with_term(self, fit: Fit, rival: float, progress: float, *, last: bool) -> Fit | None:
        """Return the fit with the best further term, if it passes by more than `rival`.

        Terms that change each mode can make one stand for two, so they are a `last` resort.
        """
        kinds = [kind for kind in TERMS if not kind.random and (last or not kind.per_mode)]
        rounding = fit.exact or fit.misfit < ROUNDING
        kinds = [Envelope] if rounding else kinds
        # A model of the noise would hide the modes yet to be found, so it waits for them, unless
        # the residual outlasts the signal as only noise does.
        if not rounding and (progress < _SLOW or outlasts(fit)):
            kinds += [Colour, Wander, Shaking]
        if not rounding and (progress < _SLOW or fit.data.distortion):
            kinds += [Envelope]
        promises = []
        for model in (model for kind in kinds for model in kind.proposals(fit)):
            trial = Fit(fit.data, model, fit.ridge)
            if not np.isfinite(trial.deviance) or trial.spare < 0.5 * fit.spare:
                continue
            promise, count = admission.gain(fit, trial), fit.data.count
            # In a decay, shaking would stand for all the modes yet to be found.
            if fit.data.free and _adds(fit, trial, Shaking) and promise < 2 * rival:
                continue
            if trial.size > fit.size:
                score = Information(trial).score
                promise -= trial.spare * np.log(max(1 - score @ score / count, 1e-2))
            needed = max(admission.needed(fit, trial), _DETAIL * fit.spare * _departs(fit))
            # A term of many parameters must beat the mode for each of them too.
            needed += rival * max(needed / admission.critical_for_modes(fit, 1) - 1, 0)
            if promise > _PROMISE * (needed + rival):
                promises.append((promise, needed, model))
        best, tried = (
            None,
            np.argsort([needed - promise for promise, needed, _ in promises])[:_TRIES],
        )
        for promise, needed, model in (promises[k] for k in np.sort(tried)):
            if promise > _PROMISE * (bar := needed + rival):
                trial = self.optimise(fit, model, goal=fit.deviance - bar, roughly=np.inf)
                if (gain := admission.gain(fit, trial)) > bar:
                    sound = _is_sound(fit, trial)
                    best = trial if sound else best
                    # Where coloured noise is not yet believed, shaking that fits no better is not.
                    rival = (
                        (gain - needed) * _PLAINER if sound or _adds(fit, trial, Colour) else rival
                    )
        if best is not None and (split := self._split(fit, best)) is not None:
            return split if advantage(fit, split) > advantage(fit, best) / 2 else best
        return best

    def _split(self, fit: Fit, departed: Fit) -> Fit | None:
        """Return the fit with a neighbour beside the mode that a new term changes most."""
        term = departed.model.terms[-1]
        if not isinstance(term, Spread | Phases) or fit.model.get(type(term)):
            return None
        if departed.model.order != fit.model.order or fit.model.order >= self.most:
            return None
        sizes = term.logs if isinstance(term, Spread) else np.linalg.norm(term.leads, axis=0)
        values = eigenvalues(departed.model)
        value = values[np.argmax(sizes * np.sqrt(departed.energies))]
        for _, model in additions(fit, self.hints):
            if values[np.argmin(np.abs(values - eigenvalues(model)[-1]))] == value:
                return self._with_mode(fit, [(0.0, model)]) if has_room(fit, 2) else None
        return None

    def shrink(self, fit: Fit) -> Fit:
        """Drop what the data does not ask for, and put terms in the place of their imitations."""
        while not self._spent(fit):
            fit = self._without_modes(fit, final=True)
            models = [fit.model.without(term) for term in fit.model.terms if _may_go(fit, term)]
            models += [model for kind in TERMS for model in kind.replacements(fit)]
            # Where only rounding is left, a shorter chain may leave some times more.
            rounding = fit.misfit < ROUNDING and fit.model.get(JordanBlock) is not None
            bar = fit.spare * np.log(_ROUNDINGS) * rounding
            if (trial := self._first_better(fit, ((model, bar) for model in models))) is None:
                break
            fit = trial
        return fit

    def _without_modes(self, fit: Fit, *, final: bool = False) -> Fit:
        """Drop weak modes. In the `final` model they must stand clear of its misfit too."""
        # Were the misfit measured anew, each mode that went would raise the bar for the next.
        judge = fit if final else None
        while fit.model.order and not self._spent(fit):
            if (trial := self._first_better(fit, _reductions(fit, judge))) is None:
                break
            fit = trial
        return fit

    def _first_better(self, fit: Fit, models: Iterable[tuple[Model, float]]) -> Fit | None:
        """Return the first of the models that is preferred, or loses less than the gain given."""
        for model, bar in models:
            trial = Fit(fit.data, model)
            if np.isfinite(trial.deviance):
                allowed = max(admission.needed(trial, fit), bar) * fit.data.count / fit.spare
                trial = self.optimise(fit, model, goal=fit.deviance + allowed, roughly=np.inf)
                if advantage(fit, trial) > 0 or (bar and admission.gain(trial, fit) < bar):
                    return trial
        return None

    def cut(self, fit: Fit, order: int) -> Fit:
        """Come down to `order` modes at the least cost."""
        while fit.model.order > order:
            model = fit.model
            options = [_without(fit, model.groups[k]) for k in np.argsort(worth(fit))[:3]]
            options += [_flattened(model, group) for group in model.groups if len(group) == 2]
            trials = (self.optimise(fit, option, roughly=np.inf) for option in options)
            fit = min(trials, key=lambda trial: trial.deviance)
        return fit

    def swap(self, fit: Fit) -> Fit:
        """Replace a λ by another that has its strongest pole, where that fits better."""
        for _ in fit.model.groups:
            better = (trial for _, _, trial in self.alternatives(fit) if _beats(trial, fit))
            if (trial := next(better, None)) is None:
                break
            fit = self.optimise(trial, trial.model)
        return fit

    def alternatives(self, fit: Fit) -> Iterator[tuple[Array, complex, Fit]]:
        """Yield each mode or pair, a rival λ that comes close, and the fit with it in its place."""
        model = fit.model
        if fit.pencil.degree < 2 or not model.order or self._spent(fit):
            return
        found, own = poles(fit), fit.energies
        for group in model.groups:
            for rival in rivals(fit, group[0], found.values[group[0], 0]):
                if (len(group) == 1) != (abs(rival.imag) <= 1e-6 * abs(rival)):
                    continue
                rival = rival if len(group) == 2 else rival.real
                other = edited(model, group, [rival], shapes_of(model)[:, group[:1]])
                if Fit(fit.data, other).cost - fit.cost < 0.05 * own[group].sum():
                    goal = fit.deviance + admission.critical(fit, 1) * fit.data.count / fit.spare
                    start = Fit(fit.data, other, fit.ridge)
                    yield group, rival, descend(start, goal=goal + fit.objective - fit.deviance)


def _adds(fit: Fit, trial: Fit, kind: type[Term]) -> bool:
    return trial.model.get(kind) is not None and fit.model.get(kind) is None


def _is_sound(fit: Fit, trial: Fit) -> bool:
    """Tell whether the term that `trial` adds can be what it claims to be."""
    new = next((t for t in trial.model.terms[::-1] if not fit.model.get(type(t))), None)
    if isinstance(new, Colour | Shaking) and fit.data.free:
        left = dispersion(trial) > max(_STEADY**2, dispersion(fit) / _WHITENS)
        if left or admission.unsteadiness(trial) > _STEADY:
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


def _is_rich(fit: Fit) -> bool:
    most = MANY if fit.data.free else _MANY_PEAKS
    return fit.model.order >= most


def _is_unresolved(fit: Fit) -> bool:
    """Tell whether so much is left near most modes that each may stand for several."""
    return admission.typical_dispersion(fit) > (1 if fit.data.free else admission.PLAIN_MISFIT)


def _nibbles(fit: Fit, larger: Fit) -> bool:
    """Tell whether the mode that `larger` adds leaves a misfit, and may only be fitting it."""
    if dispersion(larger) == 1 and not is_inexact(larger):
        return False
    misfit = admission.dispersions(larger)[-1]
    slow = _progress(fit, larger) < _SLOW and advantage(fit, larger, misfit) < 0
    if slow or imitations(larger) > imitations(fit):
        return True
    faint = fit.data.free and standing(larger).prominence[-1] < CLEAN**0.5
    return faint and admission.gain(fit, larger) < artefact_bars(larger)[-1]


def _shares_a_peak(trial: Fit) -> bool:
    return not np.isfinite(trial.deviance) or bool(one_line(trial)[-1].any())


def _progress(fit: Fit, larger: Fit) -> float:
    """Return the share of the whitened residual that a step takes off."""
    return float(-np.expm1(-admission.gain(fit, larger) / larger.spare))


def has_room(fit: Fit, modes: int) -> bool:
    """Tell whether there are enough samples to try so many more modes."""
    each = fit.data.m * fit.data.runs + len(fit.data.lead)
    return fit.data.count - fit.parameters - modes * each >= 3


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
    strict = judge is not None or (_departs(fit) and not fit.data.free)
    bars = np.maximum(bars, artefact_bars(fit)) if strict else bars
    for k in np.argsort(gains / bars)[:_TRIES]:
        group = model.groups[k]
        # Moving the others cannot make up for a mode that none of them resembles.
        alone = gains[k] > fit.spare * np.log1p(0.8 * own[group].sum() / (fit.cost + fit.floor))
        if gains[k] < _REFIT * bars[k] or not (alone or model.get(Shaking)):
            yield _without(fit, group), bars[k]
    flat = []
    for pair, split in zip(model.groups, splitting_bars(fit) * strict, strict=True):
        if len(pair) == 2:
            bar = admission.critical_for_modes(fit, 1, admission.KEEP, misfits[pair[0]])
            flat.append((_flattened(model, pair), max(bar, split)))
    yield from sorted(flat, key=lambda option: Fit(fit.data, option[0]).deviance)[:_TRIES]


def _departs(fit: Fit) -> bool:
    """Tell whether the modes are already known to depart from the unit's."""
    return fit.model.get(Spread) is not None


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


def _beats(trial: Fit, fit: Fit) -> bool:
    """Tell whether `trial` fits better, or as well with eigenvalues that are less negative."""
    margin = admission.critical(fit, 1, 0.01)
    negative = [np.minimum(eigenvalues(each.model).real, 0).sum() for each in (trial, fit)]
    mended = negative[0] > negative[1] + 0.02 * np.abs(eigenvalues(fit.model)).max()
    return admission.gain(fit, trial) > (-margin if mended else margin)
