"""Stepping a network of self-sustained oscillators through time."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy.integrate import DOP853

from netident.dynamics.derivatives import evaluate, over_states
from netident.errors import InputError
from netident.networks.integration import Step
from netident.networks.statespace import BLOWS_UP
from netident.networks.troubles import Troubles, measure
from netident.values.base import Array
from netident.values.cycle import Cycle, periodic

# The longest step of a shaken network, in its fastest time constants.
_STEP = 0.3
_OF_THE_SENSORS = {"noise_pole", "drift", "hum", "hum_frequency", "clip"}


def check_simple(cycle: Cycle, troubles: Troubles, **asked: Any) -> None:
    """Raise if a simulation asks for what only a unit at rest can have."""
    possible = {"noise_pole"} if cycle.is_phase else _OF_THE_SENSORS
    fields = (field for field in attrs.fields(Troubles) if field.name not in possible)
    asked |= {field.name: getattr(troubles, field.name) != field.default for field in fields}
    if refused := [name for name, given in asked.items() if given]:
        raise InputError(f"This self-sustained unit cannot be simulated with {', '.join(refused)}.")


def readings(
    cycle: Cycle,
    clean: Array,
    troubles: Troubles,
    noise: float,
    dt: float,
    rng: np.random.Generator,
) -> Array:
    """Return what the instruments make of (runs, samples, channels) states."""
    if cycle.is_phase:
        return np.angle(np.exp(1j * measure(troubles, clean, noise / (clean.std() or 1), dt, rng)))
    mean = clean.mean(axis=(0, 1))
    return mean + measure(troubles, clean - mean, noise, dt, rng)


def oscillate(
    laplacian: Any,
    cycle: Cycle,
    start: Array,
    dt: float,
    samples: int,
    picks: Array,
    shaking: Array,
    rng: np.random.Generator,
) -> Array:
    """Return (runs, samples, picks) states, from (runs, n) leads along the cycle in radians.

    `picks` index the flattened (n, m) state. `shaking` holds each node's amplitude of white noise.
    """
    state = start.T[None] if cycle.is_phase else periodic(cycle.orbit)(start).T
    field = _field(laplacian, cycle, state.shape)
    if shaking.any():
        largest = 2 * abs(laplacian.diagonal()).max()
        blocks = np.concatenate([cycle.A, cycle.A - largest * cycle.D])
        steps = int(dt * np.abs(np.linalg.eigvals(blocks)).max() / _STEP) + 1
        path = _shaken(field, state, dt, steps, shaking, rng)
    else:
        path = _free(field, state, dt, np.maximum(np.ptp(cycle.orbit, axis=0), cycle.is_phase))
    nodes, states = np.divmod(picks, cycle.states)
    with np.errstate(over="ignore", invalid="ignore"):
        seen = np.array([next(path)[states, nodes] for _ in range(samples)])
    if not np.isfinite(seen).all():
        raise InputError(BLOWS_UP)
    return seen.transpose(2, 0, 1)


def _field(laplacian: Any, cycle: Cycle, shape: tuple[int, ...]) -> Step:
    """Return the network's dx/dt as a function of its (m, n, runs) state, flat or not."""
    (m, n, _), point = shape, cycle.orbit[0]
    r = m if cycle.H is None else evaluate(cycle.H, point).size
    drift = over_states(cycle.F, point, (m,))
    gain = None if cycle.G is None else over_states(cycle.G, point, (m, r))
    output = None if cycle.H is None else over_states(cycle.H, point, (r,))
    weights = -(laplacian.toarray() if n <= 100 else laplacian)

    def field(state: Array) -> Array:
        x = state.reshape(m, -1)
        y = x if output is None else output(x)
        u = np.array([(weights @ row.reshape(n, -1)).ravel() for row in y])
        coupling = u if gain is None else np.einsum("ijk,jk->ik", gain(x), u)
        return (drift(x) + coupling).reshape(state.shape)

    return field


def _free(field: Step, state: Array, dt: float, sizes: Array) -> Iterator[Array]:
    """Yield the state at each sample. The solver's steps are free of the sampling."""
    tolerance = 1e-8 * np.repeat(np.where(sizes, sizes, sizes.max()), state[0].size)
    solver = DOP853(lambda _, x: field(x), 0, state.ravel(), np.inf, rtol=1e-11, atol=tolerance)
    count = 0
    while solver.step() is None:
        times = dt * np.arange(count, int(solver.t / dt) + 1)
        if len(times):
            yield from solver.dense_output()(times).T.reshape(-1, *state.shape)
        count += len(times)
    raise InputError(BLOWS_UP)


def _shaken(
    field: Step, state: Array, dt: float, steps: int, shaking: Array, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield the state at each sample, by Runge-Kutta steps with half the noise on either side."""
    h = dt / steps
    while True:
        yield state
        kicks = np.zeros((steps, 2, *state.shape))
        kicks[:, :, -1] = rng.standard_normal(kicks[:, :, -1].shape) * shaking[:, None]
        for before, after in kicks * np.sqrt(h / 2):
            state = state + before
            k1 = field(state)
            k2 = field(state + h / 2 * k1)
            k3 = field(state + h / 2 * k2)
            state = state + h / 6 * (k1 + 2 * (k2 + k3) + field(state + h * k3)) + after
