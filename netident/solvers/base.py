"""The solver role."""

from abc import abstractmethod
from typing import ClassVar

from netident.component import Component
from netident.values import Candidates, Modes, Problem


class Solver(Component):
    """Turns eigenvalues μ of the Jacobian into candidates for the Laplacian's."""

    __slots__ = ()

    role: ClassVar[str] = "solver"

    @abstractmethod
    def solve(self, modes: Modes, problem: Problem) -> Candidates:
        """Return values of λ that would explain `modes` for `problem.unit`."""
