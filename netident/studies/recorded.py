"""A real recording with a known answer, as a scenario."""

from typing import Any

import attrs
import numpy as np

from netident.analysis.planning.bound import distinct
from netident.analysis.planning.experiment import as_unit, default_tolerance
from netident.dynamics import Dynamics
from netident.errors import InputError
from netident.studies.scenarios import Draw, check_told
from netident.support.checks import real, whole
from netident.values import Problem, Recording
from netident.values.base import Array, finite_vector


def _as_truth(values: Any) -> Array:
    truth = finite_vector(values, "truth")
    if not len(truth):
        raise InputError("truth must list at least one eigenvalue.")
    # L is real, so a pair may be given by either of its members.
    return distinct(np.r_[truth, truth[truth.imag != 0].conj()])


@attrs.frozen(eq=False, kw_only=True)
class Recorded:
    """A recording whose eigenvalues are known. It is one trial, unless noise is added.

    Attributes:
        name: What tables call it.
        recording: The data.
        dynamics: The unit, or its spec.
        truth: The true eigenvalues. Repeats count once.
        noise: Gaussian noise added anew for each seed, as a share of the recording's standard
            deviation about the equilibrium. The inputs get none.
        tolerance: How near a reported value must be to count as recovered. By default 1 % of the
            largest eigenvalue.
        undirected: Whether pipelines are told that the network is undirected.
        nodes: The node count that pipelines are told. By default they are not.
        grounded: What pipelines are told, as in `identify`. So too `calibrate` and `band`.
    """

    name: str
    recording: Recording
    dynamics: Dynamics = attrs.field(converter=as_unit)
    truth: Array = attrs.field(converter=_as_truth)
    noise: float = 0.0
    tolerance: float | None = None
    undirected: bool = False
    nodes: int | None = None
    grounded: bool | None = None
    calibrate: Any = ()
    band: Any = None

    def __attrs_post_init__(self) -> None:
        check_told(self)
        real("noise", self.noise, "non-negative")
        if self.recording is None:
            raise InputError("recording must be a Recording, not None.")
        # A recording that does not suit the unit should stop the study, not fail each trial.
        problem = Problem(
            self.recording,
            self.dynamics,
            nodes=self.nodes,
            grounded=self.grounded,
            calibrate=self.calibrate,
            band=self.band,
        )
        names = problem.calibration.names if problem.calibration else ()
        object.__setattr__(self, "calibrate", names)
        object.__setattr__(self, "band", problem.band)

    def draw(self, seed: int) -> Draw:
        """Return the recording, with this seed's noise if any is asked for."""
        recording = self.recording
        if self.noise:
            rng = np.random.default_rng(whole("seed", seed, 0))
            rest = self.dynamics.linearize().equilibrium[[c.state for c in recording.channels]]
            rest = np.where(recording.derivatives, 0, rest)
            level = self.noise * np.nanstd(np.concatenate(recording.runs) - rest)
            noisy = [run + level * rng.standard_normal(run.shape) for run in recording.runs]
            recording = attrs.evolve(recording, values=noisy)
        return Draw(
            recording=recording,
            unit=self.dynamics,
            truth=self.truth,
            tolerance=self.tolerance or default_tolerance(self.truth),
            undirected=bool(self.undirected),
            nodes=self.nodes,
            network=None,
            grounded=self.grounded,
            calibrate=self.calibrate,
            band=self.band,
        )
