"""What the stages of a pipeline made of one problem."""

from typing import NamedTuple

from netident.values.candidates import Candidates
from netident.values.modes import Modes
from netident.values.problem import Problem
from netident.values.spectrum import Spectrum


class Stages(NamedTuple):
    """A problem, and each stage's value. `refined` is None if there was no refiner."""

    problem: Problem
    modes: Modes
    candidates: Candidates
    filtered: Spectrum
    refined: Spectrum | None

    @property
    def final(self) -> Spectrum:
        """The last spectrum."""
        return self.filtered if self.refined is None else self.refined
