"""The paper's filter for large networks."""

from typing import ClassVar

import attrs
import numpy as np

from netident.filters._hull import convex_hull, uniform_moments
from netident.filters._repeats import find_repeats, landmarks
from netident.filters.base import Filter
from netident.support.checks import real_option
from netident.values import Candidates, Moment, Note, Problem, Spectrum

_ZERO = 1e-3


@attrs.frozen(kw_only=True)
class HullMoments(Filter):
    """The paper's heuristic for large networks: M_1, M_2, λ_2 and λ_n from a convex hull.

    It takes the eigenvalues to be uniform on the hull of the repeated candidates. λ_2 and λ_n,
    their least real part other than zero and their greatest, are listed as `tentative`. The
    repeated candidates are reported as eigenvalues only if the modes are exact.

    Attributes:
        tolerance: The paper's ε. By default 15 % of a typical large λ, or a millionth of it for
            the estimator `exact`.

    >>> exact = ni.estimators.Exact(network="path:nodes=3")
    >>> pipeline = ni.Pipeline("oscillator", estimator=exact, filter=HullMoments(), refiner=None)
    >>> round(pipeline.run().moments[0].value, 6)  # the middle of the hull, for a true 4/3
    1.5
    """

    name: ClassVar[str] = "hull-moments"
    tolerance: float | None = attrs.field(default=None, validator=real_option("positive"))

    def select(self, candidates: Candidates, problem: Problem) -> Spectrum:
        found = find_repeats(candidates, problem, self.tolerance, share=0.15)
        values = landmarks(candidates, problem, found)
        if not len(values):
            return Spectrum(())
        hull = convex_hull(values)
        first, second = uniform_moments(hull)
        parts = values.real[values.real > min(_ZERO * np.abs(values).max(), found.tolerance)]
        ends = [parts.min(), parts.max()] if len(parts) else []
        message = (
            f"M_1 ≈ {first:.3g} and M_2 ≈ {second:.3g}"
            + (f", with λ_2 ≈ {ends[0]:.3g} and λ_n ≈ {ends[1]:.3g}," if ends else "")
            + " assume that the spectrum fills the hull of the repeated values evenly. "
            "They are often off by half or more. The preset 'large' has error bars."
        )
        exact = candidates.modes is not None and candidates.modes.complete
        sure = exact & (found.values.real >= -found.tolerance)
        return Spectrum(
            found.values[sure],
            multiplicities=found.multiplicities[sure],
            tentative=np.unique(ends),
            moments=[Moment(1, first, heuristic=True), Moment(2, second, heuristic=True)],
            hull=hull,
            notes=[Note("heuristic", message)],
        )
