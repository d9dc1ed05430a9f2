"""Problems with a known answer."""

from typing import Any

import attrs

from netident.analysis.planning.bound import distinct
from netident.analysis.planning.experiment import Experiment, bound_of, default_tolerance
from netident.dynamics import Dynamics, Linear
from netident.errors import InputError, unknown
from netident.networks import Network
from netident.networks.troubles import rates
from netident.plugins.hookspecs import hookimpl
from netident.plugins.registry import installed
from netident.studies.problems.drawing import LEEWAY, check_choice, draw_problem
from netident.support import syntax
from netident.support.checks import real, whole
from netident.support.limits import MAX_DENSE_NODES
from netident.values import Problem, Recording
from netident.values.base import Array
from netident.values.calibration import Calibration


@attrs.frozen(eq=False, kw_only=True)
class Draw:
    """One problem and its answer.

    Attributes:
        recording: The data.
        unit: The dynamics at each node, as the user believes them to be.
        truth: The distinct eigenvalues of L, sorted by real then imaginary part.
        tolerance: How near a reported value must be to count as recovered.
        undirected: What a pipeline is told of the network's symmetry.
        nodes: What a pipeline is told of the node count.
        network: The network, if known.
        grounded: What a pipeline is told of the grounding. So too `calibrate` and `band`.
        leeway: A value is not false if a true one lies within this many of its standard errors.
    """

    recording: Recording
    unit: Dynamics
    truth: Array
    tolerance: float
    undirected: bool
    nodes: int | None
    network: Network | None
    grounded: bool | None = None
    calibrate: tuple[str, ...] = ()
    band: tuple[float, float] | None = None
    leeway: float = 0.0

    @property
    def known(self) -> dict[str, Any]:
        """All that a pipeline is told, as keywords for `Pipeline.run` or `identify`."""
        names = ("nodes", "undirected", "grounded", "calibrate", "band")
        return {name: getattr(self, name) for name in names}


def _as_names(names: Any) -> tuple[str, ...]:
    if names is None or isinstance(names, str):
        return (names,) if names else ()
    if not isinstance(names, list | tuple):
        raise InputError(f"calibrate must list parameters, such as ['damping'], not {names!r}.")
    return tuple(names)


def _as_band(band: Any) -> Any:
    return tuple(band) if isinstance(band, list) else band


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
        grounded: What pipelines are told, as in `identify`. So too `calibrate` and `band`.
        stated_damping: Pipelines are given a unit whose A[-1, -1] is this times the true one.
    """

    name: str
    tolerance: float | None = None
    undirected: bool | None = None
    nodes: int | None = None
    grounded: bool | None = None
    calibrate: tuple[str, ...] = attrs.field(default=(), converter=_as_names)
    band: tuple[float, float] | None = attrs.field(default=None, converter=_as_band)
    stated_damping: float = 1.0

    def __attrs_post_init__(self) -> None:
        Experiment.__attrs_post_init__(self)
        check_told(self)
        whole("The node count of a scenario", self.graph(0).nodes, 1, MAX_DENSE_NODES)
        real("stated_damping", self.stated_damping)
        # What pipelines would refuse should stop the study, not fail each trial.
        told = {"grounded": self.grounded, "calibrate": self.calibrate, "band": self.band}
        Problem(None, self._stated_unit(), **told)  # type: ignore[arg-type]

    def _stated_unit(self) -> Dynamics:
        if self.stated_damping == 1:
            return self.dynamics
        unit = self.dynamics.linearize()
        A = unit.A.copy()
        A[-1, -1] += (self.stated_damping - 1) * rates(unit)[-1, -1]
        return Linear(A, unit.B, unit.C, discrete=unit.discrete, equilibrium=unit.equilibrium)

    def draw(self, seed: int) -> Draw:
        """Return this seed's problem."""
        graph = self.graph(seed)
        truth = distinct(graph.eigenvalues())
        return Draw(
            truth=truth,
            tolerance=self.tolerance or default_tolerance(truth),
            recording=self.record(seed),
            unit=self._stated_unit(),
            undirected=graph.undirected if self.undirected is None else self.undirected,
            nodes=self.nodes,
            network=graph,
            grounded=self.grounded,
            calibrate=self.calibrate,
            band=self.band,
        )

    def bound(self, seed: int) -> Array:
        """Return the Cramér-Rao bound of each distinct eigenvalue, given what pipelines are told.

        It is 0 for the eigenvalue that `grounded=False` fixes.
        """
        fitted = Calibration(self.dynamics, self.calibrate) if self.calibrate else None
        return bound_of(
            self, seed, calibration=fitted, grounded=self.grounded, band=self.band
        ).errors


@attrs.frozen(kw_only=True)
class RandomScenario:
    """Problems drawn at random, one a seed, as `netident.studies.draw_problem` gives them.

    An eigenvalue is recovered within 1 % of the largest. A value is false unless it has a true one
    of its own within that distance, or within 5 of its standard errors.

    Attributes:
        name: What tables call it.
        group: "ideal", "ordinary", "misfit", "fault" or "held-out". By default, seeds take turns
            at the first three.
        kind: The only trouble of each problem, such as "friction".

    >>> len(RandomScenario(kind="friction").draw(20).truth)
    4
    """

    name: str = "random"
    group: str | None = None
    kind: str | None = None

    def __attrs_post_init__(self) -> None:
        _check_name(self.name)
        check_choice(self.group, self.kind)

    def draw(self, seed: int) -> Draw:
        """Return this seed's problem."""
        problem = draw_problem(seed, self.group, self.kind)
        return Draw(
            recording=problem.recording,
            unit=problem.unit,
            truth=problem.truth,
            tolerance=problem.tolerance,
            undirected=problem.undirected,
            nodes=None,
            network=None,
            leeway=LEEWAY,
        )


def _check_name(name: Any) -> None:
    if not isinstance(name, str) or not name:
        raise InputError(f"name must be a word, not {name!r}.")


def check_told(source: Any) -> None:
    """Check the fields that simulated and recorded scenarios share."""
    _check_name(source.name)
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
_PROBED = {
    **_RINGING, "network": _random(10, 0.65, directed=False), "sensors": 2, "samples": 2000,
    "noise": 0.05, "spread": 0.1, "inputs": "random:every=2",
}  # fmt: skip
_EIGHT = {**_RINGING, "network": _random(8, 0.7, directed=False), "sensors": 3}
_MURMUR = {**_EIGHT, "samples": 20_000, "noise": 0.05, "spread": 0, "shaking": 1.0}
_DECAY = {**_EIGHT, "runs": 3, "samples": 400, "noise": 0.01}
_KICKED = {"network": _random(5, 0.8, directed=False), "sensors": 3}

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
    "probed": _PROBED,
    "swept": {**_PROBED, "inputs": "sweep:low=0.08,high=0.5", "input_channels": [5]},
    "heated": {
        "dynamics": _LEAKY["dynamics"], "network": _random(5, 0.8, directed=False), "sensors": 3,
        "samples": 3000, "dt": 0.05, "noise": 0.001, "spread": 0.1, "inputs": "steps:every=50",
    },
    "probed-shaken": {**_PROBED, **_EIGHT, "samples": 4000, "noise": 0.02, "shaking": 0.05},
    "murmur": _MURMUR,
    "uneven": {**_MURMUR, "shaking": 2.0, "unevenness": 10.0},
    "van-der-pol": {
        **_KICKED, "dynamics": "netident/van-der-pol", "runs": 6, "samples": 1840, "dt": 0.29,
        "noise": 0.001, "spread": 0.6,
    },
    "kuramoto": {
        **_KICKED, "dynamics": "netident/kuramoto", "runs": 8, "samples": 200, "dt": 0.05,
        "noise": 1e-4, "spread": 0.3,
    },
    "clean": _DECAY,
    "coloured": {**_DECAY, "noise": 0.1, "noise_pole": 0.95},
    "drift": {**_DECAY, "drift": 0.3},
    "hum": {**_DECAY, "hum": 0.2},
    "shaken": {**_DECAY, "shaking": 0.03},
    "clipped": {**_DECAY, "clip": 0.6},
    "pretrigger": {**_DECAY, "pretrigger": 30},
    "filtered": {**_DECAY, "lowpass": 1.0},
    "skewed": {**_DECAY, "skew": 0.1},
    "damping-wrong": {**_DECAY, "stated_damping": 2.0, "calibrate": ["A[1,1]"]},
    "damping-spread": {**_DECAY, "damping_spread": 0.3},
    "stiffness-spread": {**_DECAY, "stiffness_spread": 0.02, "grounded": False},
}  # fmt: skip


@hookimpl
def netident_scenarios() -> list[Scenario | RandomScenario]:
    """Offer the built-in scenarios."""
    fixed = (Scenario(name=name, tolerance=0.05, **fields) for name, fields in BUILT_IN.items())
    return [*fixed, RandomScenario()]


def scenario(spec: str, /, **changes: Any) -> Scenario:
    """Return a built-in scenario or a plugin's, with any of its fields changed.

    `scenario("leaky", noise=0)` and `scenario("leaky:noise=0")` differ only in their names.
    `scenario("random")` is a `RandomScenario`.

    >>> scenario("leaky:noise=0.01", samples=50).draw(seed=0).recording.runs[0].shape
    (50, 3)
    """
    name, written = syntax.parse(spec)
    changes = {**written, **changes}
    try:
        found: Scenario = installed().scenarios()[name]
    except KeyError as error:
        raise InputError(str(error)) from None
    fields = attrs.fields_dict(type(found))
    for key in changes:
        if key not in fields:
            raise InputError(unknown("setting", key, fields))
    return attrs.evolve(found, **{"name": spec, **changes})
