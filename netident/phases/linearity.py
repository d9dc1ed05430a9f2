"""Removing the nonlinear part of the phases' interaction.

Weakly coupled phases obey dθ_k/dt = Σ_j W_kj Γ(θ_j − θ_k), with Γ(Δ) = κ (Δ + cΔ²/2 + …). Even for
Δ = 0.3 that is far from linear if the unit spikes, and a linear fit takes the rest for more modes.

1. If Γ were κ (exp(cΔ) − 1)/c, then u = (exp(cθ) − 1)/c would obey du/dt = −κLu exactly, on any
   network. This is the Cole-Hopf transformation. It leaves a remainder R(Δ) of third order.
2. What R does depends on the wiring. So a surrogate network is fitted to the recording, and its
   response to R is taken off, with a fitted multiple of Σ_j W_kj Δ² for the terms of second order
   in the coupling. That is kept only if the surrogate fits.
3. What is still left sets a floor under the noise, and adds to each eigenvalue's error.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import exprel

from netident.phases import surrogate
from netident.phases.locking import Locked
from netident.phases.runs import Run, in_blocks, noise_levels
from netident.values import Note
from netident.values.base import Array
from netident.values.cycle import Cycle


class _Left(NamedTuple):
    """What the remainder still does, in multiples of its share of the linear pull.

    Attributes:
        misfit: The share of the signal that the best linear model then misses.
        bias: The relative error of that model's eigenvalues.
    """

    misfit: float
    bias: float


# Typical of five kinds of oscillator on random graphs, without noise: before step 2, and after it.
_PLAIN, _CORRECTED = _Left(0.1, 0.4), _Left(0.03, 0.1)
# As χ²: a misfit that is too small to pass for a mode, and a gain that is no chance.
_UNNOTICED, _SIGNIFICANT = 40.0, 10.0
# Chance moves a sum of N squares, beside this estimate of the noise, by up to this over √N.
_CHANCE = 10.0
_LEADS = np.linspace(-np.pi, np.pi, 1025)


def bend(cycle: Cycle) -> float:
    """Return c = Γ″(0)/Γ′(0), which is 0 for an odd interaction such as Kuramoto's."""
    return cycle.slope(2) / cycle.gain


def cole_hopf(cycle: Cycle, phases: Array) -> Array:
    """Return u = (exp(cθ) − 1)/c."""
    return phases * exprel(bend(cycle) * phases)


def remainder(cycle: Cycle) -> Callable[[Array], Array]:
    """Return R(Δ)/κ: the part of the interaction that the transformation leaves."""
    table = cycle.pull(_LEADS) / cycle.gain - cole_hopf(cycle, _LEADS)
    # R/Δ³ is nearly constant, so it interpolates well even for tiny Δ.
    known = _LEADS != 0
    ratios = table[known] / _LEADS[known] ** 3
    return lambda leads: leads * leads * leads * np.interp(leads, _LEADS[known], ratios)


def nonlinearity(cycle: Cycle, phases: Array) -> Array:
    """Return the size of R beside the linear pull, for each row of (samples, channels) phases.

    The phases count from the one that the run settles to, which stands in for the hidden nodes.
    """
    nodes = np.pad(np.nan_to_num(phases), ((0, 0), (0, 1)))
    spread = np.ptp(nodes, axis=1)[:, None] * np.array([-1, -0.5, 0.5, 1])
    size = np.linalg.norm(spread, axis=1)
    return np.linalg.norm(remainder(cycle)(spread), axis=1) / np.where(size, size, 1)


class Linearized(NamedTuple):
    """Runs that a linear network explains.

    Attributes:
        locked: Those runs, and the synchronous motion that they lack.
        error: The relative error that what is left of the nonlinear part causes in an eigenvalue.
    """

    locked: Locked
    error: float
    notes: tuple[Note, ...] = ()


def kicked(cycle: Cycle, locked: Locked) -> Linearized:
    """Return recoveries without their nonlinear part."""
    runs = [run._replace(phases=cole_hopf(cycle, run.phases)) for run in locked.runs]
    shares = [nonlinearity(cycle, run.phases) for run in locked.runs]
    energy = sum(np.nansum((s[:, None] * r.phases) ** 2) for s, r in zip(shares, runs, strict=True))
    noise = float(np.sqrt(np.mean(noise_levels(runs) ** 2)))
    locked, left = _corrected(cycle, locked._replace(runs=runs), noise)

    floor = left.misfit * np.sqrt(energy / _UNNOTICED)
    extra = np.sqrt(max(floor**2 - noise**2, 0))
    # The common phase is arbitrary. One that differs from run to run shows the zero mode.
    size = max(np.nanmax(np.abs(run.phases)) for run in runs)
    runs = [
        run._replace(phases=run.phases + size * np.cos(2.4 * k))
        for k, run in enumerate(_dithered(locked.runs, extra))
    ]
    message = (
        f"The phases are more precise ({noise:.1g} rad) than they are linear. Noise was added, up "
        f"to {floor:.1g} rad, so that no mode is fitted to their nonlinear part. A gentler kick "
        "would give smaller errors."
    )
    error = left.bias * float(np.mean([share[0] for share in shares]))
    return Linearized(
        locked._replace(runs=runs), error, (Note("noise-floor", message),) * bool(extra)
    )


def jostled(cycle: Cycle, locked: Locked) -> Linearized:
    """Prepare a response to noise. Its common phase wanders, so exp(cθ) has no origin."""
    runs = locked.runs
    apart = np.vstack([run.phases - run.phases.mean(axis=1, keepdims=True) for run in runs])
    error = _PLAIN.bias * float(nonlinearity(cycle, apart).mean())
    if cycle.is_phase:
        return Linearized(locked, error)
    # A random walk's means over periods are smoother than its samples: their spectrum lacks a white
    # noise of half their step. No sampled network has such a spectrum, so that is put back.
    step = np.nanstd(np.vstack([np.diff(run.phases, axis=0) for run in runs]), axis=0)
    message = "A phase is a mean over a period, so noise of half its step was added to the phases."
    locked = locked._replace(runs=_dithered(runs, step / 2))
    return Linearized(locked, error, (Note("noise-floor", message),))


def _dithered(runs: Sequence[Run], deviation: float | Array) -> list[Run]:
    rng = np.random.default_rng(0)
    return [
        run._replace(phases=run.phases + deviation * rng.standard_normal(run.phases.shape))
        for run in runs
    ]


def _corrected(cycle: Cycle, locked: Locked, noise: float) -> tuple[Locked, _Left]:
    """Take what a surrogate finds nonlinear off runs of u, if it fits. Say how much is left."""
    if (measured := len(locked.offsets)) > surrogate.MOST_NODES:
        return locked, _PLAIN
    blocks = in_blocks(locked.runs)
    fitter = surrogate.Fitter(blocks, bend(cycle), remainder(cycle))
    best = fitter.search()
    gain = fitter.fit(best.weights).misfit - best.misfit
    count = np.count_nonzero(blocks.weights) * measured
    excess = best.misfit - noise**2 * count * (1 + _CHANCE / np.sqrt(count))
    # A network that is directed, or has many hidden nodes, has no surrogate that fits.
    if excess > max(gain, 0):
        return locked, _PLAIN
    runs = []
    for run, times, weights, part in zip(
        locked.runs, blocks.times, blocks.weights, best.nonlinear, strict=True
    ):
        since = run.times - run.times[0]
        nonlinear = make_interp_spline(times[weights > 0], part[weights > 0, :measured])(since)
        motion = (1 + bend(cycle) * run.phases) * (best.frequency * since[:, None] + best.offsets)
        runs.append(run._replace(phases=run.phases - nonlinear - motion))
    locked = Locked(locked.frequency + best.frequency, locked.offsets + best.offsets, runs)
    return locked, _CORRECTED if gain > _SIGNIFICANT * noise**2 else _PLAIN
