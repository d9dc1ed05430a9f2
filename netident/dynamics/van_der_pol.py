"""The classic self-sustained oscillator."""

from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np

from netident.dynamics.limit_cycle import LimitCycle, SelfSustained
from netident.support.checks import real_option
from netident.values.base import Array
from netident.values.cycle import Cycle


@attrs.frozen(kw_only=True)
class VanDerPol(SelfSustained):
    """Van der Pol's oscillator on its limit cycle, with position (state 0) and velocity (state 1).

    x'' = mu·(1 − x²)·x' − x + Σ_j W_kj (position·(x_j − x) + velocity·(x_j' − x')).

    Attributes:
        mu: The nonlinear damping. The waveform is nearly a sine below 0.3, and jumps above 3.
        position: The gain of the coupling through position.
        velocity: The gain of the coupling through velocity.

    >>> round(VanDerPol(mu=1.0).period, 4)
    6.6633
    """

    name: ClassVar[str] = "van-der-pol"
    mu: float = attrs.field(default=1.0, validator=real_option("positive"))
    position: float = attrs.field(default=0.0, validator=real_option())
    velocity: float = attrs.field(default=0.03, validator=real_option())

    def _drift(self, x: Array) -> Array:
        return np.array([x[1], self.mu * (1 - x[0] ** 2) * x[1] - x[0]])

    def _gain(self, _: Array) -> Array:
        return np.array([[0.0], [1.0]])

    def _output(self, x: Array) -> Array:
        return np.array([self.position * x[0] + self.velocity * x[1]])

    @cached_property
    def cycle(self) -> Cycle:
        return LimitCycle(F=self._drift, G=self._gain, H=self._output, guess=[2, 0]).cycle
