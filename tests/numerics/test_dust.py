"""Rounding errors in a unit become zeros, and small entries that matter stay."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import signal

import netident as ni
from netident.numerics import Pencil

A = [[0, 1], [-1, -0.1]]
POSITION = [[1], [0]]


@pytest.mark.parametrize("dust", [1e-16, -1e-12])
def test_dust_in_any_matrix_becomes_zero(dust):
    dusty = ni.Linearization([[dust, 1], [-1, -0.1]], [dust, 1], [1, dust])
    assert dusty == ni.Linearization(A, [0, 1], [1, 0])
    assert not dusty.B.flags.writeable
    assert_array_equal(ni.Linearization([[0, 1], [0, -0.1]], [dust, 1], POSITION).B, [[0], [1]])


def test_dust_does_not_raise_the_rank():
    assert_array_equal(ni.Linearization(A, np.diag([1e-13, 1])).B, np.diag([0, 1]))
    stepped = ni.Linearization([[1, 0.1], [-0.1, 0.99]], [1e-16, 1], POSITION, discrete=True)
    assert_array_equal(stepped.B, [[0], [1]])


@pytest.mark.parametrize("seed", range(20))
def test_no_scale_of_the_states_the_time_or_the_coupling_is_taken_for_dust(seed):
    rng = np.random.default_rng(seed)
    own, B, C = rng.normal(size=(3, 3, 3)) * (rng.random((3, 3, 3)) < 0.7)
    states, (rate, gain) = 10 ** rng.uniform(-12, 12, (3, 1)), 10 ** rng.uniform(-12, 12, 2)
    given = rate * own * states / states.T, gain * B * states, C / states
    unit = ni.Linearization(*given)
    assert_array_equal([unit.A, unit.B, unit.C], given)


@pytest.mark.parametrize(
    ("own", "B", "C"),
    [
        ([[0, 1], [-1e18, -1e6]], [0, 1e18], [1, 1e-12]),  # a resonator at 1e9 rad/s
        ([[0, 1], [0, 0]], [0, 1], [1, 1e-12]),  # the same, with λ in (rad/s)²
        ([[0, 1], [-1e-16, -1e-10]], [0, 1], [1, 0]),  # a period of twenty years
        ([[-1, 0], [1e12, -1e12]], [1, 0], [0, 1]),  # a slow node behind a fast sensor
        ([[-1, 0], [1e-15, -1]], [1, 0], [1, 0]),  # a sensor in units of its own
    ],
)
def test_small_entries_that_matter_stay(own, B, C):
    unit = ni.Linearization(own, B, C)
    assert_array_equal(unit.A, own)
    assert_array_equal([unit.B[:, 0], unit.C[:, 0]], [B, C])


@pytest.mark.parametrize(
    ("own", "B", "C"),
    [(A, [1e-9, 1], [1, 0]), ([[0, 1], [-1e-16, 1e-17]], [0, 1], [1, 0.05])],
)
def test_a_nearly_nilpotent_matrix_does_not_unbalance_the_pencil(own, B, C):
    pencil = Pencil(ni.Linearization(own, B, C))
    assert [pencil.rate, pencil.gain] == pytest.approx([1, 1], rel=0.1)


@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
@pytest.mark.parametrize("order", [2, 3, 4, 5])
def test_a_converted_system_keeps_its_relative_degree(order):
    for poles in -np.random.default_rng(order).uniform(0.5, 20, (10, order)):
        top, bottom = signal.ss2tf(*signal.tf2ss([1], np.poly(poles)))
        unit = ni.Problem(None, signal.TransferFunction(top[0], bottom)).unit
        assert_array_equal(unit.B[:-1], 0)
        assert unit.B[-1, 0] == pytest.approx(1)


def test_dust_is_no_feed_through():
    control = pytest.importorskip("control")
    for system in (control.tf([1e-16, 0, 1], [1, 0.1, 1]), control.ss(A, [0, 1], [1, 0], 1e-17)):
        assert_array_equal(ni.Problem(None, system).unit.D, [[0, 0], [1, 0]])
    with pytest.raises(ni.InputError, match="feed-through"):
        ni.check(control.tf([1e-16, 1e-16], [1, 2]))


def test_a_transfer_function_from_a_state_space_gives_the_same_spectrum():
    control = pytest.importorskip("control")
    system = control.ss(A, [0, 1], [1, 0], 0)
    given = {"samples": 150, "dt": 0.3, "sensors": [0, 1], "noise": 0.01, "seed": 0}
    recording = ni.simulate(ni.networks.path(3), system, **given)
    exact, dusty = ni.identify(recording, system), ni.identify(recording, control.tf(system))
    assert dusty.eigenvalues == pytest.approx([0, 1, 3], abs=0.01)
    assert dusty.stderr == pytest.approx(exact.stderr, rel=0.05)
