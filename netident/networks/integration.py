"""Stepping a network through time, keeping only what the sensors see."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.integrate import DOP853
from scipy.sparse.linalg import expm_multiply

from netident.dynamics.derivatives import over_states
from netident.errors import InputError
from netident.networks.statespace import BLOWS_UP, Sampled, System, root
from netident.values import Linearization
from netident.values.base import Array
from netident.values.linearization import StateFunction

# Up to this many states in all, one dense propagator is much faster than sparse steps.
_DENSE_STATES = 400
# expm_multiply uses the exact 1-norm while that, times the number of columns, is below 63.
_SURE_NORM, _RUNS_AT_ONCE = 60, 10
_MOST_STIFFNESS = 1e6
_BLOCK_ENTRIES = 200_000
# The step of a central difference along the motion, in periods.
_NUDGE = 1e-4

Step = Callable[[Array], Array]


def free_response(
    laplacian: Any, unit: Linearization, start: Array, dt: float, samples: int, picks: Array
) -> Array:
    """Return (runs, samples, picks) deviations from (runs, n, m) initial ones.

    `picks` index the flattened (n, m) state.
    """
    state = start.reshape(len(start), -1).T
    if unit.F is None:
        step = _linear_step(laplacian, unit, dt)
    else:
        field = nonlinear_field(laplacian, unit, unit.F)
        step = field if unit.discrete else _flow(field, unit, dt)
    seen = np.empty((len(start), samples, len(picks)))
    seen[:, 0] = state[picks].T
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(1, samples):
            state = step(state)
            seen[:, k] = state[picks].T
    return _finite(seen)


def forced_response(
    sampled: Sampled, state: Array, inputs: Array, rng: np.random.Generator, step: Step | None
) -> Array:
    """Return (runs, samples, channels) readings from (runs, states) and (runs, samples, u).

    `step` replaces the sampled matrix for a nonlinear unit. It maps (x + u, runs) likewise.
    """
    size, (runs, samples, _) = sampled.states, inputs.shape
    own, driven = sampled.matrix[:, :size].T.copy(), sampled.matrix[:, size:].T
    noise = root(sampled.covariance).T if sampled.covariance.any() else None
    seen = np.empty((runs, samples, own.shape[1] - size))
    length = max(1, _BLOCK_ENTRIES // (runs * own.shape[1]))
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, samples, length):
            pushes = inputs[:, first : first + length].swapaxes(0, 1)
            block = pushes @ (driven if step is None else 0 * driven)
            if noise is not None:
                block += rng.standard_normal(block.shape) @ noise
            for row, push in zip(block, pushes, strict=True):
                row += state @ own if step is None else step(np.hstack([state, push]).T).T
                state = row[:, :size]
            seen[:, first : first + length] = block[:, :, size:].swapaxes(0, 1)
    return _finite(seen)


def nonlinear_step(
    system: System,
    sampled: Sampled,
    unit: Linearization,
    excess: Step,
    picks: Array,
    derivatives: Array,
) -> Step:
    """Return the step of `system` with `excess`, the unit's departure from linear, added to it.

    The sensors read these `derivatives` of `picks` times the network's state.
    """
    size, inputs = system.B.shape
    generator = np.block([[system.J, system.B], [np.zeros((inputs, size)), system.input_flow()]])
    moving = np.r_[:size, sampled.states : sampled.states + inputs]

    def field(state: Array) -> Array:
        columns = state.reshape(len(generator), -1)
        return (generator @ columns + excess(columns)).reshape(state.shape)

    advance = field if unit.discrete else _flow(field, unit, system.dt)

    def step(state: Array) -> Array:
        following, now = sampled.matrix @ state, state[moving]
        following[:size] = advance(now)[:size]
        if derivatives.any():
            first, along = excess(now), _NUDGE * system.dt * field(now)
            slope = (excess(now + along) - excess(now - along)) / (2 * _NUDGE * system.dt)
            for order, extra in enumerate([first, generator @ first + slope], 1):
                read = picks * (derivatives == order)[:, None]
                following[sampled.states :] += read @ extra[: picks.shape[1]]
        return following

    return step


def _finite(seen: Array) -> Array:
    if not np.abs(seen).max() < 1e150:
        raise InputError(BLOWS_UP)
    return seen


def _linear_step(laplacian: Any, unit: Linearization, dt: float) -> Step:
    identity = sparse.eye_array(laplacian.shape[0])
    jacobian = sparse.csr_array(sparse.kron(identity, unit.A) - sparse.kron(laplacian, unit.D))
    small = jacobian.shape[0] <= _DENSE_STATES
    if unit.discrete:
        propagator = jacobian
    elif small:
        propagator = linalg.expm(dt * jacobian.toarray())
    else:
        return _sparse_flow(dt * jacobian)
    return lambda state: propagator @ state


def _sparse_flow(exponent: Any) -> Step:
    """Apply exp(exponent) in parts so small that SciPy needs no random estimate of a norm.

    That estimate draws on NumPy's global generator, which a seeded simulation must not touch.
    """
    shift = exponent.diagonal().mean() * sparse.eye_array(exponent.shape[0])
    size = abs(exponent - shift).sum(axis=0).max()
    if size > _MOST_STIFFNESS:
        raise InputError(
            f"The network is about {size:.0e} times as fast as its sampling. Give a shorter dt."
        )
    parts = int(size * _RUNS_AT_ONCE / _SURE_NORM) + 1
    part = exponent / parts

    def flow(state: Array) -> Array:
        blocks = np.split(state, range(_RUNS_AT_ONCE, state.shape[1], _RUNS_AT_ONCE), axis=1)
        for _ in range(parts):
            blocks = [expm_multiply(part, block) for block in blocks]
        return np.hstack(blocks)

    return flow


def nonlinear_field(laplacian: Any, unit: Linearization, F: StateFunction) -> Step:
    """Return the network's dx/dt, or next x, as a function of (n·m, runs) deviations."""
    n, (m, r) = laplacian.shape[0], unit.B.shape
    rest = unit.equilibrium
    drift = over_states(F, rest, (m,))
    gain = None if unit.G is None else over_states(unit.G, rest, (m, r))
    output = None if unit.H is None else over_states(unit.H, rest, (r,))
    at_rest = drift(rest[:, None])

    def field(state: Array) -> Array:
        deviation = state.reshape(n, m, -1).transpose(1, 0, 2).reshape(m, -1)
        x = rest[:, None] + deviation
        y = unit.C.T @ deviation if output is None else output(x) - output(rest[:, None])
        u = np.array([-(laplacian @ row.reshape(n, -1)).ravel() for row in y])
        coupling = unit.B @ u if gain is None else np.einsum("ijk,jk->ik", gain(x), u)
        change = drift(x) - at_rest + coupling
        return change.reshape(m, n, -1).transpose(1, 0, 2).reshape(state.shape)

    return field


def _flow(field: Step, unit: Linearization, dt: float) -> Step:
    rest = unit.equilibrium

    def flow(state: Array) -> Array:
        # The deviation is integrated, with a tolerance relative to it: it may be 1e-4 of x*.
        tolerance = max(1e-12 * np.abs(state).max(), 1e-15 * np.abs(rest).max(), 1e-300)
        solver = DOP853(lambda _, x: field(x), 0, state.ravel(), dt, rtol=1e-11, atol=tolerance)
        while solver.status == "running":
            solver.step()
        end, failed = solver.y, solver.status == "failed"
        # A solver refers to itself, so its work arrays would pile up until a garbage collection.
        vars(solver).clear()
        if failed or not np.isfinite(end).all():
            raise InputError(BLOWS_UP)
        return end.reshape(state.shape)

    return flow
