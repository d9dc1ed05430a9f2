"""Block-Hankel matrices, and multipliers from their shift invariance (ERA, ESPRIT)."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from netident.errors import InputError
from netident.support.arrays import Array
from netident.support.checks import whole

_ROWS = 360
_CHANNELS = 90
_BLOCK = 4096
# Gavish and Donoho's threshold for a square matrix, as a multiple of the median singular value.
_CLEAR = 2.858
# A derived response keeps this many modes at least, and all if its errors are below this share.
_SPARED, _CLEAN = 24, 1e-7
# In a derived response, a mode above this share of the strongest is not one of its errors.
_PROMINENT = 0.2
_EPS = float(np.finfo(float).eps)


def as_runs(runs: Sequence[Array]) -> list[Array]:
    """Return the runs as arrays, or say what is wrong with their layout."""
    arrays = [np.asarray(run) for run in runs]
    if {run.ndim for run in arrays} != {2} or len({run.shape[1] for run in arrays}) != 1:
        raise InputError(
            "runs must be a list of (samples, channels) arrays with the same channels, such as "
            "problem.runs. Write [y] for one run, and [y[:, None]] for one series."
        )
    return arrays


def hankel_matrix(runs: Sequence[Array], delays: int) -> Array:
    """Return the (delays × channels, columns) block-Hankel matrix of the runs, side by side.

    A column holds `delays` successive samples, the earliest on top, so that row
    `delay * channels + channel` is one channel at one delay. No column spans two runs, and a run
    that is too short for one is left out.

    >>> hankel_matrix([np.arange(4.0)[:, None]], delays=2)
    array([[0., 1., 2.],
           [1., 2., 3.]])
    """
    runs = as_runs(runs)
    longest = max(map(len, runs))
    if whole("delays", delays, 1) > longest:
        raise InputError(
            f"The delays need a run of at least {delays} samples, but the longest has {longest}. "
            "Record longer, or lower delays."
        )
    return np.concatenate([_windows(run, delays) for run in runs if len(run) >= delays]).T


def choose_delays(runs: Sequence[Array], order: int = 0, *, rows: int = _ROWS) -> int:
    """Return the delays that make the Hankel matrix as tall as it can be, but no taller than wide.

    Args:
        runs: (samples, channels) arrays.
        order: How many modes the matrix must have room for, if the runs allow it.
        rows: The most rows to spend, unless `order` needs more. The cost grows with their square.

    >>> choose_delays([np.zeros((1000, 2))], rows=40)
    20
    """
    runs = as_runs(runs)
    lengths, width = np.array([len(run) for run in runs]), max(runs[0].shape[1], 1)
    most = _most_delays(width, whole("order", order, 0), whole("rows", rows, 1))
    options = np.arange(2, max(2, min(most, lengths.max() - 1)) + 1)
    columns = np.maximum(lengths[:, None] - options + 1, 0).sum(0)
    room = np.minimum((options - 1) * width, columns)
    # Long columns separate modes best, until too few are left to average the noise.
    sound = (options * width <= columns + 1) & (options <= 0.8 * lengths.max())
    best = int(np.flatnonzero(sound)[-1]) if sound.any() else 0
    return int(options[best if room[best] >= order else np.argmax(room)])


def choose_order(hankel: Array, channels: int = 1) -> int:
    """Return how many modes a Hankel matrix holds: its singular values above noise or rounding.

    `channels` is the number of rows at each delay. White noise alone almost always gives 0.

    >>> choose_order(hankel_matrix([np.cos(0.3 * np.arange(100))[:, None]], delays=20))
    2
    """
    if np.ndim(hankel) != 2:
        raise InputError(f"Expected a Hankel matrix, not an array of shape {np.shape(hankel)}.")
    if not np.any(hankel):
        return 0
    rows, columns = np.shape(hankel)
    return _order(linalg.svdvals(hankel), (rows, columns), whole("channels", channels, 1))


def _most_delays(width: int, order: int, rows: int = _ROWS) -> int:
    return max(rows // width, -(-order // width) + 2)


def _windows(run: Array, delays: int) -> Array:
    """Return a view of one run's transposed Hankel matrix."""
    if not run.shape[1]:
        return np.zeros((len(run) - delays + 1, 0))
    return sliding_window_view(run.ravel(), delays * run.shape[1])[:: run.shape[1]]


def multipliers(
    runs: Sequence[Array],
    order: int | None = None,
    delays: int | None = None,
    *,
    calibrated: bool = False,
    derived: bool = False,
) -> tuple[Array, Array, Array]:
    """Return the runs' multipliers per sample, their rough errors, and which stand out plainly.

    Args:
        runs: (samples, channels) arrays on one even grid.
        order: How many to find, if there is room. By default, as many as stand above the noise.
        delays: How many samples make up a column. Some run must be longer.
        calibrated: Give standard errors, at the cost of one more pass over the runs. Otherwise the
            errors are upper bounds on those, and about three times as wide.
        derived: Whether the runs are fitted impulse responses or correlations. Their errors are
            smooth, and make no plateau of singular values.
    """
    runs = _combined_channels(runs)
    width, nothing = runs[0].shape[1], (np.zeros(0, complex), np.zeros(0), np.zeros(0, bool))
    if not width:
        return nothing
    stride = 1 if delays else _stride(runs, _most_delays(width, order or 0))
    runs = [run[: len(run) // stride * stride].reshape(-1, stride, width).mean(1) for run in runs]
    delays = delays or choose_delays(runs, order or 0)
    runs = [run for run in runs if len(run) >= delays]
    shape = (delays * width, sum(len(run) - delays + 1 for run in runs))
    basis, strengths, weights = _leading_vectors(runs, delays)
    if not strengths[0]:
        return nothing
    if not order:
        order = _order(strengths, shape, width)
        if derived and order > _SPARED and np.median(strengths) > _CLEAN * strengths[0]:
            # Without a plateau to stop at, the count ran on, and most of it is errors.
            clear = np.count_nonzero(strengths > _CLEAR * np.median(strengths[:order]))
            order = max(int(clear), _SPARED)
    order = min(order, shape[0] - width, int(np.count_nonzero(strengths)))
    if not order:
        return nothing

    rest = strengths[min(order, len(strengths) - 1) :]
    # Smooth errors are fitted as modes, so what is left over says nothing of their size.
    floor = strengths[min(order, _SPARED, len(strengths) - 1)] if derived else rest[0]
    z, stencils, mixes, shares = _shift(basis[:, :order], strengths[:order], width)
    if calibrated:
        filters = weights[:, None] * (basis[:, :order] / strengths[:order]) @ mixes
        errors = _propagated(runs, stencils, filters)
        noise = np.sqrt(np.mean(rest**2) / max(max(shape) - order, 1))
    else:
        # One noise sample enters at every delay, so at worst the delays add coherently.
        errors = np.linalg.norm(stencils, axis=2).sum(axis=1) * np.linalg.norm(mixes, axis=0)
        noise = max(np.median(rest), rest[0] / 3) / np.sqrt(max(shape))
    errors = np.fmax(errors * (floor / np.sqrt(max(shape)) if derived else noise), _EPS)
    plain = shares > max(1e-3, 3 * floor / strengths[0])
    if derived:
        # Errors that were fitted as modes are faint, or are large pairs with uncertain decays.
        plain &= (shares > _PROMINENT) & (errors < np.abs(1 - np.abs(z)))
    if stride == 1:
        return z, errors, plain
    # Averaging left nothing near its own Nyquist rate, so what is found there is noise.
    keep = (np.abs(np.angle(z)) < 0.9 * np.pi) & (z != 0)
    return z[keep] ** (1 / stride), errors[keep] / np.abs(z[keep]) / stride, plain[keep]


def _combined_channels(runs: Sequence[Array]) -> list[Array]:
    """Scale the channels alike. Combine them if some are copies, or if there are very many."""
    size = np.max([np.abs(run).max(axis=0) for run in runs], axis=0)
    scaled = [run[:, size > 0] / size[size > 0] for run in runs]
    if scaled[0].shape[1] < 2:
        return scaled
    _, strengths, directions = linalg.svd(np.concatenate(scaled), full_matrices=False)
    rank = min(int(np.count_nonzero(strengths > 1e-13 * strengths[0])), _CHANNELS)
    if rank == scaled[0].shape[1]:
        return scaled
    return [run @ directions[:rank].T for run in scaled]


def _stride(runs: Sequence[Array], delays: int) -> int:
    """How many samples to average into one, so that the delays span the run but nothing aliases."""
    stride = max(map(len, runs)) // (3 * delays)
    for run in runs:
        if stride < 2:
            break
        power = fft.dct(run, axis=0)[1:] ** 2
        if len(power) < 4:
            continue
        # The median of squared Gaussians is 0.45 of their mean: this is 6 deviations of the noise.
        noise = 80 * np.median(power[len(power) // 4 :], axis=0)
        present = np.flatnonzero((power > np.maximum(noise, 1e-8 * power.max(axis=0))).any(axis=1))
        if len(present):
            stride = min(stride, len(run) // (2 * (present[-1] + 1)))
    return max(int(stride), 1)


def _blocks(runs: Sequence[Array], delays: int) -> Iterator[Array]:
    """Yield the transposed Hankel matrix in pieces of about `_BLOCK` start times."""
    waiting: list[Array] = []
    for run in runs:
        windows = _windows(run, delays)
        for start in range(0, len(windows), _BLOCK):
            waiting.append(windows[start : start + _BLOCK])
            if sum(map(len, waiting)) >= _BLOCK:
                yield np.concatenate(waiting)
                waiting = []
    if waiting:
        yield np.concatenate(waiting)


def _leading_vectors(runs: Sequence[Array], delays: int) -> tuple[Array, Array, Array]:
    """Return the left singular vectors and values, and the weights that even the rows' noise."""
    width = runs[0].shape[1]
    gram = sum(block.T @ block for block in _blocks(runs, delays))
    try:
        factor = linalg.cholesky(gram, check_finite=False)
        # The Gram matrix is far cheaper, but squares the range: it serves only noisy data.
        noisy = np.diag(factor).min() ** 2 > 1e-11 * np.trace(gram)
    except linalg.LinAlgError:
        noisy = False
    if not noisy:
        factor = np.empty((0, delays * width))
        for block in _blocks(runs, delays):
            factor = np.linalg.qr(np.concatenate([factor, block]), mode="r")
    # The factor's diagonal holds what the earlier rows cannot predict of each row.
    surprise = np.abs(np.diag(factor))[: len(factor) // width * width].reshape(-1, width)
    noise = (
        np.median(surprise[len(surprise) // 2 :], axis=0) if len(surprise) > 1 else np.ones(width)
    )
    weights = np.tile(1 / np.maximum(noise / (noise.max() or 1.0), 1e-3), delays)
    if noisy:
        squares, vectors = linalg.eigh(gram * np.outer(weights, weights), driver="evd")
        return vectors[:, ::-1], np.sqrt(np.maximum(squares[::-1], 0)), weights
    _, strengths, vectors = linalg.svd(factor * weights, full_matrices=False)
    return vectors.T, strengths, weights


def _order(strengths: Array, shape: tuple[int, int], width: int) -> int:
    """Count the singular values that stand above the plateau of noise or rounding."""
    logs = np.log(np.maximum(strengths, _EPS * strengths[0]))
    aspect = min(shape) / max(shape)
    # Gavish and Donoho's threshold over the median, widened as a Hankel matrix repeats its noise.
    margin = np.log(1.15 * np.polyval([0.56, -0.95, 1.82, 1.43], aspect))
    # Lightly damped modes form a plateau too, but a high one that ends in a cliff.
    drops = -np.diff(logs)
    drops[-1:] /= 2
    # Below a sheer drop to the last few digits lie rounding and integration error, however smooth.
    sheer = np.flatnonzero((drops > np.log(1e3)) & (logs[1:] < logs[0] + np.log(1e-6)))
    if len(sheer):
        return int(sheer[0]) + 1
    cliffs = np.flatnonzero((drops > np.log(10)) & (logs[:-1] > logs[0] + np.log(1e-4)))
    order = int(cliffs[-1]) + 1 if len(cliffs) else 0
    span = max(6, 2 * width)
    while order < len(logs) and logs[order] > np.median(logs[order:]) + margin:
        # Rounding dies away with the signal, so its plateau slopes; but far more gently than modes.
        faint = logs[order] < logs[0] + np.log(1e-5)
        if faint and order + span < len(logs) and logs[order] - logs[order + span] < np.log(5):
            break
        order += 1
    return order


def _shift(basis: Array, strengths: Array, width: int) -> tuple[Array, Array, Array, Array]:
    """Return the multipliers, their stencils and mixes, and their relative sizes.

    To first order, noise E in the Hankel matrix U S Vᵀ moves multiplier k by
    stencils[k] · E · V mixes[:, k]. The stencils are (order, delays, channels).
    """
    inverse = linalg.pinv(basis[:-width])
    z, vectors = linalg.eig(inverse @ basis[width:])
    unmix = linalg.pinv(vectors, rtol=0)
    left = unmix @ inverse
    stencils = np.pad(left, ((0, 0), (width, 0))) - z[:, None] * np.pad(left, ((0, 0), (0, width)))
    shares = np.linalg.norm(unmix * strengths, axis=1) / strengths[0]
    return z, stencils.reshape(len(z), -1, width), vectors / strengths[:, None], shares


def _propagated(runs: Sequence[Array], stencils: Array, filters: Array) -> Array:
    """Return each multiplier's standard error for white noise of size 1.

    `filters` turn the Hankel matrix's columns into V · mixes. As E is a Hankel matrix too, the
    weight of each noise sample is the convolution of that with the stencil.
    """
    delays = stencils.shape[1]
    size = fft.next_fast_len(min(max(map(len, runs)), _BLOCK + 2 * delays))
    gain = sum(np.abs(fft.fft(each.T, size, axis=0)) ** 2 for each in np.moveaxis(stencils, 2, 0))
    power = np.zeros((size, len(stencils)))
    for run in runs:
        windows = _windows(run, delays)
        for start in range(0, len(windows), _BLOCK):
            block = np.array(windows[max(start - delays, 0) : start + _BLOCK])
            series = block @ filters.real + 1j * (block @ filters.imag)
            power += np.abs(fft.fft(series, size, axis=0)) ** 2
            if start:
                # Blocks overlap so that no product is lost, and the overlap must count once.
                power -= np.abs(fft.fft(series[:delays], size, axis=0)) ** 2
    return np.sqrt(np.abs(np.mean(gain * power, axis=0)))
