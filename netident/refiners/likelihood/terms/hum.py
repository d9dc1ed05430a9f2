"""Steady tones, as from the mains or a machine."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np
from scipy.ndimage import median_filter
from scipy.special import chdtri

from netident.refiners.likelihood import admission
from netident.refiners.likelihood.batches import Batch, TimeBatch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, Parameter, Term
from netident.refiners.likelihood.terms.modes import edited, eigenvalues
from netident.support.arrays import Array
from netident.values import Note

_MOST_TONES = 8
_PADDING = 4
# A sinusoid of fewer cycles would fit any smooth misfit.
_FEWEST_CYCLES = 3
# A mode with less than this share of the unit's decay may be a tone.
_STEADY = 0.1
# A tone's amplitude varies by less than this share.
_UNEVEN = 0.3
# A mode with less than this share of the energy is what is left of a tone's imitation.
_FAINT = 0.01


@attrs.frozen(eq=False)
class Hum(Term):
    """Sinusoids with a free amplitude and phase in each run and channel.

    Attributes:
        turns: Their frequencies, in radians a sample.
    """

    name: ClassVar[str] = "hum"
    turns: Array

    @classmethod
    def proposals(cls, fit: Fit) -> Iterator[Model]:
        old = fit.model.get(cls)
        known = np.zeros(0) if old is None else old.turns
        turn = _sharpest_peak(fit) if len(known) < _MOST_TONES else None
        if turn and _is_no_mode(fit, turn):
            yield fit.model.with_term(cls(np.append(known, turn)))

    @classmethod
    def replacements(cls, fit: Fit) -> Iterator[Model]:
        """Offer a tone for each mode that was given no damping, where the unit has some."""
        old, poles = fit.model.get(cls), fit.poles[:, 0]
        known = np.zeros(0) if old is None else old.turns
        for group in fit.model.groups:
            decay, turn = -poles[group[0]].real, abs(poles[group[0]].imag)
            given = -fit.data.poles(eigenvalues(fit.model)[group].real).real.max()
            alone = (np.abs(np.abs(poles.imag) - turn) < 2 * np.pi / fit.data.span).sum() == len(
                group
            )
            if (
                alone
                and decay < _STEADY * given
                and given * fit.data.span > 1
                and _is_no_mode(fit, turn)
            ):
                yield edited(fit.model, group).with_term(cls(np.append(known, turn)))

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        free = np.ones(len(self.turns), bool)
        return [Parameter("turns", "columns", free, 1e-4 / data.span, reach=3 / data.span)]

    def columns(self, batch: Batch, model: Model, data: Data) -> Array:
        return np.concatenate([batch.exponential(1j * turn) for turn in self.turns])[:, None]

    def is_steady(self, fit: Fit) -> bool:
        """Tell whether the newest tone is as strong in each third of a decay, and not a mode's."""
        reach = np.abs(fit.poles.real) + 2 * np.pi / fit.data.span
        near = (np.abs(np.abs(fit.poles.imag) - self.turns[-1]) < reach).any(axis=1)
        # On a mode's peak and beside a misfit, it may only mend the form of that mode's decay.
        shared = fit.data.free and fit.energies[near].sum() > _FAINT * fit.energy
        if shared and admission.dispersion(fit) > admission.PLAIN_MISFIT:
            return False
        tone, left = 0.0, np.zeros(3)
        for solved, rest in zip(fit.solved, fit.remainders, strict=True):
            if isinstance(batch := solved.batch, TimeBatch):
                amplitudes = next(found for term, _, found in solved.nuisance() if term is self)
                tone += (amplitudes[-2:] ** 2).sum()
                thirds = np.array_split(
                    rest * np.exp(-1j * self.turns[-1] * batch.steps), 3, axis=2
                )
                left += [(np.abs(2 * third.mean(axis=2)) ** 2).sum() for third in thirds]
        return bool(left.max() <= _UNEVEN**2 * tone or admission.dispersion(fit) == 1)

    def notes(self, fit: Fit) -> Iterator[Note]:
        cycles = np.sort(np.abs(self.turns)) / (2 * np.pi * fit.data.problem.dt)
        yield Note(
            "hum",
            f"A steady tone at {' and '.join(f'{each:.4g}' for each in cycles)} cycles per unit "
            "of time was fitted. It does not decay as the unit does, so it is no eigenvalue.",
        )


def _sharpest_peak(fit: Fit) -> float | None:
    """Return the frequency at which the whitened residual is highest, if noise would not be."""
    solved = max(fit.solved, key=lambda solved: solved.batch.span)
    batch = solved.batch
    power = (np.abs(solved.spectrum[: len(solved.residual)]) ** 2).sum(axis=(0, 1))
    # Over the level nearby, so that the top of a broad hump does not count.
    freedom = 2 * batch.values[..., 0].size
    ratio = power / np.maximum(median_filter(power, 25) / chdtri(freedom, 0.5), 1e-300)
    level = np.minimum(ratio, power / fit.variance)[1:]
    if not len(level) or level.max() < chdtri(freedom, admission.KEEP / len(level)):
        return None
    peak = 1 + np.argmax(
        np.where(level > chdtri(freedom, admission.KEEP / len(level)), power[1:], 0)
    )
    # Between the frequencies of the transform, it lies where a sinusoid explains most.
    turns = batch.omega[peak] + np.linspace(-1, 1, 2 * _PADDING + 1) * np.pi * 1.5 / batch.span
    waves = solved.whitening.prepare(
        np.array([batch.exponential(1j * turn) for turn in turns])[..., None, :]
    )
    back = solved.whitening.weigh(solved.whitened, back=True)
    match = np.einsum(
        "gjcf,rcf->gjrc", np.broadcast_to(waves, (*waves.shape[:2], *back.shape[1:])).conj(), back
    ).real
    return float(turns[np.argmax((match**2).sum(axis=(1, 2, 3)))])


def _is_no_mode(fit: Fit, turn: float) -> bool:
    """Tell whether a mode at this frequency would look different, as only a damped one does."""
    data, pencil = fit.data, fit.pencil
    roots = pencil.solve(np.exp(1j * turn) if data.discrete else 1j * turn)[0].real
    misses = np.abs(data.poles(roots) - 1j * turn).min(initial=np.inf) * data.span
    steady = data.problem.excitation == "ambient" or bool(misses > 0.5)
    return steady and turn * data.span > 2 * np.pi * _FEWEST_CYCLES
