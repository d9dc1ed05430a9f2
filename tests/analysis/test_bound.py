import numpy as np
import pytest
from scipy import linalg
from scipy.optimize import least_squares

import netident as ni
from netident.analysis.planning.bound import cramer_rao, distinct
from netident.networks import Network, erdos_renyi, path, star

SPIRAL = ni.Linearization([[-1, -2], [1, -1]], [[1, 0], [0, 2]])
RINGING = ni.Linearization([[0, 1], [-1, -0.04]], [[0.01, 0], [1, 0.02]])
LEAKY = ni.Linearization(-0.1, 1)


def start(network, unit, runs, seed=0):
    return np.random.default_rng(seed).standard_normal((runs, network.nodes, unit.states))


def bound(network, unit, initial, sigma=1e-8, **setting):
    setting = {"dt": 0.1, "samples": 40, "sensors": [0, 1], "states": [0], **setting}
    return cramer_rao(network, unit, initial, noise=sigma, deviation=1.0, **setting).errors


def real_model(network, unit, initial, dt, samples, sensors, states):
    """The model in real parameters, written plainly: returns it, the truth, and the λ count."""
    values, vectors = np.linalg.eig(network.laplacian().toarray())
    order = np.argsort(values.astype(complex))
    values, vectors = values[order], vectors[:, order]
    # Each shape is scaled to 1 at the first sensor.
    amplitudes = np.linalg.solve(vectors, initial) * vectors[sensors[0], :, None]
    shapes = (vectors[sensors[1:]] / vectors[sensors[0]]).T
    kept = np.flatnonzero(values.imag >= 0)
    truth = np.array([np.r_[values[i], shapes[i], amplitudes[:, i].ravel()] for i in kept])
    paired = values[kept].imag > 0

    def model(theta):
        table = theta[: truth.size].reshape(truth.shape).astype(complex)
        table[paired] += 1j * theta[truth.size :].reshape(-1, truth.shape[1])
        y = 0
        for row, pair in zip(table, paired, strict=True):
            block = unit.A - row[0] * unit.D
            step = block if unit.discrete else linalg.expm(dt * block)
            flow = np.array([np.linalg.matrix_power(step, k)[states] for k in range(samples)])
            z = row[len(sensors) :].reshape(len(initial), -1)
            term = np.einsum("k,tsp,rp->rtks", np.r_[1, row[1 : len(sensors)]], flow, z)
            y = y + (1 + pair) * term.real
        return y.ravel()

    return model, np.r_[truth.real.ravel(), truth[paired].imag.ravel()], truth.shape, paired


@pytest.mark.parametrize(
    ("unit", "directed", "runs", "sensors", "states"),
    [
        (SPIRAL, True, 2, [0, 1, 3], [0, 1]),
        (RINGING, True, 3, [2, 0], [1]),
        (RINGING, False, 1, [1], [0]),
        (LEAKY, False, 7, [0, 1, 2], [0]),
        (ni.Linearization(1, 0.4, discrete=True), True, 2, [0, 2], [0]),
    ],
)
def test_it_is_the_inverse_fisher_information(unit, directed, runs, sensors, states):
    edges = [(0, 1, 0.9), (1, 2, 0.6), (2, 3, 1.3), (3, 0, 0.7), (0, 2, 0.2)]
    network = Network.from_edges(edges, directed=directed)
    assert network.eigenvalues().imag.any() == directed
    initial = start(network, unit, runs)
    setting = {"dt": 0.3, "samples": 30, "sensors": sensors, "states": states}
    model, theta, (count, width), paired = real_model(network, unit, initial, **setting)
    steps = 1e-5 * np.eye(len(theta))
    jacobian = np.array([model(theta + h) - model(theta - h) for h in steps]).T / 2e-5
    variance = np.sum(np.linalg.pinv(jacobian, rcond=0) ** 2, axis=1)
    expected = variance[: count * width : width]
    expected[paired] += variance[count * width :: width]

    found = bound(network, unit, initial, **setting)[distinct(network.eigenvalues()).imag >= 0]
    np.testing.assert_allclose(found, 1e-8 * np.sqrt(expected), rtol=1e-3)


@pytest.mark.slow
def test_least_squares_attains_it():
    network = erdos_renyi(3, 1, seed=1, directed=False)
    initial = start(network, LEAKY, 3)
    setting = {"dt": 0.3, "samples": 12, "sensors": [0, 1], "states": [0]}
    model, theta, (count, width), _ = real_model(network, LEAKY, initial, **setting)
    clean, rng = model(theta), np.random.default_rng(0)
    errors = []
    for _ in range(200):
        noisy = clean + 1e-5 * rng.standard_normal(clean.shape)
        # Fitting the change keeps MINPACK's relative steps from vanishing at λ ≈ 1e-17.
        fit = least_squares(
            lambda x, y=noisy: model(theta + x) - y, 0 * theta, method="lm", max_nfev=2000
        )
        errors.append(fit.x[: count * width : width])
    ratio = np.sqrt(np.mean(np.square(errors), axis=0)) / bound(
        network, LEAKY, initial, 1e-5, **setting
    )
    # The root mean square of 200 draws is good to 5 %.
    np.testing.assert_allclose(ratio, 1, atol=0.2)


@pytest.mark.parametrize("samples", [10, 10_000])
def test_one_exponential_has_the_closed_form(samples):
    # y = a·exp(−λt) at λ = 0 is a straight-line fit, with slope −aλ.
    t = 0.1 * np.arange(samples)
    found = bound(
        Network([[0]]), ni.Linearization(0, 1), np.full((1, 1, 1), 2.0), 1e-3,
        samples=samples, sensors=[0],
    )  # fmt: skip
    assert found[0] == pytest.approx(1e-3 / (2 * np.sqrt(samples * t.var())), rel=1e-6)


def test_noise_is_a_share_of_the_simulated_recording():
    problem = ni.studies.scenario("damped", noise=0)
    network = problem.graph(0)
    initial = start(network, SPIRAL, 3)
    setting = {"dt": 0.05, "samples": 50, "sensors": [0, 4], "states": [0, 1]}
    recording = ni.simulate(network, problem.dynamics, seed=0, initial=initial, **setting)
    found = cramer_rao(network, SPIRAL, initial, noise=0.1, **setting)
    assert found.deviation == pytest.approx(np.std(recording.runs), rel=1e-9)


def test_an_eigenvalue_that_no_sensor_sees_has_no_bound():
    # The middle of a path of three is a node of the eigenvector (1, 0, −1).
    found = bound(path(3), RINGING, start(path(3), RINGING, 2), sensors=[1])
    assert np.isinf(found).tolist() == [False, True, False]


def test_a_repeated_eigenvalue_is_one_parameter():
    network = star(6)
    initial = start(network, RINGING, 3)
    np.testing.assert_allclose(distinct(network.eigenvalues()), [0, 1, 6], atol=1e-12)
    one, three = (bound(network, RINGING, initial, sensors=s) for s in ([1], [1, 2, 3]))
    assert (three < one).all()
    assert one.max() < 1e-6


def test_a_jordan_block_leaves_the_other_bounds():
    chain = Network.from_edges([(0, 1, 1), (1, 2, 1), (2, 3, 3)], directed=True)
    found = bound(chain, RINGING, start(chain, RINGING, 3), sensors=[2, 3], samples=200)
    assert np.isinf(found).tolist() == [False, True, False]
    assert found[[0, 2]].max() < 1e-5


def test_it_is_free_of_the_units_of_time_signal_and_state():
    network = erdos_renyi(8, 0.6, seed=2)
    initial = start(network, SPIRAL, 4)
    usual = bound(network, SPIRAL, initial, 1e-4)
    scale = np.diag([1e3, 1e-4])
    back = np.linalg.inv(scale)
    other = ni.Linearization(1e6 * scale @ SPIRAL.A @ back, 1e6 * scale @ SPIRAL.D @ back)
    np.testing.assert_allclose(bound(network, other, initial @ scale, 0.1, dt=1e-7), usual, 1e-5)


def test_singular_information_gives_large_errors_not_small_ones():
    # Six samples cannot fix ten eigenvalues, whatever the noise. A pseudo-inverse says they can.
    network = erdos_renyi(10, 0.65, seed=0, directed=False)
    found = bound(network, LEAKY, start(network, LEAKY, 2), 1e-9, samples=6, sensors=[0])
    assert found.min() > 0.05


@pytest.mark.parametrize("name", ["paper-1", "overdamped-25"])
def test_it_never_falls_as_noise_grows(name):
    levels = [0, 1e-13, 1e-10, 1e-6, 1e-2]
    bounds = np.array([ni.studies.scenario(name, noise=level).bound(0) for level in levels])
    assert (bounds[1:] >= 0.999 * bounds[:-1]).all()


def test_too_large_a_network_is_refused():
    with pytest.raises(ni.InputError, match="limited to 400 nodes"):
        bound(path(401), LEAKY, np.ones((1, 401, 1)))
