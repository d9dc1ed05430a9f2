"""The solver's contract, checked with exact modes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netident.testing._cases import Case
from netident.testing._subject import (
    TOLERANCE,
    DeclinedError,
    Subject,
    expect,
    expect_fair_guess,
    expect_true_moments,
    gaps,
    on_each,
    show,
)
from netident.values import Candidates, Modes


def cases(subject: Subject, **changes: Any) -> Iterator[Case]:
    """Small networks, with and without complex eigenvalues and spurious candidates."""
    for unit in ("rank-2", "oscillator", "one-state"):
        for graph, nodes in (("weighted", 4), ("directed", 3)):
            yield subject.case(unit=unit, graph=graph, nodes=nodes, lengths=(40,)).but(**changes)


def _expect_candidates(subject: Subject, case: Case) -> None:
    modes, truth = case.modes(), case.truth()
    found: Candidates = subject.run(modes, case.problem())
    _expect_sound(found, modes, case)
    expect_fair_guess(found.moments, case)
    if not len(found.values):
        if found.moments:
            return
        if found.notes:
            raise DeclinedError(found.notes[0].message)
    counts = (np.abs(np.subtract.outer(truth, found.values)) <= TOLERANCE).sum(axis=1)
    detail = f"It gave {show(found.values)} for the true {show(truth)}."
    expect(counts.all(), f"An eigenvalue is not among the candidates. {detail}")
    expect(
        (counts == found.multiplicity).all(),
        f"A true eigenvalue appears {counts.tolist()} times, but multiplicity is "
        f"{found.multiplicity}. Filters rely on it: set it to that count.",
    )


def _expect_sound(found: Candidates, modes: Modes, case: Case) -> None:
    """Whatever it gives must agree with the modes that it was given."""
    expect_true_moments(found.moments, case)
    scale = TOLERANCE * np.abs(case.modes().values).max()
    for index, implied in enumerate(case.linearization().modes(found.values)):
        value = show(found.values[[index]])
        expect(
            gaps(implied, modes.values).min() <= scale,
            f"The candidate {value} explains no mode: no eigenvalue of A − λD is one of "
            f"{show(modes.values)}. J is I ⊗ A − L ⊗ D, with D = B Cᵀ.",
        )
        if found.origins is not None and found.modes is not None:
            origin = found.modes.values[found.origins[[index]]]
            expect(
                gaps(origin, implied)[0] <= scale,
                f"The candidate {value} does not come from the mode {show(origin)}, as origins "
                "says. Each origin is an index into Candidates.modes.",
            )


def known_answers(subject: Subject) -> None:
    on_each(cases(subject), lambda case: _expect_candidates(subject, case), required=True)


def time_convention(subject: Subject) -> None:
    varied = [*cases(subject, slowness=1e4), *cases(subject, slowness=1e-6)]
    on_each(varied, lambda case: _expect_candidates(subject, case))


def discrete_time(subject: Subject) -> None:
    on_each(cases(subject, discrete=True), lambda case: _expect_candidates(subject, case))


def partial_input(subject: Subject) -> None:
    def test(case: Case) -> None:
        found: Candidates = subject.run(case.modes(leaving_out=2), case.problem())
        # A solver that needs every mode may still guess from some, but it must say so.
        if not found.notes:
            _expect_sound(found, case.modes(), case)
        expect_true_moments(found.moments, case)

    on_each(cases(subject, told=False), test)


def empty_input(subject: Subject) -> None:
    def test(case: Case) -> None:
        found: Candidates = subject.run(Modes([]), case.problem())
        expect(not len(found.values), f"From no modes it made {show(found.values)}.")

    on_each(cases(subject, told=False), test)


CHECKS = (known_answers, time_convention, discrete_time, partial_input, empty_input)
