"""The choice of order: terms are added, swapped and dropped until the residual asks for no more."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from netident.refiners.likelihood import jordan, moves, noise
from netident.refiners.likelihood.branches import branches, rivals
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model
from netident.refiners.likelihood.probes import additions
from netident.refiners.likelihood.settle import settle
from netident.refiners.likelihood.standing import SATELLITE_CUT, extra_bar, needed, standing
from netident.refiners.likelihood.start import may_have_offsets, with_delay_shapes, with_gains
from netident.refiners.likelihood.tangent import descend
from netident.values.base import Array

# Growth stops after this many terms in a row that look like artefacts of a misfit,
_STRIKES = 3
# or after so many that do not stand clear of a coloured residual, and cut it by less than so much.
_PATIENCE = ((2, 1.04), (6, 1.3))
_LONG = 50_000


@attrs.define
class Search:
    """Local moves on a model, each kept only if the data asks for it.

    Attributes:
        hints: Values of λ to look at, besides the usual places.
        most: The largest order to try.
        budget: Growth stops when `Data.work` reaches this, and other moves at half as much again.
        show: Takes a line of progress.
        runner_up: The last larger model that was turned down.
        gave_up: Whether the residual still asked for more terms than order or budget allow.
        early: The first fit that left less than a thousandth of the signal.
    """

    data: Data
    hints: Array
    most: int
    budget: float
    show: Callable[[str], None]
    runner_up: Fit | None = None
    gave_up: bool = False
    early: Fit | None = None

    def run(self, model: Model) -> Fit:
        """Grow and shrink from `model` until neither changes it."""
        fit = self.settle(model, roughly=np.inf)
        for _ in range(3):
            grown = self.grow(fit)
            if not noise.colour(grown).white:
                return grown
            before, fit = fit, self.shrink(self.swap(grown))
            undone = fit.model.order == before.model.order and fit.share > 0.9 * before.share
            if fit is grown or undone:
                break
        return fit

    @property
    def _spent(self) -> bool:
        return self.data.work > 1.5 * self.budget

    def settle(self, model: Model, *, goal: float = np.inf, roughly: float = 0.0) -> Fit:
        self.show(f"fitting {model.order} eigenvalues")
        return settle(self.data, model, goal=goal, roughly=roughly)

    def grow(self, fit: Fit) -> Fit:
        """Add terms while they explain more than white noise would."""
        strikes, doubtful, cuts = 0.0, list[float](), list[float]()
        while strikes < _STRIKES:
            fit = self._rederived(self._reweighted(fit))
            self.early = self.early or (fit if fit.share < 1e-6 else None)
            room = self.most - fit.model.order
            # At the recent pace, would the order run out long before the residual does?
            pace = 1 - np.prod(cuts[-5:]) ** -0.2 if len(cuts) >= 5 and fit.share > 0.03 else 1
            colour = noise.colour(fit)
            if room < 1 or self.data.work > self.budget or pace * room < colour.misfit:
                self.gave_up = not colour.white
                break
            if (larger := self._improve(fit)) is None:
                break
            if added := larger.model.order - fit.model.order:
                cuts += [(fit.cost / larger.cost) ** (1 / added)] * added
                colour = noise.colour(larger)
                strike = _strike(fit, larger, colour)
                strikes = strikes + strike if strike else 0.0
                clear = fit.cost - larger.cost > noise.threshold(
                    larger, added, noise.KEEP, colour.inflation
                )
                doubtful = [] if clear else [*doubtful, fit.cost / larger.cost]
            fit = larger
            if any(len(doubtful) >= n and np.prod(doubtful[-n:]) < cut for n, cut in _PATIENCE):
                break
        return fit

    def _reweighted(self, fit: Fit) -> Fit:
        """Weigh the channels by their noise. A noisy one spoils the others' fit until it is."""
        for _ in range(4):
            before, fit = fit, noise.reweighted(fit)
            if np.ptp(np.log(fit.model.weights / before.model.weights)) < 1:
                break
            fit = self.settle(fit.model, roughly=np.inf)
        return fit

    def _rederived(self, fit: Fit) -> Fit:
        """Derive gains or shapes afresh from the λ, in case the old ones led into a dead end."""
        if fit.exact:
            return fit
        models = [with_gains(self.data, fit.model)] if len(self.data.extra) else []
        if fit.share < 1e-4:
            models.append(with_delay_shapes(self.data, fit.model))
        for model in models:
            if Fit(self.data, model).cost < 0.7 * fit.cost:
                return self.settle(model)
        return fit

    def _improve(self, fit: Fit) -> Fit | None:
        """Add a term or the offsets, unless a Jordan block explains as much without them."""
        larger = self._enlarge(fit)
        closed = jordan.closed(fit)
        if closed is None or larger is None:
            return closed or larger
        added = max(larger.model.order - fit.model.order, 1)
        gain = max(closed.cost - closed.floor, 0) - larger.cost
        return larger if gain > noise.threshold(larger, added, noise.KEEP) / 2 else closed

    def _enlarge(self, fit: Fit) -> Fit | None:
        self.runner_up = best = None
        if fit.exact:
            return None
        if fit.model.offsets is None and may_have_offsets(self.data, fit.model.values):
            shifted = attrs.evolve(fit.model, offsets=np.zeros(len(fit.costs)))
            trial = descend(Fit(self.data, shifted), steps=1)
            if fit.cost - trial.cost > noise.bar(trial, len(fit.costs), noise.KEEP):
                best = self.settle(trial.model)
        tried: list[tuple[int, int]] = []
        line = np.sort(fit.model.values.real)
        for model in additions(fit, self.hints):
            added = model.order - fit.model.order
            # Probes in one gap between the model's eigenvalues all end in the same place.
            place = (added, int(np.searchsorted(line, model.values[-1].real)))
            if model.order > self.most or not fit.has_room(added) or place in tried:
                continue
            tried.append(place)
            goal = fit.cost - noise.threshold(fit, added, noise.KEEP) / 2
            trial = self.settle(model, goal=goal, roughly=0.7 * fit.cost)
            if fit.cost - trial.cost > noise.threshold(trial, added, noise.KEEP):
                # An offset is the plainer explanation, if it does nearly as well.
                return trial if best is None or trial.cost < 0.9 * best.cost else best
            if trial.cost < (self.runner_up or fit).cost:
                self.runner_up = trial
            # In a long recording a second try is dear, and its thinned form has had two.
            if len(tried) == 2 or self.data.count > _LONG * self.data.runs * len(fit.costs):
                break
        return best

    def shrink(self, fit: Fit, *, suspect: bool = False) -> Fit:
        """Drop what the data does not ask for.

        Args:
            suspect: The data departs from the model, so terms must stand clear of the misfit.
        """
        reference = fit
        while fit.model.order and not self._spent:
            for model, allowed in self._reductions(fit, reference, suspect=suspect):
                trial = self.settle(
                    model, goal=fit.cost + allowed, roughly=np.inf if suspect else 0
                )
                if trial.cost - fit.cost < allowed:
                    fit = trial
                    break
            else:
                break
        return fit

    def cut(self, fit: Fit, order: int) -> Fit:
        """Come down to `order` at the least cost, giving up satellites first."""
        while fit.model.order > order:
            model, terms = fit.model, standing(fit)
            apart = (1 - terms.overlap) ** 2
            options = [(model.edited([k]), apart[k]) for k in np.argsort(terms.worth * apart)[:3]]
            options += [
                (moves.flatten(model, k, model.values[k].real), 0.25)
                for k in np.flatnonzero(model.pairs).tolist()
            ]
            trials = [(self.settle(option, roughly=np.inf), weight) for option, weight in options]
            losses = [(trial.cost - fit.cost) * weight for trial, weight in trials]
            fit = trials[np.argmin(losses)][0]
        return fit

    def _reductions(
        self, fit: Fit, reference: Fit, *, suspect: bool
    ) -> Iterator[tuple[Model, float]]:
        """Yield smaller models, each with the rise in cost at which it is still to be preferred."""
        data, model, colour, terms = self.data, fit.model, noise.colour(fit), standing(fit)
        single = noise.threshold(fit, 1, noise.KEEP, colour.inflation)
        found = branches(fit)
        still = np.abs(data.per_period(found.modes[:, 0])) * data.span < 0.3
        for term in np.flatnonzero(still).tolist():
            rest = model.edited([term])
            if may_have_offsets(data, rest.values):
                zeros = np.zeros(len(fit.costs))
                yield (
                    attrs.evolve(rest, offsets=zeros if rest.offsets is None else rest.offsets),
                    single,
                )
        if model.offsets is not None:
            allowed = noise.bar(fit, len(fit.costs), noise.KEEP, colour.inflation)
            yield attrs.evolve(model, offsets=None), allowed
        bars = np.maximum(
            needed(fit, terms, noise.KEEP, reference),
            extra_bar(fit, terms, colour, suspect=suspect),
        )
        for term in np.argsort(terms.worth / bars)[: 3 if suspect else 2]:
            # Moving the others cannot make up for a term that none of them resembles.
            if terms.worth[term] < 30 * bars[term] or not terms.apart[term]:
                yield model.edited([term]), bars[term]
        flat = [
            moves.flatten(model, term, value.real)
            for term in np.flatnonzero(model.pairs).tolist()
            for value in (model.values[term], *rivals(fit, term, found.modes[term, 0]))
        ]
        # The second half of a nearly real pair is a satellite of the first.
        allowed = max(single, suspect * (SATELLITE_CUT - 1) * fit.cost)
        for option in sorted(flat, key=lambda option: Fit(data, option).cost)[:2]:
            yield option, allowed

    def swap(self, fit: Fit) -> Fit:
        """Replace a λ by another that has its strongest mode, where that fits better."""
        for _ in range(len(fit.model.values)):
            better = (trial for _, _, trial in self.alternatives(fit) if _beats(trial, fit))
            if (trial := next(better, None)) is None:
                break
            fit = trial
        return fit

    def alternatives(self, fit: Fit) -> Iterator[tuple[int, complex, Fit]]:
        """Yield each term, a rival that comes close, and the fit with the rival in its place."""
        model = fit.model
        if self.data.pencil.degree < 2 or not model.order or self._spent:
            return
        found, energies = branches(fit), fit.energies()
        for term, value in enumerate(model.values):
            for rival in rivals(fit, term, found.modes[term, 0]):
                if (value.imag == 0) != (abs(rival.imag) <= 1e-6 * abs(rival)):
                    continue
                other = model.edited(
                    [term], [rival if value.imag else rival.real], model.shapes[:, term]
                )
                if Fit(self.data, other).cost - fit.cost < 0.05 * energies[term]:
                    yield (
                        term,
                        other.values[-1],
                        self.settle(other, goal=fit.cost + noise.bar(fit, 1, noise.KEEP)),
                    )


def _strike(fit: Fit, larger: Fit, colour: noise.Colour) -> float:
    """How much the step to `larger`, of this `colour`, looks like fitting a misfit: 0 to 1."""
    # A large residual is more likely terms yet to be found.
    if larger.share > 0.01:
        return 0.0
    terms = standing(larger)
    last = np.argmin(terms.worth)
    if fit.cost - larger.cost > extra_bar(larger, terms, colour, suspect=not colour.white)[last]:
        return 0.0
    # Overdamped terms all look like satellites, but each cuts the residual severalfold.
    return 1.0 if terms.prominence[last] < 1e-3 else 0.3 * (fit.cost < 3 * larger.cost)


def _beats(trial: Fit, fit: Fit) -> bool:
    """Tell whether `trial` fits better, or as well with eigenvalues that are less negative."""
    margin = noise.bar(fit, 1, 0.01)
    negative = [np.minimum(each.model.values.real, 0).sum() for each in (trial, fit)]
    mended = negative[0] > negative[1] + 0.02 * np.abs(fit.model.values).max()
    return bool(trial.cost < fit.cost + (margin if mended else -margin))
