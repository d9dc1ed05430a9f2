"""Signs that a fitted mode is no eigenvalue, each a number for every mode."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from netident.numerics.stabilization import Stabilization
from netident.refiners.likelihood import criterion, residuals
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.inference import Errors
from netident.refiners.likelihood.modes import edited, eigenvalues, likeness, shapes_of
from netident.support.arrays import Array

# Values are taken as one repeated eigenvalue at these odds against a chance neighbour.
_ODDS = 20.0
# A value that is negative by this share of a usual one is a zero, however small its error.
_AS_ZERO = 1e-4
# One false mode tells against the others among so few. Among more, this share of them does.
_FEW, _TELLING = 12, 0.3


class Poles(NamedTuple):
    """The m poles that share each λ, the strongest in the signal first.

    Attributes:
        values: (n, m) the eigenvalues of M.
        rates: (n, m) their growth and turn in one sample.
        balance: (n,) the least share of its expected energy that a pole has, of those that should
            be as plain as the strongest.
    """

    values: Array
    rates: Array
    balance: Array


@lru_cache(maxsize=2)
def pole_energies(fit: Fit) -> Poles:
    """Split each mode's signal among its poles."""
    data, model, m = fit.data, fit.model, fit.data.m
    values, vectors = np.linalg.eig(fit.system.M.astype(complex))
    rates = data.rates(values)
    lasting = np.expm1(2 * (rates.real - 1e-9) * data.span) / np.expm1(2 * (rates.real - 1e-9))
    reach = (np.abs(fit.system.C[..., :m] @ vectors) ** 2).sum(axis=1) * lasting
    inverse = np.linalg.pinv(vectors, 1e-13)
    sizes = np.abs(inverse[..., -1]) ** 2
    if data.free:
        states = [np.tensordot(model.basis, solved.amplitudes, 1) for solved in fit.solved]
        sizes = (np.abs(inverse @ np.concatenate(states, axis=2)) ** 2).sum(axis=2)
    order = np.argsort(-reach * sizes, axis=1)
    values, rates, reach, sizes = (
        np.take_along_axis(x, order, 1) for x in (values, rates, reach, sizes)
    )
    alike = (np.abs(rates) < 3 * np.abs(rates[:, :1])) & (3 * np.abs(rates) > np.abs(rates[:, :1]))
    alike &= reach > 1e-3 * reach[:, :1]
    balance = np.where(alike & data.free, sizes / (sizes[:, :1] + 1e-300), 1).min(axis=1)
    return Poles(values, rates, balance)


def overlaps(fit: Fit) -> Array:
    """Return (n, n): the share of one mode's strongest pole that another's could imitate."""
    rates = pole_energies(fit).rates[:, 0]
    widths, turns = np.abs(rates.real) + 1.5 / fit.data.span, np.abs(rates.imag)
    gaps = np.add.outer(widths, widths) ** 2 + np.subtract.outer(turns, turns) ** 2
    return 4 * np.outer(widths, widths) / gaps


def rivals(fit: Fit, mode: int, pole: complex) -> Array:
    """Return the other λ that have this pole of the mode, unless they are more negative."""
    values, roots = eigenvalues(fit.model), fit.pencil.solve(complex(pole))[0]
    if len(roots) < 2:
        return roots[:0]
    roots = np.delete(roots, np.argmin(np.abs(roots - values[mode])))
    plausible = roots.real > min(values[mode].real, -0.02 * np.abs(values).max())
    return roots[plausible & fit.data.admissible(roots)]


def by_mode(fit: Fit, of_groups: Array) -> Array:
    """Give both halves of each pair their group's entry."""
    return of_groups[np.cumsum(~fit.model.imaginary) - 1]


def energies(fit: Fit) -> Array:
    """Return (n,) each mode's energy; for a pair, that of both halves."""
    return by_mode(fit, np.add.reduceat(fit.energies, np.flatnonzero(~fit.model.imaginary)))


def signs(errors: Errors, witness: Stabilization) -> dict[str, Array]:
    """Return each sign as (n,). It is 0 where it is absent, and about 1 where it is plain."""
    fit, model, data = errors.fit, errors.fit.model, errors.fit.data
    values, found, own = eigenvalues(model), pole_energies(fit), energies(fit)
    rates = found.rates[:, 0]
    widths = np.abs(rates.real) + 1 / data.span
    resonant = np.abs(rates.imag) > 3 * widths
    loose = any(term.flexible and not term.random for term in model.terms)
    misfit = (residuals.dispersions(fit) > 1.5) | loose

    overlap, stronger = neighbours(errors), is_stronger(fit)
    # The more sensors, the less likely that two shapes are alike by chance.
    alike = _decades((1 - likeness(model)).clip(1e-9) ** ((1 - len(data.lead)) / 2), 3) / 2
    twin = (overlap * stronger * alike).max(axis=1)
    crowd = min(5 * np.mean(twin > 0.5), 2)
    spacing = np.ptp(values.real) / max(model.order - 1, 1) + 1e-300
    close = _decades(spacing / np.abs(values[:, None] - values) / 3, 1.5) * (overlap > 0.4)

    # In a clean fit, a strong resonance with all its poles may be negative for good reason.
    clean = ~misfit & (not any(term.flexible for term in model.terms))
    sound = clean & resonant & (found.balance >= 0.03) & (own >= 0.03 * own.max())
    stderr = np.hypot(np.linalg.norm(errors.values, axis=1), errors.systematic)
    # A pole may differ from the witness's by what the errors already allow for.
    distances = witness.distances(rates, errors.systematic * fit.sensitivities)
    unstable, weak = _decades(distances / 0.05 + 1, 2), _decades(1000 / strengths(fit), 4) / 2
    damping = np.log(widths / _unit_widths(fit, rates))
    damping = np.minimum(np.abs(damping - np.median(damping)), 3)
    negative = _decades(-values.real / (stderr + _AS_ZERO * np.median(np.abs(values))), 1) * ~sound
    excess = np.maximum(twin - 0.5, 0)
    company = min(max(negative.max(), 2 * excess.max(), damping.max() / 2), 1)
    # Among many modes a few have a sign by chance, so in a clean fit it is their share that counts.
    if clean.all():
        share = np.mean(negative + 2 * excess + damping / 2 > 0.5)
        company *= min(max(_FEW / model.order, share / _TELLING), 1) ** 2
    # The witness is the less efficient estimator. In a clean fit it counts only against a mode that
    # is strong enough for it to see.
    shaped = any(term.flexible and term is not model.source for term in model.terms)
    return {
        "weak": weak,
        "unstable": unstable * max(company, shaped, misfit.any()),
        "unconfirmed": unstable * np.maximum(1.5 - weak, 0),
        "twin": excess,
        "shared-peak": crowd * misfit * (overlap * stronger * likeness(model) ** 2).max(axis=1),
        "overshadowed": misfit * (np.sqrt(overlap) * _decades(own / own[:, None], 4)).max(axis=1),
        "close": (close * stronger).max(axis=1),
        "negative": negative,
        "damping": damping,
        "background": ~resonant * resonant.mean(),
        "company": np.full(model.order, company),
    }


def hints_at_a_term(fit: Fit) -> Array:
    """Return (n,): True for a mode that lacks one of its poles, or doubles another in one sensor.

    A tone or a fast clock makes such modes, but so do some networks.
    """
    powers = np.abs(shapes_of(fit.model)) ** 2
    confined = (powers.max(axis=0) > 0.97 * powers.sum(axis=0)) & (len(powers) > 1) & fit.resonant
    doubles = ((overlaps(fit) > 0.5) & is_stronger(fit)).any(axis=1)
    return (confined & doubles) | (pole_energies(fit).balance < 0.01)


def strengths(fit: Fit) -> Array:
    """Return (n,) each mode's Wald statistic over the threshold that it had to pass."""
    gains = by_mode(fit, criterion.wald(fit)) / (1 + fit.model.paired)
    # Twins make up for each other, so the stronger answers for their peak as a whole.
    twins = (overlaps(fit) > 0.8) & (likeness(fit.model) > 0.95) & is_stronger(fit).T
    for mode in np.flatnonzero(twins.any(axis=1) & fit.resonant):
        peak = [k for g in fit.model.groups if mode in g or twins[mode, g].any() for k in g]
        gains[mode] = criterion.gain(Fit(fit.data, edited(fit.model, peak), fit.ridge), fit)
    return np.maximum(gains / criterion.mode_threshold(fit), 1e-3)


def is_stronger(fit: Fit) -> Array:
    """Return (n, n): True where the column's mode is the stronger, or the first half of a pair."""
    own, second = energies(fit), fit.model.imaginary
    return (own > own[:, None]) | (np.eye(len(own), k=-1, dtype=bool) & second[:, None])


def _decades(ratio: Array, most: float) -> Array:
    """Return how many powers of ten a ratio lies above 1."""
    return np.log10(np.clip(np.nan_to_num(ratio, nan=1.0), 1, 10**most))


def _unit_widths(fit: Fit, rates: Array) -> Array:
    """Return (n,) the half-width that the unit gives each of these poles, if λ is real."""
    matrices = fit.pencil.A - eigenvalues(fit.model).real[:, None, None] * fit.pencil.D
    given = fit.data.rates(np.linalg.eigvals(matrices) + 0j)
    nearest = np.abs(given - rates[:, None]).argmin(axis=1)
    return np.abs(given[np.arange(len(rates)), nearest].real) + 1 / fit.data.span


def repeats(errors: Errors) -> Array:
    """Return (n, n): True for two modes whose values agree too well for chance."""
    fit, factor = errors.fit, errors.values
    values, gram = eigenvalues(fit.model), (factor @ factor.conj().T).real
    size = max(np.abs(values).max(), fit.data.resolution)
    spread = np.sqrt(np.maximum(np.add.outer(*[np.diag(gram)] * 2) - 2 * gram, 0)) + 1e-14 * size
    gaps = np.abs(values[:, None] - values)
    # Noise splits a repeat in two directions, and both add to the gap.
    odds = size / len(values) / spread * np.exp(-np.minimum((gaps / spread) ** 2 / 4, 100))
    # A defective value is as often split into a pair as along the axis, and close pairs are rare.
    odds *= np.where(fit.model.same_group, 4, 1)
    # Rounding alone splits a defective value by its own square root.
    return ((odds > _ODDS) & (gaps < 6 * spread)) | (gaps < 1e-6 * size)


def neighbours(errors: Errors) -> Array:
    """Return `overlaps` for modes with different values, and 0 for the others."""
    return overlaps(errors.fit) * ~repeats(errors)
