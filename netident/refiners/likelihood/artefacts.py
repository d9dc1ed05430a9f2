"""How much a mode must explain where a departure from the model could have made it.

A likelihood ratio only rules out noise. Rounding, an integrator's errors and weak nonlinearity
make faint signals that look just like modes, and a resonance of the wrong form is fitted by more
modes beside it. So such a mode must take off a large share of the residual, whatever the noise.
"""

from typing import NamedTuple

import numpy as np

from netident.refiners.likelihood import admission
from netident.refiners.likelihood.contributions import worth
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.terms.modes import shapes_of
from netident.refiners.likelihood.terms.shaking import Shaking
from netident.support.arrays import Array

# Below this share of the signal's amplitude a mode is faint: beside white noise, and at the most.
_FAINT, _FAINT_AT_MOST = 1e-4, 0.05
# A mode overlaps a stronger one that can imitate this share of its energy. Beside a misfit it must
# then cut the residual tenfold: twice over for a resonance, unless its shape is another.
_OVERLAP, _CUT = 0.3, 10.0
_HALF_WIDTHS = 3.0
# Two shapes are alike if the square of their cosine is above this.
_ALIKE = 0.9
# A pole is a resonance if it turns this many times faster than it decays.
_RESONANT = 5.0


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
    model, data = fit.model, fit.data
    if not model.order:
        return np.zeros(0)
    found, misfit = standing(fit), admission.dispersion(fit)
    faint = min(_FAINT * misfit**1.5, _FAINT_AT_MOST) if data.in_time else _FAINT
    cuts = np.maximum(faint * (not model.get(Shaking)) / found.prominence, 1) ** 0.75
    if misfit > admission.PLAIN_MISFIT:
        first = ~model.imaginary
        shapes, poles = shapes_of(model)[:, first], fit.poles[first, 0]
        shapes = shapes / np.linalg.norm(shapes, axis=0)
        overlaps, alike = found.imitated > _OVERLAP, np.abs(shapes.conj().T @ shapes) ** 2 > _ALIKE
        if not data.in_time:
            # Each resonance weights the noise, so there the overlap is that of the half-widths.
            turns, widths, gains = np.abs(poles.imag), np.abs(poles.real), worth(fit)
            overlaps = np.abs(turns[:, None] - turns) < _HALF_WIDTHS * np.minimum.outer(
                widths, widths
            )
            overlaps &= gains > gains[:, None]
        resonant = np.abs(poles.imag) > _RESONANT * np.maximum(np.abs(poles.real), 1 / data.span)
        bars = np.where(
            resonant, _CUT**2 * (overlaps & alike).any(axis=1), _CUT * overlaps.any(axis=1)
        )
        cuts = np.maximum(cuts, bars)
    return fit.spare * np.log(cuts)
