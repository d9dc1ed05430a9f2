"""What can be wrong with a real experiment, for a simulation to imitate."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from netident.errors import InputError, unknown
from netident.support.checks import real, whole
from netident.values import Linearization
from netident.values.base import Array

# In radians a sample. It is no simple fraction of the sampling rate.
_USUAL_HUM = 0.725


def _size(_: Any, field: Any, value: Any) -> None:
    real(field.name, value, "non-negative")


def _positive(_: Any, field: Any, value: Any) -> None:
    if value is not None:
        real(field.name, value, "positive")


def _share(_: Any, field: Any, value: Any) -> None:
    if real(field.name, value, "non-negative") >= 1:
        raise InputError(f"{field.name} must be less than 1, not {value!r}.")


@attrs.frozen(kw_only=True)
class Troubles:
    """Departures from the ideal experiment. Sizes are shares of the clean standard deviation.

    Attributes:
        noise_pole: The sensors' noise is a first-order autoregression with this pole.
        shaking_pole: The shaking first passes a low-pass filter with this pole per sample.
        drift: Each run and channel gains a ramp from 0, whose end has this standard deviation.
        hum: The amplitude of a sinusoid on all channels, with a random phase in each run.
        hum_frequency: In cycles per unit of time. By default 0.115 cycles a sample.
        clip: Readings are cut at this share of the largest deviation, on both sides.
        pretrigger: How many quiet samples come before each run.
        lowpass: The corner of a first-order filter on each sensor, in cycles per unit of time.
        skew: Each channel is sampled this share of a period after the one before it.
        damping_spread: Each unit's A[-1, -1] is off by up to this share.
        stiffness_spread: Each unit's A[-1, 0] is off by up to this share.
    """

    noise_pole: float = attrs.field(default=0.0, validator=_share)
    shaking_pole: float = attrs.field(default=0.0, validator=_share)
    drift: float = attrs.field(default=0.0, validator=_size)
    hum: float = attrs.field(default=0.0, validator=_size)
    hum_frequency: float | None = attrs.field(default=None, validator=_positive)
    clip: float | None = attrs.field(default=None, validator=_positive)
    pretrigger: int = attrs.field(default=0, validator=lambda _, f, value: whole(f.name, value, 0))
    lowpass: float | None = attrs.field(default=None, validator=_positive)
    skew: float = attrs.field(default=0.0, validator=_share)
    damping_spread: float = attrs.field(default=0.0, validator=_size)
    stiffness_spread: float = attrs.field(default=0.0, validator=_size)


def as_troubles(given: Mapping[str, Any]) -> Troubles:
    """Return the troubles that a mapping names."""
    for key in given:
        if key not in attrs.fields_dict(Troubles):
            raise InputError(unknown("trouble", key, attrs.fields_dict(Troubles)))
    return Troubles(**given)


def rates(unit: Linearization) -> Array:
    """Return the part of A that changes the state: A itself, or A − I for a discrete unit."""
    return unit.A - np.eye(unit.states) * unit.discrete


def unit_errors(troubles: Troubles, unit: Linearization, nodes: int, seed: int) -> Array:
    """Return the (n, m, m) departures of each unit's A from the nominal one."""
    damping, stiffness = np.random.default_rng([seed, 5]).uniform(-1, 1, (2, nodes))
    errors = np.zeros((nodes, unit.states, unit.states))
    errors[:, -1, -1] += troubles.damping_spread * damping
    errors[:, -1, 0] += troubles.stiffness_spread * stiffness
    return errors * rates(unit)


def delays(troubles: Troubles, channels: int) -> Array:
    """Return how late each channel is read, in periods."""
    if troubles.skew * (channels - 1) >= 1:
        raise InputError(f"With {channels} channels, skew must be under {1 / (channels - 1):.3g}.")
    return troubles.skew * np.arange(channels)


def hum_step(troubles: Troubles, dt: float) -> float:
    """Return the hum's frequency in radians a sample."""
    given = troubles.hum_frequency
    return _USUAL_HUM if given is None else 2 * np.pi * given * dt


def measure(
    troubles: Troubles, clean: Array, noise: float, dt: float, rng: np.random.Generator
) -> Array:
    """Return what the instruments make of (runs, samples, channels) clean deviations."""
    size = clean.std()
    values = np.pad(clean, ((0, 0), (troubles.pretrigger, 0), (0, 0)))
    runs, samples, channels = values.shape
    if noise:
        errors = rng.standard_normal(values.shape)
        if pole := troubles.noise_pole:
            from scipy.signal import lfilter

            # The first sample keeps its full variance, so the noise is stationary.
            errors[:, 1:] *= np.sqrt(1 - pole**2)
            errors = lfilter([1], [1, -pole], errors, axis=1)
        values += noise * size * errors
    if troubles.drift:
        ends = troubles.drift * size * rng.standard_normal((runs, 1, channels))
        values += ends * np.linspace(0, 1, samples)[:, None]
    if troubles.hum:
        phases = rng.uniform(0, 2 * np.pi, (runs, 1)) + hum_step(troubles, dt) * np.arange(samples)
        values += troubles.hum * size * np.sin(phases)[:, :, None]
    if troubles.clip is not None:
        limit = troubles.clip * np.abs(values).max()
        values = np.clip(values, -limit, limit)
    return values
