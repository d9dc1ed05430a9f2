"""A unit given by its matrices."""

from typing import Any, ClassVar

import attrs

from netident.dynamics.base import Dynamics
from netident.values import Linearization
from netident.values.base import Value


@attrs.frozen(eq=False)
class Linear(Value, Dynamics):
    """Any linear unit: dx/dt = A x + B u, or x[k+1] = A x + B u, with output Cᵀx.

    Attributes:
        A: (m, m).
        B: (m, r).
        C: (m, r). The identity by default.
        discrete: True for discrete time.
        equilibrium: (m,), the state at rest, which is taken off the recording. Zero by default.
    """

    name: ClassVar[str] = "linear"
    A: Any
    B: Any
    C: Any = None
    discrete: bool = attrs.field(default=False, kw_only=True)
    equilibrium: Any = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        unit = self.linearize()
        self._set(A=unit.A, B=unit.B, C=unit.C, equilibrium=unit.equilibrium)

    def linearize(self) -> Linearization:
        return Linearization(
            self.A, self.B, self.C, equilibrium=self.equilibrium, discrete=self.discrete
        )
