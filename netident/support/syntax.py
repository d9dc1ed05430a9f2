"""The text of a spec, `name:option=value,option=value`: reading it and writing it."""

import json
import re
from collections.abc import Mapping
from typing import Any

from netident.errors import SpecError

_WORDS = {"none": None, "null": None, "true": True, "false": False}
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|.', re.DOTALL)


def parse(spec: str) -> tuple[str, dict[str, Any]]:
    """Split a spec into its name and options. Values are JSON or bare words, never code."""
    name, _, rest = spec.partition(":")
    if "=" in name:
        raise SpecError(f"Cannot read {spec!r}. Write a colon after the name: name:option=value")
    options: dict[str, Any] = {}
    for item in split(rest):
        key, equals, text = (part.strip() for part in item.partition("="))
        if not (key and equals and text):
            raise SpecError(f"Cannot read {item!r} in {spec!r}. Write name:option=value,...")
        if key in options:
            raise SpecError(f"Option {key!r} is given twice in {spec!r}.")
        options[key] = parse_value(text)
    return name.strip(), options


def split(text: str) -> list[str]:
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


def write(name: str, options: Mapping[str, Any]) -> str:
    """Return the spec that `parse` reads as this name and these JSON options."""
    listed = ",".join(f"{key}={write_value(value)}" for key, value in options.items())
    return f"{name}:{listed}" if listed else name


def write_value(value: Any) -> str:
    """Return the text that `parse_value` reads as this JSON value."""
    word = isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w.-]*", value)
    if word and parse_value(value) == value:
        return str(value)
    return "none" if value is None else json.dumps(value, separators=(",", ":"))
