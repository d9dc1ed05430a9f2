"""The test of a unit that is plainly not the recording's.

Any pole is the pole of some complex λ, so a wrong unit can fit a recording well. What gives it
away is that no network has such eigenvalues.
"""

import attrs
import numpy as np

from netident.calibration.locus import distance, misfits, rates, roots
from netident.calibration.seen import Seen, seen_poles
from netident.values import Linearization, Note, Problem, Spectrum
from netident.values.base import Array

# Poles this far apart differ plainly: by a factor of four, if only in their damping.
_PLAIN = 1.5
# Diffusion with a lower damping ratio takes a directed ring of more than 15 nodes.
_LEAST_DIFFUSIVE_RATIO = 0.2
_CODE = "model-mismatch"
_ADVICE = "If you do not know the unit, leave it out (no --dynamics), and netident fits one."


def checked(spectrum: Spectrum, problem: Problem) -> Spectrum:
    """Return a refiner's spectrum, with a note if the unit cannot have the recording's poles."""
    if spectrum.moments or spectrum.degrees is not None:
        # The poles of a network that is too large to resolve are blends, which fit no unit.
        return spectrum
    unit = problem.unit
    if problem.calibration is not None:
        unit = problem.calibration.at(problem.calibration.fitted(spectrum.calibrated)[0])
    notes = [note for note in spectrum.notes if note.code != _CODE]
    said = [note.message for note in spectrum.notes if note.code == _CODE]
    values, reliable = spectrum.values, spectrum.reliable
    size = np.abs(values).max(initial=0)
    plausible = (values.imag == 0) & (values.real > -np.fmax(5 * spectrum.stderr, 0.01 * size))
    if problem.runs and not _mostly(plausible & _on_locus(spectrum, unit, problem)):
        seen = seen_poles(problem)
        impossible = ~possible(unit, seen, undirected=problem.undirected)
        if impossible @ seen.weights > seen.weights.sum() / 2:
            said = [_described(seen, impossible)]
            reliable = reliable and _mostly(plausible)
    if not said:
        return spectrum
    notes.insert(0, Note(_CODE, " ".join([*said, _ADVICE])))
    return attrs.evolve(spectrum, notes=notes, reliable=reliable)


def possible(unit: Linearization, seen: Seen, *, undirected: bool) -> Array:
    """Tell for each pole whether some network of such units could have it."""
    if not len(seen.rates):
        return np.zeros(0, bool)
    found = misfits(unit, seen) < _PLAIN
    if undirected:
        return found
    values = roots(unit, seen)
    directed = values.real > _LEAST_DIFFUSIVE_RATIO * np.abs(values)
    # A complex λ has further poles, which must show too.
    others = rates(unit, values, seen.dt)
    shown = distance(others[..., None], seen.rates, seen.resolution).min(axis=-1) < _PLAIN / 3
    return found | (directed & shown.all(axis=-1)).any(axis=-1)


def _on_locus(spectrum: Spectrum, unit: Linearization, problem: Problem) -> Array:
    """Tell for each value whether its fitted poles are about those of the unit."""
    if spectrum.poles is None:
        return np.ones(len(spectrum.values), bool)
    own = spectrum.poles.real + 1j * np.abs(spectrum.poles.imag)
    resolution = 1 / (problem.dt * max(map(len, problem.runs)))
    with np.errstate(invalid="ignore"):
        apart = distance(
            own[..., None], rates(unit, spectrum.values, problem.dt)[:, None], resolution
        )
    return ~(apart.min(axis=2) > _PLAIN).any(axis=1)


def _mostly(flags: Array) -> bool:
    return bool(flags.sum() > len(flags) / 2)


def _described(seen: Seen, impossible: Array) -> str:
    pole = seen.rates[np.argmax(seen.energies * impossible)]
    if pole.imag:
        strongest = (
            f"has a frequency of {abs(pole) / (2 * np.pi):.4g} and a damping ratio of "
            f"{-pole.real / abs(pole):.2g}"
        )
    else:
        strongest = f"decays at a rate of {-pole.real:.4g}, without oscillating"
    return (
        f"No network of this unit has {impossible.sum()} of the recording's {len(impossible)} "
        f"poles. The strongest of them {strongest}. Check the unit and the time unit."
    )
