"""A judgement as a `Spectrum`: shapes and signal in the recording's own terms, and notes."""

from collections.abc import Iterator

import numpy as np

from netident.refiners.likelihood.eigenvalue import Eigenvalue
from netident.refiners.likelihood.judgement import Judgement
from netident.refiners.likelihood.model import Model
from netident.refiners.likelihood.sensors import at_all_sensors
from netident.values import Note, Problem, Spectrum
from netident.values.base import Array

# Shares of the signal's amplitude that a structured residual may have before it is remarked on,
# and before nothing is vouched for.
_MISMATCH, _HOPELESS = 0.1, 0.6
# A unit this far from linear at the recording's amplitude is remarked on.
_NONLINEAR = 0.05
# With weights ≥ 0, |Im λ| / Re λ is at most cot(π / n). Only long directed cycles are this steep.
_STEEP = 5.0
_FEW = 15

_DOUBTS = {
    "weak": "barely rise above the noise",
    "blurred": "have errors too large to place them",
    "misfit": "do not stand clear of what the model misses",
    "combination": "are faint and lie at a sum of strong modes, as nonlinearity would make them",
    "ambiguous": "share their visible mode with another λ that fits as well",
    "unpaired": "show only one of the modes that the unit ties together",
    "nonlinear": "are no larger than what the unit's nonlinearity adds",
    "unfinished": "come from a search that did not finish",
    "untested": "use up the samples, so that no larger model could be tried",
    "drift": "are negative and nearly constant in time, like a sensor's drift",
    "negative": "are negative, and the fit leaves more than noise",
    "aliased": "are too fast for the sampling period",
}
_LARGE = Note(
    "large-network",
    "The network may have more eigenvalues than this recording resolves, so a value may "
    "stand for several. `netident plan` tells what would resolve them. For a large "
    "network, the preset 'large' (--preset large) gives moments instead.",
)


def report(judgement: Judgement, problem: Problem) -> Spectrum:
    """Return the spectrum that the judgement supports."""
    fit, found = judgement.fit, judgement.eigenvalues
    unexplained = float(np.sqrt(judgement.colour.misfit * fit.share))
    doubted = sum(each.doubt not in ("", "blurred") for each in found)
    distorted = problem.distortion > _NONLINEAR and doubted > len(found) / 2
    reliable = unexplained < _HOPELESS and not judgement.gave_up and not distorted
    firm = _both_halves([each for each in found if reliable and not each.doubt])
    weak = _both_halves([each for each in found if each.doubt or not reliable])
    notes = [*_fit_notes(judgement, firm, unexplained), *_other_notes(judgement, problem)]
    if _may_be_large(judgement, problem, notes):
        notes.append(_LARGE)
    fitted, shapes = at_all_sensors(fit, problem) if fit.model.order else ([], np.zeros(0))
    return Spectrum(
        [each.value for each in firm],
        stderr=[each.stderr for each in firm],
        multiplicities=[len(each.parts) for each in firm],
        shapes=[_shape(each, fit.model, shapes) for each in firm],
        tentative=[each.value for each in weak],
        tentative_stderr=[each.stderr for each in weak],
        fitted=fitted,
        reliable=reliable,
        notes=notes,
    )


def _both_halves(found: list[Eigenvalue]) -> list[Eigenvalue]:
    return found + [
        each._replace(value=each.value.conjugate()) for each in found if each.value.imag
    ]


def _shape(eigenvalue: Eigenvalue, model: Model, shapes: Array) -> Array:
    """Return (measured nodes, multiplicity) columns whose largest entries are 1."""
    if eigenvalue.value.imag:
        columns = shapes[:, eigenvalue.parts]
        columns = columns if eigenvalue.value.imag > 0 else columns.conj()
    else:
        columns = model.parts(shapes)[:, eigenvalue.parts]
    largest = columns[np.abs(columns).argmax(axis=0), np.arange(columns.shape[1])]
    return columns / np.where(largest == 0, 1, largest)


def _fit_notes(judgement: Judgement, firm: list[Eigenvalue], unexplained: float) -> Iterator[Note]:
    """Yield the gravest remark on how well the unit fits, if any."""
    advice = "Check A, B and C, which state each channel is, and the time unit."
    size = max((abs(each.value) for each in firm), default=0)
    steep = sum(abs(each.value.imag) > _STEEP * abs(each.value.real) for each in firm)
    if judgement.gave_up:
        yield Note(
            "search-limit",
            f"After {judgement.fit.model.order} eigenvalues, {unexplained:.1%} of the signal was "
            "still unexplained. Either the network is too large to resolve, or the unit is wrong. "
            "To search on, raise the options max_eigenvalues and effort of 'likelihood'.",
        )
    elif unexplained > _MISMATCH:
        yield Note(
            "model-mismatch",
            f"The fit leaves {unexplained:.0%} of the signal unexplained, and not as noise would. "
            f"The errors allow for that, but not for a wrong unit. {advice}",
        )
    elif judgement.strained:
        yield Note(
            "model-mismatch",
            "The recording's modes do not come together as the unit's do, so the values may be "
            f"off by more than their errors. {advice}",
        )
    elif any(each.value.real < -max(5 * each.stderr, 0.01 * size) for each in firm):
        yield Note(
            "model-mismatch",
            "An eigenvalue has a negative real part. Either some weights are negative, or the "
            f"coupling has the wrong sign, or A is wrong, or a mode is aliased. {advice}",
        )
    elif steep > len(firm) / 2 and all(abs(each.value) > 5 * each.stderr for each in firm):
        yield Note(
            "model-mismatch",
            "Most eigenvalues are nearly imaginary, and none is zero. The recording "
            f"oscillates in a way that the unit does not. {advice}",
        )
    elif not judgement.colour.white and unexplained > 1e-10:
        yield Note(
            "coloured-residual",
            f"What the fit leaves ({np.sqrt(judgement.fit.share):.1g} of the signal) is not white "
            "noise, so the errors were widened.",
        )


def _other_notes(judgement: Judgement, problem: Problem) -> Iterator[Note]:
    model = judgement.fit.model
    doubts = dict.fromkeys(each.doubt for each in judgement.eigenvalues if each.doubt)
    if doubts:
        reasons = "; or ".join(_DOUBTS[doubt] for doubt in doubts)
        yield Note("tentative", f"The tentative values {reasons}.")
    if "aliased" in doubts:
        yield Note("aliasing", "Part of the signal is too fast for this period. Sample faster.")
    if problem.distortion > _NONLINEAR:
        yield Note(
            "nonlinear",
            f"At the recorded amplitude the unit departs from linear by {problem.distortion:.0%} "
            "or more, unless the sensors have a gain. Record closer to the equilibrium.",
        )
    if judgement.glitches:
        yield Note(
            "outliers",
            f"Lone samples far off the fit were left out ({judgement.glitches}). The residual "
            "shows where they are.",
        )
    if model.offsets is not None and model.order:
        yield Note("offsets", "Each channel was given a constant offset, as the data needs one.")


def _may_be_large(judgement: Judgement, problem: Problem, notes: list[Note]) -> bool:
    order = judgement.fit.model.order
    if (problem.nodes or np.inf) < _FEW or order == problem.nodes:
        return False
    # A misfit hides neighbours as noise does, but is no sign of a large network.
    if order < _FEW and any(note.code == "model-mismatch" for note in notes):
        return False
    return judgement.crowded or judgement.gave_up
