"""A recording that could be made: a unit, a network, and how it is measured."""

from collections.abc import Callable, Hashable
from typing import Any

import attrs
import numpy as np

from netident.analysis.planning.bound import Bound, cramer_rao
from netident.analysis.planning.whittle import Setup, whittle_bound
from netident.dynamics.base import Dynamics
from netident.errors import InputError, unknown
from netident.graphs.sources import draw_network, is_generated
from netident.networks import Network, as_network, signals, simulate
from netident.networks.simulation import as_shaking, check_spread, input_entries, input_gains
from netident.networks.troubles import Troubles, delays
from netident.plugins.registry import installed
from netident.support.checks import listed, real, whole
from netident.support.limits import MAX_SAMPLES, MAX_VALUES
from netident.values import Recording
from netident.values.base import Array
from netident.values.inputs import as_derivatives, one_of


def as_unit(unit: Any) -> Dynamics:
    """Return a unit from an instance, a spec, a mapping, or another library's system."""
    return installed().create("dynamics", unit)


def default_tolerance(eigenvalues: Array) -> float:
    """Return 1 % of the largest eigenvalue, which is free of the units of the weights."""
    return 0.01 * float(np.abs(eigenvalues).max() or 1)


def _as_source(network: Any) -> Network | str | Callable[[int], Any]:
    if is_generated(network) or callable(network):
        return network
    return draw_network(network, 0) if isinstance(network, str) else as_network(network)


def _as_sensors(sensors: Any) -> tuple[Hashable, ...] | int:
    if isinstance(sensors, int | np.integer):
        return whole("sensors", sensors, 1)
    return listed("sensors", sensors)


def _as_states(states: Any) -> tuple[int, ...]:
    return tuple(whole("Each of states", state, 0) for state in listed("states", states))


def _frozen(value: Any) -> Any:
    """Return lists and arrays as tuples, so that experiments can be compared and hashed."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


@attrs.frozen(kw_only=True)
class Experiment(Troubles):
    """How a network is simulated and measured. A seed fixes all that is left to chance.

    Attributes:
        dynamics: The unit, or its spec.
        network: A generator's spec, drawn anew for each seed; a function of the seed; or a network.
        sensors: The labels of the measured nodes, or a count k for the first k nodes.
        states: The states measured at each sensor.
        runs: How many runs are recorded.
        samples: Samples in each run.
        dt: The sampling period. A discrete unit needs none.
        noise: The standard deviation of the noise, as a share of the clean recording's.
        spread: Initial states are uniform on an interval of this length around the equilibrium.
        derivatives: As in `simulate`, and so are `inputs`, `input_channels`, `hold` and `shaking`.
        unevenness: Each node's shaking is uniform between `shaking` and `shaking / unevenness`.
    """

    dynamics: Dynamics = attrs.field(converter=as_unit)
    network: Network | str | Callable[[int], Any] = attrs.field(converter=_as_source)
    sensors: tuple[Hashable, ...] | int = attrs.field(default=1, converter=_as_sensors)
    states: tuple[int, ...] = attrs.field(default=(0,), converter=_as_states)
    runs: int = 1
    samples: int
    dt: float | None = None
    noise: float = 0.0
    spread: float = 1.0
    derivatives: Any = attrs.field(default=0, converter=_frozen)
    inputs: Any = attrs.field(default=None, converter=_frozen)
    input_channels: Any = attrs.field(default=None, converter=_frozen)
    hold: str = "zero"
    shaking: Any = attrs.field(default=0.0, converter=_frozen)
    unevenness: float = 1.0

    def __attrs_post_init__(self) -> None:
        unit, graph = self.dynamics.linearize(), self.graph(0)
        total = whole("runs", self.runs, 1) * whole("samples", self.samples, 4)
        whole("runs × samples", total, 1, MAX_SAMPLES)
        whole("runs × nodes × states", self.runs * graph.nodes * unit.states, 1, MAX_VALUES)
        real("noise", self.noise, "non-negative")
        if real("unevenness", self.unevenness) < 1:
            raise InputError(f"unevenness must be at least 1, not {self.unevenness!r}.")
        check_spread(self.spread, moved=self.amplitudes(graph, 0).any() or self.inputs is not None)
        one_of("hold", self.hold, ("zero", "smooth"))
        if self.dt is not None:
            real("dt", self.dt, "positive")
        elif not unit.discrete:
            raise InputError("A continuous-time unit needs a sampling period. Give dt.")
        if max(self.states) >= (count := (unit.cycle or unit).states):
            raise InputError(
                f"states has {max(self.states)}, but the unit's states are 0 to {count - 1}."
            )
        channels = len(self.positions(graph)) * len(self.states)
        as_derivatives(self.derivatives, channels)
        delays(self, channels)
        input_entries(self.input_channels, self.pushes(0).shape[2], graph, unit)

    @property
    def period(self) -> float:
        """The time from one sample to the next; 1 for a discrete unit that states none."""
        return self.dt or self.dynamics.linearize().period or 1.0

    def graph(self, seed: int) -> Network:
        """Return this seed's network."""
        return draw_network(self.network(seed) if callable(self.network) else self.network, seed)

    def amplitudes(self, graph: Network, seed: int) -> Array:
        """Return the (n,) amplitudes of this seed's shaking."""
        shares = np.random.default_rng([seed, 6]).uniform(1 / self.unevenness, 1, graph.nodes)
        return as_shaking(self.shaking, graph) * shares

    def pushes(self, seed: int) -> Array:
        """Return this seed's (runs, samples, inputs) inputs."""
        return signals.draw_inputs(
            self.inputs, self.runs, self.samples, self.period, self.hold, seed
        )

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

    def troubles(self) -> dict[str, Any]:
        """Return the troubles that are set."""
        given = ((field, getattr(self, field.name)) for field in attrs.fields(Troubles))
        return {field.name: value for field, value in given if value != field.default}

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
            runs=self.runs,
            spread=self.spread,
            initial=self._initial(graph, seed) if self.spread else None,
            derivatives=self.derivatives,
            inputs=self.inputs,
            input_channels=self.input_channels,
            hold=self.hold,
            shaking=self.amplitudes(graph, whole("seed", seed, 0)).tolist(),
            **self.troubles(),
        )

    def bound(self, seed: int) -> Array:
        """Return the Cramér-Rao bound of each distinct eigenvalue, for this seed's recording."""
        return bound_of(self, seed).errors


def bound_of(
    experiment: Experiment, seed: int, deviation: float | None = None, **known: Any
) -> Bound:
    """Return one seed's bound, with the noise as a share of `deviation` if that is given.

    `known` holds the `calibration`, `grounded` and `band` of a `Setup`.
    """
    graph, unit = experiment.graph(seed), experiment.dynamics.linearize()
    if unit.cycle is not None:
        raise InputError("There is no Cramér-Rao bound for a self-sustained unit.")
    initial, sensors = experiment._initial(graph, seed), experiment.positions(graph)
    dt, states, troubles = experiment.period, experiment.states, experiment.troubles()
    # Quiet samples before the release tell nothing of the network.
    troubles.pop("pretrigger", None)
    for name in sorted(troubles.keys() & {"clip", "damping_spread", "stiffness_spread"}):
        raise InputError(f"There is no Cramér-Rao bound for a recording with {name}.")
    pushes, shaking = experiment.pushes(seed), experiment.amplitudes(graph, seed)
    derivatives = np.array(as_derivatives(experiment.derivatives, len(sensors) * len(states)))
    told = any(value not in (None, True) for value in known.values())
    if not (troubles or told or pushes.size or shaking.any() or derivatives.any()):
        return cramer_rao(
            graph,
            unit,
            initial,
            dt=dt,
            samples=experiment.samples,
            sensors=sensors,
            states=states,
            noise=experiment.noise,
            deviation=deviation,
        )
    entries = input_entries(experiment.input_channels, pushes.shape[2], graph, unit)
    setup = Setup(
        network=graph,
        unit=unit,
        dt=dt,
        sensors=np.repeat(sensors, len(states)),
        states=np.tile(states, len(sensors)),
        derivatives=derivatives,
        delays=delays(experiment, len(derivatives)),
        initial=initial,
        course=signals.between_samples(pushes, "zero" if unit.discrete else experiment.hold),
        gains=input_gains(entries, graph, unit).sum(axis=2),
        input_states=[state for _, state in entries],
        shaking=shaking,
        troubles=Troubles(**troubles),
        **known,
    )
    return whittle_bound(setup, experiment.noise, deviation)
