"""The poles that a recording shows, whatever its unit."""

from typing import NamedTuple

import numpy as np

from netident.numerics.stabilization import stabilization
from netident.values import Problem
from netident.values.base import Array

# A few runs, thinned to this many samples, are enough to weigh the poles.
_RUNS, _ROWS = 8, 3000
# A pole must explain this many times what it would of white noise.
_SIGNIFICANT = 10.0
# The errors of impulse responses and correlations are smooth, and pass that test. So there a pole
# must also have this share of the strongest one's energy.
_PROMINENT = 1e-3
# Poles within this many half-widths are one.
_SAME = 0.2
# A pole that turns this far in a sample cannot be told from its alias.
_NEAR_NYQUIST = 0.9 * np.pi


class Seen(NamedTuple):
    """Poles as rates per unit of time, with one of each conjugate pair, and without a constant.

    Attributes:
        rates: (k,) complex.
        energies: (k,) the sum of squares that only this pole explains, over that of the signal.
        resolution: The least half-width that the recording can show.
        dt: The recording's period.
    """

    rates: Array
    energies: Array
    resolution: float
    dt: float

    @property
    def weights(self) -> Array:
        """(k,) how much each pole counts: half as much for a hundredth of the energy."""
        return (self.energies / self.energies.max(initial=0)) ** 0.15


def seen_poles(problem: Problem) -> Seen:
    """Return the poles that are stable over model orders, and stand clear of the noise."""
    derived = problem.excitation != "free"
    found = stabilization(problem.runs, derived=derived)
    poles = found.stable()
    poles = np.where(np.abs(poles.imag) < 1e-12, poles.real, poles)
    poles = poles[(poles.imag >= 0) & (np.abs(poles) > found.resolution / 10)]
    # Each copy of a repeated pole would seem to explain nothing beside the other.
    near = np.abs(poles[:, None] - poles) < _SAME * (np.abs(poles.real) + found.resolution)
    poles = poles[~np.tril(near, -1).any(axis=1)]
    energies, chance = _energies(poles, problem)
    kept = energies > _SIGNIFICANT * chance
    if not problem.unit.discrete:
        kept &= np.abs(poles) < _NEAR_NYQUIST
    if problem.band is not None:
        frequencies = np.abs(poles) / (2 * np.pi * problem.dt)
        kept &= (problem.band[0] <= frequencies) & (frequencies <= problem.band[1])
    if derived:
        kept &= energies > _PROMINENT * energies[kept].max(initial=0)
    return Seen(poles[kept] / problem.dt, energies[kept], found.resolution / problem.dt, problem.dt)


def _energies(poles: Array, problem: Problem) -> tuple[Array, float]:
    """Return what the residual gains when each pole is left out, and what noise would give."""
    runs = sorted(problem.runs, key=len)[-_RUNS:]
    scale = np.concatenate(runs).std(axis=0)
    owners = np.r_[np.arange(len(poles)), np.flatnonzero(poles.imag), -1]
    energies, chance, total = np.zeros(len(poles)), 0.0, 1e-300
    for run in runs:
        rows = np.arange(len(run))
        if len(run) > _ROWS:
            # Uneven steps keep fast poles apart, and stay dense where those are still alive.
            rows = np.unique((np.linspace(0, 1, _ROWS) ** 2 * rows[-1]).astype(int))
        values = run[rows][:, scale > 0] / scale[scale > 0]
        waves = np.exp(np.outer(rows, poles))
        design = np.column_stack([waves.real, waves.imag[:, poles.imag != 0], np.ones(len(rows))])
        design /= np.linalg.norm(design, axis=0) + 1e-300
        inverse = np.linalg.inv(design.T @ design + 1e-12 * np.eye(len(owners)))
        amplitudes = inverse @ design.T @ values
        for pole in range(len(poles)):
            own = owners == pole
            block = inverse[np.ix_(own, own)]
            energies[pole] += np.sum(amplitudes[own] * np.linalg.solve(block, amplitudes[own]))
        chance += np.sum((values - design @ amplitudes) ** 2) / max(len(rows) - len(owners), 1)
        total += np.sum((values - values.mean(axis=0)) ** 2)
    return energies / total, chance / total
