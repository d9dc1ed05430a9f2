"""A network with its inputs, shaking and sensors as one linear system, and its exact sampling."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from netident.errors import InputError
from netident.networks.troubles import Troubles
from netident.values.base import Array

# A mode that has not halved after 2^40 samples is taken as undamped.
_DOUBLINGS = 40
BLOWS_UP = "The simulation blows up: this network is unstable. Shorten the run, or start nearer."


class System(NamedTuple):
    """dx/dt, or the next x, is J x + B u + G w. The sensors read C x + D u + H w.

    w is white noise of unit intensity. u holds the inputs, then `orders` − 1 of their derivatives
    with respect to time in samples, so that it fixes their course until the next sample.
    """

    J: Array
    B: Array
    G: Array
    C: Array
    D: Array
    H: Array
    orders: int
    dt: float
    discrete: bool

    def input_flow(self) -> Array:
        """Return the matrix that gives du/dt from u."""
        size = self.B.shape[1]
        return np.eye(size, k=size // self.orders) / self.dt


class Sampled(NamedTuple):
    """[next x; y] = `matrix` [x; u] + white noise with this `covariance`."""

    matrix: Array
    covariance: Array
    states: int

    def stationary(self) -> Array:
        """Return the covariance of x after the shaking has gone on for ever."""
        step = self.matrix[: self.states, : self.states]
        total = self.covariance[: self.states, : self.states]
        for _ in range(_DOUBLINGS):
            if (size := np.abs(step).max()) < 1e-12:
                return total
            if size > 1e50:
                break
            step, total = step @ step, total + step @ total @ step.T
        raise InputError(
            "This network has a mode that does not decay, so shaking has no stationary state. Add "
            "damping, or start from a state of your own with spread (--spread) or initial."
        )


def instrumented(system: System, derivatives: Array, troubles: Troubles) -> System:
    """Return the system with its shaking's colour, and its sensors' derivatives and filters."""
    if troubles.shaking_pole:
        system = _coloured(system, troubles.shaking_pole)
    system = _differentiated(system, derivatives)
    return _filtered(system, troubles.lowpass) if troubles.lowpass else system


def _differentiated(system: System, derivatives: Array) -> System:
    """Return the system whose sensors read these time derivatives, one a channel."""
    if system.discrete and derivatives.any():
        raise InputError("A discrete unit has no time derivatives. Leave derivatives at 0.")
    C, D, H = system.C.copy(), system.D.copy(), system.H.copy()
    for order in range(derivatives.max()):
        rows = derivatives > order
        if H[rows].any():
            raise InputError(
                "White shaking enters the measured state directly, so that state has no second "
                "derivative. Measure a lower derivative, or another state."
            )
        D[rows] = C[rows] @ system.B + D[rows] @ system.input_flow()
        H[rows], C[rows] = C[rows] @ system.G, C[rows] @ system.J
    return system._replace(C=C, D=D, H=H)


def _lag(system: System, rate: float) -> tuple[float, float]:
    """Return a and b of the filter a f + b y, with unit gain, that decays at `rate` a sample."""
    if system.discrete:
        return np.exp(-rate), -np.expm1(-rate)
    return -rate / system.dt, rate / system.dt


def _coloured(system: System, pole: float) -> System:
    """Return the system whose shaking first passes a low-pass filter with this pole per sample."""
    (a, b), count = _lag(system, -np.log(pole)), system.G.shape[1]
    return system._replace(
        J=np.block([[system.J, system.G], [np.zeros(system.G.T.shape), a * np.eye(count)]]),
        B=np.pad(system.B, ((0, count), (0, 0))),
        G=np.vstack([np.zeros_like(system.G), b * np.eye(count)]),
        C=np.hstack([system.C, system.H]),
        H=np.zeros_like(system.H),
    )


def _filtered(system: System, corner: float) -> System:
    """Return the system with a first-order low-pass filter behind each sensor."""
    (a, b), count = _lag(system, 2 * np.pi * corner * system.dt), len(system.C)
    return system._replace(
        J=np.block([[system.J, np.zeros(system.C.T.shape)], [b * system.C, a * np.eye(count)]]),
        B=np.vstack([system.B, b * system.D]),
        G=np.vstack([system.G, b * system.H]),
        C=np.hstack([np.zeros_like(system.C), np.eye(count)]),
        D=np.zeros_like(system.D),
        H=np.zeros_like(system.H),
    )


def sample(system: System, delays: Array) -> Sampled:
    """Return the exact map from one sample to the next. Channels are read `delays` periods late.

    White noise has no value at an instant, so a sensor that it feeds through to reads its mean
    over the period centred on the sample. The integral for that mean is a further state.
    """
    J, B, G, C, D, H = system[:6]
    fed = np.flatnonzero(H.any(axis=1))
    if delays.any() and (system.discrete or fed.size):
        raise InputError("skew needs a continuous-time unit, and no shaking that feeds through.")
    if system.discrete:
        noise = np.vstack([G, H])
        return Sampled(np.block([[J, B], [C, D]]), noise @ noise.T, len(J))

    # One vector holds the state, those integrals, the readings once taken, and the inputs.
    x, integral, y, u = np.split(
        np.arange(len(J) + len(fed) + len(C) + B.shape[1]), np.cumsum([len(J), len(fed), len(C)])
    )
    generator = linalg.block_diag(J, np.zeros((len(fed) + len(C),) * 2), system.input_flow())
    generator[np.ix_(x, u)] = B
    gain = np.vstack([G, H[fed] / system.dt, np.zeros((len(y) + len(u), G.shape[1]))])
    total, covariance, now = np.eye(len(generator)), np.zeros_like(generator), 0.0
    for time in np.unique([*delays, 0.5 if fed.size else 1, 1]):
        with np.errstate(over="ignore", invalid="ignore"):
            step, added = _flow(generator, gain, (time - now) * system.dt)
        if not np.abs(step).max() < 1e100:
            raise InputError(BLOWS_UP)
        read, due, now = np.eye(len(generator), dtype=J.dtype), delays == time, time
        read[np.ix_(y[due], np.r_[x, u])] = np.hstack([C, D])[due]
        if time == 0.5:
            read[y[fed], integral], read[integral, integral] = 1, 0
        total = read @ step @ total
        covariance = read @ (step @ covariance @ step.T + added) @ read.T
    rows, columns = np.r_[x, integral, y], np.r_[x, integral, u]
    return Sampled(total[np.ix_(rows, columns)], covariance[np.ix_(rows, rows)], len(J) + len(fed))


def _flow(generator: Array, gain: Array, time: float) -> tuple[Array, Array]:
    """Return exp(M·time), and the covariance that white noise through `gain` adds in that time."""
    size, scale = len(generator), np.abs(gain).max(initial=0)
    if not scale * time:
        return linalg.expm(time * generator), np.zeros((size, size))
    # Van Loan's block exponential holds exp(−M·t), so it is taken over a short t and doubled.
    halvings = max(0, int(np.frexp(time * np.abs(generator).sum(axis=0).max())[1]))
    short, unit = time / 2**halvings, gain / scale
    blocks = linalg.expm(
        np.block([[short * generator, unit @ unit.T], [0 * generator, -short * generator.T]])
    )
    step = blocks[:size, :size]
    added = short * scale**2 * blocks[:size, size:] @ step.T
    for _ in range(halvings):
        step, added = step @ step, added + step @ added @ step.T
    return step, added


def root(covariance: Array) -> Array:
    """Return R with R Rᵀ = `covariance`, which may be singular and have states of any units."""
    scales = np.sqrt(np.abs(covariance.diagonal()))
    safe = np.where(scales > 0, scales, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(safe, safe))
    # The symmetric root is unique, so a seed gives the same draw whatever signs LAPACK chooses.
    return scales[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
