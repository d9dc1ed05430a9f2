"""The paper's filter for small nonlinear networks."""

from typing import ClassVar

import attrs
import numpy as np

from netident.filters._hull import convex_hull, distance
from netident.filters._repeats import distinct, find_repeats, landmarks
from netident.filters.base import Filter
from netident.support.checks import real_option
from netident.values import Candidates, Note, Problem, Spectrum


@attrs.frozen(kw_only=True)
class ConvexHull(Filter):
    """The paper's Section 5.2: keep every candidate within ε of the hull of the repeated ones.

    If the repeated values are all real, the region is the strip from 0 to the largest of them.
    Nothing is added to them if they number as many as the nodes, or if the modes are exact.

    Attributes:
        tolerance: The paper's ε. By default 3 % of a typical large λ, or a millionth of it for the
            estimator `exact`.

    >>> exact = ni.estimators.Exact(network="path:nodes=3")
    >>> pipeline = ni.Pipeline("oscillator", estimator=exact, filter=ConvexHull(), refiner=None)
    >>> pipeline.run().eigenvalues.real[1:].round(6)
    array([1., 3.])
    """

    name: ClassVar[str] = "convex-hull"
    tolerance: float | None = attrs.field(default=None, validator=real_option("positive"))

    def select(self, candidates: Candidates, problem: Problem) -> Spectrum:
        found = find_repeats(candidates, problem, self.tolerance, share=0.03)
        margin, rest = found.tolerance, found.rest
        possible = found.values.real >= -margin
        values, counts = found.values[possible], found.multiplicities[possible]
        points = landmarks(candidates, problem, found)
        if not len(points):
            return Spectrum(())
        if points.imag.any():
            hull = convex_hull(points)
            inside = distance(rest, hull) <= margin
        else:
            hull = convex_hull(np.array([0, max(points.real.max(), 0)], complex))
            # The strip starts at −ε, as an estimate of λ = 0 falls on either side of it.
            inside = (rest.real >= -margin) & (rest.real <= hull[-1].real + margin)
            inside &= np.abs(rest.imag) <= margin

        lone = rest[inside & (not found.whole)]
        lone, _ = distinct(lone, np.full(len(lone), 1e-6 * margin), problem, margin)
        notes = []
        if len(lone):
            message = (
                f"Of these values, {len(lone)} are not repeated, and were kept only because they "
                "lie in the hull of those that are. Spurious candidates may lie there too."
            )
            notes.append(Note("heuristic", message))
        return Spectrum(
            [*values, *lone], multiplicities=[*counts, *[1] * len(lone)], hull=hull, notes=notes
        )
