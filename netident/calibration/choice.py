"""A unit for a recording that comes without one.

The poles fix a unit only up to the scale and the shift of λ. The scale is settled by a coupling
gain of 1. The fit is made with a unit that has no stiffness or leak of its own, and unless the
network is said to be grounded, the lowest eigenvalue is then moved into the unit. That is a change
of variables, and needs no second fit.
"""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from netident.calibration.seen import Seen
from netident.display.digits import rounded
from netident.dynamics import Consensus, Oscillator
from netident.errors import UnsupportedError
from netident.support import syntax
from netident.values import Note, Problem, Spectrum
from netident.values.base import Array
from netident.values.pole import with_poles
from netident.values.stages import Stages
from netident.values.subset import subset

Unit = Consensus | Oscillator

# A pole rings below this damping ratio. In a directed network, diffusion turns a little too.
_RINGING = {True: 0.95, False: 0.8}
_PLAINLY_RINGING = 0.5
# The spread of a shape over the sensors, up to which it is even, and from which it is not.
_EVEN, _UNEVEN = 0.1, 0.2


def chosen(problems: Sequence[Problem], seen: Sequence[Seen]) -> tuple[Unit, tuple[str, ...]]:
    """Return diffusion or oscillators, as most poles suggest, and the parameters to calibrate."""
    rates = np.concatenate([each.rates for each in seen])
    energies = np.concatenate([each.energies for each in seen])
    ratios = -rates.real / np.abs(rates)
    ringing = ratios < _RINGING[problems[0].undirected]
    lead = 2 * int(ringing.sum()) - len(rates)
    if not lead and len(rates):
        lead = int(ratios[np.argmax(energies)] < _PLAINLY_RINGING)
    entries = [entry for each in problems for entry in each.channels]
    if lead <= 0 and not any(entry.state for entry in entries):
        return Consensus(), ()
    # Twice a pole's decay is damping + velocity · |μ|², so one pole cannot give both.
    several = max(np.count_nonzero(each.rates.imag) for each in seen) > 1
    rates = rates[ringing] if ringing.any() else np.array([-1 / problems[0].dt])
    decays = np.maximum(-rates.real, seen[0].resolution / 100)
    velocity = float(np.median(decays / np.abs(rates) ** 2)) if several else 0.0
    damping = float(np.median(decays)) * (1 if several else 2)
    unit = Oscillator(frequency=0.0, damping=damping, velocity=velocity)
    return unit, ("damping", "velocity") if several else ("damping",)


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
    if not grounded and len(spectrum.values):
        spectrum = _without_offsets(spectrum)
        shift = float(spectrum.values[0].real)
        own = _own(unit, spectrum)
        estimates = own | estimates | own
        unit = _with(unit, estimates)
        notes = _zero_notes(spectrum)
        spectrum = _moved(_from_lowest(spectrum), shift)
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


def _unevenness(shape: Array) -> float:
    """Return a shape's spread over the working sensors, as a share of its size."""
    entries = shape[shape[:, 0] != 0, 0]
    return float(np.std(entries) / np.sqrt(np.mean(np.abs(entries) ** 2))) if len(entries) else 0.0


def _without_offsets(spectrum: Spectrum) -> Spectrum:
    """Drop a constant that differs between the sensors, if the next mode is the even one."""
    values, shapes = spectrum.values, spectrum.shapes
    if len(shapes) < 2 or abs(values[0]) > max(4 * spectrum.stderr[0], 0.01 * abs(values[1])):
        return spectrum
    if _unevenness(shapes[0]) < _UNEVEN or _unevenness(shapes[1]) > _EVEN:
        return spectrum
    note = Note(
        "offsets", "A constant that differs between the sensors was taken as their offsets."
    )
    rest = subset(spectrum, np.arange(1, len(values)))
    return attrs.evolve(rest, notes=[*spectrum.notes, note])


def _zero_notes(spectrum: Spectrum) -> list[Note]:
    if not spectrum.shapes or _unevenness(spectrum.shapes[0]) < _UNEVEN:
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
