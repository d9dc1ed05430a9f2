"""Runs of phases, and a short form of them for fitting decays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from netident.values import Note
from netident.values.base import Array

FEWEST_PHASES = 12
# Radians that an integrator's or a fit's own error may reach.
ROUNDING = 1e-6
# Over a block this much later than the last, any decay's mean is its middle value to 1e-4.
_GROWTH = 1.04


class Run(NamedTuple):
    """The phases of one run.

    Attributes:
        times: (samples,) rising.
        phases: (samples, channels) unwrapped, less a rotation that is the same in all runs. NaN
            where unknown.
        departures: (samples,) how far the nodes are off the cycle, as a share of its size.
    """

    times: Array
    phases: Array
    departures: Array

    def part(self, rows: slice | Array) -> "Run":
        """Return these rows."""
        return Run(self.times[rows], self.phases[rows], self.departures[rows])

    def complete(self) -> "Run":
        """Return the rows in which every channel is known."""
        return self.part(np.flatnonzero(np.isfinite(self.phases).all(axis=1)))


class Tracked(NamedTuple):
    """The phases in a recording.

    Attributes:
        runs: Phases less the rotation at `frequency`, in radians per unit of time.
        step: The usual time between two of them.
        mismatch: The share of its size by which the recorded waveform differs from the unit's.
    """

    runs: list[Run]
    frequency: float
    step: float
    mismatch: float = 0.0
    notes: tuple[Note, ...] = ()


class Blocks(NamedTuple):
    """Means over blocks that lengthen with time, with all runs padded to one length.

    Attributes:
        times: (runs, blocks) from each run's start.
        values: (runs, blocks, channels).
        weights: (runs, blocks) the root of each block's number of samples; 0 for padding.
    """

    times: Array
    values: Array
    weights: Array


def in_blocks(runs: Sequence[Run]) -> Blocks:
    """Return the runs' complete rows in blocks, whose number grows as the log of the length."""
    longest = max(len(run.times) for run in runs)
    edges = np.unique(np.floor(_GROWTH ** np.arange(np.log(longest) / np.log(_GROWTH) + 1))) - 1
    sums = np.zeros((len(runs), len(edges), 2 + runs[0].phases.shape[1]))
    for total, run in zip(sums, runs, strict=True):
        table = np.column_stack([np.ones(len(run.times)), run.times - run.times[0], run.phases])
        table[np.isnan(table).any(axis=1)] = 0
        firsts = edges[edges < len(table)].astype(int)
        total[: len(firsts)] = np.add.reduceat(table, firsts)
    means = sums / np.maximum(sums[..., :1], 1)
    return Blocks(means[..., 1], means[..., 2:], np.sqrt(sums[..., 0]))


def noise_levels(runs: Sequence[Run]) -> Array:
    """Return the (channels,) standard deviations of white noise, from the runs' second halves."""
    bends = [np.diff(run.complete().phases, 2, axis=0) for run in runs]
    late = np.vstack([each[len(each) // 2 :] for each in bends])
    return np.median(np.abs(late), axis=0) / ndtri(0.75) / np.sqrt(6)


def wrapped(angles: Array) -> Array:
    """Return angles between −π and π."""
    return (angles + np.pi) % (2 * np.pi) - np.pi


def unwrapped(angles: Array) -> Array:
    """Return (samples, channels) without jumps of 2π, with the channels together at the end."""
    result = angles.copy()
    for column in result.T:
        known = np.isfinite(column)
        column[known] = np.unwrap(column[known])
    last = result[np.isfinite(result).all(axis=1)][-1:]
    gaps = (last - last[:, :1]).sum(axis=0)
    return result - (gaps - wrapped(gaps))
