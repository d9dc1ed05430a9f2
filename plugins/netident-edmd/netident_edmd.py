"""Extended DMD with a polynomial dictionary, as a netident estimator.

Extended DMD fits a linear map to functions of the state: here its coordinates and their products.
The map's eigenvalues approximate the Koopman operator's, which near an equilibrium are the
Jacobian's multipliers and all their products. Only the former are modes of the network. A product
never maps to a linear term, so the map is block triangular, and they are those of its linear block.
The whole map's eigenvalues would be worse: the many products lie close to them and disturb them.
"""

import math
from itertools import combinations_with_replacement
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

import netident as ni

Array = NDArray[Any]

_MOST_TERMS = 400
_ROUNDING = 1e-12
# Products that nearly repeat other terms, as on a single run, would only magnify the noise.
_INDEPENDENT = 1e-8
_COUNT = attrs.validators.optional([attrs.validators.ge(1), attrs.validators.le(2000)])


@attrs.frozen(kw_only=True)
class ExtendedDMD(ni.Estimator):
    """Extended DMD on polynomials of the state, for responses too large to be linear.

    Attributes:
        degree: The highest degree of the polynomials. 1 is plain DMD.
        rank: The number of coordinates, and so of modes. By default, the channels if they are
            every state of every node, and otherwise as many as stand above the noise.
        delays: The copies of each channel that make up the state. By default 1 if `nodes` shows
            that every state is measured, and otherwise as many as fit.
    """

    name: ClassVar[str] = "edmd"
    degree: int = attrs.field(default=2, validator=[attrs.validators.ge(1), attrs.validators.le(9)])
    rank: int | None = attrs.field(default=None, validator=_COUNT)
    delays: int | None = attrs.field(default=None, validator=_COUNT)

    def estimate(self, problem: ni.Problem) -> ni.Modes:
        runs = ni.numerics.scale_channels(problem.runs)
        channels = runs[0].shape[1]
        if not channels:
            return ni.Modes([])
        whole = channels == (problem.nodes or 0) * problem.unit.states
        delays = self.delays or (1 if whole else ni.numerics.choose_delays(runs, self.rank or 0))
        before, after = ni.numerics.snapshot_pairs(runs, delays)
        basis, strengths, _ = np.linalg.svd(before, full_matrices=False)
        rank = self.rank or (
            channels if delays == 1 else ni.numerics.choose_order(before, channels)
        )
        rank = min(rank, int(np.count_nonzero(strengths > _ROUNDING * strengths[0])))
        if not rank:
            return ni.Modes([])

        # Two snapshots for each term keep the fit from following the noise.
        room = min(before.shape[1] // 2, _MOST_TERMS) - rank
        lifted = rank
        while lifted and math.comb(lifted + self.degree, lifted) - 1 - lifted > room:
            lifted -= 1
        notes = []
        if lifted < rank and self.degree > 1:
            message = (
                f"'edmd' has room for the products of only {lifted} of its {rank} coordinates. "
                "Record more runs, or lower degree or rank."
            )
            notes.append(ni.Note("order-capped", message))
        whiten = (basis[:, :rank] / strengths[:rank]).T
        now, later = (self._dictionary(whiten @ each, lifted) for each in (before, after))
        sizes = np.linalg.norm(now, axis=0) + 1e-300
        koopman = np.linalg.lstsq(now / sizes, later / sizes, rcond=_INDEPENDENT)[0]
        multipliers = np.linalg.eigvals(koopman[:rank, :rank])
        return ni.Modes.from_multipliers(multipliers, problem, notes=notes)

    def _dictionary(self, coordinates: Array, lifted: int) -> Array:
        """Return (snapshots, terms): the coordinates, then the products of the first `lifted`."""
        products = [
            coordinates[list(factors)].prod(axis=0)
            for degree in range(2, self.degree + 1)
            for factors in combinations_with_replacement(range(lifted), degree)
        ]
        return np.column_stack([*coordinates, *products])


@ni.hookimpl
def netident_estimators() -> list[type[ni.Estimator]]:
    return [ExtendedDMD]
