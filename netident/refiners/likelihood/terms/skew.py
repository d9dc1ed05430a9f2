"""Channels that are not sampled at the same instant, as by a multiplexed converter."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, ModelTerm, Parameter, System, state
from netident.support.arrays import Array
from netident.values import Note

# Enough terms of the exponential's series for a delay of half a cycle.
_TERMS = 16


@attrs.frozen(slots=False)
class Skew(ModelTerm):
    """A delay a channel: it sees exp(M τ) x in the place of x.

    Attributes:
        delays: (C,) in samples, after the first channel.
    """

    name: ClassVar[str] = "skew"
    delays: Array = state()

    def proposals(self, fit: Fit) -> Iterator[Model]:
        data = fit.data
        # With one state a unit, a delay only rescales a shape.
        possible = data.m > 1 and len(data.columns) > 1 and not data.discrete
        if possible and fit.model.order and not fit.model.find(self):
            yield fit.model.with_term(self.changed(delays=np.zeros(len(data.columns))))

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        free = (np.arange(len(self.delays)) > 0) & (model.order > 0)
        return [Parameter("delays", "channel", free, reach=1.0)]

    def system(self, system: System, model: Model, data: Data) -> System:
        n, channels, width = system.C.shape
        delays = self.delays.repeat(width // data.m)[:, None]
        total = term = system.C.reshape(n, len(delays), data.m)
        for order in range(1, _TERMS):
            term = (term @ system.M) * (delays / order)
            total = total + term
        return system._replace(C=total.reshape(n, channels, width))

    def notes(self, fit: Fit) -> Iterator[Note]:
        worst = int(np.argmax(np.abs(self.delays)))
        delay = self.delays[worst]
        yield Note(
            "skew",
            "The channels differ in phase as if sampled at different instants, and a delay was "
            f"fitted for each. The largest is that of {fit.data.label(worst)}: {abs(delay):.2g} "
            f"periods {'after' if delay > 0 else 'before'} {fit.data.label(0)}.",
        )
