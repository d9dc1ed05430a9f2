"""Eq. 6 on units whose pencil can be solved by hand."""

import numpy as np
import pytest

import netident as ni
from netident.solvers import QZ


def solve(A, D, modes, **more):
    return QZ().solve(ni.Modes(modes, **more), ni.Problem(None, ni.Linear(A=A, B=D)))


def test_a_diagonal_unit_gives_one_candidate_a_state():
    # μ = −1 − λ or μ = −3 − 2λ.
    found = solve(np.diag([-1, -3]), np.diag([1, 2]), [-7], stderr=[0.1])
    order = np.argsort(found.values)
    assert found.values[order] == pytest.approx([2, 6])
    assert found.stderr[order] == pytest.approx([0.05, 0.1])
    assert (found.multiplicity, list(found.origins)) == (2, [0, 0])


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_a_singular_coupling_gives_no_infinite_candidate(scale):
    # A mass on springs: μ² = −1 − λ, whatever unit its speed is in.
    found = solve([[0, scale], [-1 / scale, 0]], [[0, 0], [1 / scale, 0]], [2j, -2j, 3j])
    assert np.sort(found.values.real) == pytest.approx([3, 3, 8])
    assert np.abs(found.values.imag).max() < 1e-9


def test_a_mode_that_the_coupling_cannot_move_is_left_out():
    found = solve(np.diag([-1, -5]), np.diag([1, 0]), [-5, -3])
    assert found.values == pytest.approx([2])
    assert found.multiplicity == 1
    assert [note.code for note in found.notes] == ["fixed-modes"]


def test_a_moving_mode_on_top_of_a_fixed_one_is_kept_if_the_modes_are_complete():
    # Two nodes, λ = 0 and 4: the modes are −1 and −5, and the fixed −5 twice.
    found = solve(np.diag([-1, -5]), np.diag([1, 0]), [-1, -5, -5, -5], complete=True)
    assert np.sort(found.values.real) == pytest.approx([0, 4], abs=1e-6)


def test_a_coupling_that_moves_nothing_is_refused():
    with pytest.raises(ni.UnsupportedError, match="moves none"):
        solve(np.diag([-1, -2]), [[0, 1], [0, 0]], [-1, -2])
