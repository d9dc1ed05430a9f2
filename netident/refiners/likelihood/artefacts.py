"""How much a mode must explain where a departure from the model could have made it.

A likelihood ratio only rules out noise. Rounding, an integrator's errors and weak nonlinearity
make faint signals that look just like modes, and a resonance of the wrong form is fitted by more
modes beside it. So such a mode must take off a large share of the residual, whatever the noise.
"""

from typing import NamedTuple

import numpy as np

from netident.refiners.likelihood import admission
from netident.refiners.likelihood.contributions import contrasts, worth
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.terms.modes import shapes_of
from netident.refiners.likelihood.terms.shaking import Shaking
from netident.refiners.likelihood.terms.spread import Spread
from netident.support.arrays import Array

# Below this share of the signal's amplitude a mode is faint: beside white noise, and at the most.
_FAINT, _FAINT_AT_MOST = 1e-4, 0.05
# A mode overlaps a stronger one that can imitate this share of its energy. Beside a misfit it must
# then cut the residual tenfold: twice over for a resonance, unless its shape is another.
_OVERLAP, _CUT = 0.3, 10.0
# Resonances within this many half-widths of each other make a single peak.
_HALF_WIDTHS = 3.0
# One with less than this share of the power at its own frequency makes no peak at all.
_HIDDEN = 0.5
# Either is a mode all the same if it explains this share of what is left.
UNMISTAKABLE = 0.1
# Two shapes are alike if the square of their cosine is above this.
_ALIKE = 0.9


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
    cuts = np.maximum(faint * (not model.get(Shaking)) / found.prominence, 1) ** 0.75
    resonant = fit.resonant[first]
    if fit.data.free and misfit > admission.PLAIN_MISFIT:
        overlaps = found.imitated > _OVERLAP
        twins = (overlaps & _alike(fit)[np.ix_(first, first)]).any(axis=1)
        cuts = np.maximum(cuts, np.where(resonant, _CUT**2 * twins, _CUT * overlaps.any(axis=1)))
    elif is_inexact(fit):
        cuts = np.maximum(cuts, 1 + UNMISTAKABLE * (resonant & _without_peak(fit)))
    return fit.spare * np.log(cuts)


def imitations(fit: Fit) -> int:
    """Count the modes that may stand for the form of another's peak, or for the background."""
    if not fit.model.order or not is_inexact(fit) or fit.resonant.mean() < 0.5:
        return 0
    first = ~fit.model.imaginary
    split = np.diag(one_line(fit), 1)[fit.model.imaginary[1:]]
    weak = worth(fit) < UNMISTAKABLE * fit.spare
    return int((weak & (_without_peak(fit) | ~fit.resonant[first])).sum() + split.sum())


def _without_peak(fit: Fit) -> Array:
    """Return True for each of `Model.groups` that is hidden, or shares a stronger one's peak."""
    first, gains = ~fit.model.imaginary, worth(fit)
    twins = one_line(fit)[np.ix_(first, first)] & (gains > gains[:, None])
    return twins.any(axis=1) | (contrasts(fit)[first] < _HIDDEN)


def is_inexact(fit: Fit) -> bool:
    """Tell whether a stationary record shows that its resonances are not quite the model's."""
    return not fit.data.free and (bool(fit.model.get(Spread)) or admission.dispersion(fit) > 1)


def one_line(fit: Fit) -> Array:
    """Return (n, n): True for two resonances of one shape that make a single peak."""
    poles, resonant = fit.poles[:, 0], fit.resonant
    turns, widths = np.abs(poles.imag), np.abs(poles.real) + 1 / fit.data.span
    close = np.abs(turns[:, None] - turns) < _HALF_WIDTHS * np.minimum.outer(widths, widths)
    return close & _alike(fit) & np.outer(resonant, resonant) & ~np.eye(len(poles), dtype=bool)


def _alike(fit: Fit) -> Array:
    shapes = shapes_of(fit.model)
    shapes = shapes / np.linalg.norm(shapes, axis=0)
    return np.abs(shapes.conj().T @ shapes) ** 2 > _ALIKE
