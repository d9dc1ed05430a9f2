"""FitzHugh-Nagumo neurons as a netident unit."""

import math
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

import netident as ni


def _finite(instance: Any, field: Any, value: float) -> None:
    if not math.isfinite(value):
        raise ni.SpecError(f"Option {field.name} of {instance.name!r} must be finite, not {value}.")


def _voltage(state: NDArray[Any]) -> NDArray[Any]:
    return state[:1]


@attrs.frozen(kw_only=True)
class FitzHughNagumo(ni.Dynamics):
    """A FitzHugh-Nagumo neuron, at rest or spiking, with gap junctions on its voltage (state 0).

    v' = v − v³/3 − w + current + conductance·u, and w' = epsilon·(v + a − b·w).

    With the other defaults, rest is unstable for a current between 0.331 and 1.419, and the neuron
    spikes. Unless `spiking` is set, a recording must stay near rest.

    Attributes:
        a: The offset of the recovery variable w (state 1).
        b: Its self-damping.
        epsilon: Its rate, beside the voltage's.
        current: The steady injected current.
        conductance: The gain of the gap junctions.
        near: A voltage near the resting one. Needed only where there are several.
        spiking: Whether the neurons fire periodically, nearly in step.
    """

    name: ClassVar[str] = "fitzhugh-nagumo"
    a: float = attrs.field(default=0.7, validator=_finite)
    b: float = attrs.field(default=0.8, validator=_finite)
    epsilon: float = attrs.field(default=0.08, validator=[_finite, attrs.validators.gt(0)])
    current: float = attrs.field(default=0.0, validator=_finite)
    conductance: float = attrs.field(default=1.0, validator=_finite)
    near: float | None = attrs.field(default=None, validator=attrs.validators.optional(_finite))
    spiking: bool = False

    def drift(self, state: NDArray[Any]) -> NDArray[Any]:
        """Return (v', w') of a lone neuron."""
        v, w = state
        return np.array([v - v**3 / 3 - w + self.current, self.epsilon * (v + self.a - self.b * w)])

    def junction(self, _: NDArray[Any]) -> list[list[float]]:
        """Return how the current through the gap junctions enters (v', w')."""
        return [[self.conductance], [0.0]]

    @cached_property
    def oscillator(self) -> ni.dynamics.LimitCycle:
        """The spiking neuron, with its `period` and `exponents`."""
        # The top of a spike lies outside the cycle, and so in its basin even if rest is stable too.
        return ni.dynamics.LimitCycle(
            F=self.drift, G=self.junction, H=_voltage, guess=[2.5, self.current]
        )

    def linearize(self) -> ni.Linearization:
        if self.spiking:
            return self.oscillator.linearize()
        v = self._resting_voltage()
        return ni.Linearization(
            A=[[1 - v**2, -1], [self.epsilon, -self.epsilon * self.b]],
            B=[[self.conductance], [0]],
            C=[[1], [0]],
            equilibrium=[v, v - v**3 / 3 + self.current],
            F=self.drift,
        )

    def _resting_voltage(self) -> float:
        # Where the nullclines cross: v + a = b·(v − v³/3 + current).
        roots = np.roots([self.b / 3, 0, 1 - self.b, self.a - self.b * self.current])
        voltages = np.unique(roots[roots.imag == 0].real)
        if self.near is not None:
            return float(voltages[np.argmin(np.abs(voltages - self.near))])
        if len(voltages) > 1:
            listed = ", ".join(f"{voltage:.4g}" for voltage in voltages)
            raise ni.SpecError(
                f"The unit {self.name!r} has equilibria at the voltages {listed}. "
                "Choose one with the option near."
            )
        return float(voltages[0])


@ni.hookimpl
def netident_dynamics() -> list[type[ni.Dynamics]]:
    return [FitzHughNagumo]
