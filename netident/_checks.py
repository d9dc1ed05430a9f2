"""Checks of numeric arguments and options, with messages that name them."""

import math
from collections.abc import Callable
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
    if not isinstance(value, bool) and isinstance(value, Real) and math.isfinite(value):
        number = float(value)
        if {"finite": True, "positive": number > 0, "non-negative": number >= 0}[sign]:
            return number
    raise error(f"{name} must be a {sign} number, not {value!r}.")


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
