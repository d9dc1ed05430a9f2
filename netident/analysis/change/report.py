"""The answer of `changes`."""

from typing import Any, Literal

import attrs

from netident.display.digits import rounded
from netident.display.report import Layout, Report
from netident.display.table import Table
from netident.io.results import estimate, number, point
from netident.values import Note
from netident.values.calibration import Estimate

Verdict = Literal["moved", "steady", "unmatched"]


@attrs.frozen
class Change:
    """One eigenvalue or moment in two results.

    Attributes:
        quantity: `eigenvalue`, or `M1`, `M2` and so on.
        before: Its first value, or None if the first result has none to pair with.
        after: Its second value, likewise.
        stderr: The standard error of the difference; of the one value, if there is only one.
        verdict: `moved`, `steady`, or `unmatched` if the other result may just have missed it.
    """

    quantity: str
    before: complex | None
    after: complex | None
    stderr: float
    verdict: Verdict

    @property
    def score(self) -> float | None:
        """The size of the difference in standard errors, or None without a pair."""
        if self.before is None or self.after is None:
            return None
        return abs(self.after - self.before) / self.stderr


@attrs.frozen(repr=False)
class Changes(Report):
    """A comparison of two results.

    Attributes:
        status: `changed` if anything moved, alone or jointly, `unchanged` if nothing did that
            the results could show, `inconclusive` if they cannot be compared.
        items: Every eigenvalue and moment that was compared.
        threshold: How many standard errors count as a move.
        notes: What the user should know.
        shift: The relative change that the eigenvalues share, as `value` and `stderr`, or None if
            fewer than two were matched. A frame's frequencies change by half as much.
        common: Whether that shift is significant, as when the temperature or the load changes.
        local: Whether the eigenvalues also moved against one another, as when one part changes.
    """

    status: Literal["changed", "unchanged", "inconclusive"]
    items: tuple[Change, ...]
    threshold: float
    notes: tuple[Note, ...]
    shift: Estimate | None = None
    common: bool = False
    local: bool = False

    @property
    def changed(self) -> bool:
        """Whether anything moved."""
        return self.status == "changed"

    @property
    def moved(self) -> tuple[Change, ...]:
        """The items that moved."""
        return tuple(item for item in self.items if item.verdict == "moved")

    def to_dict(self) -> dict[str, Any]:
        """Return what `netident changes --json` prints: strict JSON."""
        items = [
            {
                "quantity": item.quantity,
                "before": None if item.before is None else point(item.before),
                "after": None if item.after is None else point(item.after),
                "stderr": number(item.stderr),
                "score": number(item.score),
                "verdict": item.verdict,
            }
            for item in self.items
        ]
        return {
            "format": 1,
            "status": self.status,
            "threshold": self.threshold,
            "items": items,
            "shift": None if self.shift is None else estimate(*self.shift),
            "common": self.common,
            "local": self.local,
            "notes": [attrs.asdict(note) for note in self.notes],
        }

    def _layout(self) -> Layout:
        limit = f"more than {self.threshold:.1f} standard errors"
        moved = f"{len(self.moved)} of {len(self.items)} moved by {limit}"
        headline = {
            "changed": f"Changed: {moved if self.moved else 'the eigenvalues moved jointly'}.",
            "unchanged": f"Unchanged: nothing that both results show moved by {limit}.",
            "inconclusive": "Inconclusive: the results have too little in common to compare.",
        }[self.status]
        header = ("quantity", "before", "after", "standard error", "errors apart", "verdict")
        table = Table("", header, [_row(item) for item in self.items])
        return headline, [table], [*self._joint(), *(f"{n.code}: {n.message}" for n in self.notes)]

    def _joint(self) -> list[str]:
        if self.shift is None:
            return []
        size = " ± ".join(rounded(100 * self.shift.value, 100 * self.shift.stderr))
        local = "The eigenvalues moved against one another, as when one part changes."
        return [
            f"Common shift: {size} % of each eigenvalue, which is {'not ' * (not self.common)}"
            "significant.",
            f"Local change: {local if self.local else 'None is seen beside that shift.'}",
        ]


def _row(item: Change) -> tuple[str, ...]:
    values = (item.before, item.after)
    scale = max(abs(value) for value in values if value is not None)
    return (
        item.quantity,
        *("-" if value is None else rounded(value, item.stderr, scale)[0] for value in values),
        rounded(scale, item.stderr, scale)[1],
        "" if item.score is None else f"{item.score:.1f}" if item.score < 1e3 else "> 1000",
        "MOVED" if item.verdict == "moved" else item.verdict,
    )
