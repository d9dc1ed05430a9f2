"""Samples as the fit sees them: in time, or as a Fourier transform. Time counts in samples.

A free decay is fitted in time, where samples may be uneven or missing. A driven, ambient, long or
band-limited record is fitted in frequency, where the transform of N samples obeys, with no window,
Y(z) = C [z (zI − Φ)⁻¹ t + h(z) U(z)] + E(z), and t is the first state less the last.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import fft

from netident.refiners.likelihood import responses
from netident.support.arrays import Array


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Batch(ABC):
    """Runs that share their sampling, and so their functions of time or frequency.

    Attributes:
        values: (R, C, F) each run's channels, over their scales.
        places: For each run, the number of the recorded run and the row at which it starts.
        span: Their length.
    """

    values: Array
    places: tuple[tuple[int, int], ...]
    span: float
    discrete: bool

    @abstractmethod
    def respond(self, M: Array, states: int, *, held: bool = False) -> Array:
        """Return (n, s, k, F): the response to each of the last `states` states, and each input."""

    @abstractmethod
    def exponential(self, rate: complex) -> Array:
        """Return (2, F): the real and the imaginary part of exp(rate · t)."""

    @abstractmethod
    def power(self, exponent: int) -> Array:
        """Return (F,): t to this power, give or take lower powers."""

    @abstractmethod
    def transform(self, signals: Array) -> Array:
        """Return the signals at `omega`, scaled so that their sum of squares stays."""

    @abstractmethod
    def real(self, signals: Array) -> Array:
        """Drop the imaginary part, if it can only be rounding."""

    @property
    @abstractmethod
    def omega(self) -> Array:
        """The frequencies of `transform`, in radians a sample."""

    @property
    @abstractmethod
    def counts(self) -> Array:
        """How many real numbers a channel has at each frequency, over all runs."""

    @property
    @abstractmethod
    def sizes(self) -> Array:
        """(C,) how many real numbers each channel has."""


@attrs.frozen(eq=False, slots=False, kw_only=True)
class TimeBatch(Batch):
    """Free responses.

    Attributes:
        steps: (T,) the times. Integers if they lie on the grid.
        present: (C, T) False where a sample is missing; None if none is.
    """

    steps: Array
    present: Array | None

    def respond(self, M: Array, states: int, *, held: bool = False) -> Array:
        start = np.eye(M.shape[-1])[:, -states:]
        return responses.in_time(M, start, self.steps, discrete=self.discrete)

    def exponential(self, rate: complex) -> Array:
        wave = np.exp(rate * self.steps)
        return np.stack([wave.real, wave.imag])

    def power(self, exponent: int) -> Array:
        return (self.steps / self.span) ** exponent

    def transform(self, signals: Array) -> Array:
        # Uneven samples are transformed as a sequence: only the noise's colour is read from this.
        return fft.rfft(signals, norm="ortho") * np.sqrt(self._real_numbers)

    def real(self, signals: Array) -> Array:
        return signals.real

    @cached_property
    def omega(self) -> Array:
        return 2 * np.pi * fft.rfftfreq(len(self.steps))

    @cached_property
    def counts(self) -> Array:
        return self._real_numbers * self.sizes.mean() / len(self.steps)

    @cached_property
    def sizes(self) -> Array:
        runs, channels, length = self.values.shape
        return runs * (np.full(channels, length) if self.present is None else self.present.sum(1))

    @cached_property
    def _real_numbers(self) -> Array:
        bins = np.arange(len(self.omega))
        return np.where((bins == 0) | (2 * bins == len(self.steps)), 1.0, 2.0)


@attrs.frozen(eq=False, slots=False, kw_only=True)
class FrequencyBatch(Batch):
    """The transform of one run. A row is one frequency, or stands for a narrow band of them.

    Attributes:
        bins: (F,) each row's frequency, in cycles over the run.
        sources: (1 + q, F) the transform of a unit impulse at the start, and of each input.
        entries: (m, q) how each input enters a unit.
        merged: (F,) how many frequencies each row stands for.
        scatter: (k, C, F) what is left of them, which no signal can explain; or None.
        shift: 0, or 1/2 if the frequencies lie between the usual ones. Only then is a constant
            part of the data.
        record: The `Record` that it was made from.
        edges: Where each band starts among that record's frequencies; None if none were merged.
    """

    bins: Array
    sources: Array
    entries: Array
    merged: Array
    scatter: Array | None = None
    shift: float = 0.0
    record: Any = None
    edges: Array | None = None

    def respond(self, M: Array, states: int, *, held: bool = False) -> Array:
        z, start = np.exp(1j * self.omega), np.eye(M.shape[-1])[:, -states:]
        B = start @ self.entries
        step, push = responses.sampled(M, B, discrete=self.discrete)
        start = np.broadcast_to(start, (len(M), *start.shape))
        if held or self.discrete or not B.size:
            found = responses.resolvent(step, np.concatenate([start, push], axis=2), z)
        else:
            parts = (
                responses.resolvent(step, start, z),
                responses.resolvent(M, B, 1j * self.omega),
            )
            found = np.concatenate(parts, axis=2)
        return found * np.vstack([np.tile(z * self.sources[0], (states, 1)), self.sources[1:]])

    def exponential(self, rate: complex) -> Array:
        sums = []
        for each in (rate, np.conj(rate)):
            # The geometric sum, in a form that holds for a tone right on a frequency too.
            turn = 2j * np.pi / self.span
            nearest = np.rint((each / turn).real - self.shift) + self.shift
            gap = each - turn * nearest + 1e-12 / self.span
            sums.append(np.expm1(gap * self.span) / np.expm1(gap + turn * (nearest - self.bins)))
        return np.stack([sums[0] + sums[1], (sums[0] - sums[1]) / 1j]) * self.sources[0] / 2

    def power(self, exponent: int) -> Array:
        return self.sources[0] / (-np.expm1(-1j * self.omega)) ** (exponent + bool(self.shift))

    def transform(self, signals: Array) -> Array:
        return signals

    def real(self, signals: Array) -> Array:
        return signals

    @cached_property
    def omega(self) -> Array:
        return 2 * np.pi * self.bins / self.span

    @property
    def counts(self) -> Array:
        return 2.0 * self.merged

    @cached_property
    def sizes(self) -> Array:
        return np.full(self.values.shape[1], self.counts.sum())

    def rows(self, chosen: slice | Array) -> "FrequencyBatch":
        """Return some of the rows of a batch that has no `scatter`."""
        return attrs.evolve(
            self,
            values=self.values[..., chosen],
            bins=self.bins[chosen],
            sources=self.sources[:, chosen],
            merged=self.merged[chosen],
        )
