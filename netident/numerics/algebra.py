"""Polynomials of the family A − λD. They are exact for object arrays of `Fraction`."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from netident.support.arrays import Array

_ROUNDING = 1000 * np.finfo(float).eps


def trace_coefficients(A: Array, D: Array, order: int) -> Array:
    """Return the lower triangular c with tr (A − λD)^k = Σ_j c[k, j] λ^j, for k ≤ `order`.

    Then m·M_k(J) = Σ_j c[k, j] M_j(L). The paper's Eq. 5 has binomial coefficients here, which
    are right only for k ≤ 3 or when A and D commute.
    """
    dtype = np.result_type(A, D)
    power = np.zeros((order + 1, *A.shape), dtype)
    power[0] = np.eye(len(A), dtype=dtype)
    rows = [np.trace(power, axis1=1, axis2=2)]
    for _ in range(order):
        raised = power[:-1] @ D
        power = power @ A
        power[1:] -= raised
        rows.append(np.trace(power, axis1=1, axis2=2))
    return np.array(rows, dtype)


def elementary(power_sums: Any) -> list[Any]:
    """Return e_0..e_n from p_1..p_n by Newton's identities: Π (x − x_i) = Σ (−1)^k e_k x^(n−k)."""
    found: list[Any] = [1]
    for k in range(1, len(power_sums) + 1):
        found.append(sum((-1) ** i * found[k - 1 - i] * power_sums[i] for i in range(k)) / k)
    return found


def characteristic_polynomial(A: Array, B: Array, C: Array) -> Array:
    """Return `Fraction`s χ with det(A − λBCᵀ − μI) = Σ χ[s, t] λ^s μ^t, exact for any floats."""
    A, B, C = (np.vectorize(Fraction, [object])(matrix) for matrix in (A, B, C))
    m, pair = len(A), np.array([A, B @ C.T])
    # Whole numbers are far faster than fractions.
    scale = math.lcm(*(entry.denominator for entry in pair.flat))
    whole_A, whole_D = np.frompyfunc(int, 1, 1)(pair * scale)
    traces = trace_coefficients(whole_A, whole_D, m)
    # Newton's identities, on polynomials in λ: row k is e_k of the eigenvalues of A − λD.
    rows = np.zeros((m + 1, m + 1), object)
    rows[0, 0] = 1
    for k in range(1, m + 1):
        terms = ((-1) ** i * np.convolve(rows[k - 1 - i], traces[i + 1]) for i in range(k))
        rows[k] = sum(terms, np.zeros(2 * m + 1, object))[: m + 1] // k
    return np.array([rows[m - t] * Fraction((-1) ** t, scale ** (m - t)) for t in range(m + 1)]).T


def first_vanishing_moment(B: Array, C: Array, order: int) -> int | None:
    """Return the least k ≤ `order` at which tr (BCᵀ)^k is zero to rounding, or None."""
    D, sizes = B @ C.T, np.abs(B) @ np.abs(C).T
    power = np.eye(len(D))
    for k in range(1, order + 1):
        # The right side is how far the trace moves when each entry of B and C is rounded.
        if abs(np.sum(power.T * D)) <= _ROUNDING * k * np.sum(np.abs(power.T) * sizes):
            return k
        power = power @ D
        power /= np.abs(power).max() or 1.0
    return None
