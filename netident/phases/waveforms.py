"""From waveforms to one phase a period.

The fundamental gives a rough phase. In each period, the unit's own waveform is then fitted with a
shift, a gain and an offset. Near synchrony, any such measure that is taken once a period is a sum
of the Floquet modes' exponentials, whatever the coupling does within the period.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from netident.errors import InputError
from netident.phases.locking import check_locked
from netident.phases.runs import FEWEST_PHASES, Run, Tracked, unwrapped
from netident.signals.series import detrended
from netident.values import Note, Recording
from netident.values.base import Array
from netident.values.cycle import Cycle, periodic

_FEWEST_SAMPLES = 8
# The recorded period may be this many times the unit's, or its inverse.
_PERIOD_RANGE = 1.3
# The share of a waveform's power that its fundamental must hold.
_LEAST_FUNDAMENTAL = 0.05
# A period must show this share of the power, and of the steep parts, that the waveform has.
_LEAST_SHOWN = 0.35
# Shares of the waveform's size by which the recorded one differs: remarked on, and refused.
_MISMATCH, _HOPELESS = 0.03, 0.25
_HARMONICS = np.arange(2, 8)
_STEPS = 8
_GRID = np.linspace(0, 2 * np.pi, 1024, endpoint=False)

Waveform = Callable[..., Array]


class _Fit(NamedTuple):
    """One channel of one run. All but `harmonics` have one entry a period."""

    phases: Array
    gains: Array
    offsets: Array
    misfits: Array
    harmonics: Array


def track(recording: Recording, times: Sequence[Array], dt: float, cycle: Cycle) -> Tracked:
    """Return each channel's phase in each period. `times` start at 0, and step by about `dt`."""
    orders = zip(recording.channels, recording.derivatives, strict=True)
    tables = np.array([periodic(cycle.orbit[:, state])(_GRID, k) for (_, state), k in orders]).T
    _check_sampling(tables, recording.names, times, dt, cycle.period)
    period = _period(recording, times, dt, cycle.period)
    rough, signs = _rough_phases(recording, times, tables, period, cycle.period)
    check_locked(rough, recording.names)

    waveforms = [periodic(table) for table in (tables * signs).T]
    fits, runs = [], []
    for stamps, values, guess in zip(times, recording.runs, rough, strict=True):
        start, middle = _window(tables, guess.complete().phases[0].mean(), period)
        count = int((stamps[-1] + dt - start) / period)
        middles = middle + period * np.arange(count)
        windows = np.floor((stamps - start) / period).astype(int)
        inside = (windows >= 0) & (windows < count)
        known = guess.complete()
        own = [
            _fit(waveform, stamps[inside], column, windows[inside], middles, first, period)
            for waveform, column, first in zip(
                waveforms,
                values[inside].T,
                [np.interp(middles, known.times, phases) for phases in known.phases.T],
                strict=True,
            )
        ]
        fits.append(_Fit(*(np.transpose(part) for part in zip(*own, strict=True))))
        runs.append(Run(middles, fits[-1].phases, _departures(fits[-1])))
    mismatch = np.linalg.norm(np.mean([fit.harmonics for fit in fits], axis=0), axis=0)
    notes = [
        _sensors_note(recording.names, fits, signs),
        *_mismatch_notes(recording.names, mismatch),
    ]
    return Tracked(runs, 2 * np.pi / period, period, float(mismatch.max()), tuple(notes))


def _check_sampling(
    tables: Array, names: Sequence[str], times: Sequence[Array], dt: float, period: float
) -> None:
    for name, share in zip(names, _fundamental_shares(tables), strict=True):
        if not share > _LEAST_FUNDAMENTAL:
            raise InputError(
                f"Channel {name!r} is a state that does not rise and fall once a period, so it "
                "does not tell the phase. Leave it out."
            )
    steepness = np.gradient(tables, axis=0) ** 2

    def worst(count: int) -> float:
        """The least share of the steep parts that so many samples see, wherever they fall."""
        rows = (np.arange(count) * len(_GRID) // count + np.arange(len(_GRID))[:, None]) % len(
            _GRID
        )
        return float((steepness[rows].mean(axis=1) / steepness.mean(axis=0)).min())

    needed = next(k for k in range(_FEWEST_SAMPLES, len(_GRID) + 1) if worst(k) > _LEAST_SHOWN)
    if period / dt < needed - 0.5:
        raise InputError(
            f"Too few samples a period: the unit's period is {period:.4g}, and the sampling period "
            f"{dt:.4g} gives {period / dt:.2g}. Its waveform needs {needed}: sample every "
            f"{period / needed:.3g} or faster. If you did, check the unit of time."
        )
    for number, stamps in enumerate(times, 1):
        if stamps[-1] < FEWEST_PHASES * period:
            raise InputError(
                f"Run {number} is too short: it lasts {stamps[-1] / period:.2g} of the unit's "
                f"periods of {period:.4g}, and each period gives one phase. Record at least "
                f"{FEWEST_PHASES}. If you did, check the unit of time."
            )


def _fundamental_shares(tables: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return 2 * np.abs(_harmonic(tables, 1)) ** 2 / tables.var(axis=0)


def _harmonic(tables: Array, order: int) -> Array:
    return np.exp(-1j * order * _GRID) @ tables / len(_GRID)


def _period(recording: Recording, times: Sequence[Array], dt: float, nominal: float) -> float:
    """Return the period of the strongest line near the unit's."""
    from scipy.fft import next_fast_len, rfft, rfftfreq

    length = next_fast_len(max(int(max(t[-1] for t in times) / dt) + 1, 4096) * 4, True)
    frequencies = rfftfreq(length, dt)
    power = np.zeros(len(frequencies))
    for stamps, run in zip(times, recording.runs, strict=True):
        for column in detrended(run).T:
            even = np.interp(np.arange(0, stamps[-1], dt), stamps, column / (column.std() or 1))
            power += np.abs(rfft(even, length)) ** 2
    near = (frequencies * nominal < _PERIOD_RANGE) & (frequencies * nominal > 1 / _PERIOD_RANGE)
    if not power[near].max() > _LEAST_FUNDAMENTAL * power.max():
        found = frequencies[power.argmax()]
        raise InputError(
            f"The recording does not oscillate near the unit's period of {nominal:.4g}"
            + (f": its strongest line has the period {1 / found:.4g}" if found else "")
            + ". Check the unit's parameters and the unit of time."
        )
    return float(1 / frequencies[near][power[near].argmax()])


def _sums(windows: Array, values: Array, count: int) -> Array:
    """Return the sum of (samples, ...) values in each of `count` windows."""
    total = np.zeros((count, *values.shape[1:]), values.dtype)
    filled, firsts = np.unique(windows, return_index=True)
    total[filled] = np.add.reduceat(values, firsts)
    return total


def _rough_phases(
    recording: Recording, times: Sequence[Array], tables: Array, period: float, nominal: float
) -> tuple[list[Run], Array]:
    """Return the phases of the fundamental, and the (channels,) signs of the sensors' gains."""
    moments = []
    for stamps, run in zip(times, recording.runs, strict=True):
        centred, known = detrended(run), np.isfinite(run)
        turn = np.exp(-2j * np.pi * stamps / period)[:, None]
        terms = np.stack([known, centred * turn, centred * turn**2, centred**2], axis=1)
        windows = (stamps / period).astype(int)
        sums = _sums(windows, terms, windows[-1] + 1)[:-1]
        full = sums[:, :1].real > 0.75 * np.quantile(sums[:, :1].real, 0.9, axis=0)
        moments.append(np.where(full, sums[:, 1:], np.nan) / np.where(full, sums[:, :1], 1))
        if np.count_nonzero(full.all(axis=2)) < FEWEST_PHASES / 2:
            raise InputError(f"Run {len(moments)} has too few periods without a gap. Leave it out.")

    late = np.concatenate([each[len(each) // 2 :] for each in moments])
    first, second, power = late.transpose(1, 0, 2)
    expected = _LEAST_SHOWN * _fundamental_shares(tables) * np.nanmean(power.real, axis=0)
    for name, shown in zip(
        recording.names, 2 * np.nanmean(abs(first) ** 2, axis=0) > expected, strict=True
    ):
        if not shown:
            raise InputError(
                f"Channel {name!r} does not keep oscillating near the unit's period of "
                f"{nominal:.4g}. Check the unit and the unit of time, or leave the channel out."
            )
    one, two = _harmonic(tables, 1), _harmonic(tables, 2)
    turned = first / one
    signs = np.where(np.nansum(turned * turned[:, :1].conj(), axis=0).real < 0, -1.0, 1.0)
    # Only the even harmonics tell a waveform from its negative half a period later.
    evenness = np.nanmean(second * first.conj() ** 2, axis=0) / np.nanmean(abs(first) ** 3, axis=0)
    evidence = signs * (evenness * two.conj() * one**2).real / abs(one) ** 3
    signs *= -1 if evidence.sum() + 1e-5 * signs.sum() < 0 else 1
    runs = [
        Run(
            period * (np.arange(len(each)) + 0.5),
            unwrapped(np.angle(each[:, 0] * signs / one)),
            np.zeros(len(each)),
        )
        for each in moments
    ]
    return runs, signs


def _window(tables: Array, phase: float, period: float) -> tuple[float, float]:
    """Return when a run's first window starts, and the time that its phase belongs to.

    The start is the earliest at which the waveform is flat, so that no jump of a relaxation
    oscillator moves from one window into the next.
    """
    steepness = np.gradient(tables, axis=0) ** 2
    weights = np.roll(
        (steepness / steepness.mean(axis=0)).mean(axis=1), -int(phase / _GRID[1] % len(_GRID))
    )
    nearby = np.exp(10 * np.cos(_GRID[:, None] - _GRID[::16]))
    edge = weights @ nearby / nearby.sum(axis=0)
    first = 16 * int(np.argmax(edge < max(1.2 * edge.min(), 0.3)))
    middle = np.average(_GRID, weights=np.roll(weights, -first))
    return _GRID[first] * period / (2 * np.pi), (_GRID[first] + middle) * period / (2 * np.pi)


def _fit(
    waveform: Waveform,
    times: Array,
    values: Array,
    windows: Array,
    middles: Array,
    phases: Array,
    period: float,
) -> _Fit:
    """Fit each window by Gauss-Newton steps from `phases`, which belong to the times `middles`."""
    known = np.isfinite(values)
    times, values, windows = times[known], values[known], windows[known]
    mean, size = waveform(_GRID).mean(), waveform(_GRID).std()
    rows = np.arange(len(phases))
    good = np.ones(len(rows), bool)
    for _ in range(_STEPS):
        # The samples fall differently in each period, so the phase's drift within it must be
        # modelled, or it would show as noise.
        drift = np.gradient(np.interp(rows, rows[good], phases[good]), period, edge_order=2)
        angles = 2 * np.pi * times / period + phases[windows]
        angles += drift[windows] * (times - middles[windows])
        columns = np.column_stack(
            [waveform(angles, 1) / size, (waveform(angles) - mean) / size, np.ones(len(times))]
        )
        normal = _sums(windows, columns[:, :, None] * columns[:, None], len(rows))
        typical = np.median(normal[normal[:, 2, 2] > 0], axis=0)
        good = np.linalg.det(normal) > _LEAST_SHOWN**2 * np.linalg.det(typical)
        normal[~good] = typical
        right = _sums(windows, columns * values[:, None], len(rows))
        solved = np.linalg.solve(normal, right[..., None])[..., 0]
        steps = np.where(good, np.arctan2(solved[:, 0], solved[:, 1]), 0)
        phases = phases + np.clip(steps, -0.3, 0.3)
        if np.abs(steps).max() < 1e-8:
            break
    gain = np.median(solved[good, 1])
    left = (values - np.sum(columns * solved[windows], axis=1)) / gain
    misfits = np.sqrt(_sums(windows, left**2, len(rows)) / normal[:, 2, 2])
    harmonics = np.sqrt(2) * np.exp(-1j * np.outer(_HARMONICS, angles)) @ left / len(left)
    gains = solved[:, 1] / size
    parts = (phases, gains, solved[:, 2] - gains * mean, misfits)
    phases, gains, offsets, misfits = np.where(good, parts, np.nan)
    return _Fit(phases, gains, offsets, misfits, harmonics)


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
