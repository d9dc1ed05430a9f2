"""Inputs for the paper's statements, and references that owe nothing to the library."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linear_sum_assignment

import netident as ni


def shapes(least_states=1, least_rank=1):
    """Run a test for each m up to 4 and each rank of the coupling."""
    pairs = [(m, rank) for m in range(least_states, 5) for rank in range(least_rank, m + 1)]
    return pytest.mark.parametrize(("m", "rank"), pairs)


def fewer(factor):
    """Share the profile's examples among a test's parameters."""
    # The inputs are small already, and a seed does not shrink.
    count = max(2, settings().max_examples // factor)
    return settings(max_examples=count, phases=[Phase.generate])


either_kind = pytest.mark.parametrize("directed", [True, False], ids=["directed", "undirected"])
generators = st.integers(0, 2**32).map(np.random.default_rng)


@st.composite
def graphs(draw, directed, least=1, most=5, whole=False):
    """Weight matrices with any pattern of edges. The weights are generic, or whole numbers."""
    n, rng = draw(st.integers(least, most)), draw(generators)
    absent = draw(arrays(bool, (n, n))) | np.eye(n, dtype=bool)
    W = ~absent * (rng.integers(1, 5, (n, n)) if whole else rng.uniform(0.2, 1, (n, n)))
    return W if directed else np.triu(W) + np.triu(W).T


def linear(A, B, C):
    """A unit with y = Cᵀx, without the warning that a square C may have been meant otherwise."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return ni.Linear(A=A, B=B, C=C)


def generic_unit(rng, m, rank):
    """A unit with no special structure, whose coupling has this rank and is well conditioned."""
    U, V = np.linalg.qr(rng.normal(size=(2, m, m)))[0]
    gains = rng.uniform(0.5, 1.5, m) * (np.arange(m) < rank)
    width = max(rank, 1)
    return linear(rng.normal(size=(m, m)), (U * gains)[:, :width], V[:, :width])


def whole_unit(rng, m, rank, accept=lambda D: True):
    """A unit of small whole numbers, which floats hold exactly, whose D passes `accept`."""
    while True:
        B, C = rng.integers(-3, 4, (2, m, max(rank, 1))) * (rank > 0)
        if np.linalg.matrix_rank(B @ C.T) == rank and accept(exact(B @ C.T)):
            return linear(rng.integers(-4, 5, (m, m)), B, C)


def separable_unit(rng, m, rank):
    """A unit with χ = Π(a_i − μ) ± Π(b_i − λ d_i), in coordinates that hide it. m ≥ 2."""
    cycle = np.roll(np.eye(m, dtype=int), 1, axis=1)
    d = rng.choice([-2, -1, 1, 2], m) * (np.arange(m) < rank)
    A = np.diag(rng.integers(-4, 5, m)) + rng.choice([-3, -2, -1, 1, 2, 3], m) * cycle
    T = np.eye(m) + np.tril(rng.integers(-1, 2, (m, m)), -1)
    inverse = np.linalg.inv(T).round()
    return linear(T @ A @ inverse, T @ (d * cycle), inverse.T)


def exact(matrix):
    """Whole numbers as Python's own, which never overflow."""
    return np.frompyfunc(int, 1, 1)(matrix)


def exact_parts(unit):
    return exact(unit.A), exact(unit.B @ unit.C.T)


def laplacian(W):
    return np.diag(W.sum(axis=1)) - W


def jacobian(W, A, D):
    """Eq. 2."""
    return np.kron(np.eye(len(W), dtype=int), A) - np.kron(laplacian(W), D)


def moments(matrix, order):
    """Eq. 4, exactly: M_0 to M_order of a matrix of whole numbers."""
    power, found = exact(np.eye(len(matrix))), []
    for _ in range(order + 1):
        found.append(Fraction(np.trace(power), len(matrix)))
        power = power @ exact(matrix)
    return found


def true_modes(W, unit):
    return ni.estimators.Exact(network=W).estimate(ni.Problem(None, unit))


def distance(first, second):
    """The largest gap in the best pairing of two lists; infinite if their lengths differ."""
    if len(first) != len(second):
        return np.inf
    gaps = np.abs(np.subtract.outer(first, second))
    return gaps[linear_sum_assignment(gaps**2)].max(initial=0)


def with_repeats(result):
    return np.repeat(result.eigenvalues, result.spectrum.multiplicities)
