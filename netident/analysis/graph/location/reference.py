"""The healthy network that a result is held against: as drawn, or as a baseline measured it."""

from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np

from netident.analysis.graph.fitting.drawing import Drawing
from netident.analysis.graph.fitting.fit import MASS_SPREAD, Fit, Posterior, Prior
from netident.analysis.graph.fitting.observations import Observations
from netident.analysis.graph.fitting.scan import likely_scales
from netident.analysis.graph.fitting.surplus import surplus_choices, surplus_cost, surplus_note
from netident.analysis.graph.fitting.updating import update
from netident.analysis.graph.modal import ModalData
from netident.errors import InputError
from netident.values import Note
from netident.values.base import Array

# Against a baseline, the drawing may be this many times further off than the tolerance, and the
# drift between the two recordings is this many times less.
_LOOSENESS = 10.0
# Each observation may also be off by this share of the tolerance, for what first order leaves out.
_REMAINDER = 0.05
# The modes of a real structure may be so far from those of any weights and masses: this, or else
# that. Its beams bend, so the weights that are not drawn may be so many times as large.
_REAL, _BENDING = (0.02, 0.1), 4.0
_LOOSE = 0.2  # the tolerance of the fit that gives free masses their start
_AFAR = 0.05  # the relative error that the first step from the drawing leaves to second order
# Random masses are tried until so many fits agree. A large network gets fewer, as they seldom help.
_MASS_STARTS, _MASS_WORK, _MASS_JITTER, _AGREEING = 24, 5000, 0.3, 4


@attrs.frozen(eq=False, kw_only=True)
class Reference:
    """A prior on the healthy network.

    Attributes:
        drawing: Its first weights are the drawing's edges.
        prior: For `update`.
        scale: The likeliest factor on all its weights.
        baseline: The baseline's values, or none.
        surplus: The places of those that are no modes of the network.
        notes: What was assumed.
    """

    drawing: Drawing
    prior: Prior
    scale: float = 1.0
    baseline: Array = attrs.field(factory=lambda: np.empty(0))
    surplus: tuple[int, ...] = ()
    notes: tuple[Note, ...] = ()

    @classmethod
    def drawn(cls, drawing: Drawing, data: ModalData, tolerance: float, *, masses: bool) -> Self:
        """Take the drawing at its word. Free masses start from a loose fit to `data`."""
        prior = _prior(drawing, tolerance, _REMAINDER * tolerance, masses=masses)
        loose = _prior(drawing, _LOOSE, _REMAINDER * tolerance, masses=True)
        if masses and (fits := list(_fits(drawing, data, loose))):
            _, best = min(fits, key=lambda pair: (not pair[1].fits, pair[1].cost))
            start = attrs.evolve(prior.model, masses=best.model.masses)
            return cls(drawing=drawing, prior=attrs.evolve(prior, model=start), scale=best.scale)
        return cls(drawing=drawing, prior=prior)

    @classmethod
    def measured(cls, drawing: Drawing, data: ModalData, tolerance: float, *, masses: bool) -> Self:
        """Fit the drawing to a baseline, with no more freedom than that takes."""
        close, extra = _REMAINDER * tolerance, max(len(data.values) - len(drawing.labels), 0)
        stages = [(masses, close)] + [(True, level) for level in (close, *_REAL) if data.nodes]
        passed: list[tuple[tuple[int, ...], Fit]] = []
        for freed, discrepancy in dict.fromkeys(stages):
            loose = _prior(drawing, _LOOSENESS * tolerance, discrepancy, masses=freed)
            passed += [pair for pair in _fits(drawing, data, loose) if pair[1].fits]
            passed.sort(key=lambda pair: pair[1].cost + surplus_cost(len(pair[0]), len(data.nodes)))
            # Weights that are far off may stand for unequal masses, and a surplus value for a mode
            # that the drawing gets wrong. Then the next stage may be more likely.
            if passed and (freed or passed[0][1].share < 1) and len(passed[0][0]) <= extra:
                break
        if not passed:
            raise InputError(
                f"The baseline does not fit the drawing. Errors of {_LOOSENESS * tolerance:.0%} in "
                "the weights do not explain it. Check the edges, the ground and the labels, or "
                "raise the tolerance."
            )
        surplus, fit = passed[0]
        notes = [surplus_note(data.values[list(surplus)], "baseline")] if surplus else []
        if fit.prior.free.any() and not masses:
            message = "The baseline fits best with unequal masses, so they were fitted."
            notes.append(Note("unequal-masses", message))
        if (level := fit.share * fit.prior.discrepancy) > close:
            message = (
                f"The baseline's modes are about {level:.1%} off those of the nearest network like "
                "the drawing. The result is compared with them as they were measured."
            )
            notes.append(Note("rough-fit", message))
        drift = _prior(drawing, tolerance / _LOOSENESS, close / _LOOSENESS, masses=False)
        return cls(
            drawing=drawing,
            prior=attrs.evolve(drift, model=fit.model, earlier=Posterior.of(fit)),
            scale=fit.scale,
            baseline=data.values,
            surplus=surplus,
            notes=tuple(notes),
        )

    def surplus_choices(self, data: ModalData) -> list[tuple[int, ...]]:
        """Return the sets of modes that may be surplus: first those that the baseline had too."""
        choices = surplus_choices(data, self.prior.model, self.drawing.rows(data.nodes))
        if self.surplus:
            nearest = np.abs(data.values[:, None] - self.baseline).argmin(axis=1)
            again = tuple(np.flatnonzero(np.isin(nearest, self.surplus)).tolist())
            if again and 2 <= len(data.values) - len(again) <= self.prior.model.size:
                return list(dict.fromkeys([again, *choices]))
        return choices


def _prior(drawing: Drawing, tolerance: float, discrepancy: float, *, masses: bool) -> Prior:
    model, spreads = drawing.with_errors()
    if discrepancy in _REAL:
        spreads = spreads * np.where(model.weights == 0, _BENDING, 1)
    return Prior(
        model=model,
        free=np.r_[0 * spreads, np.full(model.size, MASS_SPREAD * masses)],
        spreads=np.pad(tolerance * spreads, (0, model.size)),
        discrepancy=discrepancy,
        scaled=True,
    )


def _fits(drawing: Drawing, data: ModalData, prior: Prior) -> Iterator[tuple[tuple[int, ...], Fit]]:
    """Yield the fit to all the modes, and unless that passes, to fewer, with those left out."""
    rows = drawing.rows(data.nodes)
    if len(data.values) <= prior.model.size:
        yield (), (fit := _from_afar(Observations.of(data, rows), prior))
        if fit.fits:
            return
    for surplus in surplus_choices(data, prior.model, rows):
        yield surplus, _from_afar(Observations.of(data.without(surplus), rows), prior)


def _from_afar(observations: Observations, prior: Prior) -> Fit:
    """Fit from the drawing at a few scales, and then from random masses if hidden ones are free."""
    data, size = observations.data, prior.model.size
    fits = [
        update(observations, prior, scale=scale, rough=_AFAR)
        for scale in likely_scales(data, prior.model)
    ]
    rng = np.random.default_rng(0)
    tries = min(_MASS_STARTS, _MASS_WORK // size**2) * bool(
        prior.free.any() and size > len(data.nodes)
    )
    for _ in range(tries):
        masses = np.exp(rng.normal(0, _MASS_JITTER, size))
        start = attrs.evolve(prior.model, masses=masses / masses.mean())
        scale = likely_scales(data, start)[0]
        fits.append(update(observations, prior, start, scale=scale, rough=_AFAR))
        least = min(fit.cost for fit in fits)
        if sum(fit.cost < least + 1 for fit in fits) >= _AGREEING:
            break
    return min(fits, key=lambda fit: (not fit.fits, fit.cost))
