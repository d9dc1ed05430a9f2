"""From the sensors' own moments to the network's, with errors that allow for hubs."""

import numpy as np
from scipy.special import ndtr, stdtrit

from netident.refiners.local_moments.fit import Fit
from netident.values import Moment
from netident.values.base import Array

# The errors are sized so that this many of them make an interval with its Gaussian coverage.
_REACH = 3.0


def degree_errors(fit: Fit, runs: int) -> Array:
    """Return the standard error of each sensor's degree."""
    variances = _own_variances(fit, runs)[:, 0] + (fit.shared[:, 0] ** 2).sum(axis=1)
    # A node without neighbours fits so well that the chain's own limits set its error.
    return np.sqrt(np.maximum(variances, 1e-3 * np.median(variances)))


def unseen_hubs(fit: Fit) -> float:
    """Return by how much the network's mean squared degree clearly exceeds the sensors'.

    A few sensors mostly miss the hubs, but are often next to them. In an undirected network the
    mean of d_k² equals the mean of d_k times the mean degree of k's neighbours, and the second
    form is far less at the mercy of a rare node. H₂₂ is that neighbours' degree, or less.
    """
    degrees, neighbours = fit.moments[:, 0], fit.moments[:, 2]
    gaps = degrees * (neighbours - degrees)
    if len(gaps) < 2:
        return 0.0
    return max(0.0, float(gaps.mean() - gaps.std(ddof=1) / np.sqrt(len(gaps))))


def pooled(fit: Fit, runs: int, nodes: int | None) -> list[Moment]:
    """Return M₁ and M₂: the means over the sensors. None if one sensor must speak for many."""
    count = len(fit.moments)
    unmeasured = 1.0 if nodes is None else 1 - count / nodes
    if count < 2 and unmeasured:
        return []
    hubs = unseen_hubs(fit)
    moments = []
    for index, missed in enumerate((hubs / count, hubs**2)):
        values, own = fit.moments[:, index], _own_variances(fit, runs)[:, index]
        variance = (1 - unmeasured) * own.mean() / count
        if unmeasured:
            scatter = max(_scatter(values), np.median(own))
            variance += unmeasured * (scatter / count + missed)
        variance += (fit.shared[:, index].mean(axis=0) ** 2).sum()
        # Each sensor's fit has a bias of order 1/runs, which more sensors do not average away.
        bias = np.sqrt(np.median(own) / (2 * runs))
        moments.append(Moment(index + 1, values.mean(), max(np.sqrt(variance), bias)))
    return moments


def _own_variances(fit: Fit, runs: int) -> Array:
    """The Fisher variances, widened as Student's are: each run tells little of a sensor's chain."""
    return fit.variances * (1 + 5 / runs)


def _scatter(values: Array) -> float:
    """Return the variance of the values, widened where few or skewed ones understate it."""
    student = stdtrit(len(values) - 1, ndtr(_REACH)) * values.std(ddof=1)
    # Skew misleads when the tail was missed. One hub that was hit widens the error by itself.
    body = np.minimum(values, np.sort(values)[-2])
    skewness = max(np.mean((body - body.mean()) ** 3), 0) / max(body.std() ** 3, 1e-300)
    # The first Cornish-Fisher term of the studentized mean.
    quantile = _REACH + skewness * (2 * _REACH**2 + 1) / (6 * np.sqrt(len(values)))
    return float(max(student, quantile * body.std(ddof=1)) / _REACH) ** 2
