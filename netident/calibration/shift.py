"""The shift of λ, which the poles leave open, settled for a fitted unit.

The fit is made with a unit that has no stiffness or leak of its own. Unless the network is said to
be grounded, the lowest eigenvalue is then moved into the unit. That is a change of variables, and
needs no second fit.
"""

from typing import Any

import attrs
import numpy as np

from netident.calibration.choice import Unit
from netident.calibration.offsets import UNEVEN, unevenness, without_offsets
from netident.display.digits import rounded
from netident.dynamics import Consensus
from netident.errors import UnsupportedError
from netident.support import syntax
from netident.values import Note, Problem, Spectrum
from netident.values.pole import with_poles
from netident.values.stages import Stages

# A parameter this many standard errors below zero is taken as negative.
_NEGATIVE = 4.0


@attrs.frozen
class Settled:
    """The fitted unit, the `shift` that it took from every λ, and the spectrum that is left."""

    unit: Unit
    shift: float
    spectrum: Spectrum

    def applied_to(self, stages: Stages, grounded: bool | None) -> Stages:
        """Return a set-up's stages as they would be with the fitted unit."""
        problem, modes, candidates, filtered, refined = stages
        return Stages(
            attrs.evolve(problem, unit=self.unit, calibrate=(), grounded=grounded),
            modes,
            attrs.evolve(candidates, values=candidates.values - self.shift, moments=()),
            _moved(filtered, self.shift),
            None if refined is None else _moved(with_poles(refined, problem), self.shift),
        )


def settled(unit: Unit, problem: Problem, spectrum: Spectrum, grounded: bool) -> Settled:
    """Settle the shift of a spectrum that was fitted with the `chosen` unit, and say how."""
    if spectrum.moments or spectrum.degrees is not None:
        raise UnsupportedError(
            "A unit is fitted to single eigenvalues, and this pipeline gives moments. Give the "
            "unit (--dynamics), or use the preset 'default'."
        )
    estimates: dict[str, tuple[float, float]] = {}
    if (calibration := problem.calibration) is not None:
        values, errors = calibration.fitted(spectrum.calibrated)
        pairs = zip(values.tolist(), errors.tolist(), strict=True)
        estimates = dict(zip(calibration.names, pairs, strict=True))
        unit = _with(unit, estimates)
    shift, notes = 0.0, []
    spectrum = without_offsets(spectrum, problem, grounded=grounded)
    if not grounded and len(spectrum.values):
        shift = float(spectrum.values[0].real)
        own = _own(unit, spectrum)
        estimates = own | {name: pair for name, pair in estimates.items() if name not in own}
        notes = _zero_notes(spectrum)
        spectrum = _moved(_from_lowest(spectrum), shift)
    # A damping or a leak that only noise made negative would make the unit unstable.
    estimates = {
        name: (0.0 if -_NEGATIVE * error < value < 0 else value, error)
        for name, (value, error) in estimates.items()
    }
    unit = _with(unit, estimates)
    if len(spectrum.values):
        notes.append(_announcement(unit, estimates, grounded=grounded))
    spectrum = attrs.evolve(spectrum, calibrated=estimates, notes=[*spectrum.notes, *notes])
    return Settled(unit, shift, spectrum)


def _with(unit: Unit, estimates: dict[str, tuple[float, float]]) -> Unit:
    options: dict[str, Any] = {name: float(value) for name, (value, _) in estimates.items()}
    return attrs.evolve(unit, **options)


def _moved(spectrum: Spectrum, shift: float) -> Spectrum:
    """Take `shift` from every value."""
    values, tentative = spectrum.values - shift, spectrum.tentative - shift
    return attrs.evolve(spectrum, values=values, tentative=tentative, calibrated={})


def _own(unit: Unit, spectrum: Spectrum) -> dict[str, tuple[float, float]]:
    """Return the unit's own parameters, once it has taken the lowest eigenvalue."""
    shift, error = float(spectrum.values[0].real), float(spectrum.stderr[0])
    if isinstance(unit, Consensus):
        return {"leak": (shift, error)}
    frequency = np.sqrt(max(shift, 0))
    spread = spectrum.calibrated.get("damping", (0, np.nan))[1]
    if "velocity" in spectrum.calibrated and len(spectrum.values) > 1:
        # The decays lie on a line over λ, whose height at the shift is the new damping. Each is
        # known as well as its frequency, and that gives the weights of the line's fit.
        values = spectrum.values.real
        weights = (np.abs(values) + unit.damping**2) / (spectrum.stderr**2 + 1e-300)
        lever = np.sqrt(weights / weights.sum() @ (values - shift) ** 2)
        spread = spectrum.calibrated["velocity"].stderr * lever
    return {
        "frequency": (float(frequency), float(np.sqrt(frequency**2 + error) - frequency)),
        "damping": (unit.damping + unit.velocity * shift, spread),
    }


def _from_lowest(spectrum: Spectrum) -> Spectrum:
    """Give each value the errors of its difference from the lowest one."""
    lowest, covariance = spectrum.stderr[0], spectrum.covariance
    shared = np.zeros(len(spectrum.values))
    if covariance is not None:
        group = 1 + len(spectrum.shapes[0])
        widths = np.array([shape.shape[1] for shape in spectrum.shapes])
        shared = covariance[0, (np.cumsum(widths) - widths) * group]
        difference = np.eye(len(covariance))
        difference[::group, 0] -= 1
        covariance = difference @ covariance @ difference.T
    stderr = np.sqrt(np.maximum(spectrum.stderr**2 + lowest**2 - 2 * shared, 0))
    stderr[0] = 0 * lowest
    further = np.hypot(spectrum.tentative_stderr, lowest)
    return attrs.evolve(spectrum, stderr=stderr, tentative_stderr=further, covariance=covariance)


def _zero_notes(spectrum: Spectrum) -> list[Note]:
    if not spectrum.shapes or unevenness(spectrum.shapes[0]) < UNEVEN:
        return []
    message = (
        "The lowest mode differs between the sensors, and that of a zero eigenvalue does not. "
        "Unless the sensors' gains differ, the network is tied to the ground, as a building is "
        "(say --grounded), or its lowest mode was missed. Every λ is then too low by one amount. "
        "The poles are right either way."
    )
    return [Note("no-zero", message)]


def _announcement(unit: Unit, estimates: dict[str, tuple[float, float]], *, grounded: bool) -> Note:
    options = attrs.asdict(unit)
    if isinstance(unit, Consensus):
        names, scale, own = ["leak"], "gain is set to 1, so λ is in 1/s", "leak"
    else:
        names, own = ["frequency", "damping", "velocity"], "stiffness"
        scale = "coupling through position is set to 1, so λ is in (rad/s)²"
    # One digit more than the errors call for, so that reuse of the unit adds nothing to them.
    errors = {name: error / 10 or None for name, (_, error) in estimates.items()}
    written = {name: float(rounded(options[name], errors.get(name))[0]) for name in names}
    shift = (
        f"As the network is grounded, the unit has no {own} of its own."
        if grounded
        else f"The lowest eigenvalue is taken as 0, which settles the unit's own {own}."
    )
    spec = syntax.write(unit.name, written)
    return Note(
        "fitted-unit", f"A unit was fitted. Its {scale}. {shift} To reuse it: --dynamics {spec}"
    )
