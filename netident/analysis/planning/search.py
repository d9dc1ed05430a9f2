"""From one recording to a better one, by the change that gains most for its cost."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from netident.analysis.planning.experiment import Experiment
from netident.analysis.planning.forecast import Forecast, Forecaster
from netident.errors import InputError
from netident.networks import Network
from netident.values.base import Array

# Operations that a search may take: about half a minute.
BUDGET = 3e11
# The search ends once fewer eigenvalues than this are missing, on average.
ENOUGH = 0.25
# A sensor is taken to cost as much as doubling the data twice.
_SENSOR_COST = 2.0
_LEAST_GAIN = 0.02
# How many of the most promising nodes are tried for an input.
_PLACES = 3
# An unstable network may grow by e to this power: beyond it, no unit stays linear.
MOST_GROWTH = 3.0

Step = tuple[str, Forecast]


class Limits(NamedTuple):
    """What a recommendation may ask for."""

    sensors: int
    runs: int
    samples: int
    dt: float
    duration: float


def round_periods(dt: float, direction: int) -> Iterator[float]:
    """Yield periods of 1, 2 or 5 times a power of ten: ever longer (+1) or shorter (−1) ones."""
    power = int(np.floor(np.log10(dt)))
    ladder = [float(f"{d}e{p}") for p in range(power - 6, power + 7) for d in (1, 2, 5)]
    return (p for p in ladder[::direction] if (p / dt) ** direction > 1.2)


def best_nodes(
    graph: Network, taken: list[int], weights: Array | None = None, *, left: bool = False
) -> list[int]:
    """Rank the free nodes by how much they add to what is seen of each (`left`) eigenvector.

    `weights` has one entry for each eigenvalue of L, in sorted order.
    """
    laplacian = graph.laplacian().toarray()
    values, vectors = np.linalg.eig(laplacian.T if left else laplacian)
    # The projector's share at a node is the same for any basis of a repeated eigenvalue.
    same = np.abs(values[:, None] - values) <= 1e-9 * np.abs(values).max()
    power = np.empty(vectors.shape)
    for i, group in enumerate(same):
        power[:, i] = np.sum(np.abs(np.linalg.qr(vectors[:, group])[0]) ** 2, axis=1) / group.sum()
    power = power[:, np.argsort(values.astype(complex))]
    gain = np.log(power + power[taken].sum(axis=0) + 1e-12)
    score = gain.sum(axis=1) if weights is None else gain @ weights
    return [int(k) for k in np.argsort(-score.round(6), kind="stable") if k not in taken]


class Search:
    """A greedy search. It moves the inputs too, if they are `movable`.

    `cut_short` tells whether its budget kept it from trying something.
    """

    def __init__(
        self, forecaster: Forecaster, limits: Limits, show: Callable[[str], None], *, movable: bool
    ) -> None:
        self.forecaster, self.limits, self.show, self.movable = forecaster, limits, show, movable
        self.cut_short = False
        self._left = BUDGET
        self._tried: dict[tuple[Any, ...], Forecast] = {}

    def improve(self, start: Forecast) -> list[Step]:
        """Return the changes worth making, in at most four steps."""
        path = [start]
        while path[-1].missing > ENOUGH:
            self.show(f"{path[-1].missing:.1f} eigenvalues left after {len(path) - 1} changes")
            better = self._retimed(path[-1]) or self._moved(path[-1]) or self._enlarged(path[-1])
            if better is None:
                break
            path.append(better)
        # What comes after the last real gain is not worth recording.
        least = min(forecast.missing for forecast in path)
        enough = ENOUGH if least <= ENOUGH else least + ENOUGH
        best = next(forecast for forecast in path if forecast.missing <= enough)
        return self._steps(start, self._trimmed(start.experiment, best, max(least, best.missing)))

    def _trimmed(self, first: Experiment, best: Forecast, allowed: float) -> Forecast:
        """Take back the samples and runs that a later sensor has made needless."""
        for setting in ("samples", "runs"):
            while (now := getattr(best.experiment, setting)) > getattr(first, setting):
                less = max(now // 2, getattr(first, setting))
                tried = self._try(best.experiment, **{setting: less})
                if tried is None or tried.missing > allowed:
                    break
                best = tried
        return best

    def _steps(self, start: Forecast, best: Forecast) -> list[Step]:
        first, last, graph = start.experiment, best.experiment, self.forecaster.graph
        added = len(last.positions(graph)) - len(first.positions(graph))
        timing = []
        if last.dt != first.dt:
            timing.append(f"a {'shorter' if (last.dt or 1) < (first.dt or 1) else 'longer'} period")
        if last.samples != first.samples:
            timing.append("more samples")
        sensors = "one more sensor" if added == 1 else f"{added} more sensors"
        changes: list[tuple[str, dict[str, Any]]] = [
            (", ".join(timing), {"dt": last.dt, "samples": last.samples}),
            (sensors, {"sensors": last.sensors}),
            ("more runs", {"runs": last.runs}),
        ]
        # A timing that pays only with more sensors goes last, so that no step looks like a loss.
        if timing and self._known(attrs.evolve(first, **changes[0][1])).missing > start.missing:
            changes.append(changes.pop(0))
        changes.insert(0, ("push elsewhere", {"input_channels": last.input_channels}))
        steps, now = [], first
        for name, settings in changes:
            if _key(changed := attrs.evolve(now, **settings)) != _key(now):
                now = changed
                steps.append((name, self._known(now)))
        return steps

    def _known(self, experiment: Experiment) -> Forecast:
        if _key(experiment) not in self._tried:
            self._tried[_key(experiment)] = self.forecaster.forecast(experiment)
        return self._tried[_key(experiment)]

    def _try(self, now: Experiment, **changes: Any) -> Forecast | None:
        """Return the forecast of a changed recording, or None if it is past a limit."""
        try:
            changed = attrs.evolve(now, **changes)
            if _duration(changed) > max(self.limits.duration, _duration(now)):
                return None
            if (changed.dt or 1) < min(self.limits.dt, now.dt or 1):
                return None
            if _key(changed) not in self._tried:
                if (work := self.forecaster.work(changed)) > self._left:
                    self.cut_short = True
                    return None
                self._left -= work
            return self._known(changed)
        except InputError:
            self.cut_short = True
            return None

    def _retimed(self, now: Forecast) -> Forecast | None:
        """Change the period alone, which costs nothing, for as long as that helps."""
        dt = now.experiment.dt
        if dt is None or self.forecaster.unit.discrete:
            return None
        for direction in (-1, 1):
            best = now
            for period in round_periods(dt, direction):
                # Among aliased periods the deficit is flat, so it shows no way out.
                aliased = any(
                    self.forecaster.aliased(s, period).any() for s in self.forecaster.spectra
                )
                if aliased and direction < 0:
                    continue
                tried = None if aliased else self._try(now.experiment, dt=period)
                if tried is None or not _gains(best, tried):
                    break
                best = tried
            if best is not now:
                return best
        return None

    def _moved(self, now: Forecast) -> Forecast | None:
        """Move one input to a node that stirs the unresolved modes more, which costs nothing."""
        if not self.movable:
            return None
        graph, nodes = self.forecaster.graph, now.experiment.input_channels
        rows, best = [graph.labels.index(node) for node in nodes], now
        # An input reaches a mode through its left eigenvector, as a sensor does through its right.
        for k in range(len(nodes)):
            ranked = best_nodes(graph, rows[:k] + rows[k + 1 :], self._lacking(now), left=True)
            for row in ranked[:_PLACES]:
                moved = (*nodes[:k], graph.labels[row], *nodes[k + 1 :])
                tried = self._try(now.experiment, input_channels=moved)
                best = tried if tried and _gains(best, tried) else best
        return None if best is now else best

    def _lacking(self, now: Forecast) -> Array:
        """Return how far each eigenvalue of a fixed network is from being resolved."""
        values, distinct = self.forecaster.graph.eigenvalues(), self.forecaster.spectra[0]
        return np.mean(now.excess, axis=0)[np.abs(values[:, None] - distinct).argmin(axis=1)]

    def _enlarged(self, now: Forecast) -> Forecast | None:
        found = [
            ((now.deficit - tried.deficit) / cost, tried)
            for cost, changes in self._moves(now)
            if (tried := self._try(now.experiment, **changes)) and _gains(now, tried)
        ]
        return max(found, key=lambda option: option[0])[1] if found else None

    def _moves(self, now: Forecast) -> Iterator[tuple[float, dict[str, Any]]]:
        """Yield each way to record more, with its cost in doublings of the data."""
        experiment, limits, graph = now.experiment, self.limits, self.forecaster.graph
        # A network that is kept moving tells as much in one long run as in several short ones.
        repeats = experiment.spread or experiment.samples >= limits.samples
        if repeats and (runs := min(2 * experiment.runs, limits.runs)) > experiment.runs:
            yield np.log2(runs / experiment.runs), {"runs": runs}
        if (samples := min(2 * experiment.samples, limits.samples)) > experiment.samples:
            cost = np.log2(samples / experiment.samples)
            yield cost, {"samples": samples}
            if experiment.dt is not None and not self.forecaster.unit.discrete:
                period = next(round_periods(experiment.dt, -1))
                yield cost, {"samples": samples, "dt": period}
        taken = experiment.positions(graph)
        if len(taken) < min(limits.sensors, graph.nodes):
            if self.forecaster.fixed:
                free = best_nodes(graph, taken, self._lacking(now))[:2]
            else:
                free = [next(row for row in range(graph.nodes) if row not in taken)]
            for row in free:
                sensors = tuple(graph.labels[k] for k in (*taken, row))
                yield _SENSOR_COST, {"sensors": sensors}


def _key(experiment: Experiment) -> tuple[Any, ...]:
    names = ("dt", "samples", "runs", "sensors", "input_channels")
    return tuple(getattr(experiment, name) for name in names)


def _duration(experiment: Experiment) -> float:
    return (experiment.dt or 1) * (experiment.samples - 1)


def _gains(before: Forecast, after: Forecast) -> bool:
    # Eigenvalues that are out of reach must not make a gain for the others look small.
    return after.deficit < before.deficit - _LEAST_GAIN * min(before.deficit, before.missing)
