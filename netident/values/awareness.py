"""Keeping a stage from taking driven or ambient samples for a free response.

A stage may read `problem.runs`, which always holds free responses, or the samples together with
`excitation` or `inputs`. One that reads the samples and never asks how they were excited was
written for free responses alone. It cannot be known to say so, so what it reads is watched.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from netident.errors import UnsupportedError
from netident.values.problem import Problem
from netident.values.recording import Recording

T = TypeVar("T")

_SAMPLES = {"samples", "stretches", "recording.runs"}
_EXCITATION = {"excitation", "inputs", "recording.excitation", "recording.inputs"}


def call_stage(method: Callable[..., T], *arguments: Any) -> T:
    """Call a stage's method, and refuse its answer if it took the samples for a free response."""
    problem = arguments[-1] if arguments else None
    if not isinstance(problem, Problem) or problem.excitation == "free":
        return method(*arguments)
    read: set[str] = set()
    try:
        return method(*arguments[:-1], _Watched(problem, read))
    finally:
        # This is the cause of any error that the stage met, too.
        if read & _SAMPLES and not read & _EXCITATION:
            raise UnsupportedError(
                f"It takes the samples for a free response, but they are {problem.excitation}. "
                "Choose another, or have it read problem.runs, or heed problem.excitation."
            )


class _Watched:
    """Stands in for a problem or its recording, and lists the attributes that are read."""

    def __init__(self, value: Any, read: set[str], prefix: str = "") -> None:
        self._watch = value, read, prefix

    def __getattribute__(self, name: str) -> Any:
        value, read, prefix = object.__getattribute__(self, "_watch")
        read.add(prefix + name)
        found = getattr(value, name)
        return _Watched(found, read, "recording.") if isinstance(found, Recording) else found
