import numpy as np
import pytest
from netident_instruments import Crosstalk, Geophone
from scipy import signal

import netident as ni
from netident.testing import parametrize_with_checks

UNIT = ni.Linear(A=[[0, 1], [-1, -0.06]], B=[[0], [1]], C=[[1], [0]])
LAPLACIAN = np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
TIMES = 0.2 * np.arange(1500)


def ends_of_a_path(force, start=0.0, sensor=None):
    """Simulate with SciPy alone. A sensor is a state-space filter on each of the two channels."""
    A = np.kron(np.eye(3), UNIT.A) - np.kron(LAPLACIAN, [[0, 0], [1, 0]])
    B, C = np.eye(6)[:, [1]], np.eye(6)[[0, 4]]
    if sensor is not None:
        a, b, c, d = (np.kron(np.eye(2), matrix) for matrix in sensor)
        A = np.block([[A, np.zeros((6, 4))], [b @ C, a]])
        B, C = np.vstack([B, np.zeros((4, 1))]), np.hstack([d @ C, c])
    system, state = (A, B, C, np.zeros((2, 1))), start * np.eye(len(A))[0]
    values = signal.lsim(system, force, TIMES, state, interp=False)[1]
    return values + 1e-3 * values.std() * np.random.default_rng(0).standard_normal(values.shape)


def identify(recording, term):
    return ni.Pipeline(UNIT, refiner=ni.refiners.Likelihood(terms=[term])).run(recording)


def test_they_arrive_through_the_entry_point():
    registry = ni.Registry.discover()
    assert registry.find("term", "geophone").component is Geophone
    assert registry.find("term", "crosstalk").component is Crosstalk


@parametrize_with_checks([Geophone(frequency=0.1), Crosstalk()])
def test_contract(check):
    check()


def test_a_geophone_is_fitted_from_a_rough_frequency():
    omega = 2 * np.pi * 0.08
    geophone = signal.tf2ss([1, 0, 0], [1, 2 * 0.6 * omega, omega**2])
    recording = ni.Recording(ends_of_a_path(0 * TIMES, 1.0, geophone), times=TIMES)
    result = identify(recording, Geophone(frequency=0.085, damping=0.65))
    assert result.eigenvalues == pytest.approx([0, 1, 3], abs=0.01)
    [note] = [note.message for note in result.notes if note.code == "geophone"]
    assert float(note.split("frequency = ")[1].split(",")[0]) == pytest.approx(0.08, rel=0.01)


def test_crosstalk_makes_no_eigenvalue():
    force = np.random.default_rng(1).standard_normal(len(TIMES))
    leak = np.outer(force, [0.2, -0.1]) + np.outer(np.diff(force, prepend=force[0]), [0.1, 0.3])
    recording = ni.Recording(ends_of_a_path(force) + leak, times=TIMES, inputs=force)
    result = identify(recording, Crosstalk())
    assert result.eigenvalues == pytest.approx([0, 1, 3], abs=0.01)
    assert (result.residual[0].std(axis=0) < 0.01 * leak.std()).all()
