"""Recordings from matrix exponentials, made without netident's simulator."""

import numpy as np
from scipy import stats
from scipy.linalg import expm

import netident as ni

RINGING = ni.Linear(A=[[0, 1], [-1, -0.04]], B=[[0.01, 0], [1, 0.02]])
STIFF = ni.Linear(A=[[0, 1], [-4, -0.1]], B=[[0, 0], [2, 0]])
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


def forced(forces, L=PATH, unit=RINGING, dt=0.25, start=None, accelerations=False):
    """Return (samples, 2) at nodes 0 and 1, for (samples, nodes) held forces on each node."""
    linear, nodes = unit.linearize(), len(L)
    jacobian = np.kron(np.eye(nodes), linear.A) - np.kron(L, linear.D)
    entry, size = np.kron(np.eye(nodes), np.eye(linear.states)[:, -1:]), len(jacobian)
    step = np.hstack([jacobian, entry])
    if not linear.discrete:
        step = expm(dt * np.vstack([step, np.zeros((nodes, size + nodes))]))[:size]
    states = np.zeros((len(forces), size))
    states[0] = 0 if start is None else start
    for k in range(1, len(forces)):
        states[k] = step[:, :size] @ states[k - 1] + step[:, size:] @ forces[k - 1]
    if accelerations:
        return (states @ jacobian.T + forces @ entry.T)[:, [1, 3]]
    return states[:, [0, linear.states]]


def noisy(values, share, seed=0):
    return values + share * values.std() * np.random.default_rng([seed, 1]).normal(
        size=values.shape
    )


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


def assert_honest(scores, *, tight=True):
    """Check |error| / stderr against limits that Gaussian errors pass 9,999 times in 10,000.

    Up to 1 % of them may lie past 3, since the noise's level is estimated too. Errors stated
    twice too wide or too narrow fail from about 60 scores on.
    """
    scores, chance = np.asarray(scores), 1e-4
    assert (scores > 3).sum() <= stats.binom.isf(chance, len(scores), 0.01)
    assert scores.max() < 10
    below = (scores < stats.halfnorm.median()).sum()
    assert below >= stats.binom.ppf(chance, len(scores), 0.5)
    assert not tight or below <= stats.binom.isf(chance, len(scores), 0.5)
