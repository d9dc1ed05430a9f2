"""How well a chain explains a sensor.

A run at a sensor is Gaussian with covariance F Fᵀ + noise² I, where F is the chain's response
times the spread of the initial states. A sensor's own parameters are its chain's and the log of
its noise. The log spreads, one a state, are common to all.
"""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from netident.refiners.local_moments.chain import Chain, responses
from netident.refiners.local_moments.survey import Survey
from netident.values.base import Array

NUDGE = 1e-6
# Below this share of the signal, a short chain is no exact model, and less noise tells no more.
_LEAST_NOISE = 1e-4
_SENSORS_AT_ONCE = 16
_EXPLOSION = 1e3
_MANY_SERIES = 300


class _Whitened(NamedTuple):
    cost: Array
    factors: Array
    whiten: Array
    white: Array


@attrs.frozen(eq=False)
class Posterior:
    """The likelihood of each sensor, times a Gaussian prior of `centre` and `width`."""

    survey: Survey
    chain: Chain
    centre: Array
    width: Array

    def cost(self, own: Array, common: Array, sensors: Array) -> Array:
        """Return (sensors,) −log posterior, for one row of `own` a sensor."""
        cost = self._prior_cost(own)
        for piece in _pieces(len(own)):
            for run in self._whiten(own[piece], common, sensors[piece], 1):
                cost[piece] += run.cost
        return cost

    def slopes(self, own: Array, common: Array, sensors: Array) -> tuple[Array, Array, Array]:
        """Return the cost, its gradient and the Fisher information, over `own` then `common`."""
        cost, size = self._prior_cost(own), own.shape[1] + len(common)
        gradient, information = np.zeros((len(own), size)), np.zeros((len(own), size, size))
        for piece in _pieces(len(own)):
            for run in self._whiten(own[piece], common, sensors[piece], own.shape[1]):
                slope, curvature = _score(run, np.exp(own[piece, -1]), len(common))
                cost[piece] += run.cost
                gradient[piece] += slope
                information[piece] += curvature
        index = np.arange(own.shape[1])
        gradient[:, index] += (own - self.centre) / self.width**2
        information[:, index, index] += 1 / self.width**2
        return cost, gradient, information

    def misfit(self, own: Array, common: Array) -> float:
        """Return how far the whitened runs of all sensors together are from white.

        It is a χ² over its degrees of freedom: about 1 if the model holds. Only what is louder than
        expected counts, as clean data is quieter than the least noise allowed.
        """
        pooled = [np.zeros((len(b.seen[0]),) * 2) for b in self.survey.window.batches]
        for piece in _pieces(len(own)):
            for total, run in zip(pooled, self._whiten(own[piece], common, piece, 1), strict=True):
                total += (run.white @ run.white.mT).sum(axis=0)
        statistic = freedom = 0.0
        for total, batch in zip(pooled, self.survey.window.batches, strict=True):
            pairs = batch.values.shape[-1] * (batch.seen.T.astype(float) @ batch.seen)
            # Past this many series, the statistic measures the size of a misfit, not its certainty.
            deviation = np.sqrt(np.maximum(pairs, 1) * np.maximum(pairs / _MANY_SERIES, 1))
            excess = np.linalg.eigvalsh((total - np.diag(pairs.diagonal())) / deviation)
            statistic += 2 * (np.maximum(excess, 0) ** 2).sum()
            freedom += np.count_nonzero(pairs) + np.count_nonzero(pairs.diagonal())
        return statistic / freedom

    def _whiten(self, own: Array, common: Array, sensors: Array, count: int) -> Iterator[_Whitened]:
        """Yield each batch, with F as it is and with the first `count` − 1 parameters nudged."""
        window = self.survey.window
        H = self.chain.matrices(own[:, None, :-1] + NUDGE * np.eye(count, own.shape[1] - 1, k=-1))
        model = responses(H, self.survey.unit, window.states, window.step, window.count)
        wild = ~(np.abs(model[:, 0]).max(axis=(1, 2, 3)) < _EXPLOSION)
        model[wild] = 0
        spreads = np.tile(np.exp(common), self.chain.length)
        noise = np.exp(2 * own[:, -1]) + (_LEAST_NOISE * spreads.max()) ** 2
        for batch in window.batches:
            seen, values = batch.seen[sensors], batch.values[sensors]
            factors = batch.sample(model) * (seen[:, None, :, None] * spreads)
            # A row that was not seen gets a variance of its own, which nothing else depends on.
            floor = np.where(seen, noise[:, None], self.survey.spread**2)
            covariance = factors[:, 0] @ factors[:, 0].mT + floor[:, None] * np.eye(seen.shape[1])
            root = np.linalg.cholesky(covariance)
            whiten = np.linalg.inv(root) * seen[:, None]
            white = whiten @ values
            cost = values.shape[-1] * np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
            cost += (white**2).sum(axis=(1, 2)) / 2
            yield _Whitened(np.where(wild, np.inf, cost), factors, whiten, white)

    def _prior_cost(self, own: Array) -> Array:
        return (((own - self.centre) / self.width) ** 2).sum(axis=1) / 2


def _pieces(count: int) -> list[Array]:
    return np.array_split(np.arange(count), -(-count // _SENSORS_AT_ONCE))


def _score(run: _Whitened, noise: Array, states: int) -> tuple[Array, Array]:
    """Return one batch's gradient and information."""
    F, (count, last, rows, columns) = run.factors[:, 0], run.factors[:, 1:].shape
    runs = run.white.shape[-1]
    # Whitened, a parameter changes the covariance by M Gᵀ + G Mᵀ, and the noise changes it by N.
    moves = np.zeros((count, last + 1 + states, rows, columns))
    moves[:, :last] = (run.factors[:, 1:] - F[:, None]) / NUDGE
    moves[:, last + 1 :] = F[:, None] * np.tile(np.eye(states), columns // states)[:, None, :]
    M, G = run.whiten[:, None] @ moves, run.whiten @ F
    N = 2 * noise[:, None, None] ** 2 * run.whiten @ run.whiten.mT
    surprise = runs * np.eye(rows) - run.white @ run.white.mT
    gradient = _traces(M, (surprise @ G)[:, None])[..., 0]
    gradient[:, last] = (N * surprise).sum(axis=(1, 2)) / 2
    inner = G.mT[:, None] @ M
    information = _traces(M, M @ (G.mT @ G)[:, None]) + _traces(inner, inner.mT)
    information[:, last] = information[:, :, last] = _traces(M, (N @ G)[:, None])[..., 0]
    information[:, last, last] = (N**2).sum(axis=(1, 2)) / 2
    return gradient, runs * information


def _traces(first: Array, second: Array) -> Array:
    """Return tr(first_pᵀ second_q) as (sensors, p, q)."""
    return first.reshape(*first.shape[:2], -1) @ second.reshape(*second.shape[:2], -1).mT
