"""A defective eigenvalue, as in a chain of followers, whose signal holds powers of t.

Simple modes imitate a Jordan block by standing close together and cancelling, which is how one
is found.
"""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from netident.refiners.likelihood import residuals
from netident.refiners.likelihood.batches import Batch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.inference import Errors
from netident.refiners.likelihood.model import Model, ModelTerm, Parameter, state
from netident.refiners.likelihood.modes import edited, eigenvalues, likeness
from netident.support.arrays import Array

_LARGEST = 8
# The modes of an imitation lie within this many times `Data.resolution` of the block's value.
_RING = 5.0
_ALIKE = 0.8
_CLEAN = 1e-12


@attrs.frozen(slots=False)
class JordanBlock(ModelTerm):
    """A mode's responses and their derivatives in λ, with free amplitudes in each run and channel.

    Attributes:
        value: (1,) λ.
        size: The length of the Jordan chain.
    """

    name: ClassVar[str] = "jordan-block"
    value: Array = state()
    size: int = state(0)

    def indicated(self, fit: Fit) -> bool:
        """Until the modes have fitted all there is, a block's free amplitudes would beat them."""
        return fit.misfit < _CLEAN or residuals.dispersion(fit) == 1

    def proposals(self, fit: Fit) -> Iterator[Model]:
        data, model = fit.data, fit.model
        if self.size > 2:
            yield model.with_term(self.changed(size=self.size - 1))
        # Modes that cancel can imitate a nonlinearity as well.
        if data.problem.undirected or data.distortion or not data.in_time or model.order < 2:
            return
        own = fit.energies
        if self.size or own.max() < 2 * fit.energy:
            return
        values = eigenvalues(model)
        # The modes of one imitation are all of like size.
        large = [group for group in model.groups if own[group].sum() > 0.01 * own.max()]
        large.sort(key=lambda group: abs(values[group[0]] - values[own.argmax()].real))
        for count in range(len(large), 0, -1):
            members = np.concatenate(large[:count])
            close = np.abs(values[members] - values[members].mean()).max() < _RING * data.resolution
            # A defective value has one shape.
            close &= likeness(model)[np.ix_(members, members)].min() > _ALIKE
            if close and 1 < len(members) <= _LARGEST:
                block = self.changed(value=values[members].real.mean(keepdims=True))
                yield edited(model, members).with_term(block.changed(size=len(members)))

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        return [Parameter("value", "mean", np.ones(1, bool), 1e-4 * data.resolution)]

    def columns(self, batch: Batch, model: Model, data: Data) -> Array:
        A, D = model.matrices(data)
        chain = np.eye(self.size, k=1) * data.resolution
        block = np.kron(np.eye(self.size), A - self.value[0] * D) - np.kron(chain, D)
        return batch.respond(block[None], len(block))[0, data.states].swapaxes(0, 1)

    def eigenvalues(self, errors: Errors) -> Iterator[tuple[float, Array, Array]]:
        lead = errors.fit.data.lead
        parts = [part for s in errors.fit.solved for term, _, part in s.nuisance() if term is self]
        seen = np.hstack([part[:, lead].swapaxes(0, 1).reshape(len(lead), -1) for part in parts])
        shapes = np.linalg.svd(seen)[0][:, np.arange(self.size) % len(lead)]
        yield self.value[0], errors.of(self, "value")[0], shapes
