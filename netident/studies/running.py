"""Running tasks: in this process, on joblib's workers, or on a Dask cluster."""

import contextlib
import os
import threading
import time
import warnings
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from importlib.util import find_spec
from typing import Any

from netident.errors import ComponentError, InputError, NetidentError
from netident.studies.trial import Task, Trial, run_trial
from netident.support.extras import require

Outcomes = Generator[tuple[str, Trial], None, None]

CRASHED = "The worker's process died: a component crashed it, or it ran out of memory."
_CONNECT_S = 10
# Dask restarts a dead worker within seconds. A cluster that stays empty this long has lost them.
_NO_WORKERS_S = 30
_POLL_S = 0.05
# Starting workers takes about as long as this many quick trials.
_WORTH_WORKERS = 8


class ClusterLostError(NetidentError):
    """The cluster can run no more trials."""


def run_tasks(tasks: Sequence[Task], workers: int | None, scheduler: Any) -> Outcomes:
    """Yield each task's key and trial as soon as it is finished, in any order."""
    if not tasks:
        return
    if scheduler is not None:
        yield from _on_dask(tasks, scheduler)
    elif (count := _worker_count(tasks, workers)) > 1:
        yield from _on_joblib(tasks, count)
    else:
        yield from map(run_trial, tasks)


def _joblib() -> Any:
    require("threadpoolctl", extra="parallel", purpose="Running trials in parallel")
    return require("joblib", extra="parallel", purpose="Running trials in parallel")


def worker_pool(workers: int, **options: Any) -> Any:
    """Return a `joblib.Parallel` whose processes end with this one, even if it is killed."""
    return _joblib().Parallel(
        workers, backend="loky", initializer=_end_with, initargs=(os.getpid(),), **options
    )


def _end_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # Only POSIX gives an orphan a new parent.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _worker_count(tasks: Sequence[Task], workers: int | None) -> int:
    if workers is None:
        able = len(tasks) >= _WORTH_WORKERS and find_spec("joblib") and find_spec("threadpoolctl")
        return min(_joblib().cpu_count(), len(tasks)) if able and not _unsendable(tasks) else 1
    if workers > 1:
        _check_sendable(tasks)
    return min(workers, max(2, len(tasks)))


def _unsendable(tasks: Sequence[Task]) -> str | None:
    """Say why the tasks cannot be sent to another process, if they cannot."""
    wrap = _joblib().wrap_non_picklable_objects
    every = (
        (t.method, getattr(t.source, "dynamics", None), getattr(t.source, "network", None))
        for t in tasks
    )
    parts = {id(part): part for own in every for part in own}
    try:
        wrap(list(parts.values())).__reduce__()
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None


def _check_sendable(tasks: Sequence[Task]) -> None:
    if reason := _unsendable(tasks):
        raise ComponentError(
            f"A component or a network cannot be sent to a worker ({reason}). Make it picklable, "
            "or run the study in this process with --workers 1 (workers=1)."
        )


def _on_joblib(tasks: Sequence[Task], workers: int) -> Outcomes:
    """Run on `workers` processes, and outlive a task that kills its own."""
    waiting = deque(tasks)
    while waiting:
        suspects = yield from _until_crash(waiting, workers)
        # A dead worker takes its pool with it. Alone, only the task at fault dies again.
        for task in suspects:
            if (yield from _until_crash(deque([task]), workers)):
                yield task.key, Trial(seed=task.seed, status="failed", error=CRASHED)


def _until_crash(
    waiting: deque[Task], workers: int
) -> Generator[tuple[str, Trial], None, list[Task]]:
    """Take tasks from `waiting`, and return those that were under way when a worker died."""
    joblib = _joblib()
    from joblib.externals.loky.process_executor import BrokenProcessPool, TerminatedWorkerError

    started: dict[str, Task] = {}

    def calls() -> Iterator[Any]:
        while waiting:
            task = waiting.popleft()
            started[task.key] = task
            yield joblib.delayed(run_trial)(task)

    pool = worker_pool(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    outcomes = None
    try:
        outcomes = pool(calls())
        for key, trial in outcomes:
            del started[key]
            yield key, trial
    except TerminatedWorkerError:
        return list(started.values())
    except BrokenProcessPool as error:
        raise ComponentError(
            f"A worker could not load a trial ({error}). Make its components importable, or run "
            "the study in this process with --workers 1 (workers=1)."
        ) from error
    finally:
        # joblib warns of the tasks that an interruption leaves undone.
        with warnings.catch_warnings(action="ignore"):
            if outcomes is not None:
                outcomes.close()
    return []


def _on_dask(tasks: Sequence[Task], scheduler: Any) -> Outcomes:
    distributed = require("distributed", extra="dask", purpose="Running trials on a Dask cluster")
    _check_sendable(tasks)
    with contextlib.ExitStack() as stack:
        client = scheduler
        if not isinstance(client, distributed.Client):
            client = stack.enter_context(_connect(distributed, scheduler))
        futures = {client.submit(run_trial, task, pure=False): task for task in tasks}
        stack.callback(_cancel, client, futures)
        finished = distributed.as_completed(
            futures, loop=client.loop, with_results=True, raise_errors=False
        )
        while futures:
            _wait(client, finished)
            future, outcome = next(finished)
            task = futures.pop(future)
            # The cluster computes a result again if it is still held when its worker dies.
            future.release()
            if isinstance(outcome, BaseException):
                raise ClusterLostError("The cluster has closed, or has cancelled the study.")
            if not isinstance(outcome[1], BaseException):
                yield outcome
            elif isinstance(error := outcome[1], distributed.KilledWorker):
                yield task.key, Trial(seed=task.seed, status="failed", error=CRASHED)
            else:
                raise ComponentError(
                    f"The cluster could not run a trial ({type(error).__name__}: {error}). Its "
                    "scheduler and workers need the same netident and plugins as this machine."
                ) from error


def _cancel(client: Any, futures: Iterable[Any]) -> None:
    if client.status == "running":
        with contextlib.suppress(OSError):
            client.cancel(list(futures))


def _wait(client: Any, finished: Any) -> None:
    """Return once a task has finished. Raise if the cluster has nothing left to run one on."""
    seen = time.monotonic()
    while not finished.has_ready():
        time.sleep(_POLL_S)
        if (waited := time.monotonic() - seen) < _NO_WORKERS_S / 10:
            continue
        with contextlib.suppress(OSError):
            if client.status == "running" and client.nthreads():
                seen, waited = time.monotonic(), 0
        if waited > _NO_WORKERS_S:
            raise ClusterLostError(f"The cluster has had no workers for {_NO_WORKERS_S:g} s.")


def _connect(distributed: Any, address: Any) -> Any:
    # Given no address, Dask would start a cluster of its own.
    if not isinstance(address, str) or not address.rpartition(":")[2].isdigit():
        raise InputError(f"scheduler must be an address such as tcp://HOST:PORT, not {address!r}.")
    try:
        return distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
