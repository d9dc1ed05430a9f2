"""What makes a value a value: read-only arrays, equality by content, and safe pickling."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import DTypeLike

from netident.errors import InputError
from netident.support.arrays import Array as Array


def frozen_array(values: Any, dtype: DTypeLike, what: str) -> Array:
    """Return a read-only copy of `values`, or raise an error that names `what`."""
    try:
        if np.dtype(dtype).kind != "c" and np.iscomplexobj(values):
            raise InputError(f"{what} must be real, not complex.")
        array = np.array(values, dtype=dtype, order="C")
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        cause = "its rows differ in length" if "inhomogeneous" in str(error) else error
        raise InputError(f"{what} must be a rectangular array of numbers ({cause}).") from error
    array.flags.writeable = False
    return array


def finite_vector(values: Any, what: str) -> Array:
    """Return a read-only, one-dimensional, finite complex array."""
    array = frozen_array(values, complex, what)
    if array.ndim != 1:
        raise InputError(f"{what} must be one-dimensional, not of shape {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite: leave out NaN and infinite entries.")
    return array


def companion(values: Any, count: int, fill: Any, what: str) -> Array:
    """Return a read-only array with one non-negative entry a value; all `fill` if None."""
    array = frozen_array(np.full(count, fill) if values is None else values, type(fill), what)
    if array.shape != (count,):
        raise InputError(f"{what} must have shape ({count},), one a value, not {array.shape}.")
    if (array < 0).any():
        raise InputError(f"{what} must not be negative.")
    return array


def same(a: Any, b: Any) -> bool:
    """Compare by content, through arrays and tuples, with NaN equal to NaN."""
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return a is not None and b is not None and bool(np.array_equal(a, b, equal_nan=True))
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(same, a, b))
    return bool(a == b)


class Value:
    """Base of attrs classes that hold arrays. Declare them `@attrs.frozen(eq=False)`."""

    __slots__ = ()

    def _state(self) -> dict[str, Any]:
        cls: Any = type(self)
        return {field.name: getattr(self, field.name) for field in attrs.fields(cls)}

    def _set(self, **fields: Any) -> None:
        """Assign fields during construction, past the freeze."""
        for name, value in fields.items():
            object.__setattr__(self, name, _freeze(value))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value) or type(other) is not type(self):
            return NotImplemented
        return all(map(same, self._state().values(), other._state().values()))

    def __hash__(self) -> int:
        return hash(type(self))

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle drops an array's read-only flag, so it is set again on the way in.
        return _restore, (type(self), self._state())


def _freeze(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple):
        for item in value:
            _freeze(item)
    return value


def _restore(cls: type[Value], state: dict[str, Any]) -> Value:
    value = object.__new__(cls)
    value._set(**state)
    return value
