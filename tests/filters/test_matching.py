"""The matching filter, on modes made from given eigenvalues."""

import numpy as np
import pytest

import netident as ni

PAPER = ni.dynamics.PaperLinear()
TRUE = np.array([0, 1.1, 2.3 - 0.4j, 2.3 + 0.4j, 3.7])


def modes_of(unit, values):
    linear = unit.linearize()
    return np.concatenate([np.linalg.eigvals(linear.A - value * linear.D) for value in values])


def select(unit, modes, dt=0.1, **more):
    problem = ni.Problem(ni.Recording(np.ones(200), dt=dt), unit)
    candidates = ni.solvers.QZ().solve(ni.Modes(modes, **more), problem)
    return ni.filters.Matching().select(candidates, problem)


def test_true_modes_give_the_true_values_and_no_others():
    assert select(PAPER, modes_of(PAPER, TRUE)).values == pytest.approx(TRUE, abs=1e-9)


def test_a_false_candidate_nearby_does_not_pull_the_answer():
    # The modes are −1 − λ and −3 − λ, so 1 has the false candidate 3, beside the true 3.01.
    unit = ni.Linear(A=np.diag([-1, -3]), B=np.eye(2))
    true = [0, 1, 3.01]
    assert select(unit, modes_of(unit, true)).values == pytest.approx(true, abs=1e-9)


@pytest.mark.parametrize("rate", [1e-6, 1, 1e6])
def test_it_needs_no_tolerance_in_any_unit_of_time(rate):
    linear = PAPER.linearize()
    unit = ni.Linear(A=rate * linear.A, B=rate * linear.D)
    true = TRUE[TRUE.imag == 0].real
    modes = modes_of(unit, true).real + rate * 1e-4 * np.random.default_rng(0).normal(size=6)
    modes = modes + 1j * modes_of(unit, true).imag
    found = select(unit, modes, dt=0.1 / rate, stderr=np.full(6, rate * 1e-4))
    assert found.values == pytest.approx(true, abs=2e-3)


def test_a_stray_mode_gives_no_firm_value():
    found = select(PAPER, np.append(modes_of(PAPER, TRUE), -4.321))
    assert found.values == pytest.approx(TRUE, abs=1e-9)


def test_at_rank_1_a_mode_needs_no_partner_that_has_decayed():
    # An overdamped mass: μ² + 10μ + λ = 0, of which only the slow roots are given.
    unit = ni.Linear(A=[[0, 1], [0, -10]], B=[[0, 0], [1, 0]])
    true = np.array([1.0, 4.0, 9.0])
    assert select(unit, -5 + np.sqrt(25 - true)).values == pytest.approx(true)


def test_of_two_values_with_the_same_modes_the_positive_one_wins():
    # The modes are ±√(1 + λ²), which −λ has too.
    unit = ni.Linear(A=[[0, 1], [1, 0]], B=np.diag([1, -1]))
    found = select(unit, modes_of(unit, [1, 2]))
    assert (list(found.values), len(found.tentative)) == (pytest.approx([1, 2]), 0)


def test_if_both_are_positive_neither_is_vouched_for():
    # The modes are ±√(1 + (λ − 3)²), so 2 cannot be told from 4.
    unit = ni.Linear(A=[[3, 1], [1, -3]], B=np.diag([1, -1]))
    found = select(unit, modes_of(unit, [2]))
    assert (len(found.values), list(found.tentative)) == (0, pytest.approx([2, 4]))


@pytest.mark.parametrize("unit", [PAPER, ni.Linear(A=-0.1, B=1)], ids=["rank-2", "one-state"])
def test_errors_that_are_far_too_wide_are_rescaled_with_a_note(unit):
    true = np.array([0, 1.1, 2.3, 3.7])
    modes = modes_of(unit, true)
    modes = modes + 1e-4 * np.random.default_rng(0).normal(size=len(modes))
    found = select(unit, modes, stderr=np.ones(len(modes)))
    assert found.values == pytest.approx(true, abs=2e-3)
    assert [note.code for note in found.notes] == ["errors-rescaled"]


def test_a_mode_that_fits_two_values_gives_the_one_whose_partner_is_too_fast_to_see():
    # The slow mode of 5.5 is also that of 0.36, whose other mode, near −8, would have been found.
    unit = ni.dynamics.Brusselator()
    modes = [*modes_of(unit, [0, 2]), modes_of(unit, [5.5]).max()]
    found = select(unit, modes, dt=0.4, stderr=np.full(5, 1e-9))
    assert found.values == pytest.approx([0, 2, 5.5], abs=1e-6)
