"""Components combined into a method."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import attrs

from netident import verdict
from netident.component import FEATURES, Component, call, label
from netident.dynamics.base import Dynamics
from netident.errors import ComponentError, SpecError, UnsupportedError, unknown
from netident.estimators.base import Estimator
from netident.filters.base import Filter
from netident.io.atomic import PathLike
from netident.plugins import specs
from netident.plugins.presets import DEFAULT, preset_stages
from netident.plugins.registry import ROLES, installed
from netident.refiners.base import Refiner
from netident.result import Result
from netident.solvers.base import Solver
from netident.tables.frames import is_frame
from netident.values import Candidates, Linearization, Modes, Problem, Recording, Spectrum


@attrs.frozen(init=False, repr=False)
class Pipeline:
    """A unit and the four stages that identify a network of such units.

    Each slot takes an instance or a spec: `name`, `name:option=value,option=value`, or
    `provider/name` where two plugins share a name. A slot left out is the default preset's.
    `refiner=None` runs without one. The unit may be a python-control or SciPy system.
    """

    dynamics: Dynamics
    estimator: Estimator
    solver: Solver
    filter: Filter
    refiner: Refiner | None

    def __init__(
        self,
        dynamics: Any,
        *,
        estimator: Estimator | str | None = DEFAULT["estimator"],
        solver: Solver | str | None = DEFAULT["solver"],
        filter: Filter | str | None = DEFAULT["filter"],
        refiner: Refiner | str | None = DEFAULT["refiner"],
    ) -> None:
        for role, spec in zip(ROLES, (dynamics, estimator, solver, filter, refiner), strict=True):
            absent = role == "refiner" and spec in (None, "none")
            object.__setattr__(self, role, None if absent else installed().create(role, spec))

    @classmethod
    def preset(cls, name: PathLike, dynamics: Any) -> Self:
        """Return a preset, by its name or by the path of its TOML file.

        Built in are `default`, `large`, `paper`, `paper-hull` and `paper-large`.
        """
        return cls(dynamics, **preset_stages(name))

    def replace(self, **slots: Any) -> Self:
        """Return a copy with some slots changed."""
        for role in slots:
            if role not in ROLES:
                raise SpecError(unknown("slot", role, ROLES))
        return attrs.evolve(self, **slots)

    def run(
        self,
        recording: Any = None,
        *,
        nodes: int | None = None,
        undirected: bool = False,
        grounded: bool | None = None,
        calibrate: Iterable[str] = (),
        band: tuple[float, float] | None = None,
        keep: Iterable[str] = (),
    ) -> Result:
        """Identify the network behind `recording`, which may be left out if no stage needs it.

        The other arguments are those of `netident.identify`.
        """
        parts = recording if isinstance(recording, list | tuple) else [recording]
        if parts and all(map(is_frame, parts)):
            recording = Recording(recording)
        unit = call(self.dynamics, "linearize", Linearization)
        problem = Problem(
            recording,
            self.dynamics if calibrate else unit,
            nodes=nodes,
            undirected=undirected,
            grounded=grounded,
            calibrate=calibrate,
            band=band,
            keep=keep,
        )
        for stage in (self.estimator, self.solver, self.filter, self.refiner):
            if stage is not None:
                check_support(stage, problem)
        modes = call(self.estimator, "estimate", Modes, problem)
        candidates = call(self.solver, "solve", Candidates, modes, problem)
        filtered = call(self.filter, "select", Spectrum, candidates, problem)
        _check_spectrum(self.filter, filtered, problem)
        refined = None
        if self.refiner is not None:
            refined = call(self.refiner, "refine", Spectrum, filtered, problem)
            _check_spectrum(self.refiner, refined, problem)
        return verdict.conclude(problem, modes, candidates, filtered, refined, self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """Return every component with its options, provider and version, as JSON data."""
        parts = {role: getattr(self, role) for role in ROLES}
        described = {
            role: None if part is None else installed().describe(part)
            for role, part in parts.items()
        }
        # A unit made of functions cannot be stored, but identification needs only its matrices.
        unit = self.dynamics.linearize()
        matrices = ("A", "B", "C", "discrete", "equilibrium")
        return {**described, "linearization": {k: specs.plain(getattr(unit, k)) for k in matrices}}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """Rebuild a pipeline from `to_dict` or `Result.pipeline`.

        A unit that no installed package provides comes back as its linearization.
        """
        try:
            slots: dict[str, Any] = {
                role: part and {**part["options"], "name": f"{part['provider']}/{part['name']}"}
                for role, part in ((role, stored[role]) for role in ROLES)
            }
            if stored["dynamics"]["version"] is None:
                slots["dynamics"] = {**stored["linearization"], "name": "netident/linear"}
        except (KeyError, TypeError) as error:
            raise SpecError(f"This is not a stored pipeline: it lacks {error}.") from error
        return cls(**slots)

    def __repr__(self) -> str:
        parts = ((role, getattr(self, role)) for role in ROLES)
        listed = (f"{role}={part and specs.spec_of(part)!r}" for role, part in parts)
        return f"Pipeline({', '.join(listed)})"


def identify(
    recording: Any,
    unit: Any,
    nodes: int | None = None,
    undirected: bool = False,
    *,
    grounded: bool | None = None,
    calibrate: Iterable[str] = (),
    band: tuple[float, float] | None = None,
    keep: Iterable[str] = (),
) -> Result:
    """Identify the network behind `recording` with the default preset.

    Args:
        recording: The free, driven or ambient response at some of the nodes: a `Recording`, or a
            pandas or xarray object that holds its times. A list of those is a list of runs.
        unit: The dynamics of one node: a `Dynamics`, its spec, or a python-control or SciPy system.
        nodes: The network's node count, if known.
        undirected: True if the network is known to be undirected.
        grounded: False if L is known to have a zero eigenvalue; True if it need not have one.
        calibrate: Options of the unit to fit, starting from their values. "A[1,1]" names an
            entry of a matrix.
        band: Fit only the frequencies from low to high, in cycles per unit of time.
        keep: Screening checks whose samples are to be kept, such as "clipping".
    """
    return Pipeline(unit).run(
        recording,
        nodes=nodes,
        undirected=undirected,
        grounded=grounded,
        calibrate=calibrate,
        band=band,
        keep=keep,
    )


def check_support(component: Component, problem: Problem) -> None:
    """Raise if the component has declared that it cannot handle such a problem."""
    if component.needs_recording and problem.recording is None:
        other = "refiner=None" if component.role == "refiner" else "the estimator 'exact'"
        raise UnsupportedError(f"{label(component)} needs a recording. Give one, or use {other}.")
    declared = component.unsupported
    for feature in sorted([declared] if isinstance(declared, str) else declared):
        if feature not in FEATURES:
            raise ComponentError(f"{label(component)}: {unknown('feature', feature, FEATURES)}")
        present, mend = FEATURES[feature]
        if present(problem):
            raise UnsupportedError(
                f"{label(component)} does not support {feature.replace('-', ' ')}. "
                f"{mend}, or choose another {component.role}."
            )


def _check_spectrum(component: Component, spectrum: Spectrum, problem: Problem) -> None:
    rows = len(problem.measured)
    fitted = [run.shape for run in spectrum.fitted]
    if any(len(shape) != rows for shape in spectrum.shapes):
        fault = f"shapes that do not have one row for each of the {rows} measured nodes"
    elif spectrum.degrees is not None and spectrum.degrees.shape != (rows,):
        fault = f"degrees that are not one for each of the {rows} measured nodes"
    elif fitted and fitted != [run.shape for run in problem.samples]:
        fault = "a fitted signal whose shape is not the recording's"
    else:
        return
    raise ComponentError(f"{label(component)} returned {fault}.")
