import numpy as np
import pytest

import netident as ni
from netident.testing import parametrize_with_checks

REGISTRY = ni.Registry.discover()


def test_it_arrives_through_its_entry_point():
    assert REGISTRY.find("estimator", "prony").provider == "netident-prony"


@parametrize_with_checks([REGISTRY.create("estimator", s) for s in ("prony", "prony:order=4")])
def test_contract(check):
    check()


def test_it_finds_the_spectrum_of_a_path_from_one_end():
    unit = ni.dynamics.Oscillator()
    recording = ni.simulate(ni.networks.path(4), unit, sensors=[0], samples=80, dt=0.5, seed=0)
    result = ni.Pipeline(unit, estimator="prony:order=8", refiner=None).run(recording)
    assert result.spectrum.values == pytest.approx(
        2 - 2 * np.cos(np.arange(4) * np.pi / 4), abs=1e-6
    )


@pytest.mark.parametrize("name", ["paper-1", "paper-2", "damped", "ringing", "leaky", "karate"])
def test_it_finds_something_true_in_every_scenario(name):
    trial = ni.studies.scenario(name).draw(0)
    result = ni.Pipeline(trial.unit, estimator="prony", refiner=None).run(trial.recording)
    found = np.concatenate([result.spectrum.values, result.spectrum.tentative])
    assert np.abs(np.subtract.outer(found, trial.truth)).min() < 0.05


def test_a_run_shorter_than_the_recurrence_is_left_out():
    runs = [0.9 ** np.arange(30), 0.9 ** np.arange(5)]
    problem = ni.Problem(ni.Recording(runs), ni.dynamics.Consensus(discrete=True))
    modes = REGISTRY.create("estimator", "prony").estimate(problem)
    assert np.abs(modes.values - 0.9).min() < 1e-9


def test_an_order_of_zero_is_refused():
    with pytest.raises(ni.SpecError, match="order"):
        REGISTRY.create("estimator", "prony:order=0")
