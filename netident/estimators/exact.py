"""The modes of a known network."""

from typing import ClassVar

import attrs

from netident.estimators.base import Estimator
from netident.graphs.sources import draw_network
from netident.values import Modes, Problem
from netident.values.network import Network


@attrs.frozen(kw_only=True)
class Exact(Estimator):
    """The true modes of a given network, to test the later stages without estimation error.

    σ(J) is the union of σ(A − λD) over σ(L), so the Kronecker product is never formed.

    Attributes:
        network: A weight matrix, a sparse matrix, a networkx graph, an edge list's path, or a
            generator's spec.

    >>> Exact(network="path:nodes=2").estimate(ni.Problem(None, ni.Linear(A=-1, B=1))).values.real
    array([-1., -3.])
    """

    name: ClassVar[str] = "exact"
    needs_recording: ClassVar[bool] = False
    network: Network = attrs.field(converter=draw_network)

    def estimate(self, problem: Problem) -> Modes:
        eigenvalues = self.network.eigenvalues()
        real = eigenvalues.imag == 0
        # Real arithmetic for real λ, and mirroring for pairs, keep the modes exactly conjugate.
        upper = problem.unit.modes(eigenvalues[eigenvalues.imag > 0]).ravel()
        on_axis = problem.unit.modes(eigenvalues[real].real).ravel()
        return Modes([*on_axis, *upper, *upper.conj()], complete=True)
