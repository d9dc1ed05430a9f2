"""Regression of a fit's residual on signals that are taken off the samples, not fitted with them.

Such signals may differ from run to run, and depend on the fit itself. Their coefficients come from
one joint Gauss-Newton step, in which the fit's own parameters are free to move too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netident.refiners.likelihood.batches import FrequencyBatch
from netident.refiners.likelihood.fit import Fit, Solved
from netident.refiners.likelihood.information import information_of
from netident.refiners.likelihood.whitening import as_rows
from netident.support.arrays import Array


class Normal(NamedTuple):
    """Normal equations for G signals, in units of the deviance.

    Attributes:
        gram: (G, G) what is left of their products once the fit has taken up what it can.
        pull: (G,) their products with the residual, likewise.
        shifts: (P, G) what the fit's parameters would take up of each.
    """

    gram: Array
    pull: Array
    shifts: Array


def normal_equations(fit: Fit, runs: Sequence[Array], weights: Array) -> Normal:
    """Return the normal equations of signals that are sums of given parts.

    Args:
        runs: For each recorded run, (k, samples, C) parts over the channels' scales.
        weights: (G, k, C) how much of each part, in each channel, a signal holds.
    """
    information = information_of(fit)
    gram, pull, means = np.zeros((len(weights),) * 2), np.zeros(len(weights)), []
    for solved in fit.solved:
        if isinstance(batch := solved.batch, FrequencyBatch):
            parts, products = _in_frequency(fit, solved, runs)
            flat = weights.reshape(len(weights), -1)
            gram += flat @ products[:-1, :-1] @ flat.T / information.level**2
            pull += flat @ products[:-1, -1] / information.level**2
        else:
            length = batch.values.shape[-1]
            parts = np.array([runs[run][:, first : first + length] for run, first in batch.places])
            parts = parts.transpose(1, 0, 3, 2)
        means.append(as_rows(solved.whitening(np.einsum("gkc,krcf->grcf", weights, parts))))
        inside = np.tensordot(means[-1], solved.residual[:, : solved.rows], 2)
        pull += inside / information.level**2
    scores, left = information.project(means, [])
    return Normal(gram + left, pull - information.score @ scores, information.inverse @ scores)


def _in_frequency(fit: Fit, solved: Solved, runs: Sequence[Array]) -> tuple[Array, Array]:
    """Return the (k, 1, C, F) parts at a batch's rows, and the products of what merging leaves.

    Those are weighted, and their last row and column are the residual's.
    """
    batch = solved.batch
    assert isinstance(batch, FrequencyBatch)
    record = batch.record
    parts = record.transform(runs[record.run][:, record.rows].swapaxes(1, 2))
    count, channels, _ = parts.shape
    if batch.edges is None:
        return parts[:, None], np.zeros((count * channels + 1,) * 2)
    joint = np.vstack([*parts, record.residual(fit, solved)])
    rows, _, rest = record.rotated(joint, batch.edges)
    products = np.zeros((count + 1, channels, count + 1, channels))
    for band, precision in record.precisions(solved):
        plain = (rest[:, band].conj() @ rest[:, band].T).reshape(products.shape)
        products += (plain * precision[:, None]).real
    summed = np.eye(len(joint))[:, : count * channels + 1]
    summed[count * channels :, -1] = 1
    products = summed.T @ products.reshape(len(joint), -1) @ summed
    return rows[:-channels].reshape(count, 1, channels, -1), products
