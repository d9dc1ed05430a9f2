"""The refiner role."""

from abc import abstractmethod
from typing import ClassVar

from netident.component import Component
from netident.values import Problem, Spectrum


class Refiner(Component):
    """Improves a spectrum by going back to the recording."""

    __slots__ = ()

    role: ClassVar[str] = "refiner"
    needs_recording: ClassVar[bool] = True

    @abstractmethod
    def refine(self, spectrum: Spectrum, problem: Problem) -> Spectrum:
        """Return a spectrum that replaces the incoming one, which may be poor or empty."""
