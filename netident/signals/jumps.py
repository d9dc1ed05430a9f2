"""Rows at which the state of the network jumps, as it seems to where rows were silently lost.

A jump spoils the predictions of the next few rows, each only a little if the sensors are noisy.
It also bends a least-squares predictor, which then errs everywhere. So the errors are summed over
some rows, and each suspect is judged by a predictor that was fitted without it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netident.signals.flats import resolution
from netident.signals.regression import Whitener, affordable_order, standardised
from netident.signals.series import Array, lagged, stretches

# Rows on either side of a jump that may belong to the other side.
MARGIN = 3
_ORDER, _REGRESSORS = 24, 60
# A wrong sample spoils the predictions of at most so many rows.
REACH = _ORDER + 2 * MARGIN
# The chances that noise makes a suspect, and a jump, anywhere in a recording.
_SUSPECT, _FALSE_ALARM = 0.05, 1e-5
# Rows on each side whose errors give the usual level.
_AROUND = 48
# Errors below this share of the signal are the fit's own rounding.
_PRECISION = 1e-4
# Gaussian samples do not get this many standard deviations from their mean.
_FAR = 6.0
_MOST_LOST, _COMPARED = 64, 24
# Lost rows explain all but this share of a forecast's errors, beside the noise.
_UNEXPLAINED = 0.05
# A glitch leaves at most this share of the prediction errors.
_LEFT = 0.25
# More jumps than one in so many rows are the shaking's own heavy tail.
_RARE, _MOST = 100, 32


class Jump(NamedTuple):
    """A break in a run.

    Attributes:
        row: The first row after it.
        lost: How many lost rows explain it; 0 if no number does.
        shared: Whether most channels jump at once. A knock is felt near one sensor first.
    """

    run: int
    row: int
    lost: int
    shared: bool


def jumps(tables: Sequence[Array], breaks: Sequence[Array], inputs: int) -> list[Jump]:
    """Return the jumps that neither a glitch nor a sudden input explains.

    Args:
        tables: For each run, (samples, columns) with NaN where missing. The inputs come first.
        breaks: For each run, true at rows that do not follow the row before by the usual period.
        inputs: How many columns are inputs.
    """
    sound = [~np.isnan(table).any(axis=1) & ~cut for table, cut in zip(tables, breaks, strict=True)]
    tables = standardised(tables)[0]
    whole = _pieces(tables, sound)
    order = affordable_order(whole, _ORDER, _REGRESSORS) if whole else 0
    if order < 4:
        return []
    count = sum(map(len, tables))
    suspects: list[tuple[int, int]] = []
    for chance in (_SUSPECT, _SUSPECT, _FALSE_ALARM):
        fitted = [rows.copy() for rows in sound]
        for run, row in suspects:
            fitted[run][max(row - MARGIN, 0) : row + MARGIN] = False
        pieces = _pieces(tables, fitted)
        if sum(max(len(piece) - order, 0) for piece in pieces) < 4 * order * tables[0].shape[1]:
            return []
        model = Whitener(pieces, order)
        errors = [_errors(model, *pair) for pair in zip(tables, sound, strict=True)]
        suspects = [
            (run, row)
            for run, each in enumerate(errors)
            for row in _onsets(each[:, inputs:], order, chance / count)
        ]
        if not 0 < len(suspects) <= min(_MOST * len(tables), count / _RARE):
            return []
    found, cleared = [], (-1, 0)
    for run, row in suspects:
        near = np.nan_to_num(errors[run][row - MARGIN : row + order + MARGIN])
        lost = _lost(model, tables[run], sound[run], row)
        # A wrong sample spoils one more prediction as it leaves the predictor's reach.
        echo = run == cleared[0] and row <= cleared[1] + order + 2 * MARGIN
        if (
            echo
            or not _is_large(model, near, tables[run], row)[inputs:].any()
            or _is_glitch(model, near)
            or _pushed(tables, run, row, inputs, order, lost)
        ):
            cleared = (run, row)
            continue
        raw = np.abs(errors[run] @ np.linalg.inv(model.taps[0]))[:, inputs:]
        usual = np.nanmedian(raw[max(row - _AROUND, 0) : row + _AROUND], axis=0)
        sudden = np.fmax.reduce(raw[row - MARGIN : row + MARGIN]) > _FAR * usual
        found.append(Jump(run, row, lost, bool(sudden.mean() > 0.5)))
    return found


def _pushed(
    tables: Sequence[Array], run: int, row: int, inputs: int, order: int, lost: int
) -> bool:
    """Say whether an input did something sudden, which is too rare for a predictor to learn."""
    if not inputs:
        return False
    past = tables[run][max(row - 3 * order, 0) : row + MARGIN, :inputs]
    errors = Whitener([table[:, :inputs] for table in tables], order).errors(past)
    # A sweep jumps too where rows are lost, but then the forecast shows how many.
    return bool(
        np.abs(past).max() > _FAR or (not lost and np.abs(errors[-2 * MARGIN :]).max() > _FAR)
    )


def _pieces(tables: Sequence[Array], sound: Sequence[Array]) -> list[Array]:
    return [
        table[first:last]
        for table, rows in zip(tables, sound, strict=True)
        for first, last in zip(*stretches(rows), strict=True)
        if last - first > 4
    ]


def _errors(model: Whitener, table: Array, sound: Array) -> Array:
    """Return each row's whitened prediction errors; NaN where its past is not all sound."""
    errors = np.full(table.shape, np.nan)
    for first, last in zip(*stretches(sound), strict=True):
        errors[first + model.order : last] = model.errors(table[first:last])
    return errors * np.minimum(model.spread / _PRECISION, 1)


def _onsets(errors: Array, order: int, chance: float) -> list[int]:
    """Return the rows from which the errors are far above the usual, for `order` rows at most."""
    from scipy.special import fdtri

    count, width = errors.shape
    power, lengths = np.mean(errors**2, axis=1), np.array([1, 4, order])
    limits = lengths * fdtri(lengths * width, _AROUND * width, 1 - max(chance, 1e-15))
    found: list[int] = []
    while len(found) <= min(_MOST, count / _RARE):
        sums = _running(np.nan_to_num(power), [*((0, n) for n in lengths), *_sides(order)])
        known = _running(~np.isnan(power), _sides(order))
        level = np.maximum((sums[-2:] / np.maximum(known, 1)).max(axis=0), 1e-2)
        # The start of a decay is hard to predict, so the rows before must have been easy.
        usual = np.where(known[0] >= _AROUND // 4, level, np.inf)
        excess = (sums[:-2] / limits[:, None]).max(axis=0) / usual
        if excess[peak := int(np.argmax(excess))] <= 1:
            break
        first = max(peak - order, 0)
        # The onset is where the running sum of the errors, less a few times the usual, turns up.
        rise = np.nan_to_num(power[first : peak + order]) / usual[peak]
        climb = np.cumsum(np.append(0, np.minimum(rise, 30) - 4))
        top = int(np.argmax(climb - np.minimum.accumulate(climb)))
        found.append(row := first + int(np.argmin(climb[: top + 1])) if top else peak)
        power[min(row, peak) : max(row + order, peak) + 1] = np.nan
    return sorted(row for row in found if order + MARGIN < row < count - 2 * MARGIN)


def _sides(order: int) -> list[tuple[int, int]]:
    return [(-_AROUND - MARGIN, _AROUND), (order, _AROUND)]


def _running(series: Array, windows: Sequence[tuple[int, int]]) -> Array:
    """Return (windows, rows) sums over windows, each given as (rows ahead, length)."""
    reach = 2 * _AROUND
    sums = np.cumsum(np.pad(series, (reach + 1, reach)))
    starts = [(sums[reach + first :], length) for first, length in windows]
    return np.array([x[length:][: len(series)] - x[: len(series)] for x, length in starts])


def _is_large(model: Whitener, errors: Array, table: Array, row: int) -> Array:
    """Say for each column whether it errs by about a row's move. Rounding does not."""
    missed = np.abs(errors @ np.linalg.inv(model.taps[0])).max(axis=0)
    moves = np.diff(table[max(row - _AROUND, 0) : row + _AROUND], axis=0).std(axis=0)
    steps = np.array([resolution(column) for column in table.T])
    return np.asarray(missed > np.maximum(moves / 4, 3 * steps))


def _lost(model: Whitener, table: Array, sound: Array, row: int) -> int:
    """Return by how many rows the record runs ahead of its forecast after `row`; 0 if by none."""
    order, start = model.order, row - MARGIN
    after = table[row + MARGIN :][:_COMPARED]
    if not sound[start - order : row + MARGIN + len(after)].all():
        return 0
    inverse = np.linalg.inv(model.taps[0])
    weights = -(model.taps[:0:-1] @ inverse).reshape(-1, len(inverse))
    # The sensors' offsets make the predictor's constant.
    past = lagged(table, np.arange(max(start - _AROUND, order), start), np.arange(order, 0, -1))
    offset = np.median(table[start - len(past) : start] - past @ weights, axis=0)
    forecast = list(table[start - order : start])
    for _ in range(2 * MARGIN + _MOST_LOST + len(after)):
        forecast.append(np.concatenate(forecast[-order:]) @ weights + offset)
    ahead = np.array(forecast[order + 2 * MARGIN :])
    misses = [np.sum((ahead[k : k + len(after)] - after) ** 2) for k in range(_MOST_LOST + 1)]
    # A periodic signal matches again a period later, so the first good match counts.
    good = np.flatnonzero(misses <= 1.5 * np.min(misses))[0]
    allowed = min(misses[0] / 4, _UNEXPLAINED * misses[0] + 3 * len(after) * np.sum(inverse**2))
    return int(good) if misses[good] < allowed else 0


def _is_glitch(model: Whitener, errors: Array) -> bool:
    """Say whether one wrong row, among the first few, explains these errors."""
    width = errors.shape[1]
    usual, left = errors.size, []
    for lag in range(2 * MARGIN):
        pattern = np.zeros((width, len(errors) + len(model.taps) + lag, width))
        pattern[:, lag : lag + len(model.taps)] = model.taps.transpose(1, 0, 2)
        design = pattern[:, : len(errors)].reshape(width, -1).T
        left.append(errors.ravel() - design @ np.linalg.lstsq(design, errors.ravel())[0])
    return bool(
        np.min(np.sum(np.square(left), axis=1)) - usual < _LEFT * (np.sum(errors**2) - usual)
    )
