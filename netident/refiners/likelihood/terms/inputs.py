"""What lies between a measured input and the force that acts: a delay, and the sensor's noise."""

from collections.abc import Iterator
from typing import ClassVar, Literal, Self

import attrs
import numpy as np
from scipy.signal import welch

from netident.refiners.likelihood import residuals
from netident.refiners.likelihood.batches import Batch, FrequencyBatch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, ModelTerm, Parameter, Source, state
from netident.refiners.likelihood.modes import modes_of
from netident.refiners.likelihood.optimiser import warmed_up
from netident.refiners.likelihood.terms.shaking import (
    outer,
    quiet_noise,
    residual_spectrum,
    transfer,
)
from netident.refiners.likelihood.whitening import as_rows
from netident.support.arrays import Array
from netident.values import Note

# In samples. Past this, the phase turns too far across one of the merged bands.
_LONGEST_DELAY = 24
# The input's spectrum is averaged over segments of this many samples.
_SEGMENT = 32


@attrs.frozen(slots=False)
class InputDelay(ModelTerm):
    """A delay of either sign between the measured inputs and the responses.

    Attributes:
        delay: (1,) in samples, by which the responses are late.
        ends: How many samples answer inputs from outside the record: at its start or, if negative,
            at its end. They are left free.
    """

    name: ClassVar[str] = "input-delay"
    path: ClassVar[Literal["sensors", "inputs"]] = "inputs"
    delay: Array = state()
    ends: int = state(0)

    def starts(self, fit: Fit) -> Iterator[Model]:
        return self.proposals(fit) if np.isfinite(fit.deviance) else iter(())

    def proposals(self, fit: Fit) -> Iterator[Model]:
        if not fit.data.problem.inputs or not fit.model.order:
            return
        now = self.delay.sum()
        delay = now + self._best_shift(fit)
        if abs(delay - now) > 0.7 or not fit.model.find(self):
            ends = int(np.sign(delay) * np.ceil(abs(delay)))
            yield fit.model.with_term(self.changed(delay=np.array([delay]), ends=ends))

    def _best_shift(self, fit: Fit) -> float:
        """Return the shift at which the modes explain most, if their gains are fitted afresh."""
        shifts = np.arange(-2 * _LONGEST_DELAY, 2 * _LONGEST_DELAY + 1) / 2
        solved, m = fit.longest, fit.data.m
        seen = solved.whitening(solved.design.seen(fit.model, fit.system)[:, m:])
        target = solved.whitened[0] + np.tensordot(solved.amplitudes[:, m:, 0], seen, 2)
        seen = seen.reshape(-1, *seen.shape[2:])
        turns = np.exp(1j * np.outer(solved.batch.omega, shifts))
        pulls, rows = ((seen.conj() * target).sum(axis=1) @ turns).real, as_rows(seen)
        explained = (pulls * np.linalg.lstsq(rows @ rows.T, pulls, rcond=1e-10)[0]).sum(axis=0)
        return float(shifts[np.argmax(explained)])

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        return [Parameter("delay", "mean", np.full(1, model.order > 0), reach=0.5)]

    def gain(self, omega: Array, data: Data) -> Array:
        return np.exp(-1j * self.delay[:, None] * omega)

    def columns(self, batch: Batch, model: Model, data: Data) -> Array | None:
        assert isinstance(batch, FrequencyBatch)
        samples = np.arange(min(self.ends, 0), max(self.ends, 0))[:, None, None]
        return np.exp(-1j * samples * batch.omega) * batch.sources[0] if self.ends else None

    def notes(self, fit: Fit) -> Iterator[Note]:
        delay = self.delay[0]
        yield Note(
            "input-delay",
            f"The responses are logged {abs(delay):.3g} periods "
            f"{'after' if delay > 0 else 'before'} {_names(fit.data, slice(None))}. "
            "That delay was fitted.",
        )


@attrs.frozen(slots=False)
class InputNoise(Source):
    """White noise on a measured input, which did not act on the network (errors in variables).

    What acted is then the measured input through Wiener's filter, plus a random remainder.

    Attributes:
        input: Which input it is.
        spectrum: Its smoothed spectrum from 0 to π, over that spectrum's least value.
        share: (1,) the noise's share of that least value.
        loads: (n,) how strongly the remainder drives each mode.
    """

    name: ClassVar[str] = "input-noise"
    path: ClassVar[Literal["sensors", "inputs"]] = "inputs"
    per_mode: ClassVar[dict[str, bool]] = {"loads": False}
    input: int = state(0)
    spectrum: Array = state()
    share: Array = state()
    loads: Array = state()
    held: bool = state(False)

    def indicated(self, fit: Fit) -> bool:
        return residuals.dispersion(fit) > 1

    def proposals(self, fit: Fit) -> Iterator[Model]:
        data, model, solved = fit.data, fit.model, fit.longest
        if not data.problem.inputs or not model.order or model.source is not None:
            return
        omega, counts, power = residual_spectrum(fit)
        for number, signal in enumerate(max(data.problem.inputs, key=len).T):
            spectrum = welch(signal, nperseg=min(_SEGMENT, len(signal)), detrend=False)[1]
            spectrum[[0, -1]] *= 2
            term = self.changed(
                input=number,
                spectrum=spectrum / (spectrum.min() + 1e-300),
                share=np.array([0.2]),
                held=modes_of(model).held,
            )
            gains = solved.amplitudes[:, data.m + number, 0]
            seen = model.by_parts(fit.system.C @ term.transfer(fit.system.M, omega, data)[0])
            line = (np.abs(np.tensordot(gains, seen, 1)) ** 2).sum(axis=0)
            size = np.sqrt((power.sum(axis=0) @ counts) / (line @ counts + 1e-300))
            quiet = model.with_term(quiet_noise(omega, power))
            yield warmed_up(fit, quiet.with_term(term.changed(loads=gains * size)))

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        reach = np.abs(self.loads).max(initial=0) + 1e-150
        return [
            Parameter("loads", "shaking", np.ones(model.order, bool), reach=reach),
            Parameter("share", "mean", np.full(1, model.order > 0), reach=0.5),
        ]

    def gain(self, omega: Array, data: Data) -> Array:
        spectrum = np.interp(omega, np.linspace(0, np.pi, len(self.spectrum)), self.spectrum)
        own = np.arange(len(data.problem.input_channels))[:, None] == self.input
        return 1 - own * self.share / spectrum

    def transfer(self, M: Array, omega: Array, data: Data) -> Array:
        entry = data.problem.input_channels[self.input].state
        return transfer(M, entry, omega, "held" if self.held else "smooth", data)

    def covariance(self) -> Array:
        return np.outer(self.loads, self.loads)

    def with_variance(self, variance: float) -> Self:
        return self

    def jacobian(self, name: str, gains: Array, omega: Array) -> Array:
        return outer(gains, np.tensordot(self.loads, gains.conj(), (0, 1))[:, None])

    def notes(self, fit: Fit) -> Iterator[Note]:
        name = _names(fit.data, slice(self.input, self.input + 1))
        yield Note(
            "input-noise",
            f"The residual follows the response to {name}, as when that is measured with noise or "
            "a random force acts beside it. That was fitted, and the errors allow for it.",
        )


def _names(data: Data, which: slice) -> str:
    assert data.problem.recording is not None
    return "input " + " and ".join(map(repr, data.problem.recording.input_names[which]))
