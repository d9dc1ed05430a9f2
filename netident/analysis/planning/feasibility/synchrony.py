"""For a self-sustained unit: which λ synchronize, and which the phases can reveal."""

from itertools import pairwise

import attrs
import numpy as np
from scipy.optimize import brentq

from netident.values.base import Array
from netident.values.cycle import Cycle

Ranges = tuple[tuple[float, float], ...]

# The λ that are tried, in units of the one whose coupling is as fast as a turn.
_GRID = np.geomspace(1e-3, 100, 81)
# An exponent under this share of the coupling's rate is rounding.
_MARGINAL = 1e-5


@attrs.frozen(kw_only=True)
class Synchrony:
    """What the master stability function says of a self-sustained unit.

    Attributes:
        period: The time of one turn. None for a unit that is only a phase.
        gain: κ: under weak coupling, the phases of mode λ decay at the rate κλ.
        ranges: The intervals of real λ in which synchrony is stable. The last may end at inf.
        largest_checked: The largest λ that was tried. An end at inf means no end up to there.
        largest_identifiable: Past this λ the coupling is too strong for `identify`.
    """

    period: float | None
    gain: float
    ranges: Ranges
    largest_checked: float
    largest_identifiable: float


def assess(cycle: Cycle) -> tuple[Synchrony, Ranges, Array]:
    """Return the findings, the unstable ranges, and the (points, 2) master stability curve."""
    rate = float(np.linalg.norm(cycle.D, axis=(1, 2)).mean())
    grid = _GRID / ((rate or 1.0) * (1.0 if cycle.is_phase else cycle.period))

    def excess(values: Array) -> Array:
        return cycle.exponents(values)[..., 0].real + _MARGINAL * rate * values

    growth = cycle.exponents(grid)[:, 0].real
    stable = (growth + _MARGINAL * rate * grid < 0) & (rate > 0)
    changes = np.flatnonzero(np.diff(stable))
    edges = [0.0, *(brentq(excess, grid[k], grid[k + 1], rtol=1e-6) for k in changes), np.inf]
    spans = tuple(pairwise(edges))
    found = Synchrony(
        period=None if cycle.is_phase else cycle.period,
        gain=cycle.gain,
        ranges=spans[int(not stable[0]) :: 2],
        largest_checked=float(grid[-1]),
        largest_identifiable=cycle.largest_eigenvalue,
    )
    return found, spans[int(stable[0]) :: 2], np.column_stack([grid, growth])
