"""Troubles that most real recordings have."""

import numpy as np
from scipy.signal import lfilter

from netident.studies.problems.rig import Record, Trouble


def _offset(record: Record) -> None:
    record.values += 3 * record.size * record.rng.standard_normal(record.channels)


def _drift(record: Record) -> None:
    rise = 0.3 * record.size * record.rng.standard_normal((record.rig.runs, 1, record.channels))
    record.values += rise * record.ticks / record.rig.samples


def _hum(record: Record) -> None:
    rng = record.rng
    amplitude = 0.1 * record.size * rng.uniform(0.5, 1.5, record.channels)
    phase = rng.uniform(1.3, 3) * record.ticks + rng.uniform(0, 7, (record.rig.runs, 1, 1))
    record.values += amplitude * np.cos(phase)


def _coloured(record: Record) -> None:
    white = record.rng.standard_normal(record.values.shape)
    record.values += record.rig.noise * record.size * lfilter([1], [1, -0.8], white, axis=1)


def _gains(record: Record) -> None:
    rng = record.rng
    record.values *= rng.uniform(0.3, 3, record.channels) * rng.choice([-1, 1], record.channels)


def _quantised(record: Record) -> None:
    step = np.ptp(record.values) / 1024
    record.values = np.round(record.values / step) * step


def _glitch(record: Record) -> None:
    record.values.flat[record.rng.choice(record.values.size, 3)] += 5 * record.size


ORDINARY = (
    Trouble("offset", after=_offset),
    Trouble("drift", after=_drift),
    Trouble("hum", after=_hum),
    Trouble("coloured", after=_coloured),
    Trouble("gains", after=_gains),
    Trouble("quantised", after=_quantised),
    Trouble("glitch", after=_glitch),
)
