"""Degrees and moments of a network too large to resolve, from the early samples at each sensor."""

from typing import ClassVar

import attrs
import numpy as np

from netident.errors import UnsupportedError
from netident.refiners.base import Refiner
from netident.refiners.local_moments import assumptions, pooling
from netident.refiners.local_moments.fit import fit_chains
from netident.refiners.local_moments.survey import take_survey
from netident.support.checks import whole_option
from netident.values import Note, Problem, Spectrum

__all__ = ["LocalMoments"]

_VISIBLE_MISFIT = 2.0


@attrs.frozen(kw_only=True)
class LocalMoments(Refiner):
    """Each sensor's weighted degree, and M1 and M2 of a large network, with standard errors.

    It needs several short runs from independent initial states, and sensors placed at random. It
    reports no eigenvalues, and makes no use of the incoming ones.

    Attributes:
        depth: How many units stand for a sensor and all that lies beyond it.
    """

    name: ClassVar[str] = "local-moments"
    depth: int = attrs.field(default=5, validator=whole_option(2, 12))

    def refine(self, spectrum: Spectrum, problem: Problem) -> Spectrum:
        if not any(np.nan_to_num(run[:4]).any() for run in problem.samples):
            message = "Every run begins at rest. Start the recording where the response starts."
            return Spectrum((), reliable=False, notes=[Note("no-signal", message)])
        centred = assumptions.start_together(problem)
        doubts = assumptions.before_fitting(problem, centred=centred)
        # Trial chains may overflow; they then get an infinite cost.
        with np.errstate(over="ignore", invalid="ignore"):
            overview = take_survey(problem, self.depth, centred=centred)
            if overview is None:
                raise UnsupportedError(
                    "The coupling moves none of the unit's modes, so no degree shows in them. "
                    "`netident check` tells more."
                )
            chains = fit_chains(overview, self.depth)
            # A longer chain mends a misfit that comes from cutting it short, but no wrong unit.
            if chains.misfit > _VISIBLE_MISFIT and not any(doubt.fatal for doubt in doubts):
                chains = fit_chains(overview, self.depth + 3)
        runs = len(problem.samples)
        errors = pooling.degree_errors(chains, runs)
        doubts += assumptions.after_fitting(problem, chains, errors)
        return Spectrum(
            (),
            moments=pooling.pooled(chains, runs, problem.nodes),
            degrees=chains.moments[:, 0],
            degree_stderr=errors,
            reliable=not any(doubt.fatal for doubt in doubts),
            notes=[*(doubt.note for doubt in doubts), assumptions.ASSUMED],
        )
