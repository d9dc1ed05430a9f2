"""The estimators `dmd` and `hankel-dmd`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import netident as ni
from netident.estimators import DMD, HankelDMD

RATES = np.array([-0.1 + 1j, -0.1 - 1j, -0.3 + 2.5j, -0.3 - 2.5j])
UNIT = ni.Linear(A=-0.1, B=1)


def signal(samples, channels=1, seed=0, dt=0.2):
    weights = np.random.default_rng(seed).normal(size=(4, channels, 2)) @ [1, 1j]
    return (np.exp(np.outer(dt * np.arange(samples), RATES)) @ weights).real


def estimate(estimator, values, dt=0.2, unit=UNIT, **known):
    return estimator.estimate(ni.Problem(ni.Recording(values, dt=dt), unit, **known))


def assert_same(found, expected, tolerance=1e-7):
    assert len(found) == len(expected)
    assert np.abs(np.subtract.outer(found, expected)).min(axis=0).max() < tolerance


def codes(value):
    return {note.code for note in value.notes}


@pytest.mark.parametrize(("estimator", "channels"), [(DMD(), 4), (HankelDMD(), 1)])
class TestBoth:
    @pytest.mark.parametrize("dt", [2e-7, 0.2, 3600])
    def test_rates_follow_the_unit_of_time(self, estimator, channels, dt):
        assert_same(estimate(estimator, signal(60, channels), dt).values * dt / 0.2, RATES)

    def test_discrete_units_get_multipliers(self, estimator, channels):
        unit = ni.Linear(A=1, B=0.1, discrete=True)
        assert_same(
            estimate(estimator, signal(60, channels), unit=unit).values, np.exp(0.2 * RATES)
        )

    @pytest.mark.parametrize("lengths", [(30, 41, 57), (57, 30, 41)])
    def test_unequal_runs_are_not_joined(self, estimator, channels, lengths):
        runs = [signal(2 * length, channels)[length:] for length in lengths]
        assert_same(estimate(estimator, runs).values, RATES)

    def test_a_huge_a_repeated_and_a_dead_channel_change_nothing(self, estimator, channels):
        plain = signal(60, channels)
        values = np.column_stack([1e6 * plain[:, 0], plain, np.zeros(60)])
        assert_same(estimate(estimator, values).values, RATES)

    def test_zeros_have_no_modes(self, estimator, channels):
        assert len(estimate(estimator, np.zeros((40, channels))).values) == 0

    def test_a_run_longer_than_a_block(self, estimator, channels):
        values = signal(10_000, channels, dt=0.005)
        assert_same(estimate(estimator, values, 0.005).values, RATES, 1e-6)


def test_dmd_is_the_least_squares_map_between_samples():
    values = np.random.default_rng(0).normal(size=(30, 3))
    expected = np.linalg.eigvals(values[1:].T @ np.linalg.pinv(values[:-1].T))
    unit = ni.Linear(A=1, B=0.1, discrete=True)
    assert_same(estimate(DMD(), values, unit=unit).values, expected, 1e-12)


def test_dmd_says_when_the_channels_cannot_hold_the_modes():
    assert "too-few-channels" in codes(estimate(DMD(), signal(60, 2)))
    assert not estimate(DMD(), signal(60, 4)).notes


def test_dmd_uses_a_rank_that_fits_and_caps_one_that_does_not():
    assert len(estimate(DMD(rank=2), signal(60, 6)).values) == 2
    modes = estimate(DMD(rank=500), signal(60, 6))
    assert_same(modes.values, RATES)
    assert "order-capped" in codes(modes)


@pytest.mark.parametrize("estimator", [HankelDMD(copies=2, shift=5), HankelDMD()])
def test_table_1_gives_the_papers_20_by_20_matrix(estimator):
    runs = np.random.default_rng(0).normal(size=(10, 26))
    X, Y = np.vstack([runs[:, 0:20], runs[:, 5:25]]), np.vstack([runs[:, 1:21], runs[:, 6:26]])
    modes = estimate(estimator, runs[..., None], unit=ni.Linear(A=1, B=0.1, discrete=True))
    assert_same(modes.values, np.linalg.eigvals(Y @ np.linalg.inv(X)), 1e-9)


def test_too_few_samples_names_the_least_length():
    estimator = HankelDMD(copies=4, shift=10)
    with pytest.raises(ni.InputError, match="at least 32 samples"):
        estimate(estimator, signal(31))
    assert "order-capped" in codes(estimate(estimator, signal(32)))


def test_copies_that_fit_are_used_as_given():
    noisy = signal(200) + 1e-3 * np.random.default_rng(1).normal(size=(200, 1))
    unit = ni.Linear(A=1, B=0.1, discrete=True)
    assert len(estimate(HankelDMD(copies=9, shift=2), noisy, unit=unit).values) == 9
    assert "order-too-high" in codes(estimate(HankelDMD(copies=6, shift=1), signal(60)))


def test_far_too_many_copies_are_capped():
    modes = estimate(HankelDMD(copies=150, shift=1), signal(300))
    assert_same(modes.values, RATES)
    assert "order-capped" in codes(modes)


@pytest.mark.parametrize("seed", range(3))
def test_default_copies_cut_the_rank_at_the_noise(seed):
    noisy = signal(400, dt=0.1) + 1e-3 * np.random.default_rng(seed).normal(size=(400, 1))
    assert_same(estimate(HankelDMD(), noisy, 0.1).values, RATES, 0.01)


def test_default_copies_cut_the_rank_at_the_printed_digits():
    printed = np.vectorize(lambda value: float(f"{value:.8e}"))(signal(500, dt=0.3))
    assert_same(estimate(HankelDMD(), printed, 0.3).values, RATES, 1e-6)


def test_a_small_signal_on_an_offset_gains_only_the_constant_mode():
    assert_same(estimate(HankelDMD(), 1 + 1e-4 * signal(100)).values, [0, *RATES])


def test_a_short_stretch_does_not_shorten_the_others():
    modes = estimate(HankelDMD(), [signal(4), signal(50, seed=1)])
    assert_same(modes.values, RATES)
    assert "runs-trimmed" in codes(modes)


def test_a_negative_multiplier_is_noted_as_aliasing():
    steps = np.arange(40)
    modes = estimate(HankelDMD(), 0.9**steps + (-0.9) ** steps, dt=1)
    assert_allclose(modes.values, [np.log(0.9)])
    assert "aliasing" in codes(modes)
