"""From the best fit to the values that can be vouched for."""

from typing import NamedTuple

import numpy as np

from netident.refiners.likelihood import noise
from netident.refiners.likelihood.doubts import doubts_of, left_out, negligible, with_blur
from netident.refiners.likelihood.eigenvalue import Eigenvalue, distinct
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.search import Search
from netident.refiners.likelihood.shifts import shifts
from netident.refiners.likelihood.standing import is_negative, standing
from netident.refiners.likelihood.strain import flattened, is_strained, parted, without_noise_terms
from netident.refiners.likelihood.uncertainty import Uncertainty, uncertainty

# A wrong unit is seldom fitted closely by this many terms. A large network is.
_MANY = 20


class Judgement(NamedTuple):
    """What the recording supports.

    Attributes:
        fit: The model without the terms that only mend a misfit.
        strained: Whether the data was fitted in a way that only a wrong unit needs.
        crowded: Whether more eigenvalues could hide among those found.
        gave_up: Whether the search ran out of order or budget.
        glitches: How many samples were left out.
    """

    fit: Fit
    eigenvalues: list[Eigenvalue]
    colour: noise.Colour
    strained: bool = False
    crowded: bool = False
    gave_up: bool = False
    glitches: int = 0


def judge(search: Search, full: Fit, nodes: int | None) -> Judgement:
    """Cut the fit back to what stands clear of any misfit, and give each value its error."""
    if not full.model.order:
        return Judgement(full, [], noise.colour(full))
    if search.gave_up and (nodes is None or full.model.order < nodes):
        return _unfinished(full)
    full = parted(without_noise_terms(full))
    coloured, strained = not noise.colour(full).white, is_strained(full)
    spread = None if coloured or strained else _spread(full, nodes)
    suspect = spread is None or (is_negative(full).any() and not spread.crowded)
    fit, strays = full, list[tuple[float, float]]()
    if suspect:
        fit, strays = flattened(search, search.shrink(full, suspect=True), coloured=coloured)
        if full.model.order > _MANY and full.share < 1e-4 and fit.share > 0.1:
            # Only the whole crowd fits. That is what the bulk of a large spectrum looks like.
            return _unfinished(full)
    if nodes is not None:
        cut = search.cut(fit, nodes)
        # If the surplus stands far clear of the residual, it is the node count that is wrong.
        # Terms that only mend a stronger one's misfit may stand clear too, but need not count.
        mending = coloured and standing(fit).satellite.sum() >= fit.model.order - nodes
        fit = cut if cut.cost < (1e3 if mending else 4) * fit.cost else fit
    if not fit.model.order:
        return Judgement(fit, left_out(full, []), noise.colour(fit), strained)
    if fit is not full or spread is None:
        fit = parted(search.settle(noise.reweighted(search.swap(fit)).model))
        spread = _spread(fit, nodes)

    doubts = doubts_of(search, fit, spread, unsettled=suspect or spread.crowded)
    extra = np.hypot(spread.hidden, shifts(search, fit, full, doubts))
    for value, error in strays:
        term = np.argmin(np.abs(fit.model.values - value))
        extra[term] = max(extra[term], error)
    doubts[negligible(fit) & (doubts != "")] = "negligible"
    found = with_blur(distinct(fit, spread.factor, extra, doubts), fit)
    found += [] if fit.model.order == full.model.order else left_out(full, found)
    found = [each for each in found if each.doubt != "negligible"]
    # Terms that had to go may have held a real part of the signal.
    lost = fit.share > 1e-4 and (fit.share > 100 * full.share or (strained and not coloured))
    strained = bool(strays) or lost or is_strained(fit)
    return Judgement(fit, found, noise.colour(fit), strained, spread.crowded)


def _unfinished(fit: Fit) -> Judgement:
    """Vouch for nothing: each term may stand for any number of eigenvalues not yet told apart."""
    found = [
        Eigenvalue(value, np.nan, np.zeros(0, int), "unfinished") for value in fit.model.values
    ]
    return Judgement(fit, found, noise.colour(fit), gave_up=True)


def _spread(fit: Fit, nodes: int | None) -> Uncertainty:
    return uncertainty(fit, noise.colour(fit).inflation, complete=fit.model.order == nodes)
