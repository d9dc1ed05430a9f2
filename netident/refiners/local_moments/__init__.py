"""Degrees and moments of a network too large to resolve, from the early samples at each sensor."""

from typing import ClassVar

import attrs
import numpy as np

from netident.errors import UnsupportedError
from netident.refiners.base import Refiner
from netident.refiners.local_moments import assumptions, pooling
from netident.refiners.local_moments.fit import fit_chains
from netident.refiners.local_moments.releases import Releases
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
        data = Releases.of(problem)
        if not any(np.nan_to_num(run[:4]).any() for run in data.samples):
            message = "Every run begins at rest. Start the recording where the response starts."
            return Spectrum((), reliable=False, notes=[Note("no-signal", message)])
        centred = assumptions.start_together(data)
        doubts = assumptions.before_fitting(data, centred=centred)
        # Trial chains may overflow; they then get an infinite cost.
        with np.errstate(over="ignore", invalid="ignore"):
            overview = take_survey(data, self.depth, centred=centred)
            if overview is None:
                raise UnsupportedError(
                    "The coupling moves none of the unit's modes, so no degree shows in them. "
                    "`netident check` tells more."
                )
            chains = fit_chains(overview, self.depth)
            # A longer chain mends a misfit that comes from cutting it short, but no wrong unit.
            if chains.misfit > _VISIBLE_MISFIT and not any(doubt.fatal for doubt in doubts):
                chains = fit_chains(overview, self.depth + 3)
        runs = len(data.samples)
        errors = pooling.degree_errors(chains, runs)
        doubts += assumptions.after_fitting(data, chains, errors)
        degrees, stderr = (
            dict(zip(data.measured, each, strict=True)) for each in (chains.moments[:, 0], errors)
        )
        return Spectrum(
            (),
            moments=pooling.pooled(chains, runs, data.nodes),
            degrees=[degrees.get(node, np.nan) for node in problem.measured],
            degree_stderr=[stderr.get(node, np.nan) for node in problem.measured],
            reliable=not any(doubt.fatal for doubt in doubts),
            notes=[*(doubt.note for doubt in doubts), assumptions.ASSUMED],
        )
