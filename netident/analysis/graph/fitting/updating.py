"""Model updating: fit a network's weights and masses to the modes of a result.

The observations are the eigenvalues and the shapes at the sensors. Some parameters are free: the
sensors' gains, each shape's factor, and whichever weights, masses and factors the caller names.
The others may be off by random effects of relative size σ. Gauss-Newton steps lead to a linear
Gaussian model

    residual ~ N(0, covariance + F Fᵀ + σ² (J S² Jᵀ + R²)),

in which F is the Jacobian by the free parameters, under priors of width 1, J that by the others,
and R the discrepancy that no weight explains. Its marginal likelihood, averaged over a few σ, is
the evidence for the model. So an exact model is held to the data's full precision, and a rough one
is not.
"""

from collections.abc import Mapping
from typing import Self

import attrs
import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import chdtrc

from netident.analysis.graph.fitting.comparison import Comparison, compare
from netident.analysis.graph.fitting.fit import Fit, Prior
from netident.analysis.graph.fitting.model import Model
from netident.analysis.graph.fitting.observations import FLOOR, Observations
from netident.values.base import Array

MOST_FACTOR = 10.0
# The chance that a test of the residual rejects the right model.
FALSE_ALARM = 1e-3
# The values of σ that are tried, as shares of the largest.
_SHARES = np.array([0.0, 1 / 64, 1 / 16, 1 / 4, 1.0])
_STEPS = 20
_SHORT = 0.02  # the first order holds for a step of this share of a free value's width
# Two fits of a rough drawing are linearized at different weights, and agree no better than this.
_CURVATURE = 5e-4
_ALIKE = 0.02  # how far the gains of sensors of one kind differ


def update(
    observations: Observations,
    prior: Prior,
    start: Model | None = None,
    *,
    scale: float = 1.0,
    factors: Mapping[int, float] | None = None,
    gains: Array | None = None,
    rough: float = 0.0,
) -> Fit:
    """Fit a model to the observations.

    Args:
        observations: Of at most as many modes as the model has nodes.
        prior: What is known, and what is free.
        start: The first weights and masses. By default, the prior's.
        scale: The first common factor.
        factors: The weights that may have changed, each with its first factor.
        gains: The first gains. By default they are estimated.
        rough: The relative error that the first step, which is long, leaves to second order.
    """
    changed = np.array(list(factors or ()), int)
    sizes = np.array(list((factors or {}).values()), float)
    point, cost = _Point(start or prior.model, scale, changed, sizes, gains), np.inf
    for step in range(_STEPS):
        linear = _Linear.of(observations, prior, point)
        residual, fixed, effects = linear.residual, linear.fixed, linear.effects
        roots = np.linalg.cholesky(fixed + _SHARES[:, None, None] ** 2 * effects)
        pulls = np.array([cho_solve((root, True), residual, check_finite=False) for root in roots])
        misfits = pulls @ residual
        costs = misfits + 2 * np.log(np.einsum("saa->sa", roots)).sum(axis=1)
        best = int(np.argmin(costs))

        # Early steps are long, so their observations are damped. Late ones swing about a weight
        # that shows only to second order, so their free values are.
        damping, trust = rough / 2.5**step * bool(best), 0.1 ** max(step - _STEPS // 2, 0)
        pull, misfit, damped = pulls[best], misfits[-1], damping > prior.discrepancy
        if damped or trust < 1:
            fixed = fixed + np.diag((damped * damping * linear.found.sizes) ** 2)
            fixed -= (1 - trust) * linear.by_free @ linear.by_free.T
            pull = np.linalg.solve(fixed + _SHARES[best] ** 2 * effects, residual)
            misfit = residual @ np.linalg.solve(fixed + effects, residual)
        point, length, overshoot = linear.step(pull, _SHARES[best], trust)

        whitened = solve_triangular(roots[best], linear.by_factor, lower=True, check_finite=False)
        errors = np.sqrt(np.maximum(1 - np.sum(whitened**2, axis=0), FLOOR**2))
        # A factor that stops at a limit leaves the misfit that going on would have removed.
        barred = float(np.sum((overshoot / errors) ** 2))
        last, cost = cost, float(barred - 2 * np.logaddexp.reduce(-costs / 2))
        hopeless = misfits[-1] > 30 * len(residual) and cost > 0.7 * last
        if not damped and ((abs(cost - last) < 0.1 and length < _SHORT / 2) or hopeless):
            break
    else:
        cost = max(cost, last)

    absorbed = solve_triangular(roots[-1], linear.columns, lower=True, check_finite=False)
    shapes = len(observations.data.values) * bool(len(observations.rows))
    spare = len(residual) - float(np.sum(absorbed**2)) - shapes
    passes = chdtrc(max(spare, 1), misfit + barred) > FALSE_ALARM
    return Fit(
        model=point.model,
        scale=point.scale,
        factors=dict(zip(changed.tolist(), point.factors.tolist(), strict=True)),
        factor_errors=errors,
        cost=cost,
        fits=bool(passes and abs(cost - last) < 2 and length < _SHORT),
        spare=spare,
        share=float(_SHARES[best]),
        prior=prior,
        comparison=linear.found,
        jacobian=linear.jacobian,
        residual=residual,
        roots=(roots[best], roots[-1]),
    )


@attrs.frozen(eq=False)
class _Point:
    """The parameters. The weights with the indices `changed` are multiplied by `factors`."""

    model: Model
    scale: float
    changed: Array
    factors: Array
    gains: Array | None


@attrs.frozen(eq=False, kw_only=True)
class _Linear:
    """The linear Gaussian model about a point: residual ~ N(0, fixed + share² effects).

    Attributes:
        columns: F, which starts with `by_factor`, the scale, `by_free` and the gains.
        shared: (t + n, N) the covariance of the weights and masses with the residual that an
            earlier fit left, or None.
    """

    prior: Prior
    point: _Point
    found: Comparison
    jacobian: Array
    residual: Array
    by_factor: Array
    by_free: Array
    columns: Array
    fixed: Array
    effects: Array
    shared: Array | None

    @classmethod
    def of(cls, observations: Observations, prior: Prior, point: _Point) -> Self:
        model, changed, terms = point.model, point.changed, len(point.model.weights)
        multiples = np.r_[np.full(terms, point.scale), np.ones(model.size)]
        multiples[changed] *= point.factors
        found = compare(
            observations, model.weighted(model.weights * multiples[:terms]), point.gains
        )
        jacobian = found.jacobian * multiples
        residual = found.residual + jacobian @ (_offsets(model, prior) * (prior.free == 0))
        if prior.alike:
            residual += found.by_gain @ np.log(np.abs(found.gains))

        free, loose = np.flatnonzero(prior.free), np.flatnonzero(prior.spreads)
        by_factor = point.scale * found.jacobian[:, changed] * model.weights[changed]
        by_free = jacobian[:, free] * prior.free[free]
        by_gain = found.by_gain * (_ALIKE if prior.alike else 1)
        columns = np.c_[by_factor, found.by_scale * prior.scaled, by_free, by_gain, found.by_mix]
        fixed, shared = observations.blended(found.missed) + _gram(columns), None
        if (earlier := prior.earlier) is not None:
            carried = found.sizes[:, None] * found.carried_from(earlier.comparison)
            residual -= carried @ earlier.discrepancies
            joint = np.c_[jacobian, carried]
            known = joint @ earlier.learnt.T
            # A discrepancy cancels only while the network stays as it was.
            left = earlier.level * np.abs(point.factors - 1).sum() / 2
            left += min(earlier.level, _CURVATURE)
            fixed += _gram(joint * np.sqrt(earlier.variances)) - known @ known.T
            fixed += np.diag((left * found.sizes) ** 2)
            shared = (joint * earlier.variances - known @ earlier.learnt).T[: len(multiples)]
        effects = _gram(jacobian[:, loose] * prior.spreads[loose])
        effects += np.diag((prior.discrepancy * found.sizes) ** 2)
        effects += prior.understated * observations.covariance
        return cls(
            prior=prior,
            point=point,
            found=found,
            jacobian=jacobian,
            residual=residual,
            by_factor=by_factor,
            by_free=by_free,
            columns=columns,
            fixed=fixed,
            effects=effects,
            shared=shared,
        )

    def step(self, pull: Array, share: float, trust: float) -> tuple[_Point, float, Array]:
        """Move to the posterior mean, given the residual over its covariance.

        Returns:
            The new point, the longest move of a free value in its widths, and how far each factor
            would have gone beyond its limits.
        """
        prior, point, gains = self.prior, self.point, self.found.gains
        cuts = np.cumsum([len(point.factors), 1, self.by_free.shape[1], len(gains)])
        by_factor, by_scale, by_free, by_gain = np.split(pull @ self.columns, cuts)[:4]
        length = trust * np.abs(by_free).max(initial=0)
        stride = 0.5 / max(length, 0.5)

        moves = (share * prior.spreads) ** 2 * (pull @ self.jacobian) - _offsets(point.model, prior)
        if self.shared is not None:
            moves += self.shared @ pull
        moves[prior.free > 0] = stride * trust * by_free * prior.free[prior.free > 0]
        factors = point.factors + np.clip(by_factor, -0.5, 1 + point.factors)
        factors = factors.clip(0, MOST_FACTOR)
        by_gain = _ALIKE * by_gain - np.log(np.abs(gains)) if prior.alike else stride * by_gain
        reached = _Point(
            _moved(point.model, moves),
            point.scale * float(np.exp(by_scale[0].clip(-0.5, 0.5))),
            point.changed,
            factors,
            gains * np.exp(by_gain.clip(-1, 1)),
        )
        return reached, length, point.factors + by_factor - factors


def _gram(columns: Array) -> Array:
    """Return F Fᵀ, with a diagonal that keeps it positive in spite of rounding."""
    gram = columns @ columns.T
    return gram + np.diag(FLOOR**2 / 100 * np.diag(gram))


def _offsets(model: Model, prior: Prior) -> Array:
    return np.r_[model.weights - prior.model.weights, np.log(model.masses / prior.model.masses)]


def _moved(model: Model, moves: Array) -> Model:
    masses = np.exp((np.log(model.masses) + moves[-model.size :]).clip(-10, 10))
    return Model(model.ends, model.weights + moves[: -model.size], masses / masses.mean())
