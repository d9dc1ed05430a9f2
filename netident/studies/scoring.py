"""How near an answer is to the truth."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from scipy.optimize import linear_sum_assignment

from netident.analysis.planning.bound import distinct
from netident.result import Result
from netident.support.checks import real
from netident.values import Linearization, Modes
from netident.values.base import Array, companion, finite_vector

# The truth is computed too, to about this share of its largest value.
_TRUTH_ERROR = 1e-14
# A mode that moves by less than this share of the most mobile one has moved only by rounding.
_UNMOVED = 1e-6


def _floats(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(map(float, values))


@attrs.frozen(kw_only=True)
class Score:
    """One answer against the truth.

    Attributes:
        true: The number of distinct true eigenvalues.
        reported: The number of values reported.
        found: How many true values have a reported one of their own within the tolerance.
        with_errors: How many reported values have a standard error.
        covered: How many of those lie within 3 standard errors of a true value.
        errors: |error| of each value found.
        error_ratios: |error| over the Cramér-Rao bound, for each value found whose bound is under a
            third of the tolerance. Of the others, only the lucky ones are found.
        stderr_ratios: The standard error over the bound, for each value found that has one.
        z_scores: The distance to the nearest true value over the standard error, for each reported
            value that has one. A value that was held at its true place has none.
        excused: How many further reported values have a true one of their own within the leeway
            that their standard errors give them. They are neither found nor false.
    """

    true: int
    reported: int
    found: int
    with_errors: int
    covered: int
    errors: tuple[float, ...] = attrs.field(converter=_floats)
    error_ratios: tuple[float, ...] = attrs.field(converter=_floats)
    stderr_ratios: tuple[float, ...] = attrs.field(converter=_floats)
    z_scores: tuple[float, ...] = attrs.field(default=(), converter=_floats)
    excused: int = 0

    @property
    def recovered(self) -> float:
        """The share of the true values that were found."""
        return self.found / self.true

    @property
    def false(self) -> int:
        """How many reported values have no true one of their own within the tolerance or leeway."""
        return self.reported - self.found - self.excused

    @property
    def coverage(self) -> float | None:
        """The share of values within 3 standard errors of a true one; None if none has an error."""
        return self.covered / self.with_errors if self.with_errors else None


def score(
    answer: Any,
    truth: Any,
    *,
    tolerance: float = 0.05,
    stderr: Any = None,
    bound: Any = None,
    leeway: float = 0.0,
) -> Score:
    """Score an answer.

    Args:
        answer: A `Result`, or the reported values. An `unreliable` result reports nothing, and
            tentative values are not counted.
        truth: The distinct true eigenvalues.
        tolerance: The greatest distance at which a value counts as found.
        stderr: The standard errors of values given as an array.
        bound: The Cramér-Rao bound of each of `truth`, if known.
        leeway: A value is not false if a true one lies within this many of its standard errors.

    >>> scored = score([0.01, 1.0, 7.0], [0, 1, 2, 3])
    >>> scored.recovered, scored.false
    (0.5, 1)
    """
    if isinstance(answer, Result):
        keep = slice(0 if answer.status == "unreliable" else None)
        answer, stderr = answer.eigenvalues[keep], answer.stderr[keep]
    values, truth = finite_vector(answer, "The answer"), finite_vector(truth, "The truth")
    stderr = companion(stderr, len(values), np.nan, "stderr")
    bound = companion(bound, len(truth), np.nan, "bound")
    scored = _score(values, stderr, truth, real("tolerance", tolerance, "positive"), bound)
    if not real("leeway", leeway, "non-negative"):
        return scored
    true = are_true(values, truth, np.fmax(tolerance, leeway * stderr))
    return attrs.evolve(scored, excused=int(true.sum()) - scored.found)


def are_true(values: Array, truth: Array, reach: Array) -> Array:
    """Mark each of `values` that gets a true one of its own within its `reach`."""
    rows, _ = _match(np.abs(values[:, None] - truth), reach[:, None])
    return np.isin(np.arange(len(values)), rows)


def score_modes(modes: Modes, unit: Linearization, truth: Array, tolerance: float) -> Score | None:
    """Score an estimator's modes against those that the true eigenvalues give `unit`.

    A mode counts as found within the distance that it moves when its eigenvalue moves by
    `tolerance`. Modes that do not move say nothing of the network, and are not looked for. An
    estimator may fit spare modes to noise, so only the errors of those found are judged.
    """
    every = unit.modes(truth)
    moved = np.abs(every[:, :, None] - unit.modes(truth + tolerance)[:, None, :]).min(axis=2)
    coupled = moved > _UNMOVED * moved.max()
    if not coupled.any():
        return None
    true = distinct(every[coupled])
    reach = moved[coupled][np.abs(true[:, None] - every[coupled]).argmin(axis=1)]
    found, _ = _match(np.abs(modes.values[:, None] - true), reach)
    stderr = np.full(len(modes.values), np.nan)
    stderr[found] = modes.stderr[found]
    return _score(modes.values, stderr, true, reach, np.full(len(true), np.nan))


def _score(
    values: Array, stderr: Array, truth: Array, tolerance: float | Array, bound: Array
) -> Score:
    distance = np.abs(values[:, None] - truth)
    rows, columns = _match(distance, tolerance)
    slack = _TRUTH_ERROR * (np.abs(truth).max(initial=0) or 1)
    errors, nearest = distance[rows, columns], distance.min(axis=1, initial=np.inf)
    held = (stderr == 0) & (nearest <= slack)
    return Score(
        true=len(truth),
        reported=len(values),
        found=len(rows),
        with_errors=int(np.count_nonzero(~np.isnan(stderr))),
        covered=int(np.count_nonzero(nearest <= 3 * stderr + slack)),
        errors=errors.tolist(),
        error_ratios=_ratios(errors, np.where(3 * bound <= tolerance, bound, np.nan)[columns]),
        stderr_ratios=_ratios(stderr[rows], bound[columns]),
        z_scores=_ratios(nearest[~held], stderr[~held] + slack / 3),
    )


def _match(distance: Array, tolerance: float | Array) -> tuple[Array, Array]:
    """Pair off as many as possible within the tolerance, and among such pairings the nearest."""
    near = distance <= tolerance
    # One more pair outweighs every distance together.
    rows, columns = linear_sum_assignment(np.where(near, distance / tolerance, len(distance) + 1))
    kept = near[rows, columns]
    return rows[kept], columns[kept]


def _ratios(errors: Array, bound: Array) -> list[float]:
    known = np.isfinite(errors) & np.isfinite(bound) & (bound > 0)
    return (errors[known] / bound[known]).tolist()
