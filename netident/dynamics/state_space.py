"""A unit given by the matrices of a control textbook."""

from typing import Any, ClassVar

import attrs

from netident.dynamics.base import Dynamics
from netident.values import Linearization
from netident.values.base import Value
from netident.values.systems import state_space


@attrs.frozen(eq=False)
class StateSpace(Value, Dynamics):
    """A linear unit as python-control and SciPy write it: dx/dt = A x + B u, with output C x.

    Their system objects become one of these wherever a unit goes.

    Attributes:
        A: (m, m).
        B: (m, r).
        C: (r, m), a row an output. It is the transpose of `Linear`'s and `Linearization`'s C.
        D: The feed-through, which must be zero.
        dt: None or 0 for continuous time. For discrete time, the period, which a recording's must
            agree with, or True if it is not stated.
    """

    name: ClassVar[str] = "state-space"
    A: Any
    B: Any
    C: Any
    D: Any = None
    dt: Any = None

    def __attrs_post_init__(self) -> None:
        unit = self.linearize()
        self._set(A=unit.A, B=unit.B, C=unit.C.T, D=None, dt=unit.period or unit.discrete or None)

    def linearize(self) -> Linearization:
        return state_space(self.A, self.B, self.C, self.D, self.dt)
