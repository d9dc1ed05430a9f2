"""A judgement as a `Spectrum`: shapes and signal in the recording's own terms, and notes."""

from collections.abc import Iterator

import numpy as np

from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.flow import Flow
from netident.refiners.likelihood.eigenvalue import Eigenvalue
from netident.refiners.likelihood.judgement import Judgement
from netident.values import Note, Problem, Spectrum
from netident.values.base import Array

# Shares of the signal's amplitude that a structured residual may have before it is remarked on,
# and before nothing is vouched for.
_MISMATCH, _HOPELESS = 0.1, 0.6

_DOUBTS = {
    "weak": "barely rise above the noise",
    "blurred": "have errors too large to place them",
    "misfit": "do not stand clear of what the model misses",
    "combination": "are faint and lie at a sum of strong modes, as nonlinearity would make them",
    "ambiguous": "share their visible mode with another λ that fits as well",
    "unpaired": "show only one of the modes that the unit ties together",
    "drift": "are negative and nearly constant in time, like a sensor's drift",
    "aliased": "are too fast for the sampling period",
}


def report(judgement: Judgement, problem: Problem, *, capped: bool) -> Spectrum:
    """Return the spectrum. `capped` says that the search stopped at its largest order."""
    fit = judgement.fit
    fitted = _signal(fit, problem)
    firm = _both_halves([each for each in judgement.eigenvalues if not each.doubt])
    weak = _both_halves([each for each in judgement.eigenvalues if each.doubt])
    unexplained = np.sqrt(judgement.colour.misfit * fit.cost / (fit.explained + fit.cost + 1e-300))
    reliable = bool(unexplained < _HOPELESS)
    notes = list(_notes(judgement, problem, firm, unexplained, capped=capped))
    if not reliable:
        firm, weak = [], firm + weak
    return Spectrum(
        [each.value for each in firm],
        stderr=[each.stderr for each in firm],
        multiplicities=[each.shapes.shape[1] for each in firm],
        shapes=[_in_own_units(each.shapes, fit.data, problem) for each in firm],
        tentative=[each.value for each in weak],
        tentative_stderr=[each.stderr for each in weak],
        fitted=fitted if fit.model.order else (),
        reliable=reliable,
        notes=notes,
    )


def _both_halves(found: list[Eigenvalue]) -> list[Eigenvalue]:
    pairs = [each for each in found if each.value.imag]
    return found + [e._replace(value=e.value.conjugate(), shapes=e.shapes.conj()) for e in pairs]


def _in_own_units(shapes: Array, data: Data, problem: Problem) -> Array:
    """Return (measured nodes, multiplicity) shapes whose largest entries are 1."""
    size = data.scale[data.lead] / data.pencil.scaling[data.states[data.lead]]
    whole = np.zeros((len(problem.measured), shapes.shape[1]), complex)
    whole[[problem.measured.index(label) for label in data.labels]] = shapes * size[:, None]
    largest = whole[np.abs(whole).argmax(axis=0), np.arange(whole.shape[1])]
    return whole / np.where(largest == 0, 1, largest)


def _signal(fit: Fit, problem: Problem) -> list[Array]:
    """Return the model at every recorded time, missing samples included."""
    data, model = fit.data, fit.model
    rest = problem.unit.equilibrium[[channel.state for channel in problem.channels]]
    fitted = [np.zeros(run.shape) + rest for run in problem.samples]
    flow = Flow(data, model.values)
    mixing = (model.gains * data.scale)[:, None] * model.shapes[data.node]
    level = 0 if model.offsets is None else model.offsets * data.scale
    for batch, solved in zip(data.batches, fit.batches, strict=True):
        for start in range(0, len(batch.steps), 4096):
            rows = slice(start, start + 4096)
            values = np.zeros((len(batch.runs), len(batch.steps[rows]), len(data.columns))) + level
            for state in np.unique(data.states):
                signal = (flow.at(state, batch.steps[rows]) @ solved.states).T
                values[..., data.states == state] += (signal @ mixing[data.states == state].T).real
            for run, part in zip(batch.runs, values, strict=True):
                fitted[run][rows, data.columns] += part
    return fitted


def _notes(
    judgement: Judgement,
    problem: Problem,
    firm: list[Eigenvalue],
    unexplained: float,
    *,
    capped: bool,
) -> Iterator[Note]:
    fit, colour = judgement.fit, judgement.colour
    data, advice = fit.data, "Check A, B and C, which state each channel is, and the time unit."
    size = max((abs(each.value) for each in firm), default=0)
    negative = [e for e in firm if e.value.real < -max(5 * e.stderr, 0.01 * size)]
    if unexplained > _MISMATCH:
        yield Note(
            "model-mismatch",
            f"The unit leaves {unexplained:.0%} of the signal unexplained, and not as noise would. "
            f"The errors allow for that, but not for a wrong unit. {advice}",
        )
    elif judgement.lopsided:
        yield Note(
            "model-mismatch",
            "The unit ties its modes together in a way that the recording does not show, so the "
            f"values may be off by more than their errors. {advice}",
        )
    elif negative:
        yield Note(
            "model-mismatch",
            "An eigenvalue has a negative real part. Either some weights are negative, or the unit "
            f"is wrong and every value is shifted. {advice}",
        )
    elif not colour.white and unexplained > 1e-10:
        yield Note(
            "coloured-residual",
            f"What the fit leaves ({np.sqrt(fit.cost / fit.explained):.1g} of the signal) is not "
            f"white noise, so the errors were widened {np.sqrt(colour.inflation):.2g} times.",
        )
    doubts = dict.fromkeys(each.doubt for each in judgement.eigenvalues if each.doubt)
    if doubts:
        reasons = "; or ".join(_DOUBTS[doubt] for doubt in doubts)
        yield Note("tentative", f"The tentative values {reasons}.")
    if "aliased" in doubts:
        yield Note(
            "aliasing", "A mode is at the limit of what this period can show. Sample faster."
        )
    if fit.model.offsets is not None and fit.model.order:
        yield Note("offsets", "Each channel was given a constant offset, as the data needs one.")
    if (judgement.crowded or capped) and fit.model.order != problem.nodes:
        yield Note(
            "large-network",
            "The network may have more eigenvalues than this recording resolves, so a value may "
            "stand for several. `netident plan` tells what would resolve them. For a large "
            "network, the preset 'large' (--preset large) gives moments instead.",
        )
