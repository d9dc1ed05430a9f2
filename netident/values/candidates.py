"""The set Λ, which holds the Laplacian eigenvalues among others."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from netident.errors import InputError
from netident.support.checks import whole
from netident.values.base import Array, Value, companion, finite_vector
from netident.values.modes import Modes
from netident.values.moment import Moment, as_moments
from netident.values.note import Note, as_notes


@attrs.frozen(eq=False, init=False)
class Candidates(Value):
    """Values of λ that would explain the modes.

    Attributes:
        values: (k,) complex.
        multiplicity: How often a true eigenvalue should appear: m after `qz`, 1 after `moments`.
        modes: The modes that were solved, or None.
        origins: (k,) for each value, the index in `modes` of the mode it came from. None if no
            value belongs to one mode.
        stderr: (k,) the rough size of each error; NaN where unknown.
        sensitivity: (k,) |dλ/dμ|, which carries a mode's error over to λ; NaN where unknown.
        moments: Moments of L, if the solver found any.
        notes: What the user should know.
    """

    values: Array
    multiplicity: int
    modes: Modes | None
    origins: Array | None
    stderr: Array
    sensitivity: Array
    moments: tuple[Moment, ...]
    notes: tuple[Note, ...]

    def __init__(
        self,
        values: Any,
        *,
        multiplicity: int = 1,
        modes: Modes | None = None,
        origins: Any = None,
        stderr: Any = None,
        sensitivity: Any = None,
        moments: Iterable[Moment] = (),
        notes: Iterable[Note] = (),
    ) -> None:
        values = finite_vector(values, "Candidates.values")
        count = len(values)
        if origins is not None:
            origins = companion(origins, count, 0, "Candidates.origins")
            if modes is None or (origins >= len(modes.values)).any():
                raise InputError("Candidates.origins must index Candidates.modes: pass modes too.")
        self._set(
            values=values,
            multiplicity=whole("Candidates.multiplicity", multiplicity, 1),
            modes=modes,
            origins=origins,
            stderr=companion(stderr, count, np.nan, "Candidates.stderr"),
            sensitivity=companion(sensitivity, count, np.nan, "Candidates.sensitivity"),
            moments=as_moments(moments),
            notes=as_notes(notes),
        )
