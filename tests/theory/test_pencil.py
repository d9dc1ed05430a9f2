"""Eq. 6 to 9, Lemmas 2 and 3, and Algorithm 1."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import netident as ni
from tests.theory import inputs
from tests.theory.inputs import either_kind, fewer, generators, shapes


def candidates(modes, unit):
    return ni.solvers.QZ().solve(modes, ni.Problem(None, unit))


def algorithm_1(W, unit):
    exact = ni.estimators.Exact(network=W)
    pipeline = ni.Pipeline.preset("paper", unit)
    return pipeline.replace(estimator=exact, filter="multiplicity:tolerance=1e-7").run()


def clusters(unit, value):
    """The modes of one λ, and how far apart the sets of candidates of any two of them are."""
    modes = np.linalg.eigvals(unit.A - value * unit.B @ unit.C.T)
    found = candidates(ni.Modes(modes), unit)
    sets = [found.values[found.origins == j] for j in range(len(modes))]
    assert {len(values) for values in sets} == {np.linalg.matrix_rank(unit.B @ unit.C.T)}
    return modes, max(inputs.distance(sets[0], other) for other in sets)


def apart(points):
    return (pdist(np.column_stack([np.real(points), np.imag(points)])) > 0.05).all()


@shapes()
@either_kind
@fewer(4)
@given(data=st.data(), rng=generators)
def test_eq_6_each_eigenvalue_is_among_the_candidates_m_times(m, rank, directed, data, rng):
    W, unit = data.draw(inputs.graphs(directed)), inputs.generic_unit(rng, m, rank)
    found = candidates(inputs.true_modes(W, unit), unit)
    truth = np.linalg.eigvals(inputs.laplacian(W))
    assert (len(found.values), found.multiplicity) == (len(W) * m * rank, m)
    for value in truth:
        count = np.sum(np.abs(truth - value) < 1e-7)
        assert np.sum(np.abs(found.values - value) < 1e-7) == m * count


@pytest.mark.parametrize("m", [1, 2, 3, 4])
@either_kind
@fewer(3)
@given(data=st.data(), rng=generators)
def test_eq_6_at_rank_1_the_candidates_are_the_spectrum(m, directed, data, rng):
    W, unit = data.draw(inputs.graphs(directed)), inputs.generic_unit(rng, m, 1)
    found = candidates(inputs.true_modes(W, unit), unit).values
    assert inputs.distance(found, np.repeat(np.linalg.eigvals(inputs.laplacian(W)), m)) < 1e-7


@shapes()
@either_kind
@fewer(5)
@given(data=st.data(), rng=generators)
def test_algorithm_1_gives_the_spectrum_from_the_true_modes(m, rank, directed, data, rng):
    W = data.draw(inputs.graphs(directed))
    result = algorithm_1(W, inputs.generic_unit(rng, m, rank))
    truth = np.linalg.eigvals(inputs.laplacian(W))
    assert inputs.distance(inputs.with_repeats(result), truth) < 1e-7


@shapes(least_rank=0)
@fewer(5)
@given(rng=generators, point=st.tuples(*[st.fractions(1, 9, max_denominator=9)] * 2))
def test_eq_7_is_the_form_of_the_characteristic_polynomial(m, rank, rng, point):
    unit, (value, mode) = inputs.whole_unit(rng, m, rank), point
    report, (A, D) = ni.check(unit), inputs.exact_parts(unit)
    terms = report.polynomial
    determinant = sympy.Matrix(A - value * D - mode * inputs.exact(np.eye(m))).det()
    assert sum(Fraction(c) * value**s * mode**t for (s, t), c in terms.items()) == determinant
    assert report.coupling_rank == rank
    assert all(s <= rank and s + t <= m for s, t in terms)
    assert set(report.cross_terms) == set(terms) & {
        (s, t) for s in range(1, min(rank, m - 1) + 1) for t in range(1, m - s + 1)
    }


@shapes()
@fewer(1)
@given(rng=generators)
def test_lemma_2_a_coupling_with_a_trace_gives_the_term_of_eq_9(m, rank, rng):
    unit = inputs.whole_unit(rng, m, rank, np.trace)
    report = ni.check(unit)
    assert report.polynomial[1, m - 1] == (-1) ** m * np.trace(unit.B @ unit.C.T)
    # For m = 1 that term is λ alone.
    assert bool(report.cross_terms) == (m >= 2)


@shapes(least_states=2)
@fewer(1)
@given(rng=generators)
def test_lemma_2_a_coupling_without_a_trace_lacks_the_term_of_eq_9(m, rank, rng):
    unit = inputs.whole_unit(rng, m, rank, lambda D: np.trace(D) == 0)
    assert (1, m - 1) not in ni.check(unit).polynomial


@pytest.mark.parametrize("m", [2, 3, 4])
@fewer(1)
@given(rng=generators)
def test_lemma_3_indistinguishable_clusters_rule_out_cross_terms(m, rng):
    unit = inputs.separable_unit(rng, m, m)
    modes, spread = clusters(unit, rng.uniform(0.1, 4))
    assume(apart([0, *modes]))
    assert spread < 1e-6
    assert ni.check(unit).cross_terms == {}


@pytest.mark.parametrize("m", [2, 3, 4])
@fewer(1)
@given(rng=generators, slight=st.booleans())
def test_lemma_3_cross_terms_rule_out_indistinguishable_clusters(m, rng, slight):
    unit = inputs.whole_unit(rng, m, m, np.trace)
    if slight:
        base = inputs.separable_unit(rng, m, m)
        unit = ni.Linear(A=base.A, B=base.B @ base.C.T + 0.01 * np.eye(m))
    modes, spread = clusters(unit, rng.uniform(0.1, 4))
    assume(apart([0, *modes]))
    report = ni.check(unit)
    assert report.cross_terms
    assert spread > 1e-6
    assert "indistinguishable-clusters" not in {note.code for note in report.notes}


@shapes(least_states=2)
@either_kind
@fewer(3)
@given(rng=generators)
def test_lemma_3_converse_without_cross_terms_every_candidate_repeats(m, rank, directed, rng):
    unit, W = inputs.separable_unit(rng, m, rank), rng.uniform(0.2, 1, (3, 3))
    W = W if directed else W + W.T
    report = ni.check(unit)
    # Whole numbers can make λ = 0 a double root or give it a double mode, and clusters then touch.
    roots = np.roots([report.polynomial.get((s, 0), 0) for s in range(rank, 0, -1)])
    assume(apart([0, *roots]) and apart(np.linalg.eigvals(unit.A)))
    assert report.cross_terms == {}
    assert clusters(unit, rng.uniform(0.1, 4))[1] < 1e-6
    assert len(inputs.with_repeats(algorithm_1(W, unit))) == 3 * rank
    assert ("indistinguishable-clusters" in {note.code for note in report.notes}) == (rank > 1)
