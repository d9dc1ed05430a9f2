"""Which eigenvalue of one result is which of another."""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from netident.analysis.change.report import Verdict
from netident.values import Identification
from netident.values.base import Array

Matches = dict[tuple[Any, Any], Verdict]  # by the index in each result, or None

# The errors of exact modes are rounding, which a repeated eigenvalue magnifies.
ROUNDING = 1e-7
# Two shapes belong to one mode if the squared cosine of their angle is at least this.
_ALIKE = 0.8
# At so many sensors, shapes tell a mode that moved by up to this share of its value.
_TELLING, _FARTHEST = 3, 0.1


def errors_of(result: Identification) -> Array:
    """Return the (k,) standard errors of the eigenvalues, with a floor for rounding."""
    floor = max(ROUNDING * np.abs(result.eigenvalues).max(initial=0), np.finfo(float).tiny)
    return (np.fmax if result.modes.complete else np.maximum)(result.stderr, floor)


def matched(before: Identification, after: Identification, threshold: float) -> Matches:
    """Pair the eigenvalues of two results, and tell which moved by `threshold` standard errors."""
    results, errors = (before, after), (errors_of(before), errors_of(after))
    if not all(len(error) and np.isfinite(error).all() for error in errors):
        return {}
    old, new = before.eigenvalues, after.eigenvalues
    distance, spread = np.abs(old[:, None] - new), np.hypot(errors[0][:, None], errors[1])
    close = distance <= threshold * spread
    alike, sensors = _alike(before, after)
    # Two modes that are each other's nearest are one, unless their shapes differ.
    same = alike & _mutually_nearest(distance)
    if sensors >= _TELLING:
        # Their shapes also pick a mode out from among nearer ones, which are then no match for it.
        told = _mutually_nearest(np.where(alike, distance, np.inf))
        told &= alike & (distance <= _FARTHEST * np.abs(new))
        close &= alike | ~(told.any(axis=1, keepdims=True) | told.any(axis=0))
        same |= told
    rows: Matches = {}
    # One value may stand for two of the other result's, which it could not tell apart.
    for i in np.flatnonzero(close.any(axis=1)):
        rows[i, np.argmin(np.where(close[i], distance[i], np.inf))] = "steady"
    for j in set(np.flatnonzero(close.any(axis=0))) - {j for _, j in rows}:
        rows[np.argmin(np.where(close[:, j], distance[:, j], np.inf)), j] = "steady"

    # A value that the other result holds as tentative was seen there too.
    lone = [np.flatnonzero(~close.any(axis=1)), np.flatnonzero(~close.any(axis=0))]
    left, right = (
        [
            k
            for k in lone[s]
            if not _hinted(results[s].eigenvalues[k], errors[s][k], results[1 - s], threshold)
        ]
        for s in (0, 1)
    )
    complete = [result.status == "complete" for result in results]
    # The same sensors miss much the same modes, so they cannot mostly disagree by chance.
    wholesale = min(len(left), len(right)) > max(len(rows), 2)
    wholesale &= set(before.measured) == set(after.measured)
    costs = np.where(same, 0, distance**2)[np.ix_(left, right)]
    for a, b in zip(*linear_sum_assignment(costs), strict=True):
        i, j = left[a], right[b]
        if any(complete) or wholesale or same[i, j]:
            rows[i, j] = "moved"
    for i in set(lone[0]) - {i for i, _ in rows}:
        rows[i, None] = "moved" if complete[1] and i in left else "unmatched"
    for j in set(lone[1]) - {j for _, j in rows}:
        rows[None, j] = "moved" if complete[0] and j in right else "unmatched"
    return rows


def _hinted(value: complex, error: float, other: Identification, threshold: float) -> bool:
    spread = np.hypot(error, np.nan_to_num(other.spectrum.tentative_stderr))
    return bool((np.abs(other.tentative - value) <= threshold * spread).any())


def _mutually_nearest(distance: Array) -> Array:
    return (distance == distance.min(axis=0)) & (distance == distance.min(axis=1, keepdims=True))


def _alike(before: Identification, after: Identification) -> tuple[Array, int]:
    """Return for each two modes whether their shapes could be one, and at how many sensors."""
    common = [node for node in before.measured if node in after.measured]
    if not (before.shapes and after.shapes) or len(common) < 2:
        return np.ones((len(before.eigenvalues), len(after.eigenvalues)), bool), 0
    old, new = (
        [
            np.linalg.qr(shape[list(map(result.measured.index, common))])[0]
            for shape in result.shapes
        ]
        for result in (before, after)
    )
    cosines = np.array([[np.linalg.norm(a.conj().T @ b, 2) for b in new] for a in old])
    return cosines**2 >= _ALIKE, len(common)
