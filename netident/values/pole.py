"""Poles as engineers read them: a frequency and a damping ratio."""

from typing import NamedTuple

import numpy as np

from netident.values.base import Array
from netident.values.spectrum import Spectrum


class Pole(NamedTuple):
    """A pole μ of the network, which stands for its conjugate too. What is unknown is NaN.

    Attributes:
        frequency: The natural frequency |μ| / 2π, in cycles per unit of time.
        frequency_stderr: Its standard error.
        damping_ratio: −Re μ / |μ|. It is 1 for a pole that decays without oscillating.
        damping_ratio_stderr: Its standard error.
        eigenvalue: The λ that it belongs to.
    """

    frequency: float
    frequency_stderr: float
    damping_ratio: float
    damping_ratio_stderr: float
    eigenvalue: complex


def poles_of(spectrum: Spectrum) -> tuple[Pole, ...]:
    """Return the poles of the firm eigenvalues, by rising frequency."""
    if spectrum.poles is None:
        return ()
    rates = spectrum.poles
    errors = np.full_like(rates, complex(np.nan, np.nan))
    errors = errors if spectrum.pole_stderr is None else spectrum.pole_stderr
    values = np.broadcast_to(spectrum.values[:, None], rates.shape)
    # Rounding leaves a real pole a trace of an imaginary part, of either sign.
    real = np.abs(rates.imag) <= 1e-9 * np.abs(rates.real)
    kept = np.isfinite(rates) & np.where(real, values.imag >= 0, rates.imag > 0)
    columns = _polar(np.where(real, rates.real, rates)[kept], errors[kept])
    rows = zip(*(column.tolist() for column in (*columns, values[kept])), strict=True)
    return tuple(sorted(map(Pole._make, rows), key=lambda pole: pole.frequency))


def _polar(rates: Array, errors: Array) -> tuple[Array, Array, Array, Array]:
    """Return frequencies and damping ratios, each followed by its errors."""
    size = np.abs(rates)
    cosine, sine = -np.cos(np.angle(rates)), np.sin(np.angle(rates)) * (rates.imag != 0)
    along = np.hypot(cosine * errors.real, sine * errors.imag)
    across = np.hypot(sine * errors.real, cosine * errors.imag)
    # A pole that cannot be told from zero has no direction.
    clear = np.where(size <= np.nan_to_num(2 * along), np.nan, size)
    ratio = np.where(np.isnan(clear), np.nan, cosine)
    return size / (2 * np.pi), along / (2 * np.pi), ratio, np.abs(sine) * across / clear
