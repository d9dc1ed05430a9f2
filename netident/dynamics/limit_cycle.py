"""Units that oscillate by themselves."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import attrs

from netident.dynamics.base import Dynamics
from netident.dynamics.nonlinear import Nonlinear
from netident.errors import InputError
from netident.values import Linearization
from netident.values.base import Array
from netident.values.cycle import Cycle


class SelfSustained(Dynamics):
    """What units on a limit cycle share. A subclass only provides `cycle`."""

    __slots__ = ()

    @property
    @abstractmethod
    def cycle(self) -> Cycle:
        """The orbit, with the unit's Jacobian and coupling along it."""

    @property
    def period(self) -> float:
        """The time of one turn."""
        return self.cycle.period

    def exponents(self, lam: Any) -> Array:
        """Return the Floquet exponents of the mode of each eigenvalue λ, which may be complex.

        They have shape (*lam.shape, m), with the largest real part first. That part is the master
        stability function: synchrony is stable if it is negative at every λ but the zero.

        >>> from netident.dynamics import VanDerPol
        >>> VanDerPol(mu=0.3).exponents(2.0).real.round(2).tolist()
        [-0.03, -0.33]
        """
        return self.cycle.exponents(lam)

    def linearize(self) -> Linearization:
        """Return the unit that the phase obeys near synchrony, with the cycle attached."""
        return Linearization(A=0.0, B=self.cycle.gain, cycle=self.cycle)


@attrs.frozen(eq=False, kw_only=True)
class LimitCycle(SelfSustained, Nonlinear):
    """A self-sustained oscillator from callables: dx/dt = F(x) + G(x) u, with output H(x).

    Attributes:
        F: (m,) → (m,), the dynamics of a lone unit.
        G: (m,) → (m, r), how the coupling input enters. The identity by default.
        H: (m,) → (r,), what the neighbours see. The whole state by default.
        guess: (m,), a state from which the unit reaches its cycle.

    >>> def hopf(x):
    ...     growth = 1 - x[0] ** 2 - x[1] ** 2
    ...     return [growth * x[0] - x[1], growth * x[1] + x[0]]
    >>> round(LimitCycle(F=hopf, guess=[2, 0]).period, 4)
    6.2832
    """

    name: ClassVar[str] = "limit-cycle"

    def __attrs_post_init__(self) -> None:
        Nonlinear.__attrs_post_init__(self)
        if self.discrete:
            raise InputError("A limit cycle needs continuous time. Leave out discrete.")

    @cached_property
    def cycle(self) -> Cycle:
        from netident.dynamics.shooting import find_cycle

        return find_cycle(self.F, self.G, self.H, self.guess)
