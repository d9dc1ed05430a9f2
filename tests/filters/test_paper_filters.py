"""The filters `multiplicity`, `convex-hull` and `hull-moments`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import netident as ni
from netident.filters import ConvexHull, HullMoments, Multiplicity

UNIT = ni.dynamics.PaperLinear()


def select(chosen, twice=(), once=(), **known):
    candidates = ni.Candidates([*twice, *twice, *once], multiplicity=2)
    return chosen.select(candidates, ni.Problem(None, UNIT, **known))


def from_modes(chosen, modes, unit=UNIT):
    problem = ni.Problem(None, unit)
    return chosen.select(ni.solvers.QZ().solve(ni.Modes(modes), problem), problem)


def test_values_within_the_tolerance_are_averaged():
    found = select(Multiplicity(tolerance=0.1), once=[1, 1.08, 3, 3.12, 5 + 0.04j, 5 - 0.04j])
    assert_allclose(found.values, [1.04, 5])


def test_a_spurious_neighbour_neither_pulls_the_average_nor_is_reported():
    assert_allclose(select(Multiplicity(tolerance=0.1), [2], [2.05]).values, [2])


def test_eigenvalues_nearer_than_the_tolerance_stay_apart():
    assert_allclose(select(Multiplicity(tolerance=0.1), [2, 2.01]).values, [2, 2.01])


def test_an_undirected_network_gets_real_values_only():
    found = select(Multiplicity(tolerance=0.1), [1, 2 + 1j, 2 - 1j], undirected=True)
    assert_allclose(found.values, [1])


def test_a_mode_found_twice_does_not_vouch_for_its_own_candidates():
    slow, fast = np.sort(UNIT.linearize().modes(5.0))
    assert len(from_modes(Multiplicity(tolerance=0.05), [slow, slow + 1e-3]).values) == 0
    assert_allclose(from_modes(Multiplicity(tolerance=0.05), [slow, fast]).values, [5])


def test_a_hull_counts_any_different_modes_as_the_paper_does_but_not_one_mode_twice():
    slow = [max(UNIT.linearize().modes(value).real) for value in (5.0, 5.02)]
    assert_allclose(from_modes(HullMoments(tolerance=0.05), slow).tentative.max(), 5.01)
    assert not from_modes(HullMoments(tolerance=0.05), slow[:1] * 2).moments


def test_an_eigenvalue_whose_two_modes_coincide_is_found():
    # The discriminant of Eq. 12's modes is λ²/4 − 2.
    found = from_modes(Multiplicity(), UNIT.linearize().modes(np.sqrt(8)))
    assert_allclose(found.values, [np.sqrt(8)])
    assert list(found.multiplicities) == [1]


@pytest.mark.parametrize("size", [1e-5, 1, 1e5])
def test_the_default_tolerance_follows_the_size_of_the_weights(size):
    found = select(Multiplicity(), once=size * np.array([1, 1.002, 2, 2.002, 3, 3.5]))
    assert_allclose(found.values, size * np.array([1.001, 2.001]))


def test_negative_values_are_kept_with_a_note():
    found = select(Multiplicity(), [-2, 2])
    assert_allclose(found.values, [-2, 2])
    assert [note.code for note in found.notes] == ["negative-eigenvalues"]


def test_the_hull_adds_the_candidates_inside_it_or_within_the_tolerance():
    corners = [0, 4 - 2j, 4 + 2j]
    found = select(ConvexHull(tolerance=0.1), corners, [2, 4.05, 4.5, 1 + 1j, 1 - 1j, -3])
    assert_allclose(found.values, [0, 2, 4 - 2j, 4 + 2j, 4.05])
    assert_allclose(np.sort(found.hull), corners)


def test_real_repeats_define_a_strip_from_zero():
    lone = [-0.5, 0.5, 2 + 0.08j, 2 - 0.08j, 2 + 0.3j, 2 - 0.3j, 3.5]
    found = select(ConvexHull(tolerance=0.1), [1, 3], lone)
    assert_allclose(found.values, [0.5, 1, 2 - 0.08j, 2 + 0.08j, 3])


def test_one_repeated_pair_defines_a_segment():
    found = select(ConvexHull(tolerance=0.1), [2 + 1j, 2 - 1j], [2.05, 1])
    assert_allclose(found.values, [2 - 1j, 2 + 1j, 2.05])


def test_the_hull_adds_nothing_to_a_whole_spectrum():
    assert_allclose(select(ConvexHull(tolerance=0.1), [0, 3], [1], nodes=2).values, [0, 3])


@pytest.mark.parametrize(
    ("repeated", "moments", "ends"),
    [
        # x is uniform on [1, 5] and y on [−1, 1]: E x² = 9 + 16/12, and E y² = 4/12.
        ([1 + 1j, 1 - 1j, 5 + 1j, 5 - 1j, 2], [3, 10], [1, 5]),
        # The density of x is x/18 on [0, 6], and y is uniform on ±x/2: E x² = 18, E y² = 18/12.
        ([0, 2, 6 + 3j, 6 - 3j], [4, 16.5], [2, 6]),
        ([1, 2, 4], [2.5, 7], [1, 4]),
        ([3], [3, 9], [3]),
    ],
)
def test_hull_moments_are_those_of_a_uniform_density(repeated, moments, ends):
    found = select(HullMoments(tolerance=0.1), repeated, [40])
    assert_allclose([moment.value for moment in found.moments], moments)
    assert all(moment.heuristic for moment in found.moments)
    assert_allclose(found.tentative, ends)
    assert len(found.values) == 0


@pytest.mark.parametrize("chosen", [Multiplicity(), ConvexHull(), HullMoments()])
@pytest.mark.parametrize("lone", [[], [1, 5]])
def test_without_repeats_nothing_is_claimed(chosen, lone):
    found = select(chosen, once=lone)
    assert (len(found.values), len(found.tentative), found.moments) == (0, 0, ())
