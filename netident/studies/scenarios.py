"""Problems with a known answer."""

from typing import Any

import attrs

from netident.analysis.bound import distinct
from netident.analysis.experiment import Experiment, default_tolerance
from netident.dynamics import Dynamics, Linear
from netident.errors import InputError, unknown
from netident.networks import Network
from netident.support import syntax
from netident.support.checks import real, whole
from netident.support.limits import MAX_DENSE_NODES
from netident.values import Recording
from netident.values.base import Array


@attrs.frozen(eq=False, kw_only=True)
class Draw:
    """One problem and its answer.

    Attributes:
        recording: The data.
        unit: The dynamics at each node.
        truth: The distinct eigenvalues of L, sorted by real then imaginary part.
        tolerance: How near a reported value must be to count as recovered.
        undirected: What a pipeline is told of the network's symmetry.
        nodes: What a pipeline is told of the node count.
        network: The network, if known.
    """

    recording: Recording
    unit: Dynamics
    truth: Array
    tolerance: float
    undirected: bool
    nodes: int | None
    network: Network | None


@attrs.frozen(kw_only=True)
class Scenario(Experiment):
    """Simulated problems, one a seed. Besides the fields of an experiment it has these.

    Attributes:
        name: What tables call it.
        tolerance: How near a reported value must be to count as recovered. By default 1 % of the
            largest eigenvalue; 0.05 in the built-in scenarios.
        undirected: Whether pipelines are told that the network is undirected. By default they are
            whenever it is.
        nodes: The node count that pipelines are told. By default they are not.
    """

    name: str
    tolerance: float | None = None
    undirected: bool | None = None
    nodes: int | None = None

    def __attrs_post_init__(self) -> None:
        Experiment.__attrs_post_init__(self)
        check_told(self)
        whole("The node count of a scenario", self.graph(0).nodes, 1, MAX_DENSE_NODES)

    def draw(self, seed: int) -> Draw:
        """Return this seed's problem."""
        graph = self.graph(seed)
        truth = distinct(graph.eigenvalues())
        return Draw(
            truth=truth,
            tolerance=self.tolerance or default_tolerance(truth),
            recording=self.record(seed),
            unit=self.dynamics,
            undirected=graph.undirected if self.undirected is None else self.undirected,
            nodes=self.nodes,
            network=graph,
        )


def check_told(source: Any) -> None:
    """Check the fields that simulated and recorded scenarios share."""
    if not isinstance(source.name, str) or not source.name:
        raise InputError(f"name must be a word, not {source.name!r}.")
    if source.tolerance is not None:
        real("tolerance", source.tolerance, "positive")
    if not isinstance(source.undirected, bool | None):
        raise InputError(f"undirected must be true or false, not {source.undirected!r}.")
    if source.nodes is not None:
        whole("nodes", source.nodes, 1)


def _random(nodes: int, probability: float, *, directed: bool) -> str:
    return f"erdos-renyi:nodes={nodes},probability={probability},directed={str(directed).lower()}"


_PAPER = {"dynamics": "netident/paper-linear", "network": _random(10, 0.65, directed=True)}
_RINGING = {"dynamics": Linear([[0, 1], [-1, -0.04]], [[0.01, 0], [1, 0.02]]), "dt": 0.25}
_LEAKY = {"dynamics": Linear(-0.1, 1), "runs": 6, "samples": 200, "dt": 0.02, "noise": 1e-4}

BUILT_IN: dict[str, dict[str, Any]] = {
    "paper-1": {**_PAPER, "sensors": 1, "runs": 10, "samples": 26, "dt": 0.4},
    "paper-2": {**_PAPER, "sensors": 2, "runs": 10, "samples": 26, "dt": 0.1},
    "damped": {
        **_PAPER, "sensors": 3, "states": (0, 1), "runs": 10, "samples": 50, "dt": 0.05,
        "noise": 1e-4,
    },
    "ringing": {
        **_RINGING, "network": _random(10, 0.65, directed=False), "sensors": 2, "runs": 3,
        "samples": 400, "noise": 0.1,
    },
    "leaky": {**_LEAKY, "network": _random(6, 0.8, directed=False), "sensors": 3},
    "karate": {
        **_RINGING, "network": "karate", "sensors": (0, 5, 16, 24, 29, 33), "runs": 4,
        "samples": 800, "noise": 0.01,
    },
    "brusselator": {
        **_PAPER, "dynamics": "netident/brusselator", "sensors": 1, "runs": 10, "samples": 26,
        "dt": 0.4, "spread": 1e-4,
    },
    "overdamped-25": {**_LEAKY, "network": _random(25, 0.3, directed=False), "sensors": 2},
    "overdamped-100": {**_LEAKY, "network": _random(100, 0.1, directed=False), "sensors": 2},
}  # fmt: skip


def scenario(spec: str, /, **changes: Any) -> Scenario:
    """Return a built-in scenario, with any of its fields changed.

    `scenario("leaky", noise=0)` and `scenario("leaky:noise=0")` differ only in their names.
    """
    name, written = syntax.parse(spec)
    changes = {**written, **changes}
    if name not in BUILT_IN:
        raise InputError(unknown("scenario", name, BUILT_IN))
    for key in changes:
        if key not in attrs.fields_dict(Scenario):
            raise InputError(unknown("setting", key, attrs.fields_dict(Scenario)))
    return Scenario(**{"name": spec, "tolerance": 0.05, **BUILT_IN[name], **changes})
