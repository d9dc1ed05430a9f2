"""Every estimator with every solver and filter runs, or says why it cannot."""

import itertools
import json

import numpy as np
import pytest

import netident as ni

NETWORK = ni.Network.from_edges([(0, 1, 0.5), (1, 2, 1.0), (2, 3, 0.7), (0, 2, 0.3)])
ESTIMATORS = {"exact": ni.estimators.Exact(network=NETWORK)}
COMBINATIONS = itertools.product(
    ["exact", "dmd", "hankel-dmd", "subspace"],
    ["qz", "moments"],
    ["multiplicity", "convex-hull", "hull-moments", "matching"],
)
pytestmark = pytest.mark.parametrize(("estimator", "solver", "name"), list(COMBINATIONS))
UNITS = {
    "continuous": ni.Linear(A=[[0, 1], [-1, -0.04]], B=[[0.05, 0], [0.5, 0.1]]),
    "discrete": ni.Linear(A=0.98, B=0.3, discrete=True),
}


def run(unit, recording, estimator, solver, name, **known):
    estimator = ESTIMATORS.get(estimator, estimator)
    pipeline = ni.Pipeline(unit, estimator=estimator, solver=solver, filter=name, refiner=None)
    result = pipeline.run(recording, **known)
    json.dumps(result.to_dict(), allow_nan=False)
    return result


@pytest.mark.parametrize("unit", UNITS.values(), ids=UNITS)
def test_a_clean_recording_of_every_state_gives_the_spectrum(unit, estimator, solver, name):
    states = range(unit.linearize().states)
    recording = ni.simulate(NETWORK, unit, samples=60, dt=0.3, states=states, runs=2, seed=0)
    result = run(unit, recording, estimator, solver, name, nodes=4)
    truth = NETWORK.eigenvalues()
    if name == "hull-moments":
        np.testing.assert_allclose(result.tentative, truth[[1, -1]], atol=1e-6)
    else:
        np.testing.assert_allclose(result.eigenvalues, truth, atol=1e-6)
        assert result.status == "complete"


@pytest.mark.parametrize("noise", [0, 0.05])
def test_one_sensor_gives_the_spectrum_or_a_reason(noise, estimator, solver, name):
    unit = UNITS["continuous"]
    recording = ni.simulate(NETWORK, unit, samples=200, dt=0.3, sensors=[0], noise=noise, seed=0)
    result = run(unit, recording, estimator, solver, name)
    reasons = {"too-few-channels", "incomplete-modes", "ill-conditioned"}
    if result.status != "unreliable" or not reasons & {note.code for note in result.notes}:
        claimed = np.concatenate([result.eigenvalues, result.tentative])
        assert len(claimed)
        assert np.abs(claimed[:, None] - NETWORK.eigenvalues()).min(axis=1).max() < 0.1


@pytest.mark.parametrize("size", [0, 1], ids=["zeros", "white-noise"])
def test_no_signal_gives_no_eigenvalue(size, estimator, solver, name):
    recording = ni.Recording(size * np.random.default_rng(0).normal(size=(150, 2)), dt=0.3)
    result = run(UNITS["continuous"], recording, estimator, solver, name)
    if estimator == "exact":
        assert result.status == "complete"
    else:
        assert (result.status, len(result.eigenvalues)) == ("unreliable", 0)
