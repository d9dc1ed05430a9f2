"""An undirected network with masses, as a list of weights."""

import attrs
import numpy as np

from netident.errors import InputError
from netident.values.base import Array


@attrs.frozen(eq=False)
class Model:
    """L = M⁻¹K on n nodes, where K is the Laplacian of t weights and M is diagonal.

    Attributes:
        ends: (t, 2) the nodes that each weight joins. The index n is the ground.
        weights: (t,), of which any may be zero.
        masses: (n,) with a mean of 1.
    """

    ends: Array
    weights: Array
    masses: Array

    @property
    def size(self) -> int:
        """n, which does not count the ground."""
        return len(self.masses)

    def adjacency(self) -> Array:
        """Return the symmetric (n + 1, n + 1) weights, with the ground last."""
        matrix = np.zeros((self.size + 1,) * 2)
        np.add.at(matrix, tuple(self.ends.T), self.weights)
        return matrix + matrix.T

    def symmetric(self) -> Array:
        """Return the (n, n) matrix M^(−1/2) K M^(−1/2), which has the eigenvalues of L."""
        adjacency, roots = self.adjacency(), np.sqrt(self.masses)
        return (np.diag(adjacency.sum(axis=1)) - adjacency)[:-1, :-1] / np.outer(roots, roots)

    def modes(self) -> tuple[Array, Array]:
        """Return the ascending eigenvalues, and the (n, n) eigenvectors V with VᵀMV = I."""
        levels, vectors = np.linalg.eigh(self.symmetric())
        return levels, vectors / np.sqrt(self.masses)[:, None]

    def across(self, fields: Array) -> Array:
        """Take (..., n) values at the nodes to their (..., t) differences across each weight."""
        grounded = np.concatenate([fields, np.zeros((*fields.shape[:-1], 1))], axis=-1)
        return grounded[..., self.ends[:, 0]] - grounded[..., self.ends[:, 1]]

    def weighted(self, weights: Array) -> "Model":
        """Return the same nodes with other weights."""
        return Model(self.ends, weights, self.masses)


def require_flag(masses: object) -> None:
    """Raise if the argument `masses` holds masses."""
    if not isinstance(masses, bool | np.bool_):
        raise InputError("masses must be True or False. The masses are fitted, never given.")


def all_pairs(size: int, *, ground: bool) -> Array:
    """Return the (t, 2) ends of every weight that `size` nodes can have."""
    return np.column_stack(np.triu_indices(size + ground, 1))
