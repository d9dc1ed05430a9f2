"""Checks of numeric arguments and options, with messages that name them."""

import math
from collections.abc import Callable, Hashable, Iterable
from numbers import Integral, Real
from typing import Any

from netident.errors import InputError, NetidentError, SpecError

Validator = Callable[[Any, Any, Any], None]


def whole(
    name: str,
    value: Any,
    least: int,
    most: int | None = None,
    error: type[NetidentError] = InputError,
) -> int:
    """Return `value` as an int in [least, most], or raise."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise error(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if most is not None and int(value) > most:
        raise error(f"{name} is {int(value):,}, past the limit of {most:,}. Give a smaller value.")
    return int(value)


def real(
    name: str, value: Any, sign: str = "finite", error: type[NetidentError] = InputError
) -> float:
    """Return `value` as a float that is 'finite', 'positive' or 'non-negative', or raise."""
    # NumPy registers its durations as integers, which count in a unit of their own.
    plain = not isinstance(value, bool) and type(value).__name__ != "timedelta64"
    if plain and isinstance(value, Real) and math.isfinite(value):
        number = float(value)
        if {"finite": True, "positive": number > 0, "non-negative": number >= 0}[sign]:
            return number
    raise error(f"{name} must be a {sign} number, not {value!r}.")


def listed(name: str, items: Any) -> tuple[Any, ...]:
    """Return a non-empty list of distinct labels as a tuple, or raise."""
    if not isinstance(items, str) and isinstance(items, Iterable):
        found = tuple(
            item.item() if hasattr(item, "item") and not item.shape else item for item in items
        )
        if not found:
            raise InputError(f"Nothing is measured: {name} is empty.")
        if all(isinstance(item, Hashable) for item in found):
            if len(set(found)) < len(found):
                raise InputError(f"{name} lists an entry twice: {list(found)}.")
            return found
    raise InputError(f"{name} must be a list, such as [0, 1], not {items!r}.")


def whole_option(least: int, most: int | None = None) -> Validator:
    """An attrs validator for a component's integer option. None passes if it is the default."""

    def validate(instance: Any, field: Any, value: Any) -> None:
        if value is not None or field.default is not None:
            whole(f"Option {field.name} of {instance.name!r}", value, least, most, SpecError)

    return validate


def real_option(sign: str = "finite") -> Validator:
    """An attrs validator for a component's real option. None passes if it is the default."""

    def validate(instance: Any, field: Any, value: Any) -> None:
        if value is not None or field.default is not None:
            real(f"Option {field.name} of {instance.name!r}", value, sign, SpecError)

    return validate
