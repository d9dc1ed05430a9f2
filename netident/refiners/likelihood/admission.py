"""The one test that admits a term, and the test of what is left.

A larger model is preferred if its likelihood ratio passes a χ² test. Where the whitened residual
is not white, the ratio is first divided by the dispersion, and the errors' variance multiplied by
it (quasi-likelihood).
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import chdtri

from netident.refiners.likelihood.fit import NEAR_FLOOR, PRECISE, Fit
from netident.support.arrays import Array

# The chance that noise alone passes for a term: to keep it, and to vouch for it as an eigenvalue.
KEEP, VOUCH = 1e-4, 1e-7
# Those chances suit a search over this many places, and shrink for a wider one.
_PLACES = 100
# A term that explains this many times what is left stands clear of any misfit. A stationary
# record is weighted by its own spectrum, so that even a strong resonance is a small part of it.
_CLEAR, _CLEAR_PEAK, _CLEAR_WEIGHTED = 2.0, 0.25, 0.05
# A dispersion above this is more than a slightly wrong model of the noise gives.
PLAIN_MISFIT = 3.0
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


def gain(small: Fit, large: Fit) -> float:
    """Return the likelihood ratio statistic, corrected for the samples that the fit uses up."""
    if not np.isfinite(large.deviance):
        return -np.inf
    return float((small.deviance - large.deviance) * large.spare / large.data.count)


def critical(fit: Fit, freedom: float, chance: float = KEEP, dispersion: float = 1.0) -> float:
    """Return the gain that so many more parameters must bring to `fit`'s size of model."""
    plain = float(chdtri(max(freedom, 1), chance))
    floor = fit.spare * np.log1p(NEAR_FLOOR * fit.floor / (fit.cost + fit.floor))
    clear = fit.spare * np.log1p(_CLEAR_WEIGHTED if _is_weighted(fit) else _CLEAR)
    return max(plain, min(plain * dispersion, clear), floor)


def critical_for_modes(
    fit: Fit, count: int, chance: float = KEEP, dispersion: float = 1.0
) -> float:
    """Return the gain that so many more modes must bring."""
    others = len(fit.data.lead) - 1
    amplitudes = sum(s.design.states.shape[2] * len(s.residual) for s in fit.solved)
    own = sum(
        slot.parameter.kind in ("mode", "shaking") and slot.parameter.name in slot.term.per_mode
        for slot in fit.slots
    )
    # The best of all shapes gains more than its count of parameters, as a top singular value does.
    freedom = count * (max(own, 1) + others + amplitudes + 1.4 * np.sqrt(others * amplitudes))
    return critical(fit, freedom, chance / max(_places(fit) / _PLACES, 1), dispersion)


def bars(fit: Fit, chance: float, misfits: Array) -> Array:
    """Return the gain that each of `Model.groups` must bring, given each mode's dispersion."""
    # A peak at a frequency of its own need not outweigh the misfit at all others.
    most = _CLEAR_PEAK * fit.spare / critical_for_modes(fit, 1, chance)
    misfits = np.where(fit.resonant, np.minimum(misfits, most), misfits)
    keys = [(len(group), misfits[group[0]]) for group in fit.model.groups]
    found = {key: critical_for_modes(fit, key[0], chance, key[1]) for key in set(keys)}
    return np.array([found[key] for key in keys])


def advantage(fit: Fit, trial: Fit, dispersion: float = 1.0) -> float:
    """Return by how much `trial` is preferred. The larger of the two must pass the test."""
    if not np.isfinite(trial.deviance):
        return -np.inf
    if trial.parameters > fit.parameters:
        return gain(fit, trial) - needed(fit, trial, dispersion)
    return needed(trial, fit, dispersion) - gain(trial, fit)


def needed(small: Fit, large: Fit, dispersion: float = 1.0) -> float:
    """Return the gain that `large` must bring over `small`."""
    added = large.model.order - small.model.order
    same = [term.name for term in small.model.terms] == [term.name for term in large.model.terms]
    if added > 0 and same:
        return critical_for_modes(large, added, KEEP, dispersion)
    return critical(large, large.parameters - small.parameters, KEEP, dispersion)


def _is_weighted(fit: Fit) -> bool:
    """Tell whether each frequency is weighted by the spectrum of what is left there."""
    whitening = fit.solved[0].whitening
    return not fit.data.free or whitening.source is not None or whitening.variance.shape[1] > 1


def _places(fit: Fit) -> float:
    """In how many places noise can pass for a resonance: as many as the samples that one lasts."""
    rates = fit.poles.ravel()
    lasting = 1 / (np.abs(rates.real) + 1 / fit.data.span)[rates.imag != 0]
    return float(np.median(lasting)) if len(lasting) else 1.0


def dispersion(fit: Fit) -> float:
    """Return how far the whitened residual is from white noise, as a lack-of-fit χ² per degree.

    It is 1 for white noise. What a model misses gathers at a few frequencies or times, or is
    common to the channels.
    """
    if fit.exact:
        return 1.0
    if fit not in _known:
        groups = _groups(fit, *_by_frequency(fit))
        _known[fit] = groups, float(min(max(groups.dispersion(), unsteadiness(fit)), fit.spare))
    return _known[fit][1]


def dispersions(fit: Fit, poles: Array | None = None) -> Array:
    """Return (n,) the dispersion near each mode's (n, m) poles, by default the fit's own.

    In a stationary record a misfit at one frequency says little of a mode at another.
    """
    poles = fit.poles if poles is None else poles
    overall = dispersion(fit)
    if not _is_weighted(fit) or overall == 1:
        return np.full(len(poles), overall)
    groups = _known[fit][0]
    gaps = np.abs(groups.places - np.abs(poles.imag)[..., None])
    reach = np.maximum(_WIDTHS * np.abs(poles.real), _NEAR * np.abs(poles)) + gaps.min(axis=2)
    weights = np.exp(-0.5 * (gaps / (reach[..., None] + 1e-300)) ** 2).max(axis=1)
    return np.minimum([groups.dispersion(each) for each in weights], fit.spare)


def typical_dispersion(fit: Fit) -> float:
    """Return the dispersion near the median mode."""
    return float(np.median(dispersions(fit))) if fit.model.order else dispersion(fit)


def unsteadiness(fit: Fit) -> float:
    """Return the dispersion over time alone. It is 1 for stationary noise of any colour."""
    whole = fit.data.free and all(solved.scatter is None for solved in fit.solved)
    return _groups(fit, *_by_time(fit)).dispersion() if whole else 1.0


def outlasts(fit: Fit) -> bool:
    """Tell whether the residual is stationary, or its share of the signal grows over a run."""
    if not fit.data.in_time:
        # So little is more often a mode yet to be found.
        return not fit.data.free and fit.misfit > PRECISE
    ends = np.zeros((2, 2))
    for solved, rest in zip(fit.solved, fit.remainders, strict=True):
        for row, signal in enumerate((rest, solved.batch.values)):
            first, _, last = np.array_split(signal, 3, axis=-1)
            ends[row] += np.vdot(first, first), np.vdot(last, last)
    return bool(ends[0, 1] / ends[0, 0] > max(0.25, min(2 * ends[1, 1] / ends[1, 0], 0.7)))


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
