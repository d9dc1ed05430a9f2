"""`Nonlinear` against equilibria and derivatives worked out on paper."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import netident as ni


def brusselator(x):
    return np.array([1 - 10 * x[0] + 15 * x[0] ** 2 * x[1], 9 * x[0] - 15 * x[0] ** 2 * x[1]])


def test_it_finds_the_brusselators_equilibrium_and_matrices():
    unit = ni.Nonlinear(F=brusselator, G=lambda x: np.diag([1, 4.5]), guess=[1.3, 0.4]).linearize()
    assert_allclose(unit.equilibrium, [1, 0.6], rtol=1e-12)
    assert_allclose(unit.A, [[8, 15], [-9, -15]], rtol=1e-10)
    assert_allclose(unit.D, [[1, 0], [0, 4.5]])


def test_gain_and_output_are_taken_at_the_equilibrium():
    unit = ni.Nonlinear(
        F=lambda x: [x[1], 0.5 - math.sin(x[0]) - 0.1 * x[1]],
        G=lambda x: [0, 2 + x[0]],
        H=lambda x: x[0] ** 3 + math.exp(2 * x[1]),
        guess=[0, 0],
    ).linearize()
    angle = math.pi / 6
    assert_allclose(unit.equilibrium, [angle, 0], atol=1e-12)
    assert_allclose(unit.A, [[0, 1], [-math.cos(angle), -0.1]], atol=1e-10)
    assert_allclose(unit.D, np.outer([0, 2 + angle], [3 * angle**2, 2]), atol=1e-9)


def test_a_map_is_linearized_at_its_fixed_point():
    unit = ni.Nonlinear(F=lambda x: 2.5 * x * (1 - x), guess=0.5, discrete=True).linearize()
    assert_allclose([unit.equilibrium[0], unit.A[0, 0]], [1 - 1 / 2.5, 2 - 2.5], rtol=1e-10)
    assert unit.discrete


def test_the_guess_chooses_among_equilibria():
    found = [ni.Nonlinear(F=lambda x: x - x**3, guess=g).linearize() for g in (-1.2, 0.1, 0.9)]
    assert_allclose([unit.equilibrium[0] for unit in found], [-1, 0, 1], atol=1e-12)
    assert_allclose([unit.A[0, 0] for unit in found], [-2, 1, -2], rtol=1e-10)


def test_a_continuum_of_equilibria_is_no_obstacle():
    unit = ni.Nonlinear(F=lambda x: [x[1], -np.tanh(x[1])], guess=[0.3, 0.2]).linearize()
    assert_allclose(unit.A, [[0, 1], [0, -1]], atol=1e-10)


@given(st.integers(-10, 10), st.integers(-10, 10), st.integers(-8, 8))
def test_the_answer_does_not_depend_on_the_units_of_states_or_time(first, second, time):
    scales, rate = 10.0 ** np.array([first, second]), 10.0**time

    def F(x):
        u, v = x / scales
        return rate * scales * np.array([np.exp(v) - u, 3 - np.tanh(u - 1) - 3 * np.exp(2 * v)])

    unit = ni.Nonlinear(F=F, guess=scales * [1.2, 0.1]).linearize()
    assert_allclose(unit.equilibrium / scales, [1, 0], atol=1e-8)
    assert_allclose(unit.A * scales / scales[:, None] / rate, [[-1, 1], [-1, -6]], rtol=1e-6)


@pytest.mark.parametrize(
    ("F", "guess", "slope"),
    [
        pytest.param(lambda x: -x * abs(x), 0, 0, id="quadratic drag"),
        pytest.param(lambda x: np.sin(x + 1) - 1, np.pi / 2 - 1, 0, id="a double root"),
        pytest.param(lambda x: -(x**3), 0.5, 0, id="a triple root"),
        pytest.param(lambda x: -x - x * np.exp(-((x / 1e-5) ** 2)), 0, -2, id="a narrow bump"),
        pytest.param(lambda x: -np.clip(1e4 * x, -1, 1) / 1e4, 0, -1, id="early saturation"),
        pytest.param(lambda x: np.clip(x, -1e-3, 1e-3) - x, 0, 0, id="a dead zone"),
        pytest.param(lambda x: (1e4 - 1.00001 * x) - 1e4, 0, -1.00001, id="cancellation"),
        pytest.param(lambda x: -1e-4 * math.log(x[0] / 1e-4), 2e-4, -1, id="a domain's edge"),
        pytest.param(lambda x: np.sin(x + np.pi), 0, -1, id="a guess right to rounding"),
        pytest.param(lambda x: np.negative(x, out=x), 0.3, -1, id="a function that overwrites"),
    ],
)
def test_awkward_functions_get_their_true_slope(F, guess, slope):
    assert ni.Nonlinear(F=F, guess=guess).linearize().A[0, 0] == pytest.approx(slope, abs=1e-8)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"F": lambda x: 1 + x**2, "guess": 1}, "No equilibrium"),
        ({"F": lambda x: 1e-20 + x**2, "guess": 1e-10}, "No equilibrium"),
        ({"F": lambda x: np.exp(-x), "guess": 1}, "No equilibrium"),
        ({"F": lambda x: np.log(x), "guess": -1}, "not finite at the guess"),
        ({"F": lambda x: -np.sqrt(x), "guess": 0}, "not finite on every side"),
        ({"F": lambda x: -x - np.maximum(x, 0), "guess": 0}, "F has no derivative"),
        ({"F": lambda x: -x - np.sign(x), "guess": 0}, "F has no derivative"),
        ({"F": lambda x: -np.cbrt(x), "guess": 0}, "F has no derivative"),
        ({"F": lambda x: 1 - x, "H": lambda x: abs(x - 1), "guess": 0}, "H has no derivative"),
        ({"F": lambda x: x[:1], "guess": [1, 2]}, "F gives 1 values for a guess of 2"),
        ({"F": lambda x: -x, "G": lambda x: [0, 1], "guess": [0, 0]}, r"shape \(2, 2\)"),
        ({"F": np.eye(2), "guess": [0, 0]}, "F must be a function"),
        ({"F": lambda x: -x, "guess": None}, "guess must hold"),
    ],
)
def test_what_cannot_be_linearized_is_refused(options, words):
    with pytest.raises(ni.InputError, match=words):
        ni.Nonlinear(**options).linearize()


def test_small_responses_of_a_nonlinear_network_are_those_of_its_linearization():
    unit = ni.Nonlinear(
        F=lambda x: np.array([x[1], 0.5 - np.sin(x[0]) - x[1]]),
        G=lambda x: np.array([x[1], np.cos(x[0])]),
        H=lambda x: np.sin(x[0] + 2 * x[1]),
        guess=[0.4, 0],
    )
    model = unit.linearize()
    linear = ni.Linear(model.A, model.B, model.C, equilibrium=model.equilibrium)
    network = ni.networks.erdos_renyi(4, 0.8, seed=0)

    def gap(spread):
        options = {"samples": 10, "dt": 0.1, "seed": 0, "spread": spread}
        first, second = (ni.simulate(network, u, **options).runs[0] for u in (unit, linear))
        return np.abs(first - second).max()

    # A wrong derivative would leave a gap of first order in the amplitude, not of second.
    assert gap(1e-2) / gap(1e-3) == pytest.approx(100, rel=0.05)
