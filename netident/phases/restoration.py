"""From the eigenvalues of the phases' linear unit to those of the network.

A pipeline finds λ̃ such that a mode decays at the rate κλ̃. The true λ is the one whose Floquet
exponent is −κλ̃. The two agree only in the limit of weak coupling.
"""

from typing import Any

import attrs
import numpy as np
from scipy.linalg import block_diag

from netident.phases.locking import SLOWEST
from netident.phases.reduction import Reduction
from netident.values import Note, Spectrum
from netident.values.base import Array
from netident.values.cycle import STEEPEST, Cycle
from netident.values.stages import Stages

_NEWTON_STEPS = 8
# A mode that decays by less than this share in a run cannot be told from the zero mode.
_STILL = 0.2
# The reduction sets the level of the phases and their zero mode, so these are not about the data.
_OF_THE_REDUCTION = ("no-zero", "offsets", "grounding")


def restore(stages: Stages, reduction: Reduction) -> Stages:
    """Return the stages with their final spectrum carried back."""
    if stages.refined is not None:
        return stages._replace(refined=_restored(stages.refined, reduction))
    # Modes that were computed from a known network never passed through the phases.
    if stages.modes.complete:
        return stages
    return stages._replace(filtered=_restored(stages.filtered, reduction))


def _restored(spectrum: Spectrum, reduction: Reduction) -> Spectrum:
    """Return the spectrum with true values, and with errors that allow for the reduction.

    A value that decays too fast for the reduction, or too slowly, becomes tentative.
    """
    cycle = reduction.cycle
    spectrum = _with_zero(spectrum, reduction)
    values, slopes, resolved = _inverted(cycle, spectrum.values)
    duration = max(map(np.ptp, reduction.problem.times))
    slow = (values != 0) & (abs(spectrum.values) * cycle.gain * duration < SLOWEST)
    sound = resolved & ~slow
    weak, weak_slopes, _ = _inverted(cycle, spectrum.tentative)
    share = np.hypot(reduction.scale_error, reduction.own_error)
    stderr = np.hypot(spectrum.stderr * abs(slopes), share * abs(values))
    weak_stderr = np.hypot(spectrum.tentative_stderr * abs(weak_slopes), share * abs(weak))

    notes = [note for note in spectrum.notes if note.code not in _OF_THE_REDUCTION]
    if slow.any():
        message = (
            "A tentative value decays too little in a run to be told from an error in the common "
            "frequency. Record for longer."
        )
        notes.append(Note("short-run", message))
    if not resolved.all():
        message = (
            "The coupling is too strong for the method at eigenvalues above about "
            f"{cycle.largest_eigenvalue:.3g}, so those are tentative. Weaken the coupling."
        )
        notes.append(Note("strong-coupling", message))
    moments = [
        attrs.evolve(m, stderr=m.stderr and float(np.hypot(m.stderr, m.order * share * m.value)))
        for m in spectrum.moments
    ]
    return attrs.evolve(
        spectrum,
        **_selected(spectrum, sound),
        values=values[sound],
        stderr=stderr[sound],
        covariance=_covariance(spectrum, reduction, values, slopes, sound),
        tentative=np.r_[weak, values[~sound]],
        tentative_stderr=np.r_[weak_stderr, stderr[~sound]],
        tentative_confidence=np.r_[spectrum.tentative_confidence, np.full((~sound).sum(), np.nan)],
        tentative_reasons=[
            *spectrum.tentative_reasons,
            *np.where(slow, "short-run", "strong-coupling")[~sound],
        ],
        # The measured rates are the exponents themselves.
        poles=-cycle.gain * spectrum.values[sound, None],
        pole_stderr=cycle.gain * (stderr / abs(slopes))[sound, None],
        moments=moments,
        notes=notes,
    )


def _selected(spectrum: Spectrum, kept: Array) -> dict[str, Any]:
    """Return those companions of the kept values that stay as they are."""
    return {
        "multiplicities": spectrum.multiplicities[kept],
        "shapes": [shape for shape, keep in zip(spectrum.shapes, kept, strict=False) if keep],
        "confidence": spectrum.confidence[kept],
    }


def _inverted(cycle: Cycle, reduced: Array) -> tuple[Array, Array, Array]:
    """Return λ, dλ/dλ̃, and whether the reduction holds there. Where it does not, λ is λ̃."""
    # Both of a conjugate pair go the same way, so that they stay conjugate to the last digit.
    lower = reduced.imag < 0
    values, slopes = np.where(lower, reduced.conj(), reduced), np.ones_like(reduced)
    sound = abs(reduced) * cycle.gain <= cycle.fastest
    for k in np.flatnonzero(sound & (reduced != 0)):
        target, value, sound[k] = values[k], values[k], False
        for _ in range(_NEWTON_STEPS):
            found = -cycle.exponents([value, value * 1.001])[:, 0] / cycle.gain
            found = found if target.imag else found.real
            slope = (found[1] - found[0]) / (0.001 * value)
            if not 1 / STEEPEST < slope.real < STEEPEST:
                break
            step = (target - found[0]) / slope
            value += step
            if abs(step) < 1e-4 * abs(value):
                values[k], slopes[k], sound[k] = value, 1 / slope, True
                break
    return np.where(lower, values.conj(), values), slopes, sound


def _with_zero(spectrum: Spectrum, reduction: Reduction) -> Spectrum:
    """Make the zero eigenvalue exact, and add it if the recording did not show it."""
    if not spectrum.reliable or not len(spectrum.values):
        return spectrum
    nearest = int(np.argmin(abs(spectrum.values)))
    still = _STILL / (reduction.cycle.gain * max(map(np.ptp, reduction.problem.times)))
    if abs(spectrum.values[nearest]) <= np.fmax(3 * spectrum.stderr[nearest], still):
        others = np.arange(len(spectrum.values)) != nearest
        return attrs.evolve(
            spectrum, values=spectrum.values * others, stderr=spectrum.stderr * others
        )
    shapes = spectrum.shapes and (np.ones((len(spectrum.shapes[0]), 1)), *spectrum.shapes)
    covariance = spectrum.covariance
    return attrs.evolve(
        spectrum,
        values=np.r_[0, spectrum.values],
        stderr=np.r_[0, spectrum.stderr],
        multiplicities=np.r_[1, spectrum.multiplicities],
        confidence=np.r_[1, spectrum.confidence],
        shapes=shapes,
        covariance=None
        if covariance is None
        else block_diag(np.zeros((1 + len(shapes[0]),) * 2), covariance),
        poles=None,
        pole_stderr=None,
    )


def _covariance(
    spectrum: Spectrum, reduction: Reduction, values: Array, slopes: Array, kept: Array
) -> Array | None:
    """Return the covariance of the kept values and shapes, laid out as `Spectrum` has it."""
    if spectrum.covariance is None or not kept.any():
        return None
    # Each shape has a row for its value, and then one for each of its entries.
    owners = np.repeat(np.arange(len(values)), [shape.shape[1] for shape in spectrum.shapes])
    entries = np.hstack(spectrum.shapes).real.T
    factors = np.column_stack([slopes.real[owners], np.ones_like(entries)]).ravel()
    scaled = np.column_stack([values.real[owners], np.zeros_like(entries)]).ravel()
    # The entry that a shape is scaled by has no variance.
    own = np.column_stack([values.real[owners], entries != 1]).ravel()
    covariance = (
        spectrum.covariance * np.outer(factors, factors)
        + reduction.scale_error**2 * np.outer(scaled, scaled)
        + reduction.own_error**2 * np.diag(own**2)
    )
    rows = np.repeat(kept[owners], 1 + entries.shape[1])
    return covariance[np.ix_(rows, rows)]
