"""Where one more mode would explain most of the residual: a score test over a grid of λ."""

from collections.abc import Iterator

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from netident.refiners.likelihood.fit import Design, Fit, Solved
from netident.refiners.likelihood.information import Information, information_of
from netident.refiners.likelihood.model import Model, System
from netident.refiners.likelihood.modes import edited, eigenvalues
from netident.refiners.likelihood.whitening import as_rows, hermitian_rows
from netident.support.arrays import Array

_PEAKS, _DECAYS = 4, 9
# Trial values lie at least this share of `Data.resolution` apart.
_GRAIN = 0.3
# The trial modes are taken in lots of about this many numbers.
LOT = 1_000_000
# A pair has twice the parameters, so it must promise this many times more.
_PAIR = 2.5


def additions(fit: Fit, hints: Array) -> Iterator[tuple[float, Model]]:
    """Yield models with one more mode or pair, and their score statistics, the highest first."""
    values, shaking = _grid(fit, hints), fit.model.source
    found: list[tuple[float, complex, Array, float | None]] = []
    size = max(solved.batch.values[0].size for solved in fit.solved) * fit.data.m
    for group in (values[values.imag == 0], values[values.imag > 0]):
        if fit.data.problem.excitation != "ambient" or not fit.model.order:
            for lot in lots(group, size):
                gains, shapes = _in_the_mean(fit, lot)
                found += zip(gains, lot, shapes.T, [None] * len(lot), strict=True)
    if shaking is not None and fit.model.order:
        information = information_of(fit)
        for lot in lots(values[values.imag == 0], size * len(fit.data.columns)):
            gains, shapes, levels = _in_the_covariance(fit, information, lot)
            found += zip(gains, lot, shapes.T, levels, strict=True)
    found.sort(key=lambda item: -np.nan_to_num(item[0]) / (_PAIR if item[1].imag else 1))
    for gain, value, shape, level in found:
        model = edited(fit.model, (), [value], shape[:, None])
        if model.source is not None and level is not None:
            model = model.with_term(model.source.with_variance(level))
        yield float(gain), model


def lots(items: Array, size: int) -> list[Array]:
    """Split `items`, each of which takes `size` numbers, so that memory stays small."""
    return (
        np.array_split(items, min(len(items) * size // LOT + 1, len(items))) if len(items) else []
    )


def trial_modes(fit: Fit, values: Array, shapes: Array | None = None) -> tuple[Model, System]:
    """Return a model of these modes alone, with the fit's unit and sensors."""
    model = edited(edited(fit.model, (), values, shapes), range(fit.model.order))
    return model, model.system(fit.data)


def _grid(fit: Fit, hints: Array) -> Array:
    """Values of λ worth a look: those of poles that the residual could hold, and the gaps."""
    data, known = fit.data, eigenvalues(fit.model)
    decays = np.append(0, np.geomspace(0.5 / data.span, 2, _DECAYS))
    rates = np.concatenate([-decays, (1j * _loudest_turns(fit)[:, None] - decays[::3]).ravel()])
    poles = np.concatenate([np.exp(rates), np.linspace(-1, 0, 6)]) if data.discrete else rates
    roots = data.roots(poles).ravel()
    line = np.sort(known.real)
    between = (line[:-1, None] + np.diff(line)[:, None] * np.array([0.08, 0.5, 0.92])).ravel()
    beyond = line[-1:, None] + np.ptp(line) * np.array([0.02, 0.1, 0.3]) if len(line) else line
    values = np.concatenate([roots, hints, between, beyond.ravel(), known, [0]])
    values = values.real + 1j * np.abs(values.imag)
    pairs = values[(values.imag > 1e-3 * np.abs(values)) & (not data.problem.undirected)]
    values = np.concatenate([values.real, pairs])
    values = values[np.unique(np.round(values / (_GRAIN * data.resolution)), return_index=True)[1]]
    return values[data.admissible(values)]


def _loudest_turns(fit: Fit) -> Array:
    """The peaks of the whitened residual's spectrum, in radians a sample."""
    if fit.data.in_time:
        length = fft.next_fast_len(4 * max(s.batch.values.shape[-1] for s in fit.solved), real=True)
        rests = (s.whitened for s in fit.solved if not s.whitening.spectral)
        powers = [(np.abs(fft.rfft(rest, length)) ** 2).sum(axis=(0, 1)) for rest in rests]
        if powers:
            return _peaks(np.sum(powers, axis=0)) * 2 * np.pi / length
    solved = max(fit.solved, key=lambda solved: solved.batch.values.size)
    counts = solved.batch.counts * len(fit.data.columns)
    excess = (np.abs(solved.spectrum) ** 2).sum(axis=(0, 1)) / fit.variance - counts
    smooth = (
        uniform_filter1d(excess, w) / np.sqrt(uniform_filter1d(counts, w)) for w in (1, 5, 25)
    )
    return solved.batch.omega[np.unique(np.concatenate([_peaks(each) for each in smooth]))]


def _peaks(power: Array) -> Array:
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    return peaks[np.argsort(-power[peaks])[:_PEAKS]]


def _to_nodes(fit: Fit) -> Array:
    """Return (C, nodes): 1 where a channel is of a node."""
    return np.eye(len(fit.data.lead))[fit.data.node]


def _in_the_mean(fit: Fit, values: Array) -> tuple[Array, Array]:
    """Return the deviance that a mode at each λ would take off, and its best (nodes, G) shape."""
    model, system = trial_modes(fit, values)
    system = system._replace(C=system.rows)
    count, parts, nodes = len(values), model.order // len(values), _to_nodes(fit)
    signals, matches, reach = [], [], np.zeros((count, nodes.shape[1]))
    for solved in fit.solved:
        seen = Design.of(solved.batch, model, system, fit.data).seen(model, system)
        seen = solved.whitening.prepare(seen)
        seen = seen.reshape(count, parts, *seen.shape[1:])
        signals.append(seen)
        back = solved.whitening.weigh(solved.whitened, back=True)
        match = (
            seen.conj().transpose(3, 0, 1, 2, 4).reshape(len(nodes), -1, back.shape[2])
            @ back.transpose(1, 2, 0)
        ).real
        match = np.tensordot(nodes, match, (0, 0)).reshape(-1, *seen.shape[:3], len(back))
        weighted = seen * _weights(solved)
        flat = as_rows(weighted).reshape(count, parts, seen.shape[2], -1)
        gram = (flat @ flat.swapaxes(2, 3)).sum(axis=1)
        gram += (1e-10 * np.trace(gram, axis1=1, axis2=2) + 1e-300)[:, None, None] * np.eye(
            gram.shape[1]
        )
        # A pair's two parts are the real and the imaginary part of one complex match.
        match = match[:, :, 0] + 1j * match[:, :, 1] if parts == 2 else match[:, :, 0]
        matches.append(
            (np.linalg.inv(np.linalg.cholesky(gram)) @ match)
            .swapaxes(0, 1)
            .reshape(*reach.shape, -1)
        )
        reach += (np.abs(weighted) ** 2).sum(axis=(1, 2, 4)) @ nodes
    reach = np.sqrt(reach / (reach.max(axis=1, keepdims=True) + 1e-300) + 1e-20)
    joined = np.nan_to_num(np.concatenate(matches, axis=2) / reach[..., None])
    shapes = np.linalg.eigh(joined @ joined.conj().swapaxes(1, 2))[1][:, :, -1] / reach
    share, gains, means = shapes[:, None, fit.data.node, None], np.zeros(count), []
    for solved, seen in zip(fit.solved, signals, strict=True):
        mixed = seen * share.real[:, None]
        if parts == 2:
            mixed += share.imag[:, None] * seen[:, ::-1] * np.array([1, -1])[:, None, None, None]
        rows = as_rows(solved.whitening.weigh(mixed)).reshape(count * parts * seen.shape[2], -1)
        size = np.einsum("ij,ij->i", rows, rows).reshape(count, -1).sum(axis=1)
        whole = rows.reshape(count, -1, rows.shape[1])
        rows = np.pad(rows, ((0, 0), (0, len(solved.basis))))
        rows = (rows - (rows @ solved.basis.T) @ solved.basis).reshape(count, -1, rows.shape[1])
        gram, pull = rows @ rows.swapaxes(1, 2), rows @ solved.residual.T
        ridge = (
            1e-12 * np.trace(gram, axis1=1, axis2=2) + (1e-28 + 1e-3 * fit.share) * size + 1e-300
        )
        gram += ridge[:, None, None] * np.eye(gram.shape[1])
        amplitudes = np.linalg.solve(gram, pull)
        gains += (pull * amplitudes).sum(axis=(1, 2))
        means.append(amplitudes.swapaxes(1, 2) @ whole)
        fit.data.work[0] += rows.size * (len(solved.basis) + 150) / 1e10
    gains /= fit.variance
    if fit.size:
        # Beside known modes, a new one gains far more once those may move.
        information = information_of(fit)
        scores, left = information.project(means, [])
        pulls = gains - information.score @ scores
        gains = np.maximum(gains, pulls**2 / (np.abs(np.diag(left)) + 1e-3 * gains + 1e-300))
    return gains, shapes.T


def _weights(solved: Solved) -> Array:
    """Return (C, F or 1) how much a signal in one channel alone counts."""
    matrix = solved.whitening.matrix
    return solved.whitening.weights if matrix is None else np.linalg.norm(matrix, axis=1).T


def shaken(fit: Fit, solved: Solved, system: System, C: Array) -> Array:
    """Return (G, C, F): the response of trial modes to unit shaking, not whitened."""
    assert solved.whitening.source is not None
    gains = C @ solved.whitening.source.transfer(system.M, solved.batch.omega, fit.data)[0]
    return gains if solved.design.sensors is None else gains * solved.design.sensors


def covariance_rows(solved: Solved, gains: Array) -> Array:
    """Return (G, rows): what (G, C, F) `gains` add to the covariance, as `Information` has it."""
    gains = solved.whitening.weigh(gains)
    return hermitian_rows(
        gains[:, :, None] * (gains.conj() * np.sqrt(solved.batch.counts / 2))[:, None]
    )


def _in_the_covariance(
    fit: Fit, information: Information, values: Array
) -> tuple[Array, Array, Array]:
    """Return the gain of a shaken mode at each λ, its (nodes, G) shape, and its variance."""
    _, system = trial_modes(fit, values)
    nodes, level = _to_nodes(fit), information.level**2
    score, metric = np.zeros((2, len(values), len(nodes), len(nodes)))
    seen = [shaken(fit, solved, system, system.rows) for solved in fit.solved]
    for solved, gains in zip(fit.solved, seen, strict=True):
        matrix = solved.whitening.matrix
        assert matrix is not None
        back = solved.whitening.weigh(solved.spectrum, back=True)
        expected = (matrix.conj().swapaxes(1, 2) @ matrix).transpose(1, 2, 0) * solved.batch.counts
        excess = np.einsum("kcf,kdf->cdf", back, back.conj()) / level - expected
        outer = (gains.conj()[:, :, None] * gains[:, None]).transpose(1, 2, 0, 3)
        score += (outer @ excess[..., None])[..., 0].real.transpose(2, 0, 1)
        metric += (outer @ expected[..., None])[..., 0].real.transpose(2, 0, 1)
    score, metric = (nodes.T @ each @ nodes for each in (score, metric))
    metric += (1e-12 * np.trace(metric, axis1=1, axis2=2) + 1e-300)[:, None, None] * np.eye(
        nodes.shape[1]
    )
    root = np.linalg.inv(np.linalg.cholesky(metric))
    shapes = (
        root.swapaxes(1, 2) @ np.linalg.eigh(root @ score @ root.swapaxes(1, 2))[1][..., -1:]
    )[..., 0]
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    rows = [
        covariance_rows(s, g * shapes[:, fit.data.node, None])
        for s, g in zip(fit.solved, seen, strict=True)
    ]
    scores, products = information.project([], rows)
    left = np.diag(products)
    pull = np.einsum("gc,gcd,gd->g", shapes, score, shapes) / 2 - information.score @ scores
    pull = np.maximum(pull, 1e-3 * np.sqrt(left))
    # Beside a known mode the step may be long, but no mode starts out stronger than the data.
    total = sum((each**2).sum(axis=1) for each in rows)
    levels = np.minimum(
        pull / left,
        np.maximum(
            pull / total,
            0.3 / np.sqrt(np.max([np.abs(each).max(axis=1) for each in rows], axis=0) ** 2),
        ),
    )
    fit.data.work[0] += sum(each.size for each in rows) * (fit.size + 500) / 1e10
    return pull**2 / left, shapes.T, levels + 1e-300
