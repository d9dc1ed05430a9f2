"""Changes of a model's structure, which no gradient step can make."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from netident.refiners.likelihood.model import Model
from netident.values.base import Array


def _upright(shape: Array) -> Array:
    """Turn a complex shape's phase so that it is as nearly real as can be."""
    return shape * np.exp(-0.5j * np.angle(shape @ shape))


def split(model: Model, term: int) -> Model:
    """Turn the pair a ± ib into the real values a ± b. Near b = 0 the signal hardly changes."""
    value, shape = model.values[term], _upright(model.shapes[:, term])
    sign = np.array([1, -1])
    shapes = shape.real[:, None] + sign * shape.imag[:, None]
    return model.edited([term], value.real + sign * value.imag, shapes)


def join(model: Model, first: int, second: int) -> Model:
    """Undo `split`."""
    a, b = model.values[[first, second]].real
    u, v = (
        model.shapes[:, [first, second]].real
        / np.linalg.norm(model.shapes[:, [first, second]], axis=0)
    ).T
    v = v if u @ v >= 0 else -v
    return model.edited(
        [first, second], np.array([(a + b) / 2 + 0.5j * (a - b)]), (u + v) / 2 + 0.5j * (u - v)
    )


def flatten(model: Model, term: int, value: float) -> Model:
    """Turn a pair into one real value."""
    return model.edited([term], [value], _upright(model.shapes[:, term]).real)


def crossings(model: Model) -> Iterator[Model]:
    """Yield the models in which a pair has split or two neighbours have joined, closest first."""
    reals = np.flatnonzero(~model.pairs)
    reals = reals[np.argsort(model.values[reals].real)]
    options = [(2 * model.values[term].imag, term, term) for term in np.flatnonzero(model.pairs)]
    options += [((model.values[b] - model.values[a]).real, a, b) for a, b in pairwise(reals)]
    for gap, first, second in sorted(options):
        if gap > 0 and first == second:
            yield split(model, int(first))
        elif gap > 0:
            yield join(model, int(first), int(second))
