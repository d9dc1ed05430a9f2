"""From a unit to findings, and to the notes that they call for."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from netident.analysis.planning.feasibility import coupling, stability, synchrony
from netident.analysis.planning.feasibility.report import Feasibility, listed, spans
from netident.analysis.planning.feasibility.sustained import self_sustained_notes
from netident.analysis.planning.feasibility.synchrony import Ranges, Synchrony
from netident.component import call
from netident.errors import InputError
from netident.numerics.algebra import first_vanishing_moment
from netident.numerics.pencil import Pencil
from netident.plugins.registry import installed
from netident.support.checks import whole
from netident.support.limits import MAX_NODES
from netident.values import Linearization, Note, Problem

_USUAL_ORDER, _HIGHEST_ORDER = 100, 10_000
# An estimated complex λ must make a mode grow by more than its own error is likely to.
_CLEAR_GROWTH = 1e-3


def check(unit: Any, *, states: Iterable[int] = (0,), nodes: int | None = None) -> Feasibility:
    """Tell what can be identified in a network of such units, before recording anything.

    Args:
        unit: A `Dynamics`, its spec, its `Linearization`, or a python-control or SciPy system.
        states: The states that will be measured, counted from 0.
        nodes: The network's node count, up to which Proposition 1's condition is tested. 100 by
            default.

    >>> check("van-der-pol").synchrony.ranges
    ((0.0, inf),)
    """
    model = unit
    if not isinstance(model, Linearization):
        model = call(installed().create("dynamics", unit), "linearize", Linearization)
    measured = _as_states(states, (model.cycle or model).states)
    # Any state of an oscillator shows its phase, which is the one state of `model`.
    seen = measured if model.cycle is None else (0,)
    order = _USUAL_ORDER if nodes is None else whole("nodes", nodes, 1, MAX_NODES)
    order = min(order, _HIGHEST_ORDER)
    pencil = Pencil(model)
    vanishing = first_vanishing_moment(model.B, model.C, order)
    found = None
    if model.cycle is None:
        ranges = stability.unstable_ranges(pencil, model.discrete)
        curve = stability.curve(pencil, model.discrete)
    else:
        found, ranges, curve = synchrony.assess(model.cycle)
    moving = model.states - len(pencil.fixed)
    at_zero = coupling.unseen_modes(pencil, seen, 0.0)
    notes = [
        *_coupling_notes(pencil),
        *_cluster_notes(pencil),
        *(_vanishing_notes(vanishing) if moving else ()),
        *_sensor_notes(pencil, seen),
        *(_stability_notes(ranges) if found is None else _synchrony_notes(found, ranges)),
    ]
    return Feasibility(
        states=(model.cycle or model).states,
        discrete=model.discrete,
        coupling_rank=int(np.linalg.matrix_rank(pencil.D)),
        coupling_trace=0.0 if vanishing == 1 else float(np.trace(model.D)),
        candidates_per_mode=pencil.degree if moving else 0,
        polynomial=coupling.polynomial_terms(model),
        moments_checked=order,
        vanishing_moment=vanishing,
        fixed_modes=_tidy(pencil.fixed, pencil.rate),
        measured_states=measured,
        unseen_branches=coupling.unseen_branches(pencil, seen),
        unseen_at_zero=_tidy(at_zero, pencil.rate),
        unstable_ranges=ranges,
        notes=tuple(notes),
        master_stability=tuple(map(tuple, curve.tolist())),
        synchrony=found,
    )


def result_notes(problem: Problem, eigenvalues: Any) -> tuple[Note, ...]:
    """Return those notes of `check` that bear on a result with these eigenvalues."""
    pencil, values = Pencil(problem.unit), np.asarray(eigenvalues, complex)
    notes = _cluster_notes(pencil) + self_sustained_notes(problem)
    if problem.channels:
        notes += _sensor_notes(pencil, sorted({channel.state for channel in problem.channels}))

    ranges = stability.unstable_ranges(pencil, problem.unit.discrete)
    real = values.imag == 0
    growing = ~real & (stability.growth(pencil, problem.unit.discrete, values) > _CLEAR_GROWTH)
    for low, high in ranges:
        growing |= real & (low < values.real) & (values.real < high)
    if growing.any():
        where = f" Real λ do so {spans(ranges)}." if ranges else ""
        message = (
            f"A mode grows at {growing.sum()} of the eigenvalues found, so the network is unstable."
            f"{where} A nonlinear network follows its linearization only while it is near rest: "
            "cut the recording (--stop) before it leaves."
        )
        notes.append(Note("unstable-range", message))
    elif len(values) != problem.nodes and any(np.isfinite(high) for _, high in ranges):
        # An eigenvalue that was not found may lie in a band; one past a limit would dominate.
        notes += _stability_notes(ranges)
    return tuple(notes)


def _as_states(states: Any, count: int) -> tuple[int, ...]:
    given = list(states) if np.iterable(states) else [states]
    if not given:
        raise InputError("Nothing is measured. Give at least one state.")
    for state in given:
        if whole("A state", state, 0) >= count:
            valid = "only state 0" if count == 1 else f"states 0 to {count - 1}"
            raise InputError(f"The unit has no state {state}: it has {valid}.")
    return tuple(sorted({int(state) for state in given}))


def _tidy(modes: Any, rate: float) -> tuple[complex, ...]:
    """Sort modes, with the parts that are only rounding set to zero."""
    parts = [np.where(np.abs(part) < 1e-9 * rate, 0, part) for part in (modes.real, modes.imag)]
    return tuple(np.sort(parts[0] + 1j * parts[1]).tolist())


def _coupling_notes(pencil: Pencil) -> list[Note]:
    if len(pencil.fixed) == len(pencil.A):
        message = "The coupling moves none of the unit's modes, so no recording can tell anything"
        return [Note("no-coupling", f"{message} of the spectrum. Check B and C.")]
    if len(pencil.fixed):
        message = (
            f"The coupling cannot move the modes at μ = {listed(_tidy(pencil.fixed, pencil.rate))}."
            " They say nothing of the network, and are left out. The other modes still give λ."
        )
        return [Note("fixed-modes", message)]
    return []


def _cluster_notes(pencil: Pencil) -> list[Note]:
    value, others = coupling.twins(pencil)
    if not len(others):
        return []
    twin, mend = f"{len(others)} other values", "Only Re λ ≥ 0 can tell them apart."
    if len(others) == 1:
        total = float((value + others[0]).real)
        total = total if abs(total) > 1e-9 * abs(value) else 0.0
        twin = f"{total:.4g} − λ"
        mend = (
            f"Values with a real part from 0 to {total:.4g} are ambiguous: each may be the mirror "
            "image of the true one."
            if total > 0
            else "The false ones have negative real parts, so they can be told apart unless some "
            "weights are negative."
        )
    message = f"Each λ has the same modes as {twin}, so false values repeat as true ones do. {mend}"
    return [Note("indistinguishable-clusters", message)]


def _vanishing_notes(order: int | None) -> list[Note]:
    if order is None:
        return []
    message = (
        f"M_{order}(BCᵀ) = 0, so Proposition 1 does not promise that the modes fix the spectrum, "
        f"and the solver 'moments' cannot give M_{order}(L) or beyond. The default solver does not "
        "need this condition."
    )
    return [Note("vanishing-moment", message)]


def _sensor_notes(pencil: Pencil, states: Sequence[int]) -> list[Note]:
    unseen = coupling.unseen_branches(pencil, states)
    if not unseen:
        return []
    m = len(pencil.A)
    moving = m - len(pencil.fixed)
    others = [state for state in range(m) if state not in states]
    best = min(others, key=lambda state: coupling.unseen_branches(pencil, [*states, state]))
    effect = (
        "the recording says nothing of λ" if unseen >= moving else "λ may be missed or ambiguous"
    )
    message = (
        f"Measuring state {', '.join(map(str, states))} misses {unseen} of the {moving} modes that "
        f"each λ moves, so {effect}. Measure state {best} too."
    )
    return [Note("unobservable-modes", message)]


def _stability_notes(ranges: Ranges) -> list[Note]:
    if not ranges:
        return []
    message = (
        f"A network is unstable if it has a real λ {spans(ranges)}. Its modes can still be found, "
        "but if the unit is nonlinear, start very near rest and stop while the response is small."
    )
    return [Note("unstable-range", message)]


def _synchrony_notes(found: Synchrony, unstable: Ranges) -> list[Note]:
    notes = []
    if unstable:
        message = f"A network does not stay synchronized if it has a real λ {spans(unstable)}."
        notes.append(Note("unstable-range", message))
    if not found.largest_identifiable:
        message = (
            "A weak coupling of this kind does not pull the phases together, so `identify` refuses "
            "this unit. Check the coupling's sign, and which states it joins."
        )
        notes.append(Note("not-synchronized", message))
    return notes
