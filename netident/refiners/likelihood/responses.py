"""The response of dx/dt = M x + B u, in time and in frequency. Time counts in samples.

Each function takes a stack (n, s, s) of matrices, and puts time or frequency on the last axis.
For a discrete unit, M is the transition over one sample.
"""

import numpy as np
from scipy import linalg

from netident.support.arrays import Array

# The Taylor series of exp(X) for |X| ≤ 1/4 is exact to rounding after this many terms.
_TERMS = 13


def exponential(M: Array) -> Array:
    """Return exp(M), by scaling and squaring. SciPy's takes the matrices of a stack one by one."""
    size = np.abs(M).sum(axis=2).max(initial=0)
    if not np.isfinite(size):
        raise linalg.LinAlgError
    squarings = max(int(np.ceil(np.log2(4 * size + 1e-300))), 0)
    small, identity = M / 2**squarings, np.eye(M.shape[1])
    change = small / _TERMS
    for order in range(_TERMS - 1, 0, -1):
        change = (small + small @ change) / order
    # The identity is added last, so that a slow pole keeps its digits.
    for _ in range(squarings):
        change = 2 * change + change @ change
    return identity + change


def in_time(M: Array, start: Array, steps: Array, *, discrete: bool) -> Array:
    """Return (n, s, k, T): the states at the rising times `steps`, from the (s, k) `start`."""
    if steps.dtype.kind == "i":
        return _powers(M if discrete else exponential(M), start, steps)
    # An uneven time is a whole number of short steps, and a remainder.
    split = int(np.ceil(2 * np.abs(M).sum(axis=2).max())) or 1
    whole = np.rint(steps * split).astype(np.int64)
    states, series = _powers(exponential(M / split), start, whole), [np.eye(M.shape[1]) + 0 * M]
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
    joint = exponential(joint)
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


def to_noise(M: Array, B: Array, omega: Array, between: str) -> Array:
    """Return (components, n, s, F): the response to white noise that enters by the (s, 1) B.

    Between samples the noise is "held", "smooth" (band-limited), "discrete" or "white". Noise that
    is white at all frequencies has two independent components: its mean, and its slope.
    """
    count, size, _ = M.shape
    if between == "smooth":
        return resolvent(M, B, 1j * omega).transpose(2, 0, 1, 3)
    if between == "white":
        joint = np.zeros((count, size + 2, size + 2), M.dtype)
        joint[:, :size, :size], joint[:, :size, size:-1], joint[:, size, -1] = M, B, 1
        joint = exponential(joint)
        legendre = np.array([[1, -np.sqrt(3)], [0, np.sqrt(12)]])
        step, push = joint[:, :size, :size], joint[:, :size, size:] @ legendre
    else:
        step, push = sampled(M, B, discrete=between == "discrete")
    return resolvent(step, push, np.exp(1j * omega)).transpose(2, 0, 1, 3)


def with_derivative(M: Array, direction: Array) -> Array:
    """Return the system whose lower states are M's, and whose upper ones are their derivative."""
    count, size, _ = M.shape
    joint = np.zeros((count, 2 * size, 2 * size), np.result_type(M, direction))
    joint[:, :size, :size] = joint[:, size:, size:] = M
    joint[:, :size, size:] = direction
    return joint
