import subprocess
import sys

import numpy as np
import pytest

import netident as ni
from netident.testing import parametrize_with_checks

REGISTRY = ni.Registry.discover()
NAMES = ["bopdmd", "fbdmd", "tlsdmd"]
STEPS = ni.dynamics.Consensus(discrete=True)
each = pytest.mark.parametrize("name", NAMES)


def estimator(spec):
    return REGISTRY.create("estimator", spec)


def multipliers(spec, values):
    return np.sort(estimator(spec).estimate(ni.Problem(ni.Recording(values), STEPS)).values)


@each
def test_it_arrives_through_its_entry_point(name):
    assert REGISTRY.find("estimator", name).provider == "netident-pydmd"


@parametrize_with_checks([estimator(spec) for spec in [*NAMES, "bopdmd:rank=4,trials=3"]])
def test_contract(check):
    check()


@each
def test_it_finds_the_spectrum_of_a_path_from_one_end(name):
    unit = ni.dynamics.Oscillator()
    recording = ni.simulate(
        ni.networks.path(4), unit, sensors=[0], runs=2, samples=200, dt=0.4, noise=1e-3, seed=0
    )
    result = ni.Pipeline(unit, estimator=name, refiner=None).run(recording, undirected=True)
    assert result.spectrum.values == pytest.approx(
        2 - 2 * np.cos(np.arange(4) * np.pi / 4), abs=0.01
    )


@each
def test_negative_and_fast_multipliers_keep_their_side(name):
    k = np.arange(40)
    signal = (-0.8) ** k + 0.7**k + 0.9**k * np.cos(2.5 * k)
    expected = np.sort([-0.8, 0.7, 0.9 * np.exp(2.5j), 0.9 * np.exp(-2.5j)])
    assert multipliers(name, signal) == pytest.approx(expected, abs=1e-8)


@each
def test_noise_does_not_bias_the_decay_as_it_does_in_plain_dmd(name):
    k = np.arange(600)
    clean = np.column_stack([np.cos(0.5 * k), np.sin(0.5 * k)])
    noisy = clean + 0.2 * np.random.default_rng(0).standard_normal(clean.shape)
    # Least squares would shrink the modulus to 0.5 / (0.5 + 0.2²) = 0.926.
    assert np.abs(multipliers(f"{name}:rank=2,delays=1", noisy)) == pytest.approx(1, abs=0.01)


@each
def test_zeros_give_no_mode(name):
    assert len(multipliers(name, np.zeros(30))) == 0


@each
def test_a_rank_past_the_datas_is_capped(name):
    assert multipliers(f"{name}:rank=500", 0.9 ** np.arange(30)) == pytest.approx([0.9])


@each
def test_too_many_delays_name_the_length_that_would_do(name):
    with pytest.raises(ni.InputError, match="at least 42 samples"):
        multipliers(f"{name}:delays=40", 0.9 ** np.arange(30))


def test_trimmed_runs_are_reported():
    runs = [0.9 ** np.arange(length) for length in (30, 25, 6)]
    modes = estimator("bopdmd").estimate(ni.Problem(ni.Recording(runs), STEPS))
    assert [(n.code, "11 samples" in n.message) for n in modes.notes] == [("runs-trimmed", True)]


def test_having_the_plugin_installed_does_not_import_pydmd():
    code = "import sys, netident_pydmd; sys.exit('pydmd' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
