"""How much a mode must explain where a departure from the model could have made it.

A likelihood ratio only rules out noise. Rounding, an integrator's errors and weak nonlinearity
make faint signals that look just like modes, and a resonance of the wrong form is fitted by more
modes beside it. So such a mode must take off a large share of the residual, whatever the noise.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from netident.refiners.likelihood import admission
from netident.refiners.likelihood.contributions import contrasts, worth
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model
from netident.refiners.likelihood.terms.modes import edited, eigenvalues, likeness, shapes_of
from netident.refiners.likelihood.terms.noise import Colour
from netident.refiners.likelihood.terms.shaking import Shaking
from netident.refiners.likelihood.terms.spread import Spread
from netident.support.arrays import Array

# Below this share of the signal's amplitude a mode is faint: beside white noise, and at the most.
_FAINT, _FAINT_AT_MOST = 1e-4, 0.05
# Beside a misfit, a mode must cut the residual tenfold if a stronger one can imitate this share of
# its energy. For a resonance that share is the second, and twice tenfold if its shape is the same.
_OVERLAP, _SAME_PEAK, _CUT = 0.3, 0.8, 10.0
# Resonances within this many half-widths of each other make a single peak.
_HALF_WIDTHS = 3.0
# One with less than this share of the power at its own frequency makes no peak at all.
HIDDEN = 0.5
# Either is a mode all the same if it explains this share of what is left.
UNMISTAKABLE = 0.1
# Two shapes are alike if the square of their cosine is above this.
ALIKE = 0.9


class Standing(NamedTuple):
    """How each of `Model.groups` stands beside the others.

    Attributes:
        prominence: Its amplitude beyond what any one other could imitate, over the signal's.
        imitated: (groups,) the share of its energy that each stronger one could imitate.
    """

    prominence: Array
    imitated: Array


def standing(fit: Fit) -> Standing:
    """Measure each mode's signal against the others."""
    groups = fit.model.groups
    own, imitated = np.zeros(len(groups)), np.zeros((len(groups),) * 2)
    for solved in fit.solved:
        k = solved.amplitudes.shape[1]
        parts = [slice(group[0] * k, (group[-1] + 1) * k) for group in groups]
        signals = np.stack([solved.triangle[:, part] @ solved.coefficients[part] for part in parts])
        own += (signals**2).sum(axis=(1, 2))
        for other, part in enumerate(parts):
            span = np.linalg.qr(solved.triangle[:, part])[0]
            imitated[:, other] += ((span.T @ signals) ** 2).sum(axis=(1, 2))
    np.fill_diagonal(imitated, 0)
    unique = np.maximum(own - imitated.max(axis=1), 0) / (min(own.sum(), fit.energy) + 1e-300)
    return Standing(
        np.sqrt(unique) + 1e-16, imitated * (own > own[:, None]) / (own[:, None] + 1e-300)
    )


def artefact_bars(fit: Fit) -> Array:
    """Return the gain that each of `Model.groups` must bring, beyond what noise asks."""
    model, first = fit.model, ~fit.model.imaginary
    if not model.order:
        return np.zeros(0)
    found, misfit = standing(fit), admission.dispersion(fit)
    faint = min(_FAINT * misfit**1.5, _FAINT_AT_MOST) if fit.data.free else _FAINT
    if model.get(Shaking) or model.get(Colour):
        faint = 0.0
    cuts = np.maximum(faint / found.prominence, 1) ** 0.75
    resonant = fit.resonant[first]
    if fit.data.free and misfit > admission.PLAIN_MISFIT:
        overlaps, alike = found.imitated > _OVERLAP, likeness(model)[np.ix_(first, first)] > ALIKE
        crowded = np.where(resonant[:, None], found.imitated > _SAME_PEAK, overlaps).any(axis=1)
        twins = resonant & (overlaps & alike).any(axis=1)
        cuts = np.maximum(cuts, np.where(twins, _CUT**2, _CUT * crowded))
    elif is_inexact(fit):
        cuts = np.maximum(cuts, 1 + UNMISTAKABLE * (resonant & _without_peak(fit)))
    return fit.spare * np.log(cuts)


def imitations(fit: Fit) -> int:
    """Count the modes that may stand for the form of another's peak, or for the background."""
    if not fit.model.order or fit.resonant.mean() < 0.5:
        return 0
    gains, split = worth(fit), np.count_nonzero(splitting_bars(fit))
    if fit.data.free:
        return int(split + np.count_nonzero(gains < artefact_bars(fit)))
    smooth = ~fit.resonant[~fit.model.imaginary]
    weak = is_inexact(fit) & (gains < UNMISTAKABLE * fit.spare)
    return int(split + np.count_nonzero(weak & (_without_peak(fit) | smooth)))


def one_mode_a_peak(fit: Fit, *, always: bool = False) -> Model | None:
    """Return a decay's model with one mode for each peak that has several, if there is any.

    Unless `always`, that is done only beside a misfit, to modes that do not stand clear of it.
    """
    model, first = fit.model, ~fit.model.imaginary
    if not fit.data.free or not model.order:
        return None
    if not always and admission.dispersion(fit) <= admission.PLAIN_MISFIT:
        return None
    resonant, imitated = fit.resonant[first], standing(fit).imitated
    failing = resonant & (always | (worth(fit) < artefact_bars(fit)))
    links = (imitated > _OVERLAP) & failing[:, None] & resonant
    count, labels = connected_components(links, directed=False)
    split = splitting_bars(fit) > 0
    values, own = eigenvalues(model)[first].real, np.sqrt(fit.energies[first]) + 1e-150
    peaks = [np.flatnonzero(labels == label) for label in range(count)]
    peaks = [peak for peak in peaks if len(peak) > 1 or split[peak[0]]]
    if not peaks:
        return None
    drop = np.concatenate([model.groups[k] for peak in peaks for k in peak])
    centres = [np.average(values[peak], weights=own[peak]) for peak in peaks]
    strongest = [peak[np.argmax(own[peak])] for peak in peaks]
    return edited(model, drop, centres, shapes_of(model)[:, first][:, strongest])


def splitting_bars(fit: Fit) -> Array:
    """Return the gain that each of `Model.groups` must bring as a pair, over one real mode."""
    shared = one_line(fit)
    split = np.array([shared[group[0], group[-1]] for group in fit.model.groups])
    if fit.data.free:
        plain = admission.dispersion(fit) > admission.PLAIN_MISFIT
        return split * fit.spare * np.log(_CUT**2) * plain
    return split * fit.spare * UNMISTAKABLE * is_inexact(fit)


def _without_peak(fit: Fit) -> Array:
    """Return True for each of `Model.groups` that is hidden, or shares a stronger one's peak."""
    first, gains = ~fit.model.imaginary, worth(fit)
    twins = one_line(fit)[np.ix_(first, first)] & (gains > gains[:, None])
    return twins.any(axis=1) | (contrasts(fit)[first] < HIDDEN)


def is_inexact(fit: Fit) -> bool:
    """Tell whether a stationary record shows that its resonances are not quite the model's."""
    return not fit.data.free and (bool(fit.model.get(Spread)) or admission.dispersion(fit) > 1)


def one_line(fit: Fit) -> Array:
    """Return (n, n): True for two resonances of one shape that make a single peak."""
    poles, resonant = fit.poles[:, 0], fit.resonant
    turns, widths = np.abs(poles.imag), np.abs(poles.real) + 1 / fit.data.span
    close = np.abs(turns[:, None] - turns) < _HALF_WIDTHS * np.minimum.outer(widths, widths)
    alike = likeness(fit.model) > ALIKE
    return close & alike & np.outer(resonant, resonant) & ~np.eye(len(poles), dtype=bool)
