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
from functools import cached_property

import attrs
import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import chdtrc

from netident.analysis.graph.fitting.comparison import Comparison, compare
from netident.analysis.graph.fitting.model import Model
from netident.analysis.graph.fitting.observations import FLOOR, Observations
from netident.values.base import Array

MOST_FACTOR = 10.0
MASS_SPREAD = 0.7  # of the logarithms of free masses
# The chance that a test of the residual rejects the right model.
FALSE_ALARM = 1e-3
# One explanation rules another out at these odds. By Markov's inequality on the Bayes factor, that
# happens to the true one in at most 1 case of 100. DECISIVE is the same as a difference of costs.
DECISIVE = 2 * np.log(100.0)
# The values of σ that are tried, as shares of the largest.
_SHARES = np.array([0.0, 1 / 64, 1 / 16, 1 / 4, 1.0])
_STEPS = 20
# Two fits of a rough drawing are linearized at different weights, and agree no better than this.
_CURVATURE = 5e-4
_ALIKE = 0.02  # how far the gains of sensors of one kind differ


@attrs.frozen(eq=False, kw_only=True)
class Prior:
    """What is known of a model's t weights and n log masses before a fit.

    Attributes:
        model: The expected values.
        free: (t + n,) a rough size for each one that is unknown, and zero for the others.
        spreads: (t + n,) S: the largest standard deviation that each other one may have.
        discrepancy: R: the largest relative error of an observation that no weight explains.
        understated: The result's variances may be too low by up to this multiple of themselves.
        scaled: Whether all weights share an unknown factor.
        alike: Whether the sensors' gains are nearly equal.
        earlier: What an earlier recording showed. The spreads and the discrepancy are then those
            of the drift since.
    """

    model: Model
    free: Array
    spreads: Array
    discrepancy: float
    understated: float = 0.0
    scaled: bool = False
    alike: bool = False
    earlier: "Posterior | None" = None


@attrs.frozen(eq=False, kw_only=True)
class Fit:
    """A fitted model.

    Attributes:
        model: The weights and masses, without `scale` and `factors`.
        scale: The common factor on all weights.
        factors: For each weight that was allowed to change, its factor.
        factor_errors: Their standard errors, in the same order.
        cost: −2 log of the evidence.
        fits: Whether the residual passes a chi-square test, at the largest σ.
        spare: The degrees of freedom of that test.
        share: The most likely σ, as a share of the largest.
        prior: As given.
        comparison: The last linearization.
        jacobian: (N, t + n) by the entries of `model`.
        residual: (N,) from the prior's expected values.
        roots: The Cholesky factors of the residual's covariance, at the most likely σ and at the
            largest.
    """

    model: Model
    scale: float
    factors: Mapping[int, float]
    factor_errors: Array
    cost: float
    fits: bool
    spare: float
    share: float
    prior: Prior
    comparison: Comparison
    jacobian: Array
    residual: Array
    roots: tuple[Array, Array]

    def score_tests(self, *, lenient: bool = False) -> tuple[Array, Array]:
        """Return how far each weight would move if it alone were freed, and its standard error.

        Args:
            lenient: Judge at the largest σ, and not at the most likely.
        """
        columns = np.c_[self.jacobian[:, : len(self.model.weights)], self.residual]
        whitened = self.whitened(columns, lenient=lenient)
        precisions = np.sum(whitened[:, :-1] ** 2, axis=0) + (FLOOR / self._typical) ** 2
        return whitened[:, -1] @ whitened[:, :-1] / precisions, precisions**-0.5

    @cached_property
    def stderr(self) -> Array:
        """(t + n,) the standard errors of the free weights and log masses, and 0 for the others."""
        free = np.flatnonzero(self.prior.free)
        whitened = self.whitened(self.jacobian[:, free] * self.prior.free[free])
        # A rise of all masses together is no change, as they keep their mean.
        shares = np.pad(self.model.masses / self.model.size, (len(self.model.weights), 0))[free]
        effects = np.eye(len(free)) - np.outer(shares, shares > 0)
        variances = np.sum(effects**2, axis=0) - np.sum((whitened @ effects) ** 2, axis=0)
        left = np.zeros(len(self.prior.free))
        left[free] = np.maximum(variances, FLOOR**3)
        return self.prior.free * np.sqrt(left)

    def whitened(self, columns: Array, *, lenient: bool = False) -> Array:
        """Return (N, any) changes of the residual in units of the errors left to it."""
        return solve_triangular(self.roots[lenient], columns, lower=True, check_finite=False)

    def response(self, term: int) -> Array:
        """Return (t + n,): how the free values follow a unit rise in another weight."""
        pull = cho_solve((self.roots[0], True), self.jacobian[:, term])
        return -(self.prior.free**2) * (pull @ self.jacobian)

    @property
    def _typical(self) -> float:
        return self.comparison.observations.top / self.scale


@attrs.frozen(eq=False)
class Posterior:
    """What an earlier fit left known of the t + n values and of its own N′ discrepancies.

    Their covariance is diag(variances) − GᵀG, with G in `learnt`.
    """

    earlier: Comparison
    level: float
    discrepancies: Array
    variances: Array
    learnt: Array

    @classmethod
    def of(cls, fit: Fit) -> "Posterior":
        """Return what `fit` leaves for a later one."""
        prior, sizes = fit.prior, fit.comparison.sizes
        level = fit.share * prior.discrepancy
        variances = np.r_[prior.free**2 + (fit.share * prior.spreads) ** 2, level**2 + 0 * sizes]
        columns = np.c_[np.c_[fit.jacobian, np.diag(sizes)] * variances, fit.residual]
        whitened = fit.whitened(columns)
        discrepancies = whitened[:, -1] @ whitened[:, len(prior.free) : -1]
        return cls(fit.comparison, level, discrepancies, variances, whitened[:, :-1])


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
    model, terms = start or prior.model, len(prior.model.weights)
    changed = np.array(list(factors or ()), int)
    sizes = np.array(list((factors or {}).values()), float)
    free, loose = np.flatnonzero(prior.free), np.flatnonzero(prior.spreads)
    shared = prior.earlier
    cost = np.inf

    for step in range(_STEPS):
        multiples = np.ones(len(prior.free))
        multiples[changed] = sizes
        multiples[:terms] *= scale
        found = compare(observations, model.weighted(model.weights * multiples[:terms]), gains)
        jacobian = found.jacobian * multiples
        offsets = (_values(model) - _values(prior.model)) * (prior.free == 0)
        residual = found.residual + jacobian @ offsets
        unequal = np.log(np.abs(found.gains)) * prior.alike
        residual += found.by_gain @ (unequal - unequal.sum() / max(len(unequal), 1))
        blocks = [
            scale * found.jacobian[:, changed] * model.weights[changed],
            found.by_scale[:, None] * prior.scaled,
            jacobian[:, free] * prior.free[free],
            found.by_gain * (_ALIKE if prior.alike else 1),
            found.by_mix,
        ]
        columns = np.hstack(blocks)
        fixed = observations.blended(found.missed) + _gram(columns)
        if shared is not None:
            carried = found.sizes[:, None] * found.carried_from(shared.earlier)
            residual -= carried @ shared.discrepancies
            joint = np.c_[jacobian, carried]
            known = joint @ shared.learnt.T
            # A discrepancy cancels only while the network stays as it was.
            uncancelled = shared.level * np.abs(sizes - 1).sum() / 2 + min(shared.level, _CURVATURE)
            fixed += _gram(joint * np.sqrt(shared.variances)) - known @ known.T
            fixed += np.diag((uncancelled * found.sizes) ** 2)
        effects = _gram(jacobian[:, loose] * prior.spreads[loose])
        effects += np.diag((prior.discrepancy * found.sizes) ** 2)
        effects += prior.understated * observations.covariance

        roots = np.linalg.cholesky(fixed + _SHARES[:, None, None] ** 2 * effects)
        pulls = np.array([cho_solve((root, True), residual, check_finite=False) for root in roots])
        misfits = pulls @ residual
        costs = misfits + 2 * np.log(np.einsum("saa->sa", roots)).sum(axis=1)
        best = int(np.argmin(costs))
        pull, damping = pulls[best], rough / 2.5**step * bool(best)
        if damped := damping > prior.discrepancy:
            widened = fixed + _SHARES[best] ** 2 * effects + np.diag((damping * found.sizes) ** 2)
            pull = np.linalg.solve(widened, residual)

        cuts = np.cumsum([block.shape[1] for block in blocks])
        by_factor, by_scale, by_free, by_gain = np.split(pull @ columns, cuts)[:4]
        whitened = solve_triangular(roots[best], blocks[0], lower=True, check_finite=False)
        errors = np.sqrt(np.maximum(1 - np.sum(whitened**2, axis=0), FLOOR**2))
        reached = np.clip(sizes + np.clip(by_factor, -0.5, 1 + sizes), 0, MOST_FACTOR)
        # A factor that stops at a limit leaves the misfit that going on would have removed.
        barred = float(np.sum(((sizes + by_factor - reached) / errors) ** 2))
        last, cost = cost, float(barred - 2 * np.logaddexp.reduce(-costs / 2))

        wanted = (_SHARES[best] * prior.spreads) ** 2 * (pull @ jacobian)
        if shared is not None:
            moved = shared.variances * (pull @ joint) - pull @ known @ shared.learnt
            wanted += moved[: len(wanted)]
        moves = wanted - offsets
        stride = 0.5 / np.abs(by_free).max(initial=0.5)
        moves[free] = stride * by_free * prior.free[free]
        model, sizes = _moved(model, moves), reached
        scale *= float(np.exp(np.clip(by_scale[0], -0.5, 0.5)))
        by_gain = _ALIKE * by_gain - unequal if prior.alike else stride * by_gain
        gains = found.gains * np.exp(np.clip(by_gain, -1, 1))
        hopeless = misfits[-1] > 30 * len(residual) and cost > 0.7 * last
        if not damped and (abs(cost - last) < 0.1 or hopeless):
            break
    else:
        cost = max(cost, last)

    absorbed = solve_triangular(roots[-1], columns, lower=True, check_finite=False)
    spare = len(residual) - float(np.sum(absorbed**2))
    spare -= len(observations.data.values) * bool(len(observations.rows))
    passes = chdtrc(max(spare, 1), misfits[-1] + barred) > FALSE_ALARM
    return Fit(
        model=model,
        scale=scale,
        factors=dict(zip(changed.tolist(), sizes.tolist(), strict=True)),
        factor_errors=errors,
        cost=cost,
        fits=bool(passes and abs(cost - last) < 2),
        spare=spare,
        share=float(_SHARES[best]),
        prior=prior,
        comparison=found,
        jacobian=jacobian,
        residual=residual,
        roots=(roots[best], roots[-1]),
    )


def _gram(columns: Array) -> Array:
    """Return F Fᵀ, with a diagonal that keeps it positive in spite of rounding."""
    gram = columns @ columns.T
    return gram + np.diag(FLOOR**2 / 100 * np.diag(gram))


def _values(model: Model) -> Array:
    return np.r_[model.weights, np.log(model.masses)]


def _moved(model: Model, moves: Array) -> Model:
    weights, logarithms = np.split(_values(model) + moves, [len(model.weights)])
    masses = np.exp(logarithms.clip(-10, 10))
    return Model(model.ends, weights, masses / masses.mean())
