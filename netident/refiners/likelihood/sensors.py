"""Which channels are fitted, and the model's signal and shapes at all of them."""

import numpy as np

from netident.refiners.likelihood.data import channel_scale
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.flow import Flow
from netident.values import Problem
from netident.values.base import Array

# Each node adds a parameter to every term. Past this many, the rest are fitted afterwards.
_NODES = 40
_BLOCK = 4096


def columns_to_fit(problem: Problem) -> Array:
    """Return the channels that are not all zero, of at most `_NODES` nodes spread over the list."""
    live = np.flatnonzero(channel_scale(problem))
    nodes = list(dict.fromkeys(problem.channels[c].node for c in live))
    places = np.linspace(0, len(nodes) - 1, min(len(nodes), _NODES)).round().astype(int)
    chosen = {nodes[place] for place in places}
    return np.array([c for c in live if problem.channels[c].node in chosen], dtype=int)


def at_all_sensors(fit: Fit, problem: Problem) -> tuple[list[Array], Array]:
    """Return each run's fitted (samples, channels), and the (measured nodes, K) shapes.

    Both are in the recording's own units. The signal covers the missing samples too.
    """
    data, model = fit.data, fit.model
    states = np.array([channel.state for channel in problem.channels])
    mixing = np.zeros((len(states), len(model.values)), complex)
    mixing[data.columns] = (model.gains * data.scale)[:, None] * model.shapes[data.node]
    offsets = np.zeros(len(states))
    if model.offsets is not None:
        offsets[data.columns] = model.offsets * data.scale
    others = np.setdiff1d(np.flatnonzero(channel_scale(problem)), data.columns)
    for state in np.unique(states[others]):
        signals = np.concatenate([_term_signals(fit, state, run) for run in range(data.runs)])
        design = np.column_stack(
            [model.parts(signals.conj()), np.full(len(signals), model.offsets is not None)]
        )
        for column in others[states[others] == state]:
            values = np.concatenate([run[:, column] for run in problem.samples])
            known = ~np.isnan(values)
            solution = np.linalg.lstsq(design[known], values[known], rcond=1e-13)[0]
            mixing[column], offsets[column] = model.whole(solution[:-1]), solution[-1]

    fitted = []
    for run, samples in enumerate(problem.samples):
        values = np.zeros(samples.shape) + offsets + problem.unit.equilibrium[states]
        for state in np.unique(states):
            values[:, states == state] += (
                _term_signals(fit, state, run) @ mixing[states == state].T
            ).real
        fitted.append(values)
    shapes = np.zeros((len(problem.measured), len(model.values)), complex)
    for column in np.flatnonzero(mixing.any(axis=1))[::-1]:
        row = problem.measured.index(problem.channels[column].node)
        shapes[row] = mixing[column] / data.pencil.scaling[states[column]]
    return fitted, shapes


def _term_signals(fit: Fit, state: int, run: int) -> Array:
    """Return (samples, K): each term's response in one run, before its shape."""
    number = next(k for k, batch in enumerate(fit.data.batches) if run in batch.runs)
    batch, flow = fit.data.batches[number], Flow(fit.data, fit.model.values)
    start = fit.batches[number].states[..., [batch.runs.index(run)]]
    blocks = np.array_split(batch.steps, len(batch.steps) // _BLOCK + 1)
    return np.concatenate([(flow.at(state, steps) @ start)[..., 0].T for steps in blocks])
