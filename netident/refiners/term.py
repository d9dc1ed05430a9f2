"""The term role: one more cause of what is in a recording, for the refiner to fit."""

from typing import ClassVar, Literal, NamedTuple

from netident.component import Component
from netident.support.arrays import Array


class Run(NamedTuple):
    """One run, as a term sees it. Everything is in the recording's own units.

    Attributes:
        times: (T,) on the recording's clock, or from 0 if it has only a period.
        fitted: (T, C) the response as the model has it so far, less the equilibrium.
        inputs: (T, U) the measured inputs, or None.
    """

    times: Array
    fitted: Array
    inputs: Array | None


class Term(Component):
    """Something in a recording besides the network. Define `regressors`, `response`, or both.

    Attributes:
        fitted: The names of those of its float options that are to be fitted, from their values.
        path: Whether `response` lies in front of the "sensors", or between the measured "inputs"
            and the network.

    Example:
        >>> import attrs, numpy as np, netident as ni
        >>> @attrs.frozen(kw_only=True)
        ... class Warming(ni.Term):
        ...     name = "warming"
        ...     time: float = 60.0
        ...     def regressors(self, run):
        ...         return np.exp(-run.times / self.time)[:, None]
        >>> refiner = ni.refiners.Likelihood(terms=[Warming(time=30)])
    """

    __slots__ = ()

    role: ClassVar[str] = "term"
    fitted: ClassVar[tuple[str, ...]] = ()
    path: ClassVar[Literal["sensors", "inputs"]] = "sensors"

    def regressors(self, run: Run) -> Array | None:
        """Return k signals that add to the channels: (T, k), or (T, C, k) if each has its own.

        Each gets a free coefficient in each channel, which all runs share.
        """
        return None

    def response(self, s: Array) -> Array | None:
        """Return a filter's transfer function: (F,), or (F, C) or (F, U) if each has its own.

        `s` is (F,), the complex Laplace variable in the recording's unit of time. It is 2πi times
        a frequency, or a pole of the network.
        """
        return None
