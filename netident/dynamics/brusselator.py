"""The paper's nonlinear example."""

from typing import ClassVar

import attrs
import numpy as np

from netident.dynamics.base import Dynamics
from netident.support.checks import real_option
from netident.values import Linearization
from netident.values.base import Array


@attrs.frozen(kw_only=True)
class Brusselator(Dynamics):
    """Gulina and Mauroy's Eq. 13: a chemical oscillator in which both species diffuse.

    With the defaults, a network is unstable if it has a real λ between 0.880 and 3.786.

    Attributes:
        a: The rate of the autocatalytic step.
        b: The rate at which the first species turns into the second.
        d1: The diffusion of the first species.
        d2: The diffusion of the second species.
    """

    name: ClassVar[str] = "brusselator"
    a: float = attrs.field(default=15.0, validator=real_option("positive"))
    b: float = attrs.field(default=9.0, validator=real_option("non-negative"))
    d1: float = attrs.field(default=1.0, validator=real_option())
    d2: float = attrs.field(default=4.5, validator=real_option())

    def _reaction(self, x: Array) -> Array:
        exchange = self.b * x[0] - self.a * x[0] ** 2 * x[1]
        return np.array([1 - x[0] - exchange, exchange])

    def linearize(self) -> Linearization:
        return Linearization(
            A=[[self.b - 1, self.a], [-self.b, -self.a]],
            B=np.diag([self.d1, self.d2]),
            equilibrium=[1, self.b / self.a],
            F=self._reaction,
        )
