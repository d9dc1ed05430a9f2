"""Standard graphs."""

import numpy as np

from netident._checks import real, whole
from netident._limits import MAX_DENSE_NODES, MAX_NODES
from netident.errors import InputError
from netident.networks.network import Network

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
    """The paper's random graph: each edge exists with `probability`, with a weight in [0, 1]."""
    n = whole("nodes", nodes, 1, MAX_DENSE_NODES)
    if real("probability", probability, "non-negative") > 1:
        raise InputError(f"probability must be at most 1, not {probability}.")
    rng = np.random.default_rng(whole("seed", seed, 0))
    weights = rng.random((n, n)) * (rng.random((n, n)) < probability)
    return Network(weights if directed else np.triu(weights) + np.triu(weights).T)


def path(nodes: int) -> Network:
    """Nodes in a line, with unit weights."""
    return Network.from_edges((k, k + 1) for k in range(whole("nodes", nodes, 2, MAX_NODES) - 1))


def ring(nodes: int) -> Network:
    """Nodes in a circle, with unit weights."""
    n = whole("nodes", nodes, 3, MAX_NODES)
    return Network.from_edges((k, (k + 1) % n) for k in range(n))


def star(nodes: int) -> Network:
    """Node 0 joined to every other, with unit weights."""
    return Network.from_edges((0, k) for k in range(1, whole("nodes", nodes, 2, MAX_NODES)))


def complete(nodes: int) -> Network:
    """Every node joined to every other, with unit weights."""
    return Network(np.ones((whole("nodes", nodes, 1, MAX_DENSE_NODES),) * 2))


def karate() -> Network:
    """Zachary's karate club: 34 nodes and 78 edges, with unit weights."""
    return Network.from_edges((k, j) for k, friends in _KARATE.items() for j in friends)
