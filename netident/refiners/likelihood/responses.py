"""The response of dx/dt = M x + B u, in time and in frequency. Time counts in samples.

Each function takes a stack (n, s, s) of matrices, and puts time or frequency on the last axis.
For a discrete unit, M is the transition over one sample.
"""

import numpy as np
from scipy import linalg

from netident.support.arrays import Array

# The Taylor series of exp(X) for |X| ≤ 1/4 is exact to rounding after this many terms.
_TERMS = 13


def in_time(M: Array, start: Array, steps: Array, *, discrete: bool) -> Array:
    """Return (n, s, k, T): the states at the rising times `steps`, from the (s, k) `start`."""
    if steps.dtype.kind == "i":
        return _powers(M if discrete else linalg.expm(M), start, steps)
    # An uneven time is a whole number of short steps, and a remainder.
    split = int(np.ceil(2 * np.abs(M).sum(axis=2).max())) or 1
    whole = np.rint(steps * split).astype(np.int64)
    states, series = _powers(linalg.expm(M / split), start, whole), [np.eye(M.shape[1]) + 0 * M]
    for order in range(1, _TERMS):
        series.append(series[-1] @ M / (split * order))
    rests = np.vander(steps * split - whole, _TERMS, increasing=True).T
    small = (np.stack(series, axis=-1).reshape(-1, _TERMS) @ rests).reshape(*M.shape, -1)
    return np.einsum("nijt,njkt->nikt", small, np.ascontiguousarray(states))


def _powers(step: Array, start: Array, exponents: Array) -> Array:
    """Return step^e · start for each of the rising `exponents`."""
    (count, size, _), width = step.shape, start.shape[-1]
    length = int(exponents[-1]) + 1
    if length > 8 * len(exponents):
        # Sparse exponents are taken a binary digit at a time.
        states = np.tile(start[..., None], (count, 1, 1, len(exponents))).astype(step.dtype)
        for digit in range(length.bit_length()):
            odd = (exponents >> digit) & 1 == 1
            states[..., odd] = np.einsum("nij,njkt->nikt", step, states[..., odd])
            step = step @ step
        return states
    table = np.empty((count, size, length * width), step.dtype)
    table[..., :width] = start
    done = width
    while done < table.shape[-1]:
        more = min(done, table.shape[-1] - done)
        np.matmul(step, table[..., :more], out=table[..., done : done + more])
        step, done = step @ step, done + more
    table = table.reshape(count, size, length, width).swapaxes(2, 3)
    return table if length == len(exponents) else table[..., exponents]


def sampled(M: Array, B: Array, *, discrete: bool) -> tuple[Array, Array]:
    """Return Φ and Γ, so that x[k+1] = Φ x[k] + Γ u[k] for an input held between samples."""
    count, size, _ = M.shape
    if discrete:
        return M, np.broadcast_to(B, (count, *B.shape))
    joint = np.zeros((count, size + B.shape[1], size + B.shape[1]), M.dtype)
    joint[:, :size, :size], joint[:, :size, size:] = M, B
    joint = linalg.expm(joint)
    return joint[:, :size, :size], joint[:, :size, size:]


def resolvent(M: Array, B: Array, points: Array) -> Array:
    """Return (n, s, k, F): (point·I − M)⁻¹ B, by back-substitution in the Schur form of M."""
    count, size, _ = M.shape
    triangle, unitary = np.empty((2, count, size, size), complex)
    for i, matrix in enumerate(M):
        triangle[i], _, _, unitary[i], _, _ = linalg.lapack.zgees(lambda _: None, matrix)
    right = unitary.conj().swapaxes(1, 2) @ B
    solved = np.empty((count, size, B.shape[-1], len(points)), complex)
    flat = solved.reshape(count, size, -1)
    for row in reversed(range(size)):
        gaps = points - triangle[:, row, row, None]
        inverse = (gaps.conj() * (1 / (gaps.real**2 + gaps.imag**2)))[:, None]
        known = right[:, row, :, None]
        for later in range(row + 1, size):
            known = known + triangle[:, row, later, None, None] * solved[:, later]
        np.multiply(known, inverse, out=solved[:, row])
    return (unitary @ flat).reshape(solved.shape)


def in_frequency(M: Array, B: Array, omega: Array, *, discrete: bool, held: bool) -> Array:
    """Return (n, s, k, F): the response to each column of B, for a held or a smooth input."""
    if discrete or held:
        return resolvent(*sampled(M, B, discrete=discrete), np.exp(1j * omega))
    return resolvent(M, B, 1j * omega)


def with_slope(M: Array, direction: Array) -> Array:
    """Return the system whose lower states are M's, and whose upper ones are their derivative."""
    count, size, _ = M.shape
    joint = np.zeros((count, 2 * size, 2 * size), np.result_type(M, direction))
    joint[:, :size, :size] = joint[:, size:, size:] = M
    joint[:, :size, size:] = direction
    return joint
