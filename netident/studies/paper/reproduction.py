"""Running the experiments over seeds."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from importlib.util import find_spec
from typing import Any

import attrs

from netident.display.paper import TABLE_2, as_text
from netident.errors import InputError, unknown
from netident.studies.paper.experiments import EXPERIMENTS, Outcome
from netident.studies.paper.figures import summary
from netident.studies.running import worker_pool
from netident.support.checks import whole
from netident.support.extras import require
from netident.support.progress import progress, quiet

_MOST_SEEDS = 1000
_WORTH_WORKERS = 10


@attrs.frozen(eq=False, repr=False)
class Reproduction:
    """What `reproduce` found. It prints as tables.

    Attributes:
        outcomes: For each experiment, one outcome a seed, the stated seed first. Each has `seed`,
            `truth`, and the `Result`s `paper` and `default`.
    """

    outcomes: Mapping[str, tuple[Outcome, ...]]

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints: the tables' figures, and those of every seed."""
        found = {name: summary(name, draws) for name, draws in self.outcomes.items()}
        return {"format": 1, "experiments": found}

    def __repr__(self) -> str:
        return as_text(self.to_dict()["experiments"])


def chosen_experiments(names: Iterable[str] | str | None) -> list[str]:
    """Return the experiments that `names` stand for, in the paper's order; all if none."""
    groups = {name: [name] for name in EXPERIMENTS}
    groups |= {"figure-2": ["figure-2a", "figure-2b"], "table-2": list(TABLE_2)}
    wanted = set()
    for name in [names] if isinstance(names, str) else names or ():
        if name not in groups:
            raise InputError(unknown("experiment", name, groups))
        wanted.update(groups[name])
    return [name for name in EXPERIMENTS if name in wanted or not wanted]


def reproduce(
    experiments: Iterable[str] | str | None = None,
    *,
    seed: int = 0,
    seeds: int = 10,
    workers: int | None = None,
) -> Reproduction:
    """Run the paper's experiments with its method, and with the default pipeline on the same data.

    Args:
        experiments: Among `figure-2`, `figure-2a`, `figure-2b`, `figure-3`, `figure-4`, `figure-5`
            (p = 0.3), `figure-5-sparse` (p = 0.1) and `table-2` (both). All by default.
        seed: The first seed, whose draw is shown by itself.
        seeds: How many consecutive seeds the rates are taken over.
        workers: How many processes to use. By default one a core, if joblib is installed and there
            are enough draws.

    >>> list(reproduce("figure-2", seeds=1).outcomes)
    ['figure-2a', 'figure-2b']
    """
    names = chosen_experiments(experiments)
    first, count = whole("seed", seed, 0), whole("seeds", seeds, 1, _MOST_SEEDS)
    draws = [(name, first + k) for name in names for k in range(count)]
    outcomes: dict[str, tuple[Outcome, ...]] = dict.fromkeys(names, ())
    with progress("Reproducing") as show:
        for (name, _), outcome in zip(draws, _run_all(draws, workers), strict=True):
            outcomes[name] += (outcome,)
            show(f"{name}, {len(outcomes[name])} of {count} seeds")
    return Reproduction(outcomes)


def _run_all(draws: Sequence[tuple[str, int]], workers: int | None) -> Iterable[Outcome]:
    if workers is None:
        alone = len(draws) < _WORTH_WORKERS or find_spec("joblib") is None
    else:
        alone = whole("workers", workers, 1) == 1
    if alone:
        return itertools.starmap(_run, draws)
    joblib = require("joblib", extra="parallel", purpose="Running draws in parallel")
    pool = worker_pool(min(workers or joblib.cpu_count(), len(draws)), return_as="generator")
    return pool(joblib.delayed(_run)(*draw) for draw in draws)


def _run(name: str, seed: int) -> Outcome:
    with quiet():
        return EXPERIMENTS[name](seed)
