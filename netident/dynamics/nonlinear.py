"""A unit given by its functions."""

from typing import Any, ClassVar, Self

import attrs
import numpy as np
from scipy.optimize import root

from netident.dynamics.base import Dynamics
from netident.dynamics.derivatives import evaluate, jacobian
from netident.dynamics.symbolic import as_expression, as_states, is_symbolic
from netident.errors import InputError
from netident.values import Linearization
from netident.values.base import Array, Value, frozen_array
from netident.values.linearization import StateFunction


@attrs.frozen(eq=False, kw_only=True)
class Nonlinear(Value, Dynamics):
    """A unit from callables: dx/dt = F(x) + G(x) u, with output H(x).

    Attributes:
        F: (m,) → (m,), the dynamics of a lone unit.
        G: (m,) → (m, r), how the coupling input enters. The identity by default.
        H: (m,) → (r,), what the neighbours see. The whole state by default.
        guess: (m,), a state near the equilibrium, from which it is found.
        discrete: If True, x[k+1] = F(x) + G(x) u.
    """

    name: ClassVar[str] = "nonlinear"
    F: StateFunction
    G: StateFunction | None = None
    H: StateFunction | None = None
    guess: Any = attrs.field()
    discrete: bool = False

    def __attrs_post_init__(self) -> None:
        for letter, function in (("F", self.F), ("G", self.G), ("H", self.H)):
            if is_symbolic(function):
                raise InputError(
                    f"{letter} is made of SymPy expressions, which do not say in what order the "
                    "states come. Use ni.Nonlinear.from_sympy(F, states=[x, v], G=..., H=...)."
                )
            if not callable(function) and (function is not None or letter == "F"):
                raise InputError(f"{letter} must be a function of the state, not {function!r}.")
        guess = frozen_array(self.guess, float, "guess").reshape(-1)
        if not guess.size or not np.isfinite(guess).all():
            raise InputError(f"guess must hold one finite number a state, not {self.guess!r}.")
        self._set(guess=guess)

    @classmethod
    def from_sympy(
        cls,
        F: Any,
        states: Any,
        *,
        G: Any = None,
        H: Any = None,
        guess: Any = None,
        discrete: bool = False,
    ) -> Self:
        """Return the unit whose F, G and H are lists or matrices of SymPy expressions.

        `states` lists the symbols of the states in their order, and the expressions may hold no
        others. `guess` is zero by default. Text is refused, never evaluated.
        """
        symbols = as_states(states)
        guess = np.zeros(len(symbols)) if guess is None else frozen_array(guess, float, "guess")
        if guess.size != len(symbols):
            raise InputError(f"guess has {guess.size} numbers for {len(symbols)} states.")
        return cls(
            F=as_expression(F, symbols, "F"),
            G=None if G is None else as_expression(G, symbols, "G"),
            H=None if H is None else as_expression(H, symbols, "H"),
            guess=guess,
            discrete=discrete,
        )

    def linearize(self) -> Linearization:
        rest = self._equilibrium()
        m = len(rest)
        scales = np.abs([rest, self.guess, np.ones(m)]).max(axis=0)
        B = np.eye(m) if self.G is None else np.asarray(self.G(rest.copy()), dtype=float)
        C = np.eye(m) if self.H is None else jacobian(self.H, rest, scales, "H").T
        if B.shape != C.shape and (B.ndim > 1 or B.size != C.size or 1 not in C.shape):
            raise InputError(
                f"G must give one column for each output of H: shape {C.shape}, not {B.shape}. "
                "Left out, G is the identity and H is the whole state."
            )
        return Linearization(
            jacobian(self.F, rest, scales, "F"),
            B.reshape(C.shape),
            C,
            equilibrium=rest,
            discrete=self.discrete,
            F=self.F,
            G=self.G,
            H=self.H,
        )

    def _drift(self, x: Array) -> Array:
        value = evaluate(self.F, x)
        if value.shape != x.shape:
            raise InputError(f"F gives {value.size} values for a guess of {x.size} states.")
        return value - x if self.discrete else value

    @np.errstate(all="ignore")
    def _equilibrium(self) -> Array:
        start = self._drift(self.guess)
        if not np.isfinite(start).all():
            raise InputError(f"F is not finite at the guess {self.guess.tolist()}. Give another.")
        if not start.any():
            return self.guess
        # Levenberg-Marquardt also copes with a continuum of equilibria, as phase oscillators have.
        for method in ("hybr", "lm"):
            try:
                rest = root(self._drift, self.guess.copy(), method=method, tol=1e-14).x
                left = np.abs(self._drift(rest))
            except (ArithmeticError, ValueError):
                continue
            if self._is_rounding(left, rest):
                return rest
        raise InputError(
            f"No equilibrium of F was found from the guess {self.guess.tolist()}. "
            "Give a guess nearer to the state at which the units rest."
        )

    def _is_rounding(self, drift: Array, rest: Array) -> bool:
        """Tell whether a tiny move from `rest` changes the drift by as much as is left of it."""
        moves = np.diag(1e-9 * np.maximum(np.abs(rest), np.abs(self.guess)) + 1e-15)
        changes = [np.abs(self._drift(rest + move) - self._drift(rest - move)) for move in moves]
        return bool((drift <= np.sum(changes, axis=0)).all())
