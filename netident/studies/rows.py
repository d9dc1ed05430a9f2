"""One row of a study: its trials, and the measures over them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from netident.plugins import specs
from netident.plugins.registry import installed
from netident.studies.grid import Cell, Source
from netident.studies.methods import STAGES
from netident.studies.recorded import Recorded
from netident.studies.scoring import Score
from netident.studies.trial import Trial

FORMAT = 1
MEASURES = (
    "recovered", "false", "error_ratio", "stderr_ratio", "coverage", "moment_error", "seconds",
    "z_median", "z_worst", "modes_recovered", "mode_error", "mode_z_median", "mode_coverage",
    "with_false",
)  # fmt: skip


class Measure(NamedTuple):
    """A figure over all seeds, with the spread of each seed's own figure.

    Attributes:
        value: The figure.
        sd: The standard deviation over seeds. None for a single seed.
        low: The lower quartile over seeds.
        high: The upper quartile over seeds.
    """

    value: float
    sd: float | None
    low: float
    high: float


def _measure(each: Iterable[float | None], value: Any = None) -> Measure | None:
    known = [figure for figure in each if figure is not None]
    if not known:
        return None
    low, high = np.percentile(known, [25, 75]).tolist()
    sd = float(np.std(known, ddof=1)) if len(known) > 1 else None
    return Measure(float(np.mean(known) if value is None else value), sd, low, high)


def _median(each: Iterable[Sequence[float]]) -> Measure | None:
    medians = [float(np.median(figures)) for figures in each if figures]
    return _measure(medians, np.median(medians)) if medians else None


def _pooled(figures: Iterable[Sequence[float]], statistic: Any) -> Measure | None:
    """Return a statistic of all seeds' figures together, with the spread of each seed's own."""
    each = [seed for seed in figures if seed]
    return _measure(map(statistic, each), statistic(np.concatenate(each))) if each else None


def _coverage(scores: Sequence[Score]) -> Measure | None:
    share = sum(s.covered for s in scores) / max(1, sum(s.with_errors for s in scores))
    return _measure((score.coverage for score in scores), share)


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
    def _scores(self) -> list[Score]:
        return [trial.score for trial in self.trials if trial.score is not None]

    @property
    def _modes(self) -> list[Score]:
        return [trial.modes for trial in self.trials if trial.modes is not None]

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
        return _measure(t.score.recovered if t.score else 0.0 for t in self.trials)

    @property
    def false(self) -> Measure | None:
        """The mean number of reported values that match no true one."""
        return _measure(score.false for score in self._scores)

    @property
    def with_false(self) -> Measure | None:
        """The share of results that report a false value."""
        return _measure(float(score.false > 0) for score in self._scores)

    @property
    def error_ratio(self) -> Measure | None:
        """|error| over the Cramér-Rao bound of the values found: the median of seeds' medians."""
        return _median(score.error_ratios for score in self._scores)

    @property
    def stderr_ratio(self) -> Measure | None:
        """The standard error over the bound, likewise."""
        return _median(score.stderr_ratios for score in self._scores)

    @property
    def coverage(self) -> Measure | None:
        """The share of all values with a standard error that lie within 3 of a true one."""
        return _coverage(self._scores)

    @property
    def z_median(self) -> Measure | None:
        """The median |error|/stderr of all seeds' values. Honest Gaussian errors give 0.67."""
        return _pooled((score.z_scores for score in self._scores), np.median)

    @property
    def z_worst(self) -> Measure | None:
        """The largest |error|/stderr of any value of any seed."""
        return _pooled((score.z_scores for score in self._scores), max)

    @property
    def modes_recovered(self) -> Measure | None:
        """The mean share of the true modes that the estimator found."""
        return _measure(score.recovered for score in self._modes)

    @property
    def mode_error(self) -> Measure | None:
        """The |error| of the modes found: the median of seeds' medians."""
        return _median(score.errors for score in self._modes)

    @property
    def mode_z_median(self) -> Measure | None:
        """The |error|/stderr of the modes found, likewise."""
        return _median(score.z_scores for score in self._modes)

    @property
    def mode_coverage(self) -> Measure | None:
        """The share of the modes found that lie within 3 standard errors of a true one."""
        return _coverage(self._modes)

    @property
    def moment_error(self) -> Measure | None:
        """The median relative error of M₁, among the results that give it."""
        return _median([t.moment_error] for t in self.trials if t.moment_error is not None)

    @property
    def seconds(self) -> Measure | None:
        """The median processor time of the pipeline."""
        return _median([t.seconds] for t in self.trials if t.seconds is not None)

    def summary(self) -> dict[str, Any]:
        """Return the row's names, counts and measures, flat but for `sweep` and `notes`."""
        flat = {key: getattr(self, key) for key in ("scenario", "pipeline", "refiner", "sweep")}
        flat |= {"seeds": len(self.trials), "failed": self.failed, "unreliable": self.unreliable}
        for name in MEASURES:
            keys = (name, f"{name}_sd", f"{name}_low", f"{name}_high")
            flat |= zip(keys, getattr(self, name) or [None] * 4, strict=True)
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
