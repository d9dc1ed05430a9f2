"""The network as one node sees it: a short chain of units.

Arnoldi's process on Lᵀ, started at node k, gives an orthonormal basis whose first vector is that
node and in which L is a lower Hessenberg matrix H. Initial states that are independent and alike
stay so in any orthonormal basis. So node k behaves as the first of a chain of units coupled by H,
and for a short while only the first few links matter. H₁₁ = L_kk is the degree, and
(H²)₁₁ = (L²)_kk. If L is symmetric, H is symmetric and tridiagonal.
"""

import math

import attrs
import numpy as np

from netident.values import Linearization
from netident.values.base import Array

# Prior widths, in e-folds, and for the skews as a share of a link. They hold what the data says
# little about. The degree's is too wide to matter.
_DEGREE_WIDTH, _FIRST_LINK_WIDTH, _DEEP_WIDTH = 3.0, 0.4, 1.2
# An undirected network needs no skew, but there it stands in for the links that were cut off.
# Without it the degrees come out no better, and their errors too small.
_SKEW_WIDTH = 0.5
_TAYLOR_TERMS = 8


@attrs.frozen
class Chain:
    """Maps free parameters to H.

    They are: `length` for the diagonal, `length` − 1 for the links, and a skew for each entry
    below the diagonal, which is what H has there beyond a symmetric matrix.

    Attributes:
        length: The number of units.
        degree: A typical diagonal entry.
        link: A typical link.
    """

    length: int
    degree: float
    link: float

    def prior(self) -> tuple[Array, Array]:
        """Return the centre and the width of each parameter."""
        n = self.length
        width = np.full(2 * n - 1 + n * (n - 1) // 2, _DEEP_WIDTH)
        width[0], width[n] = _DEGREE_WIDTH, _FIRST_LINK_WIDTH
        width[2 * n - 1 :] = _SKEW_WIDTH
        centre = np.zeros_like(width)
        centre[0] = np.arcsinh(1.0)
        return centre, width

    def start(self, degrees: Array, growth: float) -> Array:
        """Return (sensors, parameters) for nodes of these degrees.

        The entries grow by `growth` e-folds along the chain, as they do where it meets hubs.
        """
        n = self.length
        parameters = np.zeros((len(degrees), 2 * n - 1 + n * (n - 1) // 2))
        parameters[:, 0] = np.arcsinh(degrees / self.degree)
        parameters[:, 1:n] = growth * np.minimum(np.arange(1, n) / 3, 1)
        parameters[:, n : 2 * n - 1] = growth * np.minimum(np.arange(n - 1) / 2, 1)
        return parameters

    def matrices(self, parameters: Array) -> Array:
        """Return H, (..., length, length), from (..., parameters)."""
        n, index = self.length, np.arange(self.length)
        H = np.zeros((*parameters.shape[:-1], n, n))
        H[..., index, index] = self.degree * np.exp(parameters[..., :n])
        # The degree may come out negative: clipping it would bias the mean over sensors.
        relative = np.sinh(parameters[..., 0])
        H[..., 0, 0] = self.degree * relative
        links = self.link * np.exp(parameters[..., n : 2 * n - 1])
        # The first link is the root of the sum of squared weights, so it grows as √degree.
        links[..., 0] *= (0.1 + 0.9 * relative**2) ** 0.25
        H[..., index[:-1], index[1:]] = H[..., index[1:], index[:-1]] = links
        rows, columns = np.tril_indices(n, -1)
        H[..., rows, columns] += links[..., columns] * parameters[..., 2 * n - 1 :]
        return H

    def moments(self, parameters: Array) -> Array:
        """Return (..., 3): L_kk, (L²)_kk, and H₂₂, which is about the neighbours' mean degree."""
        H = self.matrices(parameters)
        return np.stack([H[..., 0, 0], (H @ H)[..., 0, 0], H[..., 1, 1]], axis=-1)


def responses(H: Array, unit: Linearization, states: Array, step: float, count: int) -> Array:
    """Return how the first unit's `states` respond to each initial state of the chain.

    The shape is (..., count, states, length·m), for times 0, `step`, 2 `step` and so on. For a
    discrete unit `step` counts its steps.
    """
    size = H.shape[-1] * unit.states
    coupling = (H[..., :, None, :, None] * unit.D[:, None, :]).reshape(*H.shape[:-2], size, size)
    jacobian = np.kron(np.eye(H.shape[-1]), unit.A) - coupling
    if unit.discrete:
        power = np.linalg.matrix_power(jacobian, round(step))
    else:
        power = _exponentials(step * jacobian)
    rows = np.broadcast_to(np.eye(size)[states], (*H.shape[:-2], len(states), size))
    wanted = count * len(states)
    while (have := rows.shape[-2]) < wanted:
        rows = np.concatenate([rows, rows[..., : wanted - have, :] @ power], axis=-2)
        power = power @ power
    return rows.reshape(*H.shape[:-2], count, len(states), size)


def _exponentials(matrices: Array) -> Array:
    """Scale and square a whole stack at once; SciPy's expm loops, and is several times slower."""
    norm = float(np.abs(matrices).sum(axis=-1).max())
    squarings = max(0, math.frexp(norm)[1] + 2)
    scaled, identity = matrices / 2.0**squarings, np.eye(matrices.shape[-1])
    result = identity + scaled / _TAYLOR_TERMS
    for term in range(_TAYLOR_TERMS - 1, 0, -1):
        result = identity + scaled @ result / term
    for _ in range(squarings):
        result = result @ result
    return result
