"""What modes outside the band leave inside it, and inputs that feed through to the sensors."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from netident.refiners.likelihood.batches import Batch, FrequencyBatch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, Term
from netident.support.arrays import Array

_HIGHEST_DEGREE = 5


@attrs.frozen(eq=False)
class Leakage(Term):
    """A complex polynomial in frequency, times the transient and times each input."""

    name: ClassVar[str] = "out-of-band"
    degree: int

    @classmethod
    def proposals(cls, fit: Fit) -> Iterator[Model]:
        problem, old = fit.data.problem, fit.model.get(cls)
        degree = 0 if old is None else old.degree + 1
        if (problem.inputs or (problem.band and fit.data.free)) and degree <= _HIGHEST_DEGREE:
            yield fit.model.with_term(cls(degree))

    def columns(self, batch: Batch, model: Model, data: Data) -> Array:
        assert isinstance(batch, FrequencyBatch)
        low, high = data.band
        place = 2 * (batch.omega - low) / (high - low) - 1
        smooth = np.polynomial.legendre.legvander(place, self.degree).T * (np.abs(place) <= 1)
        columns = (smooth[:, None] * batch.sources).reshape(-1, 1, len(place))
        return np.concatenate([columns, 1j * columns])
