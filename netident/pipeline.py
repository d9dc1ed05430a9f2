"""Components combined into a method."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import attrs

from netident import phases, verdict
from netident.calibration.choice import chosen
from netident.calibration.locus import share_found
from netident.calibration.mismatch import checked
from netident.calibration.seen import seen_poles
from netident.calibration.shift import settled
from netident.calibration.start import started
from netident.component import FEATURES, Component, call, label
from netident.dynamics import Dynamics, Oscillator
from netident.errors import ComponentError, InputError, SpecError, UnsupportedError, unknown
from netident.estimators.base import Estimator
from netident.filters.base import Filter
from netident.io.atomic import PathLike
from netident.io.results import stored_spec, stored_unit
from netident.plugins import specs
from netident.plugins.offers import SLOTS
from netident.plugins.presets import DEFAULT, preset_stages
from netident.plugins.registry import installed
from netident.refiners.base import Refiner
from netident.refiners.term import Term
from netident.result import Result
from netident.roving.joint import shared, union
from netident.roving.setups import as_setups
from netident.solvers.base import Solver
from netident.values import Candidates, Linearization, Modes, Problem, Spectrum
from netident.values.stages import Stages

_NONE = (None, "none")


@attrs.frozen(init=False, repr=False)
class Pipeline:
    """A unit and the four stages that identify a network of such units.

    Each slot takes an instance or a spec: `name`, `name:option=value,option=value`, or
    `provider/name` where two plugins share a name. A slot left out is the default preset's.
    `refiner=None` runs without one. The unit may be a python-control or SciPy system. With no
    unit, each run fits one to its recording.

    >>> import netident as ni
    >>> ni.Pipeline("consensus", estimator="dmd", refiner=None)
    Pipeline(dynamics='consensus', estimator='dmd', solver='qz', filter='matching', refiner=None)
    """

    dynamics: Dynamics | None
    estimator: Estimator
    solver: Solver
    filter: Filter
    refiner: Refiner | None

    def __init__(
        self,
        dynamics: Any = None,
        *,
        estimator: Estimator | str | None = DEFAULT["estimator"],
        solver: Solver | str | None = DEFAULT["solver"],
        filter: Filter | str | None = DEFAULT["filter"],
        refiner: Refiner | str | None = DEFAULT["refiner"],
    ) -> None:
        for role, spec in zip(SLOTS, (dynamics, estimator, solver, filter, refiner), strict=True):
            absent = spec is None if role == "dynamics" else role == "refiner" and spec in _NONE
            object.__setattr__(self, role, None if absent else installed().create(role, spec))

    @classmethod
    def preset(cls, name: PathLike, dynamics: Any = None) -> Self:
        """Return a preset, by its name or by the path of its TOML file.

        Built in are `default`, `large`, `paper`, `paper-hull` and `paper-large`.
        """
        return cls(dynamics, **preset_stages(name))

    def replace(self, **slots: Any) -> Self:
        """Return a copy with some slots changed."""
        for role in slots:
            if role not in SLOTS:
                raise SpecError(unknown("slot", role, SLOTS))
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
        window: float | None = None,
    ) -> Result:
        """Identify the network behind `recording`, which may be left out if no stage needs it.

        The other arguments are those of `netident.identify`.
        """
        known: dict[str, Any] = {
            "nodes": nodes,
            "undirected": undirected,
            "grounded": grounded,
            "calibrate": calibrate,
            "band": band,
            "keep": keep,
            "window": window,
        }
        if self.dynamics is None:
            return self._fit_unit(as_setups(recording), known)
        unit = call(self.dynamics, "linearize", Linearization)
        if unit.cycle is not None and recording is not None:
            reduced = [phases.reduce(each, unit.cycle, **known) for each in as_setups(recording)]
            stages = self._all_stages([each.problem for each in reduced])
            return verdict.conclude_all(list(map(phases.restore, stages, reduced)), self.to_dict())
        given = self.dynamics if calibrate else unit
        problems = [Problem(each, given, **known) for each in as_setups(recording)]
        if problems[0].calibration is not None and problems[0].runs:
            problems = started(problems, [seen_poles(each) for each in problems])
        stages = self._all_stages(problems)
        for k, each in enumerate(stages):
            if each.refined is not None:
                stages[k] = each._replace(refined=checked(each.refined, each.problem))
        return verdict.conclude_all(stages, self.to_dict())

    def _fit_unit(self, setups: list[Any], known: dict[str, Any]) -> Result:
        """Choose a unit from the poles, and fit it along with the network."""
        if known.pop("calibrate"):
            raise InputError(
                "calibrate (--calibrate) needs a unit (--dynamics). With no unit, every parameter "
                "is fitted already."
            )
        if setups[0] is None:
            raise InputError("Give a recording, or a unit and the estimator 'exact'.")
        # Poles do not depend on the unit, and this one allows channels of either state.
        problems = [Problem(each, Oscillator(), **known) for each in setups]
        grounded, seen = problems[0].grounded, [seen_poles(each) for each in problems]
        unit, names = chosen(problems, seen)
        problems = [attrs.evolve(p, unit=unit, calibrate=names, grounded=True) for p in problems]
        problems = started(problems, seen, guess=False)
        stages = self._all_stages(problems)
        if "velocity" in names and (share := share_found(seen[0], stages[0])) < 0.5:
            # A free velocity gain lets the fit broaden its upper modes to cover a misfit.
            assert problems[0].calibration is not None
            damping, velocity = problems[0].calibration.start.tolist()
            unit = Oscillator(frequency=0.0, damping=damping, velocity=velocity)
            held = [attrs.evolve(p, unit=unit, calibrate=["damping"]) for p in problems]
            again = self._all_stages(held)
            stages = again if share_found(seen[0], again[0]) > share else stages
        found = settled(unit, stages[0].problem, verdict.final_spectrum(stages), bool(grounded))
        stages = [found.applied_to(each, grounded) for each in stages]
        fitted = self.replace(dynamics=found.unit)
        return verdict.conclude_all(stages, fitted.to_dict(), found.spectrum)

    def _all_stages(self, problems: list[Problem]) -> list[Stages]:
        """Run each set-up. One that missed values which others found starts again from those."""
        stages = [self._stages(problem) for problem in problems]
        if len(stages) == 1 or self.refiner is None:
            return stages
        start = union([each.final for each in stages if each.final.reliable])
        for k, each in enumerate(stages):
            if (before := shared(each.final, start)) < len(start.values):
                again = each._replace(refined=self._refined(start, each.problem))
                stages[k] = again if shared(again.final, start) > before else each
        return stages

    def _stages(self, problem: Problem) -> Stages:
        for stage in (self.estimator, self.solver, self.filter, self.refiner):
            if stage is not None:
                check_support(stage, problem)
        modes = call(self.estimator, "estimate", Modes, problem)
        candidates = call(self.solver, "solve", Candidates, modes, problem)
        filtered = call(self.filter, "select", Spectrum, candidates, problem)
        _check_spectrum(self.filter, filtered, problem)
        return Stages(problem, modes, candidates, filtered, self._refined(filtered, problem))

    def _refined(self, start: Spectrum, problem: Problem) -> Spectrum | None:
        if self.refiner is None:
            return None
        refined = call(self.refiner, "refine", Spectrum, start, problem)
        _check_spectrum(self.refiner, refined, problem)
        return refined

    def to_dict(self) -> dict[str, Any]:
        """Return every component with its options, provider and version, as JSON data."""
        parts = {role: getattr(self, role) for role in SLOTS}
        described = {
            role: None if part is None else installed().describe(part)
            for role, part in parts.items()
        }
        if self.dynamics is None:
            return {**described, "linearization": None}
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
                role: stored[role] and stored_spec(stored[role]) for role in SLOTS
            }
            slots["dynamics"] = stored["dynamics"] and stored_unit(stored)
        except (KeyError, TypeError) as error:
            raise SpecError(f"This is not a stored pipeline: it lacks {error}.") from error
        return cls(**slots)

    def __repr__(self) -> str:
        parts = ((role, getattr(self, role)) for role in SLOTS)
        listed = (f"{role}={part and specs.spec_of(part)!r}" for role, part in parts)
        return f"Pipeline({', '.join(listed)})"


def identify(
    recording: Any,
    unit: Any = None,
    nodes: int | None = None,
    undirected: bool = False,
    *,
    grounded: bool | None = None,
    calibrate: Iterable[str] = (),
    band: tuple[float, float] | None = None,
    keep: Iterable[str] = (),
    window: float | None = None,
) -> Result:
    """Identify the network behind `recording` with the default preset.

    Args:
        recording: The free, driven or ambient response at some of the nodes: a `Recording`, or a
            pandas or xarray object that holds its times. A list of those is a list of runs.
            A list of recordings, or of tables with different columns, is a list of set-ups:
            their sensors differ, and a node that several measure has one label in all.
        unit: The dynamics of one node: a `Dynamics`, its spec, or a python-control or SciPy system.
            By default, diffusion or an oscillator is fitted, and `Result.unit` gives it.
        nodes: The network's node count, if known.
        undirected: True if the network is known to be undirected.
        grounded: False if L is known to have a zero eigenvalue; True if it need not have one.
        calibrate: Options of the unit to fit. "A[1,1]" names an entry of a matrix. The fit
            starts from their values or, if those are far off, from the recording's poles.
        band: Fit only the frequencies from low to high, in cycles per unit of time.
        keep: Screening checks that are to change nothing, such as "clipping".
        window: The share of the signal that an exponential window left at the end of the record,
            such as 0.01; 1 if there was none. By default it is told from the noise.

    A path of three nodes has the eigenvalues 0, 1 and 3:

    >>> import netident as ni
    >>> path = ni.networks.path(3)
    >>> recording = ni.simulate(path, "oscillator", samples=300, dt=0.3, noise=1e-4, seed=0)
    >>> ni.identify(recording).eigenvalues.real.round(2).tolist()
    [0.0, 1.0, 3.0]
    """
    return Pipeline(unit).run(
        recording,
        nodes=nodes,
        undirected=undirected,
        grounded=grounded,
        calibrate=calibrate,
        band=band,
        keep=keep,
        window=window,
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
    terms = getattr(component, "terms", ())
    for term in terms if isinstance(terms, tuple) else ():
        if isinstance(term, Term):
            check_support(term, problem)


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
