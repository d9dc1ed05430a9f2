"""A network as drawn."""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import attrs
import numpy as np

from netident.analysis.graph.fitting.model import Model
from netident.errors import InputError
from netident.graphs.sources import draw_network
from netident.support.checks import whole
from netident.values.base import Array
from netident.values.network import Network

MAX_DRAWN_NODES, MAX_DRAWN_EDGES = 300, 600
# Past this ratio of two weights, the lighter is lost in the rounding of the eigenvalues.
_MOST_RATIO = 1e12
_LARGEST = 1e100  # the fit takes squares of the weights and of their reciprocals
# A real structure couples second neighbours a little, though no drawing shows it. Such a weight
# is allowed this share of the error of the two links in series that it bridges.
_BRIDGE = 0.5
_MOST_BRIDGES = 2000
_LISTED = 20


@attrs.frozen(eq=False)
class Drawing:
    """An undirected network with named nodes, of which one may be held fixed.

    Attributes:
        network: As given, with its ground.
        ground: The label that is held fixed, or None.
        labels: The n other labels.
        edges: The pair of labels of each drawn edge.
        model: The drawn edges, in that order.
    """

    network: Network
    ground: Hashable | None
    labels: tuple[Hashable, ...]
    edges: tuple[tuple[Hashable, Hashable], ...]
    model: Model

    @classmethod
    def of(cls, source: Any, ground: Hashable | None) -> Self:
        """Read anything that `draw_network` takes."""
        network = draw_network(source)
        if not network.undirected:
            raise InputError("A drawing must be undirected, with one weight for each pair.")
        whole("The number of nodes of a drawing", network.nodes, 2, MAX_DRAWN_NODES)
        matrix, names = network.weights.toarray(), [str(label) for label in network.labels]
        drawn = np.argwhere(np.triu(matrix))
        whole("The number of edges of a drawing", len(drawn), 1, MAX_DRAWN_EDGES)
        if ground is not None and str(ground) not in names:
            raise InputError(f"The ground {ground!r} is not in the drawing: {listed(names)}.")
        edges = tuple((network.labels[a], network.labels[b]) for a, b in drawn)
        _check_sizes(matrix[*drawn.T], edges)
        free = np.array([ground is None or name != str(ground) for name in names])
        places = np.where(free, np.cumsum(free) - 1, free.sum())
        return cls(
            network,
            None if ground is None else network.labels[names.index(str(ground))],
            tuple(label for label, moves in zip(network.labels, free, strict=True) if moves),
            edges,
            Model(places[drawn], matrix[*drawn.T], np.ones(free.sum())),
        )

    def with_errors(self) -> tuple[Model, Array]:
        """Return the drawn edges, then second neighbours and each node's leak at a weight of zero.

        Also return how far each weight may be off, for a relative error of 1.
        """
        model, size = self.model, len(self.labels)
        sizes = np.abs(model.adjacency())
        series = sizes / np.maximum(sizes.sum(axis=0), np.finfo(float).tiny) @ sizes
        bridged = np.argwhere(np.triu(series * (sizes == 0), 1))
        bridged = bridged[np.argsort(-series[*bridged.T], kind="stable")[:_MOST_BRIDGES]]
        # Units that differ a little act as small weights to the ground.
        leaks = np.c_[np.arange(size), np.full(size, size)]
        levels = np.abs(model.modes()[0])
        slowest = levels[levels > 1e-9 * levels.max()].min()
        spreads = np.r_[np.abs(model.weights), _BRIDGE * series[*bridged.T], np.full(size, slowest)]
        weights = np.pad(model.weights, (0, len(bridged) + size))
        return Model(np.vstack([model.ends, bridged, leaks]), weights, model.masses), spreads

    def rows(self, nodes: Sequence[int | str]) -> list[int]:
        """Return the place of each measured node among `labels`."""
        places = {str(label): k for k, label in enumerate(self.labels)}
        if self.ground is not None and str(self.ground) in map(str, nodes):
            raise InputError(f"The ground {self.ground!r} is held fixed, but it is measured.")
        if strangers := [node for node in nodes if str(node) not in places]:
            raise InputError(
                f"The drawing has no node named {listed(strangers)}. The recording's nodes are "
                f"{listed(nodes)}. The drawing's are {listed(self.network.labels)}. Rename the "
                "drawing's, or name the recording's with channels (--channels)."
            )
        return [places[str(node)] for node in nodes]


def _check_sizes(weights: Array, edges: Sequence[tuple[Hashable, Hashable]]) -> None:
    sizes = np.abs(weights)
    light, heavy = (
        f"{weights[e]:g} on {named(edges[int(e)])}" for e in (sizes.argmin(), sizes.argmax())
    )
    if sizes.max() / _MOST_RATIO > sizes.min():
        raise InputError(
            f"The drawing's weights run from {light} to {heavy}, and a ratio past {_MOST_RATIO:g} "
            "is lost in rounding. Correct the weight. Draw a rigid link as one node, and leave a "
            "negligible one out."
        )
    if not 1 / _LARGEST < sizes.max() < _LARGEST:
        raise InputError(
            f"The drawing's weight of {heavy} is too {'large' if sizes.max() > 1 else 'small'} to "
            "compute with. Only the weights' ratios matter, so scale them all."
        )


def named(edge: Sequence[object]) -> str:
    """Write an edge by its two ends."""
    return f"{edge[0]} - {edge[1]}"


def listed(labels: Sequence[object]) -> str:
    """Write the first labels, and how many more there are."""
    more = f" and {len(labels) - _LISTED} more" if len(labels) > _LISTED else ""
    return ", ".join(map(str, labels[:_LISTED])) + more
