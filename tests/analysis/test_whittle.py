"""The general bound against the exact Gaussian information, worked out in time by SciPy alone."""

import numpy as np
import pytest
from scipy import linalg, signal

import netident as ni
from netident.networks import Network
from netident.studies import Scenario, scenario

A, D = np.array([[0, 1], [-1, -0.5]]), np.array([[0, 0], [1, 0.1]])
EDGES = [(0, 1, 0.9), (1, 2, 0.6), (2, 0, 1.3)]


def problem(directed=False, **changes):
    network = Network.from_edges(EDGES, directed=directed)
    settings = {"sensors": 2, "samples": 120, "dt": 0.7, "noise": 0.01, **changes}
    return Scenario(name="s", dynamics=ni.Linear(A, D), network=network, **settings)


def exact_bound(case, *, full=True, ramp=False):
    """Invert the information of all samples, in a real basis in which L is block diagonal."""
    count, dt, order = case.samples, case.dt, case.derivatives
    values, vectors = np.linalg.eig(case.network.laplacian().toarray())
    rank = np.argsort(values.astype(complex))
    blocks, basis = linalg.cdf2rdf(values[rank], vectors[:, rank])
    inverse, paired = np.linalg.inv(basis), values.imag.any()
    recording = case.record(0)
    u = recording.inputs[0][:, 0] if case.inputs else np.zeros(count)
    shaking = inverse * np.square(case.shaking) @ inverse.T
    free = np.triu_indices(3) if full else np.diag_indices(3)
    truth = {
        "values": np.r_[blocks[0, 0], blocks[1, 1], blocks[1, 2] if paired else blocks[2, 2]],
        "shapes": basis[:2].ravel(),
        "gains": inverse[:, 0],
        "start": (inverse @ case._initial(case.network, 0)[0]).ravel(),
        "shaking": shaking[free],
        "ramp": np.zeros(4),
        "damping": A[1, 1:],
        "noise": np.ones(2),
    }
    cuts = np.cumsum([len(part) for part in truth.values()])

    def moments(theta, sigma):
        (zero, a, b), shapes, gains, start, upper, line, damping, noise, _ = np.split(theta, cuts)
        L = linalg.block_diag(zero, [[a, b], [-b, a]] if paired else np.diag([a, b]))
        unit = np.array([A[0], [-1, damping[0] if case.calibrate else A[1, 1]]])
        J, B = np.kron(np.eye(3), unit) - np.kron(L, D), np.kron(gains, [0, 1])[:, None]
        C, feed = np.kron(shapes.reshape(2, 3), [1, 0]), np.zeros((2, 1))
        for _ in range(order):
            C, feed = C @ J, C @ B
        step, held, *_ = signal.cont2discrete((J, B, C, feed), dt)
        mean = signal.dlsim((step, held, C, feed, dt), u, x0=start)[1]
        mean += ramp * (line[:2] + np.outer(np.linspace(0, 1, count), line[2:]))
        Q = np.zeros((3, 3))
        Q[free] = Q.T[free] = upper * np.any(case.shaking)
        state = linalg.solve_continuous_lyapunov(J, -np.kron(Q, np.diag([0, 1])))
        lags = []
        for lag in range(count):
            lags.append(C @ state @ C.T + sigma**2 * case.noise_pole**lag * np.diag(noise))
            state = step @ state
        table = np.array([lag.T for lag in lags[:0:-1]] + lags)
        apart = np.subtract.outer(*2 * [np.arange(count)]) + count - 1
        return mean.ravel(), table[apart].swapaxes(1, 2).reshape(2 * count, -1)

    theta = np.concatenate(list(truth.values()))
    mean, covariance = moments(theta, 0)
    sigma = case.noise * np.sqrt(mean.var() + covariance.diagonal().mean())
    whiten = np.linalg.inv(np.linalg.cholesky(moments(theta, sigma)[1]))
    columns = []
    for k, step in enumerate(1e-6 * np.eye(len(theta))):
        (m1, c1), (m0, c0) = moments(theta + step, sigma), moments(theta - step, sigma)
        spread = whiten @ (c1 - c0) @ whiten.T / np.sqrt(2)
        known = not case.spread and cuts[2] <= k < cuts[3]
        columns.append(np.r_[whiten @ (m1 - m0), spread.ravel()] / 2e-6 * (not known))
    information = np.inner(columns, columns)
    scales = np.sqrt(np.where(information.diagonal() > 0, information.diagonal(), 1))
    scaled = np.linalg.pinv(information / np.outer(scales, scales), rcond=1e-11)
    errors = np.sqrt(scaled.diagonal()[:3]) / scales[:3]
    return np.r_[errors[0], 2 * [np.hypot(*errors[1:])]] if paired else errors


@pytest.mark.parametrize(
    "changes",
    [
        {"inputs": "random"},
        {"inputs": "steps:every=3", "directed": True, "derivatives": 2},
        {"inputs": "sweep", "calibrate": "A[1,1]", "samples": 41},
        {"drift": 0.3, "noise": 1e-4},
    ],
)
def test_it_is_exact_under_white_noise(changes):
    case = problem(**{"samples": 40, **changes})
    np.testing.assert_allclose(case.bound(0), exact_bound(case, ramp=case.drift), rtol=2e-3)


@pytest.mark.parametrize(
    ("changes", "full"),
    [
        ({"shaking": 1, "spread": 0}, False),
        ({"shaking": [1, 0.3, 0.6], "spread": 0}, True),
        ({"shaking": 1, "spread": 0, "directed": True, "derivatives": 1}, True),
        ({"shaking": 0.05, "inputs": "random"}, False),
        ({"noise_pole": 0.6, "inputs": "random"}, False),
    ],
)
def test_it_is_near_the_exact_information_under_shaking_and_coloured_noise(changes, full):
    # Whittle's error is of the order of the decay time, 6 samples, over the length.
    case = problem(**changes)
    # One short ambient run tells so little that the prior would count. Information adds over runs.
    runs = 1 if case.inputs else 10_000
    found = problem(**changes, runs=runs).bound(0) * np.sqrt(runs)
    np.testing.assert_allclose(found, exact_bound(case, full=full), rtol=6 / case.samples)


@pytest.mark.parametrize("spec", ["clean", "damped:noise=1e-8", "clean:network=star:nodes=5"])
def test_it_agrees_with_the_bound_for_free_responses(spec):
    everything = scenario(spec, band=(0, 1e9)).bound(0)
    np.testing.assert_allclose(everything, scenario(spec).bound(0), rtol=1e-3)


def test_an_ambient_bound_falls_with_the_root_of_the_length():
    short, long = (problem(shaking=1, spread=0, samples=n).bound(0) for n in (200_000, 20_000_000))
    np.testing.assert_allclose(short / long, 10, rtol=1e-3)


@pytest.mark.parametrize("trouble", [{"hum": 0.2}, {"skew": 1e-5}, {"band": (0.1, 0.3)}])
def test_more_unknowns_or_fewer_data_cost_accuracy(trouble):
    assert (problem(**trouble).bound(0) > problem().bound(0)).all()


def test_knowing_the_zero_eigenvalue_helps_the_others():
    told, plain = problem(grounded=False).bound(0), problem().bound(0)
    assert told[0] == 0
    assert (told[1:] < plain[1:]).all()


def test_what_is_not_excited_or_not_identifiable_has_no_useful_bound():
    # The middle of a path of three stands still in the mode of λ = 1.
    pushed = scenario("probed", network="path:nodes=3", input_channels=[1], spread=0).bound(0)
    assert np.isfinite(pushed).tolist() == [True, False, True]
    # A change of the leak shifts every eigenvalue alike.
    assert scenario("leaky", calibrate="A[0,0]").bound(0).min() > 0.05


@pytest.mark.parametrize("name", ["clipped", "damping-spread"])
def test_some_troubles_have_no_bound(name):
    with pytest.raises(ni.InputError, match="no Cramér-Rao bound"):
        scenario(name).bound(0)
