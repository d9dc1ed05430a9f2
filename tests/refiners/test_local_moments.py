import functools

import numpy as np
import pytest
from scipy.linalg import expm, hessenberg

import netident as ni
from netident import networks
from netident.refiners.local_moments import pooling
from netident.refiners.local_moments.chain import Chain, responses
from netident.refiners.local_moments.fit import Fit
from netident.refiners.local_moments.likelihood import Posterior
from netident.refiners.local_moments.survey import take_survey

LINEAR, CONSENSUS = ni.dynamics.PaperLinear(), ni.dynamics.Consensus()
RANDOM = networks.sparse_random(400, 10, seed=0)
HUBS = networks.scale_free(400, 6, seed=0, weighted=False)


def record(network=RANDOM, unit=CONSENSUS, sensors=range(12), **options):
    usual = {"samples": 20, "dt": 0.02, "runs": 10, "noise": 1e-3, "seed": 0}
    return ni.simulate(network, unit, sensors=sensors, **usual | options)


@functools.cache
def plain():
    return np.array(record().runs)


def refine(recording, unit=CONSENSUS, **known):
    if not isinstance(recording, ni.Recording):
        recording = ni.Recording(recording, dt=0.02)
    return ni.refiners.LocalMoments().refine(ni.Spectrum([]), ni.Problem(recording, unit, **known))


def codes(spectrum):
    return {note.code for note in spectrum.notes} - {"assumptions"}


def check_degrees(spectrum, truth, scale=1):
    """The errors must hold, and be near a regression's: the links' size over √runs."""
    assert spectrum.reliable
    assert np.sqrt(np.mean(((spectrum.degrees - truth) / spectrum.degree_stderr) ** 2)) < 2
    assert np.median(spectrum.degree_stderr) < scale * np.sqrt(np.median(truth) / 3)


@pytest.mark.parametrize("discrete", [False, True])
def test_a_full_chain_has_the_covariance_of_its_node(discrete):
    L = networks.erdos_renyi(5, 0.8, seed=0).laplacian().toarray()
    unit = ni.Linearization(A=[[-1, -2], [1, -1]], B=[[1, 0.5], [0, 2]], discrete=discrete)
    J = np.kron(np.eye(5), unit.A) - np.kron(L, unit.D)
    powers = [np.linalg.matrix_power(J, 2 * k) if discrete else expm(2 * k * J) for k in range(3)]
    node = np.array([power[1] for power in powers])
    chain = responses(hessenberg(L.T).T, unit, np.array([1]), 2, 3)[:, 0]
    assert chain @ chain.T == pytest.approx(node @ node.T, rel=1e-8)


def test_the_gradient_is_that_of_the_cost_with_missing_samples():
    values = np.array(record(unit=LINEAR, sensors=[0, 1], noise=0.05, runs=3).runs)
    values[1, 4, 0] = np.nan
    overview = take_survey(ni.Problem(ni.Recording(values, dt=0.02), LINEAR), 3, centred=False)
    posterior = Posterior(overview, Chain(3, 5, 2), np.zeros(9), np.ones(9))
    point, both = np.r_[np.linspace(0.5, -0.3, 8), -4, -1, -1.5], np.arange(2)

    def cost(x):
        return posterior.cost(np.tile(x[:9], (2, 1)), x[9:], both)

    slopes = np.array([(cost(point + h) - cost(point - h)) / 2e-5 for h in 1e-5 * np.eye(11)])
    gradient = posterior.slopes(np.tile(point[:9], (2, 1)), point[9:], both)[1]
    assert gradient == pytest.approx(slopes.T, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    "network",
    [networks.sparse_random(2000, 10, seed=1, directed=True), networks.scale_free(2000, 6, seed=1)],
)
def test_the_preset_finds_the_moments_of_a_large_network(network):
    sensors = np.random.default_rng(0).choice(2000, 30, replace=False)
    result = ni.Pipeline.preset("large", LINEAR).run(record(network, LINEAR, sensors))
    L, degrees = network.laplacian(), network.degrees()
    check_degrees(result.spectrum, degrees[sensors])
    assert (result.status, len(result.eigenvalues)) == ("partial", 0)
    assert result.moments[0].value == pytest.approx(degrees[sensors].mean(), rel=0.1)
    for moment, local in zip(result.moments, (degrees, (L @ L).diagonal()), strict=True):
        assert abs(moment.value - local.mean()) < 3 * moment.stderr
        assert moment.stderr < 2 * local.std() / np.sqrt(30)
    squared = result.structure().get("mean-squared-degree", "estimate")
    assert abs(squared.value - np.mean(degrees**2)) < 3 * squared.stderr
    assert "at random" in str(result)


@pytest.mark.parametrize(
    ("unit", "options"),
    [
        (ni.dynamics.Consensus(gain=0.05, discrete=True), {"dt": None}),
        (ni.dynamics.Oscillator(), {"dt": 0.2, "samples": 200, "noise": 0.01}),
        (ni.Linear(A=[[0, 1], [0, 0]], B=np.eye(2), equilibrium=[3, 0]), {"states": [0, 1]}),
        (CONSENSUS, {"noise": 0}),
        (CONSENSUS, {"dt": 5e-4, "samples": 600, "noise": 0.02}),
    ],
    ids=["discrete", "long oscillation", "defective", "clean", "oversampled"],
)
def test_other_units_and_recordings(unit, options):
    small = networks.sparse_random(150, 10, seed=0)
    spectrum = refine(record(small, unit, **options), unit)
    check_degrees(spectrum, small.degrees()[:12])
    assert not codes(spectrum)


def test_uneven_times_missing_samples_and_unequal_runs():
    ticks = np.cumsum(np.r_[0, np.random.default_rng(0).integers(4, 7, 19)])
    values = np.array(record(dt=0.004, samples=120).runs)[:, ticks]
    values[2, 0, 3] = values[5, 7, 1] = np.nan
    runs = [run[: 20 - k % 2] for k, run in enumerate(values)]
    recording = ni.Recording(runs, times=[0.004 * ticks[: len(run)] for run in runs])
    check_degrees(refine(recording), RANDOM.degrees()[:12])


def test_the_units_of_time_and_signal_do_not_matter():
    scaled = refine(ni.Recording(1e-9 * plain(), dt=2e-7), ni.dynamics.Consensus(gain=1e5))
    assert scaled.degrees == pytest.approx(refine(plain()).degrees, rel=1e-3)


def test_a_common_offset_in_the_starts_is_taken_off():
    spectrum = refine(record(initial=np.random.default_rng(0).random((10, 400, 1))))
    check_degrees(spectrum, RANDOM.degrees()[:12])
    assert "correlated-starts" in codes(spectrum)


@pytest.mark.parametrize(
    ("make", "code", "reliable"),
    [
        (lambda: plain()[..., :4], "few-sensors", True),
        (lambda: plain()[:4], "few-runs", True),
        (lambda: plain()[:1], "few-runs", False),
        (lambda: plain() * np.resize([1, 10], 12), "unequal-starts", False),
        (lambda: plain()[[0] * 10], "repeated-starts", False),
        (lambda: 0 * plain(), "no-signal", False),
        (lambda: np.random.default_rng(0).normal(size=(10, 20, 12)), "weak-signal", False),
        (lambda: record(dt=1), "slow-sampling", False),
        (lambda: record(dt=1e-5, noise=0.1), "weak-signal", False),
        (lambda: record(unit=ni.dynamics.Oscillator(), dt=0.3), "model-mismatch", False),
        (lambda: record(HUBS, sensors=range(0, 400, 20)), "uneven-degrees", True),
        (lambda: record(HUBS), "sensors-on-hubs", True),
        (lambda: record(HUBS, sensors=range(370, 400)), "unseen-hubs", True),
    ],
)
def test_a_visible_failure_of_an_assumption_is_noted(make, code, reliable):
    spectrum = refine(make())
    assert code in codes(spectrum)
    assert spectrum.reliable is reliable


def test_one_sensor_gives_its_degree_but_no_moment():
    spectrum = refine(plain()[..., :1])
    assert (len(spectrum.degrees), spectrum.moments) == (1, ())


def test_a_coupling_that_moves_no_mode_is_refused():
    with pytest.raises(ni.UnsupportedError, match="coupling"):
        refine(plain(), ni.Linear(A=-1, B=0))


def known_exactly(network, rows):
    """Return what a perfect fit would give at these nodes."""
    L = network.laplacian()
    links = -network.weights[rows]
    neighbours = (links @ L * links).sum(axis=1) / (links * links).sum(axis=1)
    moments = np.c_[L.diagonal()[rows], (L * L.T).sum(axis=1)[rows], neighbours]
    return Fit(moments, 0 * moments, np.zeros((len(rows), 3, 1)), 1.0)


@pytest.mark.parametrize("sensors", [5, 30])
def test_the_errors_cover_a_network_whose_hubs_the_sensors_miss(sensors):
    network, rng = networks.scale_free(3000, 4, seed=0, weighted=False), np.random.default_rng(0)
    degrees = network.degrees()
    truth, covered = [degrees.mean(), np.mean(degrees**2 + degrees)], []
    for _ in range(200):
        fit = known_exactly(network, rng.choice(3000, sensors, replace=False))
        moments = pooling.pooled(fit, 10, None)
        covered.append([abs(m.value - truth[m.order - 1]) < 3 * m.stderr for m in moments])
    assert (np.mean(covered, axis=0) > (0.95 if sensors == 30 else 0.75)).all()


def test_a_network_measured_at_every_node_has_no_sampling_error():
    first, _ = pooling.pooled(known_exactly(networks.karate(), np.arange(34)), 10, 34)
    assert (first.value, first.stderr) == (pytest.approx(156 / 34), 0)


def test_a_lead_in_and_a_dead_sensor_cost_only_that_sensors_degree():
    runs = np.array(record(samples=80).runs)
    rng = np.random.default_rng(0)
    quiet = 1e-3 * runs.std() * rng.standard_normal((10, 30, 12))
    runs = np.concatenate([quiet, runs], axis=1)
    runs[..., 4] = 0
    result = ni.Pipeline.preset("large", CONSENSUS).run(ni.Recording(runs, dt=0.02))
    scores = (result.spectrum.degrees - RANDOM.degrees()[:12]) / result.spectrum.degree_stderr
    assert result.status == "partial"
    assert np.flatnonzero(np.isnan(scores)).tolist() == [4]
    assert np.sqrt(np.nanmean(scores**2)) < 2
    assert str(ni.Result.from_dict(result.to_dict())) == str(result)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"excitation": "ambient"}, "is ambient"),
        ({"inputs": np.random.default_rng(0).standard_normal((10, 20, 1))}, "is driven"),
        ({"derivatives": 1}, "derivatives"),
    ],
)
def test_other_kinds_of_recording_are_refused(given, words):
    with pytest.raises(ni.UnsupportedError, match=words):
        refine(ni.Recording(plain(), dt=0.02, **given))
