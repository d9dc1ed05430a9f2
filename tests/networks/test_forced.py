"""Inputs, shaking, derivative sensors and troubles, against SciPy's solvers and closed forms."""

import numpy as np
import pytest
from scipy import linalg, signal
from scipy.integrate import solve_ivp

import netident as ni
from netident.studies import scenario

A, D = np.array([[0, 1], [-1, -0.4]]), np.array([[0, 0], [1, 0.1]])
UNIT = ni.Linear(A, D)
GRAPH = ni.networks.Network.from_edges([(0, 1, 0.9), (1, 2, 0.6), (2, 0, 1.3)], directed=True)
L = GRAPH.laplacian().toarray()
J = np.kron(np.eye(3), A) - np.kron(L, D)
START = np.array([[0.3, -0.2], [0.1, 0.5], [-0.4, 0.0]])


def record(unit=UNIT, graph=GRAPH, **options):
    return ni.simulate(graph, unit, **{"samples": 40, "dt": 0.3, "seed": 0, **options})


def integrated(field, times, start):
    span = (0, times[-1])
    return solve_ivp(field, span, start, "DOP853", t_eval=times, rtol=1e-11, atol=1e-13).y.T


@pytest.mark.parametrize("order", [0, 1, 2])
def test_held_inputs_match_lsim_with_their_feed_through(order):
    u = np.random.default_rng(1).standard_normal((40, 2))
    made = record(inputs=u, input_channels=[2, (None, 0)], initial=START, derivatives=order)
    B, C, feed = np.c_[np.eye(6)[5], np.tile([1, 0], 3)], np.eye(6)[::2], np.zeros((3, 2))
    for _ in range(order):
        C, feed = C @ J, C @ B
    expected = signal.lsim((J, B, C, feed), u, 0.3 * np.arange(40), START.ravel(), interp=False)[1]
    np.testing.assert_allclose(made.runs[0], expected, atol=1e-12)
    np.testing.assert_array_equal(made.inputs[0], u)
    assert (made.input_channels, made.hold) == (((2, 1), (None, 0)), "zero")
    assert (made.derivatives, made.excitation) == ((order,) * 3, None)


def test_a_smooth_input_is_followed_between_the_samples():
    t, b = 0.3 * np.arange(40), np.eye(6)[1]
    x = integrated(lambda t, x: J @ x + b * np.sin(t), t, np.zeros(6))
    options = {"inputs": np.sin(t), "hold": "smooth", "spread": 0, "sensors": [0]}
    made = record(**options, states=[0, 1], derivatives=[0, 2]).runs[0]
    jerk = (x @ J.T + np.outer(np.sin(t), b)) @ J[1] + np.cos(t)
    # The spline's error is of the order of 0.3⁸, and that of its slope of 0.3⁷.
    np.testing.assert_allclose(made[:, 0], x[:, 0], atol=0.3**8)
    np.testing.assert_allclose(made[:, 1], jerk, atol=0.3**7)


def test_a_nonlinear_network_is_pushed_and_its_accelerations_are_read():
    pendulum = ni.Nonlinear(
        F=lambda x: [x[1], -np.sin(x[0]) - 0.4 * x[1]],
        G=lambda x: [[0], [1]],
        H=lambda x: [x[0]],
        guess=[0, 0],
    )

    def field(_, x):
        return np.c_[x[1::2], -np.sin(x[::2]) - 0.4 * x[1::2] - L @ x[::2] + [0, 2, 0]].ravel()

    x = integrated(field, 0.3 * np.arange(15), START.ravel())
    options = {"inputs": np.full(15, 2), "input_channels": [1], "initial": START, "samples": 15}
    made = record(pendulum, **options, derivatives=[0, 1, 2]).runs[0]
    np.testing.assert_allclose(
        made, np.c_[x[:, 0], x[:, 3], [field(0, s)[5] for s in x]], atol=1e-7
    )


def test_a_discrete_unit_takes_its_input_at_each_step():
    unit = signal.StateSpace([[0.9]], [[0.1]], [[1]], [[0]], dt=0.5)
    made = record(unit, dt=None, inputs="random", spread=0)
    system = (0.9 * np.eye(3) - 0.1 * L, np.eye(3, 1), np.eye(3), np.zeros((3, 1)), 0.5)
    np.testing.assert_allclose(made.runs[0], signal.dlsim(system, made.inputs[0])[1], atol=1e-13)
    assert made.dt == 0.5


def assert_covariance(a, b, expected, scale):
    """Rows are independent, so each product has a variance of at most 2·scale²."""
    np.testing.assert_allclose(a.T @ b / len(a), expected, atol=5 * scale * np.sqrt(2 / len(a)))


@pytest.mark.parametrize("dt", [0.3, 300])
def test_shaking_starts_and_stays_stationary_at_any_period(dt):
    sizes = np.array([1, 0, 0.5])
    made = record(shaking=sizes, spread=0, runs=8000, samples=2, dt=dt, states=[0, 1])
    first, second = np.swapaxes(made.runs, 0, 1)
    P = linalg.solve_continuous_lyapunov(J, -np.kron(np.diag(sizes**2), np.diag([0, 1])))
    assert_covariance(first, first, P, P.max())
    assert_covariance(second, second, P, P.max())
    assert_covariance(second, first, linalg.expm(dt * J) @ P, P.max())


def test_shaking_feeds_through_as_its_mean_about_the_sample():
    # dx = −x dt + dW: x has the variance ½, and the covariance 1 − e^(−dt/2) with that dW.
    lone = {"unit": ni.Linear(-1, 0), "graph": "path:nodes=2", "dt": 0.5}
    made = record(**lone, shaking=1, spread=0, runs=20_000, samples=2, derivatives=1)
    first, second = np.swapaxes(made.runs, 0, 1)
    variance = 0.5 + 1 / 0.5 - 2 * (1 - np.exp(-0.25)) / 0.5
    lagged = 0.5 * np.exp(-0.5) - (np.exp(-0.25) - np.exp(-0.75)) / 0.5
    assert_covariance(first, first, variance * np.eye(2), variance)
    assert_covariance(second, first, lagged * np.eye(2), variance)


def test_coloured_shaking_of_a_discrete_unit():
    # A unit with no memory shows the filter alone, whose variance is (1 − p) / (1 + p).
    unit = ni.Linear(0, 0, discrete=True)
    made = record(unit, shaking=1, shaking_pole=0.6, spread=0, runs=8000, samples=2)
    first, second = np.swapaxes(made.runs, 0, 1)
    assert_covariance(second, first, 0.6 * 0.25 * np.eye(3), 0.25)


def test_the_named_signals():
    specs = ["random:every=2,size=3", "steps:every=5", "sweep:low=0.1,high=1"]
    signs, steps, sweep = record(inputs=specs, samples=400).inputs[0].T
    assert set(signs) == {-3, 3}
    assert (signs[::2] == signs[1::2]).all()
    assert (np.flatnonzero(np.diff(steps)) == np.arange(4, 399, 5)).all()
    assert 0 <= steps.min() < steps.max() <= 1
    chirp = signal.chirp(0.3 * np.arange(400), 0.1, 120, 1, phi=-90)
    np.testing.assert_allclose(sweep, chirp, atol=1e-10)


def test_a_filter_and_skew_act_in_continuous_time():
    t, rate = 0.3 * np.arange(40), 2 * np.pi * 0.4
    behind = np.block([[J, np.zeros((6, 3))], [rate * np.eye(6)[::2], -rate * np.eye(3)]])
    late = [
        [(linalg.expm(behind * (now + 0.06 * k)) @ np.r_[START.ravel(), 0, 0, 0])[6 + k]
         for k in range(3)] for now in t
    ]  # fmt: skip
    np.testing.assert_allclose(
        record(initial=START, lowpass=0.4, skew=0.2).runs[0], late, atol=1e-12
    )


@pytest.mark.parametrize(("trouble", "column"), [("damping_spread", 1), ("stiffness_spread", 0)])
def test_units_differ_in_one_entry_by_up_to_the_share(trouble, column):
    x = record(initial=START, states=[0, 1], **{trouble: 0.2}).runs[0]
    error = linalg.logm(np.linalg.lstsq(x[:-1], x[1:])[0].T) / 0.3 - J
    shares = error[1::2, column::2].diagonal() / A[1, column]
    assert 0 < np.ptp(shares) <= 2 * np.abs(shares).max() <= 0.4
    np.testing.assert_allclose(
        error, np.kron(np.diag(shares), np.outer([0, 1], np.eye(2)[column]) * A), atol=1e-8
    )


def test_the_instruments_troubles():
    def added(spec):
        return np.array(scenario(f"{spec},noise=0").record(0).runs) - clean

    clean = np.array(scenario("clean:noise=0").record(0).runs)
    size, t = clean.std(), 0.25 * np.arange(400)
    hum = added("clean:hum=0.2")
    waves = np.c_[np.sin(2.9 * t), np.cos(2.9 * t)]
    amplitudes = np.hypot(*np.linalg.lstsq(waves, np.hstack(hum))[0])
    np.testing.assert_allclose(amplitudes, 0.2 * size)
    np.testing.assert_allclose(hum[..., 0], hum[..., 2], atol=1e-12)
    ramps = added("clean:drift=0.3")
    np.testing.assert_allclose(ramps, ramps[:, -1:] * (t / t[-1])[:, None], atol=1e-12)
    assert np.abs(ramps).max() > 0
    assert np.abs(added("clean:clip=0.6") + clean).max() == pytest.approx(0.6 * np.abs(clean).max())
    early = np.array(scenario("pretrigger:noise=0").record(0).runs)
    np.testing.assert_array_equal(early, np.pad(clean, ((0, 0), (30, 0), (0, 0))))


def test_coloured_noise_is_stationary_with_its_stated_size():
    options = {"runs": 8000, "samples": 2}
    clean = np.array(record(**options).runs)
    noise = (record(**options, noise=0.1, noise_pole=0.8).runs - clean) / (0.1 * clean.std())
    assert_covariance(noise[:, 1], noise[:, 1], np.eye(3), 1)
    assert_covariance(noise[:, 1], noise[:, 0], 0.8 * np.eye(3), 1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"inputs": np.ones(39)}, "a row for each sample"),
        ({"inputs": np.full(40, np.nan)}, "finite"),
        ({"inputs": "swept"}, "Did you mean 'sweep'"),
        ({"inputs": "random:evry=2"}, "Did you mean 'every'"),
        ({"inputs": "sweep:high=2"}, "Nyquist"),
        ({"inputs": "random", "input_channels": [7]}, "no node 7"),
        ({"inputs": "random", "input_channels": [(0, 2)]}, "no state 2"),
        ({"input_channels": [0]}, "1 input_channels for 0 inputs"),
        ({"inputs": "random", "hold": "linear"}, "Valid: smooth, zero"),
        ({"shaking": [1, 1]}, "2 values for 3 nodes"),
        ({"shaking": 1, "spread": 0, "unit": "consensus"}, "does not decay"),
        ({"shaking": 1, "states": [1], "derivatives": 2}, "no second derivative"),
        ({"shaking": 1, "graph": "ring:nodes=900"}, "past the limit"),
        ({"spread": 0}, "spread must be a positive"),
        ({"derivatives": 1, "unit": "consensus:discrete=true"}, "no time derivatives"),
        ({"skew": 0.5}, "under 0.5"),
        ({"drfit": 1}, "Did you mean 'drift'"),
        ({"inputs": "random", "unit": ni.Linear(5000, 1)}, "blows up"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(ni.InputError, match=words):
        record(**options)
