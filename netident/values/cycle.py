"""One unit on its limit cycle, and the Floquet theory of a network that follows it in step.

About the synchronous motion s(t), the mode of an eigenvalue λ obeys dξ/dt = (A(t) − λ D(t)) ξ, with
A = F′(s) and D = G(s) H′(s). Its Floquet exponents take the place of the poles of A − λD. One of
them is 0 at λ = 0, where it is a shift along the cycle. That one shows in the nodes' phases.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from netident.errors import InputError
from netident.values.base import Array, Value, frozen_array

# A product over a whole period would round away every multiplier below 1e-16 of the largest.
_SEGMENTS = 16
# A mode can be followed if it falls by no more than e to this power in a period.
_MOST_DECAY = 1.5
# Where the exponent moves with λ this many times more or less than κ says, it no longer tells λ.
STEEPEST = 3.0


@attrs.frozen(eq=False, kw_only=True)
class Cycle(Value):
    """A stable periodic orbit, tabulated at N equal steps of phase. N is a power of two.

    Attributes:
        period: The time of one turn.
        orbit: (N, m) the states.
        A: (N, m, m) the Jacobian of a lone unit along the orbit.
        D: (N, m, m) the coupling matrix along it.
        interaction: (K,) the complex coefficients of Γ(Δ) = Re Σ c_k (exp(ikΔ) − 1), from k = 0.
            A weak link of weight 1 from a node that leads by Δ adds Γ(Δ) to a node's frequency.
        F: The unit's own dynamics, as in `Linearization`. So too `G` and `H`.
        is_phase: True if the one state is itself the phase, in radians.
    """

    period: float
    orbit: Array = attrs.field(repr=False)
    A: Array = attrs.field(repr=False)
    D: Array = attrs.field(repr=False)
    interaction: Array = attrs.field(repr=False)
    F: Callable[[Array], Any] = attrs.field(repr=False)
    G: Callable[[Array], Any] | None = attrs.field(repr=False)
    H: Callable[[Array], Any] | None = attrs.field(repr=False)
    is_phase: bool = False

    def __attrs_post_init__(self) -> None:
        self._set(**self._state())

    @property
    def states(self) -> int:
        """m, the number of states."""
        return self.orbit.shape[1]

    @property
    def gain(self) -> float:
        """κ = Γ′(0). Under weak coupling, the phases of mode λ decay at the rate κλ."""
        return self.slope(1)

    @cached_property
    def attraction(self) -> float:
        """The rate at which a lone unit returns to its cycle."""
        return np.inf if self.is_phase else float(-self.exponents(0)[1].real)

    @property
    def fastest(self) -> float:
        """The fastest decay of the phases that can be measured.

        A waveform gives one phase a period, and a faster decay may be a return to the cycle.
        """
        return np.inf if self.is_phase else min(_MOST_DECAY / self.period, 0.75 * self.attraction)

    @property
    def attracts_phases(self) -> bool:
        """Whether κ is positive, beyond the error of computing it."""
        return bool(self.gain > 1e-6 * np.abs(self.D).mean())

    @cached_property
    def largest_eigenvalue(self) -> float:
        """The largest real λ that can be told from its mode's decay."""
        if self.is_phase or not self.attracts_phases:
            return np.inf if self.attracts_phases else 0.0
        good, bad = 0.0, self.fastest / self.gain * STEEPEST
        for _ in range(12):
            value = (good + bad) / 2
            rate, further = -self.exponents([value, 1.01 * value])[:, 0].real
            slope = (further - rate) / (0.01 * value * self.gain)
            if 0 < rate <= self.fastest and 1 / STEEPEST < slope < STEEPEST:
                good = value
            else:
                bad = value
        return good

    def slope(self, order: int) -> float:
        """Return this derivative of the interaction Γ at 0."""
        harmonics = np.arange(len(self.interaction))
        return float(((1j * harmonics) ** order @ self.interaction).real)

    def pull(self, leads: Array) -> Array:
        """Return the interaction Γ at these differences of phase."""
        harmonics = np.arange(len(self.interaction))
        return (np.expm1(1j * np.multiply.outer(leads, harmonics)) @ self.interaction).real

    def exponents(self, eigenvalues: Any) -> Array:
        """Return the (*eigenvalues.shape, m) complex Floquet exponents, largest real part first."""
        values = frozen_array(eigenvalues, complex, "λ")
        if not np.isfinite(values).all():
            raise InputError(f"λ must be finite, not {eigenvalues!r}.")
        if self.is_phase:
            return -self.gain * values[..., None]
        found = [
            floquet_exponents(self.A - (value if value.imag else value.real) * self.D, self.period)
            for value in values.flat
        ]
        return np.reshape(found, (*values.shape, self.states))


def periodic(table: Array) -> Callable[..., Array]:
    """Return a table over one turn as a function of (phases, order of the derivative = 0)."""
    from scipy.interpolate import make_interp_spline

    phases = np.linspace(0, 2 * np.pi, len(table) + 1)
    return make_interp_spline(phases, np.concatenate([table, table[:1]]), k=5, bc_type="periodic")


def propagators(matrices: Array, period: float) -> Array:
    """Return the (N/2, m, m) maps of dξ/dt = M(t) ξ over every two steps of a periodic table."""
    from scipy.linalg import expm

    step = 2 * period / len(matrices)
    first, middle, last = matrices[::2], matrices[1::2], np.roll(matrices[::2], -1, axis=0)
    # Magnus's series to fourth order, by Simpson's rule.
    mean = (first + 4 * middle + last) / 6
    return expm(step * mean + step**2 / 12 * (last @ first - first @ last))


def chained(maps: Array, count: int = 1) -> Array:
    """Multiply successive maps together until `count` are left."""
    while len(maps) > count:
        maps = maps[1::2] @ maps[::2]
    return maps


def floquet_exponents(matrices: Array, period: float) -> Array:
    """Return the (m,) exponents of a periodic table, with −inf for any too fast to resolve.

    The block-cyclic matrix of K segments' maps has the K-th roots of the multipliers as its
    eigenvalues. Each multiplier has one root within π/K of the positive axis.
    """
    m = matrices.shape[1]
    with np.errstate(all="ignore"):
        segments = chained(propagators(matrices, period), _SEGMENTS)
        if not np.isfinite(segments).all():
            return np.full(m, np.inf, complex)
        shift = np.roll(np.eye(_SEGMENTS), 1, axis=0)
        cyclic = np.einsum("ij,jab->iajb", shift, segments).reshape(_SEGMENTS * m, -1)
        roots = np.linalg.eigvals(cyclic).astype(complex)
    # The sector is turned a little, so that a negative multiplier counts once.
    inside = np.abs(_SEGMENTS * np.angle(roots) - 1e-4) < np.pi
    resolved = np.abs(roots) > 1e-12 * np.abs(roots).max()
    found = _SEGMENTS / period * np.log(roots[inside & resolved])
    return np.r_[np.sort(found)[::-1], np.full(m, -np.inf)][:m]
