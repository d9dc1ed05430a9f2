"""A plan, and how it is shown."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from netident.display.table import Table, escaped, html_block, html_table, prose, text_table
from netident.plugins import specs
from netident.values import Note
from netident.values.base import Array

FORMAT = 1


@attrs.frozen(eq=False, kw_only=True)
class Prediction:
    """One way to record, and what it will resolve.

    Attributes:
        change: How it differs from the step before.
        dt: The sampling period. None for a discrete unit.
        samples: Samples in each run.
        runs: The number of runs.
        sensors: The measured nodes.
        noise: The sensors' noise, as a share of this recording's standard deviation.
        resolved: How many distinct eigenvalues are resolved, as a mean over the draws.
        total: How many there are, likewise.
        stderr: The predicted error of each of `Plan.eigenvalues`; infinite if it is not seen. For
            a fixed network it is the root mean square over the draws of the initial states.
        settings: Keywords for `ni.studies.Scenario`, with which to simulate this recording.
        input_channels: The (node, state) that each input enters. The node None is every node.
    """

    change: str
    dt: float | None
    samples: int
    runs: int
    sensors: tuple[Any, ...]
    noise: float
    resolved: float
    total: float
    stderr: Array = attrs.field(repr=False)
    settings: Mapping[str, Any] = attrs.field(repr=False)
    input_channels: tuple[tuple[Any, int], ...] = ()

    @property
    def duration(self) -> float:
        """The length of all runs together: in units of time, or in steps for a discrete unit."""
        return self.runs * self.samples * (self.dt or 1)

    @property
    def share(self) -> float:
        """The share of the distinct eigenvalues that is resolved."""
        return self.resolved / self.total

    def to_dict(self) -> dict[str, Any]:
        """Return the prediction as strict JSON data."""
        keys: tuple[str, ...] = (
            "change",
            "dt",
            "samples",
            "runs",
            "sensors",
            "noise",
            "resolved",
            "total",
            "share",
        )
        keys += ("input_channels", "duration")
        errors = [error if np.isfinite(error) else None for error in self.stderr.tolist()]
        return {**{key: specs.plain(getattr(self, key)) for key in keys}, "stderr": errors}


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Plan:
    """The recording in mind, and the steps from it to the recommended one. It prints as a table.

    Attributes:
        steps: The recording that the search began with, then each change in turn.
        eigenvalues: The distinct eigenvalues of the guessed network; of seed 0, if it is random.
        tolerance: An eigenvalue is resolved if three standard errors are less than both this and
            the distance to its nearest neighbour.
        draws: How many initial states, and random networks, each prediction averages over.
        notes: What the user should know.
        excitation: "free", "driven" or "ambient".
    """

    steps: tuple[Prediction, ...]
    eigenvalues: Array
    tolerance: float
    draws: int
    notes: tuple[Note, ...]
    excitation: str = "free"

    @property
    def start(self) -> Prediction:
        """The recording as given, with a first guess for whatever was left out."""
        return self.steps[0]

    @property
    def recommended(self) -> Prediction:
        """The last step."""
        return self.steps[-1]

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints: strict JSON, with None for an infinite error."""
        return {
            "format": FORMAT,
            "excitation": self.excitation,
            "start": self.start.to_dict(),
            "recommended": self.recommended.to_dict(),
            "steps": [step.to_dict() for step in self.steps],
            "eigenvalues": [{"re": z.real, "im": z.imag} for z in self.eigenvalues.tolist()],
            "tolerance": self.tolerance,
            "draws": self.draws,
            "notes": [attrs.asdict(note) for note in self.notes],
        }

    def __repr__(self) -> str:
        tables = ["\n".join(text_table([table.header, *table.rows])) for table in self._tables()]
        return "\n\n".join([prose(self._headline()), *tables, *map(prose, self._remarks())])

    def _repr_html_(self) -> str:
        headline, *remarks = (f"<p>{escaped(t)}</p>" for t in [self._headline(), *self._remarks()])
        return html_block([headline, *map(html_table, self._tables()), *remarks])

    def _headline(self) -> str:
        start, best = self.start, self.recommended
        advice = f"{_many(best.runs, 'run')} of {best.samples} samples"
        if best.dt is not None:
            advice += f" at dt = {best.dt:g}"
            advice += f" ({best.duration:,.8g} units of time in all)" * (self.excitation != "free")
        advice += f", with {_many(len(best.sensors), 'sensor')} ({_nodes(best)})"
        advice += f", pushing at {_pushed(best, 'node ')}" * bool(best.input_channels)
        if best is start:
            return f"Recommended, unchanged: {advice}. That resolves {_count(best)}."
        gain = f"{_count(best)}, up from {_tenths(start.resolved)}"
        return f"Recommended: {advice}. That resolves {gain}."

    def _tables(self) -> list[Table]:
        start, best = self.start, self.recommended
        steps = [["", "dt", "samples", "runs", "sensors", "noise", "resolved"]]
        steps += [
            [s.change, "-" if s.dt is None else f"{s.dt:g}", str(s.samples), str(s.runs),
             str(len(s.sensors)), f"{s.noise:.2g}",
             f"{_tenths(s.resolved)} ({100 * s.share:.0f} %)"]
            for s in self.steps
        ]  # fmt: skip
        if start.input_channels:
            for row, cell in zip(steps, ["push at", *map(_pushed, self.steps)], strict=True):
                row.insert(5, cell)
        shown = {"at the start": start} | ({} if best is start else {"as recommended": best})
        errors = [["eigenvalue", *(f"error {when}" for when in shown)]]
        radius = np.abs(self.eigenvalues).max()
        errors += [
            [_value(value, radius), *(_error(step.stderr[i], radius) for step in shown.values())]
            for i, value in enumerate(self.eigenvalues)
            if value.imag >= 0
        ]
        return [Table("Steps", steps[0], steps[1:]), Table("Errors", errors[0], errors[1:])]

    def _remarks(self) -> list[str]:
        meaning = (
            f"Resolved: three standard errors are under {self.tolerance:.3g}, and under the gap "
            f"to the next eigenvalue; a mean of {_many(self.draws, 'draw')}. The errors are "
            "Cramér-Rao bounds. The sensors' noise is the same in every row, and is given as a "
            "share of that recording's standard deviation."
        )
        return [meaning, *(f"{note.code}: {note.message}" for note in self.notes)]


def _many(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _nodes(step: Prediction) -> str:
    return f"node{'s' * (len(step.sensors) > 1)} {', '.join(map(str, step.sensors))}"


def _pushed(step: Prediction, word: str = "") -> str:
    nodes = [node for node, _ in step.input_channels]
    return ", ".join("every node" if node is None else f"{word}{node}" for node in nodes)


def _tenths(count: float) -> str:
    return f"{round(count, 1):g}"


def _count(step: Prediction) -> str:
    return f"{_tenths(step.resolved)} of {_tenths(step.total)} distinct eigenvalues"


def _value(value: complex, radius: float) -> str:
    real = f"{value.real if abs(value.real) > 1e-12 * radius else 0:.4g}"
    return f"{real} ± {value.imag:.3g}i" if value.imag else real


def _error(error: float, radius: float) -> str:
    if not np.isfinite(error):
        return "not seen"
    return f"{error:.2g}" if error < radius or not radius else f"over {radius:.2g}"
