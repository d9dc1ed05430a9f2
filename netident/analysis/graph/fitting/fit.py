"""What is known of a model before a fit, and after it."""

from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from netident.analysis.graph.fitting.comparison import Comparison
from netident.analysis.graph.fitting.model import Model
from netident.analysis.graph.fitting.observations import FLOOR
from netident.values.base import Array

MASS_SPREAD = 0.7  # of the logarithms of free masses
# One explanation rules another out at odds of 100 to 1. By Markov's inequality on the Bayes factor,
# that happens to the true one in at most 1 case of 100. This is the same as a difference of costs.
DECISIVE = 2 * np.log(100.0)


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

    comparison: Comparison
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
