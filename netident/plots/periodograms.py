"""Spectra and frequency responses to draw, from periodograms averaged over narrow bands.

Each stretch of a recording is transformed whole. Cutting it into windowed segments would blur a
lightly damped peak, and would part a sweep or a hammer's blow from the ringing that follows it.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import fft, ndimage
from scipy.signal.windows import tukey

from netident.values.base import Array

# Periodogram lines in a band of a density. With the smoothing, its scatter is then about 30 %.
_LINES = 4
# The share of a stretch that is tapered, lest its abrupt ends leak power into the valleys.
_TAPERED = 0.25
# An input excites the frequencies at which it has this share of its greatest power.
_EXCITED = 0.01


class Bands:
    """Adjacent frequency bands, for stretches of the given lengths at period `dt`.

    A band is `relative` times its frequency wide, but holds at least `lines` independent lines
    of all stretches together. Frequency zero is in none, so an offset does not show.

    Attributes:
        frequencies: (bands,) their centres, in cycles per unit of time.
    """

    def __init__(
        self, lengths: Sequence[int], dt: float, relative: float, lines: int = _LINES
    ) -> None:
        self.dt, self._length = dt, max(lengths)
        top = self._length // 2 + 1
        least = max(1, min(round(lines * self._length / sum(lengths)), top // 8))
        edges = [1]
        while edges[-1] < top:
            edges.append(edges[-1] + max(least, int(relative * edges[-1])))
        self._edges = np.minimum(edges, top)
        self.frequencies = self.mean(fft.rfftfreq(self._length, dt))

    def transform(self, stretch: Array, taper: Array) -> Array:
        """Return the (lines, columns) Fourier transform of (samples, columns) less their means."""
        centred = stretch - taper @ stretch / taper.sum()
        centred *= taper[:, None]
        return fft.rfft(centred, self._length, axis=0)

    def mean(self, lines: Array) -> Array:
        """Average (lines, ...) over each band, and over its two neighbours at half the weight."""
        sums, counts = np.add.reduceat(lines, self._edges[:-1], axis=0), np.diff(self._edges)
        sums, counts = (
            ndimage.convolve1d(part, [1, 2, 1], axis=0, mode="constant") for part in (sums, counts)
        )
        return (sums.T / counts).T


def density(bands: Bands, stretches: Iterable[Array], *, stationary: bool) -> Array:
    """Return the (bands, columns) one-sided power density of (samples, columns) stretches."""
    power, weight = np.zeros(()), 0.0
    for stretch in stretches:
        taper = tukey(len(stretch), _TAPERED * stationary)
        lines = bands.transform(stretch, taper)
        power, weight = power + bands.mean(np.abs(lines) ** 2), weight + taper @ taper
    return 2 * bands.dt * power / weight


def _taper(push: Array) -> Array:
    """Taper both ends, but spare the start if most of the input is there, as a hammer's blow is."""
    taper, energy = tukey(len(push), _TAPERED), (push - np.median(push)) ** 2
    start = slice(int(len(push) * _TAPERED / 2) + 1)
    if energy[start].sum() > energy.sum() / 2:
        taper[start] = 1
    return taper


def response(bands: Bands, outputs: Iterable[Array], inputs: Iterable[Array], column: int) -> Array:
    """Return the (bands, outputs) complex response to one of the inputs, by the H₁ estimate.

    It is NaN below and above the frequencies at which that input has power of its own, apart from
    the other inputs. A dip between them is kept, since a shaker's force drops at a resonance.
    """
    cross, power = np.zeros(()), np.zeros(())
    for y, u in zip(outputs, inputs, strict=True):
        taper = _taper(u[:, column])
        Y, U = bands.transform(y, taper), bands.transform(u, taper)
        cross = cross + np.stack([bands.mean(Y * each.conj()[:, None]) for each in U.T], axis=2)
        power = power + np.stack([bands.mean(U * each.conj()[:, None]) for each in U.T], axis=2)
    # Inputs may be in any units, so the ridge that keeps the inverse finite is a share of each.
    levels = np.einsum("bii->bi", power).real
    peaks = np.where(levels.any(axis=0), levels.max(axis=0), 1)
    inverse = np.linalg.inv(power + 1e-14 * np.diag(peaks))
    own, level = 1 / inverse[:, column, column].real, levels[:, column]
    # The power of steps falls as 1/f², though they excite every frequency. Their differences
    # show that, and a sweep or a blow is judged by whichever is the more favourable.
    gain = np.sin(np.pi * bands.frequencies * bands.dt) ** 2
    excited = (own > _EXCITED * peaks[column]) | (own * gain > _EXCITED * (level * gain).max())
    excited = np.maximum.accumulate(excited) & np.maximum.accumulate(excited[::-1])[::-1]
    return np.where(excited[:, None], np.einsum("bci,bi->bc", cross, inverse[:, :, column]), np.nan)
