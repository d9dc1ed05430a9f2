"""The synchronous motion in runs of phases: whether there is one, and what it is."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from netident.errors import InputError
from netident.phases.runs import (
    FEWEST_PHASES,
    ROUNDING,
    Blocks,
    Run,
    Tracked,
    in_blocks,
    unwrapped,
    wrapped,
)
from netident.values import Recording
from netident.values.base import Array
from netident.values.inputs import Excitation

# Radians between two nodes, late in a run, past which they are not in step.
_APART = 0.7
_MOST_DECAYS = 7
# A decay by less than e to this power over a run cannot be told from the frequency.
SLOWEST = 0.6


class Locked(NamedTuple):
    """The motion that runs settle into: frequency × time + a run's start + a channel's offset.

    Attributes:
        frequency: What is left of it in the phases.
        offsets: (channels,).
        runs: The phases less that motion.
    """

    frequency: float
    offsets: Array
    runs: list[Run]


def follow(recording: Recording, times: Sequence[Array], dt: float) -> Tracked:
    """Return recorded phases, wrapped or not, less their rough common frequency."""
    runs = recording.runs
    for number, run in enumerate(runs, 1):
        if (count := np.isfinite(run).all(axis=1).sum()) < FEWEST_PHASES:
            raise InputError(
                f"Too few samples: run {number} has {count} in which every channel is known. "
                f"Record at least {FEWEST_PHASES}."
            )
    gaps = np.concatenate([np.diff(stamps) for stamps in times])
    steps = np.concatenate([np.diff(run, axis=0) for run in runs])
    usual = np.abs(gaps / dt - 1) < 0.5
    turn = np.angle(np.nansum(np.exp(1j * steps[usual])))
    # Phases that were not wrapped may turn by more than π in a step.
    if np.nanmax([np.nanmax(run) - np.nanmin(run) for run in runs]) > 4 * np.pi:
        turn += 2 * np.pi * np.rint((np.nanmedian(steps[usual]) - turn) / (2 * np.pi))
    frequency = float(turn / gaps[usual].mean())
    phases = [
        Run(stamps, unwrapped(run - frequency * stamps[:, None]), np.zeros(len(run)))
        for stamps, run in zip(times, runs, strict=True)
    ]
    check_locked(phases, recording.names)
    return Tracked(phases, frequency, dt)


def check_locked(runs: Sequence[Run], names: Sequence[str]) -> None:
    """Raise unless the channels stay in step through the last third of each run."""
    for number, run in enumerate(runs, 1):
        phases = run.complete().phases
        late = phases[-len(phases) // 3 :]
        apart = np.array([np.sqrt(np.mean(wrapped(late - one[:, None]) ** 2, 0)) for one in late.T])
        if apart.max() > _APART:
            a, b = divmod(int(apart.argmax()), len(apart))
            raise InputError(
                f"The network is not synchronized: late in run {number}, channels {names[a]!r} and "
                f"{names[b]!r} are {apart.max():.2g} rad apart. The method needs nodes that return "
                "to one phase: record for longer, or couple them more strongly. `netident check` "
                "tells which λ synchronize. Recorded phases must be in radians."
            )


def settle(runs: Sequence[Run], excitation: Excitation, *, undirected: bool) -> Locked:
    """Fit the synchronous motion, and take it off."""
    if excitation == "ambient":
        known = [run.complete() for run in runs]
        rises = sum(np.mean(run.phases[-1] - run.phases[0]) for run in known)
        frequency = rises / sum(np.ptp(run.times) for run in known)
        offsets = np.vstack([run.phases - run.phases.mean(1)[:, None] for run in known]).mean(0)
        starts = np.array([np.mean(run.phases[0]) for run in known])
    else:
        frequency, offsets, starts = _beneath_decays(in_blocks(runs), ringing=not undirected)
    rest = [
        run._replace(
            phases=run.phases - frequency * (run.times - run.times[0])[:, None] - start - offsets
        )
        for run, start in zip(runs, starts, strict=True)
    ]
    return Locked(float(frequency), offsets, rest)


def _beneath_decays(blocks: Blocks, *, ringing: bool) -> tuple[float, Array, Array]:
    """Return the frequency, the offsets and the starts, fitted along with enough exponentials.

    A run may end before its slowest mode does, so its tail alone would give them wrongly. The
    runs and channels share the poles, and each has its own amplitudes.
    """
    times, values, weights = blocks
    duration, channels = times.max(), values.shape[2]
    mean = values.mean(axis=2, keepdims=True)
    table = np.dstack([np.ones_like(times), times / duration, mean, values - mean])
    table *= weights[..., None]

    def solve(poles: Array) -> tuple[Array, tuple[float, Array, Array]]:
        waves = weights[..., None] * np.exp(times[..., None] / duration * poles)
        decays = np.dstack([waves.real, waves.imag[..., poles.imag != 0]])
        basis = np.linalg.qr(decays).Q
        rest = table - basis @ (basis.swapaxes(1, 2) @ table)
        one, common, apart = rest[..., :1], rest[..., 1:3], rest[..., 3:]
        offsets = np.sum(one * apart, axis=(0, 1)) / np.sum(one**2)
        levels = np.sum(one * common, axis=1) / np.sum(one**2, axis=1)
        ramp, turning = (common - one * levels[:, None]).transpose(2, 0, 1)
        slope = np.sum(ramp * turning) / np.sum(ramp**2)
        left = apart - one * offsets + (turning - slope * ramp)[..., None]
        return left.ravel(), (slope / duration, offsets, levels[:, 1] - slope * levels[:, 0])

    steps = np.diff(times[:, :4])
    fastest = 3 * duration / np.median(steps[steps > 0])
    poles = _decays(lambda poles: solve(poles)[0], weights > 0, channels, fastest, ringing)
    return solve(poles)[1]


def _decays(
    misfit: Callable[[Array], Array], known: Array, channels: int, fastest: float, ringing: bool
) -> Array:
    """Return poles, one of each pair, as many as the Bayesian information criterion allows.

    Args:
        misfit: What these poles leave of the data. Time counts in durations of a run.
        known: (runs, blocks) which blocks hold data.
        ringing: Whether a pole may be complex.
    """

    def fitted(start: Array) -> tuple[float, Array]:
        paired = start.imag != 0

        def poles_of(logs: Array) -> Array:
            poles = -np.exp(logs[: len(start)]).astype(complex)
            poles.imag[paired] = np.exp(logs[len(start) :])
            return poles

        bounds = np.log([SLOWEST, fastest])
        logs = np.clip(np.log(np.r_[-start.real, start.imag[paired]]), *bounds)
        fit = least_squares(
            lambda x: misfit(poles_of(x)), logs, bounds=bounds, ftol=1e-3, gtol=None, max_nfev=20
        )
        count = known.sum() * channels
        price = len(logs) * (len(known) + channels) * np.log(count)
        return count * np.log(2 * fit.cost / count + ROUNDING**2) + price, poles_of(fit.x)

    best, score = np.empty(0, complex), np.inf
    while len(best) + np.count_nonzero(best.imag) < min(_MOST_DECAYS, known.sum(axis=1).min() // 3):
        # A new pole starts in each gap that the others leave. A real one may also begin to ring.
        edges = np.r_[SLOWEST, np.sort(-best.real), fastest]
        kinds = [[np.r_[best, -np.sqrt(low * high)] for low, high in pairwise(edges)]]
        if ringing and (real := np.flatnonzero(best.imag == 0)).size:
            kinds.append([best - 0.5j * best * (np.arange(len(best)) == k) for k in real])
        starts = [min(kind, key=lambda poles: np.sum(misfit(poles) ** 2)) for kind in kinds]
        trial, poles = min(map(fitted, starts), key=lambda each: each[0])
        if trial > score:
            break
        best, score = poles, trial
    return best
