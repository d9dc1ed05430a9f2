"""The inputs of a simulation: named test signals, and their course between the samples."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from netident.errors import InputError, unknown
from netident.support import syntax
from netident.support.checks import real, whole
from netident.values.base import Array, frozen_array

# A spline of this degree follows a sinusoid at half the Nyquist frequency to 2e-4.
_DEGREE = 7
# A smooth version of a signal that jumps is cut off at this share of the Nyquist frequency.
_SMOOTH_BAND = 0.4


def _random(samples: int, _: float, rng: Any, *, every: int = 1, size: float = 1.0) -> Array:
    return _held(size * rng.choice([-1.0, 1.0], samples), every)


def _steps(samples: int, _: float, rng: Any, *, every: int = 50, size: float = 1.0) -> Array:
    return _held(size * rng.random(samples), every)


def _held(levels: Array, every: int) -> Array:
    return levels[np.arange(len(levels)) // min(whole("every", every, 1), len(levels))]


def _sweep(
    samples: int,
    dt: float,
    _: Any,
    *,
    low: float = 0.0,
    high: float | None = None,
    size: float = 1.0,
) -> Array:
    low = real("low", low, "non-negative")
    high = 0.25 / dt if high is None else real("high", high, "non-negative")
    if max(low, high) > 0.5 / dt:
        raise InputError(
            f"The sweep reaches {max(low, high):g} cycles per unit of time, past the Nyquist "
            f"frequency of {0.5 / dt:g}. Lower it, or shorten dt."
        )
    t = dt * np.arange(samples)
    return size * np.sin(2 * np.pi * t * (low + (high - low) * t / (2 * samples * dt)))


SIGNALS: dict[str, Callable[..., Array]] = {"random": _random, "steps": _steps, "sweep": _sweep}


def named(inputs: Any) -> list[str] | None:
    """Return the specs in `inputs`, or None if it holds numbers."""
    specs = list(inputs) if isinstance(inputs, list | tuple) else [inputs]
    return specs if specs and all(isinstance(spec, str) for spec in specs) else None


def highest_frequency(inputs: Any) -> float:
    """Return the highest frequency that the specs in `inputs` state, or 0."""
    options = [syntax.parse(spec)[1] for spec in named(inputs) or ()]
    stated = [real(key, each[key]) for each in options for key in each.keys() & {"low", "high"}]
    return max(stated, default=0.0)


def draw_inputs(inputs: Any, runs: int, samples: int, dt: float, hold: str, seed: int) -> Array:
    """Return (runs, samples, inputs) values from None, specs or an array."""
    if inputs is None:
        return np.zeros((runs, samples, 0))
    if (specs := named(inputs)) is None:
        return _given(inputs, runs, samples)
    # A stream for each signal of each run, so that a longer record continues a shorter one.
    values = [
        [_draw(spec, samples, dt, hold, [seed, 3, run, k]) for k, spec in enumerate(specs)]
        for run in range(runs)
    ]
    return np.transpose(values, (0, 2, 1))


def _draw(spec: str, samples: int, dt: float, hold: str, stream: list[int]) -> Array:
    name, options = syntax.parse(spec)
    if name not in SIGNALS:
        raise InputError(unknown("signal", name, SIGNALS))
    valid = list(inspect.signature(SIGNALS[name]).parameters)[3:]
    for key in options:
        if key not in valid:
            raise InputError(f"The signal {name!r}: {unknown('option', key, valid)}")
    real("size", options.get("size", 1), "positive")
    values = SIGNALS[name](samples, dt, np.random.default_rng(stream), **options)
    if hold == "smooth" and name != "sweep":
        from scipy import signal

        return np.asarray(signal.sosfilt(signal.butter(8, _SMOOTH_BAND, output="sos"), values))
    return values


def _given(inputs: Any, runs: int, samples: int) -> Array:
    values = frozen_array(inputs, float, "inputs")
    shaped = values[:, None] if values.ndim == 1 else values
    if shaped.shape[:-1] not in ((samples,), (runs, samples)) or not shaped.size:
        raise InputError(
            f"inputs must have the shape ({samples},), ({samples}, inputs) or "
            f"({runs}, {samples}, inputs), with a row for each sample, not {values.shape}."
        )
    if not np.isfinite(shaped).all():
        raise InputError("inputs must be finite.")
    return np.broadcast_to(shaped, (runs, samples, shaped.shape[-1]))


def between_samples(values: Array, hold: str) -> Array:
    """Return the (runs, samples, orders, inputs) derivatives just after each sample.

    Time counts in samples. Until the next sample an input is the polynomial with these
    derivatives: a constant if it is held, and a piece of its interpolating spline if it is smooth.
    """
    if hold == "zero" or not values.size:
        return values[:, :, None]
    from scipy.interpolate import make_interp_spline

    steps = np.arange(values.shape[1])
    degree = min(_DEGREE, len(steps) - 1 - len(steps) % 2)
    spline = make_interp_spline(steps, values, k=degree, axis=1)
    return np.stack([spline(steps, order) for order in range(degree + 1)], axis=2)
