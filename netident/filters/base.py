"""The filter role."""

from abc import abstractmethod
from typing import ClassVar

from netident.component import Component
from netident.values import Candidates, Problem, Spectrum


class Filter(Component):
    """Tells the Laplacian's eigenvalues from the spurious candidates."""

    __slots__ = ()

    role: ClassVar[str] = "filter"

    @abstractmethod
    def select(self, candidates: Candidates, problem: Problem) -> Spectrum:
        """Return the candidates that are eigenvalues of L, each distinct value once."""
