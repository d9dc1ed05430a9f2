"""Random graphs and random units."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from netident.support.extras import require
from netident.values.base import Array

FAMILIES = ("random", "tree", "chain", "ring", "directed", "two-groups")
UNITS = ("leaky", "spring", "swing", "spiral", "lagged", "two-mass")


class System(NamedTuple):
    """A network of identical units. State 0 of a unit is measured, and forces enter its last.

    Attributes:
        family: The kind of graph, one of `FAMILIES`.
        laplacian: (n, n). In three draws of ten, node 0 is also tied to the ground.
        unit: The kind of unit, one of `UNITS`.
        A: (m, m), the unit's own dynamics.
        D: (m, m), its coupling B Cᵀ.
    """

    family: str
    laplacian: Array
    unit: str
    A: Array
    D: Array

    @property
    def jacobian(self) -> Array:
        """I ⊗ A − L ⊗ D."""
        return np.kron(np.eye(len(self.laplacian)), self.A) - np.kron(self.laplacian, self.D)


def draw_system(rng: np.random.Generator, units: Sequence[str]) -> System:
    """Return a stable, strongly connected network of 3 to 12 nodes, of one of `units`."""
    while True:
        family, laplacian = _graph(rng)
        system = System(family, laplacian, *_unit(rng, units))
        if np.linalg.eigvals(system.jacobian).real.max() < -1e-3:
            return system


def _graph(rng: np.random.Generator) -> tuple[str, Array]:
    nx = require("networkx", extra="graphs", purpose="Drawing a random problem")
    n = int(rng.integers(3, 13))
    family = str(rng.choice(FAMILIES))
    while True:
        graph = _topology(nx, family, n, seed=int(rng.integers(1 << 30)))
        if nx.is_strongly_connected(graph.to_directed()):
            break
    weights = nx.to_numpy_array(graph, nodelist=range(n)) * rng.uniform(0.3, 1.5, (n, n))
    if family != "directed":
        weights = np.triu(weights) + np.triu(weights).T
    laplacian = np.diag(weights.sum(axis=1)) - weights
    grounded = rng.random() < 0.3
    laplacian[0, 0] += grounded * rng.uniform(0.3, 1.5)
    return family, laplacian


def _topology(nx: Any, family: str, n: int, seed: int) -> Any:
    if family == "tree":
        return nx.random_labeled_tree(n, seed=seed)
    if family == "chain":
        return nx.path_graph(n)
    if family == "ring":
        return nx.cycle_graph(n)
    if family == "two-groups":
        sizes = [n // 2, n - n // 2]
        return nx.stochastic_block_model(sizes, [[0.9, 0.15], [0.15, 0.9]], seed=seed)
    return nx.gnp_random_graph(n, 0.5, seed, directed=family == "directed")


def _unit(rng: np.random.Generator, units: Sequence[str]) -> tuple[str, Array, Array]:
    name = str(rng.choice(units))
    z, w = 10 ** rng.uniform(-2, -0.8), rng.uniform(0.5, 2)  # the damping and the frequency
    # Every unit is drawn, whichever is chosen: the order of the draws fixes each seed's problem.
    matrices: dict[str, tuple[Any, Any]] = {
        "leaky": ([[-z]], [[1]]),
        "spring": ([[0, 1], [-w * w, -2 * z]], [[0, 0], [1, z * rng.random()]]),
        "swing": ([[0, 1], [-0.05, -2 * z]], [[0, 0], [1, 0]]),
        "spiral": (
            [[-z, w], [-w, -z]],
            [[z * rng.random(), -rng.uniform(0, 0.5)], [rng.uniform(0.3, 1), z * rng.random()]],
        ),
        "lagged": (
            [[-rng.uniform(2, 8), 1, 0], [0, 0, 1], [0, -w * w, -2 * z]],
            [[0, 0, 0], [0, 0, 0], [0, 1, z / 2]],
        ),
        "two-mass": (
            [[0, 0, 1, 0], [0, 0, 0, 1], [-w * w, w * w, -z, 0], [w * w, -2 * w * w, 0, -z]],
            np.outer([0, 0, 0, 1], [0, 1, 0, z / 2]),
        ),
    }
    A, D = matrices[name]
    return name, np.array(A, float), np.array(D, float)
