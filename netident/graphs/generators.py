"""Standard graphs."""

import numpy as np
from scipy import sparse

from netident.errors import InputError
from netident.support.checks import real, whole
from netident.support.limits import MAX_DENSE_NODES, MAX_NODES, MAX_VALUES
from netident.values.base import Array
from netident.values.network import Network

# W. W. Zachary's karate club (1977), numbered as in networkx: each member's later friends.
_KARATE = {
    0: (1, 2, 3, 4, 5, 6, 7, 8, 10, 11, 12, 13, 17, 19, 21, 31),
    1: (2, 3, 7, 13, 17, 19, 21, 30),
    2: (3, 7, 8, 9, 13, 27, 28, 32),
    3: (7, 12, 13),
    4: (6, 10),
    5: (6, 10, 16),
    6: (16,),
    8: (30, 32, 33),
    9: (33,),
    13: (33,),
    14: (32, 33),
    15: (32, 33),
    18: (32, 33),
    19: (33,),
    20: (32, 33),
    22: (32, 33),
    23: (25, 27, 29, 32, 33),
    24: (25, 27, 31),
    25: (31,),
    26: (29, 33),
    27: (33,),
    28: (31, 33),
    29: (32, 33),
    30: (32, 33),
    31: (32, 33),
    32: (33,),
}


def erdos_renyi(nodes: int, probability: float, *, seed: int, directed: bool = True) -> Network:
    """The paper's random graph: each edge exists with `probability`, with a weight in [0, 1].

    >>> erdos_renyi(10, 0.65, seed=0)
    Network(10 nodes, ... directed edges)
    """
    n = whole("nodes", nodes, 1, MAX_DENSE_NODES)
    _check_probability("probability", probability)
    rng = np.random.default_rng(whole("seed", seed, 0))
    weights = rng.random((n, n)) * (rng.random((n, n)) < probability)
    return Network(weights if directed else np.triu(weights) + np.triu(weights).T)


def sparse_random(
    nodes: int, degree: float, *, seed: int, directed: bool = False, weighted: bool = True
) -> Network:
    """Edges placed uniformly at random, `degree` into a node on average, at a cost linear in them.

    Weights are uniform on [0, 1] if `weighted`, and 1 otherwise.

    >>> sparse_random(1000, 6, seed=0)
    Network(1000 nodes, ... undirected edges)
    """
    n = whole("nodes", nodes, 2, MAX_NODES)
    _check_density(n, real("degree", degree, "non-negative"))
    rng = np.random.default_rng(whole("seed", seed, 0))
    ways = 1 if directed else 2
    pairs = rng.choice(n * (n - 1) // ways, round(n * degree / ways), replace=False, shuffle=False)
    # Pair p joins node p mod n to the node 1 + p // n places further round a circle.
    sources = pairs % n
    targets = (sources + 1 + pairs // n) % n
    return _from_pairs(n, sources, targets, rng, directed=directed, weighted=weighted)


def small_world(
    nodes: int, degree: int, rewiring: float = 0.1, *, seed: int, weighted: bool = True
) -> Network:
    """Watts and Strogatz's graph: a ring lattice with a share `rewiring` of its edges moved.

    `degree` is even. Weights are uniform on [0, 1] if `weighted`, and 1 otherwise.

    >>> small_world(100, 4, seed=0)
    Network(100 nodes, ... undirected edges)
    """
    n = whole("nodes", nodes, 3, MAX_NODES)
    half = _half(n, degree)
    _check_probability("rewiring", rewiring)
    rng = np.random.default_rng(whole("seed", seed, 0))
    sources = np.repeat(np.arange(n), half)
    targets = (sources + np.tile(np.arange(1, half + 1), n)) % n
    moving = np.flatnonzero(rng.random(len(sources)) < rewiring)
    ends = (sources[moving] + rng.integers(1, n, len(moving))) % n
    keys = np.sort([np.r_[sources, sources[moving]], np.r_[targets, ends]], axis=0).T @ [n, 1]
    # An edge stays where it is if its new place is taken.
    free = np.isin(len(sources) + np.arange(len(moving)), np.unique(keys, return_index=True)[1])
    targets[moving[free]] = ends[free]
    return _from_pairs(n, sources, targets, rng, directed=False, weighted=weighted)


def scale_free(nodes: int, degree: int, *, seed: int, weighted: bool = True) -> Network:
    """Barabási and Albert's graph: each new node joins `degree` / 2 others, preferring hubs.

    `degree` is even. Weights are uniform on [0, 1] if `weighted`, and 1 otherwise.

    >>> scale_free(100, 4, seed=0)
    Network(100 nodes, ... undirected edges)
    """
    n = whole("nodes", nodes, 3, MAX_NODES)
    half = _half(n, degree)
    rng = np.random.default_rng(whole("seed", seed, 0))
    # The two ends of each edge in turn: a uniform draw from them picks a node by its degree.
    ends = [end for leaf in range(1, half + 1) for end in (leaf, 0)]
    for node in range(half + 1, n):
        chosen: set[int] = set()
        while len(chosen) < half:
            chosen.update(ends[i] for i in rng.integers(len(ends), size=half - len(chosen)))
        ends += [end for other in sorted(chosen) for end in (node, other)]
    sources, targets = np.reshape(ends, (-1, 2)).T
    return _from_pairs(n, sources, targets, rng, directed=False, weighted=weighted)


def path(nodes: int) -> Network:
    """Nodes in a line, with unit weights.

    >>> path(3).degrees()
    array([1., 2., 1.])
    """
    return Network.from_edges((k, k + 1) for k in range(whole("nodes", nodes, 2, MAX_NODES) - 1))


def ring(nodes: int) -> Network:
    """Nodes in a circle, with unit weights.

    >>> ring(4)
    Network(4 nodes, 4 undirected edges)
    """
    n = whole("nodes", nodes, 3, MAX_NODES)
    return Network.from_edges((k, (k + 1) % n) for k in range(n))


def star(nodes: int) -> Network:
    """Node 0 joined to every other, with unit weights.

    >>> star(4).degrees()
    array([3., 1., 1., 1.])
    """
    return Network.from_edges((0, k) for k in range(1, whole("nodes", nodes, 2, MAX_NODES)))


def complete(nodes: int) -> Network:
    """Every node joined to every other, with unit weights.

    >>> complete(3).degrees()
    array([2., 2., 2.])
    """
    return Network(np.ones((whole("nodes", nodes, 1, MAX_DENSE_NODES),) * 2))


def karate() -> Network:
    """Zachary's karate club: 34 nodes and 78 edges, with unit weights.

    >>> karate()
    Network(34 nodes, 78 undirected edges)
    """
    return Network.from_edges((k, j) for k, friends in _KARATE.items() for j in friends)


def _check_probability(name: str, value: float) -> None:
    if real(name, value, "non-negative") > 1:
        raise InputError(f"{name} must be at most 1, not {value}.")


def _check_density(nodes: int, degree: float) -> None:
    if degree > nodes - 1:
        raise InputError(f"With {nodes} nodes, degree must be at most {nodes - 1}, not {degree}.")
    whole("The number of edges", round(nodes * degree), 0, MAX_VALUES)


def _half(nodes: int, degree: int) -> int:
    _check_density(nodes, whole("degree", degree, 2))
    if degree % 2:
        raise InputError(f"degree must be even, not {degree}: each edge has two ends.")
    return degree // 2


def _from_pairs(
    nodes: int,
    sources: Array,
    targets: Array,
    rng: np.random.Generator,
    *,
    directed: bool,
    weighted: bool,
) -> Network:
    weights = rng.random(len(sources)) if weighted else np.ones(len(sources))
    matrix = sparse.csr_array((weights, (targets, sources)), shape=(nodes, nodes))
    return Network(matrix if directed else matrix + matrix.T)
