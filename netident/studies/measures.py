"""The measures of a study: what each takes from a trial, and how sure it is over seeds."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from netident.errors import InputError, unknown
from netident.studies.scoring import Score
from netident.studies.trial import Trial
from netident.values.base import Array

CONFIDENCE = 0.95
_RESAMPLES = 1000
_MOST_AT_ONCE = 2_000_000

Figures = Callable[[Trial], Sequence[float]]


class Measure(NamedTuple):
    """A figure over all seeds, with the spread of each seed's own figure.

    Attributes:
        value: The figure.
        sd: The standard deviation over seeds. None for a single seed.
        low: The lower quartile over seeds.
        high: The upper quartile over seeds.
    """

    value: float
    sd: float | None
    low: float
    high: float


class Interval(NamedTuple):
    """A figure with its 95 % confidence interval.

    Attributes:
        value: The figure.
        low: The interval's lower end. None for a maximum, and where all seeds agree or there is
            but one, since their scatter then says nothing.
        high: Its upper end, likewise.
    """

    value: float
    low: float | None = None
    high: float | None = None


class Definition(NamedTuple):
    """A measure is a statistic of the figures of all trials together.

    Attributes:
        title: Its heading in a table.
        figures: What a trial contributes, which may be nothing.
        statistic: It ignores NaN, and takes `axis`.
        share: Whether it lies between 0 and 1.
    """

    title: str
    figures: Figures
    statistic: Callable[..., Any] = np.nanmedian
    share: bool = False


def _of(part: str, figures: Callable[[Score], Sequence[float]]) -> Figures:
    return lambda trial: figures(score) if (score := getattr(trial, part)) else []


def _median(figures: Sequence[float]) -> list[float]:
    return [float(np.median(figures))] if figures else []


def _covered(score: Score) -> list[float]:
    return [1.0] * score.covered + [0.0] * (score.with_errors - score.covered)


def _known(figure: float | None) -> list[float]:
    return [] if figure is None else [figure]


def _share(title: str, figures: Figures) -> Definition:
    return Definition(title, figures, np.nanmean, share=True)


MEASURES = {
    "recovered": _share("recovered", lambda t: [t.score.recovered if t.score else 0.0]),
    "false": Definition("false", _of("score", lambda s: [s.false]), np.nanmean),
    "with_false": _share("with false", _of("score", lambda s: [s.false > 0])),
    "error_ratio": Definition("error/bound", _of("score", lambda s: _median(s.error_ratios))),
    "stderr_ratio": Definition("stderr/bound", _of("score", lambda s: _median(s.stderr_ratios))),
    "coverage": _share("coverage", _of("score", _covered)),
    "z_median": Definition("error/stderr", _of("score", lambda s: s.z_scores)),
    "z_worst": Definition("worst", _of("score", lambda s: s.z_scores), np.nanmax),
    "moment_error": Definition("M1 error", lambda t: _known(t.moment_error)),
    "seconds": Definition("seconds", lambda t: _known(t.seconds)),
    "modes_recovered": _share("modes recovered", _of("modes", lambda s: [s.recovered])),
    "mode_error": Definition("mode error", _of("modes", lambda s: _median(s.errors))),
    "mode_coverage": _share("mode coverage", _of("modes", _covered)),
    "mode_z_median": Definition("mode error/stderr", _of("modes", lambda s: _median(s.z_scores))),
}


def definition(name: str) -> Definition:
    """Return the measure called `name`, or list the valid names."""
    if name not in tuple(MEASURES):
        raise InputError(unknown("measure", name, MEASURES))
    return MEASURES[name]


def check_measures(names: Sequence[str]) -> None:
    """Raise unless each of `names` is a measure's."""
    for name in names:
        definition(name)


def measure(name: str, trials: Sequence[Trial]) -> Measure | None:
    """Return a measure with its spread, or None if no trial has it."""
    kind = definition(name)
    if not (figures := list(filter(None, map(kind.figures, trials)))):
        return None
    table = _table(figures)
    each = kind.statistic(table, axis=1)
    sd = float(np.std(each, ddof=1)) if len(each) > 1 else None
    return Measure(float(kind.statistic(table)), sd, *np.percentile(each, [25, 75]).tolist())


def interval(name: str, trials: Sequence[Trial]) -> Interval | None:
    """Return a measure with its confidence interval, or None if no trial has it."""
    from scipy.stats import binomtest

    kind = definition(name)
    if not (figures := list(filter(None, map(kind.figures, trials)))):
        return None
    table = _table(figures)
    value = float(kind.statistic(table))
    if len(table) < 2 or kind.statistic is np.nanmax:
        return Interval(value)
    if name == "with_false":
        # The exact interval holds even where no seed has a false value, as is hoped.
        ends = binomtest(int(table.sum()), len(table)).proportion_ci(CONFIDENCE)
        return Interval(value, float(ends.low), float(ends.high))
    if kind.statistic is np.nanmedian and np.nanmin(table) > 0:
        # Errors and times scatter by factors.
        factor = float(np.exp(min(_half_width(kind, np.log(table)), 100)))
        return _between(value, value / factor, value * factor)
    half = _half_width(kind, table)
    return _between(value, max(value - half, 0.0), min(value + half, 1.0 if kind.share else np.inf))


def difference(name: str, trials: Sequence[Trial], baseline: Sequence[Trial]) -> Interval | None:
    """Return a measure less the baseline's, over the seeds for which both have it."""
    kind = definition(name)
    own, other = ({t.seed: kind.figures(t) for t in side} for side in (trials, baseline))
    if not (seeds := [seed for seed in own if own[seed] and other.get(seed)]):
        return None
    first, second = (_table([figures[seed] for seed in seeds]) for figures in (own, other))
    value = float(kind.statistic(first) - kind.statistic(second))
    if len(seeds) < 2 or kind.statistic is np.nanmax:
        return Interval(value)
    half, most = _half_width(kind, first, second), 1.0 if kind.share else np.inf
    return _between(value, max(value - half, -most), min(value + half, most))


def _between(value: float, low: float, high: float) -> Interval:
    return Interval(value) if math.isclose(low, high) else Interval(value, low, high)


def _table(figures: Sequence[Sequence[float]]) -> Array:
    """Return (seeds, most figures), padded with NaN."""
    table = np.full((len(figures), max(map(len, figures))), np.nan)
    for line, own in zip(table, figures, strict=True):
        line[: len(own)] = own
    return table


def _half_width(kind: Definition, table: Array, baseline: Array | None = None) -> float:
    """Return Student's t times the bootstrap's standard error, for a statistic or a difference.

    Whole seeds are resampled, since the values of one seed share its noise. The bootstrap's own
    percentiles would be far too narrow for the few seeds that many studies have.
    """
    from scipy import stats

    def statistic(seeds: Array, axis: int) -> Array:
        def of(figures: Array) -> Array:
            return kind.statistic(figures[seeds].reshape(*seeds.shape[:axis], -1), axis=axis)

        return of(table) if baseline is None else of(table) - of(baseline)

    count = len(table)
    found = stats.bootstrap(
        (np.arange(count),),
        statistic,
        n_resamples=_RESAMPLES,
        batch=1 + _MOST_AT_ONCE // table.size,
        method="percentile",
        random_state=np.random.default_rng(0),
    )
    # The bootstrap's variance divides by the count, where the unbiased one divides by one less.
    error = found.standard_error * np.sqrt(count / (count - 1))
    return float(stats.t.ppf((1 + CONFIDENCE) / 2, count - 1) * error)
