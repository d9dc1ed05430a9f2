"""A network as drawn, as a Laplacian that is linear in its weights."""

from collections.abc import Hashable, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from netident.errors import InputError
from netident.graphs.sources import draw_network
from netident.support.checks import whole
from netident.values.base import Array
from netident.values.network import Network

MAX_DRAWN_NODES, MAX_DRAWN_EDGES = 500, 2000
# A real structure couples second neighbours a little, though no drawing shows it. Such a weight
# is allowed this share of the error of the two links in series that it bridges.
_BRIDGE = 0.5
_LISTED = 20


@attrs.frozen(eq=False)
class Drawing:
    """L = Σ w b bᵀ over t terms: the drawn edges, then second neighbours, then each node's leak.

    Attributes:
        network: As given, with its ground.
        ground: The label that is held fixed, or None.
        labels: The n other labels.
        edges: The pair of labels of each drawn edge.
        incidence: (t, n) sparse, with the rows b.
        weights: (t,), zero past the drawn edges.
        spreads: (t,) how far each weight may be off, for a relative error of 1.
    """

    network: Network
    ground: Hashable | None
    labels: tuple[Hashable, ...]
    edges: tuple[tuple[Hashable, Hashable], ...]
    incidence: Any
    weights: Array
    spreads: Array

    @classmethod
    def of(cls, source: Any, ground: Hashable | None) -> "Drawing":
        """Read anything that `draw_network` takes."""
        network = draw_network(source)
        if not network.undirected:
            raise InputError("locate needs an undirected drawing, with one weight for each pair.")
        whole("The number of nodes of a drawing", network.nodes, 2, MAX_DRAWN_NODES)
        matrix, names = network.weights.toarray(), [str(label) for label in network.labels]
        drawn = np.argwhere(np.triu(matrix))
        whole("The number of edges of a drawing", len(drawn), 1, MAX_DRAWN_EDGES)
        if ground is not None and str(ground) not in names:
            raise InputError(f"The ground {ground!r} is not in the drawing: {_listed(names)}.")
        free = [k for k, name in enumerate(names) if ground is None or name != str(ground)]

        sizes = np.abs(matrix)
        series = sizes / np.maximum(sizes.sum(axis=0), np.finfo(float).tiny) @ sizes
        bridged = np.argwhere(np.triu(series * (matrix == 0), 1))
        pairs, unit = np.vstack([drawn, bridged]), sparse.eye_array(network.nodes, format="csr")
        incidence = sparse.vstack([unit[pairs[:, 0]] - unit[pairs[:, 1]], unit[free]], "csr")
        # Units that differ a little act as small weights to the ground.
        levels = np.linalg.eigvalsh(network.laplacian().toarray()[np.ix_(free, free)])
        slowest = np.abs(levels)[np.abs(levels) > 1e-9 * np.abs(levels).max()].min()
        spreads = [sizes[*drawn.T], _BRIDGE * series[*bridged.T], np.full(len(free), slowest)]
        return cls(
            network,
            None if ground is None else network.labels[names.index(str(ground))],
            tuple(network.labels[k] for k in free),
            tuple((network.labels[a], network.labels[b]) for a, b in drawn),
            incidence[:, free],
            np.r_[matrix[*drawn.T], np.zeros(len(bridged) + len(free))],
            np.concatenate(spreads),
        )

    def laplacian(self, weights: Array) -> Array:
        """Return the dense (n, n) Laplacian for (t,) weights."""
        return (self.incidence.T @ (self.incidence * weights[:, None])).toarray()

    def rows(self, nodes: Sequence[int | str]) -> list[int]:
        """Return the place of each measured node among `labels`."""
        places = {str(label): k for k, label in enumerate(self.labels)}
        if self.ground is not None and str(self.ground) in map(str, nodes):
            raise InputError(f"The ground {self.ground!r} is held fixed, but it is measured.")
        if strangers := [node for node in nodes if str(node) not in places]:
            raise InputError(
                f"The drawing has no node named {_listed(strangers)}. The recording's nodes are "
                f"{_listed(nodes)}. The drawing's are {_listed(self.network.labels)}. Rename the "
                "drawing's, or name the recording's with channels (--channels)."
            )
        return [places[str(node)] for node in nodes]


def _listed(labels: Sequence[object]) -> str:
    more = f" and {len(labels) - _LISTED} more" if len(labels) > _LISTED else ""
    return ", ".join(map(str, labels[:_LISTED])) + more
