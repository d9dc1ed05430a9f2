"""A fit as a `Spectrum`, with notes on what the data shows."""

from collections.abc import Iterator

import numpy as np

from netident.refiners.likelihood import admission, sensors
from netident.refiners.likelihood.doubts import REASONS, STEEP, doubts
from netident.refiners.likelihood.eigenvalues import Eigenvalue, distinct
from netident.refiners.likelihood.errors import Errors, errors
from netident.refiners.likelihood.fit import ROUNDING, Fit
from netident.refiners.likelihood.selection.search import MANY
from netident.refiners.likelihood.strategy import Outcome
from netident.refiners.likelihood.terms.calibration import Calibration
from netident.refiners.likelihood.terms.modes import eigenvalues, modes_of
from netident.refiners.likelihood.terms.spread import Spread
from netident.support.arrays import Array
from netident.values import Note, Spectrum

# Shares of a free decay's amplitude that may be left, other than as steady noise, before that is
# remarked on, and before nothing is vouched for.
_MISMATCH, _HOPELESS = 0.1, 0.6
# A unit this far from linear at the recording's amplitude is remarked on.
_NONLINEAR = 0.05
# Modes that all decay this many times faster or slower than the unit's show that it is wrong.
_WRONG_DAMPING = 1.25
# The spectrum is not resolved if an unseen neighbour has this chance, on average.
_CROWDED = 0.33

_ADVICE = "Check A, B and C, which state each channel is, and the time unit."
_LARGE = Note(
    "large-network",
    "The network may have more eigenvalues than this recording resolves, so a value may "
    "stand for several. `netident plan` tells what would resolve them. For a large "
    "network, the preset 'large' (--preset large) gives moments instead.",
)


def report(outcome: Outcome) -> Spectrum:
    """Return the spectrum that the fit supports."""
    fit, search, problem = outcome.fit, outcome.search, outcome.fit.data.problem
    if search.gave_up:
        return _unfinished(fit)
    if not fit.size:
        return _empty(fit)
    complete = fit.model.order == problem.nodes
    found = errors(fit, search.runner_up, complete=complete)
    reasons = doubts(search, found, complete=complete) if fit.model.order else np.zeros(0, object)
    values = distinct(found, reasons)
    if not values:
        return _empty(fit)
    doubted = sum(each.doubt not in ("", "blurred") for each in values)
    distorted = problem.distortion > _NONLINEAR and doubted > len(values) / 2
    unexplained = _unexplained(fit)
    reliable = unexplained < _HOPELESS and not distorted
    firm = [each for each in values if reliable and not each.doubt]
    weak = [each for each in values if each.doubt or not reliable]
    weights = sensors.combinations(fit)
    shapes, covariance = _shapes(firm, sensors.shape_map(fit, weights, modes_of(fit.model).gains))
    notes = [*_misfit_notes(fit, firm, unexplained), *_other_notes(outcome, weak)]
    crowded = len(found.blind) and found.blind.mean() > _CROWDED
    many = problem.nodes or (
        MANY if any(each.doubt == "blurred" for each in weak) else 2 * len(firm)
    )
    if crowded and many >= MANY:
        notes.append(_LARGE)
    return Spectrum(
        [each.value for each in firm],
        stderr=[each.stderr for each in firm],
        multiplicities=[shape.shape[1] for shape in shapes],
        shapes=shapes,
        covariance=covariance,
        tentative=[each.value for each in weak],
        tentative_stderr=[each.stderr for each in weak],
        fitted=sensors.fitted(fit, outcome.records, weights),
        noise_density=sensors.noise_density(fit, weights),
        terms=[term.name for term in fit.model.terms],
        calibrated=_calibrated(found),
        reliable=reliable,
        notes=notes,
    )


def _empty(fit: Fit) -> Spectrum:
    notes = [note for term in fit.model.terms for note in term.notes(fit)]
    return Spectrum((), terms=[term.name for term in fit.model.terms], notes=notes)


def _unfinished(fit: Fit) -> Spectrum:
    """Vouch for nothing: each mode may stand for any number of eigenvalues not yet told apart."""
    message = (
        f"After {fit.model.order} eigenvalues, the residual still held more. Either the network is "
        "too large to resolve, or the unit is wrong. To search on, raise the options "
        "max_eigenvalues and effort of 'likelihood'."
    )
    notes = [
        Note("search-limit", message),
        Note("tentative", f"The tentative values {REASONS['unfinished']}."),
        _LARGE,
    ]
    terms = [term.name for term in fit.model.terms]
    return Spectrum((), tentative=eigenvalues(fit.model), terms=terms, reliable=False, notes=notes)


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
            own = np.eye(1 + len(factor), len(firm)) * 0
            own[0, number] = each.further
            rows.append(np.hstack([np.vstack([each.factor, factor]), own]))
    if not firm or any(each.value.imag for each in firm) or not np.isfinite(rows).all():
        return shapes, None
    joined = np.vstack(rows).real
    return shapes, joined @ joined.T


def _calibrated(found: Errors) -> dict[str, tuple[float, float]]:
    term, given = found.fit.model.get(Calibration), found.fit.data.problem.calibration
    if term is None or given is None:
        return {}
    stderr = np.linalg.norm(found.of(term, "settings"), axis=1)
    return dict(zip(given.names, zip(term.settings, stderr, strict=True), strict=True))


def _unexplained(fit: Fit) -> float:
    """Return the share of a free decay's amplitude that is left, and dies away as no noise does."""
    if not fit.data.in_time:
        return 0.0
    left = [(rest**2).sum(axis=(0, 1)) for rest in fit.remainders]
    signal = sum(
        ((s.batch.values - s.batch.values.mean(axis=2, keepdims=True)) ** 2).sum()
        for s in fit.solved
    )
    steady = sum(
        min(part.mean() for part in np.array_split(each, min(3, len(each)))) * len(each)
        for each in left
    )
    excess = sum(each.sum() for each in left) - 2 * steady
    return float(np.sqrt(max(excess, 0) / (signal + 1e-300))) * (
        admission.dispersion(fit) > 1 or any(t.random for t in fit.model.terms)
    )


def _misfit_notes(fit: Fit, firm: list[Eigenvalue], unexplained: float) -> Iterator[Note]:
    """Yield the gravest remark on how well the unit fits, if any."""
    size = max((abs(each.value) for each in firm), default=0)
    steep = sum(abs(each.value.imag) > STEEP * abs(each.value.real) for each in firm)
    spread = fit.model.get(Spread)
    ratio = 1.0 if spread is None else float(np.exp(np.median(fit.model.complex(spread.logs).real)))
    if unexplained > _MISMATCH:
        yield Note(
            "model-mismatch",
            f"The fit leaves {unexplained:.0%} of the signal unexplained, and not as noise would. "
            f"The errors allow for that, but not for a wrong unit. {_ADVICE}",
        )
    elif abs(np.log(ratio)) > np.log(_WRONG_DAMPING) and not fit.model.get(Calibration):
        yield Note(
            "model-mismatch",
            f"The modes decay about {ratio:.2g} times as fast as the unit's. If its damping is a "
            "guess, fit it with calibrate (--calibrate).",
        )
    elif any(each.value.real < -max(5 * each.stderr, 0.01 * size) for each in firm):
        yield Note(
            "model-mismatch",
            "An eigenvalue has a negative real part. Either some weights are negative, or the "
            f"coupling has the wrong sign, or A is wrong, or a mode is aliased. {_ADVICE}",
        )
    elif steep > len(firm) / 2 and all(abs(each.value) > 5 * each.stderr for each in firm):
        yield Note(
            "model-mismatch",
            "Most eigenvalues are nearly imaginary, and none is zero. The recording "
            f"oscillates in a way that the unit does not. {_ADVICE}",
        )
    dispersion = admission.dispersions(fit).max(initial=1)
    if dispersion > 1.2 and fit.misfit > ROUNDING:
        yield Note(
            "coloured-residual",
            "What the fit leaves is not white noise, so the errors were widened by a factor of "
            f"up to {np.sqrt(dispersion):.2g}.",
        )


def _other_notes(outcome: Outcome, weak: list[Eigenvalue]) -> Iterator[Note]:
    fit, problem = outcome.fit, outcome.fit.data.problem
    assert problem.recording is not None
    for term in fit.model.terms:
        yield from term.notes(fit)
    if edge := max((record.drift for record in outcome.records), default=0):
        yield Note(
            "drift",
            f"The accelerations drift, so frequencies below {edge / (2 * np.pi * problem.dt):.2g} "
            "cycles per unit of time were left out. To choose them yourself, give band (--band).",
        )
    reasons = dict.fromkeys(each.doubt for each in weak if each.doubt)
    if reasons:
        yield Note(
            "tentative", f"The tentative values {'; or '.join(REASONS[r] for r in reasons)}."
        )
    if "aliased" in reasons:
        yield Note("aliasing", "Part of the signal is too fast for this period. Sample faster.")
    if problem.distortion > _NONLINEAR:
        yield Note(
            "nonlinear",
            f"At the recorded amplitude the unit departs from linear by {problem.distortion:.0%} "
            "or more, unless the sensors have a gain. Record closer to the equilibrium.",
        )
    if problem.inputs and problem.recording.hold is None and not fit.data.discrete:
        held = outcome.records[0].whole.held
        yield Note(
            "assumed",
            f"The inputs were taken as {'held between samples' if held else 'smooth'}. "
            f'If they are not, say hold="{"smooth" if held else "zero"}" (--hold).',
        )
    if problem.grounded is False and not modes_of(fit.model).pinned.any():
        yield Note(
            "no-zero",
            "The network is said to have a zero eigenvalue, but no mode lies near it. Either the "
            "recording does not show that mode, or A is wrong, and so is every value.",
        )
