"""What a sensor reads with the network at rest: an offset, drift, and a baseline that wanders."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from netident.refiners.likelihood import residuals
from netident.refiners.likelihood.batches import Batch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, ModelTerm, Parameter, System, state
from netident.refiners.likelihood.modes import edited, eigenvalues
from netident.support.arrays import Array
from netident.values import Note

_HIGHEST_POWER = 3
# λ this close to zero, in units of `Data.resolution`, is zero for all that a run shows.
_ZERO = 0.1


@attrs.frozen(slots=False)
class Offset(ModelTerm):
    """A constant in each channel, the same in all runs.

    Attributes:
        offsets: (C,)
    """

    name: ClassVar[str] = "offset"
    offsets: Array = state()

    def starts(self, fit: Fit) -> Iterator[Model]:
        model, data = fit.model, fit.data
        if data.free:
            known = _may_have_offsets(data, eigenvalues(model))
            means = np.concatenate(data.free_responses()).mean(axis=0)
            yield (model if known else edited(model, values=[0])).with_term(
                self.changed(offsets=means)
            )

    def proposals(self, fit: Fit) -> Iterator[Model]:
        if not fit.model.find(self) and _may_have_offsets(fit.data, eigenvalues(fit.model)):
            # It starts from the mean of each run's own offset, which is a linear coefficient.
            own = Fit(fit.data, fit.model.with_term(Drift().changed(powers=(0,))), fit.ridge)
            if np.isfinite(own.deviance):
                parts = (x for s in own.solved for t, _, x in s.nuisance() if isinstance(t, Drift))
                yield fit.model.with_term(
                    self.changed(offsets=np.dstack(list(parts))[0].mean(axis=1))
                )

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        return [Parameter("offsets", "channel", np.ones(len(self.offsets), bool), 1.0)]

    def system(self, system: System, model: Model, data: Data) -> System:
        return system._replace(offset=self.offsets)

    def notes(self, fit: Fit) -> Iterator[Note]:
        yield Note("offsets", "Each channel was given a constant offset, as the data needs one.")


@attrs.frozen(slots=False)
class Drift(ModelTerm):
    """Some powers of time, in each run and channel."""

    name: ClassVar[str] = "drift"
    powers: tuple[int, ...] = state(())

    def proposals(self, fit: Fit) -> Iterator[Model]:
        known, lowest = self.powers, 0 if fit.data.free else 1
        for power in range(lowest, min(max((0, *known)) + 1, _HIGHEST_POWER) + 1):
            if power not in known:
                yield fit.model.with_term(self.changed(powers=(*known, power)))
        if not known and not lowest:
            yield fit.model.with_term(self.changed(powers=(0, 1)))

    def columns(self, batch: Batch, model: Model, data: Data) -> Array:
        return np.array([batch.power(power) for power in self.powers])[:, None]

    def notes(self, fit: Fit) -> Iterator[Note]:
        if max(self.powers):
            yield Note(
                "drift",
                f"The baseline drifts. A polynomial of degree {max(self.powers)} was fitted in "
                "each run and channel.",
            )
        else:
            yield Note("offsets", "Each run and channel was given an offset, as the data needs.")


@attrs.frozen(slots=False)
class Wander(ModelTerm):
    """Noise that rises towards low frequencies, as 1 + (corner / ω)^slope, as a baseline wanders.

    Attributes:
        shape: (2, C) the logarithms of each channel's corner and of its slope.
    """

    name: ClassVar[str] = "wander"
    flexible: ClassVar[bool] = True
    random: ClassVar[bool] = True
    spectral: ClassVar[bool] = True
    shape: Array = state()

    def indicated(self, fit: Fit) -> bool:
        return residuals.dispersion(fit) > 1

    def proposals(self, fit: Fit) -> Iterator[Model]:
        if fit.data.free or fit.model.find(self):
            return
        solved = fit.longest
        omega, counts = solved.batch.omega, solved.batch.counts
        power = (np.abs(solved.spectrum) ** 2).sum(axis=0) / fit.variance
        options = [
            np.log([[corner], [slope]])
            for corner in np.geomspace(omega.min(), omega.max() / 10 + omega.min(), 12)
            for slope in (2, 4)
        ]
        factors = np.concatenate([self.changed(shape=each).variance(omega) for each in options])
        best = np.argmin(power @ (1 / factors.T) + np.log(factors) @ counts, axis=1)
        yield fit.model.with_term(self.changed(shape=np.hstack([options[k] for k in best])))

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        return [Parameter("shape", "variance", np.ones(self.shape.shape, bool), reach=0.5)]

    def variance(self, omega: Array) -> Array:
        corner, slope = np.exp(self.shape)[..., None]
        return 1 + (corner / omega) ** slope

    def notes(self, fit: Fit) -> Iterator[Note]:
        corner = np.exp(self.shape[0].max())
        where = f"below {fit.data.frequency(corner)}"
        where = where if corner < fit.data.band[1] else "towards low frequencies, across the band"
        yield Note("drift", f"The baseline wanders. It was fitted as noise that rises {where}.")


def _may_have_offsets(data: Data, values: Array) -> bool:
    """Tell whether a constant may be an offset. If a lone unit can rest anywhere, it is λ = 0."""
    if not data.free:
        return False
    zero = _ZERO * data.resolution
    roots = data.pencil.solve(complex(data.discrete))[0]
    return bool((np.abs(roots) > zero).all() or (np.abs(values) <= zero).any())
