"""The recording, cut into pieces that share one set of time functions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from netident.numerics.pencil import Pencil
from netident.values import Problem
from netident.values.base import Array

# Longer runs are cut, so that memory does not grow with the length.
_STRIP = 4096
_ROUNDING = 5e-16
# Columns that are zero or repeated in exact arithmetic need a ridge near the root of rounding.
_REDUNDANT = 1e-9


class Strip(NamedTuple):
    """Samples of one state, at the same times, in several channels and runs.

    Attributes:
        state: The state that the channels measure.
        rows: (T,) the samples' positions in their runs.
        steps: (T,) their times, in periods. Integers if they lie on the grid.
        channels: (C,) the columns.
        values: (T, C, R) the samples over each channel's scale, times `taper`.
        taper: (T,) the weight of each time.
    """

    state: int
    rows: Array
    steps: Array
    channels: Array
    values: Array
    taper: Array


class Batch(NamedTuple):
    """Runs with the same times and the same samples missing: one factorization serves them all."""

    runs: list[int]
    steps: Array
    strips: list[Strip]


class Data:
    """What the fit sees.

    Args:
        problem: The recording and the unit.
        samples: `problem.samples`, perhaps with some left out as NaN.
        columns: The channels to use.
        most: Thin each run to about this many samples.
        taper: Divide each time by this power of the signal's size then: 1 suits rounding, and 2
            a nonlinearity.

    Attributes:
        scale: (C,) what each channel was divided by.
        node: (C,) each channel's node, counted from 0 among the nodes used.
        lead: (nodes,) each node's first channel. Its gain is part of the mode shapes.
        extra: The other channels, which have a gain of their own.
        counts, energy: (C,) each channel's number of samples, and their sum of squares.
        count: The number of samples, over all channels.
        even: The start of each of `Problem.runs`, for the nodes' first channels.
        work: A running count of the arithmetic spent on fits, in rough seconds.
        distortion: The share of the signal that a nonlinear unit may add.
        rounding: The relative size below which a column of the fit counts as zero.
        span: The longest run's length, in periods.
    """

    def __init__(
        self,
        problem: Problem,
        samples: Sequence[Array],
        columns: Array,
        most: int | None = None,
        *,
        taper: int = 0,
    ) -> None:
        self.pencil = Pencil(problem.unit)
        self.discrete, self.undirected = problem.unit.discrete, problem.undirected
        self.dt = 1.0 if self.discrete else problem.dt
        self.columns, self.runs = columns, len(problem.samples)
        self.states = np.array([problem.channels[c].state for c in columns])
        labels = [problem.channels[c].node for c in columns]
        self.labels = list(dict.fromkeys(labels))
        self.node = np.array([self.labels.index(label) for label in labels])
        self.lead = np.unique(self.node, return_index=True)[1]
        self.extra = np.setdiff1d(np.arange(len(columns)), self.lead)
        self.scale = channel_scale(problem)[columns]

        alike: dict[bytes, list[int]] = {}
        for run, (times, values) in enumerate(zip(problem.times, samples, strict=True)):
            pattern = times.tobytes() + np.packbits(np.isnan(values[:, columns])).tobytes()
            alike.setdefault(pattern, []).append(run)
        self.batches = [self._cut(problem, samples, runs, most, taper) for runs in alike.values()]
        self.strips = [strip for batch in self.batches for strip in batch.strips]
        self.counts, self.energy = np.zeros((2, len(columns)))
        for strip in self.strips:
            self.counts[strip.channels] += strip.values[:, 0].size
            self.energy[strip.channels] += (strip.values**2).sum(axis=(0, 2))
        self.count = int(self.counts.sum())
        lead = columns[self.lead]
        self.even = [run[:_STRIP, lead] / self.scale[self.lead] for run in problem.runs]
        self.work = 0.0
        # A sensor's gain is unknown, so a large distortion may be no more than a large gain.
        self.distortion = min(problem.distortion, 0.03)
        if taper == 2:
            # The distortion is that of the largest samples, which now count least.
            weights = np.concatenate([strip.taper for strip in self.strips])
            self.distortion *= float(np.sqrt(weights.min() / weights.mean()))
        self.rounding = _REDUNDANT if _has_redundant_states(self.pencil, self.states) else _ROUNDING
        self.span = max(float(times[-1]) for times in problem.times) / problem.dt

    @property
    def resolution(self) -> float:
        """Roughly the least change in λ that makes a plain difference over a whole run."""
        return 1 / (self.pencil.gain * self.dt * self.span)

    def per_period(self, modes: Array) -> Array:
        """Return each mode's growth and turn in one period, as the logarithm of its multiplier."""
        return np.log(modes + 1e-300j) if self.discrete else modes * self.dt

    def _cut(
        self,
        problem: Problem,
        samples: Sequence[Array],
        runs: list[int],
        most: int | None,
        power: int,
    ) -> Batch:
        values = np.stack([samples[run][:, self.columns] for run in runs], axis=-1)
        values /= self.scale[:, None]
        steps = problem.times[runs[0]] / problem.dt
        if np.abs(steps - np.rint(steps)).max() < 1e-12 * steps[-1] + 1e-11:
            steps = np.rint(steps).astype(np.int64)
        present = ~np.isnan(values[:, :, 0])
        taper = np.ones(len(steps))
        if power:
            # The largest value nearby, so that a zero crossing does not count as precision.
            size = maximum_filter1d(
                np.abs(np.nan_to_num(values)).max(axis=(1, 2)), 3 + len(steps) // 10
            )
            taper = 1 / np.maximum(size, 1e-4 * size.max() + 1e-75) ** power
            values *= taper[:, None, None]
        if most is not None and len(steps) > most:
            # Dense at first, for fast modes, then ever sparser. The spacing is irregular, so that
            # nothing aliases.
            kept = np.geomspace(most / 20, len(steps) + most / 20 - 1, most) - most / 20
            present &= np.isin(np.arange(len(steps)), np.rint(kept))[:, None]
        alike: dict[tuple[int, bytes], list[int]] = {}
        for channel, state in enumerate(self.states):
            alike.setdefault((state, present[:, channel].tobytes()), []).append(channel)
        strips = []
        for (state, _), channels in alike.items():
            found = np.flatnonzero(present[:, channels[0]])
            for rows in np.array_split(found, -(-len(found) // _STRIP)) if len(found) else ():
                part = values[rows][:, channels]
                strips.append(
                    Strip(state, rows, steps[rows], np.array(channels), part, taper[rows])
                )
        return Batch(runs, steps, strips)


def _has_redundant_states(pencil: Pencil, states: Array) -> bool:
    """Tell whether the unit has a mode that the coupling cannot move or the sensors cannot see."""
    generic = pencil.A / pencil.rate - (0.618 + 0.414j) * pencil.D / pencil.gain
    vectors = np.linalg.eig(generic).eigenvectors
    return bool(len(pencil.fixed) or (np.abs(vectors[states]).max(axis=0) < 1e-9).any())


def channel_scale(problem: Problem) -> Array:
    """Return each channel's standard deviation; its size if it is constant; 0 if it is zero."""
    joined = np.concatenate(problem.samples)
    joined[:, np.isnan(joined).all(axis=0)] = 0
    size = np.nanmax(np.abs(joined), axis=0)
    spread = np.nanstd(joined / np.where(size > 0, size, 1), axis=0)
    return size * np.where(spread > 1e-12, spread, 1)
