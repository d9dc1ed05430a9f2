"""The Cramér-Rao bound on the Laplacian eigenvalues, for ideal free responses of a known network.

The model is the one that the `likelihood` refiner fits. State s of node k in run r is

    y(t) = Σ_i v_ki · e_sᵀ exp((A − λ_i D) t) z_ir + white Gaussian noise,

with λ, the shapes v and the amplitudes z all unknown, and v shared by the runs. Nothing here is
shared with the refiner, so that each can be tested against the other.

The members of a conjugate pair are treated as independent complex parameters. That is a linear
change of the real parameters, so the diagonal of (JᴴJ)⁻¹ is the mean of |error|².

Where part of a spectrum is unresolved, the plain bound lets that part's amplitudes stray by 1e6
times their size to mimic the rest, and real estimators beat it by as much. So each parameter is
taken as known beforehand to within ten times its own scale (van Trees' form of the bound). That
changes nothing where the spectrum is resolved, and only ever lowers the bound.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from netident.errors import InputError
from netident.networks import Network
from netident.values import Linearization
from netident.values.base import Array

MAX_BOUND_NODES = 400
# Entries of the largest matrix that is formed.
MAX_ENTRIES = 30_000_000
_BATCH_ENTRIES = 200_000
# A recording without noise still carries the rounding of its samples: a few epsilons.
ROUNDING = 1e-15
# The Jacobian's columns are known to about this share of their length.
_RIDGE = 1e-16
LATITUDE = 10.0
_SAME = 1e-9
UNSEEN = 1e-11
_DEFECTIVE = 1e10
_BLOCK = 4096


class Term(NamedTuple):
    """One distinct eigenvalue: L's spectral projector for it is `right @ left`."""

    value: complex
    right: Array
    left: Array


class Bound(NamedTuple):
    """The bound of each distinct eigenvalue, and the clean recording's standard deviation."""

    errors: Array
    deviation: float


def distinct(eigenvalues: Array) -> Array:
    """Return each value once, sorted by real then imaginary part."""
    return np.sort([eigenvalues[group].mean() for group in _groups(eigenvalues)]).astype(complex)


def _groups(values: Array) -> list[Array]:
    close = np.abs(values[:, None] - values) <= _SAME * np.abs(values).max()
    count, labels = connected_components(close, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def cramer_rao(
    network: Network,
    unit: Linearization,
    initial: Array,
    *,
    dt: float,
    samples: int,
    sensors: Sequence[int],
    states: Sequence[int],
    noise: float,
    deviation: float | None = None,
) -> Bound:
    """Return the least root-mean-square error of an unbiased estimate of each eigenvalue.

    Args:
        network: The true network.
        unit: The true unit. A nonlinear one is taken as its linearization.
        initial: (runs, n, m) initial deviations from the equilibrium.
        dt: The sampling period. It is ignored for a discrete unit.
        samples: Samples in each run.
        sensors: Positions of the measured nodes in the weight matrix.
        states: The states measured at each of them.
        noise: The noise's standard deviation, as a share of `deviation`.
        deviation: By default, the clean recording's own standard deviation.

    Returns:
        One error for each of `distinct(network.eigenvalues())`. It is infinite for an eigenvalue
        that the sensors cannot see, or that has a Jordan block.
    """
    truth, terms, usable = split(network)
    seen = [_as_seen(term, sensors, initial) for term in terms]
    errors, own = np.full(len(terms), np.inf), 0.0
    if visible := [i for i, (shape, _) in enumerate(seen) if shape.size]:
        values = np.array([terms[i].value for i in visible])
        shapes, amplitudes = zip(*(seen[i] for i in visible), strict=True)
        curves = _curves(unit, values if values.imag.any() else values.real, dt, samples, states)
        size, own = _signal(curves, shapes, amplitudes, samples)
        rest = np.abs(unit.equilibrium[list(states)]).max()
        sigma = max(noise * (own if deviation is None else deviation), ROUNDING * max(size, rest))
        if sigma > 0:
            radius = np.abs(truth).max() or np.inf
            errors[visible] = _errors(curves[:, 1:] / sigma, shapes, amplitudes, radius)
    found = np.array([term.value for term in terms])
    nearest = np.abs(truth[:, None] - found).argmin(axis=1)
    # An eigenvalue is itself a rounded number.
    errors = np.maximum(errors[nearest], ROUNDING * np.abs(truth).max())
    return Bound(np.where(usable, errors, np.inf), float(own))


def split(network: Network) -> tuple[Array, list[Term], Array]:
    """Return the distinct eigenvalues, L's terms, and for which eigenvalues the terms are valid."""
    if network.nodes > MAX_BOUND_NODES:
        raise InputError(
            f"The Cramér-Rao bound is limited to {MAX_BOUND_NODES} nodes, and this network has "
            f"{network.nodes:,}. No recording resolves so many eigenvalues: see the 'large' preset."
        )
    truth = distinct(network.eigenvalues())
    laplacian = network.laplacian().toarray()
    usable = np.ones(len(truth), dtype=bool)
    if network.undirected:
        values, right = np.linalg.eigh(laplacian)
    else:
        values, right = np.linalg.eig(laplacian)
        if np.linalg.cond(right) > _DEFECTIVE:
            # A Jordan block is the limit of eigenvalues that merge, whose bounds grow without
            # end. A nearby matrix that can be diagonalized gives the bounds of the others.
            radius = np.abs(values).max()
            usable = (np.abs(truth[:, None] - values) <= 1e-4 * radius).sum(axis=1) == 1
            nudge = 1e-5 * radius * np.random.default_rng(0).standard_normal(laplacian.shape)
            values, right = np.linalg.eig(laplacian + nudge)
    left = np.linalg.inv(right)
    return truth, [Term(values[g].mean(), right[:, g], left[g]) for g in _groups(values)], usable


def _as_seen(term: Term, sensors: Sequence[int], initial: Array) -> tuple[Array, Array]:
    """Return orthonormal (sensors, q) shapes and (runs, q, m) amplitudes, with q least."""
    amplitudes = term.left @ initial
    runs, _, m = amplitudes.shape
    seen = np.einsum("kq,rqm->krm", term.right[list(sensors)], amplitudes).reshape(len(sensors), -1)
    shapes, sizes, _ = np.linalg.svd(seen, full_matrices=False)
    shapes = shapes[:, sizes > UNSEEN * max(np.linalg.norm(initial), sizes[0])]
    return shapes, (shapes.conj().T @ seen).reshape(-1, runs, m).transpose(1, 0, 2)


def _curves(
    unit: Linearization, values: Array, dt: float, samples: int, states: Sequence[int]
) -> Array:
    """Return the measured rows of exp((A − λD)t), and of its derivative in λ.

    The shape is (states, 1 + rows, values, 2, m), with the derivative second on the axis of 2.
    The first row is the mean over time. The others stand for the samples: time is rotated by a
    QR decomposition, which keeps every inner product and leaves at most 2·m rows a value.
    """
    m, count = unit.states, len(values)
    step = np.zeros((count, 2 * m, 2 * m), dtype=values.dtype)
    step[:, :m, :m] = step[:, m:, m:] = unit.block(values)
    step[:, :m, m:] = -unit.D
    reduced = np.zeros((len(states), 0, 2 * m * count), dtype=values.dtype)
    total = 0
    with np.errstate(over="ignore", invalid="ignore"):
        step = step if unit.discrete else linalg.expm(dt * step)
        block = np.broadcast_to(np.eye(2 * m)[list(states)], (1, count, len(states), 2 * m))
        while len(block) < min(samples, _BLOCK):
            block, step = np.concatenate([block, block @ step]), step @ step
        for first in range(0, samples, len(block)):
            rows = block[: samples - first].transpose(2, 0, 1, 3)
            rows = rows.reshape(len(states), -1, 2 * m * count)
            if not np.abs(rows).max() < 1e100:
                raise InputError(
                    "The response blows up: this network is unstable. Shorten the run."
                )
            total = total + rows.sum(axis=1, keepdims=True)
            reduced = triangle(np.concatenate([reduced, rows], axis=1))
            block = block @ step
    return np.concatenate([total / samples, reduced], axis=1).reshape(len(states), -1, count, 2, m)


def _signal(
    curves: Array, shapes: Sequence[Array], amplitudes: Sequence[Array], samples: int
) -> tuple[float, float]:
    """Return the clean recording's root mean square, and its standard deviation."""
    weights = np.array([v @ z for v, z in zip(shapes, amplitudes, strict=True)])
    signal = np.einsum("stip,irkp->trks", curves[:, :, :, 0], weights, optimize=True)
    power = np.sum(np.abs(signal[1:]) ** 2) / (samples * signal[0].size)
    return np.sqrt(power), np.sqrt(max(power - np.abs(signal[0].mean()) ** 2, 0))


def _errors(
    curves: Array, shapes: Sequence[Array], amplitudes: Sequence[Array], radius: float
) -> Array:
    """Return the bound for noise of standard deviation 1. `radius` is the largest |λ|.

    JᴴJ is never formed, since that squares a condition number which is often 1e12. Nor are weak
    directions dropped, as a pseudo-inverse would: that treats what is least known as known.
    """
    count, sensors = len(shapes), len(shapes[0])
    rows = sensors * curves.shape[0] * curves.shape[1]
    if rows * sensors * count * curves.shape[-1] > MAX_ENTRIES:
        raise InputError(
            f"The Cramér-Rao bound for {count} eigenvalues and {sensors} sensors is past the size "
            "limit. Give fewer sensors or a smaller network."
        )
    by_amplitude = np.hstack(
        [np.einsum("kq,stp->kstqp", v, curves[:, :, i, 0]).reshape(rows, -1)
         for i, v in enumerate(shapes)]
    )  # fmt: skip
    width = by_amplitude.shape[1]
    typical = np.sqrt(np.mean(np.abs(np.hstack(amplitudes)) ** 2, axis=(0, 1)))
    scales = np.resize(np.where(typical > 0, typical, typical.max()), width)
    known = prior(scales, np.linalg.norm(by_amplitude, axis=0))
    basis = np.linalg.qr(np.vstack([by_amplitude, known]))[0]
    # A shape's own span is left out: moving along it is a change of the amplitudes.
    turns = [linalg.null_space(v.conj().T) for v in shapes]

    columns = count + sum(turn.shape[1] * v.shape[1] for turn, v in zip(turns, shapes, strict=True))
    reduced, power = np.zeros((0, columns)), np.zeros(columns)
    runs, batch = _fewest_runs(amplitudes), max(1, _BATCH_ENTRIES // (rows * columns))
    for first in range(0, len(runs[0]), batch):
        shared = _by_shape_and_value(
            curves, shapes, turns, [z[first : first + batch] for z in runs]
        )
        power += np.sum(np.abs(shared) ** 2, axis=(0, 1))
        # Each run has amplitudes of its own, which take up whatever they can.
        shared = np.pad(shared, ((0, 0), (0, width), (0, 0)))
        for _ in range(2):
            shared = shared - basis @ (basis.conj().T @ shared)
        reduced = triangle(np.vstack([reduced, *shared]))
    scales = np.r_[np.ones(columns - count), np.full(count, radius)]
    return last_errors(reduced, scales, count, np.sqrt(power))


def last_errors(rows: Array, scales: Array, count: int, lengths: Array | None = None) -> Array:
    """Return the errors of the last `count` parameters, from a factor of the information."""
    lengths = np.linalg.norm(rows, axis=0) if lengths is None else lengths
    first = rows.shape[1] - count
    corner = triangle(np.vstack([rows, prior(scales, lengths)]))[first:, first:]
    if not corner.diagonal().all():
        return np.full(count, np.inf)
    return np.linalg.norm(linalg.solve_triangular(corner, np.eye(count)), axis=1)


def _by_shape_and_value(
    curves: Array, shapes: Sequence[Array], turns: Sequence[Array], amplitudes: Sequence[Array]
) -> Array:
    """Return the (runs, rows, columns) derivatives along each shape's turns, then each λ."""
    layout = (len(amplitudes[0]), len(shapes[0]) * curves.shape[0] * curves.shape[1], -1)
    by_shape, by_value = [], []
    for i, (v, turn, z) in enumerate(zip(shapes, turns, amplitudes, strict=True)):
        response, slope = np.einsum("stdp,rqp->drstq", curves[:, :, i], z)
        by_shape.append(np.einsum("kj,rstq->rkstjq", turn, response).reshape(layout))
        by_value.append(np.einsum("kq,rstq->rkst", v, slope).reshape(layout))
    return np.concatenate([*by_shape, *by_value], axis=2)


def triangle(matrix: Array) -> Array:
    """Return the R of a QR decomposition, whose columns have the same inner products."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def prior(scales: Array, lengths: Array) -> Array:
    """Return the rows that add what is known beforehand to columns of these lengths."""
    return np.diag(np.maximum(1 / (LATITUDE * scales), _RIDGE * lengths))


def _fewest_runs(amplitudes: Sequence[Array]) -> list[Array]:
    """Return amplitudes that carry the same information in at most as many runs as modes."""
    flat = np.hstack([z.reshape(len(z), -1) for z in amplitudes])
    if len(flat) <= flat.shape[1]:
        return list(amplitudes)
    parts = np.split(np.linalg.qr(flat, mode="r"), np.cumsum([z[0].size for z in amplitudes]), 1)
    return [part.reshape(-1, *z.shape[1:]) for part, z in zip(parts, amplitudes, strict=False)]
