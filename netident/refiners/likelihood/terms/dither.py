"""A recording that is far more precise than the model is right, as a real structure's is.

The likelihood weighs a trough of the spectrum as much as a peak. So what the model misses between
the peaks would decide the fit, and no number of terms would end it. White noise added to the
samples hides that detail, and leaves the peaks.
"""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from netident.refiners.likelihood import residuals
from netident.refiners.likelihood.data import mended
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.inference import Errors
from netident.refiners.likelihood.model import ModelTerm
from netident.support.arrays import Array
from netident.values import Note, Problem

# The noise's size over that of each channel. It lies some 25 dB below a lightly damped peak.
_LEVEL = 0.3
# It is added beside this dispersion, if the fit misses this share of the signal's energy.
_DISPERSION, _MISFIT = 3.0, 1e-3
# A peak is taken to be at least this wide, over its frequency.
_SHARPEST = 0.004


@attrs.frozen(slots=False)
class Dither(ModelTerm):
    """White noise, added from a fixed seed, that hides a misfit which no other term ends."""

    name: ClassVar[str] = "dither"
    flexible: ClassVar[bool] = True
    optional: ClassVar[bool] = False

    def is_last_resort(self, fit: Fit) -> bool:
        peaks = fit.model.order and np.mean(fit.resonant) >= 0.5
        return bool(peaks and fit.misfit > _MISFIT and residuals.dispersion(fit) > _DISPERSION)

    def coarsened(self, problem: Problem) -> Problem:
        random, joined = np.random.default_rng(0), np.concatenate(problem.samples)
        sizes = _LEVEL * np.ma.masked_invalid(joined).std(axis=0).filled(0)
        runs = tuple(run + sizes * random.standard_normal(run.shape) for run in problem.samples)
        return mended(problem, samples=runs)

    def bias(self, errors: Errors) -> Array:
        """What was hidden is still there, and can move a peak by about its half-width."""
        poles = errors.fit.poles[:, 0]
        widths = np.maximum(np.abs(poles.real), _SHARPEST * np.abs(poles.imag))
        return errors.fit.resonant * widths / errors.fit.sensitivities

    def notes(self, fit: Fit) -> Iterator[Note]:
        yield Note(
            "dither",
            "The model does not fit the fine detail of this recording. That was hidden under white "
            f"noise of {_LEVEL:.0%} of the signal, so faint modes may be missed. The errors "
            "include that noise.",
        )
