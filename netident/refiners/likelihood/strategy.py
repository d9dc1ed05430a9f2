"""The searches that a recording needs, in order."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.glitches import without_glitches
from netident.refiners.likelihood.judgement import Judgement, judge
from netident.refiners.likelihood.search import Search
from netident.refiners.likelihood.standing import is_negative
from netident.refiners.likelihood.start import first_model, own_guess
from netident.values import Problem
from netident.values.base import Array

# Runs of more than twice this many samples are searched thinned to it, and only finished in full.
_THINNED = 3000
_FEW = 15


@attrs.frozen
class Strategy:
    """How to search.

    Attributes:
        samples: `problem.samples`, perhaps with some left out as NaN.
        columns: The channels to fit.
        incoming: The eigenvalues to start from.
        most: The largest order.
        budget: The work that each search may do, as `Data.work` counts it.
        show: Takes a line of progress.
    """

    problem: Problem
    samples: Sequence[Array]
    columns: Array
    incoming: Array
    most: int
    budget: float
    show: Callable[[str], None]

    def run(self) -> Judgement:
        """Find the best model, and judge it. If some samples are glitches, do so without them."""
        judgement = self._judged()
        found = None if judgement.colour.white else without_glitches(judgement.fit, self.problem)
        if found is None:
            return judgement
        samples, count = found
        return attrs.evolve(self, samples=samples)._judged()._replace(glitches=count)

    def _judged(self) -> Judgement:
        nodes = self.problem.nodes
        # Two terms more than the network has let a false one be swapped for a true one.
        most = min(self.most, (nodes or self.most) + 2)
        long = max(map(len, self.problem.samples)) > 2 * _THINNED
        search = self._search(most, thinned=_THINNED if long else None)
        full = search.run(self._start(search.data, most).model)
        # Rounding comes in proportion to the signal, and is weighed so if nothing else is left.
        # The nonlinearity that a growing signal meets comes in proportion to its square.
        growing = full.share < search.data.distortion**2 and _grows(search.data)
        taper = 2 if growing else int(full.cost < 1e-26 * full.explained)
        if taper or long:
            search = self._search(most, taper=taper)
            # Untapered, the modes that die early counted for nothing, and may have been lost.
            full = search.run(self._start(search.data, most).model if growing else full.model)
        judgement = judge(search, full, nodes)
        astray = judgement.gave_up or is_negative(judgement.fit).sum() > 2
        if astray and (plain := self._stopped_early(search.early, most)) is not None:
            return plain
        explained = judgement.colour.white or judgement.fit.share < search.data.distortion**2
        if explained or most == self.most or full.model.order < most - 1:
            return judgement
        # Either the unit or the node count is wrong. If the latter, more terms end the misfit.
        search = self._search(self.most)
        free = judge(search, search.run(full.model), None)
        gain = judgement.fit.share / (free.fit.share + 1e-300)
        return free if gain > (4 if free.colour.white else 1e3) else judgement

    def _stopped_early(self, early: Fit | None, most: int) -> Judgement | None:
        """Judge a small fit, if a few terms stand far clear of a faint rest that has no end.

        With no noise to cover it, a slight nonlinearity takes any number of terms.
        """
        if early is None or early.model.order > _FEW:
            return None
        search = Search(early.data, self.incoming, most, early.data.work + self.budget, self.show)
        judgement = judge(search, early, self.problem.nodes)
        return None if judgement.strained or judgement.fit.share > 1e-5 else judgement

    def _search(self, most: int, thinned: int | None = None, *, taper: int = 0) -> Search:
        data = Data(self.problem, self.samples, self.columns, thinned, taper=taper)
        return Search(data, self.incoming, most, self.budget, self.show)

    def _start(self, data: Data, most: int) -> Fit:
        """Start from the incoming eigenvalues, or from a fresh guess if that fits far better."""
        start = Fit(data, first_model(data, self.incoming, most))
        # Noisy data has few dead ends. Clean data has many, but there the fresh guess is good.
        if start.share > 1e-24 and _is_clean(data):
            own = Fit(data, first_model(data, own_guess(data), most))
            return own if own.cost < 0.01 * start.cost else start
        return start


def _grows(data: Data) -> bool:
    """Tell whether the runs end much larger than they begin."""
    sizes = [
        [np.abs(part).max() for part in np.array_split(run, 3)] for run in data.even if len(run) > 2
    ]
    first, _, last = np.max(sizes, axis=0)
    return bool(last > 3 * first)


def _is_clean(data: Data) -> bool:
    """Tell whether a few earlier samples predict the next to within a thousandth."""
    runs = [run[:500] for run in data.even]
    width = min(max(map(len, runs)) // 3, 24) + 1
    windows = [sliding_window_view(run, width, axis=0) for run in runs if len(run) >= width]
    strengths = np.linalg.svd(np.concatenate(windows).reshape(-1, width)[:4000], compute_uv=False)
    return bool(strengths[-1] < 1e-3 * strengths[0])
