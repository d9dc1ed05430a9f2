"""What each mode contributes to a fit, and how that divides among its poles."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from netident.refiners.likelihood import admission
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.information import Information
from netident.refiners.likelihood.terms.modes import edited, eigenvalues
from netident.support.arrays import Array

# A pole that moves this far in a sample leaves no trace of where it is.
_TOO_FAST = 30.0


def worth(fit: Fit) -> Array:
    """Return the gain of each of `Model.groups`, by Wald's test."""
    model = fit.model
    rise = np.zeros(len(model.groups))
    for solved in fit.solved if model.order else ():
        inverse, k = linalg.lapack.dtrtri(solved.triangle)[0], solved.amplitudes.shape[1]
        for number, group in enumerate(model.groups):
            own = slice(group[0] * k, (group[-1] + 1) * k)
            factor = linalg.lapack.dgeqrf(inverse[own].T)[0][: len(group) * k]
            rise[number] += (
                linalg.lapack.dtrtrs(factor, solved.coefficients[own], trans=1)[0] ** 2
            ).sum()
    gains = fit.spare * np.log1p(rise / (fit.cost + fit.floor))
    for slot in (slot for slot in fit.slots if slot.parameter.name == "sizes"):
        # Wald's test understates a variance that is barely seen, so there the likelihood decides.
        shaken = 1 / (4 * (Information(fit).inverse[slot.entries] ** 2).sum(axis=1))
        gains += [shaken[group].sum() for group in model.groups]
        for k in np.flatnonzero(gains < admission.critical_for_modes(fit, 2, admission.VOUCH)):
            without = Fit(fit.data, edited(model, model.groups[k]), fit.ridge)
            gains[k] = admission.gain(without, fit)
    return gains


def contrasts(fit: Fit) -> Array:
    """Return (n,) each mode's share of the power within its half-width, along its own shape."""
    model, poles = fit.model, fit.poles[:, :1]
    own, total = np.zeros((2, model.order))
    members = np.cumsum(~model.imaginary)[:, None] == np.cumsum(~model.imaginary)
    for solved in fit.solved:
        whitening, gaps = solved.whitening, np.abs(solved.batch.omega - np.abs(poles.imag))
        near = gaps <= np.maximum(np.abs(poles.real), gaps.min(axis=1, keepdims=True))
        seen = whitening(solved.design.seen(model, fit.system))
        signals = np.einsum("ij,jk,jkcf->icf", members, solved.amplitudes[..., 0], seen)
        power, noise = (np.abs(signals) ** 2).sum(axis=1), solved.batch.counts * fit.variance
        others = signals[~model.imaginary].sum(axis=0) - signals
        along = np.abs((signals.conj() * others).sum(axis=1)) ** 2 / (power + 1e-300)
        total += ((power + along + noise) * near).sum(axis=1)
        if whitening.source is not None:
            shaken = (np.abs(whitening.gains) ** 2).sum(axis=1)
            power += np.diag(whitening.source.covariance())[:, None] * shaken * noise
        own += (power * near).sum(axis=1)
    return own / total


class Poles(NamedTuple):
    """The m poles that share each λ, the strongest in the signal first.

    Attributes:
        values: (n, m) the eigenvalues of M.
        energies: (n, m) the sum of squares of each.
        lopsided: (n,) True where a pole is absent that should be as plain as the strongest.
    """

    values: Array
    energies: Array
    lopsided: Array


def poles(fit: Fit, chance: float = 0.003) -> Poles:
    """Split each mode's signal among its poles. One run spares a pole with about this `chance`."""
    data, model, m = fit.data, fit.model, fit.data.m
    values, vectors = np.linalg.eig(fit.system.M.astype(complex))
    inverse = np.linalg.pinv(vectors, 1e-13)
    rates = data.rates(values)
    lasting = np.expm1(2 * (rates.real - 1e-9) * data.span) / np.expm1(2 * (rates.real - 1e-9))
    reach = (np.abs(fit.system.C[..., :m] @ vectors) ** 2).sum(axis=1) * lasting
    sizes = np.ones(values.shape)
    if data.free:
        states = [np.tensordot(model.basis, solved.amplitudes, 1) for solved in fit.solved]
        sizes = (np.abs(inverse @ np.concatenate(states, axis=2)) ** 2).sum(axis=2)
    order = np.argsort(-reach * sizes, axis=1)
    values, rates, reach, sizes = (
        np.take_along_axis(x, order, 1) for x in (values, rates, reach, sizes)
    )
    speed = np.abs(values - data.discrete)
    # A start from rest leaves a fast decay much smaller than a slow one, but spares no oscillation.
    alike = (speed < 3 * speed[:, :1]) & (3 * speed > speed[:, :1])
    alike |= np.abs(rates[:, :1].imag) > 3 * np.abs(rates[:, :1].real)
    alike &= reach > 1e-3 * reach[:, :1]
    for fixed in fit.pencil.fixed:
        alike &= np.abs(values - fixed) > 1e-5 * data.pencil.rate
    # The more runs, the less likely that all of them spare a pole by chance.
    faint = max(chance, min(0.03, chance ** (1 / data.runs)))
    return Poles(values, reach * sizes, (alike & (sizes < faint * sizes[:, :1])).any(axis=1))


def is_combination(fit: Fit, found: Poles) -> Array:
    """Return (n,): True for a faint mode at the sum of two or three strong poles."""
    span, rates = fit.data.span, fit.data.rates(found.values)
    flagged = np.zeros(len(rates), dtype=bool)
    for mode, energy in enumerate(found.energies[:, 0]):
        strong = rates[found.energies > 300 * energy][:24]
        strong = np.concatenate([strong, strong.conj()])
        doubles = (strong[:, None] + strong).ravel()
        triples = (doubles[:, None] + strong).ravel() if len(strong) <= 16 else doubles
        sums = np.concatenate([doubles, triples])
        # A constant among the parents would make every close neighbour a combination.
        sums = sums[np.abs(sums[:, None] - strong).min(axis=1, initial=np.inf) > 0.5 / span]
        near = 0.2 / span + 0.002 * abs(rates[mode, 0])
        flagged[mode] = np.abs(sums - rates[mode, 0]).min(initial=np.inf) < near
    return flagged


def rivals(fit: Fit, mode: int, pole: complex) -> Array:
    """Return the other λ that have this pole of the mode, unless they are more negative."""
    values, roots = eigenvalues(fit.model), fit.pencil.solve(complex(pole))[0]
    if len(roots) < 2:
        return roots[:0]
    roots = np.delete(roots, np.argmin(np.abs(roots - values[mode])))
    plausible = roots.real > min(values[mode].real, -0.02 * np.abs(values).max())
    return roots[plausible & admissible(fit.data, roots)]


def admissible(data: Data, values: Array) -> Array:
    """Tell which λ have a pole that this sampling period can show, and none that explodes."""
    pencil = data.pencil
    rates = data.poles(values)
    turns = np.abs(rates.imag)
    slow = np.abs(values) * pencil.gain < _TOO_FAST + pencil.rate
    slow &= rates.real.max(axis=1) < data.growth
    return slow if data.discrete else slow & (turns.min(axis=1) < np.pi)
