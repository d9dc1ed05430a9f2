"""Simulated oscillators, beside another integrator and the theory of phase diffusion."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import netident as ni
from netident.dynamics import Kuramoto, VanDerPol
from tests.phases import oscillators
from tests.phases.oscillators import PATH, kicks


@pytest.mark.parametrize("shaking", [0, 1e-12])
def test_van_der_pol_follows_its_equations(shaking):
    options = {"samples": 60, "dt": 0.3, "states": [0, 1], "runs": 2, "shaking": shaking}
    recording = ni.simulate(PATH, VanDerPol(velocity=0.2), seed=0, **options)
    states = np.reshape(recording.runs, (2, 60, 3, 2)).transpose(3, 0, 1, 2)
    expected = oscillators.van_der_pol(
        PATH, states[:, :, 0], mu=1, velocity=0.2, samples=60, dt=0.3
    )
    assert_allclose(states, expected, atol=2e-3 if shaking else 1e-5)


def test_phases_come_wrapped_with_their_noise_in_radians():
    leads = kicks(1.0)
    options = {"samples": 120, "dt": 0.05, "initial": leads[..., None], "noise": 0.01}
    phases = np.array(ni.simulate(PATH, Kuramoto(frequency=5), seed=0, **options).runs)
    assert np.abs(phases).max() <= np.pi
    errors = np.angle(np.exp(1j * (phases - oscillators.kuramoto(PATH, leads))))
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(0.01, rel=0.1)


def test_shaken_phases_part_as_an_ornstein_uhlenbeck_process():
    options = {"samples": 30, "dt": 0.1, "runs": 2000, "spread": 0, "shaking": 0.05}
    phases = np.array(ni.simulate(PATH, Kuramoto(frequency=0), seed=0, **options).runs)
    # θ₀ − θ₂ is √2 times the mode of λ = 1, whose variance is shaking² / 2λ.
    assert np.var(phases[:, -1, 0] - phases[:, -1, 2]) == pytest.approx(0.05**2, rel=0.15)


@pytest.mark.parametrize("option", [{"inputs": "random"}, {"derivatives": 1}, {"skew": 0.1}])
def test_what_only_a_unit_at_rest_can_have_is_refused(option):
    with pytest.raises(ni.InputError, match=f"cannot be simulated with {next(iter(option))}"):
        ni.simulate(PATH, VanDerPol(), samples=10, dt=0.3, seed=0, **option)
