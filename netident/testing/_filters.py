"""The filter's contract, checked with exact candidates.

A filter either picks eigenvalues, or gives a region (`hull`) and heuristic moments. A region rests
on assumptions about the spurious candidates, so it is judged only where there are none.
"""

import numpy as np

from netident.testing._cases import Case
from netident.testing._solvers import cases
from netident.testing._subject import (
    TOLERANCE,
    Subject,
    expect,
    expect_fair_guess,
    expect_spectrum,
    expect_true_moments,
    gaps,
    on_each,
    show,
)
from netident.values import Candidates, Modes, Spectrum
from netident.values.base import Array


def _expect_selection(subject: Subject, case: Case, leaving_out: int = 0) -> None:
    found: Spectrum = subject.run(case.candidates(leaving_out=leaving_out), case.problem())
    truth = case.truth()[: len(case.truth()) - leaving_out]
    expect_true_moments(found.moments, case)
    if not len(found.hull):
        expect_spectrum(found.values, truth, TOLERANCE)
        expect(found.reliable, "It calls the right answer unreliable.")
    elif case.unit != "rank-2":
        expect_fair_guess(found.moments, case)
        expect(
            (np.abs(_reach(found.hull) - _reach(truth)) <= 0.1 * np.abs(case.truth()).max()).all(),
            f"Its hull {show(found.hull)} does not fit the true {show(truth)}.",
        )
        expect(
            (gaps(found.values, truth) <= TOLERANCE).all(),
            f"A value is not an eigenvalue. It gave {show(found.values)} for {show(truth)}.",
        )


def _reach(points: Array) -> Array:
    """Return how far the points extend in each direction, which fixes their convex hull."""
    directions = np.exp(2j * np.pi * np.arange(16) / 16)
    return np.multiply.outer(directions, points).real.max(axis=1)


def known_answers(subject: Subject) -> None:
    on_each(cases(subject), lambda case: _expect_selection(subject, case), required=True)


def repeated_eigenvalues(subject: Subject) -> None:
    star = subject.case(unit="one-state", graph="star", nodes=4)
    on_each([star], lambda case: _expect_selection(subject, case))


def time_convention(subject: Subject) -> None:
    varied = [*cases(subject, slowness=1e4), *cases(subject, slowness=1e-6)]
    on_each(varied, lambda case: _expect_selection(subject, case))


def discrete_time(subject: Subject) -> None:
    on_each(cases(subject, discrete=True), lambda case: _expect_selection(subject, case))


def partial_input(subject: Subject) -> None:
    partial = cases(subject, told=False, graph="weighted", nodes=4)
    on_each(dict.fromkeys(partial), lambda case: _expect_selection(subject, case, leaving_out=1))


def bare_candidates(subject: Subject) -> None:
    """A solver need not say which mode a value came from: `moments` cannot."""

    def test(case: Case) -> None:
        found: Spectrum = subject.run(Candidates(case.truth()), case.problem())
        if not len(found.hull):
            expect_spectrum(found.values, case.truth(), TOLERANCE)

    on_each(cases(subject), test)


def empty_input(subject: Subject) -> None:
    def test(case: Case) -> None:
        states = case.linearization().states
        empty = Candidates([], multiplicity=states, modes=Modes([]), origins=[])
        found: Spectrum = subject.run(empty, case.problem())
        expect(not len(found.values), f"From no candidates it made {show(found.values)}.")

    on_each(cases(subject, told=False), test)


CHECKS = (
    known_answers,
    repeated_eigenvalues,
    time_convention,
    discrete_time,
    partial_input,
    bare_candidates,
    empty_input,
)
