"""What every component must do, whatever its role."""

import copy
import io
import json
import pickle
import random
from contextlib import redirect_stdout
from typing import Any

import attrs
import numpy as np

from netident.component import Component, declaration_fault, name_of
from netident.errors import NetidentError
from netident.plugins import specs
from netident.support import syntax
from netident.testing import _estimators, _refiners, _solvers, _terms
from netident.testing._subject import DeclinedError, Subject, expect
from netident.values import Linearization


def _inputs(subject: Subject, seed: int = 0) -> tuple[Any, ...]:
    """Return arguments that the component accepts. Noise gives chance something to change."""
    role = subject.component.role
    if role == "dynamics":
        return ()
    if role == "estimator":
        case = subject.learn(_estimators.easiest) or subject.case(unit="spiral", nodes=2)
        return (case.but(noise=1e-3, seed=seed).problem(),)
    if role == "refiner":
        case = subject.learn(_refiners.easiest).but(seed=seed)
        return _refiners.start(case), case.problem()
    if role == "term":
        return (_terms.easiest(subject).but(seed=seed).problem(),)
    for case in _solvers.cases(subject):
        case = case.but(nodes=case.nodes - seed)
        arguments = (case.modes() if role == "solver" else case.candidates(), case.problem())
        try:
            Subject(subject.component).run(*copy.deepcopy(arguments))
        except DeclinedError:
            continue
        return arguments
    raise DeclinedError


def _answer(subject: Subject, *arguments: Any) -> Any:
    value = subject.run(*arguments)
    # Functions, and the cycles that hold them, are equal only to themselves.
    unit = isinstance(value, Linearization)
    return attrs.evolve(value, F=None, G=None, H=None, cycle=None) if unit else value


def _reference(subject: Subject) -> Any:
    return _answer(subject, *_inputs(subject))


def _expect_same_answer(subject: Subject, twin: Component, message: str) -> None:
    __tracebackhide__ = True
    reference = subject.learn(_reference)
    if _answer(Subject(twin), *_inputs(subject)) != reference:
        # If the original cannot repeat itself either, `determinism` has the right advice.
        expect(_reference(subject) != reference, message)


def _parts(component: Component) -> list[Any]:
    """Return a component and its options' values, and those of any component that it wraps."""
    parts: list[Any] = [component]
    for field in specs.option_fields(type(component)).values():
        value = getattr(component, field.name)
        for each in value if isinstance(value, tuple) else [value]:
            parts += _parts(each) if isinstance(each, Component) else [each]
    return parts


def _functions(component: Component) -> list[Any]:
    """A unit may be made of the user's functions: a pipeline then stores its matrices instead."""
    return list(filter(callable, _parts(component))) if component.role == "dynamics" else []


def declaration(subject: Subject) -> None:
    fault = declaration_fault(type(subject.component))
    expect(fault is None, str(fault))


def determinism(subject: Subject) -> None:
    before = _random_state()
    first = _reference(subject)
    after = _random_state()
    subject.run(*_inputs(subject, seed=1))
    expect(
        first == _reference(subject) == subject.learn(_reference),
        "It gave two answers to one problem. Keep nothing from one call to the next, and take "
        "any randomness from np.random.default_rng(self.seed).",
    )
    expect(
        before == after,
        "It uses the global random state. Use np.random.default_rng(self.seed) instead.",
    )


def _random_state() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002


def untouched_inputs(subject: Subject) -> None:
    arguments = _inputs(subject)
    before, options = copy.deepcopy(arguments), specs.options_of(subject.component)
    subject.run(*arguments)
    # A problem's runs are worked out on first use, and no part of its equality.
    same_runs = not arguments or all(map(np.array_equal, arguments[-1].runs, before[-1].runs))
    expect(arguments == before and same_runs, "It changed its input. Work on a copy.")
    expect(
        specs.options_of(subject.component) == options,
        "It changed its own options. Keep what it learns in local variables.",
    )


def silence(subject: Subject) -> None:
    arguments = _inputs(subject)
    with redirect_stdout(io.StringIO()) as printed:
        subject.run(*arguments)
    expect(
        not printed.getvalue(),
        f"It printed {printed.getvalue()[:60]!r}, which would spoil --json. Return a ni.Note.",
    )


def pickling(subject: Subject) -> None:
    # Workers receive a notebook's classes whole, so a class need not be importable.
    component = subject.component
    given = [type(part) for part in _parts(component) if isinstance(part, Component)]
    given += _functions(component)

    class Writer(pickle.Pickler):
        def persistent_id(self, obj: Any) -> int | None:
            return next((index for index, known in enumerate(given) if known is obj), None)

    class Reader(pickle.Unpickler):
        def persistent_load(self, pid: Any) -> Any:
            return given[pid]

    try:
        Writer(stream := io.BytesIO()).dump(component)
        twin = Reader(io.BytesIO(stream.getvalue())).load()
    except Exception as error:
        raise AssertionError(
            f"It cannot be pickled, so it cannot go to a worker ({type(error).__name__}: {error}). "
            "Hold only plain options: no lambda, lock or open file."
        ) from error
    _expect_same_answer(subject, twin, "It gives another answer after pickling.")


def spec_round_trip(subject: Subject) -> None:
    component = subject.component
    if _functions(component):
        return
    classes = {name_of(p): type(p) for p in _parts(component) if isinstance(p, Component)}

    def create(role: str, spec: str) -> Component:
        name, options = syntax.parse(spec)
        return specs.build(classes[name], options, create)

    declaration(subject)
    options = specs.options_of(component)
    spec = syntax.write(name_of(component), json.loads(json.dumps(options)))
    advice = "Make each option an attrs field that holds numbers, text or lists of them."
    try:
        twin = specs.build(type(component), syntax.parse(spec)[1], create)
    except NetidentError as error:
        raise AssertionError(f"Its spec {spec[:200]!r} is refused: {error} {advice}") from error
    expect(
        specs.options_of(twin) == options,
        f"Its spec {spec[:200]!r} comes back as {specs.spec_of(twin)[:200]!r}. A converter must "
        "leave a converted value as it is.",
    )
    _expect_same_answer(subject, twin, f"Its spec {spec[:200]!r} gives another answer. {advice}")


CHECKS = (declaration, determinism, untouched_inputs, silence, pickling, spec_round_trip)
