"""The estimator role."""

from abc import abstractmethod
from typing import ClassVar

from netident.component import Component
from netident.values import Modes, Problem


class Estimator(Component):
    """Finds eigenvalues μ of the network's Jacobian in a recording."""

    __slots__ = ()

    role: ClassVar[str] = "estimator"
    needs_recording: ClassVar[bool] = True

    @abstractmethod
    def estimate(self, problem: Problem) -> Modes:
        """Return the modes of `problem.runs`, usually through `Modes.from_multipliers`."""
