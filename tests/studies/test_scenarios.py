import attrs
import numpy as np
import pytest

import netident as ni
from netident.graphs.sources import draw_network
from netident.studies import Recorded, scenario, score
from netident.studies.scenarios import BUILT_IN


@pytest.mark.parametrize(
    ("name", "nodes", "undirected", "shape", "dt"),
    [
        ("paper-1", 10, False, (10, 26, 1), 0.4),
        ("paper-2", 10, False, (10, 26, 2), 0.1),
        ("damped", 10, False, (10, 50, 6), 0.05),
        ("ringing", 10, True, (3, 400, 2), 0.25),
        ("leaky", 6, True, (6, 200, 3), 0.02),
        ("karate", 34, True, (4, 800, 6), 0.25),
        ("brusselator", 10, False, (10, 26, 1), 0.4),
        ("overdamped-25", 25, True, (6, 200, 2), 0.02),
        ("overdamped-100", 100, True, (6, 200, 2), 0.02),
    ],
)
def test_built_in_scenarios(name, nodes, undirected, shape, dt):
    draw = scenario(name).draw(1)
    assert (draw.network.nodes, draw.undirected, draw.nodes) == (nodes, undirected, None)
    assert (np.shape(draw.recording.runs), draw.recording.dt) == (shape, dt)
    weights = draw.network.weights.toarray()
    spectrum = np.linalg.eigvals(np.diag(weights.sum(axis=1)) - weights)
    assert np.abs(spectrum[:, None] - draw.truth).min(axis=1).max() < 1e-10
    # The karate club has λ = 2 five times.
    assert len(draw.truth) == (30 if name == "karate" else nodes)


def test_an_unknown_name_lists_the_scenarios():
    with pytest.raises(ni.NetidentError) as caught:
        scenario("?")
    assert all(name in str(caught.value) for name in BUILT_IN)


def test_a_seed_fixes_the_problem_and_noise_changes_nothing_else():
    noisy, clean = scenario("ringing"), scenario("ringing:noise=0")
    assert noisy.draw(3).recording == noisy.draw(3).recording
    assert noisy.draw(3).network != noisy.draw(4).network
    a, b = (np.array(s.draw(3).recording.runs) for s in (noisy, clean))
    assert (a - b).std() / b.std() == pytest.approx(0.1, rel=0.05)
    assert np.abs(b[:, 0]).max() <= 0.5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nois": 1}, "Did you mean 'noise'"),
        ({"noise": -1}, "noise must be a non-negative"),
        ({"sensors": [0, 11]}, "sensors: Unknown node 11"),
        ({"sensors": 11}, "there are 6 nodes"),
        ({"sensors": [1, 1]}, "twice"),
        ({"states": [1]}, "states are 0 to 0"),
        ({"dt": None}, "needs a sampling period"),
        ({"samples": 10**9}, "past the limit"),
        ({"network": "rign:nodes=4"}, "Did you mean 'ring'"),
        ({"network": "ring"}, "needs nodes"),
        ({"network": "ring:node=4"}, "Did you mean 'nodes'"),
        ({"network": "ring:nodes=6000"}, "past the limit"),
    ],
)
def test_a_wrong_setting_is_named(changes, message):
    with pytest.raises(ni.InputError, match=message):
        scenario("leaky", **changes)


def test_a_seed_in_a_spec_fixes_the_graph():
    spec = "erdos-renyi:nodes=5,probability=0.5"
    assert draw_network(f"{spec},seed=7", 0) == draw_network(spec, 7) != draw_network(spec, 0)


def test_a_recorded_scenario_completes_pairs_and_adds_noise():
    draw = scenario("ringing", noise=0).draw(0)
    known = Recorded(
        name="r", recording=draw.recording, dynamics=draw.unit, truth=[0, 2, 2, 1 + 1j], noise=0.5
    )
    assert known.draw(0).truth.tolist() == [0, 1 - 1j, 1 + 1j, 2]
    assert known.draw(0).tolerance == 0.02
    clean, noisy = np.array(draw.recording.runs), np.array(known.draw(0).recording.runs)
    assert (noisy - clean).std() / clean.std() == pytest.approx(0.5, rel=0.05)
    assert known.draw(0).recording != known.draw(1).recording


def test_one_report_recovers_one_eigenvalue():
    assert score([1.01], [1, 1.02]).recovered == 0.5
    twice = score([1, 1.01, 7], [1, 2])
    assert (twice.found, twice.false) == (1, 2)


def test_matching_finds_as_many_as_can_be():
    # Pairing the nearest first would give 1.03 to 1.04, and leave 1.08 with nothing.
    assert score([1.03, 1.08], [1, 1.04]).recovered == 1
    # The least total distance would pair 1 with 0.9, and neither would count.
    assert score([1, 5], [0.9, 1.04]).found == 1


def test_coverage_and_ratios():
    found = score(
        [0.02, 1.3, 2.01, 3], [0, 1, 2, 3], stderr=[0.01, 0.11, 0.001, np.nan],
        bound=[0.04, 1, 0.01, np.inf],
    )  # fmt: skip
    assert (found.with_errors, found.covered, found.false) == (3, 2, 1)
    np.testing.assert_allclose(found.error_ratios, [1])
    np.testing.assert_allclose(found.stderr_ratios, [0.25, 0.1])


def test_nothing_reported():
    empty = score([], [0, 1])
    assert (empty.recovered, empty.false, empty.coverage) == (0, 0, None)


def test_an_unreliable_result_reports_nothing():
    exact = ni.estimators.Exact(network=ni.networks.path(2))
    result = ni.Pipeline("consensus", estimator=exact, refiner=None).run()
    assert score(result, [0, 2]).recovered == 1
    assert score(attrs.evolve(result, status="unreliable"), [0, 2]).reported == 0


@pytest.mark.parametrize("name", list(BUILT_IN)[9:])
def test_driven_ambient_and_imperfect_scenarios_leave_the_excitation_to_the_data(name):
    draw = scenario(name, samples=60).draw(0)
    assert draw.recording.excitation is None
    driven = name in ("probed", "swept", "heated", "probed-shaken")
    assert (draw.recording.inputs is not None) == driven
    assert (draw.recording == scenario("clean", samples=60).record(0)) == (
        name in ("clean", "damping-wrong")
    )


def test_a_draw_says_what_the_user_knows_and_believes():
    draw = scenario("damping-wrong:grounded=false,band=[0.1,1]").draw(0)
    assert draw.unit.linearize().A.tolist() == [[0, 1], [-1, -0.08]]
    told = {"grounded": False, "calibrate": ("A[1,1]",), "band": (0.1, 1)}
    assert draw.known == {"nodes": None, "undirected": True, **told}
    with pytest.raises(ni.InputError, match="calibrate"):
        scenario("clean", calibrate="dampng")


def test_a_network_may_be_a_function_of_the_seed():
    growing = scenario("leaky", network=lambda seed: ni.networks.path(3 + seed))
    assert [len(growing.draw(seed).truth) for seed in (0, 2)] == [3, 5]
