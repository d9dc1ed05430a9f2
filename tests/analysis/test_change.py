import json

import numpy as np
import pytest

import netident as ni
from netident import networks
from tests.analysis.results import exact, stated

VALUES = np.array([0, 1, 2.5, 4, 7])


def verdicts(before, after):
    return [(i.before, i.after, i.verdict) for i in ni.changes(before, after).items]


def test_the_value_that_moved_is_named_with_its_score():
    report = ni.changes(stated([0, 1, 4], stderr=0.03), stated([0.01, 1.5, 4], stderr=0.04))
    (item,) = report.moved
    assert report.changed
    assert (item.before, item.after, item.score) == (1, 1.5, pytest.approx(10))
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["items"][1]["score"] == 10
    assert "1.500" in next(line for line in str(report).splitlines() if "MOVED" in line)


def test_false_alarms_come_at_the_rate_asked_for():
    rng = np.random.default_rng(0)
    draws = [stated(VALUES + 0.01 * rng.normal(size=5), stderr=0.01) for _ in range(600)]
    pairs = zip(draws[::2], draws[1::2], strict=True)
    rate = np.mean([ni.changes(a, b, false_alarm=0.2).changed for a, b in pairs])
    assert rate == pytest.approx(1 - (1 - 0.2 / 5) ** 5, abs=0.06)


def test_a_value_that_a_partial_result_missed_is_no_change():
    report = ni.changes(stated([0, 1, 2.5, 4], stderr=0.01), stated([0, 2.5, 4, 7], stderr=0.01))
    assert report.status == "unchanged"
    assert [item.verdict for item in report.items].count("unmatched") == 2


def test_shapes_tell_one_mode_that_moved_from_two_that_were_missed():
    def result(value, shape):
        return stated([0, value], stderr=0.01, measured=2, shapes=[[[1], [1]], np.c_[shape]])

    assert ni.changes(result(3, [1, -1]), result(3.2, [-2, 2.1])).changed
    assert not ni.changes(result(3, [1, -1]), result(3.2, [1, 0.5])).changed


def test_the_same_sensors_cannot_disagree_on_most_values():
    def result(values, shape, measured=2):
        shapes = [np.c_[np.resize(shape, measured)]] * len(values)
        return stated(values, stderr=0.01, measured=measured, shapes=shapes)

    before = result(VALUES, [1, 1])
    assert ni.changes(before, result(1.2 * VALUES, [1, -1])).changed
    assert ni.changes(before, result(1.2 * VALUES, [1, -1], 3)).status == "inconclusive"


def test_a_tentative_value_accounts_for_a_firm_one():
    before = stated([0, 1, 3], stderr=0.01, tentative=[3.3], tentative_stderr=[0.1])
    assert not ni.changes(before, stated([0, 1, 3.25], stderr=0.01)).changed


def test_a_value_that_a_complete_result_lacks_is_a_change():
    complete = stated([0, 1, 3], stderr=0.01, nodes=3)
    assert (None, 2, "moved") in verdicts(complete, stated([0, 1, 2, 3], stderr=0.01))
    assert (2, None, "moved") in verdicts(stated([0, 1, 2, 3], stderr=0.01), complete)


def test_one_wide_value_may_stand_for_two():
    found = verdicts(stated([2.05], stderr=0.05), stated([2, 2.1], stderr=0.001))
    assert found == [(2.05, 2, "steady"), (2.05, 2.1, "steady")]


def test_moments_are_compared_unless_they_are_heuristic():
    def result(first, **kind):
        return stated([], moments=[ni.Moment(1, first, 0.1, **kind), ni.Moment(2, 30, 2, **kind)])

    assert [item.quantity for item in ni.changes(result(5), result(6)).moved] == ["M1"]
    assert ni.changes(result(5), result(5.2)).status == "unchanged"
    assert ni.changes(result(5, heuristic=True), result(9, heuristic=True)).status == "inconclusive"


def test_exact_results_differ_only_if_their_networks_do():
    W = networks.erdos_renyi(6, 0.7, seed=0).weights.toarray()
    assert ni.changes(exact(W), exact(W[::-1, ::-1])).status == "unchanged"
    assert ni.changes(exact(networks.ring(6)), exact(networks.path(6))).changed


@pytest.mark.parametrize(
    ("other", "code"),
    [
        (stated(VALUES + 1, reliable=False), "unreliable"),
        (stated(VALUES + 1, stderr=None), "nothing-to-compare"),
    ],
)
def test_no_verdict_is_given_without_grounds(other, code):
    report = ni.changes(stated(VALUES), other)
    assert report.status == "inconclusive"
    assert code in str(report)


def test_misuse_is_named():
    with pytest.raises(ni.InputError, match=r"Result\.load"):
        ni.changes("before.json", stated(VALUES))
    with pytest.raises(ni.InputError, match="probability"):
        ni.changes(stated(VALUES), stated(VALUES), false_alarm=5)


@pytest.mark.slow
def test_an_opened_line_shows_in_recordings_of_a_power_grid(shared):
    unit, grid = ni.dynamics.Oscillator(), networks.read_edges(shared / "graphs" / "ieee14.csv")
    weights = grid.weights.toarray()
    weights[3, 8] = weights[8, 3] = 0
    options = {"samples": 400, "dt": 0.1, "runs": 3, "noise": 0.01, "sensors": [2, 9, 12]}
    first, again, opened = (
        ni.identify(ni.simulate(network, unit, seed=seed, **options), unit, undirected=True)
        for seed, network in enumerate([grid, grid, ni.Network(weights, grid.labels)])
    )
    assert ni.changes(first, again).status == "unchanged"
    assert ni.changes(first, opened).changed


FRAME = np.array([50, 510, 1550, 3300, 5800, 8100.0])


def test_a_common_shift_shows_though_no_value_moves_clearly():
    errors = 0.007 * FRAME
    report = ni.changes(stated(FRAME, stderr=errors), stated(0.98 * FRAME, stderr=errors))
    assert (report.status, report.moved, report.common, report.local) == (
        "changed",
        (),
        True,
        False,
    )
    assert report.shift == pytest.approx((-0.02, 0.007 * np.sqrt(2 / 6)))
    assert "-2.00 ± 0.40 %" in str(report)


def test_a_local_change_is_told_from_a_common_shift():
    errors, local = 0.001 * FRAME, np.array([1, 0.98, 1, 1, 1, 1])
    before = stated(FRAME, stderr=errors)
    alone = ni.changes(before, stated(local * FRAME, stderr=errors)).to_dict()
    both = ni.changes(before, stated(0.95 * local * FRAME, stderr=errors)).to_dict()
    assert (alone["common"], alone["local"], both["common"], both["local"]) == (False, *[True] * 3)


def test_errors_that_the_values_share_are_no_common_shift():
    def result(factor):
        covariance = np.kron(np.outer(FRAME, FRAME) * 0.007**2, [[1, 0], [0, 0]])
        fields = {"measured": 1, "shapes": [[[1]]] * 6, "covariance": covariance}
        return stated(factor * FRAME, stderr=0.007 * FRAME, **fields)

    assert ni.changes(result(1), result(0.98)).status == "unchanged"


def test_a_mode_is_followed_by_its_shape_past_a_nearer_value():
    bending, torsion = np.c_[[1, 0.5, -1]], np.c_[[1, -1, 0.5]]
    before = stated([100], stderr=0.1, measured=3, shapes=[bending])
    after = stated([95, 100.1], stderr=0.1, measured=3, shapes=[bending, torsion])
    assert verdicts(before, after) == [(100, 95, "moved"), (None, 100.1, "unmatched")]
