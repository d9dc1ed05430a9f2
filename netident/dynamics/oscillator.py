"""Masses joined by springs and dampers."""

from typing import ClassVar

import attrs

from netident.dynamics.base import Dynamics
from netident.support.checks import real_option
from netident.values import Linearization


@attrs.frozen(kw_only=True)
class Oscillator(Dynamics):
    """A damped oscillator, coupled through position (state 0) and velocity (state 1).

    x'' = −frequency²·x − damping·x' + Σ_j W_kj (position·(x_j − x) + velocity·(x_j' − x')).

    Attributes:
        frequency: The natural frequency of a lone unit, in radians per unit of time.
        damping: The damping of a lone unit, per unit of time.
        position: The gain of the coupling through position: the springs.
        velocity: The gain of the coupling through velocity: the dampers.
    """

    name: ClassVar[str] = "oscillator"
    frequency: float = attrs.field(default=1.0, validator=real_option("non-negative"))
    damping: float = attrs.field(default=0.04, validator=real_option())
    position: float = attrs.field(default=1.0, validator=real_option())
    velocity: float = attrs.field(default=0.02, validator=real_option())

    def linearize(self) -> Linearization:
        return Linearization(
            A=[[0, 1], [-(self.frequency**2), -self.damping]],
            B=[[0], [1]],
            C=[[self.position], [self.velocity]],
        )
