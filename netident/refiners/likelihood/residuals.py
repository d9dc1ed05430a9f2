"""Tests of what a fit leaves: is the whitened residual white, over frequency, time and channels?

Their outcome is the dispersion of quasi-likelihood (Wedderburn, 1974): a lack-of-fit χ² per degree
of freedom. It is 1 for white noise, and multiplies the variance of the errors otherwise.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from netident.refiners.likelihood.fit import Fit
from netident.support.arrays import Array

# The residual's level is compared among at most this many bands, or stretches of time.
_GROUPS = 64
# Of a white residual's χ², about this share comes from levels that are too high.
_UPPER = 0.65
# The χ² may pass its mean by this many of its standard deviations.
_SIGMAS = 4.0
# A frequency is near a pole within this many of its half-widths, or this share of its size.
_WIDTHS, _NEAR = 3.0, 0.2


class _Groups(NamedTuple):
    """Bands of frequency or stretches of time, each with its χ² of so many degrees of freedom."""

    places: Array
    statistics: Array
    freedom: float

    def dispersion(self, weights: Array | None = None) -> float:
        weights = np.ones(len(self.places)) if weights is None else weights
        freedom = self.freedom * weights.sum()
        allowed = _UPPER * freedom + _SIGMAS * np.sqrt(2 * freedom) + _SIGMAS**2
        return float(1 + max(weights @ self.statistics - allowed, 0) / (freedom / 2))


_known: WeakKeyDictionary[Fit, tuple[_Groups, float]] = WeakKeyDictionary()


def dispersion(fit: Fit) -> float:
    """Return the dispersion over frequency or over time, whichever is larger."""
    if fit.exact:
        return 1.0
    if fit not in _known:
        groups = _groups(fit, *_by_frequency(fit))
        _known[fit] = groups, float(min(max(groups.dispersion(), over_time(fit)), fit.spare))
    return _known[fit][1]


def dispersions(fit: Fit) -> Array:
    """Return (n,) the dispersion near each mode's poles.

    Where each frequency is weighted by its own power, a misfit at one says little of another.
    """
    poles, overall = fit.poles, dispersion(fit)
    if not fit.solved[0].whitening.spectral or overall == 1:
        return np.full(len(poles), overall)
    groups = _known[fit][0]
    gaps = np.abs(groups.places - np.abs(poles.imag)[..., None])
    reach = np.maximum(_WIDTHS * np.abs(poles.real), _NEAR * np.abs(poles)) + gaps.min(axis=2)
    weights = np.exp(-0.5 * (gaps / (reach[..., None] + 1e-300)) ** 2).max(axis=1)
    return np.minimum([groups.dispersion(each) for each in weights], fit.spare)


def over_time(fit: Fit) -> float:
    """Return the dispersion over time alone. It is 1 for stationary noise of any colour."""
    return _groups(fit, *_by_time(fit)).dispersion() if _has_time(fit) else 1.0


def lasts(fit: Fit) -> bool:
    """Tell whether a decay's residual is about as strong at the end of its runs as at the start."""
    if not _has_time(fit):
        return True
    places, powers, counts = _by_time(fit)
    levels, third = np.einsum("tcc->t", powers).real / counts, places.max() / 3
    return bool(levels[places >= 2 * third].mean() > levels[places <= third].mean() / 4)


def _has_time(fit: Fit) -> bool:
    return fit.data.free and all(solved.scatter is None for solved in fit.solved)


def _by_frequency(fit: Fit) -> tuple[Array, Array, Array]:
    powers = [np.einsum("kcf,kdf->fcd", s.spectrum, s.spectrum.conj()) for s in fit.solved]
    places = np.concatenate([s.batch.omega for s in fit.solved])
    return places, np.concatenate(powers), np.concatenate([s.batch.counts for s in fit.solved]) / 2


def _by_time(fit: Fit) -> tuple[Array, Array, Array]:
    places, powers, counts = [], [], []
    for solved in fit.solved:
        runs, _, length = solved.batch.values.shape
        residual = solved.whitened
        if not fit.data.in_time:
            residual = np.fft.ifft(residual, norm="ortho")
        elif solved.whitening.spectral:
            scale = np.abs(solved.batch.transform(np.eye(1, length)[0])) * np.sqrt(length)
            residual = np.fft.irfft(residual / scale, length, norm="ortho")
        places.append(np.arange(length))
        powers.append(np.einsum("rct,rdt->tcd", residual, residual.conj()))
        counts.append(np.full(length, runs))
    return np.concatenate(places), np.concatenate(powers), np.concatenate(counts)


def _groups(fit: Fit, places: Array, powers: Array, counts: Array) -> _Groups:
    """Compare each group's (C, C) covariance with the identity; a count is of whole samples."""
    order, channels = np.argsort(places, kind="stable"), powers.shape[1]
    groups = int(np.clip(counts.sum() // (4 * channels + 4), 1, min(_GROUPS, len(places))))
    edges = np.linspace(0, len(places), groups, endpoint=False).astype(int)
    counts = np.add.reduceat(counts[order], edges)[:, None]
    real = powers.dtype.kind == "f"
    levels = np.linalg.eigvalsh(np.add.reduceat(powers[order], edges))
    levels /= counts * fit.variance * (1 if real else 2)
    # Fitting leaves holes in white noise, so only levels that are too high count.
    statistics = (counts * np.maximum(levels - 1, 0) ** 2).sum(axis=1) / (2 if real else 1)
    centres = np.add.reduceat(places[order], edges) / np.diff(edges, append=len(places))
    return _Groups(centres, statistics, channels * ((channels + 1) / 2 if real else channels))
