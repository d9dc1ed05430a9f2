"""What the residual says of the noise: its level in each channel, and how far it is from white."""

from typing import NamedTuple

import attrs
import numpy as np
from scipy import fft
from scipy.special import chdtri

from netident.refiners.likelihood.fit import Fit

# A misfit is no random draw: it may line up with a parameter, so it counts several times over.
_CAUTION = 4.0
# A term that explains this many times what is left stands clear of any misfit.
_CLEAR = 4.0
# The chance that noise alone passes for a term at one place, to keep it and to vouch for it.
KEEP, VOUCH = 1e-4, 1e-7
# Those chances suit a search over this many places, and shrink for a wider one.
_PLACES = 100


class Colour(NamedTuple):
    """How far a residual is from white noise.

    Attributes:
        excess: The number of samples over the number of independent ones. 1 for white noise.
        inflation: By how much variances must grow.
        misfit: The share of the residual's energy that is not white noise.
    """

    excess: float
    inflation: float
    misfit: float

    @property
    def white(self) -> bool:
        return self.excess < 1.3


def colour(fit: Fit) -> Colour:
    """Count how many independent numbers the residual holds, in frequency, time and channels.

    White noise spreads evenly over all three. What a model misses gathers in a few frequencies,
    or a few samples, or is common to the channels.
    """
    count = fit.data.count
    if not fit.cost > _CLEAR * fit.floor:
        # What is left is rounding, which is no more random than a misfit.
        return Colour(1.0, _CAUTION**2, 0.0)
    parts = [part * np.sqrt(count / fit.cost) for part in fit.residuals]
    power = np.concatenate([np.abs(fft.rfft(p, axis=0, norm="ortho")).ravel() ** 2 for p in parts])
    gram = sum(np.tensordot(part, part, ((0, 2), (0, 2))) for part in parts)
    channels = len(fit.costs)
    # Fitting leaves holes in white noise, and a short sample is uneven by chance.
    kept = max(1 - fit.parameters / count, 0.05)
    slack = 3 * np.sqrt(8 / (kept * count))
    crowding = (
        (power**2).mean() / power.mean() ** 2 / 2,
        sum((part**4).sum() for part in parts) / count / 3,
        np.sum(gram**2) / np.trace(gram) ** 2 * channels / (1 + channels**2 / (kept * count)),
    )
    excess = float(np.prod([max(1.0, factor * kept - slack) for factor in crowding]))
    misfit = max(1 - np.median(power) / np.log(2) / power.mean(), 1 - excess**-0.5) * (excess > 1)
    return Colour(excess, min(1 + _CAUTION * (excess - 1), count), float(misfit))


def threshold(fit: Fit, eigenvalues: int, chance: float, inflation: float = 1.0) -> float:
    """The fall in cost that so many more eigenvalues must bring; `fit` is the one with them."""
    others, states = len(fit.data.lead) - 1, fit.m * fit.data.runs
    # The best of all shapes gains more than its count of parameters, as a top singular value does.
    parameters = eigenvalues * (1 + others + states + 1.4 * np.sqrt(others * states))
    return bar(fit, parameters, chance / max(_places(fit) / _PLACES, 1), inflation)


def _places(fit: Fit) -> float:
    """In how many places noise can pass for a line: as many as the samples that a line lasts."""
    data = fit.data
    fastest = np.abs(fit.model.values).max(initial=0)
    steps = data.per_period(np.linalg.eigvals(data.pencil.A - fastest * data.pencil.D))
    return float(1 / (np.abs(steps.real) + 1 / data.span)[steps.imag != 0].min(initial=1))


def bar(fit: Fit, parameters: float, chance: float, inflation: float = 1.0) -> float:
    """The fall in cost that so many more parameters must bring; `fit` is the one with them."""
    spare = max(fit.data.count - fit.parameters, 1)
    cost = max(fit.cost, fit.floor)
    # With few samples to spare the variance is itself uncertain: Student's tail, not Gauss's.
    white = cost * np.expm1(min(chdtri(parameters, chance) / spare, 30))
    return float(max(white, min(white * inflation, _CLEAR * cost), _CLEAR * fit.floor))


def reweighted(fit: Fit) -> Fit:
    """Refit with each channel weighted by the inverse of its residual."""
    data, model = fit.data, fit.model
    spare = data.counts - model.order
    for solved in fit.batches:
        leverage = (solved.basis**2).sum(axis=1) * solved.residual.shape[1]
        for piece in solved.pieces:
            channels = piece.strip.channels
            spare[channels] -= leverage[piece.rows].reshape(len(channels), -1).sum(axis=1)
    if len(spare) < 2 or spare.min() < 10:
        return fit
    variances = fit.costs / spare
    if not colour(fit).white:
        # A misfit is no reason to trust one sensor less than another, so it is shared out.
        power = [np.abs(fft.rfft(part, axis=0, norm="ortho")) ** 2 for part in fit.residuals]
        joined = np.concatenate(
            [part.swapaxes(0, 1).reshape(len(spare), -1) for part in power], axis=1
        )
        # Missing samples are zeros here, which thin the power out.
        joined *= (sum(part[:, 0].size for part in fit.residuals) / data.counts)[:, None]
        # The median is itself uncertain, and chance must not pass for a misfit.
        slack = 1 + 4 / np.sqrt(joined.shape[1])
        white = np.minimum(slack * np.median(joined, axis=1) / np.log(2), variances)
        variances = white + model.weights**2 * np.mean((variances - white) / model.weights**2)
    weights = model.weights / np.sqrt(variances + fit.floor / data.count + 1e-300)
    weights = np.minimum(weights / weights.min(), 1e4)
    if np.ptp(np.log(weights / model.weights)) < 0.05:
        return fit
    change = np.sqrt(np.mean((weights / model.weights) ** 2))
    return Fit(
        data,
        attrs.evolve(model, weights=weights),
        None if fit.ridge is None else fit.ridge * change,
    )
