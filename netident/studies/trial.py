"""One pipeline on one problem."""

import contextlib
import copy
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, Self

import attrs

from netident.errors import NetidentError
from netident.result import Result
from netident.studies.grid import Source
from netident.studies.methods import Method
from netident.studies.scenarios import Draw, Scenario
from netident.studies.scoring import Score, score, score_modes
from netident.support.progress import quiet
from netident.values import Note
from netident.values.base import Array

# The thread limit, the warning filters and the clock belong to the whole process.
_ONE_AT_A_TIME = threading.RLock()
_LONGEST_ERROR = 1000


@attrs.frozen(eq=False)
class Task:
    """A trial yet to be run. `key` tells it from every other."""

    key: str
    source: Source
    method: Method
    seed: int


@attrs.frozen(kw_only=True)
class Trial:
    """What one pipeline did on one problem.

    Attributes:
        seed: The problem's seed.
        status: The result's status, or `failed` if something raised.
        score: None if the trial failed.
        moment_error: The relative error of M₁, if the result has it and the network is known.
        seconds: The processor time of the pipeline alone. It takes no part in equality.
        error: Why the trial failed.
        notes: The result's notes.
        modes: The estimator's modes against the true ones, if those are known.
    """

    seed: int
    status: str
    score: Score | None = None
    moment_error: float | None = None
    seconds: float | None = attrs.field(default=None, eq=False)
    error: str | None = None
    notes: tuple[Note, ...] = ()
    modes: Score | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the trial as JSON data."""
        return attrs.asdict(
            self, value_serializer=lambda _, __, v: list(v) if isinstance(v, tuple) else v
        )

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """Load what `to_dict` gave."""
        parts: dict[str, Any] = {k: Score(**stored[k]) for k in ("score", "modes") if stored.get(k)}
        parts["notes"] = tuple(Note(**note) for note in stored.get("notes", ()))
        return cls(**{**stored, **parts})


def run_trial(task: Task) -> tuple[str, Trial]:
    """Run a task, and return its key with the outcome. Whatever it raises is a failed trial."""
    with _same_everywhere():
        try:
            return task.key, _attempt(task)
        except (Exception, SystemExit) as error:
            kind = "" if isinstance(error, NetidentError) else f"{type(error).__name__}: "
            reason = f"{kind}{error}"[:_LONGEST_ERROR]
            return task.key, Trial(seed=task.seed, status="failed", error=reason)


def _attempt(task: Task) -> Trial:
    draw = task.source.draw(task.seed)
    method = task.method
    # A component that keeps state would otherwise depend on which trials its worker ran before.
    with contextlib.suppress(TypeError):
        method = copy.deepcopy(method)
    pipeline = method.pipeline(draw)
    start = time.process_time()
    result = pipeline.run(draw.recording, **draw.known)
    seconds = time.process_time() - start
    return Trial(
        seed=task.seed,
        status=result.status,
        score=score(
            result, draw.truth, tolerance=draw.tolerance, bound=_bound(task), leeway=draw.leeway
        ),
        moment_error=_moment_error(result, draw),
        seconds=seconds,
        notes=result.notes,
        modes=_modes(result, task.source, draw),
    )


def _modes(result: Result, source: Source, draw: Draw) -> Score | None:
    # A simulation knows the true unit. A recording's is only a guess if it is to be calibrated.
    if draw.calibrate and not isinstance(source, Scenario):
        return None
    unit = source.dynamics if isinstance(source, Scenario) else draw.unit
    return score_modes(result.modes, unit.linearize(), draw.truth, draw.tolerance)


def _bound(task: Task) -> Array | None:
    if isinstance(task.source, Scenario):
        # A network past the bound's size limit can still be scored.
        with contextlib.suppress(NetidentError):
            return task.source.bound(task.seed)
    return None


def _moment_error(result: Result, draw: Draw) -> float | None:
    first = next((moment for moment in result.moments if moment.order == 1), None)
    if first is None or draw.network is None or result.status == "unreliable":
        return None
    true = float(draw.network.degrees().mean())
    return abs(first.value / true - 1) if true else None


@contextlib.contextmanager
def _same_everywhere() -> Iterator[None]:
    """Make a trial behave alike in the caller's process and in any worker."""
    with _ONE_AT_A_TIME, contextlib.ExitStack() as stack:
        # Threaded BLAS sums in another order, which changes the last digits.
        with contextlib.suppress(ImportError):
            from threadpoolctl import threadpool_limits

            stack.enter_context(threadpool_limits(1))
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        stack.enter_context(quiet())
        # What a component prints must not end up inside the table or the JSON.
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        yield
