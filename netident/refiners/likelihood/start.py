"""A first model from eigenvalues alone."""

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from netident.numerics.hankel import multipliers
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.flow import Flow
from netident.refiners.likelihood.model import Model
from netident.refiners.likelihood.probes import admissible
from netident.refiners.likelihood.settle import RIDGES
from netident.refiners.likelihood.tangent import descend
from netident.values.base import Array


def first_model(data: Data, values: Array, most: int) -> Model:
    """Return a model with the more prominent of these eigenvalues, and offsets if they help."""
    values = np.unique(values.real if data.undirected else values.real + 1j * np.abs(values.imag))
    values = values[admissible(data, values)]
    if not may_have_offsets(data, values):
        values = np.append(values, 0)
    room = (data.count - 3 - 2 * len(data.columns)) // (
        len(data.pencil.A) * data.runs + len(data.lead)
    )
    # Too many to fit at once: keep the slow ones, which a recording shows best.
    values = values[np.argsort(np.abs(values))]
    values = values[np.cumsum(1 + (values.imag != 0)) <= min(room, 2 * most)]
    while True:
        fit = _best_start(data, values)
        model, prominence = fit.model, np.sqrt(fit.energies() / (fit.explained + 1e-300))
        # Faint values are mostly an estimator's artefacts. The search brings back the true ones.
        ranked = np.argsort(-prominence)
        kept = ranked[(prominence[ranked] > 1e-3) & (np.cumsum(1 + model.pairs[ranked]) <= most)]
        if len(kept) == len(model.values):
            return model
        values = model.values[np.sort(kept)]


def own_guess(data: Data) -> Array:
    """Return eigenvalues from the recording alone, for when the incoming ones lead nowhere."""
    z = multipliers(data.even)[0]
    modes = list(z if data.discrete else np.log(z[z != 0]) / data.dt)
    options = []
    for mode in modes:
        for root in data.pencil.solve(complex(mode))[0]:
            misses = np.abs(data.pencil.moving(root)[:, None] - modes)
            options.append(
                (
                    root.real < -data.resolution,
                    misses.min(axis=1).max(),
                    root,
                    misses.argmin(axis=1),
                )
            )
    values, used = [], set[int]()
    for _, _, root, members in sorted(options, key=lambda option: option[:2]):
        if used.isdisjoint(members):
            used.update(members)
            partners = np.array(modes)[members]
            real = np.abs(partners[:, None] - partners.conj()).min(axis=1).max() == 0
            values += (
                [root.real]
                if real and abs(root.imag) < 0.1 * data.resolution
                else [root] * int(root.imag >= 0)
            )
    return np.array(values, dtype=complex)


def may_have_offsets(data: Data, values: Array) -> bool:
    """Tell whether a constant may be an offset. If a lone unit can rest anywhere, it is λ = 0."""
    still = 0.1 * data.resolution
    roots = data.pencil.solve(complex(data.discrete))[0]
    return bool((np.abs(roots) > still).all() or (np.abs(values) <= still).any())


def _best_start(data: Data, values: Array) -> Fit:
    means = np.zeros(len(data.counts))
    for strip in data.strips:
        means[strip.channels] += strip.values.sum(axis=(0, 2)) / data.counts[strip.channels]
    best = empty = Fit(data, blank(data))
    for offsets in (None, means) if may_have_offsets(data, values) else (None,):
        start = with_shapes(data, attrs.evolve(empty.model, offsets=offsets), values)
        starts = [start, with_delay_shapes(data, start)]
        starts += [with_gains(data, start) for start in starts if len(data.extra)]
        fit = min((Fit(data, start) for start in starts), key=lambda fit: fit.cost)
        if fit.cost < (1 if offsets is None else 0.5) * best.cost:
            best = fit
    # Poor shapes would drag good eigenvalues away, so they are fitted first.
    return descend(best.restrained(RIDGES[0]), steps=10, held=best.model.order, inflation=10)


def blank(data: Data) -> Model:
    """Return the model with no terms, and the gains of sensors that read true."""
    size = data.pencil.scaling[data.states] / data.scale
    gains = size / size[data.lead[data.node]]
    # The states of one node are of like size, so a channel far off that is in other units.
    gains = np.where((gains < 1 / 30) | (gains > 30), 1, gains)
    shapes = np.zeros((len(data.lead), 0), complex)
    return Model(np.zeros(0, complex), shapes, gains, None, np.ones(len(gains)))


def with_shapes(data: Data, model: Model, values: Array) -> Model:
    """Give each λ a shape: fit every node on its own, then take what the runs have in common."""
    nodes = len(data.lead)
    model = model.with_terms(values, np.ones((nodes, len(values))))
    fit = Fit(data, model)
    if not len(values) or not np.isfinite(fit.cost):
        return model
    found = []
    for states, metric in _node_states(fit):
        found.append((metric @ states).swapaxes(0, 1).reshape(len(values), nodes, -1))
    shapes = np.linalg.svd(np.concatenate(found, axis=-1), full_matrices=False)[0][:, :, 0].T
    return model.with_terms(model.values, shapes)


def with_delay_shapes(data: Data, model: Model) -> Model:
    """Give each λ the shape whose response lies best in the span of the recording's delays.

    This uses all nodes at once, so it works where one node alone cannot tell the λ apart.
    """
    nodes, m = len(data.lead), len(data.pencil.A)
    lengths = np.array([len(run) for run in data.even])
    delays = min(int(0.7 * lengths.max()), 3 * model.order * m // nodes + 2)
    while delays > 2 and np.maximum(lengths - delays + 1, 0).sum() < delays * nodes:
        delays -= 1
    if nodes < 2 or not model.order or delays * nodes <= model.order * m:
        return model
    level = 0 if model.offsets is None else model.offsets[data.lead]
    windows = [
        sliding_window_view(run - level, delays, axis=0) for run in data.even if len(run) >= delays
    ]
    hankel = np.concatenate(windows)[: 10 * delays * nodes].reshape(-1, nodes * delays)
    factor = np.linalg.qr(
        np.vstack([hankel, 1e-15 * np.abs(hankel).max() * np.eye(nodes * delays)]), "r"
    )
    inverse = np.linalg.inv(factor).reshape(nodes, delays, -1)
    flow, steps = Flow(data, model.values), np.arange(delays)
    rows = {state: flow.at(state, steps) for state in set(data.states[data.lead])}
    responses = np.stack([rows[state] for state in data.states[data.lead]], axis=1)
    outside = (responses.swapaxes(2, 3) @ inverse).reshape(len(model.values), nodes, -1)
    if not np.isfinite(outside).all():
        return model
    shapes = np.linalg.svd(outside, full_matrices=False)[0][:, :, -1].conj()
    return model.with_terms(model.values, shapes.T)


def with_gains(data: Data, model: Model) -> Model:
    """Estimate the gain of a node's further channels from what its first one predicts of them."""
    fit = Fit(data, model)
    if not len(data.extra) or not model.order or not np.isfinite(fit.cost):
        return model
    products, squares, seen_squares = np.zeros((3, len(model.gains)))
    for solved, (states, _) in zip(fit.batches, _node_states(fit), strict=True):
        for piece, rotation, _ in fit.rotated(solved):
            channels = piece.strip.channels
            functions = piece.functions[..., : fit.m]
            guess = np.einsum("wkj,ckjr->wcr", functions, states[data.node[channels]]).real
            seen = _centred(model, rotation(piece.strip.values), piece.constant, channels)
            products[channels] += (guess * seen).sum(axis=(0, 2))
            squares[channels] += (guess**2).sum(axis=(0, 2))
            seen_squares[channels] += (seen**2).sum(axis=(0, 2))
    gains = np.where(squares > 0, products / np.where(squares > 0, squares, 1), model.gains)
    # A poor prediction says nothing of the gain: the two states may not be linked at all.
    gains = np.where(products**2 > 0.3 * squares * seen_squares, gains, model.gains)
    gains[data.lead] = 1
    return attrs.evolve(model, gains=gains)


def _centred(model: Model, rotated: Array, constant: Array, channels: Array) -> Array:
    values = rotated[: len(constant)]
    if model.offsets is None:
        return values
    return values - np.outer(constant, model.offsets[channels])[..., None]


def _node_states(fit: Fit) -> list[tuple[Array, Array]]:
    """For each batch: (nodes, K, m, R) initial states of each node's first channel on its own.

    With them come (K, m, m) matrices that turn a state into the size of its signal.
    """
    data, model, m = fit.data, fit.model, fit.m
    found: list[tuple[Array, Array]] = []
    for solved in fit.batches:
        designs: list[list[Array]] = [[] for _ in data.lead]
        targets: list[list[Array]] = [[] for _ in data.lead]
        for piece, rotation, _ in fit.rotated(solved):
            channels = piece.strip.channels
            design = model.parts(piece.functions[..., :m], 1).reshape(rotation.height, -1)
            values = _centred(model, rotation(piece.strip.values), piece.constant, channels)
            for place in np.flatnonzero(np.isin(channels, data.lead)):
                designs[data.node[channels[place]]].append(design)
                targets[data.node[channels[place]]].append(values[:, place])
        states = np.zeros((len(data.lead), model.order * m, solved.residual.shape[1]))
        for node in np.flatnonzero([len(parts) for parts in designs]):
            design = np.concatenate(designs[node])
            sizes = np.linalg.norm(design, axis=0).reshape(-1, m).max(axis=1).repeat(m) + 1e-150
            states[node] = (
                _restrained(design / sizes, np.concatenate(targets[node])) / sizes[:, None]
            )
        functions = np.concatenate([piece.functions[..., :m] for piece in solved.pieces])
        metric = np.asarray(np.linalg.qr(functions.swapaxes(0, 1), mode="r"))
        found.append(
            (model.whole(states.reshape(len(states), model.order, m, -1), 1).conj(), metric)
        )
    return found


def _restrained(design: Array, target: Array) -> Array:
    """Least squares with a ridge at the misfit's level, so that close λ do not magnify it."""
    left, strengths, right = np.linalg.svd(design, full_matrices=False)
    along = left.T @ target
    misfit = np.linalg.norm(target - left @ along) / (np.linalg.norm(target) or 1)
    return right.T @ (along * (strengths / (strengths**2 + misfit**2 + 1e-28))[:, None])
