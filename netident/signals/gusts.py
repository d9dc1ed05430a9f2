"""Ambient shaking whose level comes and goes."""

from collections.abc import Sequence

import numpy as np

from netident.signals.regression import Whitener, affordable_order, convolved, standardised
from netident.signals.series import Array, block_medians, stretches

_ORDER, _SHORT_ORDER, _REGRESSORS = 40, 12, 120
_BLOCK, _FEWEST_ROWS = 32, 500
# The ratio of the loud level to the quiet one from which gusts are worth evening out.
_GUSTY = 2.8
# The sensors' noise hides the gusts in the next sample. So the forecast looks ahead until its
# errors have grown by this factor in power, or to this share of the signal's.
_GROWTH, _SHARE, _FARTHEST = 40, 0.3, 48


def evened(runs: Sequence[Array]) -> tuple[list[Array], float] | None:
    """Return (samples, channels) runs as steady shaking would have made them, and the gusts' size.

    Dividing the signal by its envelope would change the damping of a mode that rings on after a
    gust. So the prediction errors are divided by the shaking's level, and passed back through the
    predictor. The answer is None if there are no gusts.
    """
    if min(map(len, runs)) < _FEWEST_ROWS:
        return None
    tables, means, size = standardised(runs)
    if not any(map(_swells, tables)) or not (
        order := affordable_order(tables, _ORDER, _REGRESSORS)
    ):
        return None
    model = Whitener(tables, min(order, _SHORT_ORDER))
    taps = _forecast_errors(model)
    levels = [_level(model, taps, table) for table in tables]
    quiet, top = np.quantile(np.concatenate(levels), [0.1, 1])
    memory = model.order + len(taps)
    pairs = zip(levels, tables, strict=True)
    if not 0 < _GUSTY * quiet < top or not any(_is_gust(*x, quiet, memory) for x in pairs):
        return None
    steady = tables
    # The first predictor is fitted mostly to the gusts, and the second to all of the record.
    for _ in range(2):
        model = Whitener(steady, order)
        steady = [_steadied(model, *pair) for pair in zip(tables, levels, strict=True)]
    scale = size / np.sqrt(np.mean(np.vstack(steady) ** 2))
    parts = zip(runs, steady, means, strict=True)
    found = [np.where(np.isnan(run), np.nan, table * scale + mean) for run, table, mean in parts]
    return found, float(top / quiet)


def _swells(table: Array) -> bool:
    """Say whether the signal ever doubles in size. It is a quick test that most records fail."""
    power = np.array([part.var(axis=0).sum() for part in np.array_split(table, 24)])
    return bool((power > 4 * np.minimum.accumulate(power)).any())


def _forecast_errors(model: Whitener) -> Array:
    """Return the (steps, channels, channels) filter from whitened errors to a forecast's errors."""
    inverse = np.linalg.inv(model.taps[0])
    found, power = [inverse], np.sum(inverse**2)
    enough = min(_GROWTH * power, _SHARE * len(inverse))
    while power < enough and len(found) < _FARTHEST:
        past = zip(found[::-1], model.taps[1:], strict=False)
        found.append(-sum(response @ tap for response, tap in past) @ inverse)
        power += np.sum(found[-1] ** 2)
    return np.array(found)


def _level(model: Whitener, taps: Array, table: Array) -> Array:
    """Return (samples,) the slowly varying size of a forecast's errors. A glitch does not count."""
    from scipy.ndimage import gaussian_filter1d

    missed = convolved(model.errors(table), taps)
    block = max(_BLOCK, 6 * len(taps))
    blocks = np.log(block_medians(np.linalg.norm(missed, axis=1, keepdims=True), block) + 1e-300)
    centres = model.order + len(taps) / 2 + block * (np.arange(len(blocks)) + 0.5)
    return np.exp(np.interp(np.arange(len(table)), centres, gaussian_filter1d(blocks[:, 0], 1.0)))


def _is_gust(level: Array, table: Array, quiet: float, memory: int) -> bool:
    """Tell a gust from a release, which only dies down, and from a hit, which is soon over."""
    loud = level > np.sqrt(quiet * level.max())
    first, last = stretches(loud)
    rises = (level > _GUSTY * np.minimum.accumulate(level)).any()
    # A burst of noise in the sensors is no gust either: the network does not swing most then.
    power = block_medians(np.sum(table**2, axis=1, keepdims=True), _BLOCK)
    peak = _BLOCK * int(np.argmax(power))
    lasts = (last - first).max(initial=0) > 4 * max(memory, _BLOCK)
    return bool(rises and lasts and loud[max(peak - 4 * memory, 0) : peak + _BLOCK].any())


def _steadied(model: Whitener, table: Array, level: Array) -> Array:
    from scipy.fft import irfft, next_fast_len, rfft

    errors = model.errors(table) / level[model.order :, None]
    # In frequency, a predictor that is slightly unstable does no harm.
    length = next_fast_len(len(table), True)
    filters = rfft(model.taps, length, axis=0).transpose(0, 2, 1)
    pushes = rfft(np.pad(errors - errors.mean(axis=0), ((model.order, 0), (0, 0))), length, axis=0)
    steady = irfft(np.linalg.solve(filters, pushes[..., None])[..., 0], length, axis=0)
    return np.asarray(steady[: len(table)])
