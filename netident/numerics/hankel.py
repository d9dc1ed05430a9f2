"""Multipliers from the shift invariance of a block-Hankel matrix (ERA, ESPRIT)."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from netident.support.arrays import Array

_ROWS = 360
_CHANNELS = 90
_BLOCK = 4096
_EPS = float(np.finfo(float).eps)


def multipliers(
    runs: Sequence[Array], order: int | None = None, delays: int | None = None
) -> tuple[Array, Array, Array]:
    """Return the runs' multipliers per sample, their rough errors, and which stand out plainly.

    Args:
        runs: (samples, channels) arrays on one even grid.
        order: How many to find, if there is room. By default, as many as stand above the noise.
        delays: How many samples make up a column. Some run must be longer.
    """
    runs = _combined_channels(runs)
    width, nothing = runs[0].shape[1], (np.zeros(0, complex), np.zeros(0), np.zeros(0, bool))
    if not width:
        return nothing
    most = max(_ROWS // width, -(-(order or 0) // width) + 2)
    stride = 1 if delays else _stride(runs, most)
    runs = [run[: len(run) // stride * stride].reshape(-1, stride, width).mean(1) for run in runs]
    delays = delays or _delays([len(run) for run in runs], width, most, order or 0)
    runs = [run for run in runs if len(run) >= delays]
    shape = (delays * width, sum(len(run) - delays + 1 for run in runs))
    basis, strengths = _leading_vectors(runs, delays)
    if not strengths[0]:
        return nothing
    order = min(
        order or _order(strengths, shape, width), shape[0] - width, int(np.count_nonzero(strengths))
    )
    if not order:
        return nothing

    rest = strengths[min(order, len(strengths) - 1) :]
    z, errors, shares = _shift(basis[:, :order], strengths[:order], width)
    errors = np.fmax(errors * max(np.median(rest), rest[0] / 3) / np.sqrt(max(shape)), _EPS)
    plain = shares > max(1e-3, 3 * rest[0] / strengths[0])
    if stride == 1:
        return z, errors, plain
    # Averaging left nothing near its own Nyquist rate, so what is found there is noise.
    keep = (np.abs(np.angle(z)) < 0.9 * np.pi) & (z != 0)
    return z[keep] ** (1 / stride), errors[keep] / np.abs(z[keep]) / stride, plain[keep]


def _delays(lengths: Sequence[int], width: int, most: int, order: int) -> int:
    longest = max(lengths)
    options = np.arange(2, max(2, min(most, longest - 1)) + 1)
    columns = np.maximum(np.array(lengths)[:, None] - options + 1, 0).sum(0)
    room = np.minimum((options - 1) * width, columns)
    # Long columns separate modes best, until too few are left to average the noise.
    sound = (options * width <= columns + 1) & (options <= 0.8 * longest)
    best = int(np.flatnonzero(sound)[-1]) if sound.any() else 0
    return int(options[best if room[best] >= order else np.argmax(room)])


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
        windows = sliding_window_view(run.ravel(), delays * run.shape[1])[:: run.shape[1]]
        for start in range(0, len(windows), _BLOCK):
            waiting.append(windows[start : start + _BLOCK])
            if sum(map(len, waiting)) >= _BLOCK:
                yield np.concatenate(waiting)
                waiting = []
    if waiting:
        yield np.concatenate(waiting)


def _leading_vectors(runs: Sequence[Array], delays: int) -> tuple[Array, Array]:
    """Return the left singular vectors and values, with each channel weighted by its noise."""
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
        return vectors[:, ::-1], np.sqrt(np.maximum(squares[::-1], 0))
    _, strengths, vectors = linalg.svd(factor * weights, full_matrices=False)
    return vectors.T, strengths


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


def _shift(basis: Array, strengths: Array, width: int) -> tuple[Array, Array, Array]:
    """Return the multipliers, their first-order errors for unit noise, and their relative sizes."""
    inverse = linalg.pinv(basis[:-width])
    z, vectors = linalg.eig(inverse @ basis[width:])
    unmix = linalg.pinv(vectors, rtol=0)
    left = unmix @ inverse
    stencil = np.pad(left, ((0, 0), (width, 0))) - z[:, None] * np.pad(left, ((0, 0), (0, width)))
    # One noise sample enters at every delay, so the delays add coherently.
    reach = np.linalg.norm(stencil.reshape(len(z), -1, width), axis=2).sum(axis=1)
    errors = reach * np.linalg.norm(vectors / strengths[:, None], axis=0)
    return z, errors, np.linalg.norm(unmix * strengths, axis=1) / strengths[0]
