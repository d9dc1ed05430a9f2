"""Faults of sensors, inputs and units: each is named by its own term, and costs no eigenvalue."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

import netident as ni
from tests.misses import missed
from tests.refiners.likelihood.cases import (
    PATH,
    RINGING,
    SPECTRUM,
    TIMES,
    assert_finds,
    codes,
    forced,
    identify,
    noisy,
    runs,
)


def said(result, code):
    return next(note.message for note in result.notes if note.code == code)


def test_a_sensor_that_bends():
    values = runs(noise=0)
    values[..., 1] += 0.04 * values[..., 1] ** 2 / np.abs(values).max()
    result = identify(noisy(values, 1e-3), undirected=True)
    assert_finds(result)
    assert codes(result) == {"distortion"}
    assert "channel '1:0'" in said(result, "distortion")
    assert "--without distortion" in said(result, "distortion")


def test_a_clock_that_runs_fast():
    first, second = (runs(times=TIMES / rate, noise=0) for rate in (1, 1.004))
    result = identify(noisy(np.stack([first[..., 0], second[..., 1]], axis=2), 1e-3))
    assert_finds(result)
    assert "'1:0' runs 0.4" in said(result, "clock").replace("0.399", "0.4")
    assert "faster" in said(result, "clock")


def nonlinear(force):
    """Return a decay at every node, with `force(positions, velocities)` added to the unit's."""
    linear = RINGING.linearize()
    jacobian = np.kron(np.eye(4), linear.A) - np.kron(PATH, linear.D)

    def rate(_, x):
        return jacobian @ x + np.kron(force(x[::2], x[1::2]), [0, 1])

    start, times = np.random.default_rng(0).uniform(-0.5, 0.5, 8), 0.25 * np.arange(400)
    return solve_ivp(rate, times[[0, -1]], start, t_eval=times, rtol=1e-8, atol=1e-10).y[::2].T


@pytest.mark.parametrize(
    ("name", "force"),
    [("friction", lambda x, v: -0.02 * v * np.abs(v)), ("stiffening", lambda x, v: -0.05 * x**3)],
)
def test_a_weak_nonlinearity_of_the_unit(name, force):
    result = identify(noisy(nonlinear(force), 3e-3), undirected=True)
    assert_finds(result)
    assert name in codes(result)


def driven(change, seed=0):
    """Identify from an input that is measured as it is, but acts after `change`."""
    inputs = np.random.default_rng(seed).normal(size=(750, 1)).repeat(2, axis=0)
    values = noisy(forced(change(inputs) * np.eye(4)[2]), 0.01, seed)
    return ni.identify(ni.Recording(values, dt=0.25, inputs=inputs), RINGING, undirected=True)


@pytest.mark.parametrize(("shift", "words"), [(3, "3 periods after"), (-7, "7 periods before")])
def test_a_delay_of_the_input(shift, words):
    result = driven(lambda inputs: np.roll(inputs, shift, axis=0))
    assert_finds(result)
    number, rest = said(result, "input-delay").split("logged ")[1].split(" ", 1)
    assert f"{round(float(number))} {rest}".startswith(words)


@missed("A delay and noise of the input are fitted in the place of its lag.")
def test_a_lag_of_the_input():
    result = driven(lambda inputs: lfilter([0.2], [1, -0.8], inputs, axis=0))
    assert_finds(result)
    assert "filter" in codes(result)


def test_a_high_pass_in_a_driven_record():
    result = driven(lambda inputs: lfilter([0.99, -0.99], [1, -0.98], inputs, axis=0))
    assert_finds(result)
    assert "high-pass" in codes(result)


def test_a_tone_that_wanders():
    times = 0.25 * np.arange(800)
    speed = 2.9 * (1 + 0.02 * np.sin(times / 25))
    values = runs(times=times, count=1, noise=0)[0]
    values += 0.3 * values.std() * np.cos(0.25 * np.cumsum(speed))[:, None] * [1, 0.6]
    result = identify(noisy(values, 0.01), undirected=True)
    assert_finds(result)
    assert "machine" in codes(result)


def test_a_forbidden_term_is_not_fitted_and_its_imitations_are_not_firm():
    values = runs(noise=0)
    values += 0.04 * values**2 / np.abs(values).max()
    refiner = ni.refiners.Likelihood(without=["distortion"])
    result = ni.Pipeline(RINGING, refiner=refiner).run(ni.Recording(noisy(values, 1e-3), dt=0.25))
    assert "distortion" not in result.terms
    assert result.eigenvalues == pytest.approx(SPECTRUM, abs=0.02)
    assert result.confidence.min() >= 0.9 > result.spectrum.tentative_confidence.max(initial=0)


def test_a_term_that_does_not_apply_is_reported():
    refiner = ni.refiners.Likelihood(terms=["input-delay", "hum"])
    result = ni.Pipeline(RINGING, refiner=refiner).run(ni.Recording(runs(), dt=0.25))
    assert_finds(result)
    assert result.terms == ("modes", "noise", "hum")
    assert "'input-delay' does not apply" in said(result, "skipped")


def test_the_poles_are_those_of_the_unit_within_their_errors():
    spectrum, linear = identify(runs(), undirected=True).spectrum, RINGING.linearize()
    true = np.sort_complex(np.linalg.eigvals(linear.A - SPECTRUM[:, None, None] * linear.D))
    misses = np.abs(np.sort_complex(spectrum.poles) - true)
    assert (misses < 4.5 * np.abs(spectrum.pole_stderr)).all()
    assert np.abs(spectrum.pole_stderr).max() < 1e-3
