"""A unit given by its functions."""

from typing import Any, ClassVar

import attrs
import numpy as np
from scipy.optimize import root

from netident.dynamics.base import Dynamics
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
            if not callable(function) and (function is not None or letter == "F"):
                raise InputError(f"{letter} must be a function of the state, not {function!r}.")
        self._set(guess=frozen_array(self.guess, float, "guess").reshape(-1))

    def linearize(self) -> Linearization:
        rest = self._equilibrium()
        m = len(rest)
        B = np.eye(m) if self.G is None else np.asarray(self.G(rest.copy()), dtype=float)
        C = np.eye(m) if self.H is None else _jacobian(self.H, rest).T
        if B.size != C.size or (B.ndim == 2 and B.shape != C.shape):
            raise InputError(
                f"H gives {C.shape[1]} outputs, so G must give shape {C.shape}, not {B.shape}."
            )
        return Linearization(
            _jacobian(self.F, rest),
            B.reshape(C.shape),
            C,
            equilibrium=rest,
            discrete=self.discrete,
            F=self.F,
            G=self.G,
            H=self.H,
        )

    def _equilibrium(self) -> Array:
        def drift(x: Array) -> Array:
            value = _evaluate(self.F, x)
            if value.shape != x.shape:
                raise InputError(f"F gives {value.size} values for a guess of {x.size} states.")
            return value - x if self.discrete else value

        if not drift(self.guess).any():
            return self.guess
        # Levenberg-Marquardt also copes with a continuum of equilibria, as phase oscillators have.
        for method in ("hybr", "lm"):
            rest = root(drift, self.guess.copy(), method=method, tol=1e-14).x
            scale = np.abs(_jacobian(drift, rest)) @ _scales(rest)
            if (np.abs(drift(rest)) <= 1e-9 * scale).all():
                return rest
        raise InputError(
            f"No equilibrium of F was found from the guess {self.guess.tolist()}. "
            "Give a guess nearer to the state at which the units rest."
        )


def _evaluate(function: StateFunction, x: Array) -> Array:
    return np.asarray(function(x.copy()), dtype=float).reshape(-1)


def _scales(x: Array) -> Array:
    return np.maximum(np.abs(x), 1.0)


def _jacobian(function: StateFunction, x: Array) -> Array:
    """Differentiate by fourth-order differences, at the step where halving it changes least.

    Trying many steps makes the result independent of the units that the states are in.
    """
    columns = []
    for direction in np.diag(_scales(x)):
        steps = 0.5 ** np.arange(6, 40)
        with np.errstate(all="ignore"):
            central = np.array([_slope(function, x, step * direction) for step in steps])
            better = (4 * central[1:] - central[:-1]) / 3
            # Rounding grows as the step shrinks, even where two slopes agree by chance.
            rounding = 1e-16 * np.abs(better[1:]).max(axis=1) / steps[2:]
            change = np.abs(np.diff(better, axis=0)).max(axis=1) + rounding
            change /= np.abs(better[1:]).max(axis=1) + 1e-300
        if np.isnan(change).all():
            raise InputError(f"The unit's functions are not finite near the state {x.tolist()}.")
        columns.append(better[1 + np.nanargmin(change)])
    return np.column_stack(columns)


def _slope(function: StateFunction, x: Array, step: Array) -> Array:
    try:
        rise = _evaluate(function, x + step) - _evaluate(function, x - step)
    except (OverflowError, ValueError):
        return np.full_like(_evaluate(function, x), np.nan)
    return rise / np.sum((x + step) - (x - step))
