"""What modes outside the band leave inside it, and inputs that feed through to the sensors."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from netident.refiners.likelihood.batches import Batch, FrequencyBatch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, ModelTerm, state
from netident.support.arrays import Array

_HIGHEST_DEGREE = 5


@attrs.frozen(slots=False)
class Leakage(ModelTerm):
    """A complex polynomial in frequency, times the transient and times each input."""

    name: ClassVar[str] = "out-of-band"
    degree: int = state(-1)

    def required(self, data: Data) -> bool:
        return data.problem.band is not None and data.problem.excitation != "ambient"

    def proposals(self, fit: Fit) -> Iterator[Model]:
        required = self.required(fit.data)
        degree = max(self.degree + 1, int(required))
        if (fit.data.problem.inputs or required) and degree <= _HIGHEST_DEGREE:
            yield fit.model.with_term(self.changed(degree=degree))

    def columns(self, batch: Batch, model: Model, data: Data) -> Array:
        assert isinstance(batch, FrequencyBatch)
        low, high = data.band
        place = 2 * (batch.omega - low) / (high - low) - 1
        smooth = np.polynomial.legendre.legvander(place, self.degree).T * (np.abs(place) <= 1)
        columns = (smooth[:, None] * batch.sources).reshape(-1, 1, len(place))
        return np.concatenate([columns, 1j * columns])
