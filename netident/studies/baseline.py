"""Each row of a study beside the row that it is to be compared with."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import attrs

from netident.errors import InputError, NetidentError, unknown
from netident.studies.measures import MEASURES, Interval, difference
from netident.studies.methods import STAGES, as_method
from netident.studies.rows import Row, shown


@attrs.frozen
class Difference:
    """Two rows of one scenario, which saw the same problems.

    Attributes:
        row: The row that is judged.
        baseline: The row that it is judged against.
    """

    row: Row
    baseline: Row

    def interval(self, measure: str) -> Interval | None:
        """Return the row's measure less the baseline's, paired by seed. None if it is unknown."""
        return difference(measure, self.row.trials, self.baseline.trials)

    def to_dict(self) -> dict[str, Any]:
        """Return the names of both rows, and every difference with its interval."""
        flat = self.row.names() | {"baseline": self.baseline.names()}
        for name in MEASURES:
            keys = (name, f"{name}_ci_low", f"{name}_ci_high")
            flat |= zip(keys, self.interval(name) or [None] * 3, strict=True)
        return flat


def differences(rows: Sequence[Row], baseline: str) -> list[Difference]:
    """Pair each row with the rows of the baseline that share most of its stages.

    Both are of one scenario, and at one point of the sweep, but for a key that names the baseline.
    """
    if not isinstance(baseline, str):
        raise InputError(f"baseline must be a name such as 'subspace', not {baseline!r}.")
    chosen = _chosen(rows, baseline)
    varied = baseline.partition("=")[0]
    pairs = []
    for row in rows:
        if any(row is other for other in chosen):
            continue
        rivals = [
            other
            for other in chosen
            if other.scenario == row.scenario
            and all(other.sweep.get(k, v) == v for k, v in row.sweep.items() if k != varied)
        ]
        best = max((_likeness(row, other) for other in rivals), default=None)
        pairs += [Difference(row, other) for other in rivals if _likeness(row, other) == best]
    if not pairs:
        raise InputError(
            f"No row can be compared with the baseline {baseline!r}. Add another pipeline, or name "
            "one that only some rows have."
        )
    return pairs


def _chosen(rows: Sequence[Row], baseline: str) -> list[Row]:
    if found := [row for row in rows if baseline == row.pipeline]:
        return found
    if found := [row for row in rows if baseline in _names(row)]:
        return found
    with suppress(NetidentError):
        preset = as_method(baseline)
        found = [row for row in rows if all(row.roles[r] == preset.spec(r) for r in STAGES)]
    if not found:
        raise InputError(unknown("baseline", baseline, {n for row in rows for n in _names(row)}))
    return found


def _names(row: Row) -> list[str]:
    point = (f"{key}={shown(value)}" for key, value in row.sweep.items())
    return [row.pipeline, f"{row.pipeline}/{row.refiner}", *row.roles.values(), *point]


def _likeness(row: Row, other: Row) -> tuple[int, bool]:
    return sum(row.roles[r] == other.roles[r] for r in STAGES), row.pipeline == other.pipeline
