"""From recorded times to an even grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import netident as ni

K = np.arange(400)


def problem(times, glitch=0, discrete=False):
    values = np.cos(np.asarray(times) / np.median(np.diff(times)) / 9)
    values[len(values) // 2] += glitch
    return ni.Problem(ni.Recording(values, times=times), ni.dynamics.Consensus(discrete=discrete))


def codes(found):
    return {note.code for note in found.notes}


@pytest.mark.parametrize(
    ("dt", "style"),
    [
        (1 / 3, "%.6g"),
        (1 / 300, "%.6f"),
        (1 / 30, "%.3f"),
        (1 / 60, "%.2f"),
        (1 / 800, "%.3f"),
        (1 / 1024, "%.3f"),
    ],
)
def test_printed_times_are_an_even_grid(dt, style):
    times = [float(style % t) for t in dt * K]
    found = problem(times)
    assert found.dt == pytest.approx(dt, rel=1e-4)
    assert_allclose(found.times[0], found.dt * K)
    assert codes(found) == {"times-rounded"}
    assert codes(problem(times, glitch=0.5)) == {"times-rounded", "outliers"}


@pytest.mark.parametrize("lost", [1, 3, 10, 40])
@pytest.mark.parametrize("seed", range(5))
def test_lost_rows_are_not_taken_for_rounding(lost, seed):
    times = np.delete(K, np.random.default_rng(seed).choice(K[1:], lost, replace=False)) / 1000
    found = problem(times)
    assert found.dt == pytest.approx(1e-3)
    assert_allclose(found.times[0], times, atol=1e-12)


def test_jitter_is_resampled():
    times = K + np.r_[0, np.random.default_rng(0).uniform(-0.1, 0.1, len(K) - 1)]
    found = problem(times)
    assert codes(found) == {"resampled"}
    assert_allclose(found.runs[0][:, 0], np.cos(np.arange(len(found.runs[0])) / 9), atol=1e-6)


@pytest.mark.parametrize(("gap", "discrete"), [(30, False), (1, True)])
def test_nothing_is_invented_in_a_gap(gap, discrete):
    found = problem(np.r_[K[:100], K[100 + gap :]], discrete=discrete)
    assert [len(run) for run in found.runs] == [100, 300 - gap]
    assert "gaps" in codes(found)


def test_times_that_cannot_be_computed_with():
    with pytest.raises(ni.InputError, match="cannot be computed with"):
        problem([0, 1, 2, 3, 1e308])
