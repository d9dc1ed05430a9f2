"""Oscillators of which only the phase is known."""

from typing import ClassVar

import attrs
import numpy as np

from netident.dynamics.limit_cycle import SelfSustained
from netident.support.checks import real_option
from netident.values.base import Array
from netident.values.cycle import Cycle


@attrs.frozen(kw_only=True)
class Kuramoto(SelfSustained):
    """A phase oscillator: θ' = frequency + coupling·Σ_j W_kj sin(θ_j − θ).

    Its channels are phases in radians, wrapped or not.

    Attributes:
        coupling: The gain of the coupling.
        frequency: In radians per unit of time. Only a simulation uses it: `identify` fits it.

    >>> Kuramoto(coupling=0.5).exponents(3.0).real.tolist()
    [-1.5]
    """

    name: ClassVar[str] = "kuramoto"
    coupling: float = attrs.field(default=1.0, validator=real_option())
    frequency: float = attrs.field(default=1.0, validator=real_option())

    def _drift(self, x: Array) -> Array:
        return np.full_like(x, self.frequency)

    # These give the sine of a difference, as cos θ (sin θ_j − sin θ) − sin θ (cos θ_j − cos θ).
    def _gain(self, x: Array) -> Array:
        return self.coupling * np.array([[np.cos(x[0]), -np.sin(x[0])]])

    def _output(self, x: Array) -> Array:
        return np.array([np.sin(x[0]), np.cos(x[0])])

    @property
    def cycle(self) -> Cycle:
        return Cycle(
            period=2 * np.pi / abs(self.frequency) if self.frequency else np.inf,
            orbit=np.zeros((1, 1)),
            A=np.zeros((1, 1, 1)),
            D=np.full((1, 1, 1), self.coupling),
            interaction=np.array([0, -1j * self.coupling]),
            F=self._drift,
            G=self._gain,
            H=self._output,
            is_phase=True,
        )
