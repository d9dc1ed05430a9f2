"""The benchmark of the default pipeline's figures fails when it should."""

import numpy as np
import pytest

import netident as ni
from tests.benchmarks.bench_floors import FALSE_ALARM, Figures, judge, recovered_floor

FIGURES = Figures(1.0, 0.0, 1.0, median=0.3, worst=20)
TRUTH = np.arange(10.0)


@pytest.mark.parametrize(
    ("found", "ratios", "failing"),
    [
        (10, [0.7] * 10, []),
        (9, [0.7] * 9, ["recovered"]),
        (10, [0.7] * 9 + [4], ["coverage"]),
        (10, [0.1] * 10, ["median |error|/stderr"]),
        (10, [0.7] * 9 + [30], ["coverage", "worst |error|/stderr"]),
    ],
)
def test_each_figure_can_fail(found, ratios, failing):
    ratios, stderr = np.array(ratios), np.full(found, 1e-3)
    score = ni.studies.score(TRUTH[:found] + ratios * stderr, TRUTH, stderr=stderr)
    verdicts = judge(FIGURES, [(score, ratios)] * 20)
    assert [figure for figure, _, _, kept in verdicts if not kept] == failing


def test_an_unchanged_pipeline_falls_below_its_floor_at_about_the_stated_rate():
    draws = 4000
    recorded, fresh = np.random.default_rng(0).normal(0.5, 0.12, (2, draws, 20))
    floors = [recovered_floor(Figures(r.mean(), r.std(ddof=1), 1), 20, 10) for r in recorded]
    alarms, expected = np.sum(fresh.mean(axis=1) < floors), draws * FALSE_ALARM
    assert 0 < alarms < expected + 5 * np.sqrt(expected)
