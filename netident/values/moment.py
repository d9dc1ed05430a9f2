"""Spectral moments of the Laplacian."""

import math
from collections.abc import Iterable

import attrs

from netident.errors import InputError


def _known(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(value) else float(value)


@attrs.frozen
class Moment:
    """M_k(L) = tr(L^k) / n.

    Attributes:
        order: k, from 1.
        value: The estimate.
        stderr: Its standard error, or None if unknown.
        heuristic: True if it rests on an assumption that nothing checked.
    """

    order: int = attrs.field(converter=int)
    value: float = attrs.field(converter=float)
    stderr: float | None = attrs.field(default=None, converter=_known)
    heuristic: bool = attrs.field(default=False, kw_only=True, converter=bool)

    def __attrs_post_init__(self) -> None:
        if self.order < 1 or not math.isfinite(self.value):
            raise InputError(f"A moment needs an order from 1 and a finite value, not {self}.")


def as_moments(moments: Iterable[Moment]) -> tuple[Moment, ...]:
    """Return the moments as a tuple sorted by order."""
    listed = tuple(moments)
    if not all(isinstance(moment, Moment) for moment in listed):
        raise InputError("moments must be a sequence of Moment(order, value, stderr).")
    return tuple(sorted(listed, key=lambda moment: moment.order))
