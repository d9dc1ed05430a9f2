"""Free responses made from evenly sampled driven or ambient runs, so that any estimator applies."""

from collections.abc import Iterator, Sequence

import numpy as np

from netident.errors import InputError
from netident.signals.regression import affordable_order, gram
from netident.signals.series import Array, detrended, filled, spaced, span

_MOST_REGRESSORS = 480
_MOST_ORDER = 160
_ROWS_A_REGRESSOR = 4
_FEWEST_LAGS = 24
_MOST_LAGS = 2000
_MOST_REFERENCES = 8
_MOST_LEAD, _ENOUGH_ROWS = 16, 20_000
# Chance does not lower a fit's deviance by this much with one tap.
_SIGNIFICANT = 30.0
# Frequencies at which the inputs' power is below this many times the noise's share are damped.
_RIDGE = 3.0
# A response ends where it has fallen to this share of its peak: its errors are about as large.
_FADED = 0.03
# A correlation's errors ring like modes, and do not fade. So only this share is kept of the lags
# at which it stands above them.
_TRUSTED = 0.4
# What tones leave of a measured input, below this share of its power, is its sensor's noise.
_UNEXPLAINED = 0.01
# A band whose ends are in a smaller ratio than this seldom holds a network's resonances.
_NARROW = 1.3


def impulse_responses(runs: Sequence[Array], inputs: Sequence[Array]) -> list[Array]:
    """Return the (lags, channels) response to each input, from one ARX fit to all runs.

    Runs are (samples, channels) and their inputs (samples, inputs). Each run may start from any
    state and have its own offsets. The inputs may be logged some rows early or late. A response
    starts after its feed-through. A dead channel's is zero.
    """
    from scipy.linalg import solve_triangular

    channels = runs[0].shape[1]
    tables = [filled(np.hstack(pair).astype(float)) for pair in zip(runs, inputs, strict=True)]
    tables = [table - table.mean(axis=0) for table in tables]
    size = np.max([span(table) for table in tables], axis=0)
    size[size == 0] = 1
    tables, width = [table / size for table in tables], len(size)
    if lead := _lead(tables, channels):
        tables = [_advanced(table, channels, lead) for table in tables]
    order = int(np.clip(_MOST_REGRESSORS // width, 4, _MOST_ORDER))
    while (rows := sum(max(len(t) - order, 0) for t in tables)) < _ROWS_A_REGRESSOR * order * width:
        if (order := order - 1) == 0:
            raise InputError("Too few samples to tell the response to the inputs. Record longer.")
    moments = np.sum([gram(table, order) for table in tables if len(table) > order], axis=0)
    # The regressors are the present inputs and then the past by lag, so each order is a prefix.
    cross, past = moments[channels:, :channels], moments[channels:, channels:]
    rounding = 1e-13 * (np.trace(past) + 1)
    factor = np.linalg.cholesky(past + rounding * np.eye(len(past)))
    explained = solve_triangular(factor, cross, lower=True)
    counts = width - channels + width * np.arange(1, order + 1)
    total = np.abs(np.diag(moments)[:channels])
    left = np.maximum(total - np.cumsum(explained**2, axis=0)[counts - 1], 1e-12 * total + 1e-30)
    akaike = rows * np.log(left).sum(axis=1) + 2 * channels * counts
    # Akaike's order predicts best, but the poles' bias goes on falling past it.
    order = min(3 * (int(np.argmin(akaike)) + 1), order)
    count = counts[order - 1]
    # Where the inputs have no power, as beyond a sweep's ends, least squares gives a huge response
    # that is all noise. A ridge on the inputs' taps, as large as the noise, keeps it near zero.
    noise = np.mean((left[order - 1] / (total + 1e-30))[total > 0]) if total.any() else 0.0
    of_inputs = (np.arange(count) + channels) % width >= channels
    ridge = rounding + _RIDGE * noise * np.diag(past)[:count] * of_inputs
    weights = np.linalg.solve(past[:count, :count] + np.diag(ridge), cross[:count])

    pushes, lags = width - channels, min(_MOST_LAGS, max(map(len, runs)))
    history = np.zeros((pushes, order + lags + 1, width))
    history[:, order, channels:] = np.eye(pushes)
    history[:, order, :channels] = weights[:pushes]
    taps = weights[pushes:].reshape(order, width, channels)[::-1].reshape(-1, channels)
    for lag in range(1, lags + 1):
        history[:, order + lag, :channels] = (
            history[:, lag : order + lag].reshape(pushes, -1) @ taps
        )
        if np.abs(history[:, order + lag]).max() > 1e9:
            history = history[:, : order + lag + 1]
            break
    responses = history[:, order:, :channels]
    power = np.sum(responses**2, axis=(0, 2))
    # The lags of a delay are no free response, nor is the one after them, which feeds through.
    first = 1 + min(int(np.argmax(power >= _FADED**2 * power[: order + 1].max())), len(power) // 4)
    first = max(first, lead and 3) if first > 2 or lead else 1
    responses, power = responses[:, first:], power[first:]
    # A fit that grows is seldom right for long, so it is cut soon after its order.
    grows = np.argmax(power) > len(power) / 2
    length = order + _FEWEST_LAGS if grows else _length(power, _FADED**2)
    return [
        r[:length] * size[:channels] / s for r, s in zip(responses, size[channels:], strict=True)
    ]


def _lead(tables: Sequence[Array], channels: int) -> int:
    """Return by how many rows the inputs must be moved up, so that no response comes before them.

    The inputs' taps join an ARX fit from the oldest to the newest, and on into the future. The
    last that explains much is where the response begins.
    """
    from scipy.linalg import solve_triangular

    width = tables[0].shape[1]
    if (order := affordable_order(tables, 2 * _MOST_LEAD, _MOST_REGRESSORS // 2)) < 4:
        return 0
    reach = order // 2
    early = [_advanced(t[:_ENOUGH_ROWS], channels, reach) for t in tables if len(t) > 2 * order]
    if not early:
        return 0
    moments = np.sum([gram(table, order) for table in early], axis=0)
    places = np.arange(len(moments)).reshape(order + 1, width)
    taps = places[::-1, channels:].ravel()
    used = np.concatenate([places[1:, :channels].ravel(), taps])
    past = moments[np.ix_(used, used)]
    factor = np.linalg.cholesky(past + 1e-13 * (np.trace(past) + 1) * np.eye(len(past)))
    gains = solve_triangular(factor, moments[used, :channels], lower=True) ** 2
    left = np.maximum(np.diag(moments)[:channels] - gains.sum(axis=0), 1e-12 * len(past))
    shares = (gains[-len(taps) :] / left).reshape(order + 1, -1).max(axis=1)
    large = shares > max(_SIGNIFICANT / sum(map(len, early)), 0.01 * shares.max())
    ahead = int(np.flatnonzero(large).max(initial=0)) - (order - reach)
    # A response may start too softly to be seen.
    return ahead + 2 if ahead > 0 else 0


def _advanced(table: Array, channels: int, rows: int) -> Array:
    """Return the table with each response beside the inputs of `rows` rows later."""
    return np.hstack([table[: max(len(table) - rows, 0), :channels], table[rows:, channels:]])


def correlations(runs: Sequence[Array]) -> list[Array]:
    """Return the (lags, channels) covariance of all channels with each reference channel's past.

    Lag 0 holds the sensors' noise and is left out. A dead channel is no reference, and is zero.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    rests = [detrended(run) for run in runs]
    size = np.sqrt(sum(np.sum(rest**2, axis=0) for rest in rests) / sum(map(len, runs)))
    live = np.flatnonzero(size)
    if not len(live):
        raise InputError("No channel varies, so the recording has no correlations.")
    references = live[spaced(len(live), _MOST_REFERENCES)]
    longest = max(map(len, runs))
    lags = min(_MOST_LAGS, max(longest // 8, min(_FEWEST_LAGS, longest - 1)))

    def products(table: Array, columns: Array) -> Array:
        length = next_fast_len(len(table) + lags, True)
        spectra = rfft(table.T, length)
        return np.array([irfft(spectra * spectra[c].conj(), length)[:, 1 : lags + 1].T.copy()
                         for c in columns])  # fmt: skip

    sums = sum(products(rest, references) for rest in rests)
    pairs = sum(
        products(1.0 - np.isnan(run), references)
        if np.isnan(run).any()
        else np.maximum(len(run) - np.arange(1, lags + 1), 0)[:, None]
        for run in runs
    )
    found = np.asarray(sums / np.maximum(pairs, 1)) / size[references, None, None]
    power = np.mean((found[:, :, live] / size[live]) ** 2, axis=(0, 2))
    # Bartlett's formula: the variance of a correlation at lags where it has died away.
    noise = (1 + 2 * power.sum()) / sum(map(len, runs))
    length = _length(power, 4 * noise / power.max())
    return list(found[:, : max(int(_TRUSTED * length), _FEWEST_LAGS)])


def _length(power: Array, share: float) -> int:
    """Return the lag at which a response's power first stays below a share of its peak."""
    quiet = np.append(power < share * power.max(), np.ones(len(power), dtype=bool))
    loud = np.concatenate([[0], np.cumsum(~quiet)])
    lags = np.arange(int(np.argmax(power)), len(power) + 1)
    # Beats and zero crossings are quiet too, but not for half as long again.
    ends = lags[loud[lags + lags // 2] == loud[lags]]
    return int(ends[ends >= _FEWEST_LAGS].min(initial=len(power)))


def check_inputs(inputs: Sequence[Array], names: Sequence[str], dt: float) -> None:
    """Refuse an input that is constant, or only one or two steady tones, in all runs.

    `inputs` holds a (samples, inputs) array for each run.
    """
    for k, name in enumerate(names):
        columns = [filled(run[:, [k]]) for run in inputs]
        columns = [column for column in columns if span(column)[0] > 1e-12 * abs(column[0, 0])]
        if not columns:
            raise InputError(
                f"Input {name!r} is constant, so its effect cannot be told from an offset. If it "
                "is a step, start the record before it. Otherwise leave it out of the inputs."
            )
        tones = [_tones(column[:, 0]) for column in columns]
        if not all(tones):
            continue
        ordered = np.sort(np.concatenate(tones))
        distinct = ordered[np.diff(ordered, prepend=-1) > 1 / max(map(len, columns))]
        if len(distinct) <= 2:
            listed = " and ".join(f"{tone / dt:.3g}" for tone in distinct)
            raise InputError(
                f"Input {name!r} excites too narrow a band: it is steady at {listed} cycles per "
                "unit of time. Drive the network with a sweep, steps, a pulse or noise."
            )


def narrow_inputs(inputs: Sequence[Array], names: Sequence[str], dt: float) -> Iterator[str]:
    """Say which inputs keep to a narrow band in all runs, and where that lies."""
    for k, name in enumerate(names):
        edges = []
        for run in inputs:
            column = filled(run[:, [k]])[:, 0]
            power = np.abs(np.fft.rfft((column - column.mean()) * np.hanning(len(column)))) ** 2
            if (power := np.cumsum(power))[-1] > 0:
                shares = np.array([_UNEXPLAINED, 1 - _UNEXPLAINED]) * power[-1]
                edges += list(np.searchsorted(power, shares) / len(column) / dt)
        if edges and max(edges) < _NARROW * min(edges):
            yield (
                f"Input {name!r} excites only {min(edges):.3g} to {max(edges):.3g} cycles per unit "
                "of time, so modes outside that band may be missed. Widen it, or use noise."
            )


def _tones(column: Array) -> list[float]:
    """Return the cycles per sample of the one or two tones that are all of a signal, if any."""
    from scipy.optimize import least_squares

    if len(column) < _FEWEST_LAGS:
        return []
    rest = signal = (column - column.mean()) / column.std()
    rows = np.unique(np.random.default_rng(0).integers(len(column), size=2000))
    window, found = np.hanning(len(column)), np.zeros(0)

    def residual(cycles: Array, at: Array) -> Array:
        phases = 2 * np.pi * np.outer(at / len(column), cycles)
        basis = np.column_stack([np.ones(len(at)), np.cos(phases), np.sin(phases)])
        return signal[at] - basis @ np.linalg.lstsq(basis, signal[at], rcond=None)[0]

    for _ in range(2):
        power = np.abs(np.fft.rfft(rest * window, 2 * len(column))) ** 2
        peak = int(np.argmax(power))
        # Under two cycles is a ramp or a step, and a peak that holds little is no steady tone.
        if peak < 4 or power[peak - 4 : peak + 5].sum() < 0.4 * power.sum():
            return []
        found = least_squares(residual, np.append(found, peak / 2), args=(rows,), max_nfev=20).x
        rest = residual(found, np.arange(len(column)))
        if np.mean(rest**2) < _UNEXPLAINED:
            return list(found / len(column))
    return []
