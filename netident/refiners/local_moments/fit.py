"""The most probable chain of every sensor at once, by damped Fisher scoring."""

import attrs
import numpy as np

from netident.refiners.local_moments.chain import Chain
from netident.refiners.local_moments.likelihood import NUDGE, Posterior
from netident.refiners.local_moments.survey import Survey
from netident.support.progress import progress
from netident.values.base import Array

_SETTLED = 0.02  # a gain in log-likelihood that is a small part of one standard error
_SPREAD_WIDTH = _NOISE_WIDTH = 3.0
_TRIAL_STEPS, _FINAL_STEPS, _PASSES = 8, 20, 8


@attrs.frozen(eq=False)
class Fit:
    """The fitted chains.

    Attributes:
        moments: (sensors, 3) as `Chain.moments` gives them.
        variances: (sensors, 3) their variances, were the spreads known.
        shared: (sensors, 3, m) their errors that come from the spreads, as multiples of m
            independent standard normal variables.
        misfit: As `Posterior.misfit` gives it.
    """

    moments: Array
    variances: Array
    shared: Array
    misfit: float


def fit_chains(survey: Survey, length: int) -> Fit:
    """Fit a chain of `length` units to each sensor of the survey's window."""
    chain, sensors = Chain(length, survey.degree, survey.link), survey.window.sensors
    centre, width = chain.prior()
    noise = np.log(survey.noise)
    posterior = Posterior(survey, chain, np.r_[centre, noise], np.r_[width, _NOISE_WIDTH])
    common = np.full(survey.unit.states, np.log(survey.spread))
    with progress("local-moments") as show:
        # The likelihood has false summits, above all near hubs, so each sensor gets four starts.
        starts = [np.c_[chain.start(survey.degrees, g), np.full(sensors, noise)] for g in (0, 2)]
        own = _best(
            posterior, [_descend(posterior, s, common, _TRIAL_STEPS) for s in starts], common
        )
        for blur in (2.0, 1.0):
            show("searching")
            # What lies beyond one sensor is much like what lies beyond the others.
            centre = (own.sum(axis=0) + posterior.centre) / (sensors + 1)
            # The fits were drawn together by the prior, so their scatter understates the truth.
            width = np.maximum(posterior.width, 1.5 * own.std(axis=0))
            posterior = attrs.evolve(posterior, centre=centre, width=width)
            start = np.c_[own[:, 0], np.tile(centre[1:-1], (sensors, 1)), own[:, -1] + blur]
            rivals = [
                _descend(posterior, s, common, n) for s, n in ((start, _TRIAL_STEPS), (own, 2))
            ]
            own = _best(posterior, rivals, common)
        for number in range(_PASSES):
            show(f"pass {number + 1}")
            own = _descend(posterior, own, common, _FINAL_STEPS)
            covariance, follow, curvature, slope = _profile(posterior, own, common)
            step = -np.linalg.solve(curvature, slope)
            if -slope @ step < 0.2 or number == _PASSES - 1:
                break
            common = common + np.clip(step, -1, 1)

    size = own.shape[1]
    nudged = chain.moments(own[:, None, :-1] + NUDGE * np.eye(size, size - 1))
    moments = nudged[:, -1]
    slopes = ((nudged - moments[:, None]) / NUDGE).mT
    return Fit(
        moments=moments,
        variances=np.diagonal(slopes @ covariance @ slopes.mT, axis1=1, axis2=2),
        shared=slopes @ follow @ np.linalg.cholesky(np.linalg.inv(curvature)),
        misfit=posterior.misfit(own, common),
    )


def _best(posterior: Posterior, rivals: list[Array], common: Array) -> Array:
    everyone = np.arange(len(rivals[0]))
    winners = np.argmin([posterior.cost(own, common, everyone) for own in rivals], axis=0)
    return np.array(rivals)[winners, everyone]


def _profile(posterior: Posterior, own: Array, common: Array) -> tuple[Array, Array, Array, Array]:
    """Eliminate the sensors' own parameters, at a cost linear in the sensors.

    Return their covariance, how their best values follow the common ones, and the curvature and
    the slope of what is left of the cost.
    """
    size = own.shape[1]
    _, gradient, information = posterior.slopes(own, common, np.arange(len(own)))
    covariance = np.linalg.inv(information[:, :size, :size])
    follow = -covariance @ information[:, :size, size:]
    curvature = (information[:, size:, size:] + information[:, size:, :size] @ follow).sum(axis=0)
    slope = (gradient[:, size:] + (gradient[:, None, :size] @ follow)[:, 0]).sum(axis=0)
    curvature += np.eye(len(common)) / _SPREAD_WIDTH**2
    slope += (common - np.log(posterior.survey.spread)) / _SPREAD_WIDTH**2
    return covariance, follow, curvature, slope


def _descend(posterior: Posterior, own: Array, common: Array, steps: int) -> Array:
    """Improve each sensor's own parameters, dropping the sensors as they settle."""
    own, size = own.copy(), own.shape[1]
    active, damping = np.arange(len(own)), np.full(len(own), 1.0)
    for _ in range(steps):
        cost, gradient, information = posterior.slopes(own[active], common, active)
        gradient, information = gradient[:, :size, None], information[:, :size, :size]
        gain = (gradient * np.linalg.solve(information, gradient)).sum(axis=(1, 2)) / 2
        waiting = np.flatnonzero(gain > _SETTLED)
        moving = np.zeros(len(active), dtype=bool)
        for _ in range(8):
            if not len(waiting):
                break
            sensors = active[waiting]
            damped = information[waiting] + damping[sensors, None, None] * np.eye(size)
            step = -np.linalg.solve(damped, gradient[waiting])[..., 0]
            trial = own[sensors] + step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True))
            drop = cost[waiting] - posterior.cost(trial, common, sensors)
            better = drop > 0
            own[sensors[better]] = trial[better]
            moving[waiting[better]] = drop[better] > _SETTLED / 10
            damping[sensors] *= np.where(better, 1 / 3, 5)
            waiting = waiting[~better]
        if not len(active := active[moving]):
            break
    return own
