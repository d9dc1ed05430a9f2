"""Tones from outside the network: steady as the mains, or wandering with a machine's speed."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np
from scipy.ndimage import median_filter
from scipy.special import chdtri

from netident.refiners.likelihood import criterion, residuals
from netident.refiners.likelihood.batches import Batch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, ModelTerm, Parameter, state
from netident.refiners.likelihood.terms.noise import Noise
from netident.support.arrays import Array
from netident.values import Note

_MOST_TONES = 8
_PADDING = 4
# A sinusoid of fewer cycles would fit any smooth misfit.
_FEWEST_CYCLES = 3
# A steady tone leaves less than this share of its energy near its frequency.
_UNEVEN = 0.03
# The half-widths of a machine's band to start from, and the widest, over its frequency.
_WIDTHS, _WIDEST = (0.01, 0.02, 0.04), 0.08
# Outside the band, its power falls with this power of the distance.
_STEEPNESS = 8
_SEARCH = 12
_HARMONICS = 4
# A machine has this many times the power that the model has in its band.
_LOUDER = 3.0


@attrs.frozen(slots=False)
class Hum(ModelTerm):
    """Sinusoids with a free amplitude and phase in each run and channel.

    Attributes:
        turns: Their frequencies, in radians a sample.
    """

    name: ClassVar[str] = "hum"
    turns: Array = state()

    def indicated(self, fit: Fit) -> bool:
        return bool(_peak(fit)[1])

    def proposals(self, fit: Fit) -> Iterator[Model]:
        if len(self.turns) >= _MOST_TONES:
            return
        solved = fit.longest
        batch, whitening = solved.batch, solved.whitening
        # Between the frequencies of the transform, it lies where a sinusoid explains most.
        turns = _peak(fit)[0] + np.linspace(-1, 1, 2 * _PADDING + 1) * np.pi * 1.5 / batch.span
        waves = np.array([batch.exponential(1j * turn) for turn in turns])
        waves = whitening.prepare(waves[..., None, :]).conj()
        back = whitening.weigh(solved.whitened, back=True)
        match = (waves[:, :, None] * back).sum(axis=-1).real
        best = turns[np.argmax((match**2).sum(axis=(1, 2, 3)))]
        term = self.changed(turns=np.append(self.turns, best))
        if term._is_no_mode(fit):
            yield fit.model.with_term(term)

    def admissible(self, fit: Fit) -> bool:
        """In a decay, a tone that fits only roughly is more likely a mode that decays slowly."""
        solved = fit.longest
        near = np.abs(solved.batch.omega - self.turns[-1]) * solved.batch.span < 6 * np.pi
        left = (np.abs(solved.spectrum[..., near]) ** 2).sum()
        noise = np.median((np.abs(solved.spectrum) ** 2).sum(axis=(0, 1))) * near.sum()
        _, columns, amplitudes = next(each for each in solved.nuisance() if each[0] is self)
        tone = solved.whitening(amplitudes[-2:].T @ columns[-2:, 0])
        steady = left - 3 * noise < _UNEVEN * np.vdot(tone, tone).real
        return self._is_no_mode(fit) and bool(steady or not fit.data.free)

    def _is_no_mode(self, fit: Fit) -> bool:
        """A mode at a tone's frequency must look different, as only a damped one does."""
        data, turn = fit.data, self.turns[-1]
        roots = fit.pencil.solve(np.exp(1j * turn) if data.discrete else 1j * turn)[0].real
        damped = np.abs(data.poles(roots) - 1j * turn).min(initial=np.inf) * data.span > 0.5
        steady = data.problem.excitation == "ambient" or damped
        return bool(steady and turn * data.span > 2 * np.pi * _FEWEST_CYCLES)

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        free = np.ones(len(self.turns), bool)
        return [Parameter("turns", "mean", free, 1e-4 / data.span, reach=3 / data.span)]

    def columns(self, batch: Batch, model: Model, data: Data) -> Array:
        return np.concatenate([batch.exponential(1j * turn) for turn in self.turns])[:, None]

    def notes(self, fit: Fit) -> Iterator[Note]:
        yield Note(
            "hum",
            f"A steady tone at {fit.data.frequency(*np.sort(np.abs(self.turns)))} was fitted. It "
            "does not decay as the unit does, so it is no eigenvalue.",
        )


def _fitted_power(fit: Fit) -> Array:
    """Return (F,) the whitened power of the modes in the longest batch."""
    solved = fit.longest
    signal = solved.whitening(fit.mean(solved, nuisance=False))
    signal = signal if solved.whitening.spectral else solved.batch.transform(signal)
    return (np.abs(signal) ** 2).sum(axis=(0, 1))


def _peak(fit: Fit) -> tuple[float, bool]:
    """Return the residual's highest sharp peak, and whether it is higher than noise would be."""
    solved = fit.longest
    power = (np.abs(solved.spectrum[: len(solved.residual)]) ** 2).sum(axis=(0, 1))
    # Over the level nearby, so that the top of a broad hump does not count.
    freedom = 2 * solved.batch.values[..., 0].size
    nearby = np.maximum(median_filter(power, 25) / chdtri(freedom, 0.5), fit.variance)
    plain = power / nearby > criterion.threshold(freedom, criterion.KEEP / len(power))
    plain &= (power > _fitted_power(fit) / _LOUDER) & (solved.batch.omega > 0)
    best = np.argmax(power * plain if plain.any() else power / nearby)
    return float(solved.batch.omega[best]), bool(plain.any())


@attrs.frozen(slots=False)
class Machine(ModelTerm):
    """Tones whose frequency wanders, each fitted as loud noise in a narrow band.

    Attributes:
        centres, widths: The logarithms of each band's frequency, and of its relative half-width.
        heights: (bands, C) the logarithm of its power over that of the sensor's own noise.
    """

    name: ClassVar[str] = "machine"
    flexible: ClassVar[bool] = True
    spectral: ClassVar[bool] = True
    centres: Array = state()
    widths: Array = state()
    heights: Array = state()

    def indicated(self, fit: Fit) -> bool:
        """A machine keeps running, while what a decay's own modes leave dies away."""
        return residuals.dispersion(fit) > 1 and residuals.lasts(fit)

    def proposals(self, fit: Fit) -> Iterator[Model]:
        solved, data = fit.longest, fit.data
        omega, counts = solved.batch.omega, solved.batch.counts
        lowest = 2 * np.pi / solved.batch.span / _WIDEST
        if len(self.centres) >= _MOST_TONES or omega.max() < lowest:
            return
        power = (np.abs(solved.spectrum) ** 2).sum(axis=0) / fit.variance
        centres = omega[np.argsort(-power.sum(axis=0) / counts * (omega > lowest))[:12]]
        centres, widths = (each.ravel() for each in np.meshgrid(centres, _WIDTHS))
        reach = centres * widths + 2 * np.pi / solved.batch.span
        inside = np.abs(omega - centres[:, None]) <= reach[:, None]
        sizes = inside @ counts
        ratios = np.maximum(inside @ power.T / sizes[:, None], 1.01)
        # What is left at a mode's own peak is a misfit of that mode, unless it outweighs the mode.
        louder = inside @ power.sum(axis=0) > _LOUDER * inside @ (
            _fitted_power(fit) / fit.variance + counts * len(power)
        )
        if not louder.any():
            return
        best = np.argmax(louder * sizes * (ratios - 1 - np.log(ratios)).sum(axis=1))
        whole = solved.whitening.power / solved.whitening.variance
        whole = np.broadcast_to(whole, power.shape)[:, inside[best]].mean(axis=1)
        model, heights = fit.model, np.log((ratios[best] - 1) * whole)
        if not solved.whitening.spectral or not any(term.spectral for term in model.terms):
            # The level so far is that of the tone, spread over all frequencies.
            quiet = np.median(power / counts, axis=1)
            noise, heights = model.get(Noise), heights - np.log(quiet)
            assert noise is not None
            model = model.with_term(noise.changed(levels=noise.levels + np.log(quiet)))
        yield model.with_term(
            self.changed(
                centres=np.append(self.centres, np.log(centres[best])),
                widths=np.append(self.widths, np.log(min(reach[best] / centres[best], _WIDEST))),
                heights=np.vstack([*self.heights, heights]).reshape(-1, len(data.columns)),
            )
        )

    @property
    def other_parameters(self) -> int:
        """The search for a band's place and width gains as much from noise as so many would."""
        return _SEARCH * len(self.centres)

    def admissible(self, fit: Fit) -> bool:
        return bool(self.widths.max() < np.log(1.5 * _WIDEST))

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        free = np.ones(len(self.centres), bool)
        return [
            Parameter("centres", "spectrum", free, reach=np.exp(self.widths) / 2),
            Parameter("widths", "spectrum", free, reach=0.3),
            Parameter("heights", "variance", np.ones(self.heights.shape, bool), reach=2.0),
        ]

    def variance(self, omega: Array) -> Array:
        distances = (omega / np.exp(self.centres)[:, None] - 1) / np.exp(self.widths)[:, None]
        return 1 + np.exp(self.heights.T) @ (1 / (1 + distances**_STEEPNESS))

    def columns(self, batch: Batch, model: Model, data: Data) -> Array:
        """A tone that starts and stops with the record leaks far beyond its band."""
        rates = np.exp(self.centres) * (1j - np.exp(self.widths) * np.array([[0.5], [1.5]]))
        return np.concatenate([batch.exponential(rate) for rate in rates.ravel()])[:, None]

    def imitations(self, fit: Fit) -> tuple[Array, Note] | None:
        """Return the resonances at a band's harmonics."""
        orders = np.abs(fit.poles[:, :1].imag) / np.exp(self.centres)
        nearest = np.clip(np.rint(orders), 2, _HARMONICS)
        chosen = (np.abs(orders / nearest - 1) < 1.5 * np.exp(self.widths)).any(axis=1)
        message = "Some modes lie at harmonics of the machine's tone, and are listed as tentative."
        return (chosen, Note("machine", message)) if chosen.any() else None

    def notes(self, fit: Fit) -> Iterator[Note]:
        yield Note(
            "machine",
            f"A tone wanders about {fit.data.frequency(*np.sort(np.exp(self.centres)))}, as a "
            "machine's does. It was fitted as noise, which may hide an eigenvalue there.",
        )
