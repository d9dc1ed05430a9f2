"""Checks of what a recording says of its inputs, its sensors and its excitation."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Literal, NamedTuple

import numpy as np

from netident.errors import InputError, unknown
from netident.support.checks import whole
from netident.values.base import Array

Excitation = Literal["free", "driven", "ambient"]
Hold = Literal["zero", "smooth"]

_HIGHEST_DERIVATIVE = 2


class InputChannel(NamedTuple):
    """The state whose equation an input enters. The node is None if unknown, or if it is all."""

    node: int | str | None
    state: int


def one_of(what: str, value: Any, valid: Sequence[str]) -> Any:
    """Return `value` if it is None or valid."""
    if value is not None and not (isinstance(value, str) and value in valid):
        raise InputError(unknown(what, value, valid))
    return value


def as_derivatives(derivatives: Any, width: int) -> tuple[int, ...]:
    """Return the order of the time derivative in each of `width` columns."""
    given = list(derivatives) if np.iterable(derivatives) else [derivatives or 0]
    if len(given) not in (1, width):
        raise InputError(
            f"There are {len(given)} derivatives for {width} channels. Give one for all, or one "
            "a column."
        )
    orders = [whole("A derivative", order, 0, _HIGHEST_DERIVATIVE) for order in given]
    return tuple(orders * (width // len(given)))


def split_columns(
    runs: Sequence[Array], names: Sequence[str] | None, chosen: Sequence[str]
) -> tuple[tuple[Array, ...], tuple[str, ...], tuple[Array, ...]]:
    """Return the runs and the names without the `chosen` columns, and those columns."""
    if names is None:
        raise InputError("inputs names columns, but the columns have no names. Give names.")
    for name in chosen:
        if name not in names:
            raise InputError(f"In inputs: {unknown('column', name, names)}")
    taken = [list(names).index(name) for name in chosen]
    rest = [column for column in range(len(names)) if column not in taken]
    if not rest:
        raise InputError("Every column is an input. At least one must be a response.")
    outputs, inputs = (tuple(run[:, part] for run in runs) for part in (rest, taken))
    return outputs, tuple(names[column] for column in rest), inputs


def check_lengths(inputs: Sequence[Array], runs: Sequence[Array]) -> None:
    """Raise unless there is a row of inputs for each sample."""
    if len(inputs) != len(runs):
        raise InputError(f"The inputs have {len(inputs)} runs, but the recording has {len(runs)}.")
    for number, (given, run) in enumerate(zip(inputs, runs, strict=True), 1):
        if len(given) != len(run):
            raise InputError(
                f"Run {number} has {len(run)} samples, but its inputs have {len(given)}. Give "
                "them at the same times, with a column an input."
            )


def as_input_channels(channels: Any, count: int) -> tuple[InputChannel, ...] | None:
    """Return one (node, state) pair for each of `count` inputs, or None if none were given."""
    if channels is None:
        return None
    pairs = []
    for entry in channels:
        if not isinstance(entry, tuple | list | np.ndarray) or len(entry) != 2:
            raise InputError(f"Each input channel must be a (node, state) pair, not {entry!r}.")
        node = entry[0]
        if node is not None:
            node = int(node) if isinstance(node, Integral) else str(node)
        pairs.append(InputChannel(node, whole("The state of an input", entry[1], 0)))
    if len(pairs) != count:
        raise InputError(f"There are {len(pairs)} input_channels for {count} inputs.")
    return tuple(pairs)
