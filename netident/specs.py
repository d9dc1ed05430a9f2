"""Specs, `name:option=value,option=value`: reading them, writing them, and checking options."""

import inspect
import json
import os
import re
import types
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

import attrs
import numpy as np

from netident.component import Component, name_of
from netident.errors import NetidentError, SpecError, unknown
from netident.networks.network import Network

C = TypeVar("C", bound=Component)

_WORDS = {"none": None, "null": None, "true": True, "false": False}
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|.', re.DOTALL)


def parse(spec: str) -> tuple[str, dict[str, Any]]:
    """Split a spec into its name and options. Values are JSON or bare words, never code."""
    name, _, rest = spec.partition(":")
    options: dict[str, Any] = {}
    for item in _split(rest):
        key, equals, text = (part.strip() for part in item.partition("="))
        if not (key and equals and text):
            raise SpecError(f"Cannot read {item!r} in {spec!r}. Write name:option=value,...")
        if key in options:
            raise SpecError(f"Option {key!r} is given twice in {spec!r}.")
        options[key] = parse_value(text)
    return name.strip(), options


def _split(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "[{") - (token in "]}")
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [item for item in items if item.strip()]


def parse_value(text: str) -> Any:
    """Read one option's value."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for read in (int, float, json.loads):
        try:
            return read(text)
        except (ValueError, RecursionError):
            continue
    if text[:1] in "[{":
        raise SpecError(f"Cannot read {text[:60]!r}. Write a matrix as [[1, 0], [0, 2]].")
    return text


def option_fields(cls: type) -> "dict[str, attrs.Attribute[Any]]":
    """Return a component class's options by name."""
    fields = attrs.fields(cls) if attrs.has(cls) else ()
    return {field.alias: field for field in fields if field.init}


def build(cls: type[C], options: Mapping[str, Any]) -> C:
    """Make a component from options that a user wrote, checking their names and types."""
    fields, label = option_fields(cls), f"{cls.role} {name_of(cls)!r}"
    for key in options:
        if key not in fields:
            raise SpecError(f"The {label}: {unknown('option', key, fields)}")
    missing = [k for k, f in fields.items() if f.default is attrs.NOTHING and k not in options]
    if missing:
        example = ",".join(f"{key}=..." for key in missing)
        raise SpecError(f"The {label} needs {', '.join(missing)}: write {name_of(cls)}:{example}")
    try:
        hints = typing.get_type_hints(cls)
    except (NameError, TypeError):
        hints = {}
    values = {}
    for key, value in options.items():
        hint = Any if fields[key].converter else hints.get(fields[key].name, Any)
        try:
            values[key] = _coerce(value, hint)
        except TypeError:
            wanted = inspect.formatannotation(hint)
            raise SpecError(f"Option {key} of the {label} takes {wanted}, not {value!r}.") from None
    try:
        return cls(**values)
    except NetidentError:
        raise
    except (TypeError, ValueError) as error:
        reason = error.args[0] if error.args else type(error).__name__
        raise SpecError(f"The {label} refused its options: {reason}") from error


def _coerce(value: Any, hint: Any) -> Any:
    """Return `value` as the annotated type, or raise TypeError. Unfamiliar types pass."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        # A type that the value already has goes first, so that `float | int` keeps 3 an int.
        for choice in sorted(arguments, key=lambda choice: choice is not type(value)):
            try:
                return _coerce(value, choice)
            except TypeError:
                continue
        raise TypeError
    if origin is typing.Literal:
        word = "none" if value is None and None not in arguments else value
        if word not in arguments:
            raise TypeError
        return word
    if tuple in (origin, hint) and isinstance(value, list | tuple):
        return _tuples(value)
    if hint is float and type(value) is int:
        return float(value)
    if hint in (bool, int, float, str, type(None)):
        value = value.item() if isinstance(value, np.generic) else value
        if type(value) is not hint:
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
    if isinstance(value, Network):
        value = value.weights.toarray()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return f"<{getattr(value, '__qualname__', type(value).__name__)}>"


def write(name: str, options: Mapping[str, Any]) -> str:
    """Return the spec that `parse` reads as this name and these JSON options."""
    listed = ",".join(f"{key}={_write_value(value)}" for key, value in options.items())
    return f"{name}:{listed}" if listed else name


def _write_value(value: Any) -> str:
    word = isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w.-]*", value)
    if word and parse_value(value) == value:
        return str(value)
    return "none" if value is None else json.dumps(value, separators=(",", ":"))


def spec_of(component: Component) -> str:
    """Return the shortest spec that rebuilds a component: options at their default are left out."""
    fields = option_fields(type(component))
    changed = {
        key: value
        for key, value in options_of(component).items()
        if fields[key].default is attrs.NOTHING or value != plain(fields[key].default)
    }
    return write(name_of(component), changed)
