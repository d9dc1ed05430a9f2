"""The built-in units against their equations, written out and solved independently."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import netident as ni
from netident.dynamics import Brusselator, Consensus, Oscillator, PaperLinear

# Directed and uneven, so that a transpose or a sign shows.
W = np.array([[0, 0.7, 0], [0.2, 0, 1.1], [0.9, 0.4, 0]])
DT, SAMPLES = 0.05, 12


def pull(y):
    """u_k = Σ_j W_kj (y_j − y_k), for one number a node."""
    return np.array([sum(W[k, j] * (y[j] - y[k]) for j in range(3)) for k in range(3)])


def integrated(field, start):
    """(samples, nodes · states) from a field that takes and gives one array a state."""
    solution = solve_ivp(
        lambda _, flat: np.transpose(field(*flat.reshape(3, -1).T)).ravel(),
        (0, DT * SAMPLES),
        start.ravel(),
        t_eval=DT * np.arange(SAMPLES),
        rtol=1e-11,
        atol=1e-13,
        method="DOP853",
    )
    return solution.y.T


def simulated(unit, start, dt=DT):
    states = range(start.shape[1])
    recording = ni.simulate(W, unit, samples=SAMPLES, dt=dt, seed=0, states=states, initial=start)
    return recording.runs[0]


def start_of(states):
    return np.random.default_rng(0).uniform(-0.2, 0.2, (3, states))


@pytest.mark.parametrize(
    ("unit", "field"),
    [
        (PaperLinear(), lambda x, y: [-x - 2 * y + pull(x), x - y + 2 * pull(y)]),
        (Consensus(gain=1.5, leak=0.3), lambda x: [-0.3 * x + 1.5 * pull(x)]),
        (
            Oscillator(frequency=3, damping=0.2, position=1.5, velocity=0.4),
            lambda x, v: [v, -9 * x - 0.2 * v + 1.5 * pull(x) + 0.4 * pull(v)],
        ),
        (
            ni.Linear(A=[[0, 1], [-2, -3]], B=[1, 2], C=[5, -1]),
            lambda x, y: [y + pull(5 * x - y), -2 * x - 3 * y + 2 * pull(5 * x - y)],
        ),
    ],
    ids=["paper-linear", "consensus", "oscillator", "linear"],
)
def test_a_network_of_linear_units_follows_their_equations(unit, field):
    start = start_of(unit.linearize().states)
    assert_allclose(simulated(unit, start), integrated(field, start), atol=1e-9)


def test_a_network_of_brusselators_follows_the_nonlinear_equations():
    def field(x, y):
        reaction = 2 * x**2 * y
        return [1 - 4 * x + reaction + 0.5 * pull(x), 3 * x - reaction + 1.5 * pull(y)]

    start = start_of(2)
    expected = integrated(field, start + np.array([1, 3 / 2]))
    assert_allclose(simulated(Brusselator(a=2, b=3, d1=0.5, d2=1.5), start), expected, atol=1e-9)


@pytest.mark.parametrize(
    "unit", [Consensus(gain=0.2, leak=0.1, discrete=True), ni.Linear(0.9, 0.2, discrete=True)]
)
def test_a_discrete_unit_steps_by_its_map(unit):
    steps = [start_of(1)[:, 0]]
    while len(steps) < SAMPLES:
        steps.append(0.9 * steps[-1] + 0.2 * pull(steps[-1]))
    assert_allclose(simulated(unit, start_of(1), dt=None), steps, atol=1e-14)


@pytest.mark.parametrize(("a", "b"), [(15, 9), (0.5, 2), (3, 0)])
def test_the_brusselators_matrices_are_the_derivatives_of_its_reaction(a, b):
    unit = Brusselator(a=a, b=b).linearize()
    # A complex step differentiates a polynomial to rounding.
    columns = [unit.F(unit.equilibrium + 1e-30j * step).imag / 1e-30 for step in np.eye(2)]
    assert_allclose(unit.F(unit.equilibrium), 0, atol=1e-14)
    assert_allclose(unit.A, np.transpose(columns), atol=1e-13)


def test_the_default_brusselator_is_unstable_between_the_roots_of_its_determinant():
    # det(A − λD) = 4.5 λ² − 21 λ + 15.
    low, high = (21 - 171**0.5) / 9, (21 + 171**0.5) / 9
    probes = [0, low - 1e-6, low + 1e-6, high - 1e-6, high + 1e-6]
    growth = Brusselator().linearize().modes(probes).real.max(axis=1)
    assert (growth > 0).tolist() == [False, False, True, True, False]


def test_an_oscillators_modes_solve_its_quadratic():
    unit = Oscillator(frequency=2, damping=0.1, position=3, velocity=0.5).linearize()
    mu = unit.modes(1.7)
    assert_allclose(mu**2 + (0.1 + 0.5 * 1.7) * mu + 4 + 3 * 1.7, 0, atol=1e-13)
    assert np.linalg.matrix_rank(unit.D) == 1


def test_a_linear_unit_rests_at_its_equilibrium():
    unit = ni.Linear(A=-np.eye(2), B=np.eye(2), equilibrium=[5, -2])
    assert_array_equal(simulated(unit, np.zeros((3, 2))), np.tile([5, -2], (SAMPLES, 3)))


def test_a_linear_unit_keeps_its_own_read_only_matrices():
    A = -np.eye(2)
    unit = ni.Linear(A=A, B=np.eye(2))
    A[0, 0] = 7
    for copy in (unit, pickle.loads(pickle.dumps(unit))):
        assert copy == ni.Linear(A=[[-1, 0], [0, -1]], B=np.eye(2), C=np.eye(2))
        assert not copy.A.flags.writeable
    assert unit != ni.Linear(A=-np.eye(2), B=np.eye(2), discrete=True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"A": [[1, 2]], "B": [[1]]}, "A must be square"),
        ({"A": np.eye(2), "B": np.eye(3)}, "B must be m × r"),
        ({"A": np.eye(2), "B": [0, 1]}, "Give C"),
        ({"A": np.eye(2), "B": [0, 1], "C": [[1, 0]]}, "C must have B's shape"),
        ({"A": [[1, 2], [3]], "B": 1}, "A must be a rectangular"),
        ({"A": np.nan, "B": 1}, "A must be finite"),
        ({"A": 1j, "B": 1}, "A must be real"),
        ({"A": 1, "B": 1, "equilibrium": [0, 0]}, "equilibrium must have 1"),
        ({"A": 1, "B": 1, "discrete": "no"}, "discrete must be true or false"),
    ],
)
def test_wrong_matrices_are_named(options, words):
    with pytest.raises(ni.InputError, match=words):
        ni.Linear(**options)


@pytest.mark.parametrize(
    ("unit", "option", "value"),
    [
        (Brusselator, "a", 0),
        (Oscillator, "frequency", -1),
        (Oscillator, "damping", np.inf),
        (Consensus, "gain", "1"),
    ],
)
def test_wrong_options_are_named(unit, option, value):
    with pytest.raises(ni.SpecError, match=f"Option {option} of '{unit.name}'"):
        unit(**{option: value})
