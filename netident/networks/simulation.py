"""Simulated recordings."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from netident.dynamics.base import Dynamics
from netident.errors import InputError
from netident.graphs.sources import draw_network
from netident.networks.integration import free_response
from netident.plugins.registry import installed
from netident.support.checks import listed, real, whole
from netident.support.limits import MAX_CHANNELS, MAX_SAMPLES, MAX_VALUES
from netident.values import Linearization, Recording
from netident.values.base import Array, frozen_array
from netident.values.network import Network


def simulate(
    network: Any,
    unit: Dynamics | str,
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
) -> Recording:
    """Record free responses of `unit` on `network`.

    Args:
        network: Anything that `as_network` takes, or a generator's spec such as 'ring:nodes=8'.
        unit: The dynamics at each node, or its spec. A nonlinear unit is integrated as it is.
        samples: Samples in each run, the first at time 0.
        seed: Fixes the initial states and the noise.
        dt: The sampling period. A discrete unit is sampled at every step and needs none.
        sensors: Labels of the measured nodes. All of them by default.
        states: The states measured at each sensor. Channels go node by node.
        runs: How many initial states are drawn.
        noise: The standard deviation of Gaussian sensor noise, as a share of the clean
            recording's standard deviation about the equilibrium.
        spread: Initial states are uniform on an interval of this length around the equilibrium.
        initial: (runs, n, m) initial deviations from the equilibrium, instead of random ones.
    """
    graph = draw_network(network, seed)
    if isinstance(unit, str):
        unit = installed().create("dynamics", unit)
    if not isinstance(unit, Dynamics):
        raise InputError(f"unit must be a Dynamics such as ni.Linear(A=, B=), not {unit!r}.")
    model = unit.linearize()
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
    for state in states:
        if whole("A state", state, 0) >= model.states:
            raise InputError(f"The unit has no state {state}: use 0 to {model.states - 1}.")
    picks = [row * model.states + state for row in _rows(graph, labels) for state in states]

    rng = np.random.default_rng([whole("seed", seed, 0), 1])
    if initial is None:
        shape = (whole("runs", runs, 1), graph.nodes, model.states)
        whole("The number of initial values", int(np.prod(shape, dtype=object)), 1, MAX_VALUES)
        initial = real("spread", spread, "positive") * (rng.random(shape) - 0.5)
    start = _as_initial(initial, graph, model)
    whole("The number of samples", whole("samples", samples, 2) * len(start), 1, MAX_SAMPLES)
    whole("The number of values", samples * len(start) * len(picks), 1, MAX_VALUES)

    clean = free_response(graph.laplacian(), model, start, period, samples, np.array(picks))
    values = clean + level * clean.std() * rng.standard_normal(clean.shape) if level else clean
    return Recording(
        values + np.tile(model.equilibrium[list(states)], len(labels)),
        dt=dt,
        channels=[(label, state) for label in labels for state in states],
    )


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
