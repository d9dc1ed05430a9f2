"""Maximum likelihood: the network's own model, fitted to the recording."""

from typing import ClassVar

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from netident._checks import whole_option
from netident._limits import MAX_ORDER
from netident._progress import progress
from netident.refiners.base import Refiner
from netident.refiners.likelihood.data import Data, channel_scale
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.judgement import judge
from netident.refiners.likelihood.report import report
from netident.refiners.likelihood.search import Search
from netident.refiners.likelihood.start import first_model, own_guess
from netident.values import Problem, Spectrum
from netident.values.base import Array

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
            long = max(map(len, problem.samples)) > 2 * _THINNED
            search = Search(Data(problem, columns, _THINNED) if long else data, most, hints, show)
            full = _best_fit(search, hints)
            if long:
                search = Search(data, most, hints, show)
                full = search.run(full.model)
            if full.cost < 1e-26 * full.explained:
                # Only rounding is left, and that shrinks with the signal.
                data = Data(problem, columns, tapered=True)
                search = Search(data, most, hints, show)
                full = search.run(full.model)
            judgement = judge(search, full, problem.nodes)
            if (
                full.model.order >= most - 1
                and most < self.max_eigenvalues
                and not judgement.colour.white
            ):
                # Either the unit or the node count is wrong. If the latter, more terms end the misfit.
                search = Search(data, self.max_eigenvalues, hints, show)
                free = judge(
                    search,
                    search.run(attrs.evolve(full.model, weights=judgement.fit.model.weights)),
                    None,
                )
                gain = (
                    judgement.fit.cost
                    / judgement.fit.explained
                    / (free.fit.cost / free.fit.explained)
                )
                judgement = free if gain > (4 if free.colour.white else 1e3) else judgement
            return report(judgement, problem, capped=full.model.order >= self.max_eigenvalues - 1)


def _best_fit(search: Search, incoming: Array) -> Fit:
    """Search from the incoming eigenvalues, or from the refiner's own if those start far better."""
    data = search.data
    start = Fit(data, first_model(data, incoming, search.most))
    # Noisy data has few dead ends, but clean data has many, and there the second guess is good.
    if start.cost > 1e-24 * start.explained and _is_clean(data):
        own = Fit(data, first_model(data, own_guess(data), search.most))
        start = own if own.cost < 0.01 * start.cost else start
    return search.run(start.model)


def _is_clean(data: Data) -> bool:
    """Tell whether a few earlier samples predict the next to within a thousandth."""
    longest = max(data.even, key=len)[:500]
    delays = min(len(longest) // 3, 24)
    windows = np.concatenate(
        [
            sliding_window_view(run[:500], delays + 1, axis=0)
            for run in data.even
            if len(run) > delays
        ]
    )
    strengths = np.linalg.svd(windows.reshape(-1, delays + 1)[:4000], compute_uv=False)
    return bool(strengths[-1] < 1e-3 * strengths[0])
