"""A simulated experiment that troubles can change, and the record that it gives."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_continuous_lyapunov

from netident.studies.problems.systems import UNITS, System
from netident.values.base import Array

# Half of all problems are free decays.
EXCITATIONS = ("free", "free", "driven", "ambient")
_SUBSTEPS = 8


@attrs.define(kw_only=True, eq=False)
class Rig:
    """An experiment before it is run.

    Attributes:
        rng: The source of all of a problem's random numbers.
        system: The network as the user believes it to be.
        jacobian: (n m, n m), its true linear dynamics.
        excitation: "free", "driven" or "ambient".
        sensors: The measured nodes.
        dt: The sampling period.
        noise: The sensors' white noise, as a share of the response's standard deviation.
        runs: How many runs are recorded.
        samples: The length of each.
        inputs: (1, samples, 1), the measured input of a driven experiment.
        actuator: From the measured input to the force that acts, held from sample to sample.
        hold: What the user says of the input's hold.
        at_rest: Whether a driven network starts from rest.
        shaking: The level of ambient forces: one number, or (samples, 1, 1).
        knocks: (samples, n m, runs), jumps of the state after each sample.
        force: From (n m, runs) states to the (n, runs) nonlinear forces on the nodes.
        rtol: If given, free decays come from an adaptive integrator with this tolerance.
    """

    rng: np.random.Generator
    system: System
    jacobian: Array
    excitation: str
    sensors: Array
    dt: float
    noise: float
    runs: int
    samples: int
    inputs: Array | None = None
    actuator: Callable[[Array], Array] | None = None
    hold: str | None = None
    at_rest: bool = False
    shaking: float | Array = 1.0
    knocks: float | Array = 0.0
    force: Callable[[Array], Array] | None = None
    rtol: float | None = None

    @property
    def order(self) -> int:
        """m, the number of states of a unit."""
        return len(self.system.A)

    @property
    def nodes(self) -> int:
        """n, the number of nodes."""
        return len(self.system.laplacian)

    @property
    def fastest(self) -> float:
        """The largest |pole|, in radians a sample."""
        return float(np.abs(np.linalg.eigvals(self.jacobian)).max() * self.dt)

    def run(self) -> "Record":
        """Simulate the experiment, and add the sensors' noise."""
        states = self.states()
        clean = states[:, self.sensors * self.order].transpose(2, 0, 1)
        size = float(clean.std())
        noisy = clean + self.noise * size * self.rng.standard_normal(clean.shape)
        return Record(self, self.rng, states, size, noisy, self.inputs)

    def states(self) -> Array:
        """Return (samples, n m, runs). A linear network is sampled exactly."""
        step = expm(self.jacobian * self.dt)
        state, pushes = self._excite(step)
        if self.rtol is not None:
            return np.stack([self._integrate(start) for start in state.T], axis=-1)
        states = np.empty(pushes.shape)
        for k, push in enumerate(pushes + self.knocks):
            states[k] = state
            state = (self._runge_kutta(state) if self.force else step @ state) + push
        return states

    def _excite(self, step: Array) -> tuple[Array, Array]:
        """Return the first state, and what the forces add to the state in each period."""
        rng, size = self.rng, len(self.jacobian)
        shape = (self.samples, size, self.runs)
        start = rng.random(shape[1:]) - 0.5
        if self.excitation == "free":
            return start, np.zeros(shape)
        if self.inputs is not None:
            entry = np.eye(size)[:, [(rng.integers(self.nodes) + 1) * self.order - 1]]
            joint = np.block([[self.jacobian, entry], [np.zeros((1, size + 1))]])
            acting = self.actuator(self.inputs) if self.actuator else self.inputs
            pushes = expm(joint * self.dt)[:size, size:] @ acting.transpose(1, 2, 0)
            return start * (0 if self.at_rest else 0.1), pushes
        intensity = np.kron(rng.uniform(0.25, 2, self.nodes), np.eye(self.order)[-1])
        stationary = solve_continuous_lyapunov(self.jacobian, -np.diag(intensity))
        pushes = _root(stationary - step @ stationary @ step.T) @ rng.standard_normal(shape)
        return _root(stationary) @ rng.standard_normal(start.shape), self.shaking * pushes

    def _rate(self, state: Array) -> Array:
        rate = self.jacobian @ state
        if self.force:
            rate[self.order - 1 :: self.order] += self.force(state)
        return rate

    def _runge_kutta(self, state: Array) -> Array:
        h = self.dt / _SUBSTEPS
        for _ in range(_SUBSTEPS):
            a = self._rate(state)
            b = self._rate(state + h / 2 * a)
            c = self._rate(state + h / 2 * b)
            state = state + h / 6 * (a + 2 * b + 2 * c + self._rate(state + h * c))
        return state

    def _integrate(self, start: Array) -> Array:
        times = self.dt * np.arange(self.samples)
        solution = solve_ivp(
            lambda _, x: self._rate(x), (0, times[-1]), start, t_eval=times, rtol=self.rtol
        )
        return solution.y.T


def _root(covariance: Array) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(variances, 0))


@attrs.define(eq=False)
class Record:
    """What an experiment gave.

    Attributes:
        rig: The experiment.
        rng: Its random numbers.
        states: (samples, n m, runs), the true states.
        size: The standard deviation of the response, without noise.
        values: (runs, samples, sensors).
        inputs: (runs, samples, 1), if an input was measured.
        stamps: (samples,) times in sampling periods, if the logger wrote any.
    """

    rig: Rig
    rng: np.random.Generator
    states: Array
    size: float
    values: Array
    inputs: Array | None
    stamps: Array | None = None

    @property
    def ticks(self) -> Array:
        """(samples, 1), the number of each sample."""
        return np.arange(self.rig.samples)[:, None]

    @property
    def channels(self) -> int:
        """The number of sensors."""
        return len(self.rig.sensors)

    def change_inputs(self, change: Callable[[Array], Array]) -> None:
        """Replace the measured input, if there is one."""
        if self.inputs is not None:
            self.inputs = change(self.inputs)

    def change_all(self, change: Callable[[Array], Array]) -> None:
        """Replace the responses and the input alike."""
        self.values = change(self.values)
        self.change_inputs(change)


@attrs.frozen
class Trouble:
    """A departure from the ideal experiment.

    Attributes:
        name: What tables call it.
        before: Changes the experiment before it is run.
        after: Changes the noisy record.
        excitations: Those that it can occur with.
        units: Likewise.
    """

    name: str
    before: Callable[[Rig], None] | None = None
    after: Callable[[Record], None] | None = None
    excitations: Sequence[str] = EXCITATIONS
    units: Sequence[str] = UNITS
