"""A judged fit as a `Spectrum`, with notes on what the data shows."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from netident.refiners.likelihood import residuals, sensors
from netident.refiners.likelihood.fit import ROUNDING, Fit
from netident.refiners.likelihood.inference import Errors, errors, pole_errors
from netident.refiners.likelihood.judgement import REASONS, Eigenvalue, judge
from netident.refiners.likelihood.model import ModelTerm
from netident.refiners.likelihood.modes import modes_of
from netident.refiners.likelihood.search import Outcome
from netident.refiners.likelihood.signs import signs
from netident.refiners.likelihood.terms.calibration import Calibration
from netident.support.arrays import Array
from netident.support.text import percent
from netident.values import Note, Problem, Spectrum
from netident.values.unexplained import unexplained_share

# Shares of a free decay's amplitude that may be left, other than as steady noise, before that is
# remarked on, and before nothing is vouched for.
_MISMATCH, _HOPELESS = 0.1, 0.6
# A unit this far from linear at the recording's amplitude is remarked on.
_NONLINEAR = 0.05
# A network is large from this many nodes, if an unseen neighbour has this chance on average.
_LARGE, _CROWDED = 15, 0.33
# With weights ≥ 0, |Im λ| / Re λ is at most cot(π / n). Only long directed cycles are this steep.
_STEEP = 5.0
# From this size, the sign of that name says that free poles lie elsewhere.
_UNCONFIRMED = 0.7

_ADVICE = "Check A, B and C, which state each channel is, and the time unit."


def report(
    outcome: Outcome, problem: Problem, terms: Sequence[ModelTerm], named: Sequence[ModelTerm]
) -> Spectrum:
    """Return the spectrum that a fit supports, given the terms that were allowed and asked for."""
    fit = outcome.fit
    names = list(dict.fromkeys(term.name for term in fit.model.terms))
    notes = list(_term_notes(fit, terms, named))
    if not fit.size:
        return Spectrum((), terms=names, notes=notes)
    found = errors(fit)
    imitated = np.full(fit.model.order, "", object)
    for term in (fit.model.find(term) or term for term in terms):
        if (suspects := term.imitations(fit)) is not None:
            imitated[suspects[0]] = term.name
            notes.append(suspects[1])
    if not (values := judge(found, outcome.witness, imitated)):
        return Spectrum((), terms=names, notes=notes)

    weights = sensors.combinations(fit)
    fitted, transient = sensors.fitted(fit, problem, outcome.mended, weights), _transient_share(fit)
    reliable = transient < _HOPELESS
    firm = [each for each in values if reliable and not each.doubt]
    weak = [each for each in values if each.doubt or not reliable]
    if transient > _MISMATCH:
        message = (
            f"The fit leaves {percent(unexplained_share(problem, fitted))} % of the signal "
            "unexplained, and not all as noise would. The errors allow for that, but not for a "
            f"wrong unit. {_ADVICE}"
        )
        notes.insert(0, Note("model-mismatch", message))
    notes += [*_value_notes(fit, values), *_fit_notes(outcome, found)]
    shapes, covariance = _shapes(firm, sensors.shape_map(fit, weights, modes_of(fit.model).gains))
    poles, pole_stderr = pole_errors(found, [(each.value, each.stderr, each.mode) for each in firm])
    return Spectrum(
        [each.value for each in firm],
        stderr=[each.stderr for each in firm],
        confidence=[each.confidence for each in firm],
        multiplicities=[shape.shape[1] for shape in shapes],
        shapes=shapes,
        covariance=covariance,
        poles=poles,
        pole_stderr=pole_stderr,
        tentative=[each.value for each in weak],
        tentative_stderr=[each.stderr for each in weak],
        tentative_confidence=[each.confidence for each in weak],
        tentative_reasons=[each.doubt or "misfit" for each in weak],
        fitted=fitted,
        noise_density=sensors.noise_density(fit, weights),
        terms=names,
        calibrated=_calibrated(found),
        reliable=reliable,
        notes=notes,
    )


def _shapes(firm: list[Eigenvalue], to_nodes: Array) -> tuple[list[Array], Array | None]:
    """Return the shapes with their largest entries 1, and their covariance with the values."""
    shapes, rows = [], []
    for number, each in enumerate(firm):
        columns = to_nodes @ each.shapes
        largest = np.abs(columns).argmax(axis=0)
        size = columns[largest, np.arange(len(largest))]
        shapes.append(columns / size)
        for k in range(len(largest)):
            factor = to_nodes @ each.shape_factors[:, k]
            factor = (factor - np.outer(shapes[-1][:, k], factor[largest[k]])) / size[k]
            joined = np.vstack([each.factor, factor])
            own = np.zeros((len(joined), len(firm)))
            own[0, number] = each.further
            rows.append(np.hstack([joined.imag if each.value.imag > 0 else joined.real, own]))
    if not firm or not np.isfinite(rows).all():
        return shapes, None
    return shapes, np.vstack(rows) @ np.vstack(rows).T


def _calibrated(found: Errors) -> dict[str, tuple[float, float]]:
    term, given = found.fit.model.get(Calibration), found.fit.data.problem.calibration
    if term is None or given is None:
        return {}
    stderr = np.linalg.norm(found.of(term, "settings"), axis=1)
    return dict(zip(given.names, zip(term.settings, stderr, strict=True), strict=True))


def _transient_share(fit: Fit) -> float:
    """Return the share of a free decay's amplitude that is left, and dies away as no noise does."""
    white = residuals.dispersion(fit) == 1 and not any(term.random for term in fit.model.terms)
    if white or not fit.data.in_time:
        return 0.0
    left = [(rest**2).sum(axis=(0, 1)) for rest in fit.remainders]
    signal = sum(s.batch.values.var(axis=2).sum() * s.batch.values.shape[2] for s in fit.solved)
    steady = sum(
        min(part.mean() for part in np.array_split(each, min(3, len(each)))) * len(each)
        for each in left
    )
    excess = sum(each.sum() for each in left) - 2 * steady
    return float(np.sqrt(max(excess, 0) / (signal + 1e-300)))


def _term_notes(fit: Fit, terms: Sequence[ModelTerm], named: Sequence[ModelTerm]) -> Iterator[Note]:
    """Yield each term's notes, with the option that overrides a term which netident chose."""
    chosen = {term.key for term in terms} - {term.key for term in named}
    for term in fit.model.terms:
        option = f' To leave it out, say without=["{term.name}"] (--without {term.name}).'
        for note in term.notes(fit):
            plain = term.key not in chosen or note.code == "model-mismatch"
            yield note if plain else attrs.evolve(note, message=note.message + option)
    for term in (term for term in named if not fit.model.find(term)):
        yield Note("skipped", f"The term {term.name!r} does not apply to this recording and unit.")


def _value_notes(fit: Fit, values: list[Eigenvalue]) -> Iterator[Note]:
    reasons = dict.fromkeys(each.doubt for each in values if each.doubt)
    if reasons:
        listed = "; or ".join(
            REASONS.get(reason, f"may belong to the term {reason!r}") for reason in reasons
        )
        yield Note("tentative", f"The tentative values {listed}.")
    if "aliased" in reasons:
        yield Note("aliasing", "Part of the signal is too fast for this period. Sample faster.")
    shares = fit.energies / (fit.energies.sum() + 1e-300)
    strong = [each for each in values if not each.doubt or shares[each.mode] > _MISMATCH]
    size = max((abs(each.value) for each in strong), default=0)
    steep = [abs(each.value.imag) > _STEEP * abs(each.value.real) for each in strong]
    if any(
        each.value.real < -max(5 * each.stderr, 0.01 * size) for each in strong if not each.doubt
    ):
        yield Note(
            "model-mismatch",
            "An eigenvalue has a negative real part. Either some weights are negative, or the "
            f"coupling has the wrong sign, or A is wrong, or a mode is aliased. {_ADVICE}",
        )
    elif sum(steep) > len(steep) / 2 and all(abs(each.value) > 5 * each.stderr for each in strong):
        yield Note(
            "model-mismatch",
            "Most eigenvalues are nearly imaginary, and none is zero. The recording "
            f"oscillates in a way that the unit does not. {_ADVICE}",
        )


def _has_other_poles(outcome: Outcome, found: Errors) -> bool:
    fit = outcome.fit
    strong = fit.energies > _MISMATCH * fit.energy
    if not (fit.data.free and strong.sum() > 1 and any(term.flexible for term in fit.model.terms)):
        return False
    return bool(signs(found, outcome.witness)["unconfirmed"][strong].min() > _UNCONFIRMED)


def _fit_notes(outcome: Outcome, found: Errors) -> Iterator[Note]:
    fit, problem = outcome.fit, outcome.fit.data.problem
    dispersion = residuals.dispersions(fit).max(initial=1)
    if dispersion > 1.2 and fit.misfit > ROUNDING:
        yield Note(
            "coloured-residual",
            "What the fit leaves is not white noise, so the errors were widened by a factor of "
            f"up to {np.sqrt(dispersion):.2g}.",
        )
    if _has_other_poles(outcome, found):
        yield Note(
            "model-mismatch",
            "A fit with free poles finds none of the strong poles where the unit puts them, "
            f"so the fitted terms may stand for a wrong unit. {_ADVICE}",
        )
    if not outcome.finished:
        yield Note(
            "search-limit",
            f"The search stopped at {fit.model.order} modes, while the residual still held more. "
            "To search on, raise the options max_eigenvalues and effort of 'likelihood'.",
        )
    crowded = not outcome.finished or (len(found.blind) and found.blind.mean() > _CROWDED)
    if crowded and (problem.nodes or fit.model.order) >= _LARGE:
        yield Note(
            "large-network",
            "The network may have more eigenvalues than this recording resolves, so a value may "
            "stand for several. `netident plan` tells what would resolve them. For a large "
            "network, the preset 'large' (--preset large) gives moments instead.",
        )
    if problem.distortion > _NONLINEAR:
        yield Note(
            "nonlinear",
            f"At the recorded amplitude the unit departs from linear by {problem.distortion:.0%} "
            "or more, unless the sensors have a gain. Record closer to the equilibrium.",
        )
    if problem.grounded is False and not modes_of(fit.model).pinned.any():
        yield Note(
            "no-zero",
            "The network is said to have a zero eigenvalue, but no mode lies near it. Either the "
            "recording does not show that mode, or A is wrong, and so is every value.",
        )
