"""Eigenvalues of the network's Jacobian."""

from collections.abc import Iterable
from typing import Any, Self

import attrs
import numpy as np

from netident.values.base import Array, Value, companion, finite_vector
from netident.values.note import Note, as_notes
from netident.values.problem import Problem

_NEAR_NYQUIST = 0.9 * np.pi


@attrs.frozen(eq=False, init=False)
class Modes(Value):
    """Estimated eigenvalues μ of J: rates for a continuous unit, multipliers for a discrete one.

    Attributes:
        values: (k,) complex, both of each conjugate pair.
        stderr: (k,) the rough size of each error; NaN where unknown.
        complete: True only if these are all n·m eigenvalues of J, repeats included.
        notes: What the user should know.
    """

    values: Array
    stderr: Array
    complete: bool
    notes: tuple[Note, ...]

    def __init__(
        self, values: Any, *, stderr: Any = None, complete: bool = False, notes: Iterable[Note] = ()
    ) -> None:
        values = finite_vector(values, "Modes.values")
        self._set(
            values=values,
            stderr=companion(stderr, len(values), np.nan, "Modes.stderr"),
            complete=bool(complete),
            notes=as_notes(notes),
        )

    @classmethod
    def from_multipliers(
        cls, multipliers: Any, problem: Problem, *, stderr: Any = None, notes: Iterable[Note] = ()
    ) -> Self:
        """Build modes from the factors by which they grow in one sample of `problem.runs`.

        For a continuous unit μ = log(multiplier) / dt. A zero or negative multiplier has no such
        rate and is left out, with an `aliasing` note. `stderr` is that of the multipliers.
        """
        z = finite_vector(multipliers, "The multipliers")
        errors = companion(stderr, len(z), np.nan, "stderr")
        if problem.unit.discrete:
            return cls(z, stderr=errors, notes=notes)
        lost = (np.abs(z) < 1e-14) | ((z.real < 0) & (np.abs(z.imag) <= 1e-12 * np.abs(z)))
        z, errors = z[~lost], errors[~lost]
        fast = int(np.count_nonzero(np.abs(np.angle(z)) > _NEAR_NYQUIST))
        found = []
        if lost.any():
            found.append(f"zero or negative multipliers were left out ({lost.sum()})")
        if fast:
            found.append(f"{fast} of the modes lie near the Nyquist rate")
        if found:
            message = (
                f"At a period of {problem.dt:.6g}, {' and '.join(found)}. They are noise, or too "
                "fast for this period. If the network has such fast modes, sample faster."
            )
            notes = (*notes, Note("aliasing", message))
        return cls(np.log(z) / problem.dt, stderr=errors / np.abs(z) / problem.dt, notes=notes)
