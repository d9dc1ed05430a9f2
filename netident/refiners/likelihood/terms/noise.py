"""Each sensor's noise: its level, and its colour as an autoregression."""

from collections.abc import Iterator
from typing import ClassVar, Self

import attrs
import numpy as np
from scipy.signal import lfilter

from netident.refiners.likelihood import criterion, residuals
from netident.refiners.likelihood.batches import Batch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, ModelTerm, Parameter, state
from netident.support.arrays import Array
from netident.values import Note

# One sensor's variance may be this many times another's.
_WIDEST = 1e8
# Fewer residual degrees of freedom than this do not tell a channel's level.
_FEWEST = 10
_HIGHEST_ORDER = 8
# No frequency has less than this share of the mean power. A recording that was filtered is empty at
# some, and they would decide the fit.
_QUIETEST = 1e-3


@attrs.frozen(slots=False)
class Noise(ModelTerm):
    """White noise.

    Attributes:
        levels: (1, C) the logarithm of each channel's variance, up to a constant.
    """

    name: ClassVar[str] = "noise"
    optional: ClassVar[bool] = False
    levels: Array = state()

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        # Beside white noise alone, the likelihood would fit one channel exactly if it could.
        free = np.full(self.levels.shape, is_shaped(model))
        return [Parameter("levels", "variance", free, reach=3.0)]

    def variance(self, omega: Array) -> Array:
        return np.exp(self.levels.T)

    def retuned(self, fit: Fit) -> Self:
        """Take each level from the channel's residual and the degrees of freedom left in it."""
        channels = len(fit.data.columns)
        if channels < 2 or is_shaped(fit.model):
            return self
        spare = fit.data.sizes - fit.size / channels
        for solved in fit.solved:
            leverage = (solved.basis[:, : solved.rows] ** 2).sum(axis=0).reshape(channels, -1)
            spare = spare - leverage.sum(axis=1) * len(solved.residual)
        if spare.min() < _FEWEST:
            return self
        powers = [(np.abs(solved.spectrum) ** 2).sum(axis=0) for solved in fit.solved]
        variances, old = np.hstack(powers).sum(axis=1) / spare, np.exp(self.levels[0])
        if residuals.dispersion(fit) > 1:
            # A misfit is no reason to trust one sensor less than another, so it is shared out.
            each = np.hstack(
                [
                    np.abs(s.spectrum[: len(s.residual)]).swapaxes(0, 1).reshape(channels, -1) ** 2
                    for s in fit.solved
                ]
            )
            slack = (1 + 4 / np.sqrt(each.shape[1])) * fit.data.sizes.max() / fit.data.sizes
            white = np.minimum(slack * np.median(each, axis=1) / np.log(4), variances)
            variances = white + np.mean((variances - white) * old) / old
        new = old * (variances + fit.floor / fit.data.count)
        levels = np.log(np.maximum(new / new.max(), 1 / _WIDEST))[None]
        # Beside a misfit the levels are only rough, and small changes are not worth a refit.
        enough = 0.1 if residuals.dispersion(fit) == 1 else 1.0
        return self if np.ptp(levels - self.levels) < enough else self.changed(levels=levels)


@attrs.frozen(slots=False)
class Colour(ModelTerm):
    """Noise that is white after a filter 1 + a₁z⁻¹ + … of its own in each channel.

    Attributes:
        reflections: (order, C) the inverse hyperbolic tangents of the filter's reflection
            coefficients, so that any values give a stable one.
    """

    name: ClassVar[str] = "coloured-noise"
    flexible: ClassVar[bool] = True
    random: ClassVar[bool] = True
    spectral: ClassVar[bool] = True
    reflections: Array = state()

    def indicated(self, fit: Fit) -> bool:
        correlation = self._correlation(fit, 2 * max(len(self.reflections), 1))
        statistic = (correlation**2).mean(axis=1).sum() * fit.data.count
        return bool(statistic > criterion.threshold(correlation.size)) and residuals.lasts(fit)

    def proposals(self, fit: Fit) -> Iterator[Model]:
        known, channels = len(self.reflections), len(fit.data.columns)
        for order in [2 * known] if known else [1, 2]:
            if order <= _HIGHEST_ORDER and 4 * order * channels * fit.data.runs <= fit.spare:
                partial = self._correlation(fit, order)
                if order == 2 and not known:
                    first = np.clip(partial[0], -0.99, 0.99)
                    partial[1] = (partial[1] - first**2) / (1 - first**2)
                start = -np.arctanh(np.clip(partial, -0.9, 0.9)) * (not is_shaped(fit.model))
                reflections = np.vstack([*self.reflections, start])
                yield fit.model.with_term(self.changed(reflections=reflections))

    def _correlation(self, fit: Fit, order: int) -> Array:
        """Return (lags, C) the whitened residual's correlation at the lags that `order` adds."""
        channels, lags = len(fit.data.columns), np.arange(len(self.reflections), order)[:, None] + 1
        correlation = np.zeros((len(lags), channels))
        for solved in fit.solved:
            expected = solved.batch.counts * fit.cost / fit.data.count
            excess = (np.abs(solved.spectrum) ** 2).sum(axis=0) - expected
            correlation += np.cos(lags * solved.batch.omega) @ excess.T * channels / fit.cost
        return correlation

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        return [
            Parameter("reflections", "variance", np.ones(self.reflections.shape, bool), reach=1.0)
        ]

    @property
    def _power(self) -> Array:
        """(C,) the noise's variance over that of its innovations."""
        return np.cosh(self.reflections).prod(axis=0) ** 2

    def _filters(self) -> Array:
        """Return the (order + 1, C) coefficients, by Levinson's recursion."""
        a = np.ones((1, self.reflections.shape[1]))
        for reflection in np.tanh(self.reflections):
            a = np.vstack([a, np.zeros_like(reflection)])
            a = a + reflection * a[::-1]
        return a

    def variance(self, omega: Array) -> Array:
        a = self._filters()
        shape = np.abs(a.T @ np.exp(-1j * np.arange(len(a))[:, None] * omega)) ** -2
        return shape + _QUIETEST * self._power[:, None]

    def columns(self, batch: Batch, model: Model, data: Data) -> Array | None:
        """In a short run, the noise's own first and last states matter."""
        if not data.in_time:
            return None
        impulses = np.eye(len(self.reflections), batch.values.shape[-1])
        return np.stack([lfilter([1], a, impulses) for a in self._filters().T], axis=1)

    def restraint(self) -> Array:
        """Those states are of the noise's own size. Left free, they would rival a slow mode."""
        later = np.cumsum(self._filters()[:0:-1] ** 2, axis=0)[::-1]
        return (2 * self._power * later + 1e-6) ** -0.5

    def notes(self, fit: Fit) -> Iterator[Note]:
        yield Note(
            "coloured-noise",
            f"The noise is not white. It was fitted as an autoregression of order "
            f"{len(self.reflections)} in each channel.",
        )


def is_shaped(model: Model) -> bool:
    """Tell whether the noise is anything but white, so that the optimiser fits its levels."""
    return any(term.spectral for term in model.terms)
