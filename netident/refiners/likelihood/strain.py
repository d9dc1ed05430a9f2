"""The ways in which a model bends to fit a wrong unit or a coloured noise, and their undoing."""

import numpy as np

from netident.refiners.likelihood import moves, noise
from netident.refiners.likelihood.branches import branches, rivals
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.search import Search
from netident.refiners.likelihood.settle import RIDGES
from netident.refiners.likelihood.standing import is_negative, menders
from netident.refiners.likelihood.tangent import descend


def is_strained(fit: Fit) -> bool:
    """Tell whether many terms lack a mode, or only mend the line of another.

    One or two may do so in a spectrum that is not resolved.
    """
    count, found = len(fit.model.values), branches(fit)
    return bool(
        found.lopsided.sum() >= max(2, count / 2) or menders(fit, found).sum() >= max(2, count / 3)
    )


def without_noise_terms(fit: Fit) -> Fit:
    """Give back to the residual a swarm of negative terms that hold little more than it does.

    Enough terms can whiten a coloured noise, and the fit would then seem beyond doubt.
    """
    negative = np.flatnonzero(is_negative(fit)).tolist()
    if not 2 < len(negative) < len(fit.model.values):
        return fit
    rest = Fit(fit.data, fit.model.edited(negative))
    return rest if rest.cost < 30 * fit.cost else fit


def parted(fit: Fit) -> Fit:
    """Turn a pair that lacks a mode into one real value, twice, where that fits as well.

    A single run cannot tell the two apart, and the pair would pass for the sign of a wrong unit.
    """
    model = fit.model
    for term in np.flatnonzero(model.pairs & branches(fit, 0.05).lopsided).tolist():
        trial = Fit(fit.data, moves.split(model, term))
        if trial.cost < 1e3 * max(fit.cost, fit.floor):
            trial = descend(trial.restrained(RIDGES[-1]), steps=10)
            if trial.cost < fit.cost + noise.bar(fit, 1, noise.KEEP):
                return parted(trial)
    return fit


def flattened(search: Search, fit: Fit, *, coloured: bool) -> tuple[Fit, list[tuple[float, float]]]:
    """Make real each pair that lacks one of its modes, for that is how a wrong unit gets fitted.

    Return the new fit, and each such real value with the imaginary part that it lost.
    """
    fit, strays = parted(fit), []
    while len(fit.model.values) > 1:
        found = branches(fit, 0.05) if coloured else branches(fit)
        if not (odd := found.lopsided & fit.model.pairs).any():
            break
        term = int(np.argmax(odd))
        roots = [fit.model.values[term], *rivals(fit, term, found.modes[term, 0])]
        root = min(roots, key=lambda root: abs(root.imag))
        if not np.isfinite((flat := Fit(fit.data, moves.flatten(fit.model, term, root.real))).cost):
            break
        fit = flat
        strays.append((root.real, abs(root.imag)))
    return (search.shrink(search.settle(fit.model), suspect=True) if strays else fit), strays
