"""Mild departures from a linear, time-invariant network of identical units."""

import numpy as np
from scipy.interpolate import CubicSpline

from netident.studies.problems.rig import Record, Rig, Trouble
from netident.studies.problems.systems import UNITS


def _bent_sensor(record: Record) -> None:
    values = record.values
    record.values += record.rng.uniform(0.01, 0.05) * values**2 / np.abs(values).max()


def _fast_clock(record: Record) -> None:
    ticks = record.ticks[:, 0]
    signal = CubicSpline(ticks, record.values[:, :, -1], axis=1)
    record.values[:, :, -1] = signal(ticks * (1 - record.rng.uniform(0.001, 0.005)))


def _held_channel(record: Record) -> None:
    record.values[:, :, -1] = record.values[:, record.ticks[:, 0] // 2 * 2, -1]


def _zero_filled(record: Record) -> None:
    for start in record.rng.choice(record.rig.samples - 8, 3):
        record.values[:, start : start + 8] = 0


def _wandering_tone(record: Record) -> None:
    rng, elapsed = record.rng, record.ticks / record.rig.samples
    speed = rng.uniform(0.2, 1) * (1 + 0.02 * np.sin(rng.uniform(3, 12) * elapsed))
    amplitude = 0.2 * record.size * rng.uniform(0.5, 1.5, record.channels)
    record.values += amplitude * np.cos(np.cumsum(speed, axis=0))


def _unequal_damping(rig: Rig) -> None:
    last = np.arange(rig.order - 1, len(rig.jacobian), rig.order)
    rig.jacobian[last, last] += rig.rng.uniform(-0.4, 0.4, rig.nodes) * rig.system.A[-1, -1]


def _friction(rig: Rig) -> None:
    level = rig.rng.uniform(0.005, 0.03) * -rig.system.A[1, 1]
    rig.force = lambda state: -level * np.tanh(state[1::2] / 0.02)


def _stiffening(rig: Rig) -> None:
    level = rig.rng.uniform(0.01, 0.1)
    rig.force = lambda state: -level * state[::2] ** 3


def _late_response(record: Record) -> None:
    record.change_inputs(lambda u: np.roll(u, -record.rng.integers(1, 4), axis=1))


def _noisy_input(record: Record) -> None:
    level = record.rng.uniform(0.02, 0.2)
    record.change_inputs(lambda u: u + level * record.rng.standard_normal(u.shape))


def _gusts(rig: Rig) -> None:
    elapsed = np.arange(rig.samples)[:, None, None] / rig.samples
    rig.shaking = np.exp(1.2 * np.sin(rig.rng.uniform(5, 20) * elapsed + rig.rng.uniform(0, 7)))


MISFITS = (
    Trouble("bent-sensor", after=_bent_sensor),
    Trouble("fast-clock", after=_fast_clock),
    Trouble("held-channel", after=_held_channel),
    Trouble("zero-filled", after=_zero_filled),
    Trouble("wandering-tone", after=_wandering_tone),
    Trouble("unequal-damping", before=_unequal_damping, units=UNITS[1:]),
    Trouble("friction", before=_friction, excitations=["free"], units=["spring", "swing"]),
    Trouble("stiffening", before=_stiffening, excitations=["free"], units=["spring"]),
    Trouble("late-response", after=_late_response, excitations=["driven"]),
    Trouble("noisy-input", after=_noisy_input, excitations=["driven"]),
    Trouble("gusts", before=_gusts, excitations=["ambient"]),
)
