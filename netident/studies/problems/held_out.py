"""Misfits on which nothing in netident is tuned, so that they measure how its rules generalize.

A kind that gets a term, a rule or a coefficient of its own must move to `faults.py`.
"""

import numpy as np
from scipy.interpolate import make_interp_spline

from netident.studies.problems.rig import Record, Rig, Trouble
from netident.values.base import Array


def _warming(record: Record) -> None:
    """Every rate falls by 0.1 to 0.6 % over a run. The truth is that of its middle."""
    ticks, fall = record.ticks[:, 0], record.rng.uniform(0.001, 0.006)
    signal = make_interp_spline(ticks, record.values, k=5, axis=1)
    record.values = signal(ticks * (1 + fall / 2 * (1 - ticks / ticks[-1])))


def _backlash(record: Record) -> None:
    """The linkage of one sensor has play, of 1 to 4 % of the response."""
    play = record.rng.uniform(0.01, 0.04) * record.size
    true = record.states[:, record.rig.sensors[-1] * record.rig.order]
    follower = true[0]
    for k, position in enumerate(true):
        follower = np.clip(follower, position - play, position + play)
        record.values[:, k, -1] += follower - position


def _range_switch(record: Record) -> None:
    """Early in each run an amplifier changes its range, and with it its gain by 2 to 6 %."""
    for run in record.values:
        moment = int(record.rng.uniform(0.1, 0.5) * len(run))
        run[moment:, -1] *= 1 + record.rng.uniform(0.02, 0.06)


def _second_knock(rig: Rig) -> None:
    """Someone bumps a node during the first run."""
    states = rig.states()
    moment = int(rig.rng.uniform(0.2, 0.7) * rig.samples)
    state = (rig.rng.integers(rig.nodes) + 1) * rig.order - 1
    knocks = np.zeros(states.shape)
    knocks[moment, state, 0] = rig.rng.uniform(0.1, 0.5) * states[:, state].std()
    rig.knocks = knocks


def _popcorn_noise(record: Record) -> None:
    """Each amplifier's offset jumps between two levels, about ten times in a run."""
    jumps = record.rng.random(record.values.shape) < 10 / record.rig.samples
    height = record.rng.uniform(0.02, 0.1, record.channels) * record.size
    record.values += height * (np.cumsum(jumps, axis=1) % 2)


def _breathing_crack(rig: Rig) -> None:
    """One node's spring is 1 to 4 % softer in tension, and as much stiffer in compression."""
    cracked = np.arange(rig.nodes)[:, None] == rig.rng.integers(rig.nodes)
    level = rig.rng.uniform(0.01, 0.04) * -rig.system.A[1, 0]

    def force(state: Array) -> Array:
        return level * cracked * np.abs(state[::2])

    rig.force = force


HELD_OUT = (
    Trouble("warming", after=_warming, excitations=["free", "free", "ambient"]),
    Trouble("backlash", after=_backlash),
    Trouble("range-switch", after=_range_switch),
    Trouble("second-knock", before=_second_knock, excitations=["free", "free", "driven"]),
    Trouble("popcorn-noise", after=_popcorn_noise),
    Trouble("breathing-crack", before=_breathing_crack, excitations=["free"], units=["spring"]),
)
