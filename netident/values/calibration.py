"""The parameters of a unit that are fitted along with the network."""

import copy
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from netident.errors import InputError, unknown
from netident.values.base import Array, Value, frozen_array
from netident.values.linearization import Linearization

_ENTRY = re.compile(r"([ABC])\[(\d{1,6}),(\d{1,6})\]")


class Estimate(NamedTuple):
    """A fitted number and its standard error."""

    value: float
    stderr: float


@attrs.frozen(eq=False, init=False)
class Calibration(Value):
    """Named parameters of a unit, and the unit at other values of them.

    Args:
        unit: A `Dynamics`, or a `Linearization`.
        names: Real options of the unit, or entries of its matrices such as "A[1,1]".

    Attributes:
        start: (names,) the values that a fit starts from. By default, those of the unit.
    """

    unit: Any = attrs.field(repr=False)
    names: tuple[str, ...]
    start: Array = attrs.field(init=False)

    def __init__(self, unit: Any, names: Iterable[str]) -> None:
        names = tuple(dict.fromkeys(str(name).replace(" ", "") for name in names))
        linear = _linear(unit)
        fields = attrs.asdict(unit, recurse=False) if attrs.has(type(unit)) else {}
        options = {
            name: value
            for name, value in fields.items()
            if isinstance(value, Real) and not isinstance(value, bool)
        }
        start = []
        for name in names:
            if (entry := _entry(name)) is not None:
                matrix = getattr(linear, entry[0])
                if (np.array(entry[1]) >= matrix.shape).any():
                    raise InputError(
                        f"Cannot calibrate {name}: {entry[0]} has shape {matrix.shape}, and "
                        "rows and columns count from 0."
                    )
                start.append(matrix[entry[1]])
            elif name in options:
                start.append(options[name])
            else:
                valid = [*options, "A[i,j]", "B[i,j]", "C[i,j]"]
                raise InputError(f"In calibrate: {unknown('parameter', name, valid)}")
        # Entries need only the matrices, which can always be pickled.
        kept = unit if options.keys() & set(names) else attrs.evolve(linear, F=None, G=None, H=None)
        self._set(unit=kept, names=names, start=frozen_array(start, float, "calibrate"))

    def starting_at(self, values: Array) -> Self:
        """Return the same parameters, with other (names,) values to start from."""
        twin = copy.copy(self)
        twin._set(start=frozen_array(values, float, "calibrate"))
        return twin

    def fitted(self, estimates: Mapping[str, Estimate]) -> tuple[Array, Array]:
        """Return (names,) values and errors. A parameter with no estimate stays at its start."""
        found = np.array([estimates.get(name, (np.nan, np.nan)) for name in self.names])
        return np.where(np.isfinite(found[:, 0]), found[:, 0], self.start), found[:, 1]

    def at(self, values: Array) -> Linearization:
        """Return the unit with these (names,) values in place of `start`."""
        given = dict(zip(self.names, map(float, values), strict=True))
        options = {name: value for name, value in given.items() if _entry(name) is None}
        linear = _linear(attrs.evolve(self.unit, **options) if options else self.unit)
        matrices = {name: getattr(linear, name).copy() for name in "ABC"}
        for name, value in given.items():
            if (entry := _entry(name)) is not None:
                matrices[entry[0]][entry[1]] = value
        return attrs.evolve(linear, **matrices)


def _linear(unit: Any) -> Linearization:
    return unit if isinstance(unit, Linearization) else unit.linearize()


def _entry(name: str) -> tuple[str, tuple[int, int]] | None:
    found = _ENTRY.fullmatch(name)
    return None if found is None else (found[1], (int(found[2]), int(found[3])))
