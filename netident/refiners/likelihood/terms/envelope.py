"""Errors that grow with the signal: rounding in proportion to it, nonlinearity to its square."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np
from scipy.ndimage import maximum_filter1d

from netident.refiners.likelihood import residuals
from netident.refiners.likelihood.batches import Batch
from netident.refiners.likelihood.fit import ROUNDING, Fit
from netident.refiners.likelihood.model import Model, ModelTerm, state
from netident.support.arrays import Array

_POWERS = (1, 2)
_FLOORS = (1e-4, 1e-2, 1e-1, 1.0)


@attrs.frozen(slots=False)
class Envelope(ModelTerm):
    """Noise whose size is a power of the signal's, down to a floor.

    Attributes:
        floor: The signal's size, over its standard deviation, below which the noise is steady.
    """

    name: ClassVar[str] = "proportional-noise"
    flexible: ClassVar[bool] = True
    random: ClassVar[bool] = True
    power: int = state(0)
    floor: float = state(1.0)

    def indicated(self, fit: Fit) -> bool:
        return fit.misfit < ROUNDING or fit.exact or residuals.over_time(fit) > 1

    def proposals(self, fit: Fit) -> Iterator[Model]:
        if not fit.data.in_time or fit.model.find(self):
            return
        sizes = np.concatenate([_size(solved.batch) for solved in fit.solved])
        powers = np.concatenate([(rest**2).mean(axis=(0, 1)) for rest in fit.remainders])

        def deviance(term: Envelope) -> float:
            variance = np.hypot(sizes, term.floor) ** (2 * term.power)
            return np.log(np.mean(powers / variance) + 1e-300) + np.log(variance).mean()

        options = [self.changed(power=p, floor=floor) for p in _POWERS for floor in _FLOORS]
        yield fit.model.with_term(min(options, key=deviance))

    @property
    def other_parameters(self) -> int:
        return 2

    def taper(self, batch: Batch) -> Array:
        return np.hypot(_size(batch), self.floor) ** -self.power


def _size(batch: Batch) -> Array:
    """The largest value nearby, so that a zero crossing does not count as precision."""
    largest = np.abs(batch.values).max(axis=(0, 1))
    return maximum_filter1d(largest, 3 + len(largest) // 10)
