"""Standard errors: from the noise, from the misfit, and from eigenvalues that could be hiding."""

from typing import NamedTuple

import numpy as np

from netident.refiners.likelihood import noise
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.flow import Flow
from netident.refiners.likelihood.tangent import Tangent
from netident.values.base import Array

# Where ghosts stand on each side of an eigenvalue, as a share of the gap to its neighbour, and
# how much of the gap each stands for.
_PLACES = np.array([0.03, 0.15, 0.4])
_WIDTHS = np.array([0.07, 0.18, 0.25])


class Uncertainty(NamedTuple):
    """For each term of a fit:

    Attributes:
        factor: (K, P) complex F, such that the errors of λ from noise are F times white noise.
        hidden: The root-mean-square shift that an unnoticed eigenvalue would cause.
        blind: The chance that an eigenvalue beside it, and as strong, would go unnoticed.
        complete: Whether the fit has as many eigenvalues as the network, so that none can hide.
    """

    factor: Array
    hidden: Array
    blind: Array
    complete: bool = False

    @property
    def crowded(self) -> bool:
        """Whether the spectrum could well hold more than was found, between the values found."""
        return bool(np.median(self.blind) > 0.3 or self.blind.mean() > 0.35)


def uncertainty(fit: Fit, inflation: float, *, complete: bool) -> Uncertainty:
    """Return the errors of a converged fit."""
    model, tangent = fit.model, Tangent(fit)
    response = model.whole(tangent.inverse[: model.order], 0)
    factor = response * np.sqrt(fit.variance * inflation)
    count = len(model.values)
    if complete:
        return Uncertainty(factor, np.zeros(count), np.zeros(count), complete=True)
    anchors, offsets, widths = _ghost_places(fit)
    unnoticed = noise.threshold(fit, 1, noise.KEEP, inflation)
    hidden, blind = np.zeros(count), np.zeros(count)
    rows = sum(solved.residual.size for solved in fit.batches)
    longest = max(len(strip.steps) for strip in fit.data.strips)
    for lot in np.array_split(
        np.arange(len(anchors)), len(anchors) * max(rows, 10 * longest) // 2_000_000 + 1
    ):
        pulls, left = _ghost_effects(fit, tangent, anchors[lot], offsets[lot], lot)
        # A ghost is made as strong as it can be without being found. The weaker that is, the less
        # likely is it that the network has one so weak.
        strength = np.minimum(1, np.sqrt(unnoticed / (left + 1e-300)))
        chance = widths[lot] * strength**2
        hidden += np.abs(response @ pulls * strength) ** 2 @ chance
        blind += np.bincount(anchors[lot], chance, count)
    return Uncertainty(factor, np.sqrt(hidden), blind)


def _ghost_places(fit: Fit) -> tuple[Array, Array, Array]:
    """Return each ghost's term, its distance from it along the real axis, and its prior weight."""
    values, data = fit.model.values, fit.data
    line = np.sort(values.real)
    usual = max(
        np.ptp(line) / max(len(line) - 1, 1),
        data.resolution,
        0.3 * np.abs(values).max() / len(line),
    )
    gaps = np.concatenate(
        [[0.3 * usual if line[0] > 0.1 * usual else 0], np.diff(line), [2 * usual]]
    )
    rank = np.argsort(np.argsort(values.real))
    sides = np.stack([-gaps[rank], gaps[rank + 1]], axis=1)[..., None]
    widths = (np.minimum(np.abs(sides) / usual, 2) * _WIDTHS).ravel()
    anchors = np.arange(len(values)).repeat(2 * len(_PLACES))
    return anchors[widths > 0], (sides * _PLACES).ravel()[widths > 0], widths[widths > 0]


def _ghost_effects(
    fit: Fit, tangent: Tangent, anchors: Array, offsets: Array, numbers: Array
) -> tuple[Array, Array]:
    """Add each ghost to the data, to first order. Return its (P, G) pull and the (G,) cost left.

    A ghost has the energy of its term, and borrows its shape and initial states from others.
    """
    model, data = fit.model, fit.data
    rank = np.argsort(model.values)
    flow = Flow(data, model.values[anchors] + offsets)
    place = np.argsort(rank)[anchors]
    mixing = fit.mixing[:, rank[(place + 1 + numbers % 3) % len(rank)]]
    donors = rank[(place - 1 - numbers % 2) % len(rank)]
    vectors, outside, energy = [], np.zeros(len(anchors)), np.zeros(len(anchors))
    for solved in fit.batches:
        inside = np.zeros((*solved.residual.shape, len(anchors)))
        for piece, rotation, _ in fit.rotated(solved):
            strip, top = piece.strip, rotation.height
            signal = rotation((flow.on(strip) @ solved.states[donors]).transpose(1, 2, 0))
            share = mixing[strip.channels]
            inside[piece.rows] = (share[:, None, None] * signal[:top]).real.reshape(
                -1, *inside.shape[1:]
            )
            rest = signal[top:]
            outside += (np.abs(share) ** 2).sum(0) * (np.abs(rest) ** 2).sum((0, 1)) / 2
            outside += ((share**2).sum(0) * (rest**2).sum((0, 1))).real / 2
        energy += (inside**2).sum(axis=(0, 1))
        vectors.append(
            inside - np.tensordot(solved.basis, np.tensordot(solved.basis.T, inside, 1), 1)
        )
    pulls, left = tangent.project(vectors)
    typical = np.minimum(fit.energies()[anchors], fit.explained / 2)
    scale = np.nan_to_num(typical / (energy + outside + 1e-300))
    return np.nan_to_num(pulls * np.sqrt(scale)), np.nan_to_num(
        (left + outside) * scale, nan=np.inf
    )
