"""Networks: taking them in, generating them, and simulating units on them."""

from netident.networks.edgelist import read_edges
from netident.networks.generators import (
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
from netident.networks.network import Network, as_network
from netident.networks.simulation import simulate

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
    "small_world",
    "sparse_random",
    "star",
]
