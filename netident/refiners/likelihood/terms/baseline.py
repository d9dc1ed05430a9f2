"""What a sensor reads with the network at rest: an offset, and drift."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from netident.refiners.likelihood.batches import Batch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, Parameter, System, Term
from netident.refiners.likelihood.terms.modes import edited, eigenvalues
from netident.support.arrays import Array
from netident.values import Note

_HIGHEST_POWER = 3
# λ this close to zero, in units of `Data.resolution`, is zero for all that a run shows.
_ZERO = 0.1
# A pole that changes a signal by less than e to this power over a run is nearly a straight line.
_STILL = 3.0


@attrs.frozen(eq=False)
class Offset(Term):
    """A constant in each channel, the same in all runs.

    Attributes:
        offsets: (C,)
    """

    name: ClassVar[str] = "offset"
    offsets: Array

    @classmethod
    def proposals(cls, fit: Fit) -> Iterator[Model]:
        if not fit.model.get(cls) and may_have_offsets(fit.data, eigenvalues(fit.model)):
            yield fit.model.with_term(cls(np.zeros(len(fit.data.columns))))

    @classmethod
    def replacements(cls, fit: Fit) -> Iterator[Model]:
        for still in _still(fit):
            rest = edited(fit.model, still)
            if may_have_offsets(fit.data, eigenvalues(rest)) and not rest.get(cls):
                yield rest.with_term(cls(np.zeros(len(fit.data.columns))))

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        return [Parameter("offsets", "channel", np.ones(len(self.offsets), bool), 1.0)]

    def system(self, system: System, model: Model, data: Data) -> System:
        return system._replace(offset=self.offsets)

    def notes(self, fit: Fit) -> Iterator[Note]:
        yield Note("offsets", "Each channel was given a constant offset, as the data needs one.")


@attrs.frozen(eq=False)
class Drift(Term):
    """Some powers of time, in each run and channel."""

    name: ClassVar[str] = "drift"
    powers: tuple[int, ...]

    @classmethod
    def proposals(cls, fit: Fit) -> Iterator[Model]:
        old = fit.model.get(cls)
        known = () if old is None else old.powers
        lowest = 0 if fit.data.free else 1
        for power in range(lowest, min(max((0, *known)) + 1, _HIGHEST_POWER) + 1):
            if power not in known:
                yield fit.model.with_term(cls((*known, power)))
        if not known and not lowest:
            yield fit.model.with_term(cls((0, 1)))

    @classmethod
    def replacements(cls, fit: Fit) -> Iterator[Model]:
        still = np.array([mode for group in _still(fit) for mode in group], int)
        still = still[eigenvalues(fit.model)[still].real < -_ZERO * fit.data.resolution]
        if len(still) and fit.data.free:
            old = fit.model.get(cls)
            yield edited(fit.model, still).with_term(cls((*{0, 1, *(old.powers if old else ())},)))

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


def may_have_offsets(data: Data, values: Array) -> bool:
    """Tell whether a constant may be an offset. If a lone unit can rest anywhere, it is λ = 0."""
    if not data.free:
        return False
    zero = _ZERO * data.resolution
    roots = data.pencil.solve(complex(data.discrete))[0]
    return bool((np.abs(roots) > zero).all() or (np.abs(values) <= zero).any())


def _still(fit: Fit) -> list[Array]:
    """Return the modes that have a pole which hardly changes them over a run."""
    slow = np.abs(fit.poles).min(axis=1, initial=np.inf) * fit.data.span < _STILL
    return [group for group in fit.model.groups if slow[group[0]]]
