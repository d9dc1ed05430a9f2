"""Stepwise selection: make a move that lowers the criterion, until none does.

Under a misfit this keeps modes that are no eigenvalues. Telling them apart is left to `judgement`.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import attrs
import numpy as np

from netident.refiners.likelihood import criterion, moves
from netident.refiners.likelihood.criterion import without_idle_modes
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.information import information_of
from netident.refiners.likelihood.model import Model, ModelTerm
from netident.refiners.likelihood.modes import edited, eigenvalues, shapes_of, upright
from netident.refiners.likelihood.optimiser import descend, optimise
from netident.refiners.likelihood.records import is_provisional, refitted
from netident.refiners.likelihood.residuals import dispersion, lasts
from netident.refiners.likelihood.signs import energies
from netident.support.arrays import Array

# A term must gain this many times what one more mode does, as it may stand for several.
_PLAINER = 1.5
# A move may gain this many times what its score test expects.
_UNDERSTATED = 2.0
# A move is slow if it takes less than this share off the residual.
_SLOW = 0.1
# Under a misfit a move's price grows with the dispersion, but by no more than this share of the
# residual, or of so many samples.
_PLAIN, _MANY = 0.02, 10_000
# The budget is for at most this many numbers.
_USUAL_SIZE = 50_000
# A misfit may never end if it has this dispersion, or has made so many doubtful resonances. It gets
# this share of the budget, after each step that makes progress.
_MISFIT, _SURPLUS, _PATIENCE = 3.0, 3, 0.09
# Below this share of the energy, what a driven fit leaves is more often a mode than noise.
_PRECISE = 1e-3
_TRIES, _RETUNINGS = 3, 4


class Move(NamedTuple):
    """A model with more of a term, the gain that is expected of it, and the gain that it needs."""

    term: ModelTerm
    start: Fit
    expected: float
    price: float


@attrs.define
class Selection:
    """One search.

    Attributes:
        terms: Those that may be tried.
        fixed: Those that stay in the model whatever they gain.
        hints: Values of λ to look at, besides the usual places.
        most: The largest number of modes to try.
        budget: Growth stops when `Data.work` reaches this.
        doubted: Tells which of a fit's modes are probably no eigenvalues.
        show: Takes a line of progress.
        coarse: Whether the detail is hidden that tells a term from the modes that imitate it.
    """

    terms: list[ModelTerm]
    fixed: list[ModelTerm]
    hints: Array
    most: int
    budget: float
    doubted: Callable[[Fit], Array]
    show: Callable[[str], None]
    coarse: bool = False
    # Lazy evaluation (Minoux, 1978): each term's last move, and the deviance at the time.
    _last: dict[object, tuple[float, float, float]] = attrs.field(factory=dict, init=False)
    # At the last progress: the sound modes, the dispersion and the work. Then the steps since.
    _sound: int = attrs.field(default=0, init=False)
    _dispersion: float = attrs.field(default=np.inf, init=False)
    _work: float = attrs.field(default=0.0, init=False)
    _stalls: int = attrs.field(default=0, init=False)
    _doubts: int = attrs.field(default=0, init=False)

    def run(self, fit: Fit) -> Fit:
        """Grow and shrink from `fit` until no move is left."""
        fit, seen = self._settled(optimise(fit, dispersion(fit), rough=True)), list[object]()
        # Fresh bands can undo a close decision, and then a model would recur.
        while seen.count(size := (fit.model.paired.sum(), fit.model.order, fit.parameters)) < 2:
            seen.append(size)
            self._take_stock(fit)
            stalled = self._stalls and len(seen) > 2 and dispersion(fit) > _MISFIT**2
            if stalled and self.last_resort(fit):
                break
            self.show(f"fitting {fit.model.order} eigenvalues")
            steps = (self._exchange, self._forward, self._backward, self._substitute)
            if (better := next(filter(None, (step(fit) for step in steps)), None)) is None:
                break
            fit = self._settled(better)
        return fit

    def _take_stock(self, fit: Fit) -> None:
        """A step makes progress if it finds one more sound mode, or halves the dispersion."""
        sound, misfit = int(np.count_nonzero(~self.doubted(fit))), dispersion(fit)
        self._stalls += 1
        if sound > self._sound or misfit < self._dispersion / 2:
            self._sound, self._dispersion = max(sound, self._sound), min(misfit, self._dispersion)
            self._stalls, self._work = 0, fit.data.work[0]

    def last_resort(self, fit: Fit) -> ModelTerm | None:
        """Return the term that would make the data fit the model, if there is one."""
        unused = (term for term in self.terms if not fit.model.find(term))
        return next((term for term in unused if term.is_last_resort(fit)), None)

    def is_finished(self, fit: Fit) -> bool:
        """Tell whether the search ended for want of moves, not of modes or budget."""
        full = fit.model.order >= self.most
        if dispersion(fit) == 1:
            # Under added noise, a white residual does not show that no mode is left.
            return not (full and self.coarse)
        return not (full or self._used(fit) > 1)

    def with_fixed(self, fit: Fit) -> Fit:
        """Add the fixed terms that the model lacks, as far as they apply to it."""
        for term in (term for term in self.fixed if not fit.model.find(term)):
            trials = [refitted(fit, model) for model in term.proposals(fit)]
            best = min(trials, key=lambda trial: trial.deviance, default=fit)
            fit = best if np.isfinite(best.deviance) else fit
        return fit

    def _used(self, fit: Fit, since: float = 0.0) -> float:
        """Return the share of the budget that is used."""
        # More samples make each step dearer, and must not leave fewer steps.
        size = max(1, sum(solved.residual.size for solved in fit.solved) / _USUAL_SIZE)
        return (fit.data.work[0] - since) / (self.budget * size)

    def _spent(self, fit: Fit, slack: float = 1.0) -> bool:
        surplus = fit.model.order - self._sound if fit.resonant.any() else 0
        misfit = dispersion(fit) > _MISFIT or surplus >= _SURPLUS
        idle = misfit and self._stalls > 1 and self._used(fit, self._work) > slack * _PATIENCE
        return idle or self._used(fit) > slack

    def _settled(self, fit: Fit) -> Fit:
        """Merge the frequencies around a new model, retune it, and drop what is plainly idle."""
        fit = self.with_fixed(fit)
        fit = fit if is_provisional(fit) else optimise(fit, dispersion(fit))
        for _ in range(_RETUNINGS if is_provisional(fit) else 0):
            start = refitted(fit, fit.model, merge=True)
            if not np.isfinite(start.deviance):
                break
            fit = optimise(start, dispersion(start))
            if criterion.gain(start, fit) < criterion.mode_threshold(fit) * dispersion(fit):
                break
        lean = without_idle_modes(fit := _retuned(fit))
        return fit if lean is fit else optimise(lean, dispersion(fit))

    def _exchange(self, fit: Fit) -> Fit | None:
        """Return the first model with other modes, but as many, that fits better."""
        for start in () if self._spent(fit) else moves.exchanges(fit):
            if better := _best(
                fit, [Move(fit.model.terms[0], start, np.inf, criterion.price(fit, start))]
            ):
                return better
        return None

    def _forward(self, fit: Fit) -> Fit | None:
        """Return the best model with one more mode or term, if the criterion prefers it."""
        if self._spent(fit):
            return None
        modes = self._mode_moves(fit)
        larger = _best(fit, modes[:1])
        lead = _PLAINER * criterion.advantage(fit, larger) if larger else 0.0
        terms = [term for term in self._candidates(fit) if self._may_pass(term, fit, lead)]
        doubtful = larger is not None and self.doubted(larger)[-1]
        if lead > _SLOW * fit.spare:
            # What can stand for modes waits while sound ones make headway. What can hide them
            # waits as well, unless the residual is as steady as noise.
            steady = lasts(fit) and (fit.data.free or fit.misfit > _PRECISE)
            terms = [t for t in terms if not t.flexible or (steady if t.random else doubtful)]
        best = self._best_term(fit, terms, lead) or larger or _best(fit, modes[1:])
        if larger and best is larger and doubtful and dispersion(larger) > dispersion(fit) / 2:
            # Each doubtful mode is a reason to look for a cause: at the first, second, fourth...
            self._doubts += 1
            if self._doubts.bit_count() == 1:
                return self._substitute(larger) or larger
        return best

    def _mode_moves(self, fit: Fit) -> list[Move]:
        found = []
        for score, model in moves.larger(fit, self.hints, self.most):
            if np.isfinite((start := Fit(fit.data, model, fit.ridge)).deviance):
                start = self.with_fixed(start)
                found.append(
                    Move(model.terms[0], start, _UNDERSTATED * score, criterion.price(fit, start))
                )
        return found

    def _candidates(self, fit: Fit) -> list[ModelTerm]:
        return [fit.model.terms[0], *(fit.model.find(term) or term for term in self.terms)]

    def _may_pass(self, term: ModelTerm, fit: Fit, lead: float) -> bool:
        """Tell whether a term could win, if it takes no more off the residual than it did."""
        gain, price, deviance = self._last.get(term.key, (np.inf, 0.0, fit.deviance))
        shrunk = np.exp(min((deviance - fit.deviance) / fit.data.count, 100))
        return bool(_UNDERSTATED * max(gain, 1) * shrunk > lead + price)

    def _best_term(self, fit: Fit, terms: list[ModelTerm], lead: float) -> Fit | None:
        """Return the fit with the best of these terms. One of a fixed form has precedence."""
        loose = [term for term in terms if term.flexible]
        options = self._term_moves(fit, [term for term in terms if term not in loose], lead)
        if plain := _best(fit, options, lead):
            if dispersion(plain) <= max(dispersion(fit) / 3, 1):
                return plain
            lead = _PLAINER * criterion.advantage(fit, plain)
        # Loose terms come in company, so each is kept that passes on top of those before it.
        # A model of the noise gains from any misfit, so what it expects counts half.
        best, options = None, self._term_moves(fit, loose, lead)
        ranked = sorted(options, key=lambda m: (m.price - m.expected) / (1 + m.term.random))
        for move in ranked[:_TRIES]:
            if best is None:
                best = _best(fit, [move], lead)
            elif move.expected - move.price > _SLOW * criterion.gain(fit, best) + lead:
                again = self._term_moves(best, [best.model.find(move.term) or move.term], lead)
                best = _best(best, again, lead) or best
        return best or plain

    def _term_moves(self, fit: Fit, terms: list[ModelTerm], lead: float) -> Iterator[Move]:
        """Yield each term's best proposal, with the gain that a score test expects."""
        for term in (term for term in terms if term.indicated(fit)):
            least = criterion.threshold(1) + _allowance(fit)
            score, found = term.score(fit), []
            expected = np.inf if score is None else _as_gain(fit, score)
            for model in term.proposals(fit) if expected > least + lead / _UNDERSTATED else ():
                start = refitted(fit, model)
                if np.isfinite(start.deviance) and start.spare > fit.spare / 2:
                    found.append(
                        Move(term, start, criterion.gain(fit, start), criterion.price(fit, start))
                    )
            if score is None:
                # Proposals that begin where the fit is cannot be ranked without their scores.
                found.sort(key=lambda move: move.price - move.expected)
                found = [
                    _scored(fit, m) for k, m in enumerate(found) if not k or abs(m.expected) < 1
                ]
            else:
                self._last[term.key] = expected, least, fit.deviance
                found = [move._replace(expected=_UNDERSTATED * expected) for move in found]
            if found:
                yield (best := max(found, key=lambda move: move.expected - move.price))
                self._last[term.key] = best.expected, best.price, fit.deviance

    def _backward(self, fit: Fit) -> Fit | None:
        """Return the first model, no larger than `fit`, that the criterion prefers."""
        kept = {term.key for term in self.fixed}
        terms = [term for term in fit.model.terms if term.optional and term.key not in kept]
        for model in moves.smaller(fit):
            if self._spent(fit, 1.5):
                break
            if criterion.advantage(fit, trial := _tried(fit, refitted(fit, model))) > 0:
                return trial
        for term in () if self._spent(fit, 2) else terms:
            # A loose term may stand for one mode, which then takes its place.
            room = 2 * _SLOW * fit.spare * term.flexible
            trial = _tried(fit, refitted(fit, fit.model.without(term)), room)
            if -room < criterion.advantage(fit, trial) <= 0:
                trial = (
                    _best(trial, self._mode_moves(trial)[:1], -criterion.advantage(fit, trial))
                    or trial
                )
            if criterion.advantage(fit, trial) > 0:
                return trial
        return None

    def _substitute(self, fit: Fit) -> Fit | None:
        """Return the model with a term in the place of doubtful modes, if that is preferred.

        Once modes imitate a term, the residual no longer asks for it. So the term is fitted without
        them, and those come back that still have a use.
        """
        if self.coarse or self._spent(fit, 2) or not (doubted := self.doubted(fit)).any():
            return None
        model = fit.model
        values, shapes = eigenvalues(model), shapes_of(model)
        # A wrong damping or delay makes a strong mode look complex.
        strong = doubted & model.paired & (energies(fit) > _PLAIN * fit.energy)
        real, back = strong & ~model.imaginary, doubted & ~strong & ~model.imaginary
        core = edited(model, np.flatnonzero(doubted), values[real].real, upright(shapes[:, real]))
        if not np.isfinite((start := Fit(fit.data, core, fit.ridge)).deviance):
            return None
        # Only the shapes follow, as the other modes would move to where the doubtful ones were.
        start = descend(start, dispersion(start), steps=1, only={"shapes"})
        least = np.clip(criterion.gain(start, fit) / 2, 0, _SLOW * start.spare)
        last, terms = (
            dict(self._last),
            [term for term in self._candidates(start) if not term.random],
        )
        best, self._last = self._best_term(start, terms, least), last
        if best is None:
            return None
        best = self._settled(best)
        whole = Fit(best.data, edited(best.model, (), values[back], shapes[:, back]), best.ridge)
        whole = without_idle_modes(optimise(without_idle_modes(whole), dispersion(best)))
        trial = max(best, whole, key=lambda each: criterion.advantage(best, each))
        if dispersion(trial) > max(_MISFIT, dispersion(fit) / 3):
            return None
        # Merged bands favour the fit that they were made around, so both sets are asked.
        pairs = ((refitted(trial, model), trial), (fit, refitted(fit, trial.model)))
        return trial if sum(criterion.advantage(*pair) for pair in pairs) > 0 else None


def cut(fit: Fit, order: int) -> Fit:
    """Come down to `order` modes at the least cost."""
    while fit.model.order > order:
        starts = (Fit(fit.data, model) for model in moves.smaller(fit, any_cost=True))
        fit = min((optimise(s, dispersion(fit)) for s in starts), key=lambda trial: trial.deviance)
    return fit


def _retuned(fit: Fit) -> Fit:
    """Estimate afresh the settings that the optimiser leaves alone, such as the weights."""
    for _ in range(_RETUNINGS):
        terms = tuple(term.retuned(fit) for term in fit.model.terms)
        if all(a is b for a, b in zip(terms, fit.model.terms, strict=True)):
            break
        trial = optimise(refitted(fit, Model(terms, fit.model.imaginary)), dispersion(fit))
        if not trial.deviance < fit.deviance + _PLAIN * fit.data.count:
            break
        fit = trial
    return fit


def _tried(fit: Fit, start: Fit, room: float = 0.0) -> Fit:
    """Optimise from `start`, but give up once it cannot come within `room` of beating `fit`."""
    if not np.isfinite(start.deviance):
        return start
    needed = (criterion.price(fit, start) - room) * fit.data.count / fit.spare
    return optimise(start, dispersion(fit), goal=fit.deviance - needed, rough=True)


def _best(fit: Fit, options: Iterable[Move], lead: float = 0.0) -> Fit | None:
    """Fit the moves that may pass the criterion by more than `lead`, and return the best."""
    best = None
    for move in sorted(options, key=lambda move: move.price - move.expected)[:_TRIES]:
        if move.price > 0 and move.expected - move.price <= lead / _UNDERSTATED:
            continue
        # Regressors that are made from the fit must follow it.
        corrected = move.start.data is not fit.data
        trial = (
            _retuned(optimise(move.start, dispersion(fit), rough=True))
            if corrected
            else _tried(fit, move.start, -lead)
        )
        margin = criterion.advantage(fit, trial)
        if margin > lead and margin > _allowance(trial) and _is_admissible(trial):
            best, lead = trial, margin
    return best


def _allowance(fit: Fit) -> float:
    """Return what a move must gain beyond its price. Beside a misfit, any would gain that."""
    excess = criterion.mode_threshold(fit) * (dispersion(fit) - 1)
    return min(excess, _PLAIN * min(fit.spare, _MANY))


def _is_admissible(fit: Fit) -> bool:
    terms = all(term.admissible(fit) for term in fit.model.terms)
    return terms and bool(fit.data.admissible(eigenvalues(fit.model)[-1:]).all())


def _scored(fit: Fit, move: Move) -> Move:
    """Add what one step of the optimiser would gain, beyond what it would on `fit`."""
    start = move.start
    # Far from the fit, the score of a covariance says little.
    far = start.model.source is not None and move.expected < -fit.spare / 2
    if far or not start.size or (start.size == fit.size and start.parameters > fit.parameters):
        return move
    before, score = (np.sum(information_of(f).score ** 2) if f.size else 0.0 for f in (fit, start))
    return move._replace(expected=move.expected + _as_gain(start, score) - _as_gain(fit, before))


def _as_gain(fit: Fit, score: float) -> float:
    """Return the fall in deviance that a score statistic predicts."""
    return float(-fit.spare * np.log1p(-np.clip(score / fit.data.count, 0, 0.99)))
