"""A recording that could be made: a unit, a network, and how it is measured."""

from collections.abc import Hashable
from typing import Any

import attrs
import numpy as np

from netident.analysis.bound import Bound, cramer_rao
from netident.dynamics.base import Dynamics
from netident.errors import InputError, unknown
from netident.graphs.sources import draw_network, is_generated
from netident.networks import Network, as_network, simulate
from netident.plugins.registry import installed
from netident.support.checks import listed, real, whole
from netident.support.limits import MAX_SAMPLES, MAX_VALUES
from netident.values import Recording
from netident.values.base import Array


def as_unit(unit: Any) -> Dynamics:
    """Return a unit from an instance, a spec, or a mapping of `name` and options."""
    return installed().create("dynamics", unit)


def default_tolerance(eigenvalues: Array) -> float:
    """Return 1 % of the largest eigenvalue, which is free of the units of the weights."""
    return 0.01 * float(np.abs(eigenvalues).max() or 1)


def _as_source(network: Any) -> Network | str:
    if is_generated(network):
        return network
    return draw_network(network, 0) if isinstance(network, str) else as_network(network)


def _as_sensors(sensors: Any) -> tuple[Hashable, ...] | int:
    if isinstance(sensors, int | np.integer):
        return whole("sensors", sensors, 1)
    return listed("sensors", sensors)


def _as_states(states: Any) -> tuple[int, ...]:
    return tuple(whole("Each of states", state, 0) for state in listed("states", states))


@attrs.frozen(kw_only=True)
class Experiment:
    """How a network is simulated and measured. A seed fixes all that is left to chance.

    Attributes:
        dynamics: The unit, or its spec.
        network: A generator's spec, drawn anew for each seed, or a fixed network.
        sensors: The labels of the measured nodes, or a count k for the first k nodes.
        states: The states measured at each sensor.
        runs: How many free responses are recorded.
        samples: Samples in each run.
        dt: The sampling period. A discrete unit needs none.
        noise: The standard deviation of the noise, as a share of the clean recording's.
        spread: Initial states are uniform on an interval of this length around the equilibrium.
    """

    dynamics: Dynamics = attrs.field(converter=as_unit)
    network: Network | str = attrs.field(converter=_as_source)
    sensors: tuple[Hashable, ...] | int = attrs.field(default=1, converter=_as_sensors)
    states: tuple[int, ...] = attrs.field(default=(0,), converter=_as_states)
    runs: int = 1
    samples: int
    dt: float | None = None
    noise: float = 0.0
    spread: float = 1.0

    def __attrs_post_init__(self) -> None:
        unit, graph = self.dynamics.linearize(), self.graph(0)
        total = whole("runs", self.runs, 1) * whole("samples", self.samples, 4)
        whole("runs × samples", total, 1, MAX_SAMPLES)
        whole("runs × nodes × states", self.runs * graph.nodes * unit.states, 1, MAX_VALUES)
        real("noise", self.noise, "non-negative")
        real("spread", self.spread, "positive")
        if self.dt is not None:
            real("dt", self.dt, "positive")
        elif not unit.discrete:
            raise InputError("A continuous-time unit needs a sampling period. Give dt.")
        if max(self.states) >= unit.states:
            raise InputError(
                f"states has {max(self.states)}, but the unit's states are 0 to {unit.states - 1}."
            )
        self.positions(graph)

    def graph(self, seed: int) -> Network:
        """Return this seed's network."""
        return draw_network(self.network, seed)

    def positions(self, graph: Network) -> list[int]:
        """Return the sensors' positions in the weight matrix."""
        if isinstance(self.sensors, int):
            if self.sensors > graph.nodes:
                raise InputError(f"sensors is {self.sensors}, but there are {graph.nodes} nodes.")
            return list(range(self.sensors))
        index = {str(label): row for row, label in enumerate(graph.labels)}
        for label in self.sensors:
            if str(label) not in index:
                raise InputError(f"sensors: {unknown('node', label, list(index)[:20])}")
        return [index[str(label)] for label in self.sensors]

    def _initial(self, graph: Network, seed: int) -> Array:
        # The stream differs from those of the graph and of the noise, which have the same seed.
        rng = np.random.default_rng([whole("seed", seed, 0), 2])
        shape = (self.runs, graph.nodes, self.dynamics.linearize().states)
        return self.spread * (rng.random(shape) - 0.5)

    def record(self, seed: int) -> Recording:
        """Simulate this seed's recording."""
        graph = self.graph(seed)
        return simulate(
            graph,
            self.dynamics,
            samples=self.samples,
            seed=seed,
            dt=self.dt,
            sensors=[graph.labels[row] for row in self.positions(graph)],
            states=self.states,
            noise=self.noise,
            initial=self._initial(graph, seed),
        )

    def bound(self, seed: int) -> Array:
        """Return the Cramér-Rao bound of each distinct eigenvalue, for this seed's recording."""
        return bound_of(self, seed).errors


def bound_of(experiment: Experiment, seed: int, deviation: float | None = None) -> Bound:
    """Return one seed's bound, with the noise as a share of `deviation` if that is given."""
    graph = experiment.graph(seed)
    return cramer_rao(
        graph,
        experiment.dynamics.linearize(),
        experiment._initial(graph, seed),
        dt=experiment.dt or 1.0,
        samples=experiment.samples,
        sensors=experiment.positions(graph),
        states=experiment.states,
        noise=experiment.noise,
        deviation=deviation,
    )
