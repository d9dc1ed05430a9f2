"""Moves among the modes: one more, one fewer, two merged, a pair split, or a λ swapped."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from netident.refiners.likelihood import criterion
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model
from netident.refiners.likelihood.modes import edited, eigenvalues, shapes_of, upright
from netident.refiners.likelihood.scan import additions
from netident.refiners.likelihood.signs import overlaps, pole_energies, rivals
from netident.support.arrays import Array

# How many moves of each kind are fitted in full.
TRIES = 2
# Refitting the other modes may make up for this many times a mode's penalty.
_REFIT = 10.0


def larger(fit: Fit, hints: Array, most: int) -> list[tuple[float, Model]]:
    """Return the best models with one more mode or pair, each with its score statistic."""
    found: dict[tuple[int, int], tuple[float, Model]] = {}
    line = np.sort(eigenvalues(fit.model).real)
    for score, model in () if fit.exact or fit.model.order >= most else additions(fit, hints):
        added = model.order - fit.model.order
        # Trials in one gap between the model's eigenvalues all end in the same place.
        place = (added, int(np.searchsorted(line, eigenvalues(model)[-1].real)))
        if model.order <= most and has_room(fit, added):
            found.setdefault(place, (score, model))
        if len(found) == TRIES:
            break
    return list(found.values())


def has_room(fit: Fit, modes: int) -> bool:
    """Tell whether there are enough samples to try so many more modes."""
    each = fit.data.m * fit.data.runs + len(fit.data.lead)
    return fit.data.count - fit.parameters - modes * each >= 3


def smaller(fit: Fit, *, any_cost: bool = False) -> Iterator[Model]:
    """Yield models without one of the weakest modes, or with a pair made one real mode."""
    model, gains = fit.model, criterion.wald(fit)
    if not model.order:
        return
    weak = gains < _REFIT * criterion.mode_threshold(fit)
    # Moving the others cannot make up for a mode that none of them resembles.
    shared = (overlaps(fit) - np.eye(model.order)).max(axis=1) > 0.5
    chosen = [k for k in np.argsort(gains) if any_cost or weak[k] or shared[model.groups[k][0]]]
    for k in chosen[:TRIES]:
        yield merged(fit, model.groups[k])
    pairs = [flattened(model, group) for group in model.groups if len(group) == 2]
    yield from sorted(pairs, key=lambda option: Fit(fit.data, option).deviance)[:TRIES]


def merged(fit: Fit, group: Array) -> Model:
    """Drop a mode or a pair. If a mode shares a peak with one of like size, they become one."""
    model, own, mode = fit.model, fit.energies, group[0]
    overlap = overlaps(fit)[mode] * (~model.paired & (own < 10 * own[mode]))
    overlap[mode] = 0
    if len(group) == 2 or overlap.max() < 0.5:
        return edited(model, group)
    both = np.array([mode, overlap.argmax()])
    value = np.average(eigenvalues(model)[both].real, weights=np.sqrt(own[both]) + 1e-150)
    return edited(model, both, [value], shapes_of(model)[:, [both[own[both].argmax()]]].real)


def flattened(model: Model, pair: Array) -> Model:
    """Put one real mode in the place of a pair."""
    shape = upright(shapes_of(model)[:, pair[:1]])
    return edited(model, pair, [eigenvalues(model)[pair[0]].real], shape)


def exchanges(fit: Fit) -> Iterator[Fit]:
    """Yield the models of the same size to which no small step leads, if they start near."""
    # Far from a collision, such a model is simply another, and a poor one.
    limit = fit.deviance + fit.data.count * np.log1p(min(9, 0.1 / (fit.share + 1e-300)))
    for model in () if fit.exact else [*_crossings(fit)[:3], *swaps(fit)]:
        if (start := Fit(fit.data, model, fit.ridge)).deviance < limit:
            yield start


def _crossings(fit: Fit) -> list[Model]:
    """Return the models in which a pair has split or two neighbours have joined, closest first."""
    model, values = fit.model, eigenvalues(fit.model)
    reals = np.flatnonzero(~model.paired & (not fit.data.problem.undirected))
    options = [np.array(pair) for pair in pairwise(reals[np.argsort(values[reals].real)])]
    options += [group for group in model.groups if len(group) == 2]
    options.sort(key=lambda group: abs(np.diff(values[group])[0]))
    return [
        _split(model, group) if model.paired[group[0]] else _joined(model, group)
        for group in options
        if np.diff(values[group]).any()
    ]


def _split(model: Model, pair: Array) -> Model:
    """Turn the pair a ± ib into the real values a ± b. Near b = 0 the signal hardly changes."""
    value, shape = eigenvalues(model)[pair[0]], upright(shapes_of(model)[:, pair[:1]])
    sign = np.array([1, -1])
    return edited(model, pair, value.real + sign * value.imag, shape.real + sign * shape.imag)


def _joined(model: Model, reals: Array) -> Model:
    a, b = eigenvalues(model)[reals].real
    shapes = shapes_of(model)[:, reals].real
    u, v = (shapes / np.linalg.norm(shapes, axis=0)).T
    v = v if u @ v >= 0 else -v
    return edited(model, reals, [(a + b) / 2 + 0.5j * (a - b)], (u + v + 1j * (u - v))[:, None])


def swaps(fit: Fit) -> Iterator[Model]:
    """Where the coupling has rank two or more, yield each other λ for a mode's strongest pole."""
    model = fit.model
    if fit.pencil.degree < 2 or not model.order:
        return
    strongest = pole_energies(fit).values[:, 0]
    for group in model.groups:
        for rival in rivals(fit, group[0], strongest[group[0]]):
            if (len(group) == 1) == (abs(rival.imag) <= 1e-6 * abs(rival)):
                value = rival if len(group) == 2 else rival.real
                yield edited(model, group, [value], shapes_of(model)[:, group[:1]])
