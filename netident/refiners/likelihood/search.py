"""The choice of order: terms are added, swapped and dropped until the residual asks for no more."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from netident.refiners.likelihood import moves, noise
from netident.refiners.likelihood.branches import branches, rivals
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model
from netident.refiners.likelihood.probes import additions
from netident.refiners.likelihood.settle import settle
from netident.refiners.likelihood.standing import SATELLITE_CUT, extra_bar, needed, standing
from netident.refiners.likelihood.start import may_have_offsets, with_delay_shapes
from netident.refiners.likelihood.tangent import OPT, STATS, descend
from netident.values.base import Array

# Growth stops after this many terms in a row that look like artefacts of a misfit,
_ARTEFACTS = 3
# or after so many that do not stand clear of a coloured residual, and cut it by less than so much.
_PATIENCE = ((2, 1.04), (6, 1.3))
LOG = lambda *a: None


class Search:
    """Local moves on a model, each kept only if the data asks for it.

    Args:
        most: The largest order to try.
        hints: Values of λ to look at, besides the usual places.
        show: Takes a line of progress.

    Attributes:
        runner_up: The last larger model that was turned down.
    """

    def __init__(self, data: Data, most: int, hints: Array, show: Callable[[str], None]) -> None:
        self.data, self.most, self.hints, self.show = data, most, hints, show
        self.runner_up: Fit | None = None

    def run(self, model: Model) -> Fit:
        """Grow and shrink from `model` until neither changes it."""
        fit = self.settle(model, roughly=np.inf)
        for _ in range(3):
            grown = self.grow(fit)
            if not noise.colour(grown).white:
                return grown
            before, fit = fit, self.shrink(self.swap(grown))
            if fit is grown or (
                fit.model.order == before.model.order and fit.cost > 0.9 * before.cost
            ):
                break
        return fit

    def settle(self, model: Model, *, goal: float = np.inf, roughly: float = 0.0) -> Fit:
        self.show(f"fitting {model.order} eigenvalues")
        return settle(self.data, model, goal=goal, roughly=roughly)

    def grow(self, fit: Fit) -> Fit:
        """Add terms while they explain more than white noise would."""
        artefacts, doubtful = 0.0, []
        while artefacts < _ARTEFACTS:
            fit = noise.reweighted(fit)
            fit = self._reshaped(fit)
            if (larger := self._enlarge(fit)) is None:
                break
            fall, colour = fit.cost - larger.cost, noise.colour(larger)
            if added := larger.model.order - fit.model.order:
                terms = standing(larger)
                # A large residual is more likely terms yet to be found than a misfit.
                small = larger.cost < 0.01 * larger.explained
                bars = extra_bar(larger, terms, colour, suspect=not colour.white)
                last = np.argmin(terms.worth)
                # Overdamped terms all look like satellites, but each cuts the residual severalfold.
                strike = (
                    1.0 if terms.prominence[last] < 1e-3 else 0.3 * (fit.cost < 3 * larger.cost)
                )
                artefacts = artefacts + strike if small and fall < bars[last] else 0.0
                clear = fall > noise.threshold(larger, added, noise.KEEP, colour.inflation)
                doubtful = [] if clear else [*doubtful, fit.cost / larger.cost]
            LOG(
                "grow",
                larger.model.order,
                fit.cost / larger.cost,
                colour.excess,
                artefacts,
                len(doubtful),
                larger.variance**0.5,
                STATS[0],
            )
            fit = larger
            if any(len(doubtful) >= n and np.prod(doubtful[-n:]) < cut for n, cut in _PATIENCE):
                break
        return fit

    def _reshaped(self, fit: Fit) -> Fit:
        """Derive the shapes afresh from the λ, in case the old ones have led into a dead end."""
        if (
            fit.cost > 1e-4 * fit.explained
            or fit.cost <= 4 * fit.floor
            or not OPT.get("reshape", 1)
        ):
            return fit
        trial = Fit(self.data, with_delay_shapes(self.data, fit.model))
        return self.settle(trial.model) if trial.cost < 0.5 * fit.cost else fit

    def _enlarge(self, fit: Fit) -> Fit | None:
        self.runner_up = best = None
        if fit.cost <= 4 * fit.floor:
            return None
        if fit.model.offsets is None and may_have_offsets(self.data, fit.model.values):
            shifted = attrs.evolve(fit.model, offsets=np.zeros(len(fit.costs)))
            trial = descend(Fit(self.data, shifted), steps=1)
            if fit.cost - trial.cost > noise.bar(trial, len(fit.costs), noise.KEEP):
                best = self.settle(trial.model)
        tried: list[tuple[int, int]] = []
        line, each = np.sort(fit.model.values.real), fit.m * self.data.runs + len(self.data.lead)
        for model in additions(fit, self.hints):
            added = model.order - fit.model.order
            # Probes in one gap between the model's eigenvalues all end in the same place.
            place = (added, int(np.searchsorted(line, model.values[-1].real)))
            room = self.data.count - fit.parameters - added * each
            if model.order > self.most or room < 3 or place in tried:
                continue
            tried.append(place)
            goal = fit.cost - noise.threshold(fit, added, noise.KEEP) / 2
            trial = self.settle(model, goal=goal, roughly=0.7 * fit.cost)
            if fit.cost - trial.cost > noise.threshold(trial, added, noise.KEEP):
                # An offset is the plainer explanation, if it does nearly as well.
                return trial if best is None or trial.cost < 0.9 * best.cost else best
            if trial.cost < (self.runner_up or fit).cost:
                self.runner_up = trial
            if len(tried) == 2:
                break
        return best

    def shrink(self, fit: Fit, *, suspect: bool = False, most: int | None = None) -> Fit:
        """Drop what the data does not ask for, and the weakest terms beyond `most`.

        Args:
            suspect: The data departs from the model, so terms must stand clear of the misfit.
        """
        reference = fit
        while fit.model.order:
            forced = most is not None and fit.model.order > most
            for model, allowed in self._reductions(fit, reference, suspect=suspect):
                if forced and model.order < fit.model.order:
                    allowed = np.inf
                trial = self.settle(
                    model, goal=fit.cost + allowed, roughly=np.inf if suspect else 0
                )
                LOG(
                    "shrink",
                    fit.model.order,
                    model.order,
                    trial.cost / fit.cost,
                    (trial.cost - fit.cost) / allowed,
                    STATS[0],
                )
                if trial.cost - fit.cost < allowed:
                    LOG(np.sort(trial.model.values))
                    fit = trial
                    break
            else:
                break
        return fit

    def _reductions(
        self, fit: Fit, reference: Fit, *, suspect: bool
    ) -> Iterator[tuple[Model, float]]:
        """Yield smaller models, each with the rise in cost at which it is still to be preferred."""
        data, model, colour, terms = self.data, fit.model, noise.colour(fit), standing(fit)
        single = noise.threshold(fit, 1, noise.KEEP, colour.inflation)
        found = branches(fit)
        for term in np.flatnonzero(np.abs(data.per_period(found.modes[:, 0])) * data.span < 0.3):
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
            yield model.edited([term]), bars[term]
        flat = [
            moves.flatten(model, term, value.real)
            for term in np.flatnonzero(model.pairs)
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
        """Yield each term with a rival and the fit in which it takes its place, if that comes close."""
        model = fit.model
        if self.data.pencil.degree < 2 or not model.order:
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


def _beats(trial: Fit, fit: Fit) -> bool:
    """Tell whether `trial` fits better, or as well with eigenvalues that are less negative."""
    margin = noise.bar(fit, 1, 0.01)
    negative = [np.minimum(each.model.values.real, 0).sum() for each in (trial, fit)]
    mended = negative[0] > negative[1] + 0.02 * np.abs(fit.model.values).max()
    return bool(trial.cost < fit.cost + (margin if mended else -margin))
