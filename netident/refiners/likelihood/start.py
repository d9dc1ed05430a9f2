"""A first model from eigenvalues alone. The shapes come from the free responses `Problem.runs`."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from netident.refiners.likelihood import residuals, responses
from netident.refiners.likelihood.criterion import mode_threshold, without_idle_modes
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, ModelTerm
from netident.refiners.likelihood.modes import Modes, edited, eigenvalues, modes_of
from netident.refiners.likelihood.optimiser import RIDGE, descend
from netident.refiners.likelihood.selection import Selection
from netident.refiners.likelihood.terms.calibration import Calibration
from netident.refiners.likelihood.terms.noise import Noise
from netident.support.arrays import Array

# Incoming values with less of the signal's amplitude are mostly an estimator's artefacts. The
# search brings back the true ones.
_FAINT = 1e-3
# A mode that takes this share off the residual is worth starting from, whatever the noise.
_CLEAR = 0.1


def blank(data: Data) -> Model:
    """Return the model with no modes."""
    terms: list[ModelTerm] = [
        Modes.none(data),
        Noise().changed(levels=np.zeros((1, len(data.node)))),
    ]
    if data.problem.calibration is not None:
        terms.append(Calibration.of(data))
    return Model(tuple(terms), np.zeros(0, bool))


def from_poles(data: Data, poles: Array) -> Array:
    """Return the real λ that come nearest to having these poles, each pole being used once."""
    upper = np.flatnonzero(poles.imag >= 0)
    roots = data.roots(np.exp(poles[upper]) if data.discrete else poles[upper]).real
    options = []
    for pole, root, own in zip(
        upper.repeat(roots.shape[1]), roots.flat, data.poles(roots.ravel()), strict=True
    ):
        misses = np.abs(own[:, None] - poles)
        misses = misses[misses.min(axis=1) <= 2 * misses[:, pole].min()]
        rank = (root < -data.resolution, -len(misses), misses.min(axis=1).max())
        options.append((rank, root, misses.argmin(axis=1)))
    values, used = [], set[int]()
    for _, root, members in sorted(options, key=lambda option: option[0]):
        if used.isdisjoint(members):
            used.update(members)
            values.append(root)
    return np.array(values, complex)


def joined(data: Data, first: Array, second: Array) -> Array:
    """Return the `first` values, and those of the `second` whose poles are not among theirs."""
    known, poles = data.poles(first.real).ravel(), data.poles(second.real)
    gaps = np.abs(poles[..., None] - known).min(axis=2, initial=np.inf)
    return np.append(first, second[(gaps > np.abs(poles.real) / 2 + 2 / data.span).any(axis=1)])


def first_fit(selection: Selection, data: Data, empty: Model, values: Array) -> Fit:
    """Return a fit with shapes for those of these eigenvalues that the recording has a use for."""
    values = np.unique(values.real + 1j * np.abs(values.imag) * (not data.problem.undirected))
    values = values[data.admissible(values)]
    each = (data.m + len(data.problem.input_channels)) * data.runs + len(data.lead)
    room = min((data.count - 3 - 2 * len(data.columns)) // each, 2 * selection.most)
    # Too many to fit at once: keep the slow ones, which a recording shows best.
    values = values[np.argsort(np.abs(values))]
    values = values[np.cumsum(1 + (values.imag != 0)) <= room]
    while True:
        fit = selection.with_fixed(_best_start(selection, data, edited(empty, values=values)))
        if not np.isfinite(fit.deviance):
            return Fit(data, empty)
        fit = Fit(data, fit.model, fit.ridge_for(RIDGE))
        # Estimators make many modes of steady noise. Beside anything else, any mode looks idle.
        if residuals.lasts(fit) and not fit.model.source:
            least = min(residuals.dispersion(fit) * mode_threshold(fit), _CLEAR * fit.spare)
            fit = without_idle_modes(fit, least * data.free)
        # Poor shapes would drag good eigenvalues away, so they are fitted first.
        fields = {slot.parameter.name for slot in fit.slots}
        fit = descend(fit, 20, steps=6, only=fields - {"values"} or {""})
        own = fit.energies
        ranked = sorted(fit.model.groups, key=lambda group: -own[group].sum())
        kept = [
            group for group in ranked if own[group].sum() > _FAINT**2 * min(own.sum(), fit.energy)
        ]
        kept = kept[: np.searchsorted(np.cumsum(list(map(len, kept))), selection.most, "right")]
        if len(kept) == len(ranked):
            return fit
        values = eigenvalues(fit.model)[sorted(group[0] for group in kept)]


def _best_start(selection: Selection, data: Data, bare: Model) -> Fit:
    """Return the modes with shapes, and with any term that halves what they leave."""
    best = plain = _with_best_shapes(data, bare)
    for model in (each for term in selection.terms for each in term.starts(plain)):
        fit = _with_best_shapes(data, model)
        best = fit if fit.cost < best.cost / 2 else best
    return best


def _with_best_shapes(data: Data, model: Model) -> Fit:
    starts = [_with_shapes(data, model)]
    starts += [_with_delay_shapes(data, starts[0])] * data.free
    starts += [_with_gains(data, start) for start in starts if len(data.lead) < len(data.node)]
    return min((Fit(data, start) for start in dict.fromkeys(starts)), key=lambda fit: fit.cost)


def _responses(data: Data, model: Model, length: int) -> Array:
    """Return (n, C, m, length): each mode at each channel, for shapes that are 1."""
    system = model.system(data)
    states = responses.in_time(system.M, np.eye(data.m), np.arange(length), discrete=data.discrete)
    return np.einsum("nci,nijt->ncjt", system.rows[..., : data.m], states, optimize=True)


def _runs(data: Data, model: Model) -> list[Array]:
    offset = model.system(data).offset
    return [run - offset for run in data.free_responses()]


def _node_states(data: Data, model: Model) -> tuple[Array, Array] | None:
    """Fit each node on its own. Return the responses, and the (n, nodes, m, runs) states."""
    runs = _runs(data, model)
    seen = _responses(data, model, max(map(len, runs)))
    if not model.order or not np.abs(seen).max() < 1e100:
        return None
    lengths, real = np.array([len(run) for run in runs]), model.by_parts(seen).real
    kinds = data.states[data.lead] * 3 + data.derivatives[data.lead]
    states = np.zeros((model.order * data.m, len(data.lead), len(runs)))
    # A short run says little of the shapes, and its states would be wild.
    for length in np.unique(lengths[2 * lengths >= lengths.max()]):
        chosen = np.flatnonzero(lengths == length)
        for nodes in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds)):
            design = real[:, data.lead[nodes[0]], :, :length]
            sizes = np.linalg.norm(design, axis=2).max(axis=1).repeat(data.m)[:, None] + 1e-150
            left, strengths, right = np.linalg.svd((design.reshape(-1, length) / sizes).T, False)
            for node in nodes:
                target = np.stack([runs[run][:, data.lead[node]] for run in chosen], axis=1)
                along = left.T @ target
                # A ridge at the misfit's level, so that close λ do not magnify it.
                misfit = np.linalg.norm(target - left @ along) / (np.linalg.norm(target) or 1)
                along *= (strengths / (strengths**2 + misfit**2 + 1e-28))[:, None]
                states[:, node, chosen] = right.T @ along / sizes
    states = np.tensordot(model.basis, states.reshape(model.order, data.m, -1, len(runs)), 1)
    return seen, states.swapaxes(1, 2)


def _with_shapes(data: Data, model: Model) -> Model:
    """Give each λ the shape that the nodes' own initial states have in common."""
    if (found := _node_states(data, model)) is None:
        return model
    seen, states = found
    metric = np.linalg.qr(seen[:, 0].swapaxes(1, 2), mode="r")
    signals = (np.asarray(metric)[:, None] @ states).reshape(*states.shape[:2], -1)
    return _reshaped(model, np.linalg.svd(signals, full_matrices=False)[0][:, :, 0].T)


def _with_delay_shapes(data: Data, model: Model) -> Model:
    """Give each λ the shape whose response lies best in the span of the recording's delays.

    This uses all nodes at once, so it works where one node alone cannot tell the λ apart.
    """
    nodes, runs = len(data.lead), [run[:, data.lead] for run in _runs(data, model)]
    lengths = np.array([len(run) for run in runs])
    delays = min(int(0.7 * lengths.max()), 3 * model.order * data.m // nodes + 2)
    while delays > 2 and np.maximum(lengths - delays + 1, 0).sum() < delays * nodes:
        delays -= 1
    if nodes < 2 or not model.order or delays * nodes <= model.order * data.m:
        return model
    windows = [sliding_window_view(run, delays, axis=0) for run in runs if len(run) >= delays]
    hankel = np.concatenate(windows)[: 10 * delays * nodes].reshape(-1, nodes * delays)
    ridge = 1e-15 * np.abs(hankel).max() * np.eye(nodes * delays) + 1e-150
    inverse = np.linalg.inv(np.linalg.qr(np.vstack([hankel, ridge]), "r")).reshape(
        nodes, delays, -1
    )
    outside = (_responses(data, model, delays)[:, data.lead] @ inverse).reshape(
        model.order, nodes, -1
    )
    if not np.isfinite(outside).all():
        return model
    return _reshaped(model, np.linalg.svd(outside, full_matrices=False)[0][:, :, -1].conj().T)


def _reshaped(model: Model, shapes: Array) -> Model:
    first = ~model.imaginary
    return edited(model, range(model.order), eigenvalues(model)[first], shapes[:, first])


def _with_gains(data: Data, model: Model) -> Model:
    """Estimate the gain of a node's further channels from what its first one predicts of them."""
    if (found := _node_states(data, model)) is None:
        return model
    guess = np.einsum("ncjt,ncjr->rtc", found[0], found[1][:, data.node], optimize=True).real
    runs = _runs(data, model)
    guess = np.concatenate([each[: len(run)] for each, run in zip(guess, runs, strict=True)])
    seen = np.concatenate(runs)
    products, squares = (guess * seen).sum(axis=0), (guess**2).sum(axis=0) + 1e-300
    # A poor prediction says nothing of the gain: the two states may not be linked at all.
    factors = np.where(products**2 > 0.3 * squares * (seen**2).sum(axis=0), products / squares, 1)
    factors[data.lead] = 1
    return model.with_term(modes_of(model).changed(gains=modes_of(model).gains * factors))
