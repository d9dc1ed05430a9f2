"""Recordings with the faults of real ones."""

import re

import numpy as np
import pytest

import netident as ni
from tests.refiners.likelihood.cases import RINGING, TIMES, assert_finds, codes, identify, runs


def test_runs_of_unequal_length():
    assert_finds(identify([run[:end] for run, end in zip(runs(), (240, 31, 150), strict=True)]))


def test_uneven_times_are_fitted_as_they_are():
    times = TIMES + np.append(0, np.random.default_rng(0).uniform(-0.1, 0.1, len(TIMES) - 1))
    recording = ni.Recording(runs(times=times, noise=1e-7), times=times)
    # Interpolating to an even grid would be off by about 1e-3.
    assert_finds(ni.identify(recording, RINGING), within=1e-6)


def test_missing_samples_are_filled_in_by_the_fit():
    values = runs()
    values[np.random.default_rng(0).random(values.shape) < 0.1] = np.nan
    values[1, 100:140] = np.nan
    result = identify(values)
    assert_finds(result)
    assert np.abs(result.fitted - runs(noise=0)).max() < 0.01


def test_unknown_gains_and_offsets():
    result = identify(runs() * [1e3, -0.02] + [512, 0.3])
    assert_finds(result)
    assert "offsets" in codes(result)


def test_two_states_of_one_node_with_gains_of_their_own():
    channels = [(0, 0), (0, 1), (1, 1)]
    assert_finds(identify(runs(channels=channels) * [1, -57.3, 0.1], channels=channels))


def test_a_noisy_sensor_does_not_spoil_a_good_one():
    values = runs(noise=1e-4)
    values[..., 1] += 0.05 * np.random.default_rng(1).normal(size=values.shape[:2])
    assert_finds(identify(values), within=2e-4)


def test_glitches_are_left_out_and_counted():
    values = runs()
    values[0, 50, 0] += 3
    values[2, 170, 1] -= 1
    result = identify(values)
    assert_finds(result, within=2e-3)
    said = next(note.message for note in result.notes if note.code == "outliers")
    assert re.findall(r"\((\d+)\) were left out.*? in run (\d)", said) == [("1", "1"), ("1", "3")]
    assert result.residual[0][50, 0] == pytest.approx(3, abs=0.01)


def test_a_dead_sensor_is_ignored():
    values = runs()
    assert_finds(identify(np.concatenate([0 * values[..., :1], values], axis=2)))
