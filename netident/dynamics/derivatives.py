"""The Jacobian of a function of one state, whatever units the states are in.

No one step suits every function: a state may be in nanometres or in kilovolts. So each entry is
differenced over twelve decades of steps, and takes the most accurate slope that no finer step
contradicts.
"""

import math
from collections.abc import Callable

import numpy as np

from netident.errors import InputError
from netident.values.base import Array
from netident.values.linearization import StateFunction

# With a ratio of 2, rounding errors would repeat from step to step and pass for agreement.
_RATIO = 5**0.5
_STEPS = 0.02 / _RATIO ** np.arange(36)
_FINEST = 6
_TOLERANCE = 1e-3


def evaluate(function: StateFunction, x: Array) -> Array:
    """Return a function's value as a vector. The function gets a copy, which it may change."""
    return np.asarray(function(x.copy()), dtype=float).reshape(-1)


def over_states(
    function: StateFunction, rest: Array, shape: tuple[int, ...]
) -> Callable[[Array], Array]:
    """Lift a function of one state to (m, count) states, giving (*shape, count).

    Most functions written with x[0], x[1] already take all the states at once, which is far
    faster than a loop. That is used only if it agrees with the loop on a probe near `rest`.
    """

    def one_by_one(x: Array) -> Array:
        return np.stack([np.reshape(function(column), shape) for column in x.T.copy()], axis=-1)

    def at_once(x: Array) -> Array:
        value = np.asarray(function(x.copy()), dtype=float)
        if value.size == size:
            return value.reshape(*shape, 1).repeat(x.shape[1], axis=-1)
        return value.reshape(*shape, x.shape[1])

    size = math.prod(shape)
    count = len(rest) + 3
    wobble = np.sin(1.0 + np.arange(len(rest) * count)).reshape(len(rest), count)
    probe = rest[:, None] + 1e-3 * wobble * np.where(rest == 0, 1, np.abs(rest))[:, None]
    try:
        agrees = np.allclose(at_once(probe), one_by_one(probe), rtol=1e-10, atol=0)
    except (IndexError, TypeError, ValueError):
        agrees = False
    return at_once if agrees else one_by_one


def jacobian(function: StateFunction, x: Array, scales: Array, name: str) -> Array:
    """Return the (outputs, m) derivative at `x`, or raise if `function` has none there.

    The steps are shares of `scales`, which has one entry a state. Errors call the function `name`.
    """
    with np.errstate(all="ignore"):
        columns = [_column(function, x, direction) for direction in np.diag(scales)]
    slopes, doubts, secants = np.stack(columns, axis=-1)
    if not np.isfinite(slopes).all():
        raise InputError(f"{name} is not finite on every side of the state {x.tolist()}.")
    size = (np.fmax(np.abs(slopes), secants) * scales).max(axis=1, keepdims=True)
    if (rough := doubts * scales > _TOLERANCE * size).any():
        output, state = np.argwhere(rough)[0]
        raise InputError(
            f"{name} has no derivative at the state {x.tolist()}: its output {output} has a kink "
            f"or a jump along state {state}. Smooth it, or give the matrices with ni.Linear."
        )
    return slopes


def _column(function: StateFunction, x: Array, direction: Array) -> Array:
    """Return (3, outputs): the slope along `direction`, its error, and its steepest wide secant."""
    middle = evaluate(function, x)
    pairs = [(x + step * direction, x - step * direction) for step in _STEPS]
    widths = np.array([[np.sum(up - down)] for up, down in pairs])
    ahead, behind = np.swapaxes([[_at(function, y, middle) for y in pair] for pair in pairs], 0, 1)
    central = (ahead - behind) / widths
    # Richardson's extrapolation removes the error that goes as the square of the step.
    slopes = (_RATIO**2 * central[1:] - central[:-1]) / (_RATIO**2 - 1)
    changes = np.abs(np.diff(slopes, axis=0))
    slopes, spans = slopes[:-1], widths[2:]

    noise = np.maximum((changes * spans)[-_FINEST:].max(axis=0), _quantum(ahead - behind))
    errors = changes + noise / spans
    contradicts = np.abs(slopes[:, None] - slopes) > 10 * (errors[:, None] + errors)
    finer = np.triu(np.ones((len(slopes),) * 2, dtype=bool))[..., None]
    errors[(contradicts & finer).any(axis=1) | np.isnan(errors)] = np.inf
    best = errors.argmin(axis=0), np.arange(len(middle))

    # The slopes on the two sides close in as the step shrinks. Only at a kink does their gap stay.
    gaps = np.abs(ahead + behind - 2 * middle) / widths
    fine = gaps[-2 * _FINEST : -_FINEST]
    kink = np.where(fine.max(axis=0) < 2 * fine.min(axis=0), fine.min(axis=0), 0)
    return np.array([slopes[best], errors[best] + kink, np.abs(central[0]) + gaps[0]])


def _quantum(rises: Array) -> Array:
    """Return each output's least rise, if it is rounding that made the finest rises zero."""
    fine = np.abs(rises[_STEPS < 1e-6])
    least = np.where(fine > 0, fine, np.inf).min(axis=0)
    return np.where((fine == 0).any(axis=0) & np.isfinite(least), least, 0)


def _at(function: StateFunction, x: Array, like: Array) -> Array:
    """Evaluate at a state that a wide step may have taken out of the function's domain."""
    try:
        return evaluate(function, x)
    except (ArithmeticError, ValueError):
        return np.full_like(like, np.nan)
