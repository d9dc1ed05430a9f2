"""The errors of a fit. Noise and misfit give a covariance; what the fit cannot see adds to it."""

from typing import NamedTuple

import numpy as np

from netident.refiners.likelihood import admission, scan
from netident.refiners.likelihood.contributions import is_combination, poles
from netident.refiners.likelihood.fit import CLEAN, ROUNDING, Design, Fit
from netident.refiners.likelihood.information import Information
from netident.refiners.likelihood.model import Term
from netident.refiners.likelihood.terms.grounding import Grounding
from netident.refiners.likelihood.terms.modes import eigenvalues, modes_of, shapes_of, upright
from netident.refiners.likelihood.terms.shaking import Shaking
from netident.refiners.likelihood.terms.spread import Spread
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
# A pole that decays by e to this power in a sample is seen in one sample only.
FLEETING = 2.0
# A mode is faint below this share of the signal's energy.
FAINT = 1e-3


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

    def of(self, term: Term, name: str) -> Array:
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


def errors(fit: Fit, runner_up: Fit | None, *, complete: bool) -> Errors:
    """Return the errors of a converged fit; `complete` if no further eigenvalue can exist."""
    information, n = Information(fit), fit.model.order
    dispersion = _ROUNDING_DISPERSION if fit.exact else admission.typical_dispersion(fit)
    widths, local = np.full(fit.size, dispersion), admission.dispersions(fit)
    for slot in fit.slots:
        if slot.parameter.name in slot.term.per_mode and not fit.exact:
            widths[slot.entries] = local[np.nonzero(slot.parameter.free)[-1]]
    factor = information.inverse * np.sqrt(fit.variance * widths[:, None]) / information.level
    found = Errors(fit, factor, np.zeros(n), np.zeros(n))
    if not n:
        return found
    if not complete:
        shifts, blind = _unseen_neighbours(fit, information, dispersion)
        found = Errors(fit, np.hstack([factor, shifts]), found.systematic, blind)
    parts = [_order(fit, runner_up), _unlike_units(found), _integration(fit), _detuning(fit)]
    return found._replace(systematic=np.linalg.norm(parts, axis=0) * ~modes_of(fit.model).pinned)


def _order(fit: Fit, larger: Fit | None) -> Array:
    """Return how far each λ moves in the model that was turned down, as far as it came close."""
    if larger is None or larger.model.order <= fit.model.order or larger.data is not fit.data:
        return np.zeros(fit.model.order)
    evidence = admission.gain(fit, larger) / admission.needed(fit, larger)
    distances = np.abs(eigenvalues(fit.model)[:, None] - eigenvalues(larger.model)).min(axis=1)
    return np.clip(2 * evidence - 1, 0, 1) * distances


def _detuning(fit: Fit) -> Array:
    """Return the shift in each λ from a nonlinearity: the unit's, or one whose tones are seen."""
    sizes = np.full(fit.model.order, fit.distortion * abs(fit.pencil.rate / fit.pencil.gain))
    if fit.data.free and admission.dispersion(fit) > 1:
        seen = np.sqrt(fit.energies[is_combination(fit, poles(fit))].sum() / fit.energy)
        sizes = np.maximum(sizes, 2 * seen * np.abs(eigenvalues(fit.model)))
    return _DETUNING * sizes


def _integration(fit: Fit) -> Array:
    """Return half the shift in each λ that the trapezoidal rule makes, with one step a sample.

    A faint transient that is over at once is how a simulator's integrator starts up, and its steps
    shift the poles with no residual to show for it. Finer steps make a fainter transient, so its
    share of the amplitude caps the shift.
    """
    rates = fit.poles[:, 0]
    fleeting = (-rates.real > FLEETING) & (fit.energies < FAINT * fit.energy)
    if (
        fit.data.discrete
        or not fit.data.in_time
        or not fleeting.any()
        or not ROUNDING < fit.misfit < CLEAN
    ):
        return np.zeros(fit.model.order)
    # The transient's modes may cancel, so it is their sum that counts.
    transient = 0.0
    for solved in fit.solved:
        chosen = np.flatnonzero(fleeting.repeat(solved.amplitudes.shape[1]))
        transient += ((solved.triangle[:, chosen] @ solved.coefficients[chosen]) ** 2).sum()
    share = np.minimum(np.abs(rates) ** 2 / 24, min(100 * np.sqrt(transient / fit.energy), 0.01))
    return share * np.abs(rates) / fit.pencil.gain


def _unlike_units(found: Errors) -> Array:
    """Return the error from departures along D, taken to be as large as those that are seen."""
    fit = found.fit
    model, size = fit.model, np.zeros(fit.model.order)
    if (spread := model.get(Spread)) is not None:
        roots, right = np.linalg.eig(fit.system.M.astype(complex))
        slopes = np.abs(np.einsum("nij,jk,nki->ni", np.linalg.pinv(right), fit.pencil.D, right))
        slopes = (slopes / np.abs(roots) if fit.data.discrete else slopes).max(axis=1)
        decays = np.abs(fit.poles.real.mean(axis=1)) + 1e-3 / fit.data.span
        size = np.minimum(np.median(spread.changes(fit) / decays), 1) * decays / slopes
    if (grounding := model.get(Grounding)) is not None:
        stderr = float(np.linalg.norm(found.of(grounding, "shift")))
        size = np.hypot(size, grounding.scatter(fit, stderr))
    return size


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
    own = fit.energies
    own = np.minimum(
        np.where(
            model.paired,
            own + np.roll(own, -1) * ~model.imaginary + np.roll(own, 1) * model.imaginary,
            own,
        ),
        fit.energy / 2,
    )
    unnoticed = (
        admission.critical_for_modes(fit, 1, admission.KEEP, dispersion)
        * fit.variance
        / information.level**2
    )
    shifts, blind = np.zeros((fit.size, len(anchors))), np.zeros(model.order)
    size = sum(solved.residual.size for solved in fit.solved) * (
        1 if data.in_time else len(data.columns)
    )
    for lot in scan.lots(number, size):
        trial, system = scan.trial_modes(fit, places[lot], shapes[:, lot])
        first = ~trial.imaginary
        means, spectra = [], []
        for solved in fit.solved:
            seen = Design.of(solved.batch, trial, system, data, columns=False).seen(trial, system)
            means.append(
                solved.amplitudes[donors[lot]].swapaxes(1, 2)
                @ as_rows(solved.whitening(seen[first]))
            )
            if (shaking := model.get(Shaking)) is not None:
                gains = trial.by_parts(scan.shaken(fit, solved, system, system.C))[first]
                power = np.diag(shaking.covariance())[anchors[lot], None]
                spectra.append(scan.covariance_rows(solved, gains) * power)
        scale = np.sqrt(own[anchors[lot]] / (sum((x**2).sum(axis=(1, 2)) for x in means) + 1e-300))
        scores, left = information.project(
            [np.nan_to_num(x * scale[:, None, None]) for x in means], spectra
        )
        strength = np.minimum(1, np.sqrt(unnoticed / (left + 1e-300)))
        # Power in the covariance goes with the square of a mode's amplitude.
        chance = widths[lot] * strength ** (1 if data.problem.excitation == "ambient" else 2)
        weight = chance * (1 if model.get(Shaking) or fit.misfit < ROUNDING else _HEAVY_TAIL**2)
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
