"""Fitted modes as distinct eigenvalues: repeats merged, each with its shapes and its error."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from netident.refiners.likelihood import admission
from netident.refiners.likelihood.artefacts import ALIKE, one_line
from netident.refiners.likelihood.errors import Errors
from netident.refiners.likelihood.terms.filter import Filter
from netident.refiners.likelihood.terms.jordan import JordanBlock
from netident.refiners.likelihood.terms.modes import eigenvalues, likeness, modes_of
from netident.refiners.likelihood.terms.spread import Spread
from netident.support.arrays import Array

# A value whose error is this share of its size, or of the spectrum's, is only tentative.
_BLURRED = 0.15
# Values are taken as one repeated eigenvalue at these odds against a chance neighbour.
_ODDS = 20.0
# Two shapes are the same if the square of their cosine is above this.
_PARALLEL = 0.98
# Two values overlap if they differ by less than this many standard errors.
_OVERLAP = 2.5


class Eigenvalue(NamedTuple):
    """One distinct value. Both of a conjugate pair are listed.

    Attributes:
        factor: (J,) so that its error from noise is this times white noise.
        further: Its error from all else.
        shapes: (nodes, multiplicity) over the channels' scales.
        shape_factors: (nodes, multiplicity, J) likewise.
        doubt: Why it is only tentative, or an empty string.
    """

    value: complex
    factor: Array
    further: float
    shapes: Array
    shape_factors: Array
    doubt: str

    @property
    def stderr(self) -> float:
        return float(np.hypot(np.linalg.norm(self.factor), self.further))


def distinct(errors: Errors, doubts: Array) -> list[Eigenvalue]:
    """Return the eigenvalues of a fit, given why each mode is in doubt."""
    found = _of_modes(errors, doubts) if errors.fit.model.order else []
    found += _of_other_terms(errors)
    if not found:
        return found
    fit = errors.fit
    # Samples taken after the signal has died resolve nothing more.
    lasting = -fit.poles.real.max(initial=-np.inf) * fit.data.span if fit.model.order else 0
    size = max(
        np.median([abs(each.value) for each in found]), fit.data.resolution * max(1, lasting / 5)
    )
    return [
        each
        if each.doubt or each.stderr < _BLURRED * max(size, abs(each.value))
        else each._replace(doubt="blurred")
        for each in found
    ]


def _of_modes(errors: Errors, doubts: Array) -> list[Eigenvalue]:
    fit, model = errors.fit, errors.fit.model
    values, factor, modes = eigenvalues(model), errors.values, modes_of(model)
    shapes, shape_factors = modes.shapes, errors.of(modes, "shapes")
    # The unit's matrices and the times are themselves rounded.
    least = 1e-13 * max(np.abs(values).max(), fit.pencil.rate / fit.pencil.gain)
    found = []
    for members, once in _repeats(errors, doubts):
        sizes = np.linalg.norm(factor[members], axis=1) + 1e-300
        # Halves of a defective eigenvalue err in opposite ways, so their plain mean is best.
        options = [np.ones(len(members)), (sizes.min() / sizes) ** 2]
        options = [weights / weights.sum() for weights in options]
        weights = min(options, key=lambda weights: np.linalg.norm(weights @ factor[members]))
        value = complex(weights @ values[members])
        real = (values[members].imag <= 0).any() and (values[members].imag >= 0).any()
        value = complex(value.real) if real else value
        scatter = np.sqrt(weights @ np.abs(values[members] - value) ** 2)
        sure = members[doubts[members] == ""]
        counted = (sure if len(sure) else members)[: 1 if once else None]
        found.append(
            Eigenvalue(
                value,
                weights @ factor[members],
                math.hypot(weights @ errors.systematic[members], scatter, least),
                (shapes if real else model.complex(shapes))[:, counted],
                shape_factors[:, counted],
                "" if len(sure) else str(doubts[members[0]]),
            )
        )
    return found


def _repeats(errors: Errors, doubts: Array) -> list[tuple[Array, bool]]:
    """Return the groups of modes that are one value, and whether each counts only once."""
    fit, model = errors.fit, errors.fit.model
    values, factor = eigenvalues(model), errors.values
    size = np.abs(values[doubts == ""]).max(initial=fit.data.resolution)
    gram = (factor @ factor.conj().T).real
    spread = (
        np.sqrt(np.maximum(np.diag(gram)[:, None] + np.diag(gram) - 2 * gram, 0)) + 1e-14 * size
    )
    gaps = np.abs(values[:, None] - values) / spread
    # Noise splits a repeat in two directions, and both add to the gap.
    odds = size / len(values) / spread * np.exp(-np.minimum(gaps**2 / 4, 100))
    # Rounding alone splits a defective value by its own square root.
    repeated = ((odds > _ODDS) & (gaps < 6)) | (np.abs(values[:, None] - values) < 1e-6 * size)
    # Modes with one shape, whose values overlap within their errors, are no evidence of two values.
    cosines, sizes = likeness(model) * (len(fit.data.lead) > 1), np.sqrt(np.diag(gram))
    twins = (cosines > _PARALLEL) & (gaps < _OVERLAP)
    # If each lies within the other's error, like shapes are enough, and so is a misfit.
    alike = (cosines > ALIKE) | (admission.dispersion(fit) > admission.PLAIN_MISFIT)
    twins |= alike & (np.abs(values[:, None] - values) < np.minimum.outer(sizes, sizes))
    if model.get(Spread):
        # Where the decays are not the unit's, two modes may only make up the form of one peak.
        twins |= (cosines > _PARALLEL) & one_line(fit)
    count, labels = connected_components(repeated | twins, directed=False)
    groups = [np.flatnonzero(labels == label) for label in range(count)]
    # Only in a directed network can a repeated value have a single shape.
    simple = fit.data.problem.undirected
    return [(group, bool(simple and twins[np.ix_(group, group)].all())) for group in groups]


def _of_other_terms(errors: Errors) -> list[Eigenvalue]:
    """Return a Jordan block's value, and what a filter's pole would be as an eigenvalue."""
    fit, found = errors.fit, []
    nodes, columns = len(fit.data.lead), errors.factor.shape[1]
    if (block := fit.model.get(JordanBlock)) is not None:
        parts = [part for s in fit.solved for term, _, part in s.nuisance() if term is block]
        seen = np.concatenate(
            [part[:, fit.data.lead].swapaxes(0, 1).reshape(nodes, -1) for part in parts], axis=1
        )
        shapes = np.linalg.svd(seen)[0][:, np.arange(block.size) % nodes]
        factors = np.full((*shapes.shape, columns), np.nan)
        found.append(
            Eigenvalue(
                complex(block.value[0]),
                errors.of(block, "value")[0],
                1e-10 * abs(block.value[0]),
                shapes,
                factors,
                "",
            )
        )
    if (term := fit.model.get(Filter)) is not None:
        factor = errors.of(term, "pole")[0] * abs(term.rate) / fit.pencil.gain
        for value in term.as_eigenvalue(fit):
            for each in dict.fromkeys([value, value.conjugate()]):
                found.append(
                    Eigenvalue(each, factor, 0.0, np.ones((nodes, 1)), np.zeros(0), "filter")
                )
    return found
