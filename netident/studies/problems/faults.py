"""Faults of actuators, sensors, clocks and loggers, and further departures from the model."""

import numpy as np
from scipy.signal import fftconvolve, firwin, lfilter

from netident.studies.problems.rig import Record, Rig, Trouble
from netident.values.base import Array

# The hammer's pulse, and the sample at which it starts.
_PULSE = (0.5, 1.0, 0.5)
_HIT = 20


def _integrator_error(rig: Rig) -> None:
    """SciPy's `solve_ivp` at about its default tolerance."""
    rig.rtol = 10 ** rig.rng.uniform(-3.5, -2.5)


def _foreign_resonance(record: Record) -> None:
    """A mount or a table rings, excited in the same way as the network."""
    rng, rig = record.rng, record.rig
    pole = np.exp(rng.uniform(0.3, 1.8) * rig.fastest * (1j - rng.uniform(0.005, 0.03)))
    if record.inputs is not None:
        forcing = np.roll(record.inputs, 1, axis=1)  # it acts on the next sample
    elif rig.excitation == "free":
        forcing = (record.ticks == 0) * np.exp(1j * rng.uniform(0, 7, (rig.runs, 1, 1)))
    else:
        forcing = rng.standard_normal((rig.runs, rig.samples, 1))
    ringing = lfilter([1], [1, -pole], forcing, axis=1).real
    amplitude = rng.uniform(0.05, 0.2) * record.size * rng.standard_normal(record.channels)
    record.values += amplitude * ringing / ringing.std()


def _decimation_filter(record: Record) -> None:
    """Signal and noise both roll off below the Nyquist frequency."""
    taps = firwin(41, record.rng.uniform(0.6, 0.85))[None, :, None]
    record.change_all(lambda signal: fftconvolve(signal, taps, "valid", axes=1))


def _harmonics(rig: Rig) -> None:
    """A shaker distorts the swept sine that it is given."""
    speed = np.linspace(0.02, 1.2, rig.samples) * rig.fastest
    second, third = rig.rng.uniform(0.02, 0.1, 2)
    rig.inputs, rig.hold = np.sin(np.cumsum(speed))[None, :, None], "zero"
    rig.actuator = lambda u: u + second * u**2 + third * u**3


def _driven_stiffening(rig: Rig) -> None:
    """At its largest swing, a spring is 1 to 5 % stiffer."""
    largest = np.abs(rig.states()[:, ::2]).max()
    level = rig.rng.uniform(0.01, 0.05) * -rig.system.A[1, 0] / largest**2
    rig.force = lambda state: -level * state[::2] ** 3


def _drag(rig: Rig) -> None:
    level = rig.rng.uniform(0.1, 0.6) * -rig.system.A[1, 1]
    rig.force = lambda state: -level * state[1::2] * np.abs(state[1::2])


def _late_input(record: Record) -> None:
    record.change_inputs(lambda u: np.roll(u, record.rng.integers(1, 4), axis=1))


def _input_lag(rig: Rig) -> None:
    """The force follows its command with a time constant of 0.5 to 3 samples."""
    pole = np.exp(-1 / rig.rng.uniform(0.5, 3))
    rig.actuator = lambda u: lfilter([1 - pole], [1, -pole], u, axis=1)


def _clipped_input(record: Record) -> None:
    limit = record.rng.uniform(1, 2.5)
    record.change_inputs(lambda u: np.clip(u, -limit, limit))


def _input_gaps(record: Record) -> None:
    missing = np.isin(record.ticks, record.rng.choice(record.rig.samples, 5))
    record.change_inputs(lambda u: np.where(missing, np.nan, u))


def _hammer(rig: Rig) -> None:
    rig.inputs = np.zeros((1, rig.samples, 1))
    rig.inputs[0, _HIT : _HIT + len(_PULSE), 0] = _PULSE
    rig.hold, rig.at_rest = "zero", True


def _force_noise(record: Record) -> None:
    level = record.rng.uniform(0.001, 0.005)
    record.change_inputs(lambda u: u + level * record.rng.standard_normal(u.shape))


def _hammer_windows(record: Record) -> None:
    """The analyser zeroes the force after the hit, and makes every channel decay."""
    _force_noise(record)
    record.change_inputs(lambda u: u * (np.abs(record.ticks - _HIT) < 10))
    window = record.rng.uniform(0.01, 0.1) ** (record.ticks / record.rig.samples)
    record.change_all(lambda signal: signal * window)


def _close_loop(rig: Rig) -> None:
    """A PD controller holds the first measured node."""
    position = 2 * rig.sensors[0]
    rig.jacobian[position + 1, position : position + 2] -= rig.rng.uniform([0.3, 0.02], [1.5, 0.2])


def _log_controller(record: Record) -> None:
    """The controller's force is recorded as the input, though it has no reference signal."""
    rig = record.rig
    gains = (rig.jacobian - rig.system.jacobian)[2 * rig.sensors[0] + 1]
    force = (gains @ record.states).T[:, :, None]
    record.inputs = force + rig.noise * force.std() * record.rng.standard_normal(force.shape)


def _high_pass(record: Record) -> None:
    """AC coupling, with its corner at 1 to 10 % of the fastest pole."""
    pole = np.exp(-record.rng.uniform(0.01, 0.1) * record.rig.fastest)
    record.values = lfilter([1, -1], [1, -pole], record.values, axis=1)


def _saturating_sensor(record: Record) -> None:
    """The largest reading is 2 to 10 % too small."""
    limit = np.abs(record.values).max() / np.sqrt(3 * record.rng.uniform(0.02, 0.1))
    record.values = limit * np.tanh(record.values / limit)


def _lost_packets(record: Record) -> None:
    """Two packets of rows are missing, and nothing marks their places."""
    starts = record.rng.choice(record.rig.samples - 8, (2, 1))
    lost = starts + np.arange(record.rng.integers(1, 6))
    record.change_all(lambda signal: np.delete(signal, lost.ravel(), axis=1))


def _arrival_stamps(record: Record) -> None:
    """Evenly sampled rows are stamped as their packet arrives."""
    size = int(record.rng.integers(3, 9))
    packet, place = np.divmod(record.ticks[:, 0], size)
    latency = record.rng.uniform(0, 0.5, packet[-1] + 1)
    record.stamps = size * (packet + 1) + latency[packet] + 0.01 * place


def _wrapped_angles(record: Record) -> None:
    degrees = record.rng.uniform(10, 60) * record.values / np.abs(record.values).max()
    record.values = degrees % 360


def _slow_ticks(record: Record) -> Array:
    """Return every second to fifth tick: as few as still resolve the fastest pole."""
    return record.ticks[:: int(np.clip(2.5 / record.rig.fastest, 2, 5)), 0]


def _interpolated_channel(record: Record) -> None:
    kept = _slow_ticks(record)
    for run in record.values:
        run[:, -1] = np.interp(record.ticks[:, 0], kept, run[kept, -1])


def _blank_channel(record: Record) -> None:
    record.values[:, np.setdiff1d(record.ticks, _slow_ticks(record)), -1] = np.nan


def _wandering_rotor(record: Record) -> None:
    """Three harmonics of a machine whose speed wanders by 2 %."""
    rng, elapsed = record.rng, record.ticks / record.rig.samples
    wander = np.sin(rng.uniform(3, 30, 3) * elapsed + rng.uniform(0, 7, 3)).mean(axis=1)
    speed = rng.uniform(0.15, 0.6) * record.rig.fastest * (1 + 0.02 * wander / np.abs(wander).max())
    angle = np.cumsum(speed)[:, None]
    for harmonic in (1, 2, 3):
        amplitude = 0.3 / harmonic * record.size * rng.uniform(0.5, 1.5, record.channels)
        record.values += amplitude * np.cos(harmonic * angle + rng.uniform(0, 7, record.channels))


_FREE, _DRIVEN, _SPRINGS = ["free"], ["driven"], ["spring", "swing"]

FAULTS = (
    Trouble("integrator-error", before=_integrator_error, excitations=_FREE),
    Trouble("foreign-resonance", after=_foreign_resonance),
    Trouble("decimation-filter", after=_decimation_filter),
    Trouble("harmonics", before=_harmonics, excitations=_DRIVEN),
    Trouble("driven-stiffening", before=_driven_stiffening, excitations=_DRIVEN, units=["spring"]),
    Trouble("drag", before=_drag, excitations=_FREE, units=_SPRINGS),
    Trouble("late-input", after=_late_input, excitations=_DRIVEN),
    Trouble("input-lag", before=_input_lag, excitations=_DRIVEN),
    Trouble("clipped-input", after=_clipped_input, excitations=_DRIVEN),
    Trouble("input-gaps", after=_input_gaps, excitations=_DRIVEN),
    Trouble("hammer-noise", before=_hammer, after=_force_noise, excitations=_DRIVEN),
    Trouble("hammer-windows", before=_hammer, after=_hammer_windows, excitations=_DRIVEN),
    Trouble("feedback", _close_loop, _log_controller, excitations=_FREE, units=_SPRINGS),
    Trouble("high-pass", after=_high_pass),
    Trouble("saturating-sensor", after=_saturating_sensor),
    Trouble("lost-packets", after=_lost_packets),
    Trouble("arrival-stamps", after=_arrival_stamps),
    Trouble("wrapped-angles", after=_wrapped_angles),
    Trouble("interpolated-channel", after=_interpolated_channel),
    Trouble("blank-channel", after=_blank_channel),
    Trouble("wandering-rotor", after=_wandering_rotor, excitations=["ambient"]),
)
