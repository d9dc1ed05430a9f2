"""How much of a recording a fit leaves unexplained. Notes and pictures quote this one figure."""

from collections.abc import Sequence

import numpy as np

from netident.values.base import Array
from netident.values.problem import Problem


def unexplained_share(problem: Problem, fitted: Sequence[Array]) -> float:
    """Return the residual's root-mean-square as a share of the signal's, noise included.

    Each channel counts alike, whatever its gain, and its signal is taken about each run's mean.
    Samples that are missing, or that screening left out, do not count.

    Args:
        problem: It holds the samples.
        fitted: For each run, (samples, channels) in the recording's own terms, as
            `Spectrum.fitted` is.
    """
    left = signal = np.zeros(len(problem.rest))
    for samples, fit in zip(problem.samples, fitted, strict=True):
        residual = samples + problem.rest - fit
        known = ~np.isnan(residual)
        mean = samples.sum(axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
        left = left + np.sum(residual**2, axis=0, where=known)
        signal = signal + np.sum((samples - mean) ** 2, axis=0, where=known)
    moving = signal > 0
    return float(np.sqrt(np.mean(left[moving] / signal[moving]))) if moving.any() else 0.0
