"""The errors of a fit. Noise and misfit give a covariance; what the fit cannot see adds to it."""

from typing import NamedTuple

import numpy as np

from netident.refiners.likelihood import criterion, residuals, scan
from netident.refiners.likelihood.fit import ROUNDING, Design, Fit
from netident.refiners.likelihood.information import Information, information_of
from netident.refiners.likelihood.model import ModelTerm
from netident.refiners.likelihood.modes import eigenvalues, modes_of, shapes_of, upright
from netident.refiners.likelihood.whitening import as_rows
from netident.support.arrays import Array

# Where unseen neighbours are put on each side of an eigenvalue, as a share of the gap to the next,
# and how much of the gap each stands for.
_PLACES = np.array([0.03, 0.15, 0.4])
_WIDTHS = np.array([0.07, 0.18, 0.25])
# A rare large shift rules a mean square. This share of its root keeps 95 % of simulated errors
# within three standard errors, and the usual error above half of what is expected.
# It is not rare where modes are shaken, or so many that only rounding ends their count.
_HEAVY_TAIL = 0.4
# Rounding is no random draw, and the unit's matrices and the times are rounded too.
_ROUNDING_DISPERSION = 16.0
# A nonlinearity of some size changes the unit's rates by about this share of that size.
_DETUNING = 0.1
# A misfit that stays, and is this share of the signal, moves a peak by that share of its
# half-width.
_PLAIN_MISFIT, _MOVES = 0.1, 0.5


class Errors(NamedTuple):
    """What is uncertain in a fit.

    Attributes:
        factor: (P, J) F, so that the parameters' errors are F times white noise.
        systematic: (n,) each λ's further error, from what no residual shows.
        blind: (n,) the chance that an eigenvalue beside it, and as strong, would go unnoticed.
    """

    fit: Fit
    factor: Array
    systematic: Array
    blind: Array

    def of(self, term: ModelTerm, name: str) -> Array:
        """Return the factor of a term's field, of shape (*field, J); zero where it is held."""
        found = np.zeros((*getattr(term, name).shape, self.factor.shape[1]))
        for slot in self.fit.slots:
            if slot.term is term and slot.parameter.name == name:
                found[slot.parameter.free] = self.factor[slot.entries]
        return found

    @property
    def values(self) -> Array:
        """(n, J) the factor of the complex λ."""
        return self.fit.model.basis @ self.of(modes_of(self.fit.model), "values")


def errors(fit: Fit, *, quick: bool = False) -> Errors:
    """Return the errors of a converged fit; if `quick`, only those from noise and misfit."""
    information, n = information_of(fit), fit.model.order
    local = np.full(n, _ROUNDING_DISPERSION) if fit.exact else residuals.dispersions(fit)
    dispersion = float(np.median(local)) if n else residuals.dispersion(fit)
    widths = np.full(fit.size, dispersion)
    for slot in fit.slots:
        if slot.parameter.name in slot.term.per_mode:
            widths[slot.entries] = local[np.nonzero(slot.parameter.free)[-1]]
    factor = information.inverse * np.sqrt(fit.variance * widths[:, None]) / information.level
    found = Errors(fit, factor, np.zeros(n), np.zeros(n))
    if quick or not n:
        return found
    if n != fit.data.problem.nodes:
        shifts, blind = _unseen_neighbours(fit, information, dispersion)
        found = Errors(fit, np.hstack([factor, shifts]), found.systematic, blind)
    detuning = _DETUNING * fit.distortion * abs(fit.pencil.rate / fit.pencil.gain)
    misfit = np.clip(np.log10(local) / 2, 0, 1) * min(np.sqrt(fit.misfit) / _PLAIN_MISFIT, 1)
    moved = _MOVES * misfit * fit.resonant * np.abs(fit.poles[:, 0].real) / fit.sensitivities
    variance = detuning**2 + moved**2 + sum(term.bias(found) ** 2 for term in fit.model.terms)
    return found._replace(systematic=np.sqrt(variance) * ~modes_of(fit.model).pinned)


def pole_errors(found: Errors, values: list[tuple[complex, float, int]]) -> tuple[Array, Array]:
    """Return the (k, m) poles per unit of time, and the errors of their real and imaginary parts.

    Args:
        values: Each λ, its standard error, and the mode that it is nearest to, or −1.
    """
    fit, data = found.fit, found.fit.data
    (A, D), own = fit.model.matrices(data), eigenvalues(fit.model)
    changes = np.zeros((fit.size, *fit.system.M.shape), complex)
    for slot in (slot for slot in fit.slots if slot.parameter.kind in ("mode", "unit")):
        steps = (np.eye(len(slot.value)) * slot.parameter.step)[slot.parameter.free]
        for entry, step in zip(slot.entries, steps, strict=True):
            moved = fit.model.with_term(slot.moved(1e-3 * step)).system(data).M
            changes[entry] = (moved - fit.system.M) / (1e-3 * step.max())
    poles, stderr = np.zeros((2, len(values), data.m), complex)
    for row, (value, error, mode) in enumerate(values):
        M = A - value * D if mode < 0 else fit.system.M[mode] - (value - own[mode]) * D
        roots, right = np.linalg.eig(M.real if not value.imag else M)
        left = np.linalg.pinv(right) / (roots[:, None] + 1e-300 if data.discrete else 1)
        factor = np.zeros((data.m, 0))
        if mode >= 0:
            factor = np.einsum("ij,pjk,ki->ip", left, changes[:, mode], right) @ found.factor
            error = np.sqrt(max(error**2 - np.linalg.norm(found.values[mode]) ** 2, 0))
        factor = np.column_stack([factor, error * np.diag(left @ D @ right)])
        poles[row] = data.rates(roots + 0j)
        stderr[row] = np.linalg.norm(factor.real, axis=1) + 1j * np.linalg.norm(factor.imag, axis=1)
    return poles / data.problem.dt, stderr / data.problem.dt


def _unseen_neighbours(
    fit: Fit, information: Information, dispersion: float
) -> tuple[Array, Array]:
    """Return the (P, G) shifts that unnoticed modes would cause, weighted by their chance.

    Each is put beside a mode, with that mode's power and the shape and states of others. Then it
    is weakened until the test would miss it. The weaker that is, the less likely it is to exist.
    """
    model, data = fit.model, fit.data
    anchors, offsets, widths = _places(fit)
    values, shapes = eigenvalues(model), upright(shapes_of(model))
    rank = np.argsort(values)
    place, number = np.argsort(rank)[anchors], np.arange(len(anchors))
    # Of a pair, the half above the axis stands for both.
    places = values[anchors].real + offsets + 1j * np.abs(values[anchors].imag)
    shapes = shapes[:, rank[(place + 1 + number % 3) % len(rank)]]
    donors = rank[(place - 1 - number % 2) % len(rank)]
    unnoticed = criterion.mode_threshold(fit) * dispersion * fit.variance / information.level**2
    shifts, blind = np.zeros((fit.size, len(anchors))), np.zeros(model.order)
    size = sum(solved.residual.size for solved in fit.solved) * (
        1 if data.in_time else len(data.columns)
    )
    for lot in scan.lots(number, size):
        trial, system = scan.trial_modes(fit, places[lot], shapes[:, lot])
        first = ~trial.imaginary
        means, spectra, own = [], [], np.zeros(len(lot))
        for solved in fit.solved:
            seen = Design.of(solved.batch, trial, system, data).seen(trial, system)
            rows = as_rows(solved.whitening(seen[first]))
            means.append(solved.amplitudes[donors[lot]].swapaxes(1, 2) @ rows)
            own += ((solved.amplitudes[anchors[lot]].swapaxes(1, 2) @ rows) ** 2).sum(axis=(1, 2))
            if model.source is not None:
                gains = trial.by_parts(scan.shaken(fit, solved, system, system.C))[first]
                power = np.diag(model.source.covariance())[anchors[lot], None]
                spectra.append(scan.covariance_rows(solved, gains) * power)
        own = np.minimum(own if model.source else fit.energies[anchors[lot]], fit.energy / 2)
        scale = np.sqrt(own / (sum((x**2).sum(axis=(1, 2)) for x in means) + 1e-300))
        means = [np.nan_to_num(x * scale[:, None, None]) for x in means]
        scores, products = information.project(means, spectra)
        left = np.abs(np.diag(products))
        strength = np.minimum(1, np.sqrt(unnoticed / (left + 1e-300)))
        # Power in the covariance goes with the square of a mode's amplitude.
        chance = widths[lot] * strength ** (1 if data.problem.excitation == "ambient" else 2)
        weight = chance * (1 if model.source or fit.misfit < ROUNDING else _HEAVY_TAIL**2)
        # An input often all but misses a mode. Without a peak to show it, that shifts all others.
        missed = (data.problem.excitation == "driven") & ~fit.resonant[anchors[lot]]
        weight = np.where(missed, widths[lot] * np.sqrt(strength), weight)
        shifts[:, lot] = information.inverse @ scores * strength * np.sqrt(weight)
        blind += np.bincount(anchors[lot], chance, model.order)
    return np.nan_to_num(shifts), blind[
        np.maximum.accumulate(np.arange(model.order) * ~model.imaginary)
    ]


def _places(fit: Fit) -> tuple[Array, Array, Array]:
    """Return each unseen neighbour's mode, its distance along the real axis, and its chance."""
    modes = np.flatnonzero(~fit.model.imaginary)
    values = eigenvalues(fit.model)[modes]
    line = np.sort(values.real)
    usual = max(
        np.ptp(line) / max(len(line) - 1, 1),
        fit.data.resolution,
        0.3 * np.abs(values).max() / len(line),
    )
    gaps = np.concatenate(
        [[0.3 * usual if line[0] > 0.1 * usual else 0], np.diff(line), [2 * usual]]
    )
    rank = np.argsort(np.argsort(values.real))
    sides = np.stack([-gaps[rank], gaps[rank + 1]], axis=1)[..., None]
    widths = (np.minimum(np.abs(sides) / usual, 2) * _WIDTHS).ravel()
    anchors = modes.repeat(2 * len(_PLACES))
    return anchors[widths > 0], (sides * _PLACES).ravel()[widths > 0], widths[widths > 0]
