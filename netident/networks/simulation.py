"""Simulated recordings."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import linalg

from netident.component import call
from netident.dynamics.base import Dynamics
from netident.errors import InputError
from netident.graphs.sources import draw_network
from netident.networks import integration, oscillation, signals, statespace
from netident.networks.troubles import Troubles, as_troubles, delays, measure, unit_errors
from netident.plugins.registry import installed
from netident.support.checks import listed, real, whole
from netident.support.limits import MAX_CHANNELS, MAX_SAMPLES, MAX_VALUES
from netident.values import Linearization, Recording
from netident.values.base import Array, frozen_array
from netident.values.inputs import as_derivatives, one_of
from netident.values.network import Network
from netident.values.systems import check_period, system_matrices

# Anything but a plain free response is simulated with dense matrices.
MAX_FORCED_STATES = 1000


def simulate(
    network: Any,
    unit: Any,
    *,
    samples: int,
    seed: int,
    dt: float | None = None,
    sensors: Sequence[Hashable] | None = None,
    states: Sequence[int] = (0,),
    runs: int = 1,
    noise: float = 0.0,
    spread: float = 1.0,
    initial: Any = None,
    derivatives: int | Sequence[int] = 0,
    inputs: Any = None,
    input_channels: Sequence[Any] | None = None,
    hold: str = "zero",
    shaking: float | Sequence[float] = 0.0,
    **troubles: Any,
) -> Recording:
    """Record `unit` on `network`, moved by its initial state, by inputs and by shaking.

    Args:
        network: Anything that `as_network` takes, or a generator's spec such as 'ring:nodes=8'.
        unit: The dynamics at each node, as `identify` takes them. A nonlinear unit is integrated
            as it is. Self-sustained ones start on their cycle, and `spread` and `initial` are then
            leads along it in radians, with m = 1. Phases come wrapped, with `noise` in radians.
        samples: Samples in each run, the first at time 0.
        seed: Fixes all that is random.
        dt: The sampling period. A discrete unit is sampled at every step and needs none.
        sensors: Labels of the measured nodes. All of them by default.
        states: The states measured at each sensor. Channels go node by node.
        runs: How many initial states are drawn.
        noise: The standard deviation of Gaussian sensor noise, as a share of the clean
            recording's standard deviation about the equilibrium.
        spread: Initial states are uniform on an interval of this length around the equilibrium.
            With 0 a run starts at rest or, if it is shaken, in the stationary state.
        initial: (runs, n, m) initial deviations from the equilibrium, instead of random ones.
        derivatives: Which time derivative of its state a channel reads: one number, or one each.
        inputs: Measured inputs, as an array laid out like a recording, or one or more of the
            signals 'random:every=1' (±1), 'steps:every=50' (uniform on [0, 1]) and
            'sweep:low=0,high=…' (in cycles per unit of time). Each also takes a `size`.
        input_channels: Where each input enters: a (node, state) pair, or a node for its last
            state. The node None is every node. By default, input k enters node k.
        hold: "zero" if the inputs step at the samples, "smooth" if they pass through them.
        shaking: The amplitude of unmeasured white noise on each node's last state, so that its
            square is the spectral density: one number, or one a node.
        **troubles: Faults to imitate, such as `drift=0.3`. The manual's simulate page lists them.

    >>> simulate("ring:nodes=5", "oscillator", sensors=[0, 2], samples=50, dt=0.2, seed=0)
    Recording(samples=[50], channels=['0:0', '2:0'], dt=0.2)
    """
    graph = draw_network(network, seed)
    if not isinstance(unit, str | Mapping | Dynamics) and system_matrices(unit) is None:
        raise InputError(f"unit must be a Dynamics such as ni.Linear(A=, B=), not {unit!r}.")
    model = call(installed().create("dynamics", unit), "linearize", Linearization)
    dt = model.period if dt is None else dt
    if dt is None and not model.discrete:
        raise InputError("A continuous-time unit needs a sampling period. Give dt (--dt).")
    period = 1.0 if dt is None else real("dt", dt, "positive")
    level = real("noise", noise, "non-negative")
    labels = graph.labels if sensors is None else listed("sensors", sensors)
    states = listed("states", states)
    if len(labels) * len(states) > MAX_CHANNELS:
        raise InputError(
            f"{len(labels) * len(states):,} channels are past the limit of {MAX_CHANNELS:,}. "
            "Name fewer nodes in sensors (--sensors)."
        )
    m = (model.cycle or model).states
    for state in states:
        if whole("A state", state, 0) >= m:
            raise InputError(f"The unit has no state {state}: use 0 to {m - 1}.")
    picks = [row * m + state for row in _rows(graph, labels) for state in states]
    orders = np.array(as_derivatives(derivatives, len(picks)))
    one_of("hold", hold, ("zero", "smooth"))
    amplitudes = as_shaking(shaking, graph)
    wrong = as_troubles(troubles)

    rng = np.random.default_rng([whole("seed", seed, 0), 1])
    settled = False
    if initial is None:
        shape = (whole("runs", runs, 1), graph.nodes, model.states)
        whole("The number of initial values", int(np.prod(shape, dtype=object)), 1, MAX_VALUES)
        check_spread(spread, moved=inputs is not None or amplitudes.any())
        initial, settled = spread * (rng.random(shape) - 0.5), not spread and any(amplitudes)
    start = _as_initial(initial, graph, model)
    total = (whole("samples", samples, 2) + wrong.pretrigger) * len(start)
    whole("The number of samples", total, 1, MAX_SAMPLES)
    whole("The number of values", total * len(picks), 1, MAX_VALUES)
    pushes = signals.draw_inputs(inputs, len(start), samples, period, hold, seed)
    entries = input_entries(input_channels, pushes.shape[2], graph, model)

    channels = [(label, state) for label in labels for state in states]
    if model.cycle is not None:
        oscillation.check_simple(model.cycle, wrong, inputs=bool(entries), derivatives=orders.any())
        setting = (period, samples, np.array(picks), amplitudes, np.random.default_rng([seed, 4]))
        clean = oscillation.oscillate(graph.laplacian(), model.cycle, start[..., 0], *setting)
        values = oscillation.readings(model.cycle, clean, wrong, level, period, rng)
        return Recording(values, dt=dt, channels=channels)

    altered = wrong.lowpass or wrong.skew or wrong.damping_spread or wrong.stiffness_spread
    if entries or amplitudes.any() or orders.any() or altered:
        whole("Nodes × states of such a simulation", start[0].size, 1, MAX_FORCED_STATES)
        course = signals.between_samples(pushes, "zero" if model.discrete else hold)
        system = _system(graph, model, entries, amplitudes, picks, course.shape[2], period)
        clean = _respond(system, graph, model, start, course, orders, wrong, seed, settled=settled)
    else:
        laplacian = graph.laplacian()
        clean = integration.free_response(laplacian, model, start, period, samples, np.array(picks))
    rest = np.tile(model.equilibrium[list(states)], len(labels)) * (orders == 0)
    recording = Recording(
        measure(wrong, clean, level, period, rng) + rest,
        dt=dt,
        channels=channels,
        derivatives=orders,
        inputs=np.pad(pushes, ((0, 0), (wrong.pretrigger, 0), (0, 0))) if entries else None,
        input_channels=entries or None,
        hold=hold if entries and not model.discrete else None,
    )
    check_period(model, recording)
    return recording


def check_spread(spread: Any, *, moved: Any) -> None:
    """Raise unless `spread` is positive, or is 0 and something else moves the network."""
    real("spread", spread, "non-negative" if moved else "positive")


def as_shaking(shaking: Any, graph: Network) -> Array:
    """Return the (n,) amplitudes of the shaking."""
    given = list(shaking) if np.iterable(shaking) and not isinstance(shaking, str) else [shaking]
    if len(given) not in (1, graph.nodes):
        raise InputError(
            f"shaking has {len(given)} values for {graph.nodes} nodes. Give one, or one a node."
        )
    return np.resize([real("shaking", value, "non-negative") for value in given], graph.nodes)


def input_entries(
    channels: Any, count: int, graph: Network, model: Linearization
) -> list[tuple[Any, int]]:
    """Return the (label, state) at which each of `count` inputs enters. None is every node."""
    channels = graph.labels[:count] if channels is None else channels
    channels = [channels] if isinstance(channels, str) or not np.iterable(channels) else channels
    if len(channels) != count:
        raise InputError(f"There are {len(channels)} input_channels for {count} inputs.")
    entries = []
    for entry in channels:
        paired = isinstance(entry, list | tuple) and len(entry) == 2 and entry not in graph.labels
        node, state = entry if paired else (entry, model.states - 1)
        if whole("The state of an input", state, 0) >= model.states:
            raise InputError(f"The unit has no state {state}: use 0 to {model.states - 1}.")
        entries.append((None if node is None else graph.labels[_rows(graph, [node])[0]], state))
    return entries


def input_gains(entries: Sequence[tuple[Any, int]], graph: Network, model: Linearization) -> Array:
    """Return the (inputs, n, m) gains of the inputs on the states."""
    gains = np.zeros((len(entries), graph.nodes, model.states))
    for gain, (node, state) in zip(gains, entries, strict=True):
        gain[slice(None) if node is None else graph.labels.index(node), state] = 1
    return gains


def _jacobian(graph: Network, model: Linearization) -> Array:
    return np.kron(np.eye(graph.nodes), model.A) - np.kron(graph.laplacian().toarray(), model.D)


def _system(
    graph: Network,
    model: Linearization,
    entries: Sequence[tuple[Any, int]],
    amplitudes: Array,
    picks: Sequence[int],
    orders: int,
    dt: float,
) -> statespace.System:
    J = _jacobian(graph, model)
    B = np.zeros((len(J), orders * len(entries)))
    B[:, : len(entries)] = input_gains(entries, graph, model).reshape(-1, len(J)).T
    G = np.kron(np.diag(amplitudes)[:, amplitudes > 0], np.eye(model.states)[:, -1:])
    C = np.eye(len(J))[list(picks)]
    return statespace.System(J, B, G, C, 0 * C @ B, 0 * C @ G, orders, dt, model.discrete)


def _respond(
    nominal: statespace.System,
    graph: Network,
    model: Linearization,
    start: Array,
    course: Array,
    derivatives: Array,
    wrong: Troubles,
    seed: int,
    *,
    settled: bool,
) -> Array:
    """Return the clean (runs, samples, channels) readings of a network that is not left alone."""
    errors = linalg.block_diag(*unit_errors(wrong, model, graph.nodes, seed))
    system = statespace.instrumented(nominal._replace(J=nominal.J + errors), derivatives, wrong)
    sampled = statespace.sample(system, delays(wrong, len(derivatives)))

    rng, size = np.random.default_rng([seed, 4]), len(nominal.J)
    state = np.pad(start.reshape(len(start), size), ((0, 0), (0, sampled.states - size)))
    if settled:
        state = rng.standard_normal(state.shape) @ statespace.root(sampled.stationary()).T
    step = None
    if model.F is not None:
        if derivatives.any() and (wrong.lowpass or wrong.skew):
            raise InputError("With a nonlinear unit, derivatives cannot have lowpass or skew.")
        field = integration.nonlinear_field(graph.laplacian(), model, model.F)

        def excess(x: Array) -> Array:
            return np.pad(field(x[:size]) - nominal.J @ x[:size], ((0, len(x) - size), (0, 0)))

        step = integration.nonlinear_step(system, sampled, model, excess, nominal.C, derivatives)
    inputs = course.reshape(*course.shape[:2], -1)
    return integration.forced_response(sampled, state, inputs, rng, step)


def _rows(graph: Network, labels: Sequence[Hashable]) -> list[int]:
    index = {label: row for row, label in enumerate(graph.labels)}
    for label in labels:
        if not isinstance(label, Hashable) or label not in index:
            some = ", ".join(map(repr, graph.labels[:8])) + (", ..." if graph.nodes > 8 else "")
            raise InputError(f"The network has no node {label!r}. Its nodes are {some}.")
    return [index[label] for label in labels]


def _as_initial(initial: Any, graph: Network, model: Linearization) -> Array:
    start = frozen_array(initial, float, "initial")
    expected = (graph.nodes, model.states)
    if (
        start.ndim not in (2, 3)
        or start.shape[-2:] != expected
        or not np.isfinite(start).all()
        or not start.size
    ):
        raise InputError(
            f"initial must be finite, of shape (runs, {expected[0]}, {expected[1]}), "
            f"not {start.shape}."
        )
    return start.reshape(-1, *expected)
