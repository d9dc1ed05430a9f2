"""The paper's Algorithm 1."""

from typing import ClassVar

import attrs
import numpy as np

from netident.filters._repeats import find_repeats
from netident.filters.base import Filter
from netident.support.checks import real_option
from netident.values import Candidates, Note, Problem, Spectrum


@attrs.frozen(kw_only=True)
class Multiplicity(Filter):
    """The paper's Algorithm 1: keep the candidates that m different modes repeat, and average.

    Attributes:
        tolerance: The paper's ε: how near two candidates must be to count as one. By default 1.5 %
            of a typical large λ, or a millionth of it for the estimator `exact`.

    >>> exact = ni.estimators.Exact(network="path:nodes=3")
    >>> pipeline = ni.Pipeline("oscillator", estimator=exact, filter=Multiplicity(), refiner=None)
    >>> pipeline.run().eigenvalues.real[1:].round(6)
    array([1., 3.])
    """

    name: ClassVar[str] = "multiplicity"
    tolerance: float | None = attrs.field(default=None, validator=real_option("positive"))

    def select(self, candidates: Candidates, problem: Problem) -> Spectrum:
        found = find_repeats(candidates, problem, self.tolerance, share=0.015)
        notes = []
        if negative := np.count_nonzero(found.values.real < -found.tolerance):
            message = (
                f"Values with a negative real part are repeated too ({negative}). Unless some "
                "weights are negative they are false; the filter 'matching' leaves them out."
            )
            notes.append(Note("negative-eigenvalues", message))
        return Spectrum(found.values, multiplicities=found.multiplicities, notes=notes)
