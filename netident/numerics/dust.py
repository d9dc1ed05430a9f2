"""Rounding errors that stand in a unit's matrices where zeros were meant.

Converting a system between forms leaves entries such as 1e-16. They change which powers of the
coupling vanish, and so what the stages take the unit's structure to be. Size alone does not tell
them: an oscillator at 1e8 rad/s has 1 beside 1e16 in A, and needs both. So a small entry is
dropped only if that changes no transfer function from one state to another, at any of the unit's
rates. No rescaling of the states, of time or of the coupling alters that test.
"""

from collections.abc import Iterator

import numpy as np

from netident.support.arrays import Array

# Converting a system of high order loses up to six of the sixteen digits.
_TOLERANCE = 1e-10
# Pure integrators have no rate of their own, so their network's modes may be any amount faster, and
# a small entry that much more important. There, only the last two digits count as rounding.
_INTEGRATOR_TOLERANCE = 1e-14
# Directions in the complex plane of no special meaning, in which nothing cancels or resonates.
_S, _LAMBDA = np.exp(0.6180j), np.exp(0.4142j)


@np.errstate(all="ignore")
def without_dust(A: Array, B: Array, C: Array, *, discrete: bool) -> tuple[Array, Array, Array]:
    """Return the matrices of A − λBCᵀ, or read-only copies with zeros for the rounding errors."""
    dust = [(M != 0) & (np.abs(M) <= _TOLERANCE * np.abs(M).max()) for M in (A, B, C)]
    if not any(mask.any() for mask in dust):
        return A, B, C
    drift, D = A - discrete * np.eye(len(A)), B @ C.T
    try:
        tolerance = _TOLERANCE if np.linalg.eigvals(drift).any() else _INTEGRATOR_TOLERANCE
        for pencil in _shifted(drift, D):
            # At this λ the coupling matters as much as the unit's own dynamics.
            loop_gain = np.abs(np.linalg.eigvals(np.linalg.solve(pencil, D))).max()
            lam = _LAMBDA / loop_gain if loop_gain else 0.0
            R = np.linalg.inv(pencil + lam * D)
            # Entry (i, j) adds itself times left[:, i] right[j] to the resolvent R.
            sides = ((A, R, R), (B, R, lam * C.T @ R), (C, R.T, lam * B.T @ R.T))
            for mask, (M, left, right) in zip(dust, sides, strict=True):
                for i, j in np.argwhere(mask):
                    change = np.abs(M[i, j] * np.outer(left[:, i], right[j]))
                    mask[i, j] = change.any() and (change <= tolerance * np.abs(left)).all()
    except np.linalg.LinAlgError:
        return A, B, C  # their products overflow, so nothing can be told
    A, B, C = (np.where(mask, 0.0, M) for mask, M in zip(dust, (A, B, C), strict=True))
    A.flags.writeable = B.flags.writeable = C.flags.writeable = False
    return A, B, C


@np.errstate(all="ignore")
def without_leading_dust(numerator: Array, denominator: Array) -> Array:
    """Return a numerator, as long as its denominator, without the leading rounding errors.

    Libraries find it as the difference of two characteristic polynomials. Its errors therefore go
    with the denominator's coefficients, however small the gain is.
    """
    fastest = np.abs(np.roots(denominator)).max()
    terms = np.abs(numerator) / fastest ** np.arange(len(numerator))
    dust = (np.abs(numerator) <= 1e-12 * np.abs(denominator)) & (terms <= 1e-6 * terms.max())
    return np.where(np.logical_and.accumulate(dust), 0.0, numerator)


def feeds_through(A: Array, B: Array, C: Array, feed: Array) -> bool:
    """Tell whether `feed` is more than a rounding error beside Cᵀ(sI − A)⁻¹B."""
    gains = (np.abs(C.T @ np.linalg.solve(pencil, B)).max() for pencil in _shifted(A, B @ C.T))
    return bool(feed.any()) and not all(np.abs(feed).max() <= _TOLERANCE * gain for gain in gains)


def _shifted(A: Array, D: Array) -> Iterator[Array]:
    """Yield sI − A for an s in each decade that holds a mode, at λ = 0 or λ = 1."""
    rates = np.abs(np.linalg.eigvals([A, A - _LAMBDA * D])).ravel()
    rates = rates[rates > 0] if rates.any() else np.ones(1)
    for rate in rates[np.unique(np.floor(np.log10(rates)), return_index=True)[1]]:
        yield _S * rate * np.eye(len(A)) - A
