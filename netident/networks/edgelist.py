"""Networks from edge lists."""

import csv

from netident._decoding import read_text
from netident._tables.headings import node_label
from netident._writing import PathLike
from netident.networks.network import Network


def read_edges(path: PathLike, *, directed: bool = False) -> Network:
    """Read rows of source, target and weight under a header."""
    rows = list(csv.reader(read_text(path).strip().split("\n")))[1:]
    edges = [(node_label(a), node_label(b), float(w)) for a, b, w in rows]
    return Network.from_edges(edges, directed=directed)
