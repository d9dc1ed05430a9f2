"""The refiner's rates on a seeded slice of the random problems, which nothing was fitted to."""

import numpy as np
import pytest
from scipy import stats

from tests.benchmarks.bench_random import trial

pytestmark = pytest.mark.slow

# The share of problems that may have a false value, and the share of eigenvalues to recover.
TARGETS = {"ideal": (0.02, 0.71), "ordinary": (0.03, 0.71), "misfit": (0.08, 0.67)}
PROBLEMS = 33
# A refiner that just meets a target fails on this share of other slices.
FALSE_ALARM = 0.005


@pytest.mark.parametrize("group", TARGETS)
def test_a_group_keeps_to_its_targets(group):
    false, recovered = TARGETS[group]
    rows = [trial(seed, group) for seed in range(20_000, 20_000 + PROBLEMS)]
    assert [row["notes"] for row in rows if row["status"] == "raised"] == []
    with_false = sum(not all(row["true"]) for row in rows)
    assert with_false <= stats.binom.isf(FALSE_ALARM, PROBLEMS, false)

    shares = [row["recovered"] / row["nodes"] for row in rows]
    assert np.mean(shares) > recovered - stats.norm.isf(FALSE_ALARM) * stats.sem(shares)
    # The values of one problem err together, so it is problems that are counted.
    covered = [np.mean(np.array(row["z"]) < 3) for row in rows if row["z"]]
    assert np.mean(covered) >= 0.95 - stats.norm.isf(FALSE_ALARM) * stats.sem(covered)
    assert np.median(np.concatenate([row["z"] for row in rows])) > 0.35
