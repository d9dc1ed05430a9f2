"""Recordings from matrix exponentials, made without netident's simulator."""

import numpy as np
from scipy.linalg import expm

import netident as ni

RINGING = ni.Linear(A=[[0, 1], [-1, -0.04]], B=[[0.01, 0], [1, 0.02]])
LEAKY = ni.Linear(A=-0.1, B=1)
TIMES = 0.25 * np.arange(240)


def laplacian(weights):
    return np.diag(np.sum(weights, axis=1)) - weights


def path(nodes):
    """Its eigenvalues are 2 − 2 cos(πk/n), and its eigenvectors cos(πk(j + ½)/n)."""
    return laplacian(np.eye(nodes, k=1) + np.eye(nodes, k=-1))


PATH = path(4)
SPECTRUM = 2 - 2 * np.cos(np.pi * np.arange(4) / 4)


def runs(L=PATH, unit=RINGING, times=TIMES, channels=((0, 0), (1, 0)), count=3, noise=0.01, seed=0):
    """Return (runs, samples, channels). The noise is a share of the signal's deviation."""
    linear, rng = unit.linearize(), np.random.default_rng(seed)
    jacobian = np.kron(np.eye(len(L)), linear.A) - np.kron(L, linear.D)
    if linear.discrete:
        flows = np.array([np.linalg.matrix_power(jacobian, k) for k in range(len(times))])
    else:
        flows = expm(jacobian * times[:, None, None])
    rows = [node * linear.states + state for node, state in channels]
    clean = (flows[:, rows] @ rng.uniform(-0.5, 0.5, (len(jacobian), count))).transpose(2, 0, 1)
    return clean + noise * clean.std() * rng.normal(size=clean.shape)


def identify(values, unit=RINGING, dt=0.25, channels=None, **known):
    return ni.identify(ni.Recording(values, dt=dt, channels=channels), unit, **known)


def codes(result):
    return {note.code for note in result.notes}


def deviations(result, truth):
    """How many standard errors each reported value lies from the nearest true one."""
    return np.abs(result.eigenvalues[:, None] - truth).min(axis=1) / result.stderr


def assert_finds(result, truth=SPECTRUM, within=0.01):
    truth = np.sort_complex(np.round(truth, 12))
    assert result.status != "unreliable"
    assert "model-mismatch" not in codes(result)
    assert len(result.eigenvalues) == len(truth), result
    assert np.abs(result.eigenvalues[:, None] - truth).min(axis=0).max() < within, result
    assert deviations(result, truth).max() < 4.5, result
