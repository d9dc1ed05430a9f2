"""Eq. 1 to 3: the network's Jacobian and its spectrum."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

import netident as ni
from tests.theory import inputs
from tests.theory.inputs import either_kind, fewer, generators, shapes


@shapes(least_rank=0)
@either_kind
@fewer(3)
@given(data=st.data(), rng=generators)
def test_eq_3_the_spectrum_of_j_is_the_union_over_the_laplacian(m, rank, directed, data, rng):
    W, unit = data.draw(inputs.graphs(directed)), inputs.generic_unit(rng, m, rank)
    expected = np.linalg.eigvals(inputs.jacobian(W, unit.A, unit.B @ unit.C.T))
    assert inputs.distance(inputs.true_modes(W, unit).values, expected) < 1e-7


def flow_derivative(W, unit, m, dt, step):
    """The derivative of the simulated state after dt by the initial one, by central differences."""
    size = len(W) * m
    starts = step * np.concatenate([np.eye(size), -np.eye(size)]).reshape(2 * size, len(W), m)
    recording = ni.simulate(W, unit, samples=2, dt=dt, states=range(m), initial=starts, seed=0)
    ends = np.array([run[1] for run in recording.runs])
    return (ends[:size] - ends[size:]).T / (2 * step)


@shapes()
@either_kind
@fewer(8)
@given(data=st.data(), rng=generators)
def test_eq_2_j_is_the_jacobian_of_the_simulated_nonlinear_network(m, rank, directed, data, rng):
    W, linear = data.draw(inputs.graphs(directed, 2, 4)), inputs.generic_unit(rng, m, rank)
    A, B, C, rest = linear.A, linear.B, linear.C, rng.normal(size=m)
    bend, tilt = rng.normal(size=(m, m)), rng.normal(size=(m, rank, m))
    unit = ni.Nonlinear(
        F=lambda x: A @ np.sin(x - rest) + bend @ (x - rest) ** 2,
        G=lambda x: B + tilt @ (x - rest),
        H=lambda x: C.T @ np.exp(x - rest),
        guess=rest,
    )
    J, found = inputs.jacobian(W, A, B @ C.T), unit.linearize()
    assert_allclose(inputs.jacobian(W, found.A, found.D), J, atol=1e-7)
    assert_allclose(flow_derivative(W, unit, m, 0.1, 1e-4), expm(0.1 * J), atol=1e-6)


@shapes(least_rank=0)
@either_kind
@fewer(8)
@given(data=st.data(), rng=generators)
def test_eq_2_j_moves_the_simulated_linear_network(m, rank, directed, data, rng):
    W, unit = data.draw(inputs.graphs(directed, 2, 4)), inputs.generic_unit(rng, m, rank)
    J = inputs.jacobian(W, unit.A, unit.B @ unit.C.T)
    stepped = ni.Linear(A=unit.A, B=unit.B, C=unit.C, discrete=True)
    assert_allclose(flow_derivative(W, unit, m, 0.1, 1), expm(0.1 * J), atol=1e-12)
    assert_allclose(flow_derivative(W, stepped, m, None, 1), J, atol=1e-12)


@given(weight=st.floats(0.1, 2))
def test_eq_1_with_its_sign_corrected_draws_a_node_to_its_neighbour(weight):
    # Node 1 acts on node 0, so x_0' = w (x_1 − x_0). The printed sign would give 1 − e^(+w).
    W, start = [[0, weight], [0, 0]], [[[0], [1]]]
    recording = ni.simulate(W, ni.dynamics.Consensus(), samples=2, dt=1, initial=start, seed=0)
    assert_allclose(recording.runs[0][1], [1 - np.exp(-weight), 1])
