"""Small networks simulated with SciPy alone, whose spectra and responses are known."""

import numpy as np
from scipy.linalg import expm
from scipy.signal import lfilter

# A, B Cᵀ and the period.
UNITS = {
    "ringing": ([[0, 1], [-1, -0.04]], [[0, 0], [1, 0.02]], 0.25),
    "undamped": ([[0, 1], [-1, 0]], [[0, 0], [1, 0]], 0.25),
    "growing": ([[0, 1], [-1, 0.06]], [[0, 0], [1, 0]], 0.25),
    "damped": ([[0, 1], [-1, -0.6]], [[0, 0], [1, 0.3]], 0.05),
    "leaky": ([[-0.1]], [[1]], 0.02),
    "discrete": ([[0.98]], [[0.1]], None),
}


class Net:
    """A random graph of units, with sensors on state 0 of the first nodes."""

    def __init__(self, seed, unit="ringing", nodes=8, sensors=3, dt=None, density=0.7):
        self.rng = rng = np.random.default_rng(seed)
        A, D, period = UNITS[unit]
        weights = np.triu(rng.random((nodes, nodes)) * (rng.random((nodes, nodes)) < density), 1)
        weights += np.diag(0.1 * (np.diag(weights, 1) == 0), 1)
        self.L = np.diag((weights + weights.T).sum(axis=1)) - weights - weights.T
        J = np.kron(np.eye(nodes), A) - np.kron(self.L, D)
        self.discrete, self.dt = period is None, dt or period or 1.0
        self.step = J if self.discrete else expm(J * self.dt)
        self.C = np.eye(len(J))[:: len(A)][:sensors]
        self.B = np.eye(len(J))[:, len(A) - 1 :: len(A)]
        if not self.discrete:
            held = np.block([[J, self.B], [np.zeros((nodes, len(J) + nodes))]])
            self.B = expm(held * self.dt)[: len(J), len(J) :]

    def respond(self, forces, start=0.0):
        """Return the sensors' readings under (samples, nodes) held forces, from a random state."""
        poles, shapes = np.linalg.eig(self.step)
        state = start * self.rng.standard_normal(len(poles))
        pushes = np.vstack([state, forces[:-1] @ self.B.T]) @ np.linalg.inv(shapes).T
        modes = [lfilter([1], [1, -z], push) for z, push in zip(poles, pushes.T, strict=True)]
        return (self.C @ shapes @ np.array(modes)).real.T

    def decay(self, samples=400):
        return self.respond(np.zeros((samples, len(self.L))), 1.0)

    def shaken(self, samples, intensity=1.0, settle=2000):
        forces = self.rng.standard_normal((samples + settle, len(self.L)))
        return self.respond(forces * intensity / np.sqrt(self.dt))[settle:]

    def driven(self, u, node=0, start=0.05):
        return self.respond(np.outer(u, np.eye(len(self.L))[node]), start)

    def noisy(self, run, share=0.01):
        return run + share * run.std() * self.rng.standard_normal(run.shape)

    def coloured(self, shape):
        noise = lfilter([1], [1, -0.95], self.rng.standard_normal(shape), axis=0)
        return noise / noise.std()


def tone(samples, step=0.725):
    return np.sin(step * np.arange(samples))[:, None]


def after_lead_in(run, rows, held=False):
    return np.vstack([np.tile(run[0] * held, (rows, 1)), run[: len(run) - rows]])


def hit_again(net, run, row, node=0):
    """Add the response to a one-sample push, as large as the run's own. It shows from row + 1."""
    extra = net.driven(np.arange(len(run)) == row, node, start=0)
    return run + extra * np.abs(run).max() / np.abs(extra).max() / 2
