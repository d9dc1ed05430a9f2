"""Solvers: from eigenvalues of the Jacobian to candidates for the Laplacian's."""

from netident.solvers.base import Solver
from netident.solvers.moments import Moments
from netident.solvers.qz import QZ

__all__ = ["QZ", "Moments", "Solver"]
