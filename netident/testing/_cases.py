"""Easy problems with known answers. They rely on no component, and not on the simulator."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import attrs
import numpy as np
from scipy import linalg

from netident.values import Candidates, Linearization, Modes, Problem, Recording
from netident.values.base import Array
from netident.values.inputs import Excitation

# Not a round number, so that a period written into a component's code cannot be right.
_PERIOD = 0.37

# For each unit, (A, D) in continuous time and (A, D) in discrete time.
_UNITS: dict[str, tuple[tuple[Any, Any], tuple[Any, Any]]] = {
    # Slowly decaying modes, evenly spread between 0.3 and 1.3 radians a sample.
    "spiral": (
        ([[-0.02, 0.8], [-0.8, -0.02]], [[0.02, -1.3], [1.3, 0.02]]),
        ([[0.95, 0.29], [-0.29, 0.95]], [[0.33, -0.31], [0.31, 0.33]]),
    ),
    # The same, decaying so slowly that its impulse responses and correlations are long.
    "lasting": (
        ([[-0.004, 0.8], [-0.8, -0.004]], [[0.004, -1.3], [1.3, 0.004]]),
        ([[0.955, 0.29], [-0.29, 0.955]], [[0.33, -0.31], [0.31, 0.33]]),
    ),
    # Two real modes at λ = 0, and pairs elsewhere.
    "partly real": (
        ([[-0.16, 0.11], [0.11, -0.16]], [[0, -1.7], [1.7, 0]]),
        ([[0.94, 0.04], [0.04, 0.94]], [[0.3, -0.42], [0.42, 0.3]]),
    ),
    "one-state": (([[-0.1]], [[0.5]]), ([[0.95]], [[0.2]])),
    # Stable in discrete time even on a network with large degrees.
    "gently coupled": (([[-0.1]], [[0.5]]), ([[0.98]], [[0.02]])),
    "oscillator": (
        ([[0, 1], [-1, -0.05]], [[0, 0], [1, 0.1]]),
        ([[0, 1], [-0.96, 1.8]], [[0, 0], [0, 0.4]]),
    ),
    # Gulina and Mauroy's Eq. 12. Its coupling has rank 2, so half the candidates are spurious.
    "rank-2": (
        ([[-1, -2], [1, -1]], [[1, 0], [0, 2]]),
        ([[0.8, -0.4], [0.2, 0.8]], [[0.2, 0], [0, 0.4]]),
    ),
}


@attrs.frozen(kw_only=True)
class Case:
    """A network of units and how it is recorded.

    Attributes:
        unit: A key of `_UNITS`.
        graph: `weighted` (undirected, its spectrum evenly spread from 0 to 2.1), `directed` (a
            ring), `star`, or `random` (undirected, with independent initial states).
        lengths: The samples in each run.
        sensors: How many nodes are measured; all if None.
        states: How many of a sensor's states are measured; all if None.
        slowness: How many times longer everything takes. It leaves the samples as they are.
        timed: False to record a discrete unit without a period.
        told: Whether the problem gives the node count.
        excitation: A driven or ambient case has one run, pushed at the last state of its nodes.
    """

    unit: str
    nodes: int
    graph: str = "weighted"
    discrete: bool = False
    lengths: tuple[int, ...] = (120,)
    sensors: int | None = None
    states: int | None = None
    period: float = _PERIOD
    slowness: float = 1.0
    timed: bool = True
    told: bool = True
    equilibrium: float = 0.0
    noise: float = 0.0
    seed: int = 0
    excitation: Excitation = "free"

    def but(self, **changes: Any) -> "Case":
        return attrs.evolve(self, **changes)

    @property
    def dt(self) -> float:
        return self.period * self.slowness

    def __str__(self) -> str:
        m = self.linearization().states
        channels = (self.sensors or self.nodes) * (self.states or m)
        return (
            f"a {self.nodes}-node {self.graph} network of {self.unit} units "
            f"({'discrete' if self.discrete else 'continuous'} time, "
            f"dt={self.dt if self.timed else None}, "
            f"{self.excitation} runs of {list(self.lengths)} samples, "
            f"channels: {channels}, noise: {self.noise:g})"
        )

    def linearization(self) -> Linearization:
        A, D = np.array(_UNITS[self.unit][self.discrete], float)
        if not self.discrete:
            A, D = A / self.slowness, D / self.slowness
        rest = self.equilibrium * np.arange(1, len(A) + 1)
        return Linearization(A, D, discrete=self.discrete, equilibrium=rest)

    def laplacian(self) -> Array:
        n = self.nodes
        if self.graph == "weighted":
            # Helmert's vectors, with falling eigenvalues, give a graph with positive weights in
            # which node 0 sees every eigenvalue.
            basis = linalg.helmert(n)
            return basis.T * np.linspace(2.1, 0, n)[:-1] @ basis
        weights = np.zeros((n, n))
        if self.graph == "directed":
            weights += 0.6 * np.roll(np.eye(n), 1, axis=1)
        elif self.graph == "star":
            weights[0, 1:] = weights[1:, 0] = 0.5
        else:
            rng = np.random.default_rng(n)
            weights = np.triu(rng.random((n, n)) * (rng.random((n, n)) < 10 / n), 1)
            weights = weights + weights.T
        return np.diag(weights.sum(axis=1)) - weights

    def eigenvalues(self) -> Array:
        """σ(L), repeats included."""
        solve = np.linalg.eigvals if self.graph == "directed" else np.linalg.eigvalsh
        return np.sort(solve(self.laplacian()).astype(complex))

    def truth(self) -> Array:
        """σ(L), each distinct value once."""
        return np.unique(self.eigenvalues().round(12))

    def modes(self, *, leaving_out: int = 0) -> Modes:
        """σ(J), but for the modes of so many of the largest eigenvalues."""
        kept = self.eigenvalues()[: self.nodes - leaving_out]
        return Modes(modes_of(self.linearization(), kept), complete=not leaving_out)

    def candidates(self, *, leaving_out: int = 0) -> Candidates:
        """Every λ that gives A − λD one of the modes."""
        unit, modes = self.linearization(), self.modes(leaving_out=leaving_out)
        values, origins, sensitivity = [], [], []
        for index, mode in enumerate(modes.values):
            shifted = unit.A - mode * np.eye(unit.states)
            roots, left, right = linalg.eig(shifted, unit.D, left=True)
            for k in np.flatnonzero(np.abs(roots) < 1e6):
                values.append(roots[k])
                origins.append(index)
                row, column = left[:, k].conj(), right[:, k]
                sensitivity.append(abs(row @ column / (row @ unit.D @ column)))
        return Candidates(
            values, multiplicity=unit.states, modes=modes, origins=origins, sensitivity=sensitivity
        )

    def problem(self) -> Problem:
        return self._problem() if self.excitation == "free" else _long_problem(self)

    def _problem(self) -> Problem:
        unit, n = self.linearization(), self.nodes
        jacobian = np.kron(np.eye(n), unit.A) - np.kron(self.laplacian(), unit.D)
        step = jacobian if self.discrete else linalg.expm(jacobian * self.dt)
        channels = [
            (node, state)
            for node in range(self.sensors or n)
            for state in range(self.states or unit.states)
        ]
        rng = np.random.default_rng(self.seed)
        runs, inputs = [], []
        for length in self.lengths:
            if self.excitation == "free":
                path = [self._start(rng, unit.states).ravel()]
                while len(path) < length:
                    path.append(step @ path[-1])
            else:
                forces = self._forces(rng, length)
                path = list(self._steady_state(jacobian, step, forces))
                inputs.append(forces)
            clean = np.array(path)[:, [node * unit.states + state for node, state in channels]]
            noise = self.noise * clean.std() * rng.standard_normal(clean.shape)
            runs.append(clean + noise + unit.equilibrium[[state for _, state in channels]])
        pushed: dict[str, Any] = {}
        if self.excitation == "driven":
            pushed = {"inputs": inputs, "input_channels": [(0, unit.states - 1)], "hold": "zero"}
        recording = Recording(
            runs,
            dt=self.dt if self.timed else None,
            channels=channels,
            excitation=self.excitation,
            **pushed,
        )
        return Problem(recording, unit, nodes=n if self.told else None)

    def _forces(self, rng: np.random.Generator, length: int) -> Array:
        """Return (samples, nodes) white forces on the first nodes."""
        if self.excitation == "ambient" and self.noise:
            return rng.standard_normal((length, self.nodes))
        # One force with an exactly flat spectrum leaves the correlations almost no sampling error.
        phases = np.exp(2j * np.pi * rng.random((length // 2 + 1, 1)))
        return np.fft.irfft(phases, length, axis=0) * np.sqrt(length)

    def _steady_state(self, jacobian: Array, step: Array, forces: Array) -> Array:
        """Return the (samples, n·m) periodic response to held forces that repeat."""
        m = len(step) // self.nodes
        gains: Array = np.eye(len(step))[:, m - 1 :: m][:, : forces.shape[1]]
        if not self.discrete:
            gains = np.linalg.solve(jacobian, (step - np.eye(len(step))) @ gains)
        poles, shapes = np.linalg.eig(step)
        z = np.exp(2j * np.pi * np.fft.rfftfreq(len(forces)))[:, None]
        modal = np.fft.rfft(forces, axis=0) @ np.linalg.solve(shapes, gains).T / (z - poles)
        return np.fft.irfft(modal @ shapes.T, len(forces), axis=0)

    def _start(self, rng: np.random.Generator, states: int) -> Array:
        if self.graph != "weighted":
            return rng.uniform(-0.5, 0.5, (self.nodes, states))
        # Every mode is excited, and none much more than another.
        sizes = rng.uniform(0.8, 1.2, (self.nodes, states)) * 0.3 ** np.arange(states)
        return linalg.helmert(self.nodes, full=True).T @ (sizes * rng.choice([-1, 1], sizes.shape))


# Screening a long recording costs more than most estimators do.
_long_problem = lru_cache(maxsize=8)(Case._problem)


def modes_of(unit: Linearization, eigenvalues: Iterable[complex]) -> Array:
    """Return the union of σ(A − λD). Real λ stay real, so that their modes pair exactly."""
    blocks = (unit.A - (value if value.imag else value.real) * unit.D for value in eigenvalues)
    return np.array([mode for block in blocks for mode in np.linalg.eigvals(block)], complex)
