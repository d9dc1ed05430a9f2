"""A fit's signal, shapes and noise at all channels, in the recording's own units."""

import numpy as np

from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.records import fitted_runs
from netident.support.arrays import Array
from netident.values import Problem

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


def fitted(fit: Fit, problem: Problem, mended: Problem, weights: Array) -> list[Array]:
    """Return each run's (samples, channels). Where no response was fitted, it is the recording.

    `problem` is the one that was given, and `mended` what terms made of it before the fit.
    """
    found = [np.where(np.isnan(run), problem.rest, run) for run in problem.readings]
    live = weights.any(axis=1)
    for run, signal in enumerate(fitted_runs(fit)):
        signal = signal + sum(correction[run] for correction in fit.data.corrections)
        mending = problem.samples[run][: len(signal)] - mended.samples[run]
        whole = np.nan_to_num(signal) @ weights.T + np.nan_to_num(mending) + problem.rest
        np.copyto(found[run][: len(signal)], whole, where=~np.isnan(signal[:, :1]) & live)
    return found


def noise_density(fit: Fit, weights: Array) -> Array:
    """Return the frequencies and each channel's one-sided density, as `Spectrum` has them."""
    whitening, batch, dt = fit.longest.whitening, fit.longest.batch, fit.data.problem.dt
    omega, rows = np.unique(batch.omega, return_index=True)
    if whitening.matrix is None:
        power = (weights**2 @ whitening.variance).T * np.ones((len(batch.omega), 1))
    else:
        power = np.einsum("ac,fcd,ad->fa", weights, whitening.covariance.real, weights)
    if whitening.taper is not None:
        power = power * np.mean(whitening.taper[whitening.taper > 0].astype(float) ** -2)
    return np.column_stack([omega / (2 * np.pi * dt), 2 * dt * fit.variance * power[rows]])
