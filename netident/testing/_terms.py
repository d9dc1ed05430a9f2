"""The term's contract: what its two methods return, and that the refiner can fit it."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from netident.errors import NetidentError
from netident.refiners import Likelihood, Term
from netident.testing._cases import Case
from netident.testing._subject import SIGMAS, TOLERANCE, Subject, expect, gaps, on_each, show
from netident.values import Problem, Spectrum
from netident.values.base import Array

# Values of s on the imaginary axis and left of it, in radians a sample.
_POINTS = np.array([0.01j, 0.3j, 2.5j, -0.02 + 0.7j, -0.13, -0.4 + 1.1j])


def easiest(subject: Subject) -> Case:
    """Return a short driven case, so that the term sees inputs too."""
    settings = {"unit": "oscillator", "nodes": 3, "states": 1, "noise": 1e-3}
    return subject.case(**settings, excitation="driven", lengths=(256,))


def _cases(subject: Subject) -> Iterator[Case]:
    yield (case := easiest(subject))
    yield case.but(excitation="free", lengths=(90, 61))
    yield case.but(excitation="free", lengths=(40,), sensors=1)


def _signals(subject: Subject, problem: Problem) -> list[Array | None]:
    return [subject.regressors(problem, run) for run in range(len(problem.samples))]


def known_answers(subject: Subject) -> None:
    cls: Any = type(subject.component)
    public = cls.regressors is not Term.regressors or cls.response is not Term.response
    # The built-in terms have a richer, private interface.
    expect(
        public or cls.__module__.startswith("netident.refiners."),
        "It does nothing. Define regressors(self, run), response(self, s), or both.",
    )
    problem = easiest(subject).problem()
    answers = [*_signals(subject, problem), subject.response(problem, _POINTS)]
    expect(
        not public or any(answer is not None for answer in answers),
        "It returned only None, though the case has times, a fitted signal and an input.",
    )


def regressors(subject: Subject) -> None:
    def test(case: Case) -> None:
        problem = case.problem()
        signals = _signals(subject, problem)
        for found, run in zip(signals, problem.samples, strict=True):
            if found is None:
                continue
            length, width = run.shape
            expect(
                found.shape[:-1] in ((length,), (length, width)) and found.size,
                f"regressors() gave the shape {found.shape}. Return ({length}, k) or "
                f"({length}, {width}, k), with time first; one signal is x[:, None].",
            )
            expect(
                found.dtype.kind in "biuf" and np.isfinite(found).all(),
                "regressors() must give real, finite numbers. Give a complex signal as two.",
            )
        expect(
            len({None if found is None else found.shape[-1] for found in signals}) == 1,
            "regressors() must give as many signals for each run: runs share the coefficients.",
        )

    on_each(_cases(subject), test)


def response(subject: Subject) -> None:
    def test(case: Case) -> None:
        term: Any = subject.component
        problem = case.problem()
        if (found := subject.response(problem, _POINTS)) is None:
            return
        width = len(problem.channels if term.path == "sensors" else problem.input_channels)
        expect(
            found.shape in ((len(_POINTS),), (len(_POINTS), width)),
            f"response() gave the shape {found.shape}. Return one number for each s, or "
            f"({len(_POINTS)}, {width}) if each column has a filter of its own.",
        )
        expect(np.isfinite(found).all(), f"response() is not finite: {show(found.ravel())}.")

        def at(points: Array) -> Any:
            return subject.response(problem, points)

        expect(
            np.allclose(at(_POINTS.conj()), found.conj(), rtol=TOLERANCE, atol=0),
            "A real filter gives the conjugate response at the conjugate s. Note that s is already "
            "complex: a low-pass is 1 / (1 + s * time), with no 1j.",
        )
        # An analytic function has the same derivative in every direction.
        along, across = ((at(_POINTS + h) - at(_POINTS - h)) / h for h in (1e-6, 1e-6j))
        expect(
            np.allclose(along, across, rtol=TOLERANCE, atol=1e-7 * np.abs(found).max()),
            "response() must be an analytic function of s, since it is also taken at the network's "
            "poles. Use s itself: not abs(s), s.imag or a table of measured frequencies.",
        )

    on_each(_cases(subject), test)


def fitted_options(subject: Subject) -> None:
    term: Any = subject.component
    problem = easiest(subject).problem()
    for name in term.fitted if subject.run(problem) else ():
        value = getattr(term, name)
        expect(isinstance(value, float | int), f"The fitted option {name!r} must be a float.")
        changed = Subject(attrs.evolve(term, **{name: 1.03 * value or 0.03}))
        expect(
            changed.run(problem) != subject.run(problem),
            f"The option {name!r} is in `fitted`, but changing it changes nothing.",
        )


def _expect_no_false_value(subject: Subject, case: Case) -> None:
    """Put the term into a recording, and have the refiner take it out again."""
    # Only answers of the right form can be put into a recording.
    regressors(subject)
    response(subject)
    clean: Any = case.problem()
    values, term = np.array(clean.recording.runs[0]), subject.component
    turns = 2j * np.pi * np.fft.rfftfreq(len(values))[1:]
    if (gains := subject.response(clean, turns)) is not None:
        # The stationary cases repeat, so a filter acts on them exactly in frequency.
        if case.excitation == "free":
            return
        spectra = np.fft.rfft(values, axis=0)
        spectra[1:] *= gains.reshape(len(turns), -1)
        values = np.fft.irfft(spectra, len(values), axis=0)
    if (signals := subject.regressors(clean, 0)) is not None:
        added = signals.reshape(len(values), -1, signals.shape[-1]).sum(axis=2)
        values += 0.05 * values.std() * added / (np.abs(added).max() or 1)
    recording = attrs.evolve(clean.recording, values=values)
    # To screening, a term's edges may look like glitches.
    problem = Problem(recording, clean.unit, keep=("outliers", "second-hit", "lost-rows"))
    try:
        found = Likelihood(terms=[term]).refine(Spectrum(case.truth()), problem)
    except NetidentError as error:
        raise AssertionError(f"The refiner could not fit it: {error}") from error
    allowed = SIGMAS * found.stderr + 10 * TOLERANCE * np.abs(case.truth()).max()
    expect(
        not found.reliable or (gaps(found.values, case.truth()) <= allowed).all(),
        f"With it, the refiner gave {show(found.values)} for the true {show(case.truth())}.",
    )


def free(subject: Subject) -> None:
    case = easiest(subject).but(excitation="free", lengths=(200,))
    on_each([case], lambda each: _expect_no_false_value(subject, each))


def driven(subject: Subject) -> None:
    on_each([easiest(subject)], lambda each: _expect_no_false_value(subject, each))


def ambient(subject: Subject) -> None:
    case = easiest(subject).but(excitation="ambient", lengths=(2048,), noise=0.01)
    on_each([case], lambda each: _expect_no_false_value(subject, each))


CHECKS = (known_answers, regressors, response, fitted_options, free, driven, ambient)
