"""Whole records in frequency, and their reduction to narrow bands.

After one transform, the cost of a long record does not grow with its length. Each band keeps the
sufficient statistics of a model that is constant over it. That is exact for the change from the
current fit, whose own signal is taken off at full resolution first.
"""

from collections.abc import Iterator
from itertools import pairwise

import attrs
import numpy as np
from scipy import fft, linalg
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import chdtri

from netident.refiners.likelihood.batches import FrequencyBatch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit, Solved
from netident.refiners.likelihood.terms.hum import Hum
from netident.signals.series import filled
from netident.support.arrays import Array

# A record with more frequencies than this is reduced, to at least so many bands.
_MOST_FREQUENCIES, _FEWEST_BANDS = 400, 64
# A band is at most this share of its distance from a pole, which biases the damping by under 1 %.
_NARROW = 0.33
# A peak gets narrow bands if noise would reach it with less than this chance.
_PEAK = 1e-6
_MOST_PEAKS = 8
_CHUNK = 16384
# Drift is looked for in bands of at least so many frequencies, whose medians seldom differ by
# this factor by chance.
_FIRST_BAND, _RISE = 8, 4.0
# A free run with more samples than this is fitted in frequency.
_LONG_DECAY = 6000
# Below this share of the energy, a misfit is smaller than what merging frequencies changes.
_TOO_PRECISE = 1e-7


def in_frequency(data: Data) -> bool:
    """Tell whether the problem is to be fitted in frequency."""
    problem = data.problem
    if not data.free or problem.band is not None:
        return True
    even = all(np.allclose(t / problem.dt, np.rint(t / problem.dt), 0, 1e-6) for t in problem.times)
    return even and max(len(stretch.rows) for stretch in problem.stretches) > _LONG_DECAY


class Record:
    """One stretch of a run on an even grid.

    Attributes:
        values: (C, N) over the channels' scales, with the best guess where a sample is missing;
            empty if none is.
        missing: (C, N) True there.
        whole: Its transform at every frequency.
        precise: Whether a fit left so little that a short record keeps all its frequencies.
        drift: The frequency below which it holds only the sensors' drift, or 0.
    """

    def __init__(self, data: Data, run: int, rows: Array, values: Array, *, held: bool) -> None:
        problem = data.problem
        self.data, self.run, self.rows = data, run, rows
        self.values = np.ascontiguousarray(values[:, data.columns].T) / data.scale[:, None]
        self.missing = np.isnan(problem.samples[run])[rows][:, data.columns].T
        length, self.precise = len(rows), False
        # In a free decay a constant may be a mode. Elsewhere it is an offset, and is left out.
        self.shift = 0.5 if data.free else 0.0
        bins = np.arange(length // 2) + 0.5 if self.shift else np.arange(1.0, (length + 1) // 2)
        inputs = filled(problem.inputs[run])[rows].T if problem.inputs else np.zeros((0, length))
        sizes = [max(np.nanstd(each[:, k]) for each in problem.inputs) for k in range(len(inputs))]
        impulse = np.full(len(bins), np.sqrt(2 / length))
        states = [channel.state for channel in problem.input_channels][: len(inputs)]
        self.whole = FrequencyBatch(
            values=self._transform(self.values)[None],
            places=((run, int(rows[0])),),
            span=float(length),
            discrete=data.discrete,
            bins=bins,
            sources=np.vstack([impulse, self._transform(inputs / np.reshape(sizes, (-1, 1)))]),
            entries=np.eye(data.m)[:, states],
            held=held,
            merged=np.ones(len(bins)),
            shift=self.shift,
        )
        self.means = self.values.mean(axis=1, keepdims=True)
        if not self.missing.any():
            # A long record is large, and its samples are needed only to fill gaps.
            self.values = self.values[:, :0].copy()
        omega, (low, high) = self.whole.omega, data.band
        drifts = problem.band is None and not data.free and data.derivatives.min() > 1
        self.drift = _drift(self.whole) if drifts else 0.0
        self.band = slice(
            np.searchsorted(omega, max(low, self.drift)), np.searchsorted(omega, high, "right")
        )

    @property
    def _is_long(self) -> bool:
        most = _LONG_DECAY // 2 if self.data.free or self.precise else _MOST_FREQUENCIES
        return bool(self.band.stop - self.band.start > most)

    @property
    def provisional(self) -> bool:
        """Whether the batch depends on the fit that it was made with."""
        return bool(self._is_long or self.missing.any())

    def _transform(self, signals: Array) -> Array:
        length = signals.shape[-1]
        if not self.shift:
            return np.sqrt(2) * fft.rfft(signals, norm="ortho")[..., 1 : (length + 1) // 2]
        turn = np.exp(-1j * np.pi * np.arange(length) / length)
        return np.sqrt(2) * fft.fft(signals * turn, norm="ortho")[..., : length // 2]

    def _inverse(self, spectra: Array) -> Array:
        length = len(self.rows)
        if not self.shift:
            return fft.irfft(np.pad(spectra, ((0, 0), (1, 0))), length, norm="ortho") / np.sqrt(2)
        turn = np.exp(1j * np.pi * np.arange(length) / length)
        return np.sqrt(2) * (fft.ifft(spectra, length, norm="ortho") * turn).real

    def batch(
        self, poles: Array, fit: Fit | None = None, solved: Solved | None = None
    ) -> FrequencyBatch:
        """Return the band's frequencies, merged where no pole or tone is near.

        Args:
            poles: Growth and turn per sample.
            fit, solved: The current fit and its part for this record, if there is one.
        """
        self.precise |= fit is not None and fit.misfit < _TOO_PRECISE
        rest = self.whole.values[0]
        if fit is not None and solved is not None and self.provisional:
            mean = self._mean(fit, solved)
            self._impute(mean, solved)
            rest = self.whole.values[0] - mean
        inside = self.whole.rows(self.band)
        if not self._is_long:
            return inside
        rest = rest[:, self.band]
        turns = fit.model.get(Hum) if fit is not None else None
        marks = [poles * inside.span / (2 * np.pi), _peaks(inside.bins, rest), np.zeros(1)]
        marks += [] if turns is None else [1j * turns.turns * inside.span / (2 * np.pi)]
        reduced = _merged(inside, rest, _edges(inside.bins, np.concatenate(marks)))
        if fit is None or solved is None:
            return reduced
        return attrs.evolve(reduced, values=reduced.values + fit.mean(solved, reduced))

    def _mean(self, fit: Fit, solved: Solved) -> Array:
        """Return (C, F) the fit's signal at every frequency; zero outside the band."""
        mean = np.zeros_like(self.whole.values[0])
        for first in range(self.band.start, self.band.stop, _CHUNK):
            part = slice(first, min(first + _CHUNK, self.band.stop))
            mean[:, part] = fit.mean(solved, self.whole.rows(part))[0]
        return mean

    def _by_precision(self, spectra: Array, solved: Solved) -> Array:
        """Return S⁻¹ times (C, F) spectra, with each frequency's S from the nearest row."""
        whitening, found = solved.whitening, np.zeros_like(spectra)
        centres, rows = np.unique(solved.batch.omega, return_index=True)
        edges = np.searchsorted(self.whole.omega, (centres[1:] + centres[:-1]) / 2)
        weights = np.broadcast_to(whitening.weights, (len(spectra), len(solved.batch.omega)))
        for row, (first, last) in zip(
            rows, pairwise([self.band.start, *edges, self.band.stop]), strict=True
        ):
            root = np.diag(weights[:, row]) if whitening.matrix is None else whitening.matrix[row]
            found[:, first:last] = root.conj().T @ root @ spectra[:, first:last]
        return found

    def _impute(self, mean: Array, solved: Solved) -> None:
        """Give the missing samples their likeliest values."""
        if not (count := int(self.missing.sum())):
            return

        def pull(values: Array) -> Array:
            change = np.zeros(self.values.shape)
            change[self.missing] = values
            return self._inverse(self._by_precision(self._transform(change), solved))[self.missing]

        target = self._inverse(self._by_precision(mean - self.whole.values[0], solved))
        operator = LinearOperator((count, count), pull, dtype=float)
        self.values[self.missing] += cg(operator, target[self.missing], rtol=1e-3, maxiter=20)[0]
        self.whole = attrs.evolve(self.whole, values=self._transform(self.values)[None])

    def fitted(self, fit: Fit, solved: Solved) -> Array:
        """Return (C, N): the fit's signal. In an ambient record that is the smoothed response."""
        signal, whitening = self._mean(fit, solved), solved.whitening
        if self.data.problem.excitation == "ambient" and whitening.matrix is not None:
            noise = np.broadcast_to(whitening.variance, (len(signal), len(solved.batch.omega)))
            noise = np.array(
                [np.interp(self.whole.omega, solved.batch.omega, row) for row in noise]
            )
            sensors = noise * self._by_precision(self.whole.values[0] - signal, solved)
            signal[:, self.band] = (self.whole.values[0] - sensors)[:, self.band]
        signal = self._inverse(signal)
        return signal if self.shift else signal + self.means


def records(data: Data, *, held: bool) -> list[Record]:
    """Return the stretches that have frequencies in the band."""
    found = [Record(data, *stretch, held=held) for stretch in data.problem.stretches]
    return [record for record in found if record.band.stop > record.band.start]


def _drift(batch: FrequencyBatch) -> float:
    """Return the first trough of a spectrum of accelerations, if that rises again below it.

    No network accelerates most at the lowest frequencies, but accelerometers drift there.
    """
    edges = np.unique((_FIRST_BAND * 1.5 ** np.arange(40)).astype(int))
    edges = np.append(0, edges[edges < len(batch.bins) / 4])
    power = (np.abs(batch.values[0]) ** 2).sum(axis=0)
    levels = np.array([np.median(power[first:last]) for first, last in pairwise(edges)])
    rises = np.flatnonzero(levels > _RISE * np.minimum.accumulate(levels))
    if not len(rises) or levels[0] < _RISE**2 * levels[: rises[0]].min():
        return 0.0
    return float(batch.omega[edges[np.argmax(levels < _RISE**0.5 * levels[: rises[0]].min())]])


def _peaks(bins: Array, spectra: Array) -> Array:
    """Return the peaks that a wide band would hide, as poles whose real part is their width."""
    power, found, width, size = np.abs(spectra) ** 2, [], 1, 32
    while width == 1 or 2 * width < len(bins) // _FEWEST_BANDS:
        blocks = power[:, : power.shape[1] // (size * width) * size * width]
        blocks = blocks.reshape(len(power), -1, size, width).sum(axis=3)
        ratio = (blocks / (np.median(blocks, axis=2, keepdims=True) + 1e-300)).max(axis=0)
        highest = np.argsort(-ratio.max(axis=1))[:_MOST_PEAKS]
        highest = highest[
            ratio[highest].max(axis=1) > chdtri(2 * width, _PEAK) / chdtri(2 * width, 0.5)
        ]
        places = (highest * size + ratio[highest].argmax(axis=1)) * width + width // 2
        found.append(width + 1j * bins[places])
        width *= 4
    return np.concatenate(found)


def _edges(bins: Array, marks: Array) -> Iterator[int]:
    """Yield where each band starts, and where the last ends. `marks` are poles, in bins."""
    widest, row = len(bins) // _FEWEST_BANDS, 0
    marks = marks.real + 1j * np.abs(marks.imag)
    while row < len(bins):
        yield row
        row += int(np.clip(_NARROW * np.abs(1j * bins[row] - marks).min(), 1, widest))
    yield len(bins)


def _merged(batch: FrequencyBatch, values: Array, edges: Iterator[int]) -> FrequencyBatch:
    """Rotate each band's frequencies so that the sources lie in its first rows."""
    sources, channels = len(batch.sources), len(values)
    rows, scatter, bins, merged = [], [], [], []
    for first, last in pairwise(edges):
        joint = np.vstack([batch.sources[:, first:last], values[:, first:last]]).T
        triangle = np.triu(linalg.lapack.zgeqrf(joint)[0][: sources + channels])
        kept, rest = triangle[:sources], triangle[sources:, sources:]
        rows.append(kept)
        scatter.append(np.zeros((len(kept), channels, channels), complex))
        scatter[-1][0, : len(rest)] = rest
        bins += [(batch.bins[first] + batch.bins[last - 1]) / 2] * len(kept)
        merged += [last - first - len(kept) + 1, *[1] * (len(kept) - 1)]
    joined = np.concatenate(rows).T
    return attrs.evolve(
        batch,
        values=joined[None, sources:].copy(),
        sources=joined[:sources].copy(),
        bins=np.array(bins),
        merged=np.array(merged, float),
        scatter=np.concatenate(scatter).transpose(1, 2, 0).copy(),
    )
