"""A weighted graph."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Any, Self

import attrs
import numpy as np
from scipy import sparse

from netident.errors import InputError
from netident.support.checks import whole
from netident.support.limits import MAX_DENSE_NODES, MAX_NODES
from netident.values.base import Array, frozen_array


@attrs.frozen(eq=False, init=False, repr=False)
class Network:
    """A weighted graph in which `weights[k, j]` is the influence of node j on node k.

    Args:
        weights: (n, n), dense or sparse. Self-loops do nothing under diffusive coupling and are
            dropped.
        labels: A name a node. 0 to n − 1 by default.
    """

    _weights: Any
    labels: tuple[Hashable, ...]

    def __init__(self, weights: Any, labels: Iterable[Hashable] | None = None) -> None:
        if not sparse.issparse(weights):
            weights = frozen_array(weights, float, "The weight matrix")
        elif weights.dtype.kind == "c":
            raise InputError("The weight matrix must be real, not complex.")
        if weights.ndim != 2 or weights.shape[0] != weights.shape[1]:
            raise InputError(
                f"The weight matrix must be square, not of shape {weights.shape}. "
                "For a list of edges, use Network.from_edges."
            )
        n = whole("The number of nodes", weights.shape[0], 1, MAX_NODES)
        matrix = sparse.csr_array(weights, dtype=float)
        if not np.isfinite(matrix.data).all():
            raise InputError("The weights must be finite.")
        matrix = sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))
        matrix.eliminate_zeros()
        names = tuple(range(n) if labels is None else labels)
        if len(names) != n or len(set(names)) != n:
            raise InputError(f"A network of {n} nodes needs {n} distinct labels.")
        object.__setattr__(self, "_weights", matrix)
        object.__setattr__(self, "labels", names)

    @classmethod
    def from_edges(cls, edges: Iterable[Any], *, directed: bool = False) -> Self:
        """Build a network from (source, target) or (source, target, weight) rows.

        An edge sets `weights[target, source]`, and the reverse too unless `directed`. Repeated
        edges add up. Nodes are sorted by label if the labels can be.
        """
        rows = [tuple(edge) if np.iterable(edge) else () for edge in edges]
        if not rows or any(len(row) not in (2, 3) for row in rows):
            raise InputError("Each edge must be (source, target) or (source, target, weight).")
        labels = list(dict.fromkeys(node for row in rows for node in row[:2]))
        with suppress(TypeError):
            labels = sorted(labels)
        index = {label: position for position, label in enumerate(labels)}
        weights = frozen_array([row[2] if row[2:] else 1 for row in rows], float, "The weights")
        ends = ([index[row[1]] for row in rows], [index[row[0]] for row in rows])
        matrix = sparse.csr_array((weights, ends), shape=(len(labels),) * 2)
        return cls(matrix if directed else matrix + matrix.T, map(_plain, labels))

    @property
    def weights(self) -> Any:
        """A copy of W, as a SciPy sparse array."""
        return self._weights.copy()

    @property
    def nodes(self) -> int:
        """n, the number of nodes."""
        return len(self.labels)

    @property
    def undirected(self) -> bool:
        """Whether W is symmetric."""
        return bool((self._weights != self._weights.T).nnz == 0)

    def degrees(self) -> Array:
        """Return the (n,) weighted in-degrees: the row sums of W."""
        return np.asarray(self._weights.sum(axis=1)).ravel()

    def laplacian(self) -> Any:
        """Return L = diag(degrees) − W, as a SciPy sparse array."""
        return sparse.csr_array(sparse.diags_array(self.degrees()) - self._weights)

    def eigenvalues(self) -> Array:
        """Return σ(L): (n,) complex, repeats included, sorted by real then imaginary part."""
        whole("The node count for a full spectrum", self.nodes, 1, MAX_DENSE_NODES)
        solve = np.linalg.eigvalsh if self.undirected else np.linalg.eigvals
        return np.sort(solve(self.laplacian().toarray()).astype(complex))

    def __eq__(self, other: object) -> bool:
        """Networks are equal when their weights are, whatever their labels."""
        if not isinstance(other, Network):
            return NotImplemented
        return self.nodes == other.nodes and (self._weights != other._weights).nnz == 0

    def __hash__(self) -> int:
        return hash((self.nodes, self._weights.nnz))

    def __repr__(self) -> str:
        kind, twice = ("undirected", 2) if self.undirected else ("directed", 1)
        return f"Network({self.nodes} nodes, {self._weights.nnz // twice} {kind} edges)"


def _plain(label: Hashable) -> Hashable:
    """Return node 3 as 3, though an array of weighted edges holds it as 3.0."""
    label = label.item() if isinstance(label, np.generic) else label
    return int(label) if isinstance(label, float) and label.is_integer() else label
