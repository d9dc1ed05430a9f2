"""Hypothesis strategies for units, networks and recordings. They need the `testing` extra."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from netident.dynamics import Dynamics, Linear
from netident.errors import InputError
from netident.networks import Network, as_network, simulate
from netident.support.checks import real, whole
from netident.support.extras import require
from netident.values import Problem, Recording
from netident.values.base import Array

if TYPE_CHECKING:
    from hypothesis import strategies as st
else:
    st = require("hypothesis.strategies", extra="testing", purpose="netident.testing.strategies")

__all__ = ["Experiment", "networks", "recordings", "units"]

_SEEDS = st.integers(0, 2**32 - 1)


@attrs.frozen
class Experiment:
    """A recording, with the unit and the network behind it.

    Attributes:
        recording: The free responses.
        unit: The dynamics at each node.
        network: The hidden network.
    """

    recording: Recording
    unit: Dynamics
    network: Network

    @property
    def problem(self) -> Problem:
        """What a stage is given."""
        return Problem(self.recording, self.unit)

    @property
    def modes(self) -> Array:
        """The (n·m,) eigenvalues of J. The recording need not show them all."""
        return self.unit.linearize().modes(self.network.eigenvalues()).ravel()


def units(
    *, states: int | None = None, rank: int | None = None, discrete: bool | None = None
) -> "st.SearchStrategy[Linear]":
    """Linear units that are stable when alone, though a network of them need not be.

    Args:
        states: m. From 1 (or `rank`) to 4 if None.
        rank: The rank of the coupling B Cᵀ. From 1 to m if None.
        discrete: Either kind of time if None.

    >>> from hypothesis import given
    >>> @given(units(states=2))
    ... def test_size(unit):
    ...     assert unit.linearize().A.shape == (2, 2)
    >>> test_size()
    """
    least = 1 if rank is None else whole("rank", rank, 1)
    if states is not None and whole("states", states, 1) < least:
        raise InputError(f"rank is {rank}, but a unit of {states} states allows at most {states}.")

    @st.composite
    def build(draw: "st.DrawFn") -> Linear:
        m = states or draw(st.integers(least, max(least, 4)))
        r = rank or draw(st.integers(1, m))
        stepped = draw(st.booleans()) if discrete is None else discrete
        # Entries from a seed are generic; entries drawn one by one would mostly be degenerate.
        rng = np.random.default_rng(draw(_SEEDS))
        A = rng.standard_normal((m, m))
        modes, margin = np.linalg.eigvals(A), rng.uniform(0.02, 0.5)
        if stepped:
            A *= (1 - margin) / np.abs(modes).max()
        else:
            A -= (modes.real.max() + margin) * np.eye(m)
        B, C = (np.linalg.qr(rng.standard_normal((m, r)))[0] for _ in range(2))
        gains = rng.uniform(0.5, 1.5, r) * rng.choice([-1, 1], r) * (0.1 if stepped else 1)
        return Linear(A, B * gains, C, discrete=stepped)

    return build()


def networks(
    *, min_nodes: int = 2, max_nodes: int = 6, directed: bool | None = None
) -> "st.SearchStrategy[Network]":
    """Networks with positive weights in which node 0 reaches every node, so that 0 is simple.

    Half have unit weights, so that eigenvalues repeat. They shrink towards a small star.

    Args:
        min_nodes: The fewest nodes.
        max_nodes: The most nodes.
        directed: False for symmetric weights only; True for asymmetric ones; either if None.

    >>> from hypothesis import given
    >>> @given(networks(directed=False))
    ... def test_symmetry(network):
    ...     assert network.undirected
    >>> test_symmetry()
    """
    least = max(whole("min_nodes", min_nodes, 1), 2 if directed else 1)
    whole("max_nodes", max_nodes, least)

    @st.composite
    def build(draw: "st.DrawFn") -> Network:
        n = draw(st.integers(least, max_nodes))
        one_way = draw(st.booleans()) if directed is None else directed
        weight = draw(st.sampled_from([st.just(1.0), st.integers(1, 20).map(lambda k: k / 10)]))
        node = st.integers(0, n - 1)
        edges = [(draw(st.integers(0, target - 1)), target) for target in range(1, n)]
        edges += draw(st.lists(st.tuples(node, node), max_size=2 * n))
        weights = np.zeros((n, n))
        for source, target in edges:
            weights[target, source] = draw(weight)
        if not one_way:
            weights = np.maximum(weights, weights.T)
        elif n > 1 and np.array_equal(weights, weights.T):
            weights[0, 1] = 0
        return Network(weights)

    return build()


def recordings(
    *, unit: Any = None, network: Any = None, noise: float = 0.0, max_runs: int = 3
) -> "st.SearchStrategy[Experiment]":
    """Simulated recordings of 20 to 80 samples a run, each as an `Experiment`.

    The period is short enough that no mode is aliased. Sensors, states and lengths vary.

    Args:
        unit: A `Dynamics`, or a strategy for one. `units()` if None.
        network: A network, or a strategy for one. `networks()` if None.
        noise: As a share of the clean recording's standard deviation.
        max_runs: The most runs.

    >>> from hypothesis import given
    >>> @given(recordings(max_runs=1))
    ... def test_runs(experiment):
    ...     assert len(experiment.recording.runs) == 1
    >>> test_runs()
    """
    real("noise", noise, "non-negative")
    whole("max_runs", max_runs, 1)

    def choice(given: Any, default: Any) -> Any:
        if given is None:
            return default
        return given if isinstance(given, st.SearchStrategy) else st.just(given)

    @st.composite
    def build(draw: "st.DrawFn") -> Experiment:
        dynamics, graph = draw(choice(unit, units())), as_network(draw(choice(network, networks())))
        model = dynamics.linearize()
        lengths = draw(st.lists(st.integers(20, 80), min_size=1, max_size=max_runs))
        modes = model.modes(graph.eigenvalues())
        # No mode turns by much more than a radian a sample, or grows past about e⁴ in a run.
        pace = max(np.abs(modes).max(), modes.real.max() * max(lengths) / 4) or 1.0
        full = simulate(
            graph,
            dynamics,
            samples=max(lengths),
            runs=len(lengths),
            dt=None if model.discrete else draw(st.floats(0.3, 1.0)) / pace,
            sensors=draw(st.lists(st.sampled_from(graph.labels), min_size=1, unique=True)),
            states=draw(st.lists(st.integers(0, model.states - 1), min_size=1, unique=True)),
            noise=noise,
            spread=1.0 if model.F is None else 1e-6,
            seed=draw(_SEEDS),
        )
        runs = [run[:length] for run, length in zip(full.runs, lengths, strict=True)]
        return Experiment(Recording(runs, dt=full.dt, channels=full.channels), dynamics, graph)

    return build()
