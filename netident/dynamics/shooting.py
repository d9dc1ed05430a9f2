"""Finding a unit's limit cycle, and how a weak coupling acts on its phase.

The unit is integrated until it nearly returns to a state. Newton's method on one turn then closes
the orbit, which is far faster than waiting for a weakly attracting cycle.
"""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from netident.dynamics.derivatives import evaluate, over_states
from netident.errors import InputError
from netident.values.base import Array
from netident.values.cycle import Cycle, chained, floquet_exponents, periodic, propagators
from netident.values.linearization import StateFunction

_FEWEST_POINTS, _MOST_POINTS = 512, 16_384
# Each stretch of the search is twice as long as the last, and the first is one time constant.
_STRETCHES, _MOST_EVALUATIONS = 40, 300_000
# Shares of the orbit's size: a return that Newton's method may start from, and a closed orbit.
_NEAR, _CLOSED = 0.02, 1e-7
_NEWTON_STEPS, _MOST_TURNS = 12, 32
# A cycle must shrink a disturbance by this share in a turn, to be told from a neutral one.
_LEAST_ATTRACTION = 1e-4


class _NoCycleError(Exception):
    """Says what the motion does instead."""


def find_cycle(
    F: StateFunction, G: StateFunction | None, H: StateFunction | None, guess: Array
) -> Cycle:
    """Return the stable cycle that the unit reaches from `guess`, or raise if there is none."""
    rate = evaluate(F, guess)
    if rate.shape != guess.shape:
        raise InputError(f"F gives {rate.size} values for a guess of {guess.size} states.")
    try:
        with np.errstate(all="ignore"):
            orbit, period = _search(_Flow(F), guess)
    except _NoCycleError as error:
        raise InputError(
            f"No stable limit cycle was found from the guess {guess.tolist()}: {error}. Check the "
            "unit's parameters, or give a guess nearer to the cycle. For a unit that rests, use "
            "ni.Nonlinear."
        ) from None
    A, (gains, outputs, slopes) = _jacobians(F, orbit), _coupling(G, H, orbit)
    response = _phase_response(propagators(A, period), periodic(orbit)(0.0, 1))
    # Γ is the correlation of the phase's response to the input with the neighbour's output.
    felt = np.fft.rfft(np.einsum("ti,tir->tr", response, gains[::2]), axis=0, norm="forward")
    sent = np.fft.rfft(outputs[::2], axis=0, norm="forward")
    interaction = 2 * np.sum(felt.conj() * sent, axis=1)
    interaction[0] = 0
    kept = np.flatnonzero(np.abs(interaction) >= 1e-12 * np.abs(interaction).max())[-1]
    return Cycle(
        period=float(period),
        orbit=orbit,
        A=A,
        D=gains @ slopes,
        interaction=interaction[: kept + 1],
        F=F,
        G=G,
        H=H,
    )


class _Flow:
    """Integrates a lone unit, within a limit on the work."""

    def __init__(self, F: StateFunction) -> None:
        self.F, self.evaluations = F, 0

    def rate(self, x: Array, _: float = 0.0) -> Array:
        self.evaluations += 1
        if self.evaluations > _MOST_EVALUATIONS:
            raise _NoCycleError("the motion does not repeat, or settles too slowly")
        return evaluate(self.F, x)

    def __call__(self, start: Array, time: float, points: int, sizes: Array, tol: float) -> Array:
        """Return (points + 1, m) states at equal steps, with errors of `tol` times `sizes`."""
        times = np.linspace(0, time, points + 1)
        try:
            with warnings.catch_warnings(action="error", category=ODEintWarning):
                path = odeint(self.rate, start, times, rtol=tol, atol=tol * sizes, mxstep=50_000)
        except (ODEintWarning, ArithmeticError, ValueError):
            path = np.full(1, np.nan)
        if not np.abs(path).max() < 1e100:
            raise _NoCycleError("the motion grows without bound, or leaves the domain of F")
        return path


def _search(flow: _Flow, guess: Array) -> tuple[Array, float]:
    """Return the (N, m) orbit and its period."""
    if not flow.rate(guess).any():
        raise _NoCycleError("the guess is an equilibrium")
    state, sizes = guess, _sizes(np.array([guess, 0 * guess]))
    fastest = np.abs(np.linalg.eigvals(np.nan_to_num(_jacobians(flow.F, guess[None], sizes)))).max()
    time, widest = 1 / (fastest or 1.0), np.zeros_like(guess)
    for _ in range(_STRETCHES):
        path = flow(state, time, 4096, sizes, 1e-8)
        state, swing = path[-1], np.ptp(path[len(path) // 2 :], axis=0)
        widest = np.maximum(widest, swing)
        if (swing <= 1e-6 * widest).all():
            raise _NoCycleError(f"the unit comes to rest at {np.round(state, 6).tolist()}")
        sizes = _sizes(path)
        if (steps := _last_return(path / sizes)) and (
            closed := _close(flow, state, steps * time / 4096, sizes)
        ):
            return closed
        time *= 2
    raise _NoCycleError("the motion does not repeat")


def _sizes(path: Array) -> Array:
    """Return each state's range. One that hardly moves borrows from the widest."""
    ranges = np.ptp(path, axis=0)
    return np.where(ranges > 1e-12 * ranges.max(), ranges, ranges.max() or 1.0)


def _last_return(path: Array) -> float:
    """Return how many steps ago the path last passed near its end, or 0."""
    offsets = path - path[-1]
    along = offsets @ (path[-1] - path[-2])
    for k in np.flatnonzero((along[:-2] < 0) & (along[1:-1] >= 0))[::-1]:
        share = along[k] / (along[k] - along[k + 1])
        miss = np.abs(offsets[k] + share * (offsets[k + 1] - offsets[k])).max()
        if miss < _NEAR * np.abs(offsets[k:]).max():
            return float(len(path) - 1 - k - share)
    return 0.0


def _close(flow: _Flow, start: Array, period: float, sizes: Array) -> tuple[Array, float] | None:
    """Return the stable orbit that Newton's method reaches from a near return, if it does."""
    points, m = _FEWEST_POINTS, len(start)
    for _ in range(_NEWTON_STEPS):
        path = flow(start, period, points, sizes, 1e-11)
        if (np.ptp(path, axis=0) / sizes).max() < _NEAR:
            return None
        orbit, miss = path[:-1], (path[-1] - start) / sizes
        A = _jacobians(flow.F, orbit)
        if not np.isfinite(A).all():
            return None
        if points < _MOST_POINTS and _is_coarse(orbit, A, period):
            points *= 2
        elif np.abs(miss).max() < _CLOSED:
            if (turns := _turns(orbit)) > 1:
                return _close(flow, start, period / turns, sizes)
            return (orbit, period) if _attracts(A, period) else None
        monodromy = chained(propagators(A, period))[0] * sizes / sizes[:, None]
        velocity = period * flow.rate(start) / sizes
        # The last row keeps the start from sliding along the orbit.
        system = np.block([[monodromy - np.eye(m), velocity[:, None]], [velocity, 0.0]])
        step = np.linalg.lstsq(np.nan_to_num(system), -np.r_[miss, 0], rcond=1e-7)[0]
        if np.abs(step).max() > 0.3:
            return None
        start, period = start + sizes * step[:m], float(period * (1 + step[m]))
    return None


def _turns(orbit: Array) -> int:
    """Return how often a closed orbit goes round. The nearest return may take several."""
    counts = np.arange(1, _MOST_TURNS + 1)
    misses = np.abs(periodic(orbit)(2 * np.pi / counts) - orbit[0]) / _sizes(orbit)
    return int(counts[misses.max(axis=1) < 1e3 * _CLOSED].max())


def _is_coarse(orbit: Array, A: Array, period: float) -> bool:
    """Tell whether a table steps over the orbit's sharpest turn, or its fastest time constant."""
    bends = np.abs(np.diff(orbit, 4, axis=0)) / _sizes(orbit)
    return bool(bends.max() > 1e-4 or np.abs(np.linalg.eigvals(A)).max() * period > len(A) / 4)


def _attracts(A: Array, period: float) -> bool:
    turns = floquet_exponents(A, period).real * period
    if len(turns) > 1 and abs(turns[:2]).max() < _LEAST_ATTRACTION:
        raise _NoCycleError("the orbit is closed but attracts no other, as without damping")
    return bool(len(turns) > 1 and turns[1] < -_LEAST_ATTRACTION and abs(turns[0]) < 0.01)


def _jacobians(function: StateFunction, orbit: Array, sizes: Array | None = None) -> Array:
    """Return (N, outputs, m) central differences. The orbit's size gives their step."""
    steps = 1e-5 * (_sizes(orbit) if sizes is None else sizes)
    lifted: Callable[[Array], Array] = over_states(
        function, orbit[0], evaluate(function, orbit[0]).shape
    )
    rises = [lifted((orbit + step).T) - lifted((orbit - step).T) for step in np.diag(steps)]
    return np.transpose(rises) / (2 * steps)


def _coupling(
    G: StateFunction | None, H: StateFunction | None, orbit: Array
) -> tuple[Array, Array, Array]:
    """Return G (N, m, r), H (N, r) and H′ (N, r, m) along the orbit."""
    count, m = orbit.shape
    identity = np.broadcast_to(np.eye(m), (count, m, m))
    outputs = orbit if H is None else np.array([evaluate(H, x) for x in orbit])
    gains = identity if G is None else np.array([G(x.copy()) for x in orbit], dtype=float)
    wanted = (m, outputs.shape[1])
    if gains.shape[1:] != wanted and (gains.ndim > 2 or gains[0].shape != (m,) or wanted[1] > 1):
        raise InputError(
            f"G must give one column for each output of H: shape {wanted}, not "
            f"{gains.shape[1:]}. Left out, G is the identity and H is the whole state."
        )
    if not (np.isfinite(gains).all() and np.isfinite(outputs).all()):
        raise InputError("G and H must be finite all along the limit cycle.")
    return gains.reshape(count, *wanted), outputs, identity if H is None else _jacobians(H, orbit)


def _phase_response(maps: Array, tangent: Array) -> Array:
    """Return the (steps, m) gradient of the phase: the periodic solution of the adjoint equation.

    It is integrated backwards in time, in which direction it is stable.
    """
    multipliers, vectors = np.linalg.eig(chained(maps)[0].T)
    gradient = vectors[:, np.argmin(np.abs(multipliers - 1))]
    gradients = [(gradient / (gradient @ tangent)).real]
    for step in maps[::-1]:
        gradients.append(gradients[-1] @ step)
    return np.array(gradients[:0:-1])
