"""Running the checks of a component's role."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs

from netident.component import Component, name_of
from netident.plugins.registry import ROLES
from netident.support.extras import require
from netident.testing import _common, _dynamics, _estimators, _filters, _refiners, _solvers, _terms
from netident.testing._subject import DeclinedError, Subject

_BY_ROLE = {
    "dynamics": _dynamics.CHECKS,
    "estimator": _estimators.CHECKS,
    "solver": _solvers.CHECKS,
    "filter": _filters.CHECKS,
    "refiner": _refiners.CHECKS,
    "term": _terms.CHECKS,
}


@attrs.frozen
class Check:
    """One check of one component. Calling it raises AssertionError, saying what to mend.

    Attributes:
        name: What is checked, such as `time-convention`.
    """

    name: str
    _test: Callable[[Subject], None] = attrs.field(repr=False)
    _subject: Subject = attrs.field(repr=False)

    def __call__(self) -> None:
        __tracebackhide__ = True
        try:
            self._test(self._subject)
        except DeclinedError:
            # Saying no is within the contract; `known-answers` fails what always says no.
            return


def contract_checks(component: Component) -> list[Check]:
    """Return the checks of an instance of any role, without running them.

    >>> first, *others = contract_checks(ni.solvers.QZ())
    >>> first()
    """
    _require_instance(component)
    subject = Subject(component)
    tests = (*_BY_ROLE[component.role], *_common.CHECKS)
    return [Check(test.__name__.replace("_", "-"), test, subject) for test in tests]


def check_component(component: Component) -> None:
    """Raise AssertionError, saying what to mend, if `component` breaks its role's contract.

    >>> check_component(ni.solvers.QZ())
    """
    __tracebackhide__ = True
    failed: dict[str, list[str]] = {}
    cause = None
    for check in contract_checks(component):
        try:
            check()
        except AssertionError as error:
            failed.setdefault(str(error), []).append(check.name)
            cause = cause or error.__cause__
    if failed:
        title = f"The {component.role} {name_of(component)!r} breaks its contract."
        lines = [f"- {', '.join(names)}: {message}" for message, names in failed.items()]
        raise AssertionError("\n".join([title, *lines])) from cause


def parametrize_with_checks(components: Component | Iterable[Component]) -> Any:
    """Return a pytest decorator that makes each check of each component a test of its own.

    The test takes `check`, and calls it.

    >>> @parametrize_with_checks([ni.estimators.Subspace(), ni.estimators.Subspace(order=8)])
    ... def test_contract(check):
    ...     check()
    """
    pytest = require("pytest", extra="testing", purpose="parametrize_with_checks")
    cases = [
        pytest.param(check, id=f"{name_of(component)}-{check.name}")
        for component in (components if isinstance(components, Iterable) else [components])
        for check in contract_checks(component)
    ]
    return pytest.mark.parametrize("check", cases)


def _require_instance(component: Any) -> None:
    bases = tuple(ROLES.values())
    if isinstance(component, type) and issubclass(component, bases):
        raise AssertionError(f"Check an instance, not a class: {component.__name__}().")
    if not isinstance(component, bases):
        names = ", ".join(f"ni.{base.__name__}" for base in bases)
        raise AssertionError(f"{component!r} must be an instance of a subclass of one of {names}.")
