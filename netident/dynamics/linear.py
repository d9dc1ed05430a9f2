"""A unit given by its matrices."""

import sys
import warnings
from typing import Any, ClassVar

import attrs
import numpy as np

from netident.dynamics.base import Dynamics
from netident.values import Linearization
from netident.values.base import Value


@attrs.frozen(eq=False)
class Linear(Value, Dynamics):
    """Any linear unit: dx/dt = A x + B u, or x[k+1] = A x + B u, with output Cᵀx.

    Attributes:
        A: (m, m).
        B: (m, r).
        C: (m, r), a column an output. The identity by default. For the C of y = C x, which has a
            row an output, use `StateSpace`.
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
        # The caller is two frames up, past the __init__ that attrs writes.
        caller = str(sys._getframe(2).f_globals.get("__name__"))
        if not caller.startswith("netident.") and _may_be_transposed(self.C):
            warnings.warn(
                "ni.Linear takes C with a column an output, y = Cᵀx, and this square C would fit "
                "either way. For y = C x, as in python-control and SciPy, use "
                "ni.dynamics.StateSpace(A, B, C). If y = Cᵀx is meant, ni.Linear(A, B @ C.T) is "
                "the same unit, without this warning.",
                stacklevel=3,
            )
        self._set(A=unit.A, B=unit.B, C=unit.C, equilibrium=unit.equilibrium)

    def linearize(self) -> Linearization:
        return Linearization(
            self.A, self.B, self.C, equilibrium=self.equilibrium, discrete=self.discrete
        )


def _may_be_transposed(C: Any) -> bool:
    """Tell whether C is an array that another library may have laid out, and that matters.

    A read-only array comes from another unit, and one who passes `C.T` knows the convention.
    """
    if not isinstance(C, np.ndarray) or C.ndim != 2 or C.shape[0] != C.shape[1]:
        return False
    turned = isinstance(C.base, np.ndarray) and C.strides == C.base.strides[::-1]
    return C.flags.writeable and not turned and not np.array_equal(C, C.T)
