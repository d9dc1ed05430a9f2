"""From waveforms to one phase a period.

The fundamental gives a rough phase. In each period, the unit's own waveform is then fitted with a
shift, a gain and an offset. Near synchrony, any such measure that is taken once a period is a sum
of the Floquet modes' exponentials, whatever the coupling does within the period.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from netident.errors import InputError
from netident.phases import fundamental
from netident.phases.fundamental import GRID, LEAST_SHOWN, window_sums
from netident.phases.locking import check_locked
from netident.phases.runs import ROUNDING, Run, Tracked
from netident.values import Note, Recording
from netident.values.base import Array
from netident.values.cycle import Cycle, periodic

# Shares of its size by which a recorded waveform differs from the unit's. Past the first, the
# difference is learnt. The second is remarked on, and the third refused.
_LEARNT, _MISMATCH, _HOPELESS = 0.002, 0.03, 0.25
_MOST_HARMONICS = 24
_STEPS = 8
# A period whose misfit is this many times its neighbours' holds a glitch or a kick.
_GLITCH = 4.0


class _Windows(NamedTuple):
    """The periods of one run.

    Attributes:
        times: (samples,) the run's.
        numbers: (samples,) each sample's period; −1 before the first and after the last.
        middles: (periods,) the times that the phases belong to.
    """

    times: Array
    numbers: Array
    middles: Array
    period: float


class _Fit(NamedTuple):
    """One channel of one run, with one entry a period.

    `harmonics` instead has the complex amplitudes that the fit leaves, from the second harmonic.
    Those and `misfits` are shares of the waveform's size.
    """

    phases: Array
    gains: Array
    offsets: Array
    misfits: Array
    harmonics: Array


def track(recording: Recording, times: Sequence[Array], dt: float, cycle: Cycle) -> Tracked:
    """Return each channel's phase in each period. `times` start at 0, and step by about `dt`."""
    orders = zip(recording.channels, recording.derivatives, strict=True)
    tables = np.array([periodic(cycle.orbit[:, state])(GRID, k) for (_, state), k in orders]).T
    fundamental.check_sampling(tables, recording.names, times, dt, cycle.period)
    period = fundamental.find_period(recording, times, dt, cycle.period)
    rough, signs = fundamental.rough_phases(recording, times, tables, period, cycle.period)
    check_locked(rough, recording.names)

    rough = [run.complete() for run in rough]
    windows = [
        _windows(stamps, dt, tables, run.phases[0].mean(), period)
        for stamps, run in zip(times, rough, strict=True)
    ]
    harmonics = np.arange(2, min(int(period / dt / 2), _MOST_HARMONICS))
    channels, mismatch = [], np.zeros(len(signs))
    for c, table in enumerate((tables * signs).T):
        starts = [
            np.interp(w.middles, r.times, r.phases[:, c])
            for w, r in zip(windows, rough, strict=True)
        ]
        values = _unclipped([run[:, c] for run in recording.runs])
        fits, mismatch[c] = _channel(table, windows, values, starts, harmonics)
        channels.append(fits)
    fits = [_Fit(*map(np.transpose, zip(*run, strict=True))) for run in zip(*channels, strict=True)]
    runs = [
        Run(w.middles, fit.phases, _departures(fit)) for w, fit in zip(windows, fits, strict=True)
    ]
    notes = (
        _sensors_note(recording.names, fits, signs),
        *_mismatch_notes(recording.names, mismatch),
    )
    return Tracked(runs, 2 * np.pi / period, period, float(mismatch.max()), notes)


def _unclipped(runs: Sequence[Array]) -> list[Array]:
    """Leave out a channel's highest and lowest readings, which is all that clipping changes."""
    ends = [np.nanmin(np.concatenate(runs)), np.nanmax(np.concatenate(runs))]
    return [np.where(np.isin(run, ends), np.nan, run) for run in runs]


def _channel(
    table: Array,
    windows: Sequence[_Windows],
    runs: Sequence[Array],
    starts: Sequence[Array],
    harmonics: Array,
) -> tuple[list[_Fit], float]:
    """Return the fit of each run, and the share by which the waveform differs from `table`."""
    waveform = periodic(table)
    fits = [_fit(waveform, *each, harmonics) for each in zip(windows, runs, starts, strict=True)]
    left = np.average([fit.harmonics for fit in fits], axis=0, weights=list(map(len, runs)))
    noise = np.nanmedian(np.concatenate([fit.misfits for fit in fits]))
    by_chance = 2 * len(harmonics) * noise**2 / sum(map(len, runs))
    mismatch = float(np.sqrt(max(np.sum(np.abs(left) ** 2) - 2 * by_chance, 0)))
    if _LEARNT < mismatch < _HOPELESS:
        # Samples fall differently in each period, which would turn a misfit into noise.
        extra = np.sqrt(2) * table.std() * (np.exp(1j * np.outer(GRID, harmonics)) @ left).real
        waveform = periodic(table + extra)
        fits = [
            _fit(waveform, *each, harmonics) for each in zip(windows, runs, starts, strict=True)
        ]
    return fits, mismatch


def _windows(times: Array, dt: float, tables: Array, phase: float, period: float) -> _Windows:
    """Return the periods of a run that begins at this phase.

    They start at the earliest time at which the waveform is flat, so that no jump of a relaxation
    oscillator moves from one period into the next.
    """
    steepness = np.gradient(tables, axis=0) ** 2
    weights = np.roll(
        (steepness / steepness.mean(axis=0)).mean(axis=1), -int(phase / GRID[1] % len(GRID))
    )
    nearby = np.exp(10 * np.cos(GRID[:, None] - GRID[::16]))
    edge = weights @ nearby / nearby.sum(axis=0)
    first = 16 * int(np.argmax(edge < max(1.2 * edge.min(), 0.3)))
    start = period * first / len(GRID)
    middle = start + np.average(GRID, weights=np.roll(weights, -first)) * period / (2 * np.pi)
    count = int((times[-1] + dt - start) / period)
    numbers = np.floor((times - start) / period).astype(int)
    return _Windows(
        times, np.where(numbers < count, numbers, -1), middle + period * np.arange(count), period
    )


def _fit(
    waveform: Callable[..., Array],
    windows: _Windows,
    values: Array,
    phases: Array,
    harmonics: Array,
) -> _Fit:
    """Fit each period by Gauss-Newton steps from `phases`."""
    known = np.isfinite(values) & (windows.numbers >= 0)
    times, values, numbers = windows.times[known], values[known], windows.numbers[known]
    mean, size = waveform(GRID).mean(), waveform(GRID).std()
    rows = np.arange(len(phases))
    good = np.ones(len(rows), bool)
    for _ in range(_STEPS):
        # The samples fall differently in each period, so the phase's drift within it must be
        # modelled, or it would show as noise. The median keeps a kick out of the drift.
        drift = np.gradient(np.interp(rows, rows[good], phases[good]), windows.period, edge_order=2)
        drift = median_filter(drift, 7, mode="nearest")
        angles = 2 * np.pi * times / windows.period + phases[numbers]
        angles += drift[numbers] * (times - windows.middles[numbers])
        columns = (
            np.column_stack(
                [waveform(angles, 1), waveform(angles) - mean, np.full(len(times), size)]
            )
            / size
        )
        normal = window_sums(numbers, columns[:, :, None] * columns[:, None], len(rows))
        typical = np.median(normal[normal[:, 2, 2] > 0], axis=0)
        good = np.linalg.det(normal) > LEAST_SHOWN**2 * np.linalg.det(typical)
        normal[~good] = typical
        right = window_sums(numbers, columns * values[:, None], len(rows))
        solved = np.linalg.solve(normal, right[..., None])[..., 0]
        steps = np.where(good, np.arctan2(solved[:, 0], solved[:, 1]), 0)
        phases = phases + np.clip(steps, -0.3, 0.3)
        if np.abs(steps).max() < 1e-7:
            break
    left = (values - np.sum(columns * solved[numbers], axis=1)) / np.median(solved[good, 1])
    misfits = np.sqrt(window_sums(numbers, left**2, len(rows)) / normal[:, 2, 2])
    usual = np.maximum(median_filter(misfits, 5, mode="nearest"), np.median(misfits[good]))
    good &= misfits <= _GLITCH * usual + ROUNDING
    amplitudes = np.exp(-1j * np.outer(harmonics, angles)) @ (left * good[numbers])
    gains = solved[:, 1] / size
    parts = (phases, gains, solved[:, 2] - gains * mean, misfits)
    phases, gains, offsets, misfits = np.where(good, parts, np.nan)
    return _Fit(phases, gains, offsets, misfits, np.sqrt(2) * amplitudes / len(left))


def _departures(fit: _Fit) -> Array:
    """Return how far each period's waveform is from the run's usual one, beyond noise."""
    swell = fit.gains / np.nanmedian(fit.gains, axis=0) - 1
    excess = swell**2 + fit.misfits**2 - 3 * np.nanmedian(fit.misfits, axis=0) ** 2
    return np.sqrt(np.fmax(excess, 0).max(axis=1))


def _sensors_note(names: Sequence[str], fits: Sequence[_Fit], signs: Array) -> Note:
    gains = signs * np.nanmedian(np.vstack([fit.gains for fit in fits]), axis=0)
    offsets = np.nanmedian(np.vstack([fit.offsets for fit in fits]), axis=0)
    each = [f"{n!r} {g:.3g} and {o:.2g}" for n, g, o in zip(names, gains, offsets, strict=True)]
    message = f"The fitted gains and offsets are: {'; '.join(each[:4])}{'; …' * (len(each) > 4)}."
    if (signs < 0).any():
        message += (
            " A negative gain is a sensor taken as inverted. If its node is in antiphase instead, "
            "the network is not synchronized, and no value holds."
        )
    return Note("sensors", message)


def _mismatch_notes(names: Sequence[str], mismatch: Array) -> list[Note]:
    found = (
        f"The waveform of channel {names[int(mismatch.argmax())]!r} differs from the unit's by "
        f"{mismatch.max():.0%} of its size."
    )
    advice = "Check the unit's parameters, and which state each channel is."
    if mismatch.max() > _HOPELESS:
        raise InputError(f"{found} {advice} A node in antiphase, not synchronized, also does this.")
    if mismatch.max() > _MISMATCH:
        return [Note("model-mismatch", f"{found} A wrong unit scales every value. {advice}")]
    return []
