"""The component under test, and the comparisons that the checks share."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from netident.component import Component, declaration_fault, unsupported_by
from netident.errors import ComponentError, UnsupportedError
from netident.pipeline import check_support
from netident.refiners import Run
from netident.testing._cases import Case
from netident.values import Candidates, Linearization, Modes, Moment, Problem, Spectrum
from netident.values.awareness import call_stage
from netident.values.base import Array, frozen_array

T = TypeVar("T")

# Loose enough for an iterative or regularized method, and far tighter than a wrong convention.
TOLERANCE = 1e-3
# An error of this many stated standard errors is no accident.
SIGMAS = 5.0
# Samples enough for impulse responses or correlations, and few enough for any method.
SHORT = 256

_METHODS: dict[str, tuple[str, type]] = {
    "dynamics": ("linearize", Linearization),
    "estimator": ("estimate", Modes),
    "solver": ("solve", Candidates),
    "filter": ("select", Spectrum),
    "refiner": ("refine", Spectrum),
}


class DeclinedError(Exception):
    """The component declared that it cannot handle a problem, or raised UnsupportedError."""


class Subject:
    """A component, with what one check has learnt of it for the next."""

    def __init__(self, component: Component) -> None:
        self.component = component
        self._learnt: dict[Callable[[Subject], Any], Any] = {}

    def learn(self, question: Callable[["Subject"], T]) -> T:
        """Return `question(self)`, working it out only once."""
        if question not in self._learnt:
            self._learnt[question] = question(self)
        return self._learnt[question]

    def case(self, **settings: Any) -> Case:
        """Return a case, cut down to what the component has not declared unsupported."""
        case = Case(**settings)
        if declaration_fault(type(self.component)):
            return case
        declared = unsupported_by(self.component)
        if "several-runs" in declared:
            case = case.but(lengths=case.lengths[:1])
        if "several-channels" in declared:
            case = case.but(sensors=1, states=1)
        return case.but(discrete="continuous-time" in declared)

    def run(self, *arguments: Any) -> Any:
        """Call the role's method, as a pipeline would. A term's answers come as plain lists."""
        if self.component.role == "term":
            [problem] = arguments
            answers = (self.regressors(problem, 0), self.response(problem, np.array([0.3j])))
            return [answer.tolist() for answer in answers if answer is not None]
        method, returns = _METHODS[self.component.role]
        value = self._call(method, arguments[-1] if arguments else None, *arguments)
        expect(
            isinstance(value, returns),
            f"{method}() returned {type(value).__name__}. Return ni.{returns.__name__}.",
        )
        return value

    def regressors(self, problem: Problem, run: int) -> Array | None:
        """Return a term's signals for one run, with the samples in the place of a fit."""
        inputs = problem.inputs[run] if problem.inputs else None
        seen = Run(problem.times[run], problem.samples[run], inputs)
        found = self._call("regressors", problem, seen)
        return None if found is None else np.asarray(found)

    def response(self, problem: Problem, rates: Array) -> Array | None:
        """Return a term's response at (F,) values of s times the period, if it has any effect."""
        if getattr(self.component, "path", None) == "inputs" and not problem.inputs:
            return None
        found = self._call("response", problem, frozen_array(rates / problem.dt, complex, "s"))
        return None if found is None else np.asarray(found)

    def _call(self, method: str, problem: Problem | None, *arguments: Any) -> Any:
        if fault := declaration_fault(type(self.component)):
            raise AssertionError(fault)
        try:
            if problem is not None:
                check_support(self.component, problem)
            # Some cases are the wrong size for the component on purpose.
            with warnings.catch_warnings(action="ignore"):
                return call_stage(getattr(self.component, method), *arguments)
        except UnsupportedError as error:
            raise DeclinedError(str(error)) from error
        except Exception as error:
            if "read-only" in str(error) or "WRITEABLE" in str(error):
                advice = "It writes into its input. Work on a copy."
            elif isinstance(error, ComponentError) or not arguments:
                advice = "Mend it."
            else:
                advice = "Mend it, list the case in `unsupported`, or raise ni.UnsupportedError."
            raise AssertionError(
                f"{method}() raised {type(error).__name__}: {str(error).rstrip('.')}. {advice}"
            ) from error


def decline_early(subject: Subject, *arguments: Any) -> None:
    """Try a short recording first: a component that takes a long one for a decay may never end."""
    with suppress(AssertionError):
        subject.run(*arguments)


def expect(condition: Any, message: str) -> None:
    """An `assert` that `python -O` keeps."""
    __tracebackhide__ = True
    if not condition:
        raise AssertionError(message)


def on_each(cases: Iterable[Case], test: Callable[[Case], None], *, required: bool = False) -> None:
    """Test every case that the component accepts. If `required`, it must accept one."""
    __tracebackhide__ = True
    accepted, refusal = False, ""
    for case in cases:
        try:
            test(case)
            accepted = True
        except DeclinedError as error:
            refusal = str(error)
        except AssertionError as error:
            raise AssertionError(f"{error} The case was {case}.") from error.__cause__
    expect(accepted or not required, f"It declined every easy case: {refusal}")


def gaps(values: Array, targets: Array) -> Array:
    """Return the distance from each value to its nearest target; infinite if there is none."""
    return np.abs(np.subtract.outer(values, targets)).min(axis=1, initial=np.inf)


def show(values: Any) -> str:
    """Write a few complex numbers for a message."""
    listed = np.sort(np.asarray(values, complex))
    tiny = 1e-9 * np.abs(listed).max(initial=0)
    listed.real[np.abs(listed.real) < tiny] = 0
    words = [f"{v:.4g}" if abs(v.imag) > tiny else f"{v.real:.4g}" for v in listed]
    return f"[{', '.join(words[:8])}{', ...' if len(words) > 8 else ''}]"


def expect_true_moments(moments: Iterable[Moment], case: Case) -> None:
    """A moment that is not marked as a heuristic is a claim about the whole of L."""
    for moment in moments:
        true = float(np.mean(case.eigenvalues() ** moment.order).real)
        size = float(np.mean(np.abs(case.eigenvalues()) ** moment.order))
        allowed = TOLERANCE * size + SIGMAS * (moment.stderr or 0)
        expect(
            moment.heuristic or abs(moment.value - true) <= allowed,
            f"It gave M{moment.order} = {moment.value:.5g} (stderr {moment.stderr}), but "
            f"tr(L^{moment.order}) / n = {true:.5g}. Never average over part of a spectrum, and "
            "mark a guess with heuristic=True.",
        )


def expect_fair_guess(moments: Iterable[Moment], case: Case) -> None:
    """Even a heuristic must come near the mean degree of an easy case."""
    true = float(case.eigenvalues().real.mean())
    for moment in moments:
        expect(
            moment.order > 1 or true / 2 <= moment.value <= 2 * true,
            f"It gave M1 = {moment.value:.5g}, not within a factor of 2 of the true {true:.5g}.",
        )


def expect_spectrum(values: Array, truth: Array, tolerance: float) -> None:
    """Every true value once, and nothing else."""
    detail = f"It gave {show(values)} for the true {show(truth)}."
    expect((gaps(values, truth) <= tolerance).all(), f"A value is not an eigenvalue. {detail}")
    expect((gaps(truth, values) <= tolerance).all(), f"An eigenvalue is missing. {detail}")
    expect(len(values) == len(truth), f"Give each distinct value once. {detail}")
