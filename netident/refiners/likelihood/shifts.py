"""Errors that no residual shows: from the choice of order, and from what is not the network."""

import numpy as np

from netident.refiners.likelihood import noise
from netident.refiners.likelihood.branches import branches
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.search import Search
from netident.refiners.likelihood.uncertainty import uncertainty
from netident.values.base import Array

# Artefacts with a share s of the amplitude are taken to shift each λ by this times s of itself.
_WARP = 0.1
# Doubts which mean that a term is in the data, but is no eigenvalue.
_ARTEFACTS = ("combination", "aliased", "unpaired", "nonlinear")


def shifts(search: Search, fit: Fit, full: Fit, doubts: Array) -> Array:
    """(K,) their root-mean-square for each term of `fit`, which was cut back from `full`."""
    pencil = fit.data.pencil
    # A nonlinearity changes the unit's own rates.
    bent = _WARP * fit.data.distortion * pencil.rate / pencil.gain
    moved = np.hypot(_movement(fit, full, search.runner_up), _leaning(search, fit, doubts))
    return np.hypot(moved, bent)


def _movement(fit: Fit, full: Fit, runner_up: Fit | None) -> Array:
    """(K,) how far each λ moves in the larger models, weighted by the evidence for them."""
    moved = _distances(fit, full) * (full.model.order > fit.model.order)
    if runner_up is not None and (added := runner_up.model.order - full.model.order) > 0:
        evidence = (full.cost - runner_up.cost) / noise.threshold(runner_up, added, noise.KEEP)
        moved = np.maximum(moved, np.clip(2 * evidence - 1, 0, 1) * _distances(fit, runner_up))
    return moved


def _leaning(search: Search, fit: Fit, doubts: Array) -> Array:
    """(K,) how much each λ depends on terms that are no eigenvalues.

    Such terms prove that something besides the network shaped the data, such as an integrator's
    steps or a nonlinearity. It may have shifted the rates too, which no residual would show.
    """
    energies = fit.energies()
    faint = energies < 1e-3 * fit.explained
    artefacts = np.flatnonzero(np.isin(doubts, _ARTEFACTS) & faint)
    if not 0 < len(artefacts) < len(doubts):
        return np.zeros(len(doubts))
    plain = search.settle(fit.model.edited(list(artefacts)))
    nearest = np.abs(fit.model.values[:, None] - plain.model.values).argmin(axis=1)
    errors = np.linalg.norm(uncertainty(plain, 1.0, complete=True).factor, axis=1)
    warp = _WARP * np.sqrt(plain.cost / plain.explained) * np.abs(fit.model.values)
    transient = energies[faint & (doubts == "aliased")].sum() / fit.explained
    warp = np.maximum(warp, _stepping(fit, np.sqrt(transient)))
    return np.linalg.norm([_distances(fit, plain), errors[nearest], warp], axis=0)


def _stepping(fit: Fit, transient: float) -> Array:
    """(K,) half the shift in each λ that the trapezoidal rule makes, with one step a sample.

    A faint transient that is over at once is how an integrator starts up. Finer steps make a
    fainter one, so its share of the amplitude, `transient`, caps the shift.
    """
    data, modes = fit.data, branches(fit).modes[:, 0]
    share = np.minimum(np.abs(modes * data.dt) ** 2 / 24, min(100 * transient, 0.01))
    return share * np.abs(modes) / data.pencil.gain


def _distances(fit: Fit, other: Fit) -> Array:
    return np.abs(fit.model.values[:, None] - other.model.values).min(axis=1)
