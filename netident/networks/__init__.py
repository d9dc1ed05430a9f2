"""Networks: taking them in, generating them, and simulating units on them."""

from netident.graphs.generators import (
    complete,
    erdos_renyi,
    karate,
    path,
    ring,
    scale_free,
    small_world,
    sparse_random,
    star,
)
from netident.graphs.sources import as_network
from netident.io.edgelist import read_edges
from netident.networks.setups import simulate_setups
from netident.networks.simulation import simulate
from netident.values.network import Network

__all__ = [
    "Network",
    "as_network",
    "complete",
    "erdos_renyi",
    "karate",
    "path",
    "read_edges",
    "ring",
    "scale_free",
    "simulate",
    "simulate_setups",
    "small_world",
    "sparse_random",
    "star",
]
