"""What is fitted: the channels in use, the unit in samples as its unit of time, and the batches."""

import copy
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from netident.numerics.pencil import Pencil
from netident.refiners.likelihood.batches import Batch, TimeBatch
from netident.signals.series import spaced
from netident.support.arrays import Array
from netident.values import Linearization, Problem

# Each node adds parameters to every mode. Past so many, the others are fitted afterwards. Shaking
# correlates every pair of channels, so its cost grows far faster.
_MOST_NODES = {"free": 40, "driven": 12, "ambient": 12}
# Filled samples lack their random part. Past this share of them, that distorts a spectrum.
_MOST_FILLED = 0.2
_ROUNDING = 5e-16
# Columns that are zero or repeated in exact arithmetic need a ridge near the root of rounding.
_REDUNDANT = 1e-9
# Rounding builds up by about this much a sample.
_BUILD_UP = 5e-18
# A sensor's gain is unknown, so a distortion above this may be no more than a large gain.
_CREDIBLE_DISTORTION = 0.03
_START_SAMPLES = 4096
# A mode that grows by e to the first power over a run would be fitted to the last sample alone. In
# an ambient record none grows, and the second is what the error of a mode at rest may amount to.
_GROWTH = (30.0, 5.0)
# A pole that moves this far in a sample leaves no trace of where it is.
_TOO_FAST = 30.0


class Matrices(NamedTuple):
    """A unit's A and D."""

    A: Array
    D: Array


class Data:
    """A problem, as the fit sees it.

    Attributes:
        columns: (C,) the channels that are fitted.
        scale: (C,) what each was divided by.
        states, derivatives: (C,) what each measures.
        node: (C,) each one's node, counted from 0 among the nodes used.
        lead: (nodes,) each node's first channel. Its gain is part of the mode shapes.
        pencil: The unit, with a sample as the unit of time and its states balanced.
        free: Whether the recording is a free decay. Otherwise it is taken as stationary.
        width: m, or 2m if an input can feed through to a channel.
        span: The longest run's length, in samples.
        band: The lowest and the highest frequency to fit, in radians a sample.
        distortion: The share of the signal that a nonlinear unit may add.
        rounding: The relative size below which a column of the fit counts as zero.
        precision: The relative size below which a residual counts as zero.
        batches: The samples.
        corrections: What terms have taken off them, as `ModelTerm.correction` gives it.
        work: A running count of the arithmetic spent on fits, in rough seconds.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.discrete = problem, problem.unit.discrete
        self.dt = 1.0 if self.discrete else problem.dt
        self.pencil = Pencil(Matrices(problem.unit.A * self.dt, problem.unit.D * self.dt))
        scale = _channel_scale(problem)
        self.columns = _columns_to_fit(problem, scale)
        self.scale = scale[self.columns]
        self.states = np.array([problem.channels[c].state for c in self.columns], int)
        self.derivatives = np.array(problem.derivatives)[self.columns]
        labels = [problem.channels[c].node for c in self.columns]
        self.node = np.array([list(dict.fromkeys(labels)).index(label) for label in labels], int)
        self.lead = np.unique(self.node, return_index=True)[1]
        self.m, self.free = problem.unit.states, problem.excitation == "free"
        self.width = self.m * (2 if self.derivatives.any() else 1)
        self.span = max(float(times[-1]) for times in problem.times) / problem.dt
        low, high = problem.band or (0.0, np.inf)
        self.band = (2 * np.pi * problem.dt * low, min(2 * np.pi * problem.dt * high, np.pi))
        self.distortion = min(problem.distortion, _CREDIBLE_DISTORTION)
        redundant = len(self.states) and self.pencil.has_redundant_states(self.states)
        self.rounding = _REDUNDANT if redundant else _ROUNDING
        self.precision = max(self.rounding, _BUILD_UP * self.span)
        self.batches: Sequence[Batch] = ()
        self.in_time = False
        self.corrections: list[tuple[Array, ...]] = []
        self.work = [0.0]

    def on(self, batches: Sequence[Batch]) -> "Data":
        """Return the same problem with these samples. The two share their count of work."""
        twin = copy.copy(self)
        twin.batches = batches
        twin.sizes = np.sum([batch.sizes for batch in batches], axis=0)
        twin.count = float(twin.sizes.sum())
        twin.runs = sum(len(batch.values) for batch in batches)
        twin.in_time = isinstance(batches[0], TimeBatch)
        return twin

    # Set by `on`: how many real numbers each channel has, all have, and the number of runs.
    sizes: Array
    count: float
    runs: int

    @property
    def growth(self) -> float:
        """The fastest that a mode may grow in a sample."""
        return _GROWTH[self.problem.excitation == "ambient"] / self.span

    @property
    def resolution(self) -> float:
        """Roughly the least change in λ that makes a plain difference over a whole run."""
        return 1 / (self.pencil.gain * self.span)

    def matrices(self, unit: Linearization) -> Matrices:
        """Return another unit's A and D in the coordinates of `pencil`."""
        ratio = self.dt * self.pencil.scaling / self.pencil.scaling[:, None]
        return Matrices(unit.A * ratio, unit.D * ratio)

    def rates(self, poles: Array) -> Array:
        """Return each pole's growth and turn in one sample."""
        return np.log(poles + 1e-300j) if self.discrete else poles

    def poles(self, values: Array) -> Array:
        """Return (n, m) the growth and turn in one sample that the given unit has at each λ."""
        matrices = self.pencil.A - values[:, None, None] * self.pencil.D
        return self.rates(np.linalg.eigvals(matrices) + 0j)

    def roots(self, poles: Array) -> Array:
        """Return (poles, degree): the λ at which the given unit has each pole."""
        pencil = self.pencil
        shifted = pencil.A - pencil.generic * pencil.D - poles[:, None, None] * np.eye(self.m)
        inverses = np.linalg.eigvals(np.linalg.pinv(shifted) @ pencil.D)
        largest = np.argsort(-np.abs(inverses), axis=1)[:, : pencil.degree]
        return pencil.generic + 1 / (np.take_along_axis(inverses, largest, axis=1) + 1e-100)

    def free_responses(self) -> list[Array]:
        """Return the start of each of `Problem.runs`, as (samples, C) over the channels' scales."""
        return [run[:_START_SAMPLES, self.columns] / self.scale for run in self.problem.runs]

    def admissible(self, values: Array) -> Array:
        """Tell which λ have a pole that this sampling period can show, and none that explodes."""
        rates = self.poles(values)
        slow = np.abs(values) * self.pencil.gain < _TOO_FAST + self.pencil.rate
        slow &= rates.real.max(axis=1) < self.growth
        return slow if self.discrete else slow & (np.abs(rates.imag).min(axis=1) < np.pi)

    def label(self, channel: int) -> str:
        """Return the words for one of the fitted channels in a note."""
        assert self.problem.recording is not None
        return f"channel {self.problem.recording.names[self.columns[channel]]!r}"

    def frequency(self, *omega: float) -> str:
        """Return the words for frequencies, given in radians a sample, in a note."""
        cycles = (f"{each / (2 * np.pi * self.problem.dt):.4g}" for each in omega)
        return f"{' and '.join(cycles)} cycles per unit of time"

    def time_batches(self, corrections: Sequence[tuple[Array, ...]] = ()) -> list[TimeBatch]:
        """Group the free responses that have the same times, and the same samples missing."""
        problem = self.problem
        alike: dict[bytes, list[tuple[tuple[int, int], Array, Array]]] = {}
        for run, (times, samples) in enumerate(zip(problem.times, problem.samples, strict=True)):
            scaled = samples[:, self.columns] / self.scale - sum(each[run] for each in corrections)
            for first, last in pairwise([*problem.starts[run], len(times)]):
                values = scaled[first:last].T
                if not len(known := np.flatnonzero(~np.isnan(values).all(axis=0))):
                    continue
                values = values[:, : known[-1] + 1]
                steps = (times[first:][: known[-1] + 1] - times[first]) / problem.dt
                if np.abs(steps - np.rint(steps)).max() < 1e-12 * times[-1] / problem.dt + 1e-11:
                    steps = np.rint(steps).astype(np.int64)
                key = steps.tobytes() + np.packbits(np.isnan(values)).tobytes()
                alike.setdefault(key, []).append(((run, first), steps, values))
        batches = []
        for group in alike.values():
            places, (steps, *_), runs = zip(*group, strict=True)
            present = ~np.isnan(runs[0])
            batches.append(
                TimeBatch(
                    values=np.nan_to_num(np.stack(runs)),
                    places=places,
                    span=max(float(steps[-1]), 1.0),
                    discrete=self.discrete,
                    steps=steps,
                    present=None if present.all() else present,
                )
            )
        return batches


def mended(problem: Problem, **fields: Any) -> Problem:
    """Return a problem with other samples, which need no new screening."""
    twin = copy.copy(problem)
    twin._set(**fields)
    return twin


def _channel_scale(problem: Problem) -> Array:
    """Return each channel's standard deviation; its size if it is constant; 0 if it is zero."""
    scale = np.zeros(len(problem.channels))
    for column in range(len(scale)):
        values = np.concatenate([run[:, column] for run in problem.samples])
        values = values[~np.isnan(values)]
        if size := np.abs(values).max(initial=0):
            spread = np.std(values / size)
            scale[column] = size * (spread if spread > 1e-12 else 1)
    return scale


def _columns_to_fit(problem: Problem, scale: Array) -> Array:
    """Return the live channels of a limited number of nodes, less any sum or copy of others."""
    live = np.flatnonzero(scale)
    if problem.excitation != "free" and len(live):
        missing = np.sum([np.isnan(run[:, live]).sum(axis=0) for run in problem.samples], axis=0)
        live = live[missing <= missing.min() + _MOST_FILLED * sum(map(len, problem.samples))]
    nodes = list(dict.fromkeys(problem.channels[c].node for c in live))
    chosen = {nodes[place] for place in spaced(len(nodes), _MOST_NODES[problem.excitation])}
    columns = np.array([c for c in live if problem.channels[c].node in chosen], dtype=int)
    table = np.concatenate([run[:_START_SAMPLES, columns] for run in problem.samples])
    table = table[~np.isnan(table).any(axis=1)] / scale[columns]
    if not 1 < len(columns) < len(table) / 2:
        return columns
    # A copy would count the same noise twice.
    new = np.abs(np.diag(linalg.qr(table, mode="r")[0]))
    return columns[new >= 1e-14 * np.linalg.norm(table, axis=0)]
