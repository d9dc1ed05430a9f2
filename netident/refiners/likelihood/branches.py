"""The m modes that share one λ, and what their sizes say of the unit."""

from typing import NamedTuple

import numpy as np

from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.probes import admissible
from netident.values.base import Array


class Branches(NamedTuple):
    """For each term of a fit:

    Attributes:
        modes: (K, m) the eigenvalues of A − λD, the strongest in the signal first.
        energies: (K, m) the weighted sum of squares of each.
        amplitudes: (K, runs) the size and phase of the strongest in each run.
        lopsided: (K,) True where a mode is absent that should be as plain as the strongest.
    """

    modes: Array
    energies: Array
    amplitudes: Array
    lopsided: Array


def branches(fit: Fit, chance: float = 0.003) -> Branches:
    """Split each term's signal into its modes. One run spares a mode with about this `chance`."""
    data, model = fit.data, fit.model
    modes, vectors = np.linalg.eig(data.pencil.A - model.values[:, None, None] * data.pencil.D)
    inverse = np.linalg.pinv(vectors, 1e-13)
    parts = [inverse @ solved.states for solved in fit.batches]
    reach = np.zeros(modes.shape)
    for solved in fit.batches:
        for piece in solved.pieces:
            signal = piece.functions[..., : fit.m].swapaxes(0, 1) @ vectors
            share = (np.abs(fit.mixing[piece.strip.channels]) ** 2).sum(axis=0)
            reach += share[:, None] * (np.abs(signal) ** 2).sum(axis=1) / len(fit.batches)
    sizes = sum((np.abs(part) ** 2).sum(axis=2) for part in parts)
    order = np.argsort(-reach * sizes, axis=1)
    modes, reach, sizes = (np.take_along_axis(x, order, 1) for x in (modes, reach, sizes))
    amplitudes = np.concatenate(parts, axis=2)[np.arange(len(modes)), order[:, 0]]
    # Of two conjugate modes either may come first, so all are given as the upper one.
    amplitudes = np.where(modes[:, :1].imag < 0, amplitudes.conj(), amplitudes)
    speed = np.abs(modes - data.discrete)
    # A start from rest leaves a fast decay much smaller than a slow one, but spares no oscillation.
    alike = (speed < 3 * speed[:, :1]) & (3 * speed > speed[:, :1])
    steps = data.per_period(modes[:, :1])
    alike = (alike | (np.abs(steps.imag) > 3 * np.abs(steps.real))) & (reach > 1e-3 * reach[:, :1])
    for fixed in data.pencil.fixed:
        alike &= np.abs(modes - fixed) > 1e-5 * data.pencil.rate
    # The more runs, the less likely that all of them spare a mode by chance.
    faint = max(chance, min(0.03, chance ** (1 / data.runs)))
    lopsided = (alike & (sizes < faint * sizes[:, :1])).any(axis=1)
    # A pair that is real but for rounding is a repeated value, whose modes can be shared at will.
    lopsided &= ~model.pairs | (model.values.imag > 1e-6 * np.abs(model.values).max(initial=0))
    return Branches(modes, reach * sizes, amplitudes, lopsided)


def rivals(fit: Fit, term: int, mode: complex) -> Array:
    """Return the other λ that have this mode of the term."""
    data, value = fit.data, fit.model.values[term]
    roots = data.pencil.solve(complex(mode))[0]
    if len(roots) < 2:
        return roots[:0]
    roots = np.delete(roots, np.argmin(np.abs(roots - value)))
    plausible = roots.real > min(value.real, -0.02 * np.abs(fit.model.values).max())
    return roots[plausible & admissible(data, roots)]


def is_combination(fit: Fit, found: Branches) -> Array:
    """(K,) True for a faint term at the sum of two or three strong modes, as from nonlinearity."""
    data = fit.data
    rates = data.per_period(found.modes)
    flagged = np.zeros(len(rates), dtype=bool)
    for term, energy in enumerate(found.energies[:, 0]):
        strong = rates[found.energies > 300 * energy][:24]
        strong = np.concatenate([strong, strong.conj()])
        doubles = (strong[:, None] + strong).ravel()
        sums = np.concatenate(
            [doubles, (doubles[:, None] + strong).ravel() if len(strong) <= 16 else []]
        )
        # A constant among the parents would make every close neighbour a combination.
        sums = sums[np.abs(sums[:, None] - strong).min(axis=1, initial=np.inf) > 0.5 / data.span]
        near = 0.2 / data.span + 0.002 * abs(rates[term, 0])
        flagged[term] = np.abs(sums - rates[term, 0]).min(initial=np.inf) < near
    return flagged
