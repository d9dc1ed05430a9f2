"""Lone samples that lie far off the fit: a loose contact or a dropped bit, and not the network."""

import numpy as np
from scipy.ndimage import median_filter

from netident.refiners.likelihood.fit import Fit
from netident.values import Problem
from netident.values.base import Array

# Gaussian noise does not get this far from zero, in medians of its size: it is 8 deviations.
_FAR = 12.0
_WINDOW = 21
_MOST = 0.02


def without_glitches(fit: Fit, problem: Problem) -> tuple[list[Array], int] | None:
    """Return the samples with NaN at each glitch, and how many; None for none, or too many."""
    if fit.share < 1e-12:
        return None
    samples, count = [run.copy() for run in problem.samples], 0
    for batch, residual in zip(fit.data.batches, fit.residuals, strict=True):
        size = np.abs(residual)
        if len(size) < _WINDOW:
            continue
        usual = np.maximum(median_filter(size, _WINDOW, axes=0), np.median(size, axis=0))
        beside = np.maximum(size[:-2], size[2:])
        # The ends of a run are left alone: a fast mode may be seen in the first sample only.
        lone = size[1:-1] > np.maximum(_FAR * usual[1:-1], 3 * beside)
        for row, channel, place in np.argwhere(lone & (usual[1:-1] > 0)):
            samples[batch.runs[place]][row + 1, fit.data.columns[channel]] = np.nan
            count += 1
    return (samples, count) if 0 < count <= _MOST * fit.data.count else None
