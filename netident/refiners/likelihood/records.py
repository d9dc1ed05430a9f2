"""Whole records in frequency, and their reduction to narrow bands.

After one transform, the cost of a long record does not grow with its length. Each band keeps the
sufficient statistics of a model that is constant over it. That is exact for the change from the
current fit, whose own signal is taken off at full resolution first.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import attrs
import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import chdtri

from netident.refiners.likelihood.batches import Batch, FrequencyBatch, TimeBatch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit, Solved
from netident.refiners.likelihood.model import Model
from netident.refiners.likelihood.residuals import dispersion
from netident.signals.series import filled
from netident.support.arrays import Array

# A record with more frequencies than this is reduced, to at least so many bands.
_MOST_FREQUENCIES, _FEWEST_BANDS = 400, 48
# A band is at most this share of its distance from a pole, which biases the damping by under 1 %.
_NARROW = 0.33
# A peak gets narrow bands if noise would reach it with less than this chance.
_PEAK = 1e-6
_MOST_PEAKS = 8
_CHUNK = 16384
# A free run with more samples than this is fitted in frequency.
_LONG_DECAY = 6000
# Below this share of the energy, a misfit is smaller than what merging frequencies changes.
_TOO_PRECISE = 1e-7


def first_batches(data: Data, poles: Array) -> Sequence[Batch]:
    """Return the samples in time or in frequency, with narrow bands near `poles`."""
    problem = data.problem
    even = all(np.allclose(t / problem.dt, np.rint(t / problem.dt), 0, 1e-6) for t in problem.times)
    long = even and max(len(stretch.rows) for stretch in problem.stretches) > _LONG_DECAY
    if data.free and problem.band is None and not long:
        return data.time_batches()
    found = (Record(data, *stretch) for stretch in problem.stretches)
    return [record.first_batch(poles) for record in found if record.band.stop > record.band.start]


def refitted(fit: Fit, model: Model, *, merge: bool = False) -> Fit:
    """Return another model on the same samples, less the corrections that it makes to them.

    Args:
        merge: Choose the bands afresh around `fit`. The deviances then cannot be compared.
    """
    data = fit.data
    corrections = [each for term in model.terms if (each := term.correction())]
    stale = list(map(id, corrections)) != list(map(id, data.corrections))
    if stale and data.in_time:
        data = data.on(data.time_batches(corrections))
    elif stale or (merge and is_provisional(fit)):
        data = data.on([_record(s).batch(fit, s, corrections, merge=merge) for s in fit.solved])
    data.corrections = corrections
    return Fit(data, model, fit.ridge)


def is_provisional(fit: Fit) -> bool:
    """Tell whether the batches depend on the fit that they were made around."""
    records = () if fit.data.in_time else map(_record, fit.solved)
    return any(record.is_long() or record.missing.any() for record in records)


@lru_cache(maxsize=2)
def fitted_runs(fit: Fit, *, nuisance: bool = True) -> list[Array]:
    """Return each recorded run's (samples, C) over the scales; NaN where nothing was fitted."""
    problem = fit.data.problem
    found = [np.full((len(times), len(fit.data.columns)), np.nan) for times in problem.times]
    for solved in fit.solved:
        if isinstance(batch := solved.batch, TimeBatch):
            signals = fit.mean(solved, nuisance=nuisance)
            for (run, first), signal in zip(batch.places, signals, strict=True):
                found[run][first : first + len(batch.steps)] = signal.T
            continue
        record = _record(solved)
        rows = np.arange(record.rows[0], record.rows[-1] + 1)
        times, grid = problem.times[record.run][rows], np.arange(len(record.rows))
        for channel, signal in enumerate(record.fitted(fit, solved, nuisance=nuisance)):
            found[record.run][rows, channel] = np.interp(
                (times - times[0]) / problem.dt, grid, signal
            )
    return found


def _record(solved: Solved) -> "Record":
    assert isinstance(solved.batch, FrequencyBatch)
    return solved.batch.record


class Record:
    """One stretch of a run on an even grid.

    Attributes:
        missing: (C, N) True where a sample is missing.
        whole: Its transform at the frequencies of `band`, with the best guess for those samples.
    """

    def __init__(self, data: Data, run: int, rows: Array, values: Array) -> None:
        problem, length = data.problem, len(rows)
        self.data, self.run, self.rows = data, run, rows
        values = values[:, data.columns].T / data.scale[:, None]
        self.missing = np.isnan(problem.samples[run])[rows][:, data.columns].T
        # In a free decay a constant may be a mode. Elsewhere it is an offset, and is left out.
        self.shift = 0.5 if data.free else 0.0
        self.means = values.mean(axis=1, keepdims=True) * (not self.shift)
        bins = np.arange(length // 2) + 0.5 if self.shift else np.arange(1.0, (length + 1) // 2)
        omega, (low, high) = 2 * np.pi * bins / length, data.band
        self.band = slice(np.searchsorted(omega, low), np.searchsorted(omega, high, "right"))
        inputs = filled(problem.inputs[run])[rows].T if problem.inputs else np.zeros((0, length))
        sizes = [max(np.nanstd(each[:, k]) for each in problem.inputs) for k in range(len(inputs))]
        impulse = np.full(len(bins[self.band]), np.sqrt(2 / length))
        states = [channel.state for channel in problem.input_channels][: len(inputs)]
        self.whole = FrequencyBatch(
            values=self.transform(values)[None],
            places=((run, int(rows[0])),),
            span=float(length),
            discrete=data.discrete,
            bins=bins[self.band],
            sources=np.vstack([impulse, self.transform(inputs / np.reshape(sizes, (-1, 1)))]),
            entries=np.eye(data.m)[:, states],
            merged=np.ones(len(impulse)),
            shift=self.shift,
        )

    def is_long(self, *, precise: bool = False) -> bool:
        """Tell whether its frequencies are merged."""
        most = _LONG_DECAY // 2 if self.data.free or precise else _MOST_FREQUENCIES
        return len(self.whole.bins) > most

    def transform(self, signals: Array) -> Array:
        """Return (..., N) signals at the frequencies of the band."""
        length = signals.shape[-1]
        if not self.shift:
            return np.sqrt(2) * fft.rfft(signals, norm="ortho")[..., 1:][..., self.band]
        turn = np.exp(-1j * np.pi * np.arange(length) / length)
        return np.sqrt(2) * fft.fft(signals * turn, norm="ortho")[..., self.band]

    def _inverse(self, spectra: Array) -> Array:
        length = len(self.rows)
        spectra = np.pad(spectra, ((0, 0), (int(self.band.start) + (not self.shift), 0)))
        if not self.shift:
            return fft.irfft(spectra, length, norm="ortho") / np.sqrt(2)
        turn = np.exp(1j * np.pi * np.arange(length) / length)
        return np.sqrt(2) * (fft.ifft(spectra, length, norm="ortho") * turn).real

    def first_batch(self, poles: Array) -> FrequencyBatch:
        """Return the frequencies, merged where none of `poles` and no peak is near."""
        values = self.whole.values[0]
        return self._merged(
            values, self._edges(poles, values, 2 * _NARROW) if self.is_long() else None
        )

    def batch(
        self, fit: Fit, solved: Solved, corrections: list[tuple[Array, ...]], *, merge: bool
    ) -> FrequencyBatch:
        """Return the corrected frequencies around a fit, in new bands or in those that it has."""
        assert isinstance(solved.batch, FrequencyBatch)
        edges, mean = solved.batch.edges, self._mean(fit, solved)
        if merge and self.missing.any():
            self._impute(self._corrected(corrections) - mean, solved)
        values = self._corrected(corrections)
        if merge and not self.is_long(precise=fit.misfit < _TOO_PRECISE):
            edges = None
        elif merge:
            # What the nuisance terms fit needs narrow bands as much as what is not fitted yet.
            rest = (
                values - self._mean(fit, solved, nuisance=False) if solved.design.columns else None
            )
            # Beside a misfit, wider bands lose nothing that matters.
            narrow = min(_NARROW * dispersion(fit) ** 0.25, 1)
            edges = self._edges(fit.poles.ravel(), values - mean if rest is None else rest, narrow)
        if edges is None:
            return self._merged(values, None)
        reduced = self._merged(values - mean, edges)
        return attrs.evolve(reduced, values=reduced.values + fit.mean(solved, reduced))

    def _corrected(self, corrections: list[tuple[Array, ...]]) -> Array:
        found = (self.transform(each[self.run][self.rows].T) for each in corrections)
        return self.whole.values[0] - sum(found)

    def residual(self, fit: Fit, solved: Solved) -> Array:
        """Return (C, F) what the fit leaves at every frequency."""
        return self._corrected(fit.data.corrections) - self._mean(fit, solved)

    def _mean(self, fit: Fit, solved: Solved, *, nuisance: bool = True) -> Array:
        parts = (slice(first, first + _CHUNK) for first in range(0, len(self.whole.bins), _CHUNK))
        return np.hstack(
            [fit.mean(solved, self.whole.rows(p), nuisance=nuisance)[0] for p in parts]
        )

    def precisions(self, solved: Solved) -> Iterator[tuple[slice, Array]]:
        """Yield each band's frequencies, and the (C, C) inverse of the covariance there."""
        batch = solved.batch
        assert isinstance(batch, FrequencyBatch)
        whitening, rows = solved.whitening, np.unique(batch.bins, return_index=True)[1]
        edges = range(len(rows) + 1) if batch.edges is None else batch.edges
        weights = np.broadcast_to(whitening.weights, batch.values.shape[1:])
        for row, (first, last) in zip(rows, pairwise(edges), strict=True):
            root = np.diag(weights[:, row]) if whitening.matrix is None else whitening.matrix[row]
            yield slice(first, last), root.conj().T @ root

    def _by_precision(self, spectra: Array, solved: Solved) -> Array:
        return np.hstack([matrix @ spectra[:, part] for part, matrix in self.precisions(solved)])

    def _impute(self, residual: Array, solved: Solved) -> None:
        """Give the missing samples their likeliest values."""

        def spectra(changes: Array) -> Array:
            signals = np.zeros(self.missing.shape)
            signals[self.missing] = changes
            return self.transform(signals)

        def pull(change: Array) -> Array:
            return self._inverse(self._by_precision(change, solved))[self.missing]

        count = int(self.missing.sum())
        operator = LinearOperator((count, count), lambda x: pull(spectra(x)), dtype=float)
        changes = cg(operator, -pull(residual), rtol=1e-3, maxiter=20)[0]
        self.whole = attrs.evolve(self.whole, values=self.whole.values + spectra(changes))

    def fitted(self, fit: Fit, solved: Solved, *, nuisance: bool) -> Array:
        """Return (C, N): the fit's signal. In an ambient record that is the smoothed response."""
        signal, whitening = self._mean(fit, solved, nuisance=nuisance), solved.whitening
        if self.data.problem.excitation == "ambient" and whitening.matrix is not None:
            rest, omega = self.residual(fit, solved), solved.batch.omega
            noise = np.broadcast_to(whitening.variance, (len(signal), len(omega)))
            rows = np.searchsorted((omega[1:] + omega[:-1]) / 2, self.whole.omega)
            signal += rest - noise[:, rows] * self._by_precision(rest, solved)
        return self._inverse(signal) + nuisance * self.means

    def _edges(self, poles: Array, spectra: Array, narrow: float) -> Array:
        """Return where each band starts, and where the last ends."""
        bins = self.whole.bins
        marks = np.concatenate([poles * self.whole.span / (2 * np.pi), _peaks(bins, spectra), [0]])
        marks = marks.real + 1j * np.abs(marks.imag)
        widest, edges = len(bins) // _FEWEST_BANDS, [0]
        while edges[-1] < len(bins):
            width = int(narrow * np.abs(1j * bins[edges[-1]] - marks).min())
            edges.append(min(edges[-1] + max(min(width, widest), 1), len(bins)))
        return np.array(edges)

    def rotated(self, signals: Array, edges: Array) -> tuple[Array, Array, Array]:
        """Split (k, F) signals, band by band, into their part along the sources and the rest.

        Returns:
            The (k, rows) coordinates in an orthonormal basis, each row's band, and the (k, F) rest.
        """
        sources, starts, widths = len(self.whole.sources), edges[:-1], np.diff(edges)
        rest = np.vstack([self.whole.sources, signals])
        sizes = np.add.reduceat(np.abs(self.whole.sources) ** 2, starts, axis=1)
        rows, spanned = [], []
        for source in range(sources):
            size = np.add.reduceat(np.abs(rest[source]) ** 2, starts)
            spanned.append(size > 1e-16 * sizes[source])
            unit = rest[source] * (spanned[-1] / np.sqrt(size + 1e-300)).repeat(widths)
            rows.append(np.add.reduceat(rest * unit.conj(), starts, axis=1))
            rest -= rows[-1].repeat(widths, axis=1) * unit
        bands, which = np.nonzero(np.transpose(spanned))
        return np.array(rows)[which, sources:, bands].T, bands, rest[sources:]

    def _merged(self, values: Array, edges: Array | None) -> FrequencyBatch:
        """Keep each band's part along the sources, and the scatter of the rest."""
        whole = attrs.evolve(self.whole, values=values[None], record=self)
        if edges is None:
            return whole
        sources, starts = len(whole.sources), edges[:-1]
        rows, bands, rest = self.rotated(np.vstack([whole.sources, values]), edges)
        rest, first = rest[sources:], np.diff(bands, prepend=-1) > 0
        products = np.array([np.add.reduceat(row * rest.conj(), starts, axis=1) for row in rest])
        powers, vectors = np.linalg.eigh(products.transpose(2, 0, 1))
        scatter = (vectors * np.sqrt(np.maximum(powers, 0))[:, None]).T
        return attrs.evolve(
            whole,
            values=rows[None, sources:],
            sources=rows[:sources],
            bins=((whole.bins[starts] + whole.bins[edges[1:] - 1]) / 2)[bands],
            merged=1.0 + first * (np.diff(edges) - np.bincount(bands))[bands],
            scatter=scatter[..., bands] * first,
            edges=edges,
        )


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
