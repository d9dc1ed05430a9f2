"""From a spec's options to a component, with their types checked, and back."""

import enum
import inspect
import os
import re
import reprlib
import sys
import types
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import attrs
import numpy as np

from netident.component import Component, name_of
from netident.errors import NetidentError, SpecError, unknown
from netident.support import crashes
from netident.support.syntax import write, write_value
from netident.values.network import Network

C = TypeVar("C", bound=Component)
Create = Callable[[str, Any], Any]

_UNIONS = (typing.Union, types.UnionType)
_KINDS: dict[Any, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    complex: "a complex number",
    str: 'text (in "quotes" if it reads as a number)',
    tuple: "a list such as [1, 2]",
    type(None): "none",
}
# A result's JSON holds a network as its dense weight matrix only up to this size.
_LARGEST_WRITTEN_NETWORK = 1000


def option_fields(cls: type) -> "dict[str, attrs.Attribute[Any]]":
    """Return a component class's options by name."""
    fields = attrs.fields(cls) if attrs.has(cls) else ()
    return {field.alias: field for field in fields if field.init}


def build(cls: type[C], options: Mapping[str, Any], create: Create | None = None) -> C:
    """Make a component from options that a user wrote, checking their names and types.

    `create(role, spec)` makes the options that are components themselves.
    """
    fields, label = option_fields(cls), f"{cls.role} {name_of(cls)!r}"
    for key in options:
        if key not in fields:
            raise SpecError(f"The {label}: {unknown('option', key, fields)}")
    missing = [k for k, f in fields.items() if f.default is attrs.NOTHING and k not in options]
    if missing:
        example = ",".join(f"{key}=..." for key in missing)
        raise SpecError(f"The {label} needs {', '.join(missing)}: write {name_of(cls)}:{example}")
    values = {}
    for key, value in options.items():
        if isinstance(value, str) and re.fullmatch(r"<.+>", value) and fields[key].type is not str:
            if value == defaults_of(cls).get(key):
                continue
            raise SpecError(
                f"Option {key} of the {label} was {value}, which text cannot hold. "
                "Make the component in Python."
            )
        hint = _hint(cls, fields[key])
        try:
            values[key] = _coerce(value, hint, create)
        except (TypeError, ValueError, OverflowError, RecursionError) as error:
            if isinstance(error, NetidentError):
                raise
            given = reprlib.repr(value)
            message = f"Option {key} of the {label} takes {_wanted(hint)}, not {given}."
            raise SpecError(message) from None
    try:
        return cls(**values)
    except NetidentError:
        raise
    except (TypeError, ValueError) as error:
        # attrs' own validators put the whole field after the message.
        reason = error.args[0] if error.args and isinstance(error.args[0], str) else repr(error)
        raise SpecError(f"The {label} refused its options: {reason}") from error
    except Exception as error:
        raise SpecError(f"The {label} refused its options: {crashes.report(error)}") from error


def _hint(cls: type, field: "attrs.Attribute[Any]") -> Any:
    """Return an option's type. One at a time: a name that cannot be resolved spoils only one."""
    if field.type is None:
        return Any
    holder = types.SimpleNamespace(__annotations__={"option": field.type})
    scope = getattr(sys.modules.get(cls.__module__), "__dict__", {})
    try:
        hint = typing.get_type_hints(holder, scope)["option"]
    except (NameError, AttributeError, TypeError):
        return Any
    return Any if field.converter and not _listed_role(hint) else hint


def _listed_role(hint: Any) -> str | None:
    """Return the role that an option such as `terms: tuple[Term, ...]` holds several of."""
    first = typing.get_args(hint)[:1] if typing.get_origin(hint) is tuple else ()
    is_role = first and isinstance(first[0], type) and issubclass(first[0], Component)
    return str(first[0].role) if is_role else None


def _wanted(hint: Any) -> str:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in _UNIONS:
        return " or ".join(map(_wanted, arguments))
    if origin is typing.Literal:
        return " or ".join(map(write_value, arguments))
    if isinstance(hint, enum.EnumMeta):
        return " or ".join(map(write_value, plain(list(hint))))
    return _KINDS.get(origin or hint) or inspect.formatannotation(hint)


def _coerce(value: Any, hint: Any, create: Create | None) -> Any:
    """Return `value` as the annotated type, or raise TypeError. Unfamiliar types pass."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    value = value.item() if isinstance(value, np.generic) else value
    if origin in _UNIONS:
        # A type that the value already has goes first, so that `float | int` keeps 3 an int.
        for choice in sorted(arguments, key=lambda choice: choice is not type(value)):
            try:
                return _coerce(value, choice, create)
            except NetidentError:
                raise
            except (TypeError, ValueError):
                continue
        raise TypeError
    if origin is typing.Literal:
        word = "none" if value is None and None not in arguments else value
        return arguments[arguments.index(word)]
    if role := _listed_role(hint):
        items = value if isinstance(value, list | tuple) else [] if value is None else [value]
        return tuple(create(role, item) if create else item for item in items)
    if tuple in (origin, hint):
        if not isinstance(value, list | tuple):
            raise TypeError
        return _tuples(value)
    if np.ndarray in (origin, hint):
        return np.array(value)
    if isinstance(hint, enum.EnumMeta) or hint is Path:
        return hint(value)
    if create and isinstance(hint, type) and issubclass(hint, Component):
        return create(hint.role, value)
    # JSON has neither infinities nor complex numbers, so `plain` writes them as text.
    if hint is float and (type(value) is int or value in ("inf", "-inf", "nan")):
        return float(value)
    if hint is complex and type(value) in (int, float, str):
        return complex(value)
    if hint is int and type(value) is float and value.is_integer():
        return int(value)
    if hint in _KINDS and type(value) is not hint:
        raise TypeError
    return value


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list | tuple) else value


def options_of(component: Component) -> dict[str, Any]:
    """Return a component's options as JSON data."""
    fields = option_fields(type(component))
    return {key: plain(getattr(component, field.name)) for key, field in fields.items()}


def plain(value: Any) -> Any:
    """Return `value` as strict JSON data; a description of it where that is impossible."""
    if isinstance(value, Component):
        return spec_of(value)
    if isinstance(value, enum.Enum):
        value = value.value
    if isinstance(value, Network) and value.nodes <= _LARGEST_WRITTEN_NETWORK:
        value = value.weights.toarray()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, complex) or (isinstance(value, float) and not np.isfinite(value)):
        return str(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return f"<{getattr(value, '__qualname__', type(value).__name__)}>"


def defaults_of(cls: type) -> dict[str, Any]:
    """Return, as JSON data, the defaults of the options that have a fixed one."""
    defaults = {}
    for key, field in option_fields(cls).items():
        default: Any = field.default
        if default is not attrs.NOTHING and not getattr(default, "takes_self", False):
            defaults[key] = plain(default.factory() if hasattr(default, "takes_self") else default)
    return defaults


def spec_of(component: Component) -> str:
    """Return the shortest spec that rebuilds a component: options at their default are left out."""
    defaults = defaults_of(type(component))
    options = options_of(component).items()
    changed = {key: value for key, value in options if value != defaults.get(key, attrs.NOTHING)}
    return write(name_of(component), changed)
