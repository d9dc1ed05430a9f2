"""What each hook may offer. Each check returns the fault in words, or None."""

import inspect
import re
from collections.abc import Mapping
from typing import Any

from netident.component import NAME, Component, declaration_fault
from netident.dynamics.base import Dynamics
from netident.errors import unknown
from netident.estimators.base import Estimator
from netident.filters.base import Filter
from netident.io.reader import Reader
from netident.refiners.base import Refiner
from netident.refiners.term import Term
from netident.solvers.base import Solver

ROLES: dict[str, type[Component]] = {
    base.role: base for base in (Dynamics, Estimator, Solver, Filter, Refiner, Term)
}
STAGES = ("estimator", "solver", "filter", "refiner")
SLOTS = ("dynamics", *STAGES)
HOOKS = {
    kind: f"netident_{kind.removesuffix('s')}s" for kind in (*ROLES, "preset", "scenario", "reader")
}


def fault(kind: str, name: Any, value: Any) -> str | None:
    """Say why `value` cannot be offered as a `kind` called `name`."""
    if kind in ROLES:
        return _class_fault(value, ROLES[kind]) or declaration_fault(value)
    if reason := {"preset": preset_fault, "scenario": _scenario, "reader": _reader}[kind](value):
        return reason
    if not isinstance(name, str) or not NAME.fullmatch(name):
        return f"Its name must be made of letters, digits and hyphens, which {name!r} is not."
    return None


def preset_fault(slots: Any) -> str | None:
    """Say what is wrong with a preset's form. Its specs are checked when it is used."""
    if not isinstance(slots, Mapping):
        return 'A preset maps stages to specs, as in {"estimator": "dmd", "refiner": None}.'
    for stage, spec in slots.items():
        if stage not in STAGES:
            return unknown("stage", stage, STAGES)
        if spec in (None, "none") and stage != "refiner":
            return f"Only the refiner can be none. Leave the {stage} out to get the default one."
        if not isinstance(spec, str | Mapping | ROLES[stage] | None):
            return f"The {stage} must be a spec such as 'name:option=value', not {spec!r}."
    return None


def _scenario(value: Any) -> str | None:
    # The class itself is on a floor above this one.
    if isinstance(value, type) or not callable(getattr(value, "draw", None)):
        return "That is not an instance of ni.studies.Scenario."
    return None


def _reader(value: Any) -> str | None:
    if reason := _class_fault(value, Reader):
        return reason
    suffixes = getattr(value, "suffixes", None)
    if not isinstance(suffixes, tuple | list) or not suffixes:
        return 'It needs a tuple of suffixes, as in `suffixes = (".lgr",)`.'
    for suffix in suffixes:
        if not isinstance(suffix, str) or not re.fullmatch(r"(\.[^.\sA-Z]+)+", suffix):
            return f'A suffix is in lower case and starts with a dot, as ".lgr" does: {suffix!r}.'
    return None


def _class_fault(value: Any, base: type) -> str | None:
    if isinstance(value, base):
        return "That is an instance: offer its class."
    if not isinstance(value, type) or not issubclass(value, base):
        return f"That is not a subclass of ni.{base.__name__}."
    if inspect.isabstract(value):
        return f"It does not define {', '.join(sorted(vars(value)['__abstractmethods__']))}()."
    if not hasattr(value, "name"):
        return 'It needs `name: ClassVar[str] = "..."`.'
    return None
