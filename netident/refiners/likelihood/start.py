"""A first model from eigenvalues alone. The shapes come from the free responses `Problem.runs`."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from netident.numerics.hankel import multipliers
from netident.refiners.likelihood import admission, responses
from netident.refiners.likelihood.contributions import admissible, poles, worth
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, Term, changed
from netident.refiners.likelihood.optimiser import RIDGES, descend
from netident.refiners.likelihood.terms.baseline import Offset, may_have_offsets
from netident.refiners.likelihood.terms.calibration import Calibration
from netident.refiners.likelihood.terms.leakage import Leakage
from netident.refiners.likelihood.terms.modes import Modes, edited, eigenvalues, modes_of
from netident.refiners.likelihood.terms.noise import Noise
from netident.refiners.likelihood.terms.shaking import Shaking
from netident.refiners.likelihood.terms.spread import Spread
from netident.support.arrays import Array

# Incoming values with less of the signal's amplitude are mostly an estimator's artefacts. The
# search brings back the true ones.
_FAINT = 1e-3
# A mode that takes this share off the residual is worth starting from, whatever the noise's colour.
_CLEAR = 0.1
# The states of one node are of like size, so a channel this far off that is in other units.
_OTHER_UNITS = 30.0


def first_fit(data: Data, incoming: Array, most: int) -> Fit:
    """Start from the incoming eigenvalues, or from a fresh guess if that fits far better."""
    empty = blank(data)
    start = _from_values(data, empty, incoming, most)
    if data.m > 1 and start.model.paired.any() and data.problem.excitation != "ambient":
        start = _without_false_pairs(start, empty, most)
    # Noisy data has few dead ends. Clean data has many, but there the fresh guess is good.
    if data.free and start.share > 1e-24 and _is_clean(data):
        own = _from_values(data, empty, _own_guess(data), most)
        return own if own.cost < 0.01 * start.cost else start
    return start


def _without_false_pairs(start: Fit, empty: Model, most: int) -> Fit:
    """Start from real values if that does as well: a wrong damping makes λ look complex."""
    data, model = start.data, start.model
    suspect = poles(start).lopsided & model.paired & start.resonant
    if not model.get(Calibration) and not suspect.any():
        return start
    real = _from_values(data, empty, eigenvalues(model).real + 0j, most).model
    real = real if model.get(Calibration) else next(Spread.proposals(Fit(data, real)), real)
    first, second = (descend(Fit(data, each).restrained(RIDGES[0])) for each in (model, real))
    return second if admission.advantage(first, second, admission.dispersion(first)) > 0 else start


def blank(data: Data) -> Model:
    """Return the model with no modes, and the gains of sensors that read true."""
    size = data.pencil.scaling[data.states] / data.scale / data.dt**data.derivatives
    gains = size / size[data.lead[data.node]]
    gains = np.where(np.abs(np.log(gains)) > np.log(_OTHER_UNITS), 1, gains)
    terms: list[Term] = [
        Modes(np.zeros(0), np.zeros((len(data.lead), 0)), gains, np.zeros(0, bool)),
        Noise(np.zeros((1, len(gains)))),
    ]
    if data.problem.calibration is not None:
        terms.append(Calibration.of(data))
    if data.problem.band is not None and data.problem.excitation != "ambient":
        terms.append(Leakage(1))
    return Model(tuple(terms), np.zeros(0, bool))


def _from_values(data: Data, empty: Model, values: Array, most: int) -> Fit:
    undirected, ambient = data.problem.undirected, data.problem.excitation == "ambient"
    values = np.unique(values.real + 1j * np.abs(values.imag) * (not undirected))
    values = values[admissible(data, values)]
    # A mode below all frequencies of the data stands for what was left out there.
    values = values[np.abs(data.poles(values)).max(axis=1) >= data.lowest / 2]
    if data.free and not may_have_offsets(data, values):
        values = np.append(values, 0)
    each = (data.m + len(data.problem.input_channels)) * data.runs + len(data.lead)
    room = (data.count - 3 - 2 * len(data.columns)) // each
    # Too many to fit at once: keep the slow ones, which a recording shows best.
    values = values[np.argsort(np.abs(values))]
    values = values[np.cumsum(1 + (values.imag != 0)) <= min(room, most if ambient else 2 * most)]
    while True:
        fit = _best_start(data, empty, values)
        if ambient:
            return Fit(data, Shaking.start(fit)) if fit.model.order else fit
        if admission.outlasts(fit):
            fit = lean(fit)
        # Poor shapes would drag good eigenvalues away, so they are fitted first.
        fit = descend(fit.restrained(RIDGES[0]), steps=10, hold="values", slack=100)
        own = fit.energies
        ranked = sorted(fit.model.groups, key=lambda group: -own[group].sum())
        kept = [
            group
            for group in ranked
            if own[group].sum() > _FAINT**2 * (fit.energy - fit.cost) * (not fit.model.get(Offset))
        ]
        kept = kept[: np.searchsorted(np.cumsum([len(group) for group in kept]), most, "right")]
        if len(kept) == len(ranked):
            return fit
        values = eigenvalues(fit.model)[sorted(group[0] for group in kept)]


def _best_start(data: Data, empty: Model, values: Array) -> Fit:
    best, bare = Fit(data, empty), edited(empty, values=values)
    options = [bare]
    if may_have_offsets(data, values):
        means = np.concatenate(data.free_responses()).mean(axis=0)
        options.append(bare.with_term(Offset(means)))
    for model in options:
        starts = [with_shapes(data, model)]
        starts += [with_delay_shapes(data, starts[0])] * data.free
        starts += [with_gains(data, start) for start in starts if len(data.lead) < len(data.node)]
        fit = min((Fit(data, start) for start in dict.fromkeys(starts)), key=lambda fit: fit.cost)
        if fit.cost < (0.5 if model.get(Offset) else 1) * best.cost:
            best = fit
    return best


def lean(fit: Fit) -> Fit:
    """Drop the modes that do not stand clear of steady noise, of which estimators make many."""
    most = _CLEAR * fit.spare / admission.critical_for_modes(fit, 1)
    misfit = min(admission.dispersion(fit), most)
    while fit.model.order > 1:
        ratios = worth(fit) / admission.bars(fit, admission.KEEP, np.full(fit.model.order, misfit))
        if ratios.min() > 1:
            break
        # Of two that overlap each looks weak, so only a few go at a time.
        weakest = np.argsort(ratios)[: (ratios < 1).sum() // 4 + 1]
        drop = np.concatenate([fit.model.groups[k] for k in weakest])
        fit = Fit(fit.data, edited(fit.model, drop)).restrained(RIDGES[0])
    return fit


def _responses(data: Data, model: Model, length: int) -> Array:
    """Return (n, C, m, length): each mode at each channel, for shapes that are 1."""
    system = model.system(data)
    states = responses.in_time(system.M, np.eye(data.m), np.arange(length), discrete=data.discrete)
    return np.einsum("nci,nijt->ncjt", system.rows[..., : data.m], states, optimize=True)


def _runs(data: Data, model: Model) -> list[Array]:
    offset = model.get(Offset)
    return [run - (0 if offset is None else offset.offsets) for run in data.free_responses()]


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


def with_shapes(data: Data, model: Model) -> Model:
    """Give each λ the shape that the nodes' own initial states have in common."""
    if (found := _node_states(data, model)) is None:
        return model
    seen, states = found
    metric = np.linalg.qr(seen[:, 0].swapaxes(1, 2), mode="r")
    signals = (np.asarray(metric)[:, None] @ states).reshape(*states.shape[:2], -1)
    return _reshaped(model, np.linalg.svd(signals, full_matrices=False)[0][:, :, 0].T)


def with_delay_shapes(data: Data, model: Model) -> Model:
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


def with_gains(data: Data, model: Model) -> Model:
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
    return model.with_term(changed(modes_of(model), gains=modes_of(model).gains * factors))


def _own_guess(data: Data) -> Array:
    """Return eigenvalues from the recording alone, for when the incoming ones lead nowhere."""
    z = multipliers([run[:, data.lead] for run in data.free_responses()])[0]
    seen = z if data.discrete else np.log(z[z != 0])
    options = []
    for pole in seen:
        for root in data.pencil.solve(complex(pole))[0]:
            misses = np.abs(data.pencil.moving(root)[:, None] - seen)
            rank = (root.real < -data.resolution, misses.min(axis=1).max())
            options.append((rank, root, misses.argmin(axis=1)))
    values, used = [], set[int]()
    for _, root, members in sorted(options, key=lambda option: option[0]):
        if used.isdisjoint(members):
            used.update(members)
            own = seen[members]
            real = np.abs(own[:, None] - own.conj()).min(axis=1).max() == 0
            if real and abs(root.imag) < 0.1 * data.resolution:
                values.append(root.real)
            elif root.imag >= 0:
                values.append(root)
    return np.array(values, dtype=complex)


def _is_clean(data: Data) -> bool:
    """Tell whether a few earlier samples predict the next to within a thousandth."""
    runs = [run[:500, data.lead] for run in data.free_responses()]
    width = min(max(map(len, runs)) // 3, 24) + 1
    windows = [sliding_window_view(run, width, axis=0) for run in runs if len(run) >= width]
    strengths = np.linalg.svd(np.concatenate(windows).reshape(-1, width)[:4000], compute_uv=False)
    return bool(strengths[-1] < 1e-3 * strengths[0])
