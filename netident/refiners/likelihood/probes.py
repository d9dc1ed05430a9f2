"""Where one more eigenvalue would explain most of the residual."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.flow import Flow
from netident.refiners.likelihood.model import Model
from netident.values.base import Array

_PEAKS = 4
_DECAYS = 9


def additions(fit: Fit, hints: Array) -> Iterator[Model]:
    """Yield models with one more term, the most promising first."""
    values = _places(fit, hints)
    found: list[tuple[float, complex, Array]] = []
    for group in (values[values.imag == 0], values[values.imag > 0]):
        # In lots, so that the probes' time functions stay small.
        longest = max(len(strip.steps) for strip in fit.data.strips)
        for lot in np.array_split(group, len(group) * longest // 200_000 + 1) if len(group) else ():
            gains, shapes = _score(fit, lot)
            found += zip(gains, lot, shapes.T, strict=True)
    for _, value, shape in sorted(found, key=lambda item: -item[0] / (2.5 if item[1].imag else 1)):
        yield fit.model.edited([], np.array([value]), shape)


def _places(fit: Fit, hints: Array) -> Array:
    """Values of λ worth a look: those of modes that the recording could show, and of its gaps."""
    data, known = fit.data, fit.model.values
    decays = np.append(0, np.geomspace(0.5 / data.span, 2, _DECAYS))
    turns = _loudest_turns(fit)
    steps = np.concatenate([-decays, (1j * turns[:, None] - decays[::3]).ravel()])
    if data.discrete:
        modes = np.concatenate([np.exp(steps), np.linspace(-1, 0, 6)])
    else:
        modes = steps / data.dt
    roots = np.concatenate([data.pencil.solve(complex(mode))[0] for mode in modes])
    line = np.sort(known.real)
    gaps = np.diff(line)
    between = (line[:-1, None] + gaps[:, None] * np.array([0.08, 0.5, 0.92])).ravel()
    beyond = line[-1:, None] + np.ptp(line) * np.array([0.02, 0.1, 0.3]) if len(line) else line
    values = np.concatenate([roots, hints, between, beyond.ravel(), known, [0]])
    values = values.real + 1j * np.abs(values.imag)
    pairs = values[values.imag > 1e-3 * np.abs(values)]
    values = np.concatenate([np.unique(values.real), pairs[: 0 if data.undirected else None]])
    # A probe that grows fast would be fitted to the last sample alone.
    modes = np.linalg.eigvals(data.pencil.A - values[:, None, None] * data.pencil.D)
    growth = data.per_period(modes).real
    return values[(growth.max(axis=1) * data.span < 30) & admissible(data, values)]


def admissible(data: Data, values: Array) -> Array:
    """Tell which λ have a mode that this sampling period can show without aliasing."""
    modes = np.linalg.eigvals(data.pencil.A - values[:, None, None] * data.pencil.D)
    slow = np.abs(values) * data.pencil.gain * data.dt < 30 + data.pencil.rate * data.dt
    return slow if data.discrete else slow & (np.abs(modes.imag).min(axis=1) * data.dt < np.pi)


def _loudest_turns(fit: Fit) -> Array:
    """The peaks of the residual's spectrum, in radians a period."""
    length = fft.next_fast_len(4 * max(map(len, fit.residuals)), real=True)
    power = np.zeros(length // 2 + 1)
    for part in fit.residuals:
        power += (np.abs(fft.rfft(part, length, axis=0)) ** 2).sum(axis=(1, 2))
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    return peaks[np.argsort(-power[peaks])[:_PEAKS]] * 2 * np.pi / length


def _score(fit: Fit, values: Array) -> tuple[Array, Array]:
    """Return (G,) how much a term at each λ takes off the cost, and its (nodes, G) shape."""
    data, model, m = fit.data, fit.model, fit.m
    flow, count = Flow(data, values), len(values)
    weights = model.weights * model.gains
    pair = bool(values.imag.any())
    summaries, matches = [], []
    for solved in fit.batches:
        pieces = []
        match = np.zeros(
            (len(data.lead), count, m, solved.residual.shape[1]), complex if pair else float
        )
        gram = np.zeros((count, m, m), match.dtype)
        for piece, rotation, residual in fit.rotated(solved):
            channels, top = piece.strip.channels, rotation.height
            probes = rotation(flow.on(piece.strip).swapaxes(0, 1))
            flat = probes.reshape(len(probes), -1)
            samples = residual.reshape(len(residual), -1)
            inner = (flat[:top].T @ samples[:top]).reshape(count, m, len(channels), -1)
            outer = (flat[top:].T @ samples[top:]).reshape(count, m, len(channels), -1)
            np.add.at(
                match,
                data.node[channels],
                ((inner + outer) * weights[channels, None]).transpose(2, 0, 1, 3).conj(),
            )
            stacked = probes.swapaxes(0, 1)
            gram += (stacked.conj().swapaxes(1, 2) @ stacked) * (weights[channels] ** 2).sum()
            rest = stacked[:, top:]
            rest = np.concatenate([rest.real, rest.imag], axis=2) if pair else rest
            pieces.append((piece, probes[:top], rest.swapaxes(1, 2) @ rest, outer))
        size = np.trace(gram, axis1=1, axis2=2).real[:, None, None]
        whiten = np.linalg.inv(np.linalg.cholesky(gram + (1e-10 * size + 1e-300) * np.eye(m)))
        matches.append((whiten @ match).swapaxes(0, 1).reshape(count, len(data.lead), -1))
        summaries.append((pieces, size))
    reach = np.sqrt(np.bincount(data.node, weights**2))
    joined = np.concatenate(matches, axis=2) / reach[:, None]
    shapes = np.linalg.eigh(joined @ joined.conj().swapaxes(1, 2))[1][:, :, -1].T / reach[:, None]

    mixing = weights[:, None] * shapes[data.node]
    width = 2 * m if pair else m
    gains = np.zeros(count)
    for solved, (pieces, size) in zip(fit.batches, summaries, strict=True):
        inside = np.zeros((len(solved.residual), count, width))
        gram = np.zeros((count, width, width))
        pull = np.zeros((count, width, solved.residual.shape[1]))
        for piece, probes, rest, outer in pieces:
            share = mixing[piece.strip.channels]
            inside[piece.rows] = _real(share[:, None, :, None] * probes, pair).reshape(
                -1, count, width
            )
            pull += _real(np.einsum("cg,gjcr->grj", share, outer), pair).swapaxes(1, 2)
            turn = share.real[..., None, None] * np.eye(width)
            if pair:
                turn = turn + share.imag[..., None, None] * np.kron([[0, 1], [-1, 0]], np.eye(m))
            gram += (turn.swapaxes(2, 3) @ rest @ turn).sum(axis=0)
        flat = inside.reshape(len(inside), -1)
        flat -= solved.basis @ (solved.basis.T @ flat)
        columns = inside.transpose(1, 2, 0)
        gram += columns @ columns.swapaxes(1, 2)
        pull += columns @ solved.residual
        floor = (
            1e-12 * np.trace(gram, axis1=1, axis2=2)[:, None, None]
            + (1e-28 + 1e-3 * fit.share) * size
            + 1e-300
        )
        gains += (pull * np.linalg.solve(gram + floor * np.eye(width), pull)).sum(axis=(1, 2))
    return gains, shapes


def _real(array: Array, pair: bool) -> Array:
    return np.concatenate([array.real, array.imag], axis=-1) if pair else array
