"""The refiner's contract.

A refiner either returns eigenvalues, and is checked on a small network, or only moments, and is
checked on one that is large enough to sample.
"""

from typing import Any

import numpy as np

from netident.testing._cases import Case
from netident.testing._subject import (
    SHORT,
    SIGMAS,
    TOLERANCE,
    DeclinedError,
    Subject,
    decline_early,
    expect,
    expect_fair_guess,
    expect_spectrum,
    expect_true_moments,
    gaps,
    on_each,
    show,
)
from netident.values import Problem, Spectrum

_NUDGE = 0.004
# An error bar this wide, as a share of the mean degree, says nothing on an easy case.
_VAGUE = 0.5
# A tenth of the distance between the eigenvalues of the small case.
_NEAR = 0.1


def easiest(subject: Subject) -> Case:
    """Return the case that suits what the refiner gives."""
    small = subject.case(unit="oscillator", nodes=3, lengths=(80, 80), states=1, noise=1e-4)
    large = subject.case(
        unit="rank-2",
        graph="random",
        nodes=60,
        lengths=(20,) * 10,
        sensors=8,
        states=1,
        period=0.02,
        noise=1e-3,
        told=False,
    )
    try:
        found: Spectrum = subject.run(Spectrum(small.truth()), small.problem())
    except DeclinedError:
        return large
    except AssertionError:
        return small
    return large if found.moments and not len(found.values) else small


def start(case: Case) -> Spectrum:
    """Return what a filter might hand on: values a little off, or none of a large network's."""
    return Spectrum([] if case.graph == "random" else case.truth() + _NUDGE)


def _expect_refined(subject: Subject, case: Case) -> None:
    found: Spectrum = subject.run(start(case), case.problem())
    expect_true_moments(found.moments, case)
    if case.graph == "random":
        expect(found.moments, "It gave neither eigenvalues nor moments.")
        expect_fair_guess(found.moments, case)
        first = found.moments[0]
        expect(
            first.heuristic or (first.stderr or 0) <= _VAGUE * first.order * abs(first.value),
            f"Its M{first.order} = {first.value:.3g} ± {first.stderr} says nothing.",
        )
    else:
        expect_spectrum(found.values, case.truth(), 1.01 * _NUDGE)
        expect(found.reliable, "It calls the right answer unreliable.")


def _vary(subject: Subject, **changes: Any) -> None:
    __tracebackhide__ = True
    on_each([subject.learn(easiest).but(**changes)], lambda case: _expect_refined(subject, case))


def _is_small(subject: Subject) -> bool:
    return subject.learn(easiest).graph != "random"


def known_answers(subject: Subject) -> None:
    base = subject.learn(easiest)
    varied = [base, base.but(graph="directed", lengths=(40,) * len(base.lengths))]
    on_each(varied[: 1 + _is_small(subject)], lambda c: _expect_refined(subject, c), required=True)


def no_harm(subject: Subject) -> None:
    def test(case: Case) -> None:
        found: Spectrum = subject.run(Spectrum(case.truth()), case.problem())
        expect_spectrum(found.values, case.truth(), TOLERANCE)

    if _is_small(subject):
        on_each([subject.learn(easiest).but(noise=0.0)], test)


def time_convention(subject: Subject) -> None:
    _vary(subject, slowness=1e4)
    _vary(subject, slowness=1e-6)


def discrete_time(subject: Subject) -> None:
    if _is_small(subject):
        _vary(subject, discrete=True)
    else:
        _vary(subject, discrete=True, unit="gently coupled")


def unequal_runs(subject: Subject) -> None:
    lengths = subject.learn(easiest).lengths
    _vary(subject, lengths=(*lengths, lengths[0] + 7))


def equilibrium(subject: Subject) -> None:
    _vary(subject, equilibrium=2.0)


def empty_input(subject: Subject) -> None:
    def test(case: Case) -> None:
        found: Spectrum = subject.run(Spectrum([]), case.problem())
        expect(
            not found.reliable or (gaps(found.values, case.truth()) <= _NUDGE).all(),
            f"From an empty spectrum it made {show(found.values)} for {show(case.truth())}.",
        )

    if _is_small(subject):
        on_each([subject.learn(easiest).but(told=False)], test)


def error_bars(subject: Subject) -> None:
    def test(case: Case) -> None:
        found: Spectrum = subject.run(start(case), case.problem())
        errors = gaps(found.values, case.truth())
        for value, error, stderr in zip(found.values, errors, found.stderr, strict=True):
            expect(
                not error > SIGMAS * stderr + 1e-9,
                f"Its {show([value])} is {error:.2g} off, but its stderr is {stderr:.2g}.",
            )

    if _is_small(subject):
        on_each([subject.learn(easiest).but(noise=0.02, seed=seed) for seed in range(3)], test)


def extras(subject: Subject) -> None:
    """What it gives beside the values must line up with the recording."""

    def test(case: Case) -> None:
        problem: Problem = case.problem()
        found: Spectrum = subject.run(start(case), problem)
        rows = len(problem.measured)
        expect(
            all(len(shape) == rows for shape in found.shapes)
            and (found.degrees is None or found.degrees.shape == (rows,)),
            f"shapes and degrees need a row for each of the {rows} nodes in problem.measured.",
        )
        if found.fitted and problem.recording:
            runs = problem.recording.runs
            expect(
                [run.shape for run in found.fitted] == [run.shape for run in runs],
                "fitted must hold one (samples, channels) array for each recorded run.",
            )
            misfit = np.concatenate(found.fitted) - np.concatenate(runs)
            expect(
                np.sqrt(np.mean(misfit**2)) <= 0.2 * np.concatenate(problem.samples).std(),
                "fitted is far from the recording. Give it in the recording's own units, with "
                "the equilibrium added back.",
            )

    on_each([subject.learn(easiest).but(equilibrium=2.0)], test)


def driven(subject: Subject) -> None:
    _excite(subject, "driven", 2048)


def ambient(subject: Subject) -> None:
    _excite(subject, "ambient", 8192)


def _excite(subject: Subject, excitation: str, length: int) -> None:
    """It may decline such a recording or doubt its answer, but not vouch for a wrong one."""
    __tracebackhide__ = True

    def test(case: Case) -> None:
        found: Spectrum = subject.run(start(case), case.problem())
        expect(
            not found.reliable or (gaps(found.values, case.truth()) <= _NEAR).all(),
            f"It gave {show(found.values)} for the true {show(case.truth())}. Model what "
            "problem.excitation says, read problem.runs, or raise ni.UnsupportedError.",
        )

    if _is_small(subject):
        case = subject.learn(easiest).but(excitation=excitation, lengths=(length,), noise=1e-3)
        decline_early(subject, start(case), case.but(lengths=(SHORT,)).problem())
        on_each([case], test)


CHECKS = (
    known_answers,
    no_harm,
    time_convention,
    discrete_time,
    unequal_runs,
    equilibrium,
    empty_input,
    error_bars,
    extras,
    driven,
    ambient,
)
