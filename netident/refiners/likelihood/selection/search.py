"""The state that all moves of a search share, and its budget."""

from collections.abc import Callable, Iterable

import attrs
import numpy as np

from netident.refiners.likelihood import admission
from netident.refiners.likelihood.admission import advantage, dispersion
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, Term
from netident.refiners.likelihood.optimiser import optimise
from netident.refiners.likelihood.terms.spread import Spread
from netident.support.arrays import Array

# How many of the most promising additions, or of the weakest modes, are fitted in full.
TRIES = 2
# A network with fewer modes than this is never too large to resolve. A stationary record of a
# real structure has a few peaks besides.
MANY, _MANY_PEAKS = 15, 20
# With fewer, the search is sure to end, and may spend this many times its budget.
_FEW = 4.0
# The budget is for at most this many numbers.
_USUAL_SIZE = 50_000


@attrs.define
class Search:
    """What a search may do, and what it has met.

    Attributes:
        hints: Values of λ to look at, besides the usual places.
        most: The largest number of modes to try.
        budget: Growth stops when `Data.work` reaches this, and other moves somewhat later.
        show: Takes a line of progress.
        refresh: Makes batches that depend on the fit afresh, and fits them.
        runner_up: The last model with one more mode that was turned down.
        gave_up: Whether the residual still asked for more than order or budget allow.
    """

    hints: Array
    most: int
    budget: float
    show: Callable[[str], None]
    refresh: Callable[[Fit], Fit] = lambda fit: fit
    runner_up: Fit | None = None
    gave_up: bool = False

    def optimise(
        self, fit: Fit, model: Model, *, goal: float = np.inf, roughly: float = -np.inf
    ) -> Fit:
        """Fit a `model` that is one move away from `fit`."""
        self.show(f"fitting {model.order} eigenvalues")
        slack = dispersion(fit) if np.isfinite(fit.deviance) else 1.0
        return optimise(fit.data, model, goal=goal, roughly=roughly, slack=slack)

    def spent(self, fit: Fit, share: float = 1.5) -> bool:
        """Tell whether this share of the budget is used up."""
        # More samples make each step dearer, and must not leave fewer steps.
        size = max(1, sum(solved.residual.size for solved in fit.solved) / _USUAL_SIZE)
        return fit.data.work[0] > share * self.budget * size * (1 if is_rich(fit) else _FEW)

    def retuned(self, fit: Fit) -> Fit:
        """Estimate afresh the settings that the optimiser leaves alone, such as the weights."""
        for _ in range(4):
            model = Model(tuple(term.retuned(fit) for term in fit.model.terms), fit.model.imaginary)
            if all(a is b for a, b in zip(model.terms, fit.model.terms, strict=True)):
                break
            trial = self.optimise(fit, model, roughly=np.inf)
            fit = trial if np.isfinite(trial.deviance) else fit
        return fit

    def first_better(self, fit: Fit, models: Iterable[tuple[Model, float]]) -> Fit | None:
        """Return the first of the models that is preferred, or loses less than the gain given."""
        for model, bar in models:
            trial = Fit(fit.data, model)
            if np.isfinite(trial.deviance):
                allowed = max(admission.needed(trial, fit), bar) * fit.data.count / fit.spare
                trial = self.optimise(fit, model, goal=fit.deviance + allowed, roughly=np.inf)
                if advantage(fit, trial) > 0 or (bar and admission.gain(trial, fit) < bar):
                    return trial
        return None


def is_rich(fit: Fit) -> bool:
    """Tell whether the model has so many modes that the network may be too large to resolve."""
    most = MANY if fit.data.free else _MANY_PEAKS
    return fit.model.order >= most


def departs(fit: Fit) -> bool:
    """Tell whether the modes are already known to depart from the unit's."""
    return fit.model.get(Spread) is not None


def adds(fit: Fit, trial: Fit, kind: type[Term]) -> bool:
    """Tell whether `trial` has a kind of term that `fit` lacks."""
    return trial.model.get(kind) is not None and fit.model.get(kind) is None


def has_room(fit: Fit, modes: int) -> bool:
    """Tell whether there are enough samples to try so many more modes."""
    each = fit.data.m * fit.data.runs + len(fit.data.lead)
    return fit.data.count - fit.parameters - modes * each >= 3
