"""What the coupling and the sensors reveal of λ, whatever the network."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from netident.numerics.algebra import characteristic_polynomial
from netident.numerics.pencil import Pencil
from netident.values import Linearization
from netident.values.base import Array

MOST_STATES_TO_EXPAND = 12


def polynomial_terms(unit: Linearization) -> dict[tuple[int, int], float] | None:
    """Return χ as {(power of λ, power of μ): coefficient}, or None for a unit too large.

    Terms that only the rounding of A, B and C keeps from cancelling are left out.
    """
    if unit.states > MOST_STATES_TO_EXPAND:
        return None
    rng, matrices = np.random.default_rng(0), (unit.A, unit.B, unit.C)
    exact = characteristic_polynomial(*matrices)
    nudged = characteristic_polynomial(
        *(x * (1 + 1e-11 * rng.normal(size=x.shape)) for x in matrices)
    )
    firm = (np.abs(exact) > np.abs(exact - nudged)) & (np.abs(exact) < np.finfo(float).max)
    return {(int(s), int(t)): float(exact[s, t]) for s, t in np.argwhere(firm)}


def twins(pencil: Pencil) -> tuple[complex, Array]:
    """Return a typical λ, and the other values that every one of its modes also gives."""
    value, natural = pencil.generic, pencil.rate / pencil.gain
    modes = pencil.moving(value)
    if pencil.degree < 2 or not len(modes):
        return value, np.empty(0, complex)
    common = pencil.solve(complex(modes[0]))[0]
    # A k-fold root is split by the k-th root of the rounding, and is no second value.
    common = common[np.abs(common - value) > 1e-3 * natural]
    for mode in modes[1:]:
        roots = pencil.solve(complex(mode))[0]
        gaps = np.abs(common[:, None] - roots).min(axis=1, initial=np.inf)
        common = common[gaps < 1e-7 * (natural + np.abs(common))]
    return value, common


def unseen_modes(pencil: Pencil, states: Sequence[int], value: complex | None = None) -> Array:
    """Return the modes of A − λD that leave no trace in `states`, at `value` or at a typical λ."""
    m = len(pencil.A)
    block = pencil.A - (pencil.generic if value is None else value) * pencil.D
    centred = block - np.trace(block) / m * np.eye(m)
    seen = fresh = np.eye(m)[:, sorted(set(states))]
    while fresh.shape[1] and seen.shape[1] < m:
        reached = centred.conj().T @ fresh
        for _ in range(2):
            reached = reached - seen @ (seen.conj().T @ reached)
        directions, sizes, _ = np.linalg.svd(reached, full_matrices=False)
        fresh = directions[:, sizes > 1e-10 * np.linalg.norm(block)]
        seen = np.hstack([seen, fresh])
    unseen = linalg.null_space(seen.conj().T)
    return np.linalg.eigvals(unseen.conj().T @ block @ unseen).astype(complex)


def unseen_branches(pencil: Pencil, states: Sequence[int]) -> int:
    """Count the modes of a typical λ that move with λ but leave no trace in `states`."""
    unseen = unseen_modes(pencil, states)
    gaps = np.abs(unseen[:, None] - pencil.fixed).min(axis=1, initial=np.inf)
    return int(np.count_nonzero(gaps > 1e-5 * pencil.rate))
