"""What local moments assume, and the signs in a recording that it does not hold."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, digamma, ndtr, polygamma

from netident.refiners.local_moments.fit import Fit
from netident.refiners.local_moments.pooling import unseen_hubs
from netident.refiners.local_moments.releases import Releases
from netident.refiners.local_moments.survey import rates
from netident.support.text import printable
from netident.values import Note
from netident.values.base import Array

_ENOUGH_SENSORS, _ENOUGH_RUNS = 10, 5
_SURPRISE = 1e-4  # the chance that a test of an assumption fails though it holds
# In radians or e-folds a sample: a response that is faster leaves no trace of its rate.
_TOO_FAST = 3.0

ASSUMED = Note(
    "assumptions",
    "The degrees and moments assume that each run begins at its first sample from states that are "
    "independent of one another, and alike across nodes. The moments also assume sensors placed "
    "at random.",
)


class Doubt(NamedTuple):
    """A note, and whether it makes the result unreliable."""

    note: Note
    fatal: bool = False


def start_together(problem: Releases) -> bool:
    """Tell whether the nodes of a run share part of their initial state, such as a mean."""
    for starts in _starts(problem):
        if starts.shape[1] > 1:
            statistic = starts.shape[1] * (starts.mean(axis=1) ** 2).sum() / np.mean(starts**2)
            if chdtrc(len(starts), statistic) < _SURPRISE:
                return True
    return False


def before_fitting(problem: Releases, *, centred: bool) -> list[Doubt]:
    """Judge the design of the recording, and its first samples."""
    sensors, runs = len(problem.measured), len(problem.samples)
    doubts = []
    if sensors < _ENOUGH_SENSORS and sensors != problem.nodes:
        effect = "cannot give the network's moments" if sensors == 1 else "may well be untypical"
        message = f"{sensors} sensor{'s' * (sensors > 1)} {effect}. Use 30, or at least "
        doubts.append(Doubt(Note("few-sensors", f"{message}{_ENOUGH_SENSORS}.")))
    if runs < _ENOUGH_RUNS:
        message = (
            f"Each run gives one look at a sensor's neighbours, however long it is, and there "
            f"{'is only 1' if runs == 1 else f'are only {runs}'}. Record 10 short runs, or at "
            f"least {_ENOUGH_RUNS}."
        )
        doubts.append(Doubt(Note("few-runs", message), fatal=runs < 3))
    if centred:
        message = (
            "The sensors start from correlated states, so their mean was taken off. That is right "
            "if all nodes share one offset; if neighbours start alike, the degrees are too low."
        )
        doubts.append(Doubt(Note("correlated-starts", message), fatal=sensors < _ENOUGH_SENSORS))
    blocks = [s - s.mean(axis=1, keepdims=True) if centred else s for s in _starts(problem)]
    if (ratio := max(map(_unevenness, blocks), default=1.0)) > 1:
        sizes = np.nansum([run[0] ** 2 for run in problem.samples], axis=0)
        least, most = (printable(problem.channels[i].node) for i in np.argsort(sizes)[[0, -1]])
        message = (
            f"The size of the first samples differs between sensors by a factor of about "
            f"{ratio:.2g}: least at {least}, most at {most}. Give the sensors one gain, excite "
            "every node alike, and record from the moment of release."
        )
        doubts.append(Doubt(Note("unequal-starts", message), fatal=ratio > 2))
    if any(map(_repeats, blocks)):
        message = (
            "Each sensor starts much the same in every run. Draw fresh initial states for each "
            "run, and take off the sensors' offsets."
        )
        doubts.append(Doubt(Note("repeated-starts", message), fatal=True))
    return doubts


def after_fitting(problem: Releases, fit: Fit, errors: Array) -> list[Doubt]:
    """Judge the fitted chains. `errors` are those of the degrees."""
    degrees, neighbours = fit.moments[:, 0], fit.moments[:, 2]
    doubts = []
    if fit.misfit > 3 or np.mean(degrees < -3 * errors) > 0.1:
        message = (
            "No network of these units explains the early samples, or only one with negative "
            "degrees. Check the unit, the sampling period and which state each column holds."
        )
        doubts.append(Doubt(Note("model-mismatch", message), fatal=True))
    speeds = np.abs(rates(problem, np.abs(degrees))).max(axis=1)
    if not problem.unit.discrete and (fast := np.flatnonzero(speeds > _TOO_FAST)).size:
        names = ", ".join(printable(problem.measured[i]) for i in fast[:5])
        message = (
            f"The response is too fast for the sampling at {len(fast)} of the sensors ({names}"
            f"{', ...' * (len(fast) > 5)}), whose degrees may be far off. Sample at least "
            f"{np.ceil(speeds.max()):.0f} times as fast."
        )
        doubts.append(Doubt(Note("slow-sampling", message), fatal=len(fast) > len(degrees) / 4))
    if np.median(errors) > np.median(np.abs(degrees)):
        message = "The recording says next to nothing of the degrees. Record more runs, with less "
        doubts.append(Doubt(Note("weak-signal", message + "noise, or for longer."), fatal=True))
    if len(degrees) >= _ENOUGH_SENSORS and len(degrees) != problem.nodes:
        if unseen_hubs(fit) > 0.25 * np.mean(degrees**2):
            message = (
                "The sensors' neighbours have far higher degrees than the sensors: the network has "
                "hubs that no sensor is on. The moments are likely too low, M2 above all, and "
                "their errors were widened to match."
            )
            doubts.append(Doubt(Note("unseen-hubs", message)))
        variation = np.sqrt(max(degrees.var() - np.mean(errors**2), 0)) / abs(degrees.mean())
        if variation > 0.7 and not problem.undirected:
            message = (
                "The degrees are very uneven. If the network is directed, it may have hubs that "
                "listen to many nodes and drive few. No other sensor shows those, and M2 may then "
                "be too low by far more than its error."
            )
            doubts.append(Doubt(Note("uneven-degrees", message)))
        # Tight cliques lower H₂₂ as well, but they leave the degrees much alike.
        if variation > 0.25 and np.mean(neighbours < degrees / 2) > 0.5:
            message = (
                "Most sensors have far higher degrees than their neighbours. Unless they were "
                "placed at random, the moments describe the sensors and not the network."
            )
            doubts.append(Doubt(Note("sensors-on-hubs", message)))
    return doubts


def _starts(problem: Releases) -> list[Array]:
    """Return, for each measured state, the (runs, sensors) first samples that are all there."""
    first = np.array([run[0] for run in problem.samples])
    blocks = []
    for state in sorted({channel.state for channel in problem.channels}):
        columns = {c.node: i for i, c in enumerate(problem.channels) if c.state == state}
        block = first[:, list(columns.values())]
        block = block[:, ~np.isnan(block).any(axis=0)]
        if block.any():
            blocks.append(block / np.abs(block).max())
    return blocks


def _unevenness(starts: Array) -> float:
    """Return the typical ratio between sensors' spreads, or 1 if chance explains it."""
    runs, sensors = starts.shape
    squares = np.mean(starts**2, axis=0)
    if sensors < 2 or not squares.any():
        return 1.0
    # Bartlett's statistic, against its own mean and variance for Gaussian starts.
    gap = np.log(squares.mean()) - np.log(np.maximum(squares, 1e-12 * squares.max())).mean()
    excess = gap - (np.log(runs / 2) - digamma(runs / 2))
    deviation = np.sqrt((polygamma(1, runs / 2) - 2 / runs) / sensors)
    return float(np.exp(np.sqrt(2 * excess))) if ndtr(-excess / deviation) < _SURPRISE**2 else 1.0


def _repeats(starts: Array) -> bool:
    runs, sensors = starts.shape
    if runs < 2 or not starts.any():
        return False
    share = np.mean(starts.mean(axis=0) ** 2) / np.mean(starts**2)
    return bool(chdtrc(sensors, sensors * runs * share) < _SURPRISE)
