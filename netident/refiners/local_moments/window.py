"""The early samples of every run, arranged by sensor."""

import attrs
import numpy as np
from scipy.interpolate import make_interp_spline

from netident.refiners.local_moments.releases import Releases
from netident.values.base import Array


@attrs.frozen(eq=False)
class Batch:
    """Runs that share their times and their missing samples. A row is a (bin, state).

    Attributes:
        weights: (bins, grid), which takes a signal on the window's grid to the bins.
        values: (sensors, rows, runs), zero where nothing was seen.
        seen: (sensors, rows).
    """

    weights: Array
    values: Array
    seen: Array

    def sample(self, responses: Array) -> Array:
        """Take (..., grid, states, columns) to (..., rows, columns)."""
        *stack, grid, _, columns = responses.shape
        return (self.weights @ responses.reshape(*stack, grid, -1)).reshape(*stack, -1, columns)


@attrs.frozen(eq=False)
class Window:
    """What the chains are fitted to.

    Attributes:
        batches: The data.
        states: The states measured at any sensor.
        step: The spacing of the grid on which the model is computed; in steps if it is discrete.
        count: The number of points of that grid.
    """

    batches: tuple[Batch, ...]
    states: Array
    step: float
    count: int

    @property
    def sensors(self) -> int:
        """The number of measured nodes."""
        return len(self.batches[0].seen)


def cut(problem: Releases, scales: Array, bins: int, stride: int, *, centred: bool) -> Window:
    """Average the start of each run into `bins` of `stride` periods, each state over its scale.

    If `centred`, the mean over the sensors is taken off.
    """
    states = np.unique([channel.state for channel in problem.channels])
    clocks = [times / problem.dt for times in problem.times]
    clocks = [clock[: np.searchsorted(clock, bins * stride - 0.5)] for clock in clocks]
    exact = stride == 1 and all(np.allclose(c, np.rint(c), rtol=0, atol=1e-6) for c in clocks)
    if exact:
        spacing, count = 1.0, round(max(clock[-1] for clock in clocks)) + 1
    else:
        spacing, count = stride / 2, max(2 * bins + 1, 6)
    basis = make_interp_spline(spacing * np.arange(count), np.eye(count), k=1 if exact else 5)

    groups: dict[bytes, tuple[Array, Array, list[Array]]] = {}
    for clock, samples in zip(clocks, problem.samples, strict=True):
        _, firsts, sizes = np.unique((clock + 0.5) // stride, return_index=True, return_counts=True)
        # With this divisor every bin has the same noise, however many samples it holds.
        divisor = np.sqrt(sizes * stride)[:, None]
        weights = np.add.reduceat(basis(clock), firsts) / divisor
        binned = np.add.reduceat(samples[: len(clock)], firsts) / divisor
        values = _by_sensor(binned, problem, states, scales)
        seen = ~np.isnan(values)
        if centred:
            values -= np.nansum(values, axis=0) / np.maximum(seen.sum(axis=0), 1)
        group = groups.setdefault(clock.tobytes() + seen.tobytes(), (weights, seen, []))
        group[2].append(np.nan_to_num(values))
    batches = tuple(Batch(w, np.stack(runs, axis=-1), seen) for w, seen, runs in groups.values())
    return Window(batches, states, spacing * (1 if problem.unit.discrete else problem.dt), count)


def _by_sensor(binned: Array, problem: Releases, states: Array, scales: Array) -> Array:
    """Take (bins, channels) to (sensors, rows). Of a channel given twice, the first counts."""
    sensor = {node: index for index, node in enumerate(problem.measured)}
    values = np.full((len(sensor), len(binned), len(states)), np.nan)
    place = {state: index for index, state in enumerate(states)}
    for column, (node, state) in reversed(list(enumerate(problem.channels))):
        values[sensor[node], :, place[state]] = binned[:, column] / scales[state]
    return values.reshape(len(sensor), -1)
