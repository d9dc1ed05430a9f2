"""A self-sustained recording that was given to a unit at rest."""

import numpy as np

from netident.numerics.pencil import Pencil
from netident.signals.series import detrended
from netident.values import Note, Problem
from netident.values.base import Array

_FEWEST_TURNS, _PARTS = 6, 3
# The share by which a steady oscillation's size may vary, and by which it may fall from the start.
_STEADY, _FALL = 0.03, 0.1
# A mode shows that it is not steady if it changes by e to this power over half a run.
_CHANGE = 2.0
# Frequencies within this factor are alike.
_ALIKE = 1.5


def self_sustained_notes(problem: Problem, *, beyond_hum: bool = False) -> list[Note]:
    """Point to the right kind of unit, if this one cannot keep up the recorded oscillation.

    Args:
        beyond_hum: Only if a loud hum is no likely cause: a lone unit is unstable, or would
            oscillate at about that frequency.
    """
    if problem.excitation == "driven" or problem.unit.discrete or not problem.stretches:
        return []
    run = max((stretch.values for stretch in problem.stretches), key=len)
    if not (turns := _steady_turns(run)):
        return []
    duration = (len(run) - len(run) // 2) * problem.dt
    frequency = 2 * np.pi * turns / duration
    values = np.r_[0, np.maximum(Pencil(problem.unit).solve(1j * frequency)[0].real, 0)]
    modes = problem.unit.modes(values)
    changes = modes.real * duration
    alike = (modes.imag < frequency * _ALIKE) & (modes.imag > frequency / _ALIKE)
    unstable = (changes[0] > _CHANGE).any()
    # A network without damping rings for ever too.
    undamped = (alike & (np.abs(changes) < _CHANGE)).any()
    if not unstable and (undamped or (beyond_hum and not alike[0].any())):
        return []
    message = (
        f"The recording keeps oscillating with a period of about {duration / turns:.2g}, which "
        "this unit cannot do about its equilibrium. For self-sustained oscillators, give the unit "
        "as ni.dynamics.LimitCycle or van-der-pol, or as kuramoto if the channels are phases. See "
        "the manual's page on oscillators."
    )
    return [Note("self-sustained", message)]


def _steady_turns(run: Array) -> int:
    """Return the turns in the second half of a run that is one steady oscillation, or else 0."""
    if len(run) < 6 * _FEWEST_TURNS:
        return 0
    late = detrended(run[len(run) // 2 :])
    late = late / (np.abs(late).max() or 1)
    power = np.sum(np.abs(np.fft.rfft(late * np.hanning(len(late))[:, None], axis=0)) ** 2, axis=1)
    turns = int(power.argmax())
    if turns < _FEWEST_TURNS or power[turns - 2 : turns + 3].sum() < 0.4 * power.sum():
        return 0
    sizes = [_size(part) for part in np.array_split(run, 2 * _PARTS)]
    last = sizes[_PARTS:]
    return turns * bool(np.ptp(last) < _STEADY * max(last) and max(last) > (1 - _FALL) * sizes[0])


def _size(part: Array) -> float:
    """Return the root mean square about the mean, under a window that hides a partial turn."""
    window = np.hanning(len(part))
    centred = part - np.average(part, axis=0, weights=window)
    return float(np.hypot.reduce(centred * np.sqrt(window / window.sum())[:, None], axis=None))
