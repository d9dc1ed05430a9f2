"""Which values of different set-ups are one eigenvalue, and their mean."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import chdtrc

from netident.values.base import Array

# For each set-up that has an eigenvalue, its index among that set-up's values.
Group = dict[int, int]

# Two values are one if they lie within this many standard errors,
_SAME = 5.0
# or, as the network may have changed a little, within these shares of their size and their gaps.
_DRIFT, _ISOLATED = 0.03, 0.25
# The chance that measurements which agree are said to differ.
_FALSE_ALARM = 0.003
# An error is taken as at least this share of the largest value, so that its weight is finite.
ROUNDING = 1e-12


def groups(values: Sequence[Array], errors: Sequence[Array]) -> list[Group]:
    """Group the set-ups' values. No group has two of one set-up."""
    found: list[Group] = []
    for setup, (own, own_errors) in enumerate(zip(values, errors, strict=True)):
        means = [mean(picked(values, group), picked(errors, group)) for group in found]
        known, known_errors = np.array(means).reshape(-1, 2).T
        pairs = matches(known, known_errors.real, own, own_errors)
        for group, index in pairs:
            found[group][setup] = index
        new = sorted(set(range(len(own))) - {index for _, index in pairs})
        found += [{setup: index} for index in new]
    return found


def matches(
    first: Array, first_errors: Array, second: Array, second_errors: Array
) -> list[tuple[int, int]]:
    """Return the pairs of indices at which two lists of values have the same eigenvalue."""
    if not len(first) or not len(second):
        return []
    apart = np.abs(first[:, None] - second)
    size = np.abs(first)[:, None] + np.median(np.abs(np.r_[first, second])) / 10
    drift = np.minimum(_DRIFT * size, _ISOLATED * np.minimum.outer(_gaps(first), _gaps(second)))
    allowed = apart <= np.fmax(_SAME * np.hypot.outer(first_errors, second_errors), drift)
    # As many pairs as possible and, among those choices, the nearest.
    costs = np.where(allowed, apart**2 / (apart.max() ** 2 or 1), apart.size + 1)
    pairs = zip(*linear_sum_assignment(costs), strict=True)
    return [(int(a), int(b)) for a, b in pairs if allowed[a, b]]


def picked(lists: Sequence[Array], group: Group) -> Array:
    """Return a group's entries of the set-ups' lists."""
    return np.array([lists[setup][index] for setup, index in group.items()])


def excess(values: Array, errors: Array) -> float:
    """Return the variance between measurements beyond their errors, or 0 if they agree."""
    if len(values) < 2 or not np.isfinite(errors).all():
        return 0.0
    weights = _weights(values, errors)
    statistic = weights @ np.abs(values - np.average(values, weights=weights)) ** 2
    if chdtrc(len(values) - 1, statistic) > _FALSE_ALARM:
        return 0.0
    # DerSimonian and Laird's estimate.
    pairs = np.triu(np.outer(weights, weights), 1).sum()
    return float((statistic - len(values) + 1) * weights.sum() / (2 * pairs))


def mean(values: Array, errors: Array) -> tuple[complex, float]:
    """Return the weighted mean and its error, which allows for any `excess`."""
    known = np.isfinite(errors) & np.isfinite(values)
    if not known.any():
        return values.mean(), np.nan
    values, errors = values[known], errors[known]
    errors = np.sqrt(errors**2 + excess(values, errors))
    shares = _weights(values, errors) / _weights(values, errors).sum()
    return shares @ values, float(np.linalg.norm(shares * errors))


def _weights(values: Array, errors: Array) -> Array:
    return np.maximum(errors, ROUNDING * (max(np.abs(values).max(), errors.max()) or 1)) ** -2.0


def _gaps(values: Array) -> Array:
    apart = np.abs(values[:, None] - values)
    np.fill_diagonal(apart, np.inf)
    return apart.min(axis=1)
