import math
import tracemalloc

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import netident as ni
from netident import networks

A, D = np.array([[-1.0, -2], [1, -1]]), np.array([[1, 0.3], [0, 2]])
UNIT = ni.Linear(A=A, B=D)


def jacobian(network, A=A, D=D):
    return np.kron(np.eye(network.nodes), A) - np.kron(network.laplacian().toarray(), D)


@pytest.mark.parametrize("nodes", [6, 210])
def test_a_linear_network_follows_the_matrix_exponential(nodes):
    network = networks.sparse_random(nodes, 4, seed=0, directed=True)
    start = np.random.default_rng(0).normal(size=(12, nodes, 2))
    recording = ni.simulate(
        network, UNIT, samples=3, dt=0.7, seed=0, sensors=[4, 1], states=[1, 0], initial=start
    )
    assert recording.channels == ((4, 1), (4, 0), (1, 1), (1, 0))
    expected = start.reshape(12, -1) @ expm(1.4 * jacobian(network)).T
    assert np.array(recording.runs)[:, 2] == pytest.approx(expected[:, [9, 8, 3, 2]], abs=1e-12)


def test_a_discrete_network_follows_powers_and_rests_at_its_equilibrium():
    network, start = networks.erdos_renyi(4, 0.8, seed=1), np.arange(8.0).reshape(4, 2)
    unit = ni.Linear(A=A / 3, B=D / 9, discrete=True, equilibrium=[5, -1])
    run = ni.simulate(network, unit, samples=6, seed=0, states=[0, 1], initial=start).runs[0]
    expected = np.linalg.matrix_power(jacobian(network, A / 3, D / 9), 5) @ start.ravel()
    assert run[5] == pytest.approx(expected + np.tile([5, -1], 4))


def test_influence_runs_from_source_to_target():
    network = ni.Network.from_edges([("lead", "follow", 2)], directed=True)
    run = ni.simulate(
        network,
        ni.dynamics.Consensus(),
        samples=4,
        dt=0.5,
        seed=0,
        sensors=["lead", "follow"],
        initial=[[0], [1]],
    ).runs[0]
    assert run == pytest.approx(np.c_[np.ones(4), 1 - np.exp(-np.arange(4))])


@pytest.mark.parametrize("sine", [np.sin, math.sin])
@pytest.mark.parametrize("discrete", [False, True])
def test_a_nonlinear_network_matches_a_node_by_node_integration(sine, discrete):
    def F(x):
        return np.array([0.5 * x[1], -0.5 * sine(x[0] - 1) - 0.3 * x[1]]) + np.array([discrete, 0])

    def G(x):
        return np.array([[0.1 * x[1]], [0.2 + 0.1 * x[0] ** 2]])

    def H(x):
        return np.array([sine(x[0]) + x[1]])

    W = networks.erdos_renyi(4, 0.8, seed=2).weights.toarray()

    def field(_, flat):
        x = flat.reshape(4, 2)
        inputs = [sum(W[k, j] * (H(x[j]) - H(x[k])) for j in range(4)) for k in range(4)]
        return np.concatenate([F(x[k]) + G(x[k]) @ inputs[k] for k in range(4)])

    start = np.random.default_rng(0).uniform(-0.8, 0.8, (2, 4, 2))
    unit = ni.Nonlinear(F=F, G=G, H=H, guess=[1.1, 0], discrete=discrete)
    recording = ni.simulate(W, unit, samples=3, dt=1, seed=0, states=[0, 1], initial=start)
    for run, state in zip(recording.runs, (start + np.array([1, 0])).reshape(2, -1), strict=True):
        if discrete:
            expected = field(0, field(0, state))
        else:
            expected = solve_ivp(field, (0, 2), state, "LSODA", rtol=1e-11, atol=1e-13).y[:, -1]
        assert run[2] == pytest.approx(expected, abs=1e-8)


def test_noise_is_a_share_of_the_clean_signal_and_starts_are_uniform():
    options = {"samples": 50, "dt": 0.01, "seed": 4, "runs": 20, "spread": 3}
    clean = np.array(ni.simulate(networks.ring(20), UNIT, **options).runs)
    noisy = np.array(ni.simulate(networks.ring(20), UNIT, noise=0.1, **options).runs)
    assert (noisy - clean).std() == pytest.approx(0.1 * clean.std(), rel=0.02)
    assert 1.45 < np.abs(clean[:, 0]).max() <= 1.5


def test_a_stiff_sparse_simulation_is_seeded_and_leaves_the_global_generator_alone():
    network, before = networks.scale_free(300, 6, seed=0), np.random.get_bit_generator().state
    first, second, other = (
        ni.simulate(network, UNIT, samples=2, dt=1, seed=seed, runs=3, sensors=[0])
        for seed in (1, 1, 2)
    )
    assert first == second != other
    np.testing.assert_equal(np.random.get_bit_generator().state, before)


@pytest.mark.parametrize("unit", [UNIT, ni.dynamics.Brusselator()])
def test_memory_holds_neither_a_dense_jacobian_nor_every_nodes_history(unit):
    network = networks.sparse_random(3000, 4, seed=0)
    tracemalloc.start()
    ni.simulate(network, unit, samples=120, dt=1e-4, seed=0, sensors=[0, 1], spread=1e-4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # The history would take 5.8 MB, and the Jacobian 288 MB.
    assert peak < 5e6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dt": None}, "sampling period"),
        ({"sensors": [9]}, "no node 9"),
        ({"sensors": 2}, "must be a list"),
        ({"sensors": []}, "Nothing is measured"),
        ({"states": [2]}, "no state 2"),
        ({"initial": np.ones((3, 3))}, "shape"),
        ({"noise": -1}, "noise"),
        ({"samples": 10**12}, "limit"),
        ({"network": networks.ring(5000)}, "fewer nodes"),
        ({"network": networks.ring(500), "dt": 1e9}, "shorter dt"),
        ({"unit": ni.Linear(A=500, B=1)}, "blows up"),
    ],
)
def test_bad_options_are_named(options, words):
    usual = {"network": networks.ring(3), "unit": UNIT, "samples": 5, "dt": 1, "seed": 0}
    with pytest.raises(ni.InputError, match=words):
        ni.simulate(**usual | options)


def test_specs_name_the_network_and_the_unit():
    settings = {"samples": 5, "dt": 0.1, "seed": 0}
    by_name = ni.simulate("ring:nodes=4", "consensus", **settings)
    assert by_name == ni.simulate(ni.networks.ring(4), ni.dynamics.Consensus(), **settings)
    assert ni.estimators.Exact(network="ring:nodes=4").network == ni.networks.ring(4)
    with pytest.raises(ni.NetidentError, match="needs seed"):
        ni.estimators.Exact(network="erdos-renyi:nodes=4,probability=0.5")
