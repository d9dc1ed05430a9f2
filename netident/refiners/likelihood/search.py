"""The choice of terms and of the number of modes: add what passes the test, drop what fails it."""

from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np

from netident.refiners.likelihood import admission, start
from netident.refiners.likelihood.admission import advantage, dispersion
from netident.refiners.likelihood.artefacts import artefact_bars, standing
from netident.refiners.likelihood.contributions import poles, rivals, worth
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.information import Information
from netident.refiners.likelihood.model import Model, Term
from netident.refiners.likelihood.optimiser import optimise
from netident.refiners.likelihood.scan import additions
from netident.refiners.likelihood.terms.baseline import Drift, Offset
from netident.refiners.likelihood.terms.envelope import Envelope
from netident.refiners.likelihood.terms.filter import Filter
from netident.refiners.likelihood.terms.hum import Hum
from netident.refiners.likelihood.terms.jordan import JordanBlock
from netident.refiners.likelihood.terms.leakage import Leakage
from netident.refiners.likelihood.terms.modes import edited, eigenvalues, shapes_of, upright
from netident.refiners.likelihood.terms.noise import Colour
from netident.refiners.likelihood.terms.shaking import Shaking
from netident.refiners.likelihood.terms.skew import Skew
from netident.refiners.likelihood.terms.spread import Phases, Spread
from netident.support.arrays import Array

TERMS: tuple[type[Term], ...] = (
    Offset, Drift, Hum, Filter, Leakage, Skew, Spread, Phases, JordanBlock,
    Colour, Shaking, Envelope,
)  # fmt: skip

# A step that takes less than this share off the residual is slow.
_SLOW = 0.05
# A misfit below this share of the signal's energy is as faint as a simulator's errors, and any
# number of terms would go on fitting it.
_FAINT = 1e-6
# Noise is stationary, so a model of it must leave less than this dispersion over time.
_STEADY = 3.0
# A term is fitted in full if its score test promises this share of what it must gain.
_PROMISE = 0.8
# Of two terms, the later in `TERMS` must pass by this many times more.
_PLAINER = 1.25
# A network with fewer modes than this is never too large to resolve.
MANY = 15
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
            if self.gave_up:
                return grown
            before, fit = fit, self.shrink(self.swap(grown))
            undone = fit.parameters == before.parameters and advantage(
                before, fit
            ) < 2 * admission.critical(fit, 1)
            if fit is grown or undone or fit.data.work[0] > self.budget or dispersion(grown) > 1:
                break
        return fit

    def optimise(
        self, fit: Fit, model: Model, *, goal: float = np.inf, roughly: float = -np.inf
    ) -> Fit:
        self.show(f"fitting {model.order} eigenvalues")
        return optimise(fit.data, model, goal=goal, roughly=roughly)

    def _spent(self, fit: Fit) -> bool:
        return fit.data.work[0] > 2 * self.budget

    def grow(self, fit: Fit) -> Fit:
        """Add a mode or a term, whichever passes the test by most, until none does."""
        idle = pause = 0
        # A start that is already close needs modes, far more often than anything else.
        wait = 2 * (misfit_share(fit) < _FAINT)
        self.gave_up = False
        while idle < _PATIENCE:
            fit = self._rederived(self.retuned(fit))
            if fit.data.work[0] > self.budget:
                self.gave_up = fit.model.order >= MANY and dispersion(fit) > 1
                break
            larger = self._with_mode(fit)
            progress = 0.0 if larger is None else _progress(fit, larger)
            other, wait = None, wait - 1
            if wait < 0 or progress < _SLOW:
                other = self._with_term(fit, larger, progress)
                # While modes win, the other terms are looked at ever more rarely.
                wait = pause = 0 if other is not None else 2 * pause + 1
            if other is not None:
                larger = self._without_modes(self.retuned(other))
            elif larger is None:
                self.gave_up = fit.model.order >= self.most and dispersion(fit) > 1
                break
            # A faint mode that leaves a misfit, as did the one before, is only fitting that misfit.
            faint = other is None and standing(larger).prominence[-1] < _FAINT**0.5
            faint = faint and admission.gain(fit, larger) < artefact_bars(larger)[-1]
            slow = (
                other is None
                and progress < _SLOW
                and advantage(fit, larger, dispersion(larger)) < 0
            )
            idle = idle + 1 if (faint or slow) and dispersion(larger) > 1 else 0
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

    def _with_mode(self, fit: Fit) -> Fit | None:
        self.runner_up = None
        if fit.exact or fit.model.order >= self.most:
            return None
        tried: list[tuple[int, int]] = []
        line = np.sort(eigenvalues(fit.model).real)
        for model in additions(fit, self.hints):
            added = model.order - fit.model.order
            # Trials in one gap between the model's eigenvalues all end in the same place.
            place = (added, int(np.searchsorted(line, eigenvalues(model)[-1].real)))
            if model.order > self.most or not has_room(fit, added) or place in tried:
                continue
            tried.append(place)
            if (
                not fit.model.order
                and fit.data.problem.excitation == "ambient"
                and not model.get(Shaking)
            ):
                model = Shaking.start(Fit(fit.data, model))
            goal = fit.deviance - admission.critical_for_modes(fit, added) / 2
            trial = self.optimise(
                fit, model, goal=goal, roughly=fit.deviance - 0.3 * fit.data.count
            )
            if advantage(fit, trial) > 0:
                return trial
            if trial.deviance < (self.runner_up or fit).deviance:
                self.runner_up = trial
            if len(tried) == _TRIES:
                break
        return None

    def _with_term(self, fit: Fit, rival: Fit | None, progress: float) -> Fit | None:
        """Return the fit with the best further term, if it passes more times over than `rival`."""
        kinds = [Envelope] if fit.exact else [kind for kind in TERMS if not kind.random]
        # A model of the noise would hide the modes yet to be found, so it waits for them, unless
        # the residual outlasts the signal as only noise does.
        if not fit.exact and (progress < _SLOW or _outlasts(fit)):
            kinds += [Colour, Shaking]
        if not fit.exact and (progress < _SLOW or fit.data.distortion):
            kinds += [Envelope]
        promises = []
        merit = 1.0 if rival is None else admission.gain(fit, rival) / admission.needed(fit, rival)
        for model in (model for kind in kinds for model in kind.proposals(fit)):
            trial = Fit(fit.data, model, fit.ridge)
            if not np.isfinite(trial.deviance) or trial.spare < 0.5 * fit.spare:
                continue
            promise, count = admission.gain(fit, trial), fit.data.count
            if trial.size > fit.size:
                score = Information(trial).score
                promise -= trial.spare * np.log(max(1 - score @ score / count, 1e-2))
            needed = admission.needed(fit, trial)
            if promise > _PROMISE * needed * merit:
                promises.append((promise / needed, needed, model))
        best, tried = None, np.argsort([-promise for promise, _, _ in promises])[:_TRIES]
        for promise, needed, model in (promises[k] for k in np.sort(tried)):
            if promise > _PROMISE * merit:
                trial = self.optimise(
                    fit, model, goal=fit.deviance - needed * merit, roughly=np.inf
                )
                if (passed := admission.gain(fit, trial) / needed) > merit and _is_sound(
                    fit, trial
                ):
                    best, merit = trial, passed * _PLAINER
        return best

    def shrink(self, fit: Fit) -> Fit:
        """Drop what the data does not ask for, and put terms in the place of their imitations."""
        while not self._spent(fit):
            fit = self._without_modes(fit, final=True)
            models = [fit.model.without(term) for term in fit.model.terms if _may_go(fit, term)]
            models += [model for kind in TERMS for model in kind.replacements(fit)]
            if (trial := self._first_better(fit, ((model, 0.0) for model in models))) is None:
                break
            fit = trial
        return fit

    def _without_modes(self, fit: Fit, *, final: bool = False) -> Fit:
        """Drop weak modes. In the `final` model they must stand clear of its misfit too."""
        # Were the misfit measured anew, each mode that went would raise the bar for the next.
        misfit = dispersion(fit) if final else 1.0
        while fit.model.order and not self._spent(fit):
            if (trial := self._first_better(fit, _reductions(fit, misfit, final=final))) is None:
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
            options = [edited(model, model.groups[k]) for k in np.argsort(worth(fit))[:3]]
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
            fit = trial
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
                    yield group, rival, self.optimise(fit, other, goal=goal)


def _is_sound(fit: Fit, trial: Fit) -> bool:
    """Tell whether the term that `trial` adds can be what it claims to be."""
    new = type(trial.model.terms[-1])
    if (
        new in (Colour, Shaking)
        and not fit.model.get(new)
        and admission.unsteadiness(trial) > _STEADY
    ):
        return False
    # So faint a misfit could be anything, unless the term accounts for all of it.
    return new is Envelope or misfit_share(fit) > _FAINT or dispersion(trial) == 1


def _progress(fit: Fit, larger: Fit) -> float:
    """Return the share of the whitened residual that a step takes off."""
    return float(-np.expm1(-admission.gain(fit, larger) / larger.spare))


def misfit_share(fit: Fit) -> float:
    """Return the residual's share of the data's energy, neither being whitened."""
    parts = (fit.remainders, [solved.batch.values for solved in fit.solved])
    left, whole = (sum(np.vdot(each, each).real for each in part) for part in parts)
    return float(left / (whole + 1e-300))


def _outlasts(fit: Fit) -> bool:
    """Tell whether the residual is stationary, or its share of the signal grows over a run."""
    if not fit.data.in_time:
        return True
    ends = np.zeros((2, 2))
    for solved, rest in zip(fit.solved, fit.remainders, strict=True):
        for row, signal in enumerate((rest, solved.batch.values)):
            first, _, last = np.array_split(signal, 3, axis=-1)
            ends[row] += np.vdot(first, first), np.vdot(last, last)
    return bool(ends[0, 1] / ends[0, 0] > max(0.25, min(2 * ends[1, 1] / ends[1, 0], 0.7)))


def has_room(fit: Fit, modes: int) -> bool:
    """Tell whether there are enough samples to try so many more modes."""
    each = fit.data.m * fit.data.runs + len(fit.data.lead)
    return fit.data.count - fit.parameters - modes * each >= 3


def _may_go(fit: Fit, term: Term) -> bool:
    needed = isinstance(term, Shaking) and fit.data.problem.excitation == "ambient"
    return term.optional and not needed and not isinstance(term, JordanBlock)


def _reductions(fit: Fit, misfit: float, *, final: bool) -> Iterator[tuple[Model, float]]:
    """Yield models without one of the weakest modes, or with a pair made real; and their bars."""
    model, gains, own = fit.model, worth(fit), fit.energies
    one, two = (admission.critical_for_modes(fit, k, admission.KEEP, misfit) for k in (1, 2))
    bars = np.array([two if len(group) == 2 else one for group in model.groups])
    bars = np.maximum(bars, artefact_bars(fit)) if final else bars
    for k in np.argsort(gains / bars)[:_TRIES]:
        group = model.groups[k]
        # Moving the others cannot make up for a mode that none of them resembles.
        alone = gains[k] > fit.spare * np.log1p(0.8 * own[group].sum() / (fit.cost + fit.floor))
        if gains[k] < _REFIT * bars[k] or not (alone or model.get(Shaking)):
            yield edited(model, group), bars[k]
    flat = [_flattened(model, group) for group in model.groups if len(group) == 2]
    for option in sorted(flat, key=lambda option: Fit(fit.data, option).deviance)[:_TRIES]:
        yield option, one


def _flattened(model: Model, pair: Array) -> Model:
    shape = upright(shapes_of(model)[:, pair[:1]])
    return edited(model, pair, [eigenvalues(model)[pair[0]].real], shape)


def _beats(trial: Fit, fit: Fit) -> bool:
    """Tell whether `trial` fits better, or as well with eigenvalues that are less negative."""
    margin = admission.critical(fit, 1, 0.01)
    negative = [np.minimum(eigenvalues(each.model).real, 0).sum() for each in (trial, fit)]
    mended = negative[0] > negative[1] + 0.02 * np.abs(eigenvalues(fit.model)).max()
    return admission.gain(fit, trial) > (-margin if mended else margin)
