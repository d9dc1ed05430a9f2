"""Which hidden node of one network is which of another. The first p nodes are the sensors.

networkx could match the graphs, but it is an extra, and it cannot match weights within errors.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import quadratic_assignment

from netident.analysis.graph.fitting.model import Model
from netident.values.base import Array

_ATTEMPTS = 6


def compliance(model: Model) -> Array:
    """Return (n, n): how far each node gives way to a force at each, if all have a soft spring."""
    levels, vectors = np.linalg.eigh(model.symmetric())
    spring = np.abs(levels).mean() / 2 or 1.0
    return vectors * (spring / (spring + np.abs(levels))) @ vectors.T


def alignment(first: Model, second: Model, sensors: int, forced: tuple[int, ...] = ()) -> Array:
    """Return for each node of `first` the node of `second` that is most like it.

    Nodes are known by their compliance to the nodes matched so far, and matched one at a time, so
    that mirrored branches are not mixed. `forced` is a pair to begin with.
    """
    a, b = compliance(first), compliance(second)
    order = np.arange(first.size)
    distance = np.abs(np.diag(a)[:, None] - np.diag(b))
    for step in range(first.size):
        if step < sensors:
            i = j = step
        elif step == sensors and forced:
            i, j = forced
        else:
            i, j = divmod(int(distance.argmin()), first.size)
        order[i] = j
        distance += np.abs(a[:, [i]] - b[:, j])
        distance[i, :] = distance[:, j] = np.inf
    return order


def reordered(model: Model, order: Array) -> Model:
    """Return the model with its node `order[k]` in the place k."""
    places = np.r_[order, model.size][model.ends]
    return Model(model.ends, model.adjacency()[*places.T], model.masses[order])


def symmetries(drawing: Model, sensors: int) -> Iterator[Array]:
    """Yield orders of the nodes that leave the sensors and the pattern of edges as they are."""
    pattern = drawing.weighted(1.0 * (drawing.weights != 0))
    given = compliance(pattern)
    marks = np.c_[given[:, :sensors], np.diag(given)]
    for a in range(sensors, drawing.size):
        for b in a + 1 + np.flatnonzero(np.abs(marks[a + 1 :] - marks[a]).max(axis=1) < 1e-12):
            order = alignment(pattern, pattern, sensors, (a, int(b)))
            if (reordered(pattern, order).weights == pattern.weights).all():
                yield order


def onto(drawn: Array, weights: Array, sensors: int, rng: np.random.Generator) -> Array:
    """Return the order of the nodes that puts most of the (n, n) weights on the drawn edges."""
    fixed = np.tile(np.arange(sensors)[:, None], 2)
    options = {"maximize": True, "partial_match": fixed, "P0": "randomized", "rng": rng}
    orders = [np.arange(len(drawn))]
    if (weights * ~drawn).max() > 0.1 * weights.max():
        tries = (
            quadratic_assignment(1.0 * drawn, weights, options=options) for _ in range(_ATTEMPTS)
        )
        orders += [each.col_ind for each in tries]
    return max(orders, key=lambda order: np.sum(drawn * weights[np.ix_(order, order)]))
