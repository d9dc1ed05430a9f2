"""A fit's signal, shapes and noise at all channels, in the recording's own units."""

import attrs
import numpy as np

from netident.refiners.likelihood.batches import TimeBatch
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.records import Record
from netident.support.arrays import Array

_ROWS = 20_000


def combinations(fit: Fit) -> Array:
    """Return (channels, C): each channel as a sum of the fitted ones, over their scales.

    A channel that was left out of the fit follows by regression. A dead one is zero.
    """
    data, samples = fit.data, fit.data.problem.samples
    weights = np.zeros((samples[0].shape[1], len(data.columns)))
    weights[data.columns] = np.diag(data.scale)
    others = np.setdiff1d(np.arange(len(weights)), data.columns)
    table = np.concatenate([run[: _ROWS // len(samples) + 50] for run in samples])
    used = table[:, data.columns] / data.scale
    for column in others:
        if (known := ~np.isnan(table[:, column] + used.sum(axis=1))).any():
            weights[column] = np.linalg.lstsq(used[known], table[known, column], rcond=1e-10)[0]
    return weights


def shape_map(fit: Fit, weights: Array, gains: Array) -> Array:
    """Return (measured nodes, nodes): what turns a fitted shape into one at every measured node."""
    data, problem = fit.data, fit.data.problem
    found = np.zeros((len(problem.measured), len(data.lead)))
    to_channels = gains[:, None] * np.eye(len(data.lead))[data.node]
    for column in np.flatnonzero(weights.any(axis=1))[::-1]:
        node, state = problem.channels[column]
        unit = data.pencil.scaling[state] / data.dt ** problem.derivatives[column]
        found[problem.measured.index(node)] = weights[column] @ to_channels / unit
    return found


def fitted(fit: Fit, records: list[Record], weights: Array) -> list[Array]:
    """Return each run's (samples, channels). Where no response was fitted, it is the recording."""
    problem = fit.data.problem
    assert problem.recording is not None
    found = [np.where(np.isnan(run), problem.rest, run) for run in problem.recording.runs]
    live = weights.any(axis=1)
    for number, solved in enumerate(fit.solved):
        if isinstance(batch := solved.batch, TimeBatch):
            signals = fit.mean(solved, attrs.evolve(batch, present=None))
            rows = [np.arange(first, first + len(batch.steps)) for _, first in batch.places]
        else:
            record = records[number]
            rows = [np.arange(record.rows[0], record.rows[-1] + 1)]
            times = problem.times[record.run][rows[0]]
            steps, grid = (times - times[0]) / problem.dt, np.arange(len(record.rows))
            signals = np.array(
                [[np.interp(steps, grid, row) for row in record.fitted(fit, solved)]]
            )
        for (run, _), signal, own in zip(batch.places, signals, rows, strict=True):
            found[run][np.ix_(own, live)] = (weights[live] @ signal).T + problem.rest[live]
    return found


def noise_density(fit: Fit, weights: Array) -> Array:
    """Return the frequencies and each channel's one-sided density, as `Spectrum` has them."""
    solved = max(fit.solved, key=lambda solved: solved.batch.span)
    whitening, dt = solved.whitening, fit.data.problem.dt
    omega, rows = np.unique(solved.batch.omega, return_index=True)
    if whitening.matrix is None:
        power = (weights**2 @ whitening.variance).T * np.ones((len(solved.batch.omega), 1))
    else:
        power = (np.abs(weights @ np.linalg.inv(whitening.matrix)) ** 2).sum(axis=2)
    if whitening.taper is not None:
        power = power * np.mean(whitening.taper[whitening.taper > 0].astype(float) ** -2)
    return np.column_stack([omega / (2 * np.pi * dt), 2 * dt * fit.variance * power[rows]])
