"""What moves the nodes out of synchrony, and the part of each recovery that can be used."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from netident.errors import InputError
from netident.phases.linearity import nonlinearity
from netident.phases.runs import FEWEST_PHASES, ROUNDING, Run
from netident.signals.series import filled
from netident.values import Note
from netident.values.base import Array
from netident.values.cycle import Cycle
from netident.values.inputs import Excitation

# A kick bends the phases this many times as much as those before it, and as the usual ones.
_SUDDEN, _CLEAR = 6.0, 10.0
# A kicked run's first half is this many times as restless as its second. A random walk gives 2.
_DIES_AWAY = 8.0
# Phases that settle move at most this share as fast in the second half.
_SLOWING = 0.9
# The start of a run is left out until the remainder is down to this share of the linear pull.
_MOST_NONLINEAR = 0.2
# Shares of the phases' spread. The coupling alone can move a node off its cycle by the first, and
# a node that is further off must come back to within the second.
_OFF_CYCLE, _ON_CYCLE = 0.1, 0.002


def cut(runs: Sequence[Run]) -> list[Run]:
    """Cut the runs where they are kicked, without the samples that a kick falls among."""
    pieces = []
    for run in runs:
        phases, last = filled(run.phases), len(run.times) - 1
        slopes = np.diff(phases, axis=0) / np.maximum(np.diff(run.times), 1e-300)[:, None]
        bends = np.abs(np.diff(slopes, axis=0)).max(axis=1) * np.median(np.diff(run.times))
        before = np.lib.stride_tricks.sliding_window_view(bends[:-2], 3).max(axis=1)
        floor = _CLEAR * np.median(bends) + ROUNDING
        rows = 6 + np.flatnonzero(bends[4:] > np.maximum(_SUDDEN * before, floor))
        rows = rows[np.diff(rows, prepend=-np.inf) > 2]
        # The phases come back from a lone glitch, which is left to the screening.
        moved = np.abs(phases[np.minimum(rows + 2, last)] - phases[rows - 1]).max(axis=1)
        rows = rows[moved > bends[rows - 2] / 3]
        bounds = pairwise([-1, *rows, last + 2])
        pieces += [run.part(slice(first + 1, following - 1)) for first, following in bounds]
    return [piece for piece in pieces if _is_long(piece)] or list(runs)


def _is_long(run: Run) -> bool:
    return len(run.complete().times) >= FEWEST_PHASES - 2


def excitation_of(runs: Sequence[Run]) -> Excitation:
    """Tell a recovery from a kick from a steady jostling, or raise if there is neither."""
    early, late, echoes = [], [], []
    for run in map(Run.complete, runs):
        half, values = len(run.times) // 2, _apart(run)
        early.append(_less_polynomial(run.times[:half], values[:half], 1))
        late.append(_less_polynomial(run.times[half:], values[half:], 3))
    for parts in (early, late):
        joined = np.concatenate(parts)
        power = np.mean(joined**2) + ROUNDING**2
        lagged = sum(np.sum(part[1:] * part[:-1]) for part in parts) / joined.size
        # How samples fall on a waveform correlates white noise a little, however long the run.
        echoes.append((power, lagged / power > 0.1 + 4 / np.sqrt(joined.size / 2)))
    (before, moves), (after, keeps_moving) = echoes
    if keeps_moving and before < _DIES_AWAY * after:
        return "ambient"
    _check_settling(runs, np.sqrt(after))
    if moves or before > after * (1.5 + 10 / np.sqrt(sum(map(len, late)))):
        return "free"
    raise InputError(
        "The recording never leaves synchrony: its phases do not move against each other, beyond "
        "noise, so they say nothing of the network. Kick some nodes and record the recovery. If "
        "you did, the coupling is too strong or too weak to show in it."
    )


def _check_settling(runs: Sequence[Run], noise: float) -> None:
    """Raise if the phases move against each other as fast at the end as at the start."""
    quarters = [np.array_split(_apart(run.complete()), 4) for run in runs]
    means = np.array([[part.mean(axis=0) for part in parts] for parts in quarters])
    early, _, late = np.sqrt(np.mean(np.diff(means, axis=1) ** 2, axis=(0, 2)))
    if means.shape[2] > 1 and late > max(_SLOWING * early, _CLEAR * noise):
        raise InputError(
            "The network is not synchronized: its phases drift against each other as fast at the "
            "end of a run as at the start. Record for longer, or couple the nodes more strongly. "
            "`netident check` tells which λ synchronize."
        )


def _apart(run: Run) -> Array:
    """Return the phases against their mean. One channel has only the clock to go by."""
    return run.phases - run.phases.mean(axis=1, keepdims=True) * (run.phases.shape[1] > 1)


def _less_polynomial(times: Array, values: Array, degree: int) -> Array:
    basis = np.vander((times - times.mean()) / np.ptp(times), degree + 1)
    return values - basis @ np.linalg.lstsq(basis, values)[0]


def recoveries(runs: Sequence[Run], cycle: Cycle) -> tuple[list[Run], list[Note]]:
    """Return the runs from where they are on the cycle and nearly linear, with a note of that."""
    runs = [_from_first_known(run) for run in runs]
    distances = [_distances(run) for run in runs]
    sizes = np.sqrt(np.mean([np.mean(each[:3] ** 2, axis=1) for each in distances], axis=0))
    if not cycle.is_phase and sizes[2] < sizes[0] * np.exp(-2 * cycle.fastest * cycle.period):
        raise InputError(
            "The coupling is too strong for the method: the phases' differences shrink by a factor "
            f"of {sizes[0] / sizes[1]:.3g} in the first period, and this unit allows "
            f"{np.exp(cycle.fastest * cycle.period):.2g}. Weaken the coupling."
        )
    # A kick at a hidden node takes a while to spread the measured ones.
    spread = np.sqrt(np.mean([np.mean(each**2, axis=1).max() for each in distances]))
    kept, off, far = [], 0, 0
    for run, distance in zip(runs, distances, strict=True):
        returned = 0
        if run.departures[0] > _OFF_CYCLE * spread:
            shrink = np.log(run.departures[0] / (_ON_CYCLE * spread))
            returned = int(np.ceil(shrink / (cycle.attraction * cycle.period)))
        bent = np.flatnonzero(nonlinearity(cycle, distance) > _MOST_NONLINEAR)
        linear = int(bent.max(initial=-1)) + 1
        off, far = max(off, returned), max(far, linear)
        if _is_long(rest := run.part(slice(max(returned, linear), None))):
            kept.append(_from_first_known(rest))
    if not kept:
        raise InputError(
            "The kick is too large for so short a recording: too little is left once the nodes are "
            "back on their cycle and nearly synchronized. Kick more gently, or record for longer."
        )
    if not max(off, far):
        return kept, []
    cause = "off their cycle" if off > far else "too far apart for a linear model"
    message = (
        f"After a kick the nodes are {cause}, so up to {max(off, far)} "
        f"{'samples' if cycle.is_phase else 'periods'} of a run were left out. The largest "
        "eigenvalues show most there: a gentler kick may reveal them."
    )
    return kept, [Note("large-kick", message)]


def _from_first_known(run: Run) -> Run:
    return run.part(slice(int(np.isfinite(run.phases).all(axis=1).argmax()), None))


def _distances(run: Run) -> Array:
    """Return the (samples, channels) distances of the phases from where the run leaves them."""
    apart = filled(_apart(run))
    late = slice(-max(len(apart) // 4, 3), None)
    degree = int(apart.shape[1] == 1)
    trend = np.polyfit(run.times[late], apart[late], degree)
    return apart - np.vander(run.times, degree + 1) @ trend
