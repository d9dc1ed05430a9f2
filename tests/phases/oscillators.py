"""Recordings of oscillators, made without netident's simulator."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import netident as ni

# A path of three nodes, whose eigenvalues are 0, 1 and 3.
PATH = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0.0]])


def laplacian(weights):
    return np.diag(weights.sum(axis=1)) - weights


def _solve(field, start, times):
    def flat(_, state):
        return field(state.reshape(start.shape)).ravel()

    path = solve_ivp(flat, times[[0, -1]], start.ravel(), "DOP853", times, rtol=1e-9, atol=1e-9).y
    return path.reshape(*start.shape, -1).swapaxes(-1, -2)


def kuramoto(weights, leads, *, frequencies=5.0, samples=120, dt=0.05):
    """Return (runs, samples, nodes) unwrapped phases from (runs, nodes) leads."""

    def field(phases):
        return frequencies + np.sum(weights * np.sin(phases[:, None] - phases[..., None]), axis=2)

    return _solve(field, leads, dt * np.arange(samples))


def van_der_pol(weights, start, *, mu, velocity, samples, dt):
    """Return (2, runs, samples, nodes) states from (2, runs, nodes)."""

    def field(state):
        x, v = state
        return np.array([v, mu * (1 - x**2) * v - x - velocity * v @ laplacian(weights).T])

    return _solve(field, start, dt * np.arange(samples))


def circle(gain=0.02):
    """Return a unit on the unit circle, with a period of 2π and the exponents −gain·λ."""

    def drift(x):
        growth = 1 - x[0] ** 2 - x[1] ** 2
        return np.array([growth * x[0] - x[1], growth * x[1] + x[0]])

    return ni.dynamics.LimitCycle(F=drift, G=lambda _: gain * np.eye(2), guess=[1, 0])


def recovering(leads, *, gain=0.02, periods=40, samples=12.4):
    """Return the times, and the (runs, samples, 3) phases of `circle` on PATH for small leads."""
    times = np.arange(0, periods * 2 * np.pi, 2 * np.pi / samples)
    decays = expm(-gain * times[:, None, None] * laplacian(PATH))
    return times, times[:, None] + np.einsum("tij,rj->rti", decays, leads)


def noisy(values, noise, seed=0):
    return values + noise * np.random.default_rng(seed).standard_normal(values.shape)


def kicks(size, runs=4, nodes=3, seed=0):
    return np.random.default_rng(seed).uniform(-size, size, (runs, nodes))
