"""Maximum likelihood: one model of the network and of all else in a recording, fitted to it.

`model` says what a term is, and `terms/` holds them. `data`, `batches` and `records` prepare the
samples. `fit` evaluates a model, `slopes` and `information` differentiate it, and `optimiser`
improves it. `admission` is the test that a term must pass, and `start`, `scan`, `artefacts`,
`selection/` and `strategy` use it to choose the model. `errors`, `doubts`, `eigenvalues` and
`report` answer.
"""

from typing import ClassVar

import attrs
import numpy as np

from netident.refiners.base import Refiner
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.report import report
from netident.refiners.likelihood.strategy import best_fit
from netident.support.checks import real_option, whole_option
from netident.support.limits import MAX_ORDER
from netident.support.progress import progress
from netident.values import Problem, Spectrum

# In `Data.work`'s units, which are roughly seconds of one core.
_BUDGET = 5.0


@attrs.frozen(kw_only=True)
class Likelihood(Refiner):
    """Fits eigenvalues and mode shapes to the samples, chooses how many, and gives their errors.

    Attributes:
        max_eigenvalues: The search stops at this many.
        effort: Scales how much arithmetic the search may do. At 1 it gives up on a network that
            is too large after roughly ten seconds. It counts operations, not time, so the result
            is the same on any machine.
    """

    name: ClassVar[str] = "likelihood"
    max_eigenvalues: int = attrs.field(default=60, validator=whole_option(1, MAX_ORDER))
    effort: float = attrs.field(default=1.0, validator=real_option("positive"))

    def refine(self, spectrum: Spectrum, problem: Problem) -> Spectrum:
        data = Data(problem)
        if not len(data.columns):
            return Spectrum(())
        # Estimators turn the noise in impulse responses and correlations into many complex values.
        sound = (spectrum.tentative.imag == 0) | (problem.excitation == "free")
        incoming = np.concatenate([spectrum.values, spectrum.tentative[sound]])
        # Trial steps overflow now and then. Their deviance is then infinite, which rejects them.
        with progress("likelihood") as show, np.errstate(all="ignore"):
            budget = _BUDGET * self.effort
            return report(best_fit(data, incoming, self.max_eigenvalues, budget, show))
