"""One unit near its equilibrium."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from netident.errors import InputError
from netident.numerics.dust import without_dust
from netident.support.checks import real
from netident.support.limits import MAX_STATES
from netident.values.base import Array, Value, frozen_array
from netident.values.cycle import Cycle

StateFunction = Callable[[Array], Any]


def _matrix(values: Any, name: str) -> Array:
    array = frozen_array(values, float, name)
    if array.ndim > 2 or array.size == 0:
        raise InputError(f"{name} must be a matrix, not an array of shape {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite.")
    return array if array.ndim == 2 else array.reshape(-1, 1)


@attrs.frozen(eq=False, init=False)
class Linearization(Value):
    """The matrices of one unit, so that the network has J = I ⊗ A − L ⊗ D with D = B Cᵀ.

    Attributes:
        A: (m, m), the Jacobian of one uncoupled unit.
        B: (m, r), how the coupling input enters. A vector is one column.
        C: (m, r), so that the unit's output is Cᵀx. The identity by default.
        equilibrium: (m,), the synchronized state x*. Zero by default.
        discrete: True for x[k+1] = J x[k], False for dx/dt = J x.
        period: The time that one step of a discrete unit takes, if that is stated.
        F: For a nonlinear unit, its own dynamics, (m,) → (m,). Used only to simulate.
        G: For a nonlinear unit, its input gain, (m,) → (m, r). None means B everywhere.
        H: For a nonlinear unit, its output, (m,) → (r,). None means Cᵀx.
        cycle: For a self-sustained oscillator, its limit cycle. The matrices are then those of
            its phase, to which a recording is reduced.
    """

    A: Array
    B: Array
    C: Array
    equilibrium: Array
    discrete: bool
    period: float | None
    F: StateFunction | None = attrs.field(repr=False)
    G: StateFunction | None = attrs.field(repr=False)
    H: StateFunction | None = attrs.field(repr=False)
    cycle: Cycle | None = attrs.field(repr=False)

    def __init__(
        self,
        A: Any,
        B: Any,
        C: Any = None,
        *,
        equilibrium: Any = None,
        discrete: bool = False,
        period: float | None = None,
        F: StateFunction | None = None,
        G: StateFunction | None = None,
        H: StateFunction | None = None,
        cycle: Cycle | None = None,
    ) -> None:
        A, B = _matrix(A, "A"), _matrix(B, "B")
        m = len(A)
        if A.shape != (m, m):
            raise InputError(f"A must be square (m × m), not of shape {A.shape}.")
        if m > MAX_STATES:
            raise InputError(f"The unit has {m} states, past the limit of {MAX_STATES}.")
        if len(B) != m:
            raise InputError(f"B must be m × r with m = {m} rows as A has, not {B.shape}.")
        if C is None and B.shape != (m, m):
            raise InputError(
                f"B is {m} × {B.shape[1]}, so C cannot default to the identity. "
                "Give C with B's shape: the coupling is B Cᵀ."
            )
        C = _matrix(np.eye(m) if C is None else C, "C")
        if C.shape != B.shape:
            raise InputError(
                f"C must have B's shape {B.shape}, not {C.shape}: the coupling is B Cᵀ. For a C "
                "with a row an output, as in y = C x, use ni.dynamics.StateSpace (state-space)."
            )
        rest = _matrix(np.zeros(m) if equilibrium is None else equilibrium, "equilibrium").ravel()
        if rest.shape != (m,):
            raise InputError(f"equilibrium must have {m} entries, one a state, not {rest.size}.")
        if not isinstance(discrete, bool | np.bool_):
            raise InputError(f"discrete must be true or false, not {discrete!r}.")
        if period is not None and not discrete:
            raise InputError("Only a discrete unit has a period.")
        A, B, C = without_dust(A, B, C, discrete=bool(discrete))
        self._set(period=None if period is None else real("period", period, "positive"))
        self._set(A=A, B=B, C=C, equilibrium=rest, discrete=bool(discrete), F=F, G=G, H=H)
        self._set(cycle=cycle)

    @property
    def states(self) -> int:
        """m, the number of states of one unit."""
        return len(self.A)

    @property
    def D(self) -> Array:
        """(m, m), the coupling matrix B Cᵀ."""
        return self.B @ self.C.T

    def block(self, eigenvalues: Any) -> Array:
        """Return A − λD for each λ, of shape (*eigenvalues.shape, m, m)."""
        return self.A - np.asarray(eigenvalues)[..., None, None] * self.D

    def modes(self, eigenvalues: Any) -> Array:
        """Return the m eigenvalues μ of A − λD for each λ, of shape (*eigenvalues.shape, m)."""
        return np.linalg.eigvals(self.block(eigenvalues)).astype(complex)
