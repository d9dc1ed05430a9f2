"""What the roles have in common."""

import functools
import inspect
import re
from abc import ABC
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from netident.errors import ComponentError, NetidentError, OptionError, unknown
from netident.support import crashes
from netident.values import Problem

T = TypeVar("T")

NAME = re.compile(r"[A-Za-z0-9][\w.-]*")

# What a component may list as `unsupported`: how to tell it in a problem, and what to do then.
FEATURES: dict[str, tuple[Callable[[Problem], bool], str]] = {
    "several-runs": (lambda p: len(p.runs) > 1, "Give it one run without gaps"),
    "several-channels": (lambda p: len(p.channels) > 1, "Give it one column"),
    "unequal-runs": (lambda p: len(set(map(len, p.runs))) > 1, "Trim the runs to one length"),
    "discrete-time": (lambda p: p.unit.discrete, "Give it a continuous-time unit"),
    "continuous-time": (lambda p: not p.unit.discrete, "Give it a discrete-time unit"),
}


class Component(ABC):
    """A swappable part of a pipeline: a frozen attrs class whose fields are its options.

    Attributes:
        name: What specs call it. The first line of the docstring describes it.
        unsupported: What it cannot handle, among `several-runs`, `several-channels`,
            `unequal-runs`, `discrete-time` and `continuous-time`. The pipeline then refuses such
            a problem with a clear message.
        needs_recording: Whether it reads the recording. True for estimators and refiners, unless
            they say otherwise.
    """

    __slots__ = ()

    role: ClassVar[str]
    name: ClassVar[str]
    unsupported: ClassVar[Collection[str]] = ()
    needs_recording: ClassVar[bool] = False

    # Hidden from type checkers, which would take it to allow any argument.
    if not TYPE_CHECKING:

        def __new__(cls, /, *args, **options):
            # attrs writes each class's __init__, so only here can all of them be checked.
            if options and (valid := _keywords(cls)) is not None:
                for key in options:
                    if key not in valid:
                        raise OptionError(f"{label(cls)}: {unknown('option', key, valid)}")
            if args and cls.__init__ is object.__init__:
                raise OptionError(f"{label(cls)} has no options.")
            return super().__new__(cls)


@functools.lru_cache(maxsize=256)
def _keywords(cls: Any) -> list[str] | None:
    """Return the keywords that a class's constructor takes; None if it takes any."""
    if cls.__init__ is object.__init__:
        return []
    parameters = list(inspect.signature(cls.__init__).parameters.values())[1:]
    if any(p.kind is p.VAR_KEYWORD for p in parameters):
        return None
    return [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]


def name_of(component: Component | type[Component]) -> str:
    """Return a component's name; its class's name if it has none, as may be in a notebook."""
    cls = component if isinstance(component, type) else type(component)
    name = getattr(cls, "name", None)
    return name if isinstance(name, str) else cls.__name__


def unsupported_by(component: Component | type[Component]) -> list[str]:
    """Return the declared features, allowing for one written without a tuple's comma."""
    declared = component.unsupported
    return [declared] if isinstance(declared, str) else sorted(declared)


def declaration_fault(cls: type[Component]) -> str | None:
    """Say what is wrong with a class's `name` or its other class attributes."""
    name = getattr(cls, "name", "unnamed")
    if not isinstance(name, str) or not NAME.fullmatch(name):
        return 'Write `name: ClassVar[str] = "..."`, with letters, digits and hyphens.'
    if name == "none":
        return "The name 'none' stands for an empty slot. Choose another."
    if not isinstance(cls.unsupported, Collection):
        return 'Write `unsupported = ("several-runs", ...)`, as a ClassVar or with no annotation.'
    for feature in unsupported_by(cls):
        if feature not in FEATURES:
            return f"In `unsupported`: {unknown('feature', feature, FEATURES)}"
    return _term_fault(cls) if cls.role == "term" else None


def _term_fault(cls: Any) -> str | None:
    if cls.path not in ("sensors", "inputs"):
        return 'Write `path = "sensors"` or `path = "inputs"`, as a ClassVar or with no annotation.'
    if not isinstance(cls.fitted, tuple | list):
        return 'Write `fitted = ("period",)`, with the comma, as a ClassVar or with no annotation.'
    options = _keywords(cls)
    for name in cls.fitted:
        if options is not None and name not in options:
            return f"In `fitted`: {unknown('option', name, options)}"
    return None


def label(component: Component | type[Component]) -> str:
    """Return the words with which a message about a component starts."""
    return f"The {component.role} {name_of(component)!r}"


def call(component: Component, method: str, returns: type[T], *arguments: Any) -> T:
    """Run one stage, and name it in whatever goes wrong."""
    try:
        value = getattr(component, method)(*arguments)
    except NetidentError as error:
        if repr(name_of(component)) not in str(error):
            error.args = (f"{label(component)}: {error}",)
        raise
    except Exception as error:
        raise ComponentError(
            f"{label(component)} failed in {method}(): {crashes.report(error)}"
        ) from error
    if not isinstance(value, returns):
        raise ComponentError(
            f"{label(component)} returned {type(value).__name__} from {method}(), "
            f"but must return ni.{returns.__name__}."
        )
    return value
