"""The period of recorded waveforms, and a rough phase from their fundamental."""

from collections.abc import Sequence

import numpy as np

from netident.errors import InputError
from netident.phases.runs import FEWEST_PHASES, Run, unwrapped
from netident.signals.series import detrended
from netident.values import Recording
from netident.values.base import Array

# The phases at which the unit's waveforms are tabulated.
GRID = np.linspace(0, 2 * np.pi, 1024, endpoint=False)
# A period must show this share of the power, and of the steep parts, that the waveform has.
LEAST_SHOWN = 0.35
_FEWEST_SAMPLES = 8
# The recorded period may be this many times the unit's, or its inverse.
_PERIOD_RANGE = 1.3
# The share of a waveform's power that its fundamental must hold.
_LEAST_FUNDAMENTAL = 0.05


def check_sampling(
    tables: Array, names: Sequence[str], times: Sequence[Array], dt: float, period: float
) -> None:
    """Raise unless (grid, channels) waveforms give a phase at these times."""
    for name, share in zip(names, _fundamental_shares(tables), strict=True):
        if not share > _LEAST_FUNDAMENTAL:
            raise InputError(
                f"Channel {name!r} is a state that does not rise and fall once a period, so it "
                "does not tell the phase. Leave it out."
            )
    steepness = np.gradient(tables, axis=0) ** 2

    def worst(count: int) -> float:
        """The least share of the steep parts that so many samples see, wherever they fall."""
        rows = (np.arange(count) * len(GRID) // count + np.arange(len(GRID))[:, None]) % len(GRID)
        return float((steepness[rows].mean(axis=1) / steepness.mean(axis=0)).min())

    needed = next(k for k in range(_FEWEST_SAMPLES, len(GRID) + 1) if worst(k) > LEAST_SHOWN)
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
    return np.exp(-1j * order * GRID) @ tables / len(GRID)


def find_period(recording: Recording, times: Sequence[Array], dt: float, nominal: float) -> float:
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


def window_sums(windows: Array, values: Array, count: int) -> Array:
    """Return the sum of (samples, ...) values in each of `count` windows."""
    total = np.zeros((count, *values.shape[1:]), values.dtype)
    filled, firsts = np.unique(windows, return_index=True)
    total[filled] = np.add.reduceat(values, firsts)
    return total


def rough_phases(
    recording: Recording, times: Sequence[Array], tables: Array, period: float, nominal: float
) -> tuple[list[Run], Array]:
    """Return the phases of the fundamental, and the (channels,) signs of the sensors' gains."""
    moments = []
    for stamps, run in zip(times, recording.runs, strict=True):
        centred, known = detrended(run), np.isfinite(run)
        turn = np.exp(-2j * np.pi * stamps / period)[:, None]
        terms = np.stack([known, centred * turn, centred * turn**2, centred**2], axis=1)
        windows = (stamps / period).astype(int)
        sums = window_sums(windows, terms, windows[-1] + 1)[:-1]
        full = sums[:, :1].real > 0.75 * np.quantile(sums[:, :1].real, 0.9, axis=0)
        moments.append(np.where(full, sums[:, 1:], np.nan) / np.where(full, sums[:, :1], 1))
        if np.count_nonzero(full.all(axis=2)) < FEWEST_PHASES / 2:
            raise InputError(f"Run {len(moments)} has too few periods without a gap. Leave it out.")

    late = np.concatenate([each[len(each) // 2 :] for each in moments])
    first, second, power = late.transpose(1, 0, 2)
    expected = LEAST_SHOWN * _fundamental_shares(tables) * np.nanmean(power.real, axis=0)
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
    # Only the even harmonics tell a waveform from its negative half a period later. Without
    # them, most sensors are taken to be upright.
    evenness = np.nanmean(second * first.conj() ** 2, axis=0) / np.nanmean(abs(first) ** 3, axis=0)
    evidence = signs * (evenness * two.conj() * one**2).real / abs(one) ** 3
    signs *= -1 if evidence.sum() + 1e-5 * (signs.sum() + 0.5) < 0 else 1
    runs = [
        Run(
            period * (np.arange(len(each)) + 0.5),
            unwrapped(np.angle(each[:, 0] * signs / one)),
            np.zeros(len(each)),
        )
        for each in moments
    ]
    return runs, signs
