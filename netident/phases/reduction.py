"""A recording of oscillators as one of a linear unit."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from netident.errors import InputError
from netident.phases import kicks, linearity, locking, waveforms
from netident.phases.runs import ROUNDING, Run, noise_levels
from netident.values import Linearization, Note, Problem, Recording
from netident.values.base import Array
from netident.values.cycle import Cycle
from netident.values.recording import Channel
from netident.values.sampling import sample_times

# Offsets that scale a weight by less than this share are not worth a note.
_LEAST_SCALING = 1e-4


@attrs.frozen(eq=False, kw_only=True)
class Reduction:
    """Phases that obey dθ/dt = −κLθ, and what it takes to go back.

    Attributes:
        problem: The phases with notes on how they were made, and the one-state unit of gain κ.
        cycle: The oscillator's cycle.
        scale_error: The relative error that all eigenvalues share.
        own_error: The relative error of each one besides.
    """

    problem: Problem
    cycle: Cycle
    scale_error: float
    own_error: float


def reduce(recording: Any, cycle: Cycle, **known: Any) -> Reduction:
    """Return the problem in the recording's phases, or raise an error that says why there is none.

    `known` holds the keywords of `Problem`.
    """
    _check(recording, cycle, known)
    dt, times, timing = sample_times(recording, discrete=False)
    if cycle.is_phase:
        tracked = locking.follow(recording, times, dt)
    else:
        tracked = waveforms.track(recording, times, dt, cycle)

    names = {c.node: name for c, name in zip(recording.channels, recording.names, strict=True)}
    runs = _by_node(tracked.runs, recording.channels, list(names))
    pieces = kicks.cut(runs)
    found = kicks.excitation_of(pieces)
    excitation = recording.excitation or found
    runs, cuts = kicks.recoveries(pieces, cycle) if excitation == "free" else (runs, [])
    locked = locking.settle(runs, excitation, undirected=bool(known.get("undirected")))
    linear = (linearity.kicked if excitation == "free" else linearity.jostled)(cycle, locked)
    locked = linear.locked

    frequency = tracked.frequency + locked.frequency
    # A period that is off may be the clock's doing, which scales every rate, or the unit's own.
    detuning = 0.0 if cycle.is_phase else frequency * cycle.period / (2 * np.pi) - 1
    scaling = _scaling(cycle, locked.offsets)
    scale_error = float(np.hypot(detuning, tracked.mismatch)) / 2
    own_error = float(np.hypot(linear.error, scaling / 2))
    notes = [
        *recording.notes,
        *timing,
        _summary(cycle, frequency, excitation, np.hypot(scale_error, own_error)),
        *tracked.notes,
        *cuts,
        *linear.notes,
        *_offset_notes(locked.offsets, scaling),
    ]
    uneven = cycle.is_phase and recording.times is not None
    phases = Recording(
        [run.phases for run in locked.runs],
        dt=None if uneven else tracked.step,
        times=[run.times for run in locked.runs] if uneven else None,
        channels=[(node, 0) for node in names],
        names=names.values(),
        notes=notes,
        excitation=excitation,
    )
    return Reduction(
        problem=Problem(phases, Linearization(0.0, cycle.gain), **{**known, "grounded": False}),
        cycle=cycle,
        scale_error=scale_error,
        own_error=own_error,
    )


def _by_node(runs: Sequence[Run], channels: Sequence[Channel], nodes: Sequence[Any]) -> list[Run]:
    """Return one phase a node: the mean of its channels, weighted by their precision."""
    precisions = 1 / (noise_levels(runs) ** 2 + ROUNDING**2)
    groups = [[k for k, channel in enumerate(channels) if channel.node == node] for node in nodes]

    def merged(phases: Array) -> Array:
        return np.column_stack([np.average(phases[:, own], 1, precisions[own]) for own in groups])

    return [run._replace(phases=merged(run.phases)) for run in runs]


def _check(recording: Any, cycle: Cycle, known: Mapping[str, Any]) -> None:
    if not isinstance(recording, Recording):
        raise InputError(
            f"A self-sustained unit takes a Recording, not {type(recording).__name__}. Wrap an "
            "array as ni.Recording(values, dt=...), or read a file with ni.read_recording(path)."
        )
    if not cycle.attracts_phases:
        raise InputError(
            "A weak coupling of this kind does not pull the phases together, so the network is not "
            "synchronized, or only by a coupling too strong for the method. Check the coupling's "
            "sign. `netident check` tells which λ synchronize."
        )
    if known.get("calibrate"):
        raise InputError(
            "A self-sustained unit cannot be calibrated: its phases show only the product of λ "
            "and the coupling. The period and the sensors' gains are fitted anyway."
        )
    if known.get("grounded"):
        raise InputError(
            "Self-sustained oscillators are free to shift their common phase, so the network has "
            "a zero eigenvalue. Leave out grounded (--grounded)."
        )
    if recording.inputs and recording.excitation in (None, "driven"):
        raise InputError(
            "Measured inputs cannot be used with a self-sustained unit. Leave them out, and record "
            "the recovery after a kick, or the response to noise."
        )
    for name, (_, state) in zip(recording.names, recording.channels, strict=True):
        if state >= cycle.states:
            raise InputError(
                f"Channel {name!r} is state {state}, but the unit's last state is "
                f"{cycle.states - 1}. States count from 0: mend channels (--channels)."
            )
    if cycle.is_phase and any(recording.derivatives):
        raise InputError("This unit's channels are phases, not their rates. Leave out derivatives.")


def _scaling(cycle: Cycle, offsets: Array) -> float:
    """Return the largest share by which these offsets change the slope of the interaction."""
    leads, step = np.ptp(offsets) * np.array([-1, 1]), 1e-4
    slopes = (cycle.pull(leads + step) - cycle.pull(leads - step)) / (2 * step)
    # A link's two directions change oppositely to first order, which leaves the eigenvalues.
    return float(abs(np.sqrt(abs(slopes.prod())) / cycle.gain - 1))


def _summary(cycle: Cycle, frequency: float, excitation: str, error: float) -> Note:
    if cycle.is_phase:
        done = (
            f"The common frequency, {frequency:.6g} rad per unit of time, was taken off the phases."
        )
    else:
        done = (
            f"The waveforms were reduced to one phase a period. The period is "
            f"{2 * np.pi / frequency:.6g}, and the unit's is {cycle.period:.6g}."
        )
    motion = "recover from a kick" if excitation == "free" else "are jostled by noise"
    return Note(
        "phases",
        f"{done} The nodes {motion}. The zero eigenvalue is known, not measured. The errors "
        f"include {error:.2%} for the reduction.",
    )


def _offset_notes(offsets: Array, scaling: float) -> list[Note]:
    if scaling < _LEAST_SCALING:
        return []
    message = (
        f"The phases lock up to {np.ptp(offsets):.2g} rad apart, as unequal natural frequencies "
        f"make them. That scales the weights between those nodes by up to {scaling:.2%}, and the "
        "eigenvalues are those of the scaled weights. A sensor's lag gives such an offset too, but "
        "scales nothing. The errors allow for both."
    )
    return [Note("phase-offsets", message)]
