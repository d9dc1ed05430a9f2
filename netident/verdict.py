"""From the stages' values to a result: its status, its notes, and what a whole spectrum implies."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy.special import chdtrc

from netident.analysis.feasibility import result_notes
from netident.analysis.graph.structure import lacks_zero
from netident.errors import InputError
from netident.result import Result
from netident.values import Candidates, Modes, Moment, Note, Problem, Spectrum
from netident.values.base import Array
from netident.values.identification import Status
from netident.values.note import as_notes

_MOMENTS = 4
# Errors are carried to the poles by a step of this many standard errors.
_STEP = 0.1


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

    doubts = []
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
    return attrs.evolve(
        spectrum,
        values=values,
        stderr=spectrum.stderr[first],
        multiplicities=spectrum.multiplicities[first],
        shapes=[spectrum.shapes[i] for i in first] if spectrum.shapes else (),
        confidence=spectrum.confidence[first],
        covariance=None,
        poles=None,
        pole_stderr=None,
    )


def with_poles(spectrum: Spectrum, problem: Problem) -> Spectrum:
    """Give a spectrum the poles of A − λD, unless a refiner has fitted its own."""
    if spectrum.poles is not None:
        return spectrum
    unit, values, moved = problem.unit, spectrum.values, []
    if (calibration := problem.calibration) is not None and spectrum.calibrated:
        settings, errors = np.array([spectrum.calibrated[name] for name in calibration.names]).T
        unit = calibration.at(settings)
        steps = np.diag(np.where(np.isfinite(errors), _STEP * errors, 0))
        moved = [calibration.at(settings + step).modes(values) for step in steps]
    modes = unit.modes(values)

    def change(other: Array) -> Array:
        nearest = np.abs(modes[:, :, None] - other[:, None, :]).argmin(axis=2)
        step = (np.take_along_axis(other, nearest, axis=1) - modes) / _STEP
        return step / modes / problem.dt if unit.discrete else step

    # A multiplier of zero has no finite rate.
    with np.errstate(divide="ignore", invalid="ignore"):
        known = np.isfinite(spectrum.stderr)
        own = change(unit.modes(values + _STEP * np.where(known, spectrum.stderr, 0)))
        # The error of a complex λ has no direction.
        own = np.where(values.imag[:, None] == 0, own, np.abs(own) * np.sqrt(1j))
        changes = np.array([own, *map(change, moved)])
        stderr = np.linalg.norm(changes.real, axis=0) + 1j * np.linalg.norm(changes.imag, axis=0)
        rates = np.log(modes) / problem.dt if unit.discrete else modes
    stderr[~known] = complex(np.nan, np.nan)
    return attrs.evolve(spectrum, poles=rates, pole_stderr=stderr)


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
