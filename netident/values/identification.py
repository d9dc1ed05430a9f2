"""What a pipeline found."""

from collections.abc import Mapping
from typing import Any, Literal

import attrs

from netident.values.base import Array, Value
from netident.values.calibration import Estimate
from netident.values.candidates import Candidates
from netident.values.inputs import Excitation
from netident.values.modes import Modes
from netident.values.moment import Moment
from netident.values.note import Note
from netident.values.pole import Pole, poles_of
from netident.values.problem import Problem
from netident.values.spectrum import Spectrum

Status = Literal["complete", "partial", "unreliable"]


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Identification(Value):
    """The data of a `netident.Result`, which documents the fields and adds the methods.

    Analysis, plots, display and storage take this class, so that none of them imports `Result`.
    """

    status: Status
    spectrum: Spectrum
    notes: tuple[Note, ...]
    pipeline: Mapping[str, Any]
    nodes: int | None
    undirected: bool
    measured: tuple[int | str, ...]
    modes: Modes
    candidates: Candidates
    filtered: Spectrum
    problem: Problem | None
    excitation: Excitation = "free"
    grounded: bool | None = None
    setups: tuple["Identification", ...] = ()

    @property
    def calibrated(self) -> Mapping[str, Estimate]:
        """For each calibrated parameter of the unit, its `value` and `stderr`."""
        return self.spectrum.calibrated

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the model's terms that the fit used."""
        return self.spectrum.terms

    @property
    def eigenvalues(self) -> Array:
        """(k,) complex: each distinct value once, sorted by real then imaginary part."""
        return self.spectrum.values

    @property
    def stderr(self) -> Array:
        """(k,) the root-mean-square of each eigenvalue's |error|; NaN where unknown."""
        return self.spectrum.stderr

    @property
    def confidence(self) -> Array:
        """(k,) the chance that each value is an eigenvalue of L; NaN where no stage gave one."""
        return self.spectrum.confidence

    @property
    def poles(self) -> tuple[Pole, ...]:
        """The frequency and the damping ratio of each eigenvalue's poles, by rising frequency."""
        return poles_of(self.spectrum)

    @property
    def tentative(self) -> Array:
        """Values too weak to vouch for."""
        return self.spectrum.tentative

    @property
    def moments(self) -> tuple[Moment, ...]:
        """M_k(L), only where known."""
        return self.spectrum.moments

    @property
    def shapes(self) -> tuple[Array, ...]:
        """For each eigenvalue, its (measured nodes, multiplicity) shape. Empty if unknown."""
        return self.spectrum.shapes

    @property
    def fitted(self) -> tuple[Array, ...]:
        """For each recorded run, the model's (samples, channels). Empty if nothing was fitted."""
        return self.spectrum.fitted

    @property
    def residual(self) -> tuple[Array, ...]:
        """For each recorded run, `problem.readings` less `fitted`. Empty if nothing was fitted."""
        if not self.fitted or self.problem is None or self.problem.recording is None:
            return ()
        return tuple(a - b for a, b in zip(self.problem.readings, self.fitted, strict=True))
