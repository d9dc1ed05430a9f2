import json
import platform

import numpy as np
import pytest
import scipy
from scipy import stats

import netident as ni
from netident.studies import Score, Trial, running
from netident.studies.measures import difference, interval
from tests.studies.components import quick


def trials(found=None, covered=None, seconds=None, false=None):
    """Trials on 100 true values, with one seed for each entry of the lists given."""
    given = {"found": found, "covered": covered, "seconds": seconds, "false": false}
    given = {key: values for key, values in given.items() if values is not None}
    made = []
    for seed, values in enumerate(zip(*given.values(), strict=True)):
        own = {"found": 100, "covered": 0, "seconds": None, "false": 0}
        own |= zip(given, values, strict=True)
        score = Score(
            true=100, reported=own["found"] + own["false"], found=own["found"], with_errors=100,
            covered=own["covered"], errors=(), error_ratios=(), stderr_ratios=(),
        )  # fmt: skip
        made.append(Trial(seed=seed, status="partial", score=score, seconds=own["seconds"]))
    return made


def test_the_interval_of_a_mean_is_students():
    found = np.array([52, 61, 47, 70, 58])
    expected = stats.ttest_1samp(found / 100, 0).confidence_interval()
    assert interval("recovered", trials(found))[1:] == pytest.approx(expected, abs=0.01)


def test_a_difference_is_paired_by_seed():
    first, second = np.array([22, 91, 47, 70, 38]), np.array([20, 88, 46, 66, 36])
    expected = stats.ttest_rel(first / 100, second / 100).confidence_interval()
    found = difference("recovered", trials(first), trials(second)[::-1])
    assert found == pytest.approx((0.024, *expected), abs=0.002)


def test_a_difference_uses_only_the_seeds_that_both_have():
    first, second = trials(seconds=[1, None, 3]), trials(seconds=[2, 50, None])
    assert difference("seconds", first, second) == (-1, None, None)
    assert difference("seconds", first[:1], second[1:]) is None


def test_values_that_fail_together_do_not_count_as_independent():
    # Had these 1,000 values been independent, the interval would reach 0.03 each way.
    found = interval("coverage", trials(covered=[100, 0] * 5))
    assert found.low < 0.2 < 0.8 < found.high


def test_no_false_value_in_a_few_seeds_does_not_prove_that_there_is_none():
    clean = trials(false=[0] * 20)
    assert interval("with_false", clean) == pytest.approx((0, 0, 1 - 0.025 ** (1 / 20)))
    assert interval("false", clean) == (0, None, None)


def test_a_share_stays_between_0_and_1():
    assert interval("recovered", trials([100, 0, 100]))[1:] == (0, 1)


@pytest.mark.parametrize("seeds", [5, 20])
def test_the_interval_of_a_median_holds_the_truth_about_95_times_in_100(seeds):
    draws = np.random.default_rng(seeds).lognormal(size=(200, seeds))
    found = [interval("seconds", trials(seconds=draw)) for draw in draws]
    assert 0.88 < np.mean([each.low < 1 < each.high for each in found]) < 0.999


@pytest.fixture(scope="module")
def study():
    return quick(estimators=["dmd:rank=1", "dmd"], sweep={"noise": [0, 1e-9]}, seeds=2)


@pytest.mark.parametrize("name", ["dmd", "dmd/none"])
def test_each_row_meets_the_baseline_at_its_own_point_of_the_sweep(study, name):
    pairs = study.against(name).differences
    assert [(p.row.pipeline, p.baseline.pipeline, p.baseline.sweep) for p in pairs] == [
        ("dmd:rank=1", "dmd", {"noise": noise}) for noise in (0, 1e-9)
    ]
    assert pairs[0].interval("recovered").value == pairs[0].row.recovered.value - 1


def test_a_point_of_the_sweep_can_be_the_baseline(study):
    pairs = study.against("noise=0").differences
    assert [(p.row.pipeline, p.baseline.pipeline, p.baseline.sweep) for p in pairs] == [
        (name, name, {"noise": 0}) for name in ("dmd:rank=1", "dmd")
    ]


def test_a_preset_can_be_the_baseline():
    (pair,) = quick("default", "paper", baseline="paper", seeds=1).differences
    assert (pair.row.roles["estimator"], pair.baseline.roles["estimator"]) == (
        "subspace", "hankel-dmd",
    )  # fmt: skip


def test_a_row_meets_the_baseline_that_has_its_own_later_stages():
    found = quick(estimators=["dmd", "exact"], filters=["matching", "multiplicity"], seeds=1)
    for pair in found.against("exact").differences:
        assert pair.baseline.roles == {**pair.row.roles, "estimator": "exact"}


@pytest.mark.parametrize(
    ("name", "message"), [("exakt", "Did you mean 'exact'"), ("none", "No row"), (3, "a name")]
)
def test_a_wrong_baseline_is_refused_before_any_trial(name, message, monkeypatch):
    monkeypatch.setattr(running, "run_trial", pytest.fail)
    with pytest.raises(ni.InputError, match=message):
        quick(estimators=["dmd", "exact"], baseline=name)


def test_the_json_holds_intervals_differences_and_versions(study):
    stored = json.loads(json.dumps(study.against("dmd").to_dict(), allow_nan=False))
    assert stored["rows"][0]["with_false_ci_high"] == study.rows[0].interval("with_false").high
    assert stored["differences"][0]["baseline"]["pipeline"] == stored["baseline"] == "dmd"
    assert stored["differences"][0]["recovered"] < 0
    versions = stored["versions"]
    assert (versions["python"], versions["numpy"], versions["scipy"]) == (
        platform.python_version(), np.__version__, scipy.__version__,
    )  # fmt: skip
    for entry in ni.Registry.discover().entries:
        assert {**versions["plugins"], "netident": entry.version}[entry.provider] == entry.version
