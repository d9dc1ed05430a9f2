"""Eq. 4 and 5, and Proposition 1."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import matrix_power
from scipy.linalg import expm

import netident as ni
from netident.numerics.algebra import trace_coefficients
from tests.theory import inputs
from tests.theory.inputs import either_kind, fewer, generators, moments, shapes

ORDER = 7


def meets_proposition_1(D):
    return all(moments(D, ORDER))


def printed_eq_5(of_j, A, D):
    """M_0(L), M_1(L), ... by Eq. 5 as the paper has it."""
    found, of_d = [1], moments(D, len(of_j))
    for k in range(1, len(of_j)):
        traces = [np.trace(matrix_power(A, k - j) @ matrix_power(D, j)) for j in range(k)]
        lower = sum(comb(k, j) * (-1) ** (j + 1) * found[j] * traces[j] for j in range(k))
        found.append((-1) ** k * (of_j[k] + Fraction(lower) / len(A)) / of_d[k])
    return found


def corrected_eq_5(of_j, A, D):
    """The same from the library's coefficients."""
    c, found = trace_coefficients(A, D, len(of_j) - 1), []
    for k, moment in enumerate(of_j):
        found.append((len(A) * moment - sum(c[k, :k] * found)) / c[k, k])
    return found


def solved(W, unit, order=None):
    modes = inputs.true_modes(W, unit)
    return ni.solvers.Moments(order=order).solve(modes, ni.Problem(None, unit))


@shapes(least_rank=0)
@either_kind
@fewer(5)
@given(data=st.data(), rng=generators)
def test_eq_5_corrected_holds_for_every_k(m, rank, directed, data, rng):
    W = data.draw(inputs.graphs(directed, whole=True))
    A, D = inputs.exact_parts(inputs.whole_unit(rng, m, rank))
    predicted = trace_coefficients(A, D, ORDER) @ moments(inputs.laplacian(W), ORDER)
    assert list(predicted / m) == moments(inputs.jacobian(W, A, D), ORDER)


@shapes()
@either_kind
@fewer(5)
@given(data=st.data(), rng=generators)
def test_eq_5_corrected_is_what_the_solver_gives(m, rank, directed, data, rng):
    W = data.draw(inputs.graphs(directed, least=2, whole=True))
    unit = inputs.whole_unit(rng, m, rank, lambda D: meets_proposition_1(D) and np.trace(D) > 4)
    found, expected = solved(W, unit, 4).moments, moments(inputs.laplacian(W), 4)[1:]
    assert [moment.value for moment in found] == pytest.approx(expected, rel=1e-6, abs=1e-6)


@shapes()
@either_kind
@fewer(5)
@given(data=st.data(), rng=generators)
def test_eq_5_as_printed_holds_up_to_k_3(m, rank, directed, data, rng):
    W = data.draw(inputs.graphs(directed, whole=True))
    A, D = inputs.exact_parts(inputs.whole_unit(rng, m, rank, meets_proposition_1))
    of_j = moments(inputs.jacobian(W, A, D), 3)
    assert printed_eq_5(of_j, A, D) == corrected_eq_5(of_j, A, D) == moments(inputs.laplacian(W), 3)


@shapes()
@either_kind
@fewer(5)
@given(data=st.data(), rng=generators)
def test_eq_5_as_printed_holds_for_commuting_matrices(m, rank, directed, data, rng):
    W = data.draw(inputs.graphs(directed, whole=True))
    _, D = inputs.exact_parts(inputs.whole_unit(rng, m, rank, meets_proposition_1))
    A = sum(int(rng.integers(1, 4)) * matrix_power(D, k) for k in range(3))
    of_j, truth = moments(inputs.jacobian(W, A, D), ORDER), moments(inputs.laplacian(W), ORDER)
    assert printed_eq_5(of_j, A, D) == corrected_eq_5(of_j, A, D) == truth


@shapes(least_states=2)
@either_kind
@fewer(5)
@given(data=st.data(), rng=generators)
def test_eq_5_as_printed_is_off_at_k_4_by_the_commutator(m, rank, directed, data, rng):
    W, square = data.draw(inputs.graphs(directed, least=2, whole=True)), 0
    W[0, 1] = W[1, 0] = 1
    while not square:
        A, D = inputs.exact_parts(inputs.whole_unit(rng, m, rank, meets_proposition_1))
        square = np.trace(matrix_power(A @ D - D @ A, 2))
    of_j = moments(inputs.jacobian(W, A, D), 4)
    right = corrected_eq_5(of_j, A, D)
    # Of the six orderings of A, A, D, D, two have the trace of ADAD and not that of AADD.
    excess = square * right[2] / np.trace(matrix_power(D, 4))
    assert printed_eq_5(of_j, A, D)[4] - right[4] == excess != 0


def test_eq_5_as_printed_fails_at_k_4_on_the_papers_own_unit():
    # Two joined nodes have λ = 0 and 2, so M_4 = 8.
    W, unit = np.array([[0, 1], [1, 0]]), ni.dynamics.PaperLinear()
    A, D = inputs.exact_parts(unit.linearize())
    assert printed_eq_5(moments(inputs.jacobian(W, A, D), 4), A, D)[4] == Fraction(144, 17)
    assert solved(W, unit).moments[3].value == pytest.approx(8)


def cospectral_pair(rng, directed):
    """Two weighted graphs that are no relabelling of each other, with one Laplacian spectrum."""
    n = rng.integers(3, 6)
    if directed:
        # Without cycles, the eigenvalues are the in-degrees, however each is shared out.
        pair = np.tril(rng.uniform(0.2, 1, (2, n, n)), -1)
        degrees = np.arange(n)[:, None] * rng.uniform(0.5, 1)
        return degrees * pair / np.maximum(pair.sum(axis=2, keepdims=True), 0.1)
    W = np.triu(rng.uniform(0.5, 1, (n, n)), 1)
    W, centring, turn = W + W.T, np.eye(n) - 1 / n, rng.uniform(-0.05, 0.05, (n, n))
    # A small rotation about the vector of ones keeps L a Laplacian.
    Q = expm(centring @ (turn - turn.T) @ centring)
    return W, -(Q @ inputs.laplacian(W) @ Q.T) * (1 - np.eye(n))


@shapes()
@either_kind
@fewer(5)
@given(rng=generators)
def test_proposition_1_cospectral_graphs_have_the_same_modes(m, rank, directed, rng):
    unit, (first, second) = inputs.generic_unit(rng, m, rank), cospectral_pair(rng, directed)
    assert inputs.distance(first.ravel(), second.ravel()) > 1e-8
    modes = [inputs.true_modes(W, unit).values for W in (first, second)]
    assert inputs.distance(*modes) < 1e-9


@shapes()
@fewer(5)
@given(rng=generators)
def test_proposition_1_unweighted_cospectral_graphs_have_the_same_modes(m, rank, rng):
    first = ni.Network.from_edges([(0, 2), (1, 2), (1, 3), (1, 4), (2, 5), (3, 5), (4, 5)])
    second = ni.Network.from_edges([(0, 2), (0, 5), (1, 3), (1, 4), (2, 3), (3, 4), (3, 5)])
    assert sorted(first.degrees()) != sorted(second.degrees())
    unit = inputs.generic_unit(rng, m, rank)
    assert inputs.distance(*(inputs.true_modes(g, unit).values for g in (first, second))) < 1e-9


@shapes()
@either_kind
@fewer(5)
@given(data=st.data(), rng=generators)
def test_proposition_1_the_modes_determine_the_spectrum(m, rank, directed, data, rng):
    # n moments fix n eigenvalues, so a function from σ(J) to them proves the implication.
    W = data.draw(inputs.graphs(directed, whole=True))
    unit, n = inputs.whole_unit(rng, m, rank, meets_proposition_1), len(W)
    assert ni.check(unit, nodes=n).vanishing_moment is None
    A, D = inputs.exact_parts(unit)
    of_j = moments(inputs.jacobian(W, A, D), n)
    assert corrected_eq_5(of_j, A, D) == moments(inputs.laplacian(W), n)


@shapes()
@either_kind
@fewer(5)
@given(rng=generators)
def test_proposition_1_one_graphs_modes_give_its_cospectral_twins_spectrum(m, rank, directed, rng):
    first, second = cospectral_pair(rng, directed)
    generic = inputs.generic_unit(rng, m, rank)
    # D = BBᵀ has no negative eigenvalue, so none of its moments is near zero.
    found = solved(first, ni.Linear(A=generic.A, B=generic.B, C=generic.B)).values
    assert inputs.distance(found, np.linalg.eigvals(inputs.laplacian(second))) < 1e-4


@pytest.mark.parametrize("m", [2, 3, 4])
@fewer(3)
@given(rng=generators)
def test_proposition_1_its_condition_is_tested_as_stated(m, rng):
    k = int(rng.integers(1, 3))
    unit = inputs.whole_unit(rng, m, m, lambda D: not moments(D, 2)[k])
    expected = moments(inputs.exact_parts(unit)[1], 2).index(0)
    assert ni.check(unit).vanishing_moment == expected
    assert len(solved(np.ones((3, 3)), unit).moments) == expected - 1


@given(share=st.floats(0.05, 0.4), mirror=st.integers(1, 6), rng=generators)
def test_proposition_1_without_its_condition_two_spectra_collide(share, mirror, rng):
    # With D = diag(1, −1), A − λD keeps its trace and determinant under λ → A_00 − A_11 − λ.
    d, b, c = rng.normal(size=3)
    unit = ni.Linear(A=[[d + mirror, b], [c, d]], B=np.diag([1, -1]))
    pair = [mirror * s / 2 * (1 - np.eye(2)) for s in (share, 1 - share)]
    assert ni.check(unit).vanishing_moment == 1
    assert inputs.distance(*(ni.Network(W).eigenvalues() for W in pair)) > 0.1
    assert inputs.distance(*(inputs.true_modes(W, unit).values for W in pair)) < 1e-9
