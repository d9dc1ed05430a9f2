"""Defective eigenvalues, as in a chain of followers, whose signal holds powers of t.

The model has no such signal. It imitates a Jordan block of size q by q terms in a ring around the
true value, which cancel. The imitation improves as the ring closes, and that is how it is known.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from netident.refiners.likelihood import noise
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model
from netident.refiners.likelihood.tangent import descend
from netident.values.base import Array

_LARGEST = 8
_CLOSING = 0.4
_ROUNDS = 6


def closed(fit: Fit) -> Fit | None:
    """Return the fit with its rings closed, if that gains and leaves nothing but noise.

    Cancelling terms are a poor substitute for eigenvalues yet to be found, but they do gain.
    """
    if fit.exact or not fit.share < 1e-4:
        return None
    best = fit
    for _ in range(_ROUNDS):
        if not (rings := _rings(best)):
            break
        goal = best.cost - noise.bar(best, 2, noise.KEEP, noise.colour(best).inflation)
        trials = _trials(best, rings, max(goal, 0.6 * best.cost))
        if (trial := next((trial for _, trial in trials), None)) is None:
            break
        best = trial
        if best.cost < best.floor:
            break
    return best if best is not fit and (best.share < 1e-11 or noise.colour(best).white) else None


def ring(fit: Fit) -> Array:
    """Return the terms of the largest ring that the data would have closer, if there is one."""
    # Close values that are distinct can often close at no cost too. They cannot gain by it.
    margin = noise.bar(fit, 2, 1e-3) if fit.model.defective else -fit.variance
    trials = _trials(fit, _rings(fit), fit.cost + margin)
    return next((terms for terms, _ in trials), np.zeros(0, int))


def _trials(fit: Fit, rings: list[Array], goal: float) -> Iterator[tuple[Array, Fit]]:
    """Yield each ring, largest first, with the fit in which it has closed, if below `goal`."""
    for terms in rings:
        trial = Fit(fit.data, _contracted(fit.model, terms))
        if not trial.cost < 1e4 * max(goal, fit.cost):
            continue
        # The shapes settle first, or they would drag the values back out.
        trial = descend(descend(trial, steps=6, held=trial.model.order), steps=12, goal=goal)
        if trial.cost < goal and _radius(trial.model, terms) < 0.7 * _radius(fit.model, terms):
            yield terms, trial


def _rings(fit: Fit) -> list[Array]:
    """The groups of neighbours around the largest term, if it is larger than the whole signal."""
    model = fit.model
    # Terms that cancel can imitate a nonlinearity as well.
    if fit.data.undirected or fit.data.distortion or not model.order:
        return []
    turned = fit.energies([1j * solved.states for solved in fit.batches])
    energies = fit.energies() + turned * model.pairs
    if energies.max() < 2 * fit.explained:
        return []
    # A ring's terms are all of like size.
    large = np.flatnonzero(energies > 0.01 * energies.max())
    ranked = large[np.argsort(np.abs(model.values[large] - model.values[energies.argmax()].real))]
    sizes = np.cumsum(1 + model.pairs[ranked])
    return [ranked[: k + 1] for k in np.flatnonzero((sizes > 1) & (sizes <= _LARGEST))[::-1]]


def _members(model: Model, terms: Array) -> Array:
    values = model.values[terms]
    return np.append(values, values[values.imag != 0].conj())


def _radius(model: Model, terms: Array) -> float:
    return float(np.std(_members(model, terms)))


def _contracted(model: Model, terms: Array) -> Model:
    """Move the terms towards their centre. Their shapes are a polynomial in their values."""
    members, shapes = _members(model, terms), model.shapes[:, terms]
    shapes = shapes / (shapes[np.abs(shapes).min(axis=1).argmax()] + 1e-300)
    shapes = np.hstack([shapes, shapes[:, model.pairs[terms]].conj()])
    centre = members.real.mean()
    places = (members - centre) / (_radius(model, terms) or 1)
    moved = np.vander(_CLOSING * places[: len(terms)], len(members))
    values, all_shapes = model.values.copy(), model.shapes.copy()
    values[terms] = centre + _CLOSING * (values[terms] - centre)
    all_shapes[:, terms] = (moved @ np.linalg.pinv(np.vander(places)) @ shapes.T).T
    return attrs.evolve(model.with_terms(values, all_shapes), defective=True)
