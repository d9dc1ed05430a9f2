"""The paper's set-ups: Section 4.3 and Table 1."""

from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from netident.analysis.planning.bound import distinct
from netident.dynamics import Brusselator, Dynamics, Linear, PaperLinear
from netident.estimators import Exact, HankelDMD
from netident.filters import ConvexHull, Filter, HullMoments, Multiplicity
from netident.networks import erdos_renyi, simulate
from netident.pipeline import Pipeline
from netident.result import Result
from netident.studies.scoring import Score, score
from netident.values.base import Array


@attrs.frozen(eq=False)
class Outcome:
    """One draw of an experiment.

    Attributes:
        seed: It fixed the graph, and the initial states or the unit.
        truth: (n,) σ(L), repeats included.
        paper: What the paper's method gave.
        default: What the default pipeline gave from the same data.
        tolerance: The distance within which an eigenvalue counts as recovered.
    """

    seed: int
    truth: Array
    paper: Result
    default: Result
    tolerance: float

    def score(self, method: str) -> Score:
        """Score `paper` or `default`. The paper has no status, so all of its values count."""
        answer = self.paper.eigenvalues if method == "paper" else self.default
        return score(answer, distinct(self.truth), tolerance=self.tolerance)


def _from_true_modes(seed: int, *, traceless: bool) -> Outcome:
    network = erdos_renyi(50, 1.0, seed=seed)
    A, B = np.random.default_rng([seed, 2]).uniform(0, 20, (2, 2, 2))
    if traceless:
        np.fill_diagonal(B, [1, -1])
    default = Pipeline(Linear(A=A, B=B), estimator=Exact(network=network), refiner=None)
    paper = default.replace(filter=Multiplicity(tolerance=1e-4))
    return Outcome(seed, network.eigenvalues(), paper.run(), default.run(), tolerance=1e-6)


def _from_a_recording(
    unit: Dynamics, nodes: int, probability: float, steps: int, chosen: Filter, seed: int
) -> Outcome:
    network = erdos_renyi(nodes, probability, seed=seed)
    recording = simulate(
        network, unit, samples=steps + 1, dt=0.4, sensors=[0], runs=10, spread=1e-4, seed=seed
    )
    default = Pipeline(unit)
    paper = default.replace(estimator=HankelDMD(copies=2, shift=5), filter=chosen, refiner=None)
    truth = network.eigenvalues()
    return Outcome(seed, truth, paper.run(recording), default.run(recording), tolerance=0.05)


# How to run each figure for a seed.
EXPERIMENTS: dict[str, Callable[[int], Outcome]] = {
    "figure-2a": partial(_from_true_modes, traceless=False),
    "figure-2b": partial(_from_true_modes, traceless=True),
    "figure-3": partial(
        _from_a_recording, PaperLinear(), 10, 0.65, 25, Multiplicity(tolerance=0.05)
    ),
    "figure-4": partial(_from_a_recording, Brusselator(), 10, 0.65, 25, ConvexHull(tolerance=0.1)),
    "figure-5": partial(_from_a_recording, Brusselator(), 100, 0.3, 50, HullMoments(tolerance=1)),
    "figure-5-sparse": partial(
        _from_a_recording, Brusselator(), 100, 0.1, 50, HullMoments(tolerance=1)
    ),
}
