"""From the stages' values to a result: its status, its notes, and what a whole spectrum implies."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from scipy.special import chdtrc

from netident.analysis.graph.structure import lacks_zero
from netident.analysis.planning.feasibility import result_notes, self_sustained_notes
from netident.errors import InputError, UnsupportedError
from netident.result import Result
from netident.roving.joint import all_nodes, joint_spectrum
from netident.roving.setups import setup_notes
from netident.values import Candidates, Modes, Moment, Note, Problem, Spectrum
from netident.values.identification import Status
from netident.values.note import as_notes
from netident.values.pole import with_poles
from netident.values.stages import Stages
from netident.values.subset import subset

_MOMENTS = 4


def conclude_all(
    stages: Sequence[Stages], pipeline: Mapping[str, Any], final: Spectrum | None = None
) -> Result:
    """Judge one set-up, or several together. `final` stands in for their `final_spectrum`."""
    if len(stages) == 1:
        only = stages[0] if final is None else stages[0]._replace(refined=final)
        return conclude(*only, pipeline)
    setups = tuple(conclude(*each, pipeline) for each in stages)
    final = _joined(setups) if final is None else final
    final = attrs.evolve(final, notes=[*setup_notes(setups), *final.notes])
    measured = all_nodes([each.measured for each in setups])
    known = attrs.evolve(stages[0].problem, recording=None)
    if known.nodes is not None and len(measured) > known.nodes:
        raise InputError(f"The set-ups measure {len(measured)} nodes, but nodes is {known.nodes}.")
    modes = Modes(np.concatenate([each.modes.values for each in stages]))
    result = conclude(known, modes, Candidates(()), Spectrum(()), final, pipeline)
    return attrs.evolve(
        result, measured=measured, excitation=setups[0].excitation, problem=None, setups=setups
    )


def final_spectrum(stages: Sequence[Stages]) -> Spectrum:
    """Return the spectrum of one set-up, or the joint one of several, with its poles."""
    if len(stages) == 1:
        return with_poles(stages[0].final, stages[0].problem)
    return _joined([conclude(*each, {}) for each in stages])


def _joined(setups: Sequence[Result]) -> Spectrum:
    if any(each.moments and not len(each.eigenvalues) for each in setups):
        raise UnsupportedError(
            "Set-ups are joined by their eigenvalues, and this pipeline gives only moments. "
            "Identify each set-up alone, or use the preset 'default'."
        )
    spectra = [Spectrum(()) if each.status == "unreliable" else each.spectrum for each in setups]
    joint = joint_spectrum(spectra, [each.measured for each in setups])
    return attrs.evolve(joint, reliable=any(each.status != "unreliable" for each in setups))


def conclude(
    problem: Problem,
    modes: Modes,
    candidates: Candidates,
    filtered: Spectrum,
    refined: Spectrum | None,
    pipeline: Mapping[str, Any],
) -> Result:
    """Judge the final spectrum by rules that hold whichever components made it."""
    spectrum = with_poles(_in_standard_form(filtered if refined is None else refined), problem)
    nodes = _node_count(problem, modes)
    found = int(spectrum.multiplicities.sum())
    if not spectrum.moments and candidates.moments:
        spectrum = attrs.evolve(spectrum, moments=candidates.moments)

    doubts = self_sustained_notes(problem, beyond_hum=True)
    checked = bool(spectrum.fitted) or modes.complete
    if not checked and problem.runs and _is_featureless(problem):
        spectrum = Spectrum(())
        message = "The recording is zero or white noise. Check the columns, and excite the network."
        doubts.append(Note("no-signal", message))
    elif nodes is not None and found > nodes:
        message = f"{found} eigenvalues were found, but the network has only {nodes} nodes."
        doubts.append(Note("too-many-eigenvalues", f"{message} Some are false, or nodes is wrong."))
    elif spectrum.reliable and not found and not spectrum.moments and spectrum.degrees is None:
        message = "No eigenvalue stands out. Check the unit and the sampling period, or record "
        doubts.append(Note("nothing-found", message + "more runs or more nodes."))

    status: Status = "partial"
    if doubts or not spectrum.reliable:
        status, spectrum = "unreliable", attrs.evolve(spectrum, reliable=False)
    elif found == nodes and refined is not None and np.isfinite(refined.tentative_stderr).any():
        # A tentative value with an error is part of the fit; one without is only its misfit.
        message = (
            f"Beside {found} eigenvalues, one a node, the fit needs tentative ones. The spectrum "
            "is not taken as complete. Check nodes (--nodes)."
        )
        doubts.append(Note("surplus-values", message))
    elif found == nodes:
        status = "complete"
        if not spectrum.moments:
            spectrum = attrs.evolve(spectrum, moments=_moments(spectrum))
    if status != "unreliable" and found and not modes.complete and np.isnan(spectrum.stderr).all():
        message = "These values were not checked against the recording, and any may be wrong. "
        doubts.append(Note("no-error-bars", message + "The 'likelihood' refiner checks them."))

    # A refiner answers for the final values, so the filter's remarks on its own no longer apply.
    # Nor need a warning of the earlier stages be given twice.
    repeated = {note.code for note in spectrum.notes} - {note.code for note in filtered.notes}
    staged = [note for note in (*modes.notes, *candidates.notes) if note.code not in repeated]
    earlier = (*problem.notes, *staged)
    result = Result(
        status=status,
        spectrum=spectrum,
        notes=as_notes(
            (*earlier, *spectrum.notes, *doubts, *result_notes(problem, spectrum.values))
        ),
        pipeline=pipeline,
        nodes=nodes,
        undirected=problem.undirected,
        measured=problem.measured,
        modes=modes,
        candidates=candidates,
        filtered=filtered,
        problem=problem,
        excitation=problem.excitation,
        grounded=problem.grounded,
    )
    if problem.grounded or not lacks_zero(result):
        return result
    # A complete spectrum without zero is the only trace of some wrong units.
    message = (
        f"No eigenvalue is zero; the first is {spectrum.values[0].real:.3g}. That is right if the "
        "network is grounded. If it is not, A or the sampling period is wrong, and so is every "
        "value."
    )
    return attrs.evolve(result, notes=(*result.notes, Note("no-zero", message)))


def _node_count(problem: Problem, modes: Modes) -> int | None:
    if not modes.complete:
        return problem.nodes
    count = len(modes.values) // problem.unit.states
    if problem.nodes not in (None, count):
        raise InputError(f"nodes is {problem.nodes}, but the estimator's network has {count}.")
    return count


def _in_standard_form(spectrum: Spectrum) -> Spectrum:
    """List each value once, should a component have repeated one to the last digit."""
    values, first = np.unique(spectrum.values, return_index=True)
    if len(values) == len(spectrum.values):
        return spectrum
    return subset(spectrum, first)


def _moments(spectrum: Spectrum) -> list[Moment]:
    """Moments of a complete spectrum. The errors add linearly, as their correlation is unknown."""
    share = spectrum.multiplicities / spectrum.multiplicities.sum()
    values = spectrum.values
    return [
        Moment(k, (share @ values**k).real, share @ (k * abs(values) ** (k - 1) * spectrum.stderr))
        for k in range(1, _MOMENTS + 1)
    ]


def _is_featureless(problem: Problem) -> bool:
    """Tell whether every channel is zero or, as far as a portmanteau test can tell, white noise."""
    joined = np.concatenate(problem.runs)
    if not joined.any():
        return True
    if len(joined) < 50:
        return False
    lags = range(1, min(6, max(map(len, problem.runs))))
    for channel in np.flatnonzero(np.ptp(joined, axis=0)):
        mean, deviation = joined[:, channel].mean(), joined[:, channel].std()
        runs = [(run[:, channel] - mean) / deviation for run in problem.runs]
        # A response that dies within a sample is uncorrelated too, but it is no steady noise.
        if max(np.abs(run).max() for run in runs) > 6:
            return False
        statistic = sum(sum(run[k:] @ run[:-k] for run in runs) ** 2 for k in lags) / len(joined)
        if chdtrc(len(lags), statistic) < 1e-4 / joined.shape[1]:
            return False
    return bool(np.ptp(joined, axis=0).any())
