"""Maximum likelihood: the network's own model, fitted to the recording."""

from typing import ClassVar

import attrs
import numpy as np

from netident._checks import whole_option
from netident._limits import MAX_ORDER
from netident._progress import progress
from netident.refiners.base import Refiner
from netident.refiners.likelihood.data import Data, channel_scale
from netident.refiners.likelihood.judgement import judge
from netident.refiners.likelihood.report import report
from netident.refiners.likelihood.search import Search
from netident.refiners.likelihood.start import first_model
from netident.values import Problem, Spectrum

# Longer runs are searched thinned to this many samples, and only finished in full.
_THINNED = 3000


@attrs.frozen(kw_only=True)
class Likelihood(Refiner):
    """Fits eigenvalues and mode shapes to the samples, chooses how many, and gives their errors.

    Attributes:
        max_eigenvalues: The search stops at this many.
    """

    name: ClassVar[str] = "likelihood"
    max_eigenvalues: int = attrs.field(default=60, validator=whole_option(1, MAX_ORDER))

    def refine(self, spectrum: Spectrum, problem: Problem) -> Spectrum:
        columns = np.flatnonzero(channel_scale(problem))
        if not len(columns):
            return Spectrum(())
        hints = np.concatenate([spectrum.values, spectrum.tentative])
        most = min(self.max_eigenvalues, (problem.nodes or self.max_eigenvalues) + 2)
        # Trial steps overflow now and then. Their cost is then infinite, which rejects them.
        with progress("likelihood") as show, np.errstate(all="ignore"):
            data = Data(problem, columns)
            if max(map(len, problem.samples)) > 2 * _THINNED:
                thinned = Data(problem, columns, _THINNED)
                model = (
                    Search(thinned, most, hints, show).run(first_model(thinned, hints, most)).model
                )
            else:
                model = first_model(data, hints, most)
            search = Search(data, most, hints, show)
            full = search.run(model)
            capped = full.model.order >= self.max_eigenvalues - 1
            return report(judge(search, full, problem.nodes), problem, capped=capped)
