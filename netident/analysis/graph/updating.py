"""Model updating: fit a drawing, with at most one edge changed, to the modes of a result.

The observations are the eigenvalues and the shapes at the sensors. The free parameters are a common
scale on the weights, the edge's factor, the sensors' gains and each shape's factor. The drawing's
own errors are random effects of relative size σ. Gauss-Newton steps, with the first-order
perturbation of an eigenpair as the Jacobian J, lead to a linear Gaussian model

    residual ~ N(0, covariance + F Fᵀ + σ² J S² Jᵀ),

in which F holds the slopes of the free parameters, under priors of width 1. Its marginal
likelihood, averaged over a few σ, is the evidence for that edge. So an exact drawing is held to the
data's full precision, and a rough one is not.
"""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve, eigh
from scipy.optimize import linear_sum_assignment
from scipy.special import chdtrc, logsumexp, ndtri

from netident.analysis.graph.drawing import Drawing
from netident.analysis.graph.modal import ModalData
from netident.values.base import Array

MOST_FACTOR = 10.0
# The chance of rejecting the right edge, in each of two tests of the residual.
_FALSE_ALARM = 1e-3
# The values of σ that are tried, as shares of the tolerance.
_SHARES = (0.0, 1 / 64, 1 / 16, 1 / 4, 1.0)
# Each observation may also be off by this share of σ, for what first order leaves out.
_REMAINDER = 0.05
# No relative error counts as less, so that F Fᵀ does not drown the covariance in rounding.
_FLOOR = 1e-5
# Modes are paired as if eigenvalues were off by this share, and shapes by this angle.
_PAIRING_WIDTH, _PAIRING_ANGLE = 0.005, 0.05
# Two modes within this many standard errors may be fitted as one, which is then this many off.
_UNRESOLVED, _PULL = 20.0, 3.0
_FIRST_DAMPING, _STEPS = 4.0, 16


@attrs.frozen(eq=False)
class Prior:
    """The (t,) weights before the change, and how well they are known.

    Attributes:
        tolerance: The largest σ.
        measured: σ₀ and (q, t) G, if a baseline left the weights a covariance of σ₀² S² − GᵀG.
    """

    weights: Array
    tolerance: float
    measured: tuple[float, Array] | None = None


@attrs.frozen(eq=False)
class Update:
    """A fitted drawing.

    Attributes:
        cost: −2 log of the evidence.
        fits: Whether the residual passes, at the full tolerance.
        spare: The degrees of freedom of that test.
        factor: The edge's new weight over its old one.
        stderr: The standard error of `factor`.
        scale: The common factor on all weights.
        sigma: The most likely σ.
        posterior: The weights as this fit leaves them, for a later one.
        resolution: (edges,) the standard error that each edge's factor would have.
    """

    cost: float
    fits: bool
    spare: float
    factor: float
    stderr: float
    scale: float
    sigma: float
    posterior: Prior
    resolution: Array


def update(
    data: ModalData,
    drawing: Drawing,
    prior: Prior,
    scale: float,
    edge: int | None = None,
    factor: float = 1.0,
    *,
    looseness: float = 1.0,
) -> Update:
    """Fit from a start at `scale` and `factor`. `looseness` multiplies the drawing's errors."""
    rows, top = drawing.rows(data.nodes), np.abs(data.values).max() or 1.0
    units = np.tile(np.r_[top, np.ones(len(rows))], len(data.values))
    noise = data.covariance / np.outer(units, units) + _FLOOR**2 * np.eye(len(units))
    # The members of a repeated value may differ by about its error.
    repeated = np.bincount(data.groups)[data.groups] > 1
    noise += np.diag(_stack(repeated * data.stderr / top, 0 * data.shapes) ** 2)
    sigmas, spreads = prior.tolerance * np.array(_SHARES), looseness * drawing.spreads
    before, taken = prior.measured or (0.0, np.zeros((0, len(spreads))))
    offsets, gains, cost = np.zeros(len(spreads)), None, np.inf

    for step in range(_STEPS):
        factors = np.where(np.arange(len(spreads)) == edge, factor, 1.0)
        weights = prior.weights + offsets
        levels, vectors = np.linalg.eigh(scale * drawing.laplacian(weights * factors))
        pairs, gains = _pair(data, levels, vectors[rows], gains)
        residual, slopes, nuisance = _linearize(data, drawing, levels, vectors, rows, pairs, gains)
        slopes = scale * slopes / units[:, None]
        by_factor = np.zeros(len(units)) if edge is None else slopes[:, edge] * weights[edge]
        free = np.c_[by_factor, _stack(levels[pairs] / top, 0 * data.shapes), nuisance]
        slopes = slopes * factors
        residual = residual / units + slopes @ offsets

        # A mode that is faint at the sensors has its errors magnified with it.
        peaks = np.abs(vectors[rows][:, pairs]).max(axis=0, initial=_FLOOR) * np.sqrt(len(levels))
        sizes = _stack(
            data.values / top, np.clip(1 / peaks, 1, 1 / _REMAINDER**2) + 0 * data.shapes
        )
        remainder = np.diag((_REMAINDER * sizes) ** 2)
        effects, known = (slopes * spreads) @ (slopes * spreads).T, slopes @ taken.T
        blended = _blended(data, np.delete(levels, pairs)) / np.outer(units, units)
        fixed = noise + blended + free @ free.T + before**2 * effects - known @ known.T
        roots = [cho_factor(fixed + s**2 * (effects + remainder), lower=True) for s in sigmas]
        solved = [cho_solve(root, residual) for root in roots]
        misfits = np.array(solved) @ residual
        costs = misfits + [2 * np.log(np.diag(root)).sum() for root, _ in roots]
        best = int(np.argmin(costs))
        # The first steps are long, and leave more to second order.
        damping = max(_FIRST_DAMPING * looseness / 2**step, 1.0) if best else 1.0
        damped = fixed + sigmas[best] ** 2 * (effects + damping**2 * remainder)
        pull = np.linalg.solve(damped, residual) if damping > 1 else solved[best]
        moves = free.T @ pull
        stderr = np.sqrt(max(1 - by_factor @ cho_solve(roots[best], by_factor), _FLOOR**2))
        reached = float(np.clip(factor + np.clip(moves[0], -0.5, 1 + factor), 0, MOST_FACTOR))
        # A factor that stops at a limit leaves the misfit that going on would have removed.
        barred = ((factor + moves[0] - reached) / stderr) ** 2
        last, cost = cost, float(barred - 2 * logsumexp(-costs / 2))

        variances = (before**2 + sigmas[best] ** 2) * spreads**2
        offsets = variances * (slopes.T @ pull) - taken.T @ (known.T @ pull)
        factor, scale = reached, scale * float(np.exp(np.clip(moves[1], -0.5, 0.5)))
        gains = gains * np.exp(np.clip(moves[2 : 2 + len(rows)], -1, 1))
        hopeless = misfits[-1] > 30 * len(units) and cost > 0.7 * last
        if damping == 1 and (abs(cost - last) < 0.1 or hopeless):
            break
    else:
        cost = max(cost, last)

    spare = len(units) - float(np.sum(free * cho_solve(roots[-1], free)))
    # A second change hides among many degrees of freedom, so each weight is also tested alone.
    precisions = np.sum(slopes * cho_solve(roots[-1], slopes), axis=0)
    scores = np.abs(slopes.T @ solved[-1]) / np.sqrt(np.maximum(precisions, np.finfo(float).tiny))
    fits = (
        chdtrc(max(spare, 1), misfits[-1] + barred) > _FALSE_ALARM
        and scores.max() < -ndtri(_FALSE_ALARM / 2 / len(scores))
        and abs(cost - last) < 2
    )
    whitened = np.linalg.solve(np.tril(roots[best][0]), slopes)
    relative = np.linalg.norm(whitened * weights, axis=0)[: len(drawing.edges)]
    measured = (looseness * sigmas[best], whitened * variances)
    return Update(
        cost=cost,
        fits=bool(fits),
        spare=spare,
        factor=factor,
        stderr=float(stderr),
        scale=scale,
        sigma=float(sigmas[best]),
        posterior=Prior(prior.weights + offsets, prior.tolerance, measured),
        resolution=1 / np.maximum(relative, _FLOOR),
    )


def _blended(data: ModalData, missed: Array) -> Array:
    """Return the further covariance of modes that may be blends with the drawing's missed ones.

    A blend is pulled by its neighbour's share times their gap, and a fit would have told them apart
    by that share times the gap squared. So the pull that can go unseen falls as 1 / gap.
    """
    gaps = np.abs(data.values[:, None] - missed).min(axis=1, initial=np.inf)
    reach = _UNRESOLVED * data.stderr
    pulls = _PULL * reach / np.maximum(np.maximum(gaps, reach), np.finfo(float).tiny)
    own = np.kron(np.diag(pulls**2), np.ones((1 + len(data.nodes),) * 2))
    return own * data.covariance


def _stack(values: Array, shapes: Array) -> Array:
    """Take (k,) values and (p, k) shapes to the order of the covariance."""
    return np.vstack([values, shapes]).T.ravel()


def _pair(data: ModalData, levels: Array, seen: Array, gains: Array | None) -> tuple[Array, Array]:
    """Return the drawing's mode for each of the result's, and the gains, fitted if None."""
    widths = np.hypot(data.stderr, _PAIRING_WIDTH * np.maximum(data.values, 0.01 * levels[-1]))
    distance = np.log1p(((data.values[:, None] - levels) / widths[:, None]) ** 2)
    pairs = linear_sum_assignment(distance)[1]
    if len(seen) < 2:
        return pairs, np.ones(len(seen))
    # Within a nearly repeated eigenvalue, the drawing fixes only the span of the shapes.
    clusters = np.cumsum(np.r_[0, np.diff(levels) > _PAIRING_WIDTH * np.abs(levels[1:])])
    fitted, trust = gains, np.ones(len(pairs))
    for _ in range(2 if gains is None else 1):
        if gains is None or fitted is None:
            fitted = _gains(data.shapes * trust, [seen[:, clusters == c] for c in clusters[pairs]])
        shapes = data.shapes / fitted[:, None]
        shapes = shapes / np.linalg.norm(shapes, axis=0)
        cosines = (shapes.T @ seen) ** 2 / np.maximum(np.sum(seen**2, axis=0), _FLOOR**2)
        for cluster in np.flatnonzero(np.bincount(clusters) > 1):
            within = np.sum((shapes.T @ _span(seen[:, clusters == cluster])) ** 2, axis=1)
            cosines[:, clusters == cluster] = within[:, None]
        angles = np.log1p(np.maximum(1 - cosines, 0) / _PAIRING_ANGLE**2)
        pairs = linear_sum_assignment(distance + angles)[1]
        trust = np.exp(-angles[np.arange(len(pairs)), pairs] / 2)
    assert fitted is not None
    return pairs, fitted


def _span(columns: Array) -> Array:
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > _FLOOR]


def _gains(shapes: Array, spaces: Sequence[Array]) -> Array:
    """Return the (p,) gains that bring each shape closest to its space."""
    inside = sum(
        np.outer(u, u) * (s @ s.T) for u, s in zip(shapes.T, map(_span, spaces), strict=True)
    )
    inverse = eigh(inside, np.diag(np.sum(shapes**2, axis=1)))[1][:, -1]
    gains = 1 / np.where(np.abs(inverse) > _FLOOR * np.abs(inverse).max(), inverse, 1)
    return gains / np.median(np.abs(gains))


def _linearize(
    data: ModalData,
    drawing: Drawing,
    levels: Array,
    vectors: Array,
    rows: list[int],
    pairs: Array,
    gains: Array,
) -> tuple[Array, Array, Array]:
    """Return the residual, and its slopes by each weight and by the gains and shapes' factors."""
    strains, seen = drawing.incidence @ vectors, gains[:, None] * vectors[rows]
    residuals, slopes, by_gain, by_mix = [], [], [], []
    for value, error, shape, j in zip(data.values, data.stderr, data.shapes.T, pairs, strict=True):
        # Modes that the data cannot tell apart mix freely in a shape.
        gaps = levels[j] - levels
        near = np.abs(gaps) <= 3 * error + _FLOOR * levels[-1]
        basis = seen[:, near]
        mix = np.linalg.solve(basis.T @ basis + _FLOOR**1.5 * np.eye(near.sum()), basis.T @ shape)
        direction = mix / np.linalg.norm(mix) if mix.any() else np.flatnonzero(near) == j
        mix = direction * np.linalg.norm(shape) / max(np.linalg.norm(basis @ direction), _FLOOR)
        residuals.append(np.r_[value - levels[j], shape - basis @ mix])
        response = seen / np.where(near, np.inf, gaps) @ strains.T
        slopes += [[(strains[:, near] @ direction) ** 2], response * (strains[:, near] @ mix)]
        # The factor and the gains act on the measured shape. That keeps the fit linear in the
        # drawing's, whose direction swings widely if it is faint at the sensors.
        others = basis - np.outer(basis @ direction, direction)
        columns = others / np.abs(basis).max(initial=_FLOOR) + np.outer(shape, direction)
        by_gain += [np.zeros((1, len(rows))), np.diag(shape)]
        by_mix.append(np.vstack([np.zeros(near.sum()), columns]))
    nuisance = np.c_[np.vstack(by_gain), block_diag(*by_mix)]
    return np.concatenate(residuals), np.vstack(slopes), nuisance
