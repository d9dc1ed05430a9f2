"""The default pipeline's figures beside their floors. Run it after every change to a stage.

    python tests/benchmarks/bench_floors.py [--scenario NAME]... [--seeds 20-39] [--workers N]

It exits with 1 if a figure is past its limit. A floor is the figure in docs/figures.md less its
sampling error, which is that of the recorded seeds and of this run's together.
"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import click
import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import netident as ni

# The chance that one figure of an unchanged pipeline falls below its floor on fresh seeds.
# A smaller one would let a real loss of ten points pass.
FALSE_ALARM = 0.005
# The recorded shares are rounded to a whole per cent, or finer.
ROUNDING = 0.005


class Figures(NamedTuple):
    """What was recorded for one scenario.

    Attributes:
        recovered: The mean share of the true eigenvalues that were found.
        sd: Its standard deviation over seeds.
        coverage: The share of all values that lay within 3 standard errors of a true one.
        seeds: How many seeds these are from.
        median: A floor on the median |error| / stderr, which padded error bars fall below.
        worst: A ceiling on the largest |error| / stderr.
        scenario: A spec or a `Scenario`, if the table's key is not a built-in one.
    """

    recovered: float
    sd: float
    coverage: float
    seeds: int = 20
    median: float | None = None
    worst: float | None = None
    scenario: Any = None


# What the errors of an imperfect, driven or ambient recording must keep to.
TIGHT = {"median": 0.3, "worst": 10.0}

RECORDED = {
    "paper-1": Figures(0.38, 0.12, 0.99),
    "paper-2": Figures(1.00, 0.00, 1.00),
    "damped": Figures(0.92, 0.13, 0.98),
    "ringing": Figures(0.92, 0.11, 0.995),
    "leaky": Figures(1.00, 0.00, 0.99),
    "karate": Figures(0.94, 0.02, 0.998),
    "brusselator": Figures(0.07, 0.05, 1.00),
    "overdamped-25": Figures(0.15, 0.06, 1.00),
    "overdamped-100": Figures(0.07, 0.02, 0.99),
    "clean": Figures(1.00, 0.00, 0.99, **TIGHT),
    "coloured": Figures(1.00, 0.00, 1.00, **TIGHT),
    "drift": Figures(1.00, 0.00, 0.99, **TIGHT),
    "hum": Figures(1.00, 0.00, 0.99, **TIGHT),
    "shaken": Figures(0.65, 0.18, 0.96, **TIGHT),
    "clipped": Figures(1.00, 0.00, 0.99, **TIGHT),
    "pretrigger": Figures(1.00, 0.00, 0.98, **TIGHT),
    "filtered": Figures(1.00, 0.00, 1.00, **TIGHT),
    "skewed": Figures(1.00, 0.00, 1.00, **TIGHT),
    "damping-wrong": Figures(1.00, 0.00, 0.99, **TIGHT),
    "damping-spread": Figures(0.99, 0.03, 1.00, worst=10.0),
    "stiffness-spread": Figures(1.00, 0.00, 0.98, worst=10.0),
    "probed": Figures(0.85, 0.08, 0.98, **TIGHT),
    "swept": Figures(0.92, 0.08, 1.00, **TIGHT),
    "heated": Figures(0.62, 0.18, 0.95, **TIGHT),
    "probed-shaken": Figures(0.88, 0.10, 1.00, **TIGHT),
    "murmur": Figures(0.84, 0.14, 0.99, **TIGHT),
    "uneven": Figures(0.78, 0.13, 0.96, **TIGHT),
}


def share_floor(share, recorded, count):
    """Return the floor on a share of `count` values, after `share` was seen among `recorded`.

    The count of misses is beta-binomial, from Jeffreys' prior. Unlike a standard error, this
    leaves room when none was seen.
    """
    misses = (1 - share) * recorded
    return (
        1 - stats.betabinom.isf(FALSE_ALARM, count, misses + 0.5, recorded - misses + 0.5) / count
    )


def recovered_floor(figures, seeds, true):
    """Return the floor on the mean over `seeds` problems, each with `true` eigenvalues."""
    if not figures.sd:
        return share_floor(figures.recovered, figures.seeds * true, round(seeds * true))
    error = figures.sd * math.sqrt(1 / figures.seeds + 1 / seeds)
    return figures.recovered - ROUNDING - stats.t.isf(FALSE_ALARM, figures.seeds - 1) * error


def trial(name, seed):
    """Return one problem's score, and |error| / stderr of each value that the result reports."""
    source = RECORDED[name].scenario or name
    draw = (ni.studies.scenario(source) if isinstance(source, str) else source).draw(seed)
    with threadpool_limits(1):
        result = ni.identify(draw.recording, draw.unit, **draw.known)
    score = ni.studies.score(result, draw.truth, tolerance=draw.tolerance, leeway=5)
    errors = np.abs(result.eigenvalues[:, None] - draw.truth).min(axis=1)
    known = (result.stderr > 0) & (result.status != "unreliable")
    return score, errors[known] / result.stderr[known]


def row(name, trials):
    """Return a scenario's line for docs/figures.md."""
    scores, ratios = zip(*trials, strict=True)
    ratios, recovered = np.concatenate(ratios), [score.recovered for score in scores]
    cells = [
        f"{100 * np.mean(recovered):.0f} ± {100 * np.std(recovered, ddof=1):.0f} %",
        f"{sum(score.false > 0 for score in scores)} of {len(scores)}",
        f"{100 * np.mean(ratios < 3):.1f} %",
        f"{np.median(ratios):.2f}",
        f"{ratios.max(initial=0):.1f}",
    ]
    return f"| `{name}` | {' | '.join(cells)} |"


def judge(figures, trials):
    """Yield each figure's name, value, limit, and whether it keeps to it. None is no limit."""
    scores, ratios = zip(*trials, strict=True)
    ratios, seeds = np.concatenate(ratios), len(scores)
    recovered = np.mean([score.recovered for score in scores])
    floor = max(0, recovered_floor(figures, seeds, np.mean([score.true for score in scores])))
    yield "recovered", recovered, floor, recovered >= floor - 1e-12
    if count := sum(score.with_errors for score in scores):
        coverage = sum(score.covered for score in scores) / count
        # The recorded run is taken to have reported as many values a seed as this one.
        floor = share_floor(figures.coverage, count * figures.seeds / seeds, count)
        yield "coverage", coverage, floor, coverage >= floor - 1e-12
    else:
        yield "coverage", math.nan, None, not any(score.reported for score in scores)
    median, worst = (np.median(ratios), ratios.max()) if len(ratios) else (math.nan, math.nan)
    yield (
        "median |error|/stderr",
        median,
        figures.median,
        figures.median is None or median >= figures.median,
    )
    yield (
        "worst |error|/stderr",
        worst,
        figures.worst,
        figures.worst is None or worst <= figures.worst,
    )


def as_seeds(context, parameter, text):
    first, dash, last = text.partition("-")
    if first.isdecimal() and (last.isdecimal() or not dash):
        seeds = range(int(first), int(last) + 1) if dash else range(int(first))
        if seeds:
            return seeds
    raise click.BadParameter("Give a count such as 20, or a range such as 20-39.")


@click.command(help=__doc__)
@click.option(
    "--scenario",
    "names",
    multiple=True,
    type=click.Choice(list(RECORDED)),
    help="Repeat it for several. By default all.",
)
@click.option("--seeds", default="20", callback=as_seeds, help="A count, or a range such as 20-39.")
@click.option("--workers", type=click.IntRange(1), help="Processes. By default one a core.")
def main(names, seeds, workers):
    failures, rows = 0, []
    print(f"{'scenario':16}{'figure':23}{'measured':>9}{'limit':>9}")
    with ProcessPoolExecutor(workers) as pool:
        runs = {
            n: pool.map(trial, [n] * len(seeds), seeds) for n in dict.fromkeys(names or RECORDED)
        }
        for name, trials in runs.items():
            rows.append(row(name, trials := list(trials)))
            for figure, value, limit, kept in judge(RECORDED[name], trials):
                shown = "-" if limit is None else f"{limit:.3f}"
                verdict = "" if kept else "  FAILS"
                print(f"{name:16}{figure:23}{value:9.3f}{shown:>9}{verdict}", flush=True)
                failures += not kept
    print(*rows, sep="\n")
    print(f"Past their limits, on seeds {seeds[0]} to {seeds[-1]}: {failures or 'none'}")
    sys.exit(1 if failures else 0)


if __name__ == "__main__":
    main()
