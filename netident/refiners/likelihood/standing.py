"""How well each term stands on its own, and how clear of a misfit it must therefore be."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from netident.refiners.likelihood import noise
from netident.refiners.likelihood.branches import Branches, branches
from netident.refiners.likelihood.fit import Fit
from netident.values.base import Array

# A term that shares this much of its signal with a stronger one may only be mending that one's
# course in time. A decay must then cut the residual tenfold. A sharp line is suspect only if it has
# the other's mode shape too. That is rare by chance, so it must cut tenfold twice over.
_SATELLITE, SATELLITE_CUT = 0.3, 10.0
# Two vectors are alike if the square of their cosine is above this.
_ALIKE = 0.9
# Below this share of the signal's amplitude a term is faint, even beside white noise. Rounding,
# integration error and weak nonlinearity all make faint terms that look just like eigenvalues.
_FAINT, _FAINT_AT_MOST = 1e-4, 0.05
# A term with this share of the amplitude need only explain as much as is left.
_PLAIN = 0.05


class Standing(NamedTuple):
    """For each term of a fit:

    Attributes:
        worth: How much the cost would rise without it, were only the initial states refitted.
        prominence: Its amplitude beyond what any one other term could imitate, over the signal's.
        imitated: (K,) the share of its energy that each stronger term could imitate.
    """

    worth: Array
    prominence: Array
    imitated: Array

    @property
    def overlap(self) -> Array:
        """The largest share of each term's energy that one stronger term could imitate."""
        return self.imitated.max(axis=1, initial=0)

    @property
    def satellite(self) -> Array:
        """True for a term that may only be mending a stronger one."""
        return self.overlap > _SATELLITE

    @property
    def apart(self) -> Array:
        """True for a term that resembles no other, weaker or stronger."""
        return (self.imitated + self.imitated.T).max(axis=1, initial=0) < 0.1


def standing(fit: Fit) -> Standing:
    """Measure each term against the others."""
    model, m, count = fit.model, fit.m, len(fit.model.values)
    worth, energy, imitated = np.zeros(count), np.zeros(count), np.zeros((count, count))
    owner = model.terms.repeat(m)
    for solved in fit.batches if count else ():
        inverse = linalg.lapack.dtrtri(solved.triangle)[0]
        states = model.parts(solved.states.conj(), 0).reshape(len(owner), -1)
        signals = np.stack(
            [solved.triangle[:, owner == k] @ states[owner == k] for k in range(count)]
        )
        energy += (signals**2).sum(axis=(1, 2))
        for term in range(count):
            own = owner == term
            factor = np.linalg.qr(inverse[own].T, mode="r")
            worth[term] += (linalg.lapack.dtrtrs(factor, states[own], trans=1)[0] ** 2).sum()
            span = np.linalg.qr(solved.triangle[:, own])[0]
            imitated[:, term] += ((span.T @ signals) ** 2).sum(axis=(1, 2))
    np.fill_diagonal(imitated, 0)
    unique = np.maximum(energy - imitated.max(axis=1, initial=0), 0)
    imitated *= (energy > energy[:, None]) / (energy[:, None] + 1e-300)
    return Standing(worth, np.sqrt(unique / (fit.explained + 1e-300)), imitated)


def is_negative(fit: Fit) -> Array:
    """(K,) True for the values that no network with positive weights has."""
    values = fit.model.values
    return values.real < -max(0.02 * np.abs(values).max(initial=0), 0.1 * fit.data.resolution)


def menders(fit: Fit, found: Branches) -> Array:
    """(K,) True for a line that copies a stronger one in place, in shape, and from run to run.

    Two eigenvalues are excited independently. A line of the wrong width is fitted by such copies.
    """
    copies = _alike(fit.mixing.T) & _alike(found.amplitudes)
    return (copies & (standing(fit).imitated > 0.8)).any(axis=1) & _rings(fit, found)


def _alike(rows: Array) -> Array:
    unit = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
    return np.abs(unit @ unit.conj().T) ** 2 > _ALIKE


def _rings(fit: Fit, found: Branches) -> Array:
    """(K,) True for the terms that make a sharp line in the spectrum."""
    steps = fit.data.per_period(found.modes[:, 0])
    return np.abs(steps.imag) > 5 * np.maximum(np.abs(steps.real), 1 / fit.data.span)


def extra_bar(fit: Fit, terms: Standing, colour: noise.Colour, *, suspect: bool) -> Array:
    """(K,) the rise in cost that losing each term must cause, beyond what noise asks.

    Args:
        suspect: Whether the data is known to depart from the model.
    """
    faint = min(_FAINT * colour.excess**1.5, _FAINT_AT_MOST)
    cuts = (faint / (terms.prominence + 1e-16)) ** 0.75
    if suspect:
        near = terms.imitated > _SATELLITE
        lines = SATELLITE_CUT**2 * (near & _alike(fit.mixing.T)).any(axis=1)
        decays = SATELLITE_CUT * terms.satellite
        cuts = np.maximum(cuts, np.where(_rings(fit, branches(fit)), lines, decays))
    return np.maximum(cuts - 1, 0) * max(fit.cost, fit.floor)


def needed(fit: Fit, terms: Standing, chance: float, reference: Fit) -> Array:
    """(K,) the rise in cost that losing each term must cause, for it to count above the residual.

    Args:
        reference: The fit whose residual stands for the misfit. Were it the current one, each
            dropped term would raise the bar for the next.
    """
    white, coloured = (
        np.where(
            fit.model.pairs, *(noise.threshold(reference, n, chance, inflation) for n in (2, 1))
        )
        for inflation in (1.0, noise.colour(reference).inflation)
    )
    # A large part of the signal is real however poorly the rest is fitted.
    plain = reference.cost * (_PLAIN / (terms.prominence + 1e-16)) ** 2
    return np.maximum(white, np.minimum(coloured, plain))
