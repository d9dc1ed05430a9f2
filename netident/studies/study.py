"""Pipelines × scenarios × seeds."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from netident.errors import InputError
from netident.io.atomic import PathLike
from netident.studies.baseline import differences
from netident.studies.comparison import Comparison
from netident.studies.grid import Source, as_seeds, cells
from netident.studies.identity import Digests
from netident.studies.journal import Journal
from netident.studies.methods import STAGES, combine, listed
from netident.studies.reading import read_scenarios
from netident.studies.rows import Row
from netident.studies.running import CRASHED, ClusterLostError, run_tasks
from netident.studies.scenarios import scenario
from netident.studies.trial import Task, Trial
from netident.support.checks import whole
from netident.support.text import printable

DEFAULT_SCENARIOS = ("paper-2", "damped", "ringing", "leaky")
_MAX_WORKERS = 1024


def compare(
    pipelines: Any = None,
    scenarios: Any = None,
    *,
    seeds: int | Sequence[int] = 5,
    estimators: Any = None,
    solvers: Any = None,
    filters: Any = None,
    refiners: Any = None,
    sweep: Mapping[str, Any] | None = None,
    baseline: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    journal: PathLike | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Run every pipeline on every scenario for every seed, and score the answers.

    Args:
        pipelines: A list of presets' names or TOML files, `Pipeline`s, single components or
            mappings of slots; or a mapping from names to those. Each scenario gives its own unit.
            If nothing at all is chosen, the presets `default` and `paper`.
        scenarios: Their names, specs such as `ringing:noise=0.3`, TOML files, `Scenario`s and
            `Recorded`s. By default paper-2, damped, ringing and leaky.
        seeds: How many seeds, counted from 0, or the seeds themselves.
        estimators: Specs or instances, each tried in that slot of each pipeline. With no
            `pipelines` and no `refiners`, each runs both without and with the default refiner.
        solvers: Likewise.
        filters: Likewise.
        refiners: Likewise. `"none"` runs without one.
        sweep: Values for a scenario's settings (`noise`) or any component's options
            (`estimator.order`, `dynamics.damping`, `network.nodes`). Every combination is run.
        baseline: What to take paired differences from: a pipeline's name, a preset, a component's
            spec, `PIPELINE/REFINER`, or a point of the sweep such as `noise=0.1`.
        workers: How many processes joblib uses. By default all cores, if joblib is installed.
        scheduler: The address of a Dask scheduler, or a client, to use instead.
        journal: A file in which each finished trial is kept at once. Trials of this study that it
            holds already are not run again. Given a folder, the study has a file of its own
            there, which is removed once the study is finished.
        progress: Whether to draw a bar on standard error. By default, only on a terminal.

    >>> study = compare(scenarios="leaky", estimators="exact", refiners="none", seeds=2, workers=1)
    >>> study.rows[0].recovered.value
    1.0
    """
    numbers = as_seeds(seeds)
    if workers is not None:
        whole("workers", workers, 1, _MAX_WORKERS)
        if scheduler is not None:
            raise InputError("Give workers or scheduler, not both: a cluster has its own workers.")
    choices = dict(zip(STAGES, (estimators, solvers, filters, refiners), strict=True))
    sources = [s for entry in listed(scenarios) or DEFAULT_SCENARIOS for s in _sources(entry)]
    grid = cells(sources, combine(pipelines, choices), sweep or {}, len(numbers))
    if baseline is not None:
        # A misspelt name should stop the study before its trials.
        differences([Row.of(cell, ()) for cell in grid], baseline)

    digests = Digests()
    parts = {id(part): part for cell in grid for part in (cell.source, cell.method.stages)}
    known = {key: digests.of(part) for key, part in parts.items()}
    wanted = [
        [
            Task(f"{known[id(c.source)]}-{known[id(c.method.stages)]}-{s}", c.source, c.method, s)
            for s in c.seeds(numbers)
        ]
        for c in grid
    ]
    tasks = {task.key: task for row in wanted for task in row}
    passing = journal is not None and Path(journal).is_dir()
    if journal is not None and passing:
        journal = Path(journal) / f"compare-{digests.of(sorted(tasks))}.jsonl"
    book = None if journal is None else Journal(journal)
    done = _finish(tasks, book, workers, scheduler, progress)
    if book is not None and passing:
        book.path.unlink(missing_ok=True)
    rows = (Row.of(c, [done[t.key] for t in row]) for c, row in zip(grid, wanted, strict=True))
    return Comparison(tuple(rows), baseline)


def _sources(entry: Any) -> list[Source]:
    if isinstance(entry, Source):
        return [entry]
    if isinstance(entry, os.PathLike) or str(entry).lower().endswith(".toml"):
        return read_scenarios(entry)
    if not isinstance(entry, str):
        raise InputError(
            "A scenario must be a built-in name, a TOML file, a Scenario or a Recorded, "
            f"not {type(entry).__name__}."
        )
    return [scenario(entry)]


def _finish(
    tasks: Mapping[str, Task],
    book: Journal | None,
    workers: int | None,
    scheduler: Any,
    progress: bool | None,
) -> dict[str, Trial]:
    """Return the trial of every task, from the journal or by running it."""
    done, others = ({}, 0) if book is None else book.read(tasks)
    if book is not None and progress is not False:
        where = printable(book.path)
        if done:
            _say(f"Resuming: {len(done)} of {len(tasks)} trials are in {where}.")
        if others:
            _say(f"Ignoring {others} trials in {where}: their settings, data or code differ.")
    # Seed by seed, so that the time left is estimated from a fair sample of the cells.
    pending = sorted((t for t in tasks.values() if t.key not in done), key=lambda t: t.seed)
    outcomes = run_tasks(pending, workers, scheduler)
    with _bar(len(tasks), len(done), progress) as advance, contextlib.closing(outcomes):
        try:
            for key, trial in outcomes:
                # A process may die for a passing reason, so such a trial is run again on resuming.
                if book is not None and trial.error != CRASHED:
                    book.add(key, trial)
                done[key] = trial
                advance()
        except ClusterLostError as error:
            resume = (
                "Give a journal (--journal, journal=) to be able to resume a study."
                if book is None
                else "To resume, start the workers and run the same study again."
            )
            error.args = (f"{error} {len(done)} of {len(tasks)} trials were finished. {resume}",)
            raise
    return done


def _say(message: str) -> None:
    print(message, file=sys.stderr)


@contextlib.contextmanager
def _bar(total: int, finished: int, wanted: bool | None) -> Iterator[Callable[[], None]]:
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter if wanted is None else wanted):
        yield lambda: None
        return
    columns = (
        progress.TextColumn("Trials"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console, refresh_per_second=2) as bar:
        task = bar.add_task("", total=total, completed=finished)
        yield lambda: bar.advance(task)
