"""A problem as the chains see it: one run for each release, at the sensors that work."""

from itertools import pairwise

import attrs
import numpy as np

from netident.errors import UnsupportedError
from netident.values import Linearization, Problem
from netident.values.base import Array
from netident.values.recording import Channel


@attrs.frozen(eq=False)
class Releases:
    """The fields of a `Problem`, without lead-ins and dead channels, and cut at each new hit."""

    times: tuple[Array, ...]
    samples: tuple[Array, ...]
    channels: tuple[Channel, ...]
    measured: tuple[int | str, ...]
    unit: Linearization
    dt: float
    nodes: int | None
    undirected: bool

    @classmethod
    def of(cls, problem: Problem) -> "Releases":
        """Raise if the recording is not one of states after a release."""
        if problem.excitation != "free":
            raise UnsupportedError(
                "The refiner 'local-moments' (preset 'large') needs free responses from random "
                f"initial states, and this recording is {problem.excitation}. Use the preset "
                "'default'; or, if it is a free response, say so with --excitation free."
            )
        if any(problem.derivatives):
            raise UnsupportedError(
                "The refiner 'local-moments' (preset 'large') needs the states themselves, not "
                "their derivatives. If a column is a state of the unit, as a velocity may be, name "
                "that state with channels (--channels). Otherwise use the preset 'default'."
            )
        works = np.any([np.isfinite(run).any(axis=0) for run in problem.samples], axis=0)
        pieces = [
            (times[first:last] - times[first], run[first:last, works])
            for times, run, rows in zip(problem.times, problem.samples, problem.starts, strict=True)
            for first, last in pairwise([*rows, len(run)])
        ]
        channels = tuple(problem.channels[column] for column in np.flatnonzero(works))
        return cls(
            times=tuple(times for times, _ in pieces),
            samples=tuple(samples for _, samples in pieces),
            channels=channels,
            measured=tuple(dict.fromkeys(channel.node for channel in channels)),
            unit=problem.unit,
            dt=problem.dt,
            nodes=problem.nodes,
            undirected=problem.undirected,
        )
