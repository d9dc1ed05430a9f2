"""Agents that average with their neighbours."""

from typing import ClassVar

import attrs

from netident.dynamics.base import Dynamics
from netident.support.checks import real_option
from netident.values import Linearization


@attrs.frozen(kw_only=True)
class Consensus(Dynamics):
    """One state that follows its neighbours: dx/dt = −leak·x + gain·u.

    Attributes:
        gain: The strength of the coupling.
        leak: The rate at which a lone unit decays.
        discrete: If True, x[k+1] = (1 − leak)·x + gain·u.
    """

    name: ClassVar[str] = "consensus"
    gain: float = attrs.field(default=1.0, validator=real_option())
    leak: float = attrs.field(default=0.0, validator=real_option())
    discrete: bool = False

    def linearize(self) -> Linearization:
        hold = 1.0 if self.discrete else 0.0
        return Linearization(A=hold - self.leak, B=self.gain, discrete=self.discrete)
