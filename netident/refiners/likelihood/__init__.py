"""Maximum likelihood: the network's own model, fitted to the recording.

The modules build on each other in this order. `data`, `flow`, `model`, `fit`, `tangent` and
`settle` fit a model of a given order. `noise`, `standing` and `branches` measure a fit. `start`,
`probes`, `moves`, `jordan` and `search` choose the order. `strain`, `uncertainty`, `shifts`,
`eigenvalue`, `doubts` and `judgement` decide what can be vouched for. `strategy` runs them, again
without any `glitches`, and `sensors` and `report` word the answer.
"""

from typing import ClassVar

import attrs
import numpy as np

from netident.refiners.base import Refiner
from netident.refiners.likelihood.report import report
from netident.refiners.likelihood.sensors import columns_to_fit
from netident.refiners.likelihood.strategy import Strategy
from netident.support.checks import real_option, whole_option
from netident.support.limits import MAX_ORDER
from netident.support.progress import progress
from netident.values import Problem, Spectrum

# In `Data.work`'s units, which are roughly seconds of one core.
_BUDGET = 25.0


@attrs.frozen(kw_only=True)
class Likelihood(Refiner):
    """Fits eigenvalues and mode shapes to the samples, chooses how many, and gives their errors.

    Attributes:
        max_eigenvalues: The search stops at this many.
        effort: Scales how much arithmetic the search may do. At 1 it gives up after roughly half
            a minute. It counts operations, not time, so the result is the same on any machine.
    """

    name: ClassVar[str] = "likelihood"
    max_eigenvalues: int = attrs.field(default=60, validator=whole_option(1, MAX_ORDER))
    effort: float = attrs.field(default=1.0, validator=real_option("positive"))

    def refine(self, spectrum: Spectrum, problem: Problem) -> Spectrum:
        columns = columns_to_fit(problem)
        if not len(columns):
            return Spectrum(())
        incoming = np.concatenate([spectrum.values, spectrum.tentative])
        # Trial steps overflow now and then. Their cost is then infinite, which rejects them.
        with progress("likelihood") as show, np.errstate(all="ignore"):
            budget = _BUDGET * self.effort
            strategy = Strategy(
                problem, problem.samples, columns, incoming, self.max_eigenvalues, budget, show
            )
            return report(strategy.run(), problem)
