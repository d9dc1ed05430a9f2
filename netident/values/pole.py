"""Poles as engineers read them: a frequency and a damping ratio."""

from typing import NamedTuple

import attrs
import numpy as np

from netident.values.base import Array
from netident.values.problem import Problem
from netident.values.spectrum import Spectrum

# Errors are carried to the poles by a step of this many standard errors.
_STEP = 0.1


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


def with_poles(spectrum: Spectrum, problem: Problem) -> Spectrum:
    """Give a spectrum the poles of A − λD, unless a refiner has fitted its own."""
    if spectrum.poles is not None:
        return spectrum
    unit, values, moved = problem.unit, spectrum.values, []
    if (calibration := problem.calibration) is not None and spectrum.calibrated:
        settings, errors = calibration.fitted(spectrum.calibrated)
        unit = calibration.at(settings)
        steps = np.diag(np.where(np.isfinite(errors), _STEP * errors, 0))
        moved = [calibration.at(settings + step).modes(values) for step in steps]
    modes = unit.modes(values)

    def change(other: Array) -> Array:
        nearest = np.abs(modes[:, :, None] - other[:, None, :]).argmin(axis=2)
        step = (np.take_along_axis(other, nearest, axis=1) - modes) / _STEP
        return step / modes / problem.dt if unit.discrete else step

    # A multiplier of zero has no finite rate.
    with np.errstate(divide="ignore", invalid="ignore"):
        known = np.isfinite(spectrum.stderr)
        own = change(unit.modes(values + _STEP * np.where(known, spectrum.stderr, 0)))
        # The error of a complex λ has no direction.
        own = np.where(values.imag[:, None] == 0, own, np.abs(own) * np.sqrt(1j))
        changes = np.array([own, *map(change, moved)])
        stderr = np.linalg.norm(changes.real, axis=0) + 1j * np.linalg.norm(changes.imag, axis=0)
        rates = np.log(modes) / problem.dt if unit.discrete else modes
    stderr[~known] = complex(np.nan, np.nan)
    return attrs.evolve(spectrum, poles=rates, pole_stderr=stderr)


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
