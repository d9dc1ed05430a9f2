"""One row of a study: its trials, and the measures over them."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Self

import attrs

from netident.plugins import specs
from netident.plugins.registry import installed
from netident.studies.grid import Cell, Source
from netident.studies.measures import MEASURES, Interval, Measure, interval, measure
from netident.studies.methods import STAGES
from netident.studies.recorded import Recorded
from netident.studies.trial import Trial

FORMAT = 1


def shown(value: Any) -> str:
    """Write a swept value."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


@attrs.frozen(kw_only=True)
class Row:
    """One pipeline on one scenario, at one point of the sweep. A measure is None if unknown.

    Attributes:
        scenario: The scenario's name.
        pipeline: The pipeline's name, which leaves out its refiner.
        refiner: The refiner's spec, or `none`.
        sweep: The swept values that apply to this row.
        components: Each stage with its options, provider and version.
        settings: The scenario's settings.
        trials: One a seed.
        roles: The spec of the estimator, solver, filter and refiner, before the sweep.
    """

    scenario: str
    pipeline: str
    refiner: str
    sweep: Mapping[str, Any]
    components: Mapping[str, Any] = attrs.field(repr=False)
    settings: Mapping[str, Any] = attrs.field(repr=False)
    trials: tuple[Trial, ...] = attrs.field(repr=False)
    roles: Mapping[str, str] = attrs.field(repr=False)

    @roles.default
    def _names_of_components(self) -> dict[str, str]:
        parts = {role: self.components.get(role) or "none" for role in STAGES}
        return {role: p["name"] if isinstance(p, Mapping) else p for role, p in parts.items()}

    @classmethod
    def of(cls, cell: Cell, trials: Iterable[Trial]) -> Self:
        return cls(
            scenario=cell.source.name,
            pipeline=cell.pipeline,
            refiner=cell.roles["refiner"],
            roles=cell.roles,
            sweep=cell.sweep,
            components=cell.method.describe(),
            settings=_settings(cell.source),
            trials=tuple(trials),
        )

    @property
    def notes(self) -> dict[str, int]:
        """For each code of a note, how many trials have it. The commonest comes first."""
        codes = (dict.fromkeys(note.code for note in trial.notes) for trial in self.trials)
        return dict(Counter(code for own in codes for code in own).most_common())

    @property
    def failed(self) -> int:
        """How many trials raised."""
        return sum(trial.status == "failed" for trial in self.trials)

    @property
    def unreliable(self) -> int:
        """How many results were `unreliable`, and so reported nothing."""
        return sum(trial.status == "unreliable" for trial in self.trials)

    @property
    def recovered(self) -> Measure | None:
        """The mean share of the true eigenvalues that were found. A failed trial finds none."""
        return measure("recovered", self.trials)

    @property
    def false(self) -> Measure | None:
        """The mean number of reported values that match no true one."""
        return measure("false", self.trials)

    @property
    def with_false(self) -> Measure | None:
        """The share of results that report a false value."""
        return measure("with_false", self.trials)

    @property
    def error_ratio(self) -> Measure | None:
        """|error| over the Cramér-Rao bound of the values found: the median of seeds' medians."""
        return measure("error_ratio", self.trials)

    @property
    def stderr_ratio(self) -> Measure | None:
        """The standard error over the bound, likewise."""
        return measure("stderr_ratio", self.trials)

    @property
    def coverage(self) -> Measure | None:
        """The share of all values with a standard error that lie within 3 of a true one."""
        return measure("coverage", self.trials)

    @property
    def z_median(self) -> Measure | None:
        """The median |error|/stderr of all seeds' values. Honest Gaussian errors give 0.67."""
        return measure("z_median", self.trials)

    @property
    def z_worst(self) -> Measure | None:
        """The largest |error|/stderr of any value of any seed."""
        return measure("z_worst", self.trials)

    @property
    def modes_recovered(self) -> Measure | None:
        """The mean share of the true modes that the estimator found."""
        return measure("modes_recovered", self.trials)

    @property
    def mode_error(self) -> Measure | None:
        """The |error| of the modes found: the median of seeds' medians."""
        return measure("mode_error", self.trials)

    @property
    def mode_z_median(self) -> Measure | None:
        """The |error|/stderr of the modes found, likewise."""
        return measure("mode_z_median", self.trials)

    @property
    def mode_coverage(self) -> Measure | None:
        """The share of the modes found that lie within 3 standard errors of a true one."""
        return measure("mode_coverage", self.trials)

    @property
    def moment_error(self) -> Measure | None:
        """The median relative error of M₁, among the results that give it."""
        return measure("moment_error", self.trials)

    @property
    def seconds(self) -> Measure | None:
        """The median processor time of the pipeline."""
        return measure("seconds", self.trials)

    def interval(self, measure: str) -> Interval | None:
        """Return a measure, such as "recovered", with its 95 % confidence interval over seeds."""
        return interval(measure, self.trials)

    def names(self) -> dict[str, Any]:
        """Return what tells this row from the others of its study."""
        return {key: getattr(self, key) for key in ("scenario", "pipeline", "refiner", "sweep")}

    def summary(self) -> dict[str, Any]:
        """Return the row's names, counts and measures, flat but for `sweep` and `notes`."""
        flat = self.names()
        flat |= {"seeds": len(self.trials), "failed": self.failed, "unreliable": self.unreliable}
        for name in MEASURES:
            keys = (name, f"{name}_sd", f"{name}_low", f"{name}_high")
            flat |= zip(keys, getattr(self, name) or [None] * 4, strict=True)
            _, flat[f"{name}_ci_low"], flat[f"{name}_ci_high"] = self.interval(name) or [None] * 3
        return flat | {"notes": self.notes}


def _settings(source: Source) -> dict[str, Any]:
    settings = {}
    for field in attrs.fields(type(source)):
        value = getattr(source, field.name)
        if field.name == "dynamics":
            value = installed().describe(value)
        elif field.name in ("network", "recording") and not isinstance(value, str):
            # A function's repr holds its address, which differs from run to run.
            value = value if callable(value) else repr(value)
        settings[field.name] = value
    if isinstance(source, Recorded):
        settings["truth"] = [{"re": z.real, "im": z.imag} for z in source.truth]
    return specs.plain(settings)
