"""Sensors' offsets, which a unit with no stiffness or leak of its own takes for a mode."""

import attrs
import numpy as np

from netident.values import Note, Problem, Spectrum
from netident.values.base import Array
from netident.values.subset import subset

# The spread of a shape over the sensors, up to which it is even, and from which it is not.
_EVEN, UNEVEN = 0.1, 0.2
# A level stands still if it moves by less than this share of the signal's standard deviation.
_STILL = 0.05
_NOTE = Note("offsets", "A slow level was taken as the sensors' offsets or drift, not as a mode.")


def unevenness(shape: Array) -> float:
    """Return a shape's spread over the working sensors, as a share of its size."""
    entries = shape[shape[:, 0] != 0, 0]
    return float(np.std(entries) / np.sqrt(np.mean(np.abs(entries) ** 2))) if len(entries) else 0.0


def without_offsets(spectrum: Spectrum, problem: Problem, *, grounded: bool) -> Spectrum:
    """Drop a lowest value of 0 if it shows two signs of being no mode of the network."""
    values, shapes = spectrum.values, spectrum.shapes
    if len(shapes) < 2 or abs(values[0]) > max(4 * spectrum.stderr[0], 0.01 * abs(values[1])):
        return spectrum
    rest = subset(spectrum, np.arange(1, len(values)))
    uneven = unevenness(shapes[0]) > UNEVEN
    signs = [
        grounded,
        uneven,
        # Under forcing nothing stands still, and the slow drift of a sensor passes for a mode.
        uneven and problem.excitation != "free" and problem.unit.states > 1,
        unevenness(shapes[1]) < _EVEN,
        _stands_still(rest, problem),
    ]
    return spectrum if sum(signs) < 2 else attrs.evolve(rest, notes=[*spectrum.notes, _NOTE])


def _stands_still(modes: Spectrum, problem: Problem) -> bool:
    """Tell whether the level under these modes stays put, where a zero mode would have moved.

    A zero mode settles at another level in each run. That of oscillators also drifts.
    """
    drifts = problem.unit.states > 1
    if problem.excitation != "free" or modes.poles is None or len(problem.runs) + drifts < 2:
        return False
    levels = []
    for run in problem.runs:
        steps = np.arange(len(run))
        waves = np.exp(np.outer(steps * problem.dt, modes.poles.ravel()))
        ends = [steps / steps[-1], 1 - steps / steps[-1]] if drifts else [np.ones(len(run))]
        design = np.column_stack([*ends, waves.real, waves.imag])
        levels += list(np.linalg.lstsq(design, run, rcond=1e-10)[0][: len(ends)])
    sizes = np.mean([run.std(axis=0) for run in problem.runs], axis=0)
    return bool((np.std(levels, axis=0) <= _STILL * sizes).all())
