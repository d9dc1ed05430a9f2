"""The Laplacian's moments from the Jacobian's."""

from math import comb
from typing import ClassVar

import attrs
import numpy as np
from scipy import linalg

from netident.numerics.algebra import first_vanishing_moment, trace_coefficients
from netident.solvers._roots import eigenvalues_from_moments
from netident.solvers.base import Solver
from netident.support.checks import whole_option
from netident.values import Candidates, Linearization, Modes, Moment, Note, Problem
from netident.values.base import Array

_ALWAYS, _FEWEST, _MOST = 4, 6, 30
_ROUNDING = 10 * np.finfo(float).eps
# The share of the largest eigenvalue to which one must be known, from true and estimated modes.
_EXACT, _ESTIMATED = 1e-5, 1e-2


@attrs.frozen(kw_only=True)
class Moments(Solver):
    """The paper's Eq. 5, corrected: moments of L, and eigenvalues from them if n is small.

    It needs every mode: from the estimator `exact`, or n·m of them with `nodes` given. Each
    eigenvalue is checked against the modes, and left out if the moments do not fix it.

    Attributes:
        order: The highest moment to report. By default n, but at least 6; and 6 past 30 nodes.

    >>> exact = ni.estimators.Exact(network="path:nodes=3")
    >>> pipeline = ni.Pipeline("oscillator", estimator=exact, solver=Moments(), refiner=None)
    >>> round(pipeline.run().moments[0].value, 4)  # the mean degree
    1.3333
    """

    name: ClassVar[str] = "moments"
    order: int | None = attrs.field(default=None, validator=whole_option(1, _MOST))

    def solve(self, modes: Modes, problem: Problem) -> Candidates:
        unit, count = problem.unit, len(modes.values)
        n, extra = divmod(count, unit.states)
        whole = modes.complete or count == (problem.nodes or -1) * unit.states
        notes = [] if whole else [_incomplete(count, problem)]
        if extra or not n:
            return Candidates((), modes=modes, notes=notes)

        for_roots = n if n <= _MOST else 0
        shown = self.order or max(for_roots, _FEWEST)
        order = max(shown, for_roots)
        if vanishing := first_vanishing_moment(unit.B, unit.C, order):
            order = vanishing - 1
            notes.append(_vanishing(vanishing, n))
        if not order:
            return Candidates((), modes=modes, notes=notes)

        series = _Series(modes.values, unit, order)
        noise = np.nan_to_num(modes.stderr) if modes.complete else modes.stderr
        values, stderr = np.empty(0, complex), np.empty(0)
        if 0 < for_roots <= order:
            values, misfit, stderr = eigenvalues_from_moments(
                series.central[1 : n + 1], series.centre, series.radius, modes, unit
            )
            share = _EXACT if modes.complete else _ESTIMATED
            good = misfit <= share * np.abs(values).max() + 1e-9 * series.radius
            values, stderr = values[good], stderr[good]
        # Estimated modes can number n·m and still be wrong: their λ or errors must vouch for them.
        unchecked = not modes.complete and len(values) < n and bool(np.isnan(noise).any())
        moments = series.moments(min(shown, order), noise, unchecked) if whole else []
        if len(values) < n and not (vanishing and vanishing <= n):
            notes.append(_ill_conditioned(len(values), n, exact=modes.complete))
        if whole and len(moments) < min(shown, order):
            message = f"M_{len(moments) + 1} and later moments are left out: rounding swamps them."
            notes.append(Note("ill-conditioned", message))
        return Candidates(values, modes=modes, stderr=stderr, moments=moments, notes=notes)


class _Series:
    """The triangular system, solved for x = (λ − centre) / radius.

    Raw power sums share their leading digits, so both μ and λ are first moved to their means.
    """

    def __init__(self, modes: Array, unit: Linearization, order: int) -> None:
        m, D = unit.states, unit.D
        middle = modes.mean().real
        self.centre = float((np.trace(unit.A) - m * middle) / np.trace(D))
        self._span = np.abs(modes - middle).max() or abs(middle) or 1.0
        self.radius = float(self._span / np.abs(np.linalg.eigvals(D)).max())
        A = (unit.A - self.centre * D - middle * np.eye(m)) / self._span
        self._system = trace_coefficients(A, D * self.radius / self._span, order) / m
        self._powers = ((modes - middle) / self._span) ** np.arange(order + 1)[:, None]
        self._rounding = _ROUNDING * (np.abs(modes).max() or 1.0)
        self.central = self._solve(self._powers.mean(axis=1).real)

    def _solve(self, right: Array) -> Array:
        return linalg.solve_triangular(self._system, right, lower=True)

    def moments(self, order: int, noise: Array, heuristic: bool) -> list[Moment]:
        """Return M_1..M_order of L, with the errors that the modes' `noise` gives them."""
        slopes = np.zeros_like(self._powers)
        slopes[1:] = np.arange(1, len(slopes))[:, None] * self._powers[:-1]
        slopes = self._solve(slopes) / (self._span * len(noise))
        # High moments are small differences of large terms, and carry those terms' rounding.
        terms = np.abs(self._system) @ np.abs(self.central)
        cancelled = _ROUNDING * np.abs(self._solve(np.eye(len(terms)))) @ terms
        found = []
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(1, order + 1):
                j = np.arange(k + 1)
                weights = [comb(k, i) for i in j] * self.centre ** (k - j) * self.radius**j
                value = weights @ self.central[: k + 1]
                reach = np.abs(weights @ slopes[: k + 1])
                rounding = reach.sum() * self._rounding + np.abs(weights) @ cancelled[: k + 1]
                size = max(abs(value), np.abs(self.centre) ** k)
                if not np.isfinite(value) or (k > _ALWAYS and not rounding <= size):
                    break
                # The two modes of a conjugate pair err together, hence the 2.
                error = rounding + np.sqrt(2 * np.sum((reach * noise) ** 2))
                found.append(Moment(k, value, error, heuristic=heuristic))
        return found


def _incomplete(count: int, problem: Problem) -> Note:
    m = problem.unit.states
    if problem.nodes is None and count and count % m == 0:
        cause = f"nothing shows that these {count} are all. If there are {count // m} nodes, say so"
        cause += " with nodes (--nodes)"
    else:
        needed = f"a multiple of {m}" if problem.nodes is None else problem.nodes * m
        cause = f"there are {count} instead of {needed}. Use the solver 'qz', which takes any"
    return Note("incomplete-modes", f"No moments are given: they need every mode, and {cause}.")


def _vanishing(k: int, n: int) -> Note:
    lost = f"M_{k}(L) or any later moment" + (", nor the eigenvalues" if k <= n else "")
    message = f"M_{k}(BCᵀ) = 0, so Eq. 5 cannot give {lost}. The solver 'qz' does not need it."
    return Note("vanishing-moment", message)


def _ill_conditioned(found: int, n: int, *, exact: bool) -> Note:
    cause = "rounding" if exact else "the modes' errors, or the modes do not fit the unit"
    message = (
        f"The moments fix {found} of {n} eigenvalues: the roots of a polynomial of degree {n} are "
        f"too sensitive to {cause}. The solver 'qz' has no such limit."
    )
    return Note("ill-conditioned", message)
