"""Each sensor's noise: its level, and its colour as an autoregression."""

from collections.abc import Iterator
from typing import ClassVar, Self

import attrs
import numpy as np
from scipy.signal import lfilter
from scipy.special import chdtri

from netident.refiners.likelihood import admission
from netident.refiners.likelihood.batches import Batch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, Parameter, Source, Term, changed
from netident.support.arrays import Array
from netident.values import Note

# One sensor's variance may be this many times another's.
_WIDEST = 1e8
# Fewer residual degrees of freedom than this do not tell a channel's level.
_FEWEST = 10
_HIGHEST_ORDER = 8
# The second reflection coefficient is the share of its power that a peak keeps over a sample.
_RINGS = 0.9
# No frequency has less than this share of the mean power. A recording that was filtered is empty at
# some, and they would decide the fit.
_QUIETEST = 1e-3


@attrs.frozen(eq=False)
class Noise(Term):
    """White noise.

    Attributes:
        levels: (1, C) the logarithm of each channel's variance, up to a constant.
    """

    name: ClassVar[str] = "noise"
    optional: ClassVar[bool] = False
    levels: Array

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        # Beside white noise alone, the likelihood would fit one channel exactly if it could.
        free = np.full(self.levels.shape, _is_shaped(model))
        return [Parameter("levels", "variance", free, reach=3.0)]

    def variance(self, omega: Array) -> Array:
        return np.exp(self.levels.T)

    def retuned(self, fit: Fit) -> Self:
        """Take each level from the channel's residual and the degrees of freedom left in it."""
        channels = len(fit.data.columns)
        if channels < 2 or _is_shaped(fit.model):
            return self
        spare = fit.data.sizes - fit.size / channels
        for solved in fit.solved:
            leverage = (solved.basis[:, : solved.rows] ** 2).sum(axis=0).reshape(channels, -1)
            spare = spare - leverage.sum(axis=1) * len(solved.residual)
        if spare.min() < _FEWEST:
            return self
        powers = [(np.abs(solved.spectrum) ** 2).sum(axis=0) for solved in fit.solved]
        variances, old = np.hstack(powers).sum(axis=1) / spare, np.exp(self.levels[0])
        if admission.dispersion(fit) > 1:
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
        enough = 0.1 if admission.dispersion(fit) == 1 else 1.0
        return self if np.ptp(levels - self.levels) < enough else changed(self, levels=levels)


@attrs.frozen(eq=False)
class Colour(Term):
    """Noise that is white after a filter 1 + a₁z⁻¹ + … of its own in each channel.

    Attributes:
        reflections: (order, C) the inverse hyperbolic tangents of the filter's reflection
            coefficients, so that any values give a stable one.
    """

    name: ClassVar[str] = "coloured-noise"
    random: ClassVar[bool] = True
    reflections: Array

    @classmethod
    def proposals(cls, fit: Fit) -> Iterator[Model]:
        old, channels = fit.model.get(cls), len(fit.data.columns)
        known = np.zeros((0, channels)) if old is None else old.reflections
        for order in [2 * len(known)] if len(known) else [1, 2][: 1 + fit.data.free]:
            if order <= _HIGHEST_ORDER and 4 * order * channels * fit.data.runs <= fit.spare:
                yield from cls._of_order(fit, known, order)

    @classmethod
    def _of_order(cls, fit: Fit, known: Array, order: int) -> Iterator[Model]:
        channels = len(fit.data.columns)
        # The whitened residual's correlation at the new lags is the score of their coefficients.
        lags = np.arange(len(known), order)[:, None] + 1
        correlation = np.zeros((len(lags), channels))
        for solved in fit.solved:
            expected = solved.batch.counts * fit.cost / fit.data.count
            excess = (np.abs(solved.spectrum) ** 2).sum(axis=0) - expected
            correlation += np.cos(lags * solved.batch.omega) @ excess.T * channels / fit.cost
        statistic = (correlation**2).sum() * fit.data.count / channels
        if statistic > chdtri(correlation.size, admission.KEEP) or admission.dispersion(fit) > 1:
            if order == 2 and not len(known):
                first = np.clip(correlation[0], -0.99, 0.99)
                correlation[1] = (correlation[1] - first**2) / (1 - first**2)
            start = -np.arctanh(np.clip(correlation, -0.9, 0.9)) * (not _is_shaped(fit.model))
            yield fit.model.with_term(cls(np.vstack([known, start])))

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        return [
            Parameter("reflections", "variance", np.ones(self.reflections.shape, bool), reach=1.0)
        ]

    @property
    def rings(self) -> bool:
        """Whether it has so sharp a peak that it stands for a tone or a mode."""
        return bool((np.tanh(self.reflections[1:2]) > _RINGS).any())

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


@attrs.frozen(eq=False)
class Wander(Term):
    """Noise that rises towards low frequencies, as 1 + (corner / ω)^slope, as a baseline wanders.

    Attributes:
        shape: (2, C) the logarithms of each channel's corner and of its slope.
    """

    name: ClassVar[str] = "wander"
    random: ClassVar[bool] = True
    shape: Array

    @classmethod
    def proposals(cls, fit: Fit) -> Iterator[Model]:
        if fit.data.free or fit.model.get(cls) or admission.dispersion(fit) == 1:
            return
        solved = max(fit.solved, key=lambda solved: solved.batch.span)
        omega, counts = solved.batch.omega, solved.batch.counts
        power = (np.abs(solved.spectrum) ** 2).sum(axis=0) / fit.variance
        options = [
            np.log([[corner], [slope]])
            for corner in np.geomspace(omega.min(), omega.max() / 10 + omega.min(), 12)
            for slope in (2, 4)
        ]
        factors = np.concatenate([cls(option).variance(omega) for option in options])
        best = np.argmin(power @ (1 / factors.T) + np.log(factors) @ counts, axis=1)
        yield fit.model.with_term(cls(np.hstack([options[k] for k in best])))

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        return [Parameter("shape", "variance", np.ones(self.shape.shape, bool), reach=0.5)]

    def variance(self, omega: Array) -> Array:
        corner, slope = np.exp(self.shape)[..., None]
        return 1 + (corner / omega) ** slope

    def notes(self, fit: Fit) -> Iterator[Note]:
        corner = np.exp(self.shape[0].max()) / (2 * np.pi * fit.data.problem.dt)
        yield Note(
            "drift",
            f"The baseline wanders. It was fitted as noise that rises below {corner:.2g} cycles "
            "per unit of time.",
        )


def _is_shaped(model: Model) -> bool:
    return any(isinstance(term, Colour | Wander | Source) for term in model.terms)
