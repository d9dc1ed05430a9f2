"""From the times a recording was taken at to an even grid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netident.errors import InputError
from netident.signals.findings import Findings
from netident.signals.gaps import sparse_columns
from netident.signals.stamps import sampling_grid
from netident.values.base import Array
from netident.values.note import Note
from netident.values.recording import Recording

# A spline bridges a hole of up to this many periods. Past it, a run is cut in two: what follows
# a gap is a free response in its own right, so nothing has to be invented.
_LONGEST_BRIDGE = 3.5
_SHORTEST_PIECE = 4


def sample_times(
    recording: Recording, *, discrete: bool, findings: Findings | None = None
) -> tuple[float, list[Array], list[Note]]:
    """Return the period, each run's times from zero, and notes on what was done to them."""
    if recording.times is None:
        if recording.dt is None and not discrete:
            doubts = [f" {n.message}" for n in recording.notes if n.code == "time-ambiguous"]
            raise InputError(
                "The recording has no sampling period, and the unit is in continuous time. "
                "Give dt= or times= to Recording, or --dt on the command line."
                + (doubts[0] if doubts else " If a column holds the times, name it with --time.")
            )
        dt = recording.dt or 1.0
        return dt, [dt * np.arange(len(run)) for run in recording.runs], []

    steps = np.concatenate([np.diff(stamps) for stamps in recording.times])
    if not (steps > 0).any():
        raise InputError("Each run has a single sample. Record at least 4 samples a run.")
    typical = float(np.median(steps[steps > 0]))
    if not 1e-100 < typical < 1e100 or steps.max() > 1e15 * typical:
        raise InputError(
            f"The times step by {typical:.3g} as a rule and by {steps.max():.3g} at most, which "
            "cannot be computed with. Check them, or give dt (--dt)."
        )
    times = [stamps - stamps[0] for stamps in recording.times]
    ticks = [np.arange(float(len(run))) for run in times]
    coarse = not discrete and _is_coarse(times, ticks, steps)
    uneven = not coarse and np.ptp(steps) > 0.01 * typical
    grid = sampling_grid(times, recording.runs) if uneven else None
    if grid and (findings or Findings()).add(
        "arrival-stamps",
        "The times are uneven, but every channel runs on evenly from row to row, as when rows are "
        f"stamped on arrival. They were taken as sampled every {grid.period:.6g} ± "
        f"{grid.error:.1g}. The eigenvalues' errors leave out the period's.",
    ):
        return grid.period, [grid.period * run for run in grid.ticks], []
    if not coarse:
        ticks = [np.cumsum(np.rint(np.diff(run, prepend=0.0) / typical)) for run in times]
    dt, misfits = _fit_clock(times, ticks)
    worst = max(float(misfit.max()) for misfit in misfits)
    distinct = all((np.diff(run) > 0).all() for run in ticks)
    if discrete and not distinct:
        raise InputError(
            "The unit is in discrete time, but the times are not whole steps apart. "
            "Give step numbers as times, or give dt (--dt) if each row is one step."
        )
    if discrete or coarse or (distinct and _is_rounding(recording.times, misfits, dt)):
        notes = []
        if worst > 1e-9 * dt:
            message = f"The times were taken as an even grid of period {dt:.6g}, moving each "
            notes.append(Note("times-rounded", message + f"by at most {worst:.1g}."))
        return dt, [dt * run for run in ticks], notes
    return typical, times, []


def shared_period(times: Sequence[Array], runs: Sequence[Array], dt: float) -> float:
    """Return the period of the rows that hold anything: above `dt` if all channels are slow."""
    known = (time[~np.isnan(run).all(axis=1)] for time, run in zip(times, runs, strict=True))
    steps = np.concatenate([np.diff(time) for time in known])
    rows = np.rint(np.median(steps) / dt) if len(steps) else 1
    return float(dt * max(rows, 1))


def _fit_clock(times: Sequence[Array], ticks: Sequence[Array]) -> tuple[float, list[Array]]:
    """Fit one period, and a start a run. Return it and each sample's distance from its tick."""
    centred = [(t - t.mean(), k - k.mean()) for t, k in zip(times, ticks, strict=True)]
    dt = float(sum(t @ k for t, k in centred) / sum(k @ k for _, k in centred))
    return dt, [np.abs(t - dt * k) for t, k in centred]


def _is_coarse(times: Sequence[Array], rows: Sequence[Array], steps: Array) -> bool:
    """Tell whether an even grid was printed to a digit near its period, as 1.25 ms is to 1 ms.

    Its steps then take two values, in a pattern too regular for rows lost by chance.
    """
    if np.ptp(steps) < 0.01 * steps.max():
        return False
    digit = 10 ** np.rint(np.log10(np.ptp(steps)))
    counts = steps / digit
    whole = np.rint(counts)
    longer = int(np.count_nonzero(whole > whole.min()))
    if np.abs(counts - whole).max() > 1e-3 or np.ptp(whole) != 1:
        return False
    worst = max(misfit.max() for misfit in _fit_clock(times, rows)[1])
    return bool(min(longer, len(steps) - longer) >= 5 and worst <= 0.6 * digit)


def _is_rounding(stamps: Sequence[Array], misfits: Sequence[Array], dt: float) -> bool:
    """Tell whether printing an even grid with few digits explains the misfit."""
    worst = max(float(misfit.max()) for misfit in misfits)
    joined = np.concatenate(stamps)
    largest = float(np.abs(joined).max())
    if worst <= max(1e-9 * dt, 8 * np.spacing(largest)):
        return True
    if worst > 0.2 * dt:
        return False
    if np.array_equal(joined, joined.astype(np.float32)) and worst <= 1.2e-7 * largest:
        return True
    # The last printed digit is coarsest in the top decade, whatever the format.
    top = joined[np.abs(joined) >= 10 ** np.floor(np.log10(largest) - 1e-9)]
    digit = 10 ** np.ceil(np.log10(worst / 0.75))
    scaled = top / digit
    slack = max(1e-6, 4 * np.spacing(largest) / digit)
    return bool(digit < 0.5 * dt and slack < 0.1 and np.abs(scaled - np.rint(scaled)).max() < slack)


def is_even(times: Array, dt: float) -> bool:
    """Tell whether `times` are 0, dt, 2 dt, and so on."""
    return bool(np.allclose(times, dt * np.arange(len(times)), rtol=1e-12, atol=1e-9 * dt))


class Stretch(NamedTuple):
    """A part of a recorded run without a long gap, on an even grid.

    Attributes:
        run: The number of the run.
        rows: (samples,) the run's row that is nearest to each point of the grid.
        values: (samples, channels), with nothing missing.
    """

    run: int
    rows: Array
    values: Array


def stretches(run: int, times: Array, values: Array, dt: float, *, discrete: bool) -> list[Stretch]:
    """Cut (samples, channels) at its long gaps, and put each part on a grid of period `dt`."""
    holes = np.isnan(values).any(axis=1)
    if is_even(times - times[0], dt) and not holes.any():
        return [Stretch(run, np.arange(len(times)), values)]
    rows = np.flatnonzero(~holes & (np.diff(times, append=np.inf) > 0))
    # A discrete signal may change sign at every step, so it is never interpolated.
    reach = (1.5 if discrete else _LONGEST_BRIDGE) * dt
    found = []
    for piece in np.split(rows, np.flatnonzero(np.diff(times[rows]) > reach) + 1):
        if len(piece) >= _SHORTEST_PIECE:
            even = _resample(times[piece], values[piece], dt)
            grid = times[piece[0]] + dt * np.arange(len(even))
            nearest = np.rint(np.interp(grid, times, np.arange(len(times)))).astype(int)
            found.append(Stretch(run, nearest, even))
    return found


def grid_notes(
    times: Sequence[Array], recording: Recording, dt: float, *, discrete: bool
) -> list[Note]:
    """Say what it takes to put the runs on a grid of period `dt`."""
    notes, runs = [], recording.runs
    after = "A refiner uses the samples as recorded."
    if (missing := np.sum([np.isnan(run).sum(axis=0) for run in runs], axis=0)).any():
        done = "worked around" if discrete else "interpolated or worked around"
        names = [repr(recording.names[c]) for c in np.flatnonzero(missing)]
        where = " and ".join(names) if len(names) <= 3 else f"{len(names)} channels"
        message = f"{missing.sum()} missing values of {where} were {done}. {after}"
        notes.append(Note("missing-samples", message))
    if not discrete and not all(is_even(stamps, dt) for stamps in times):
        message = f"The times are uneven, so the estimator got a resampling at period {dt:.6g}."
        notes.append(Note("resampled", f"{message} {after}"))
    reach = (1.5 if discrete else _LONGEST_BRIDGE) * dt
    holes = (np.isnan(np.delete(run, sparse_columns(run), axis=1)).any(axis=1) for run in runs)
    known = (stamps[~rows] for stamps, rows in zip(times, holes, strict=True))
    if cuts := sum(int((np.diff(stamps) > reach).sum()) for stamps in known):
        notes.append(Note("gaps", f"The estimator got the runs cut at {cuts} gaps. {after}"))
    return notes


def _resample(times: Array, values: Array, dt: float) -> Array:
    from scipy.interpolate import make_interp_spline

    times = times - times[0]
    if is_even(times, dt):
        return values
    # Knots that crowd together would turn noise into wild swings between them.
    _, keep = np.unique(np.floor(times / (0.5 * dt) + 0.5), return_index=True)
    grid = dt * np.arange(int(times[keep[-1]] / dt + 1e-6) + 1)
    degree = 5 if len(keep) > 8 else min(3, len(keep) - 1)
    return make_interp_spline(times[keep], values[keep], k=degree)(grid) if degree else values[:1]
