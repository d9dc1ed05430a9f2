"""What moved by more than its errors between two results."""

import math
from collections.abc import Iterator
from typing import Any, Literal

import attrs
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import ndtri

from netident.display.digits import rounded
from netident.display.report import Layout, Report
from netident.display.table import Table
from netident.errors import InputError
from netident.io.results import number, point
from netident.support.checks import real
from netident.values import Identification, Note
from netident.values.base import Array

Verdict = Literal["moved", "steady", "unmatched"]

# The errors of exact modes are rounding, which a repeated eigenvalue magnifies.
_ROUNDING = 1e-7
# Two shapes belong to one mode if the squared cosine of their angle is at least this.
_ALIKE = 0.8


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
        status: `changed` if anything moved, `unchanged` if nothing did that the results could
            show, `inconclusive` if they cannot be compared.
        items: Every eigenvalue and moment that was compared.
        threshold: How many standard errors count as a move.
        notes: What the user should know.
    """

    status: Literal["changed", "unchanged", "inconclusive"]
    items: tuple[Change, ...]
    threshold: float
    notes: tuple[Note, ...]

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
            "notes": [attrs.asdict(note) for note in self.notes],
        }

    def _layout(self) -> Layout:
        limit = f"more than {self.threshold:.1f} standard errors"
        headline = {
            "changed": f"Changed: {len(self.moved)} of {len(self.items)} moved by {limit}.",
            "unchanged": f"Unchanged: nothing that both results show moved by {limit}.",
            "inconclusive": "Inconclusive: the results have too little in common to compare.",
        }[self.status]
        header = ("quantity", "before", "after", "standard error", "errors apart", "verdict")
        table = Table("", header, [_row(item) for item in self.items])
        return headline, [table], [f"{note.code}: {note.message}" for note in self.notes]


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


def changes(before: Identification, after: Identification, *, false_alarm: float = 0.01) -> Changes:
    """Tell which eigenvalues and moments moved by more than their errors.

    Args:
        before: A result, with error bars.
        after: A result from another recording.
        false_alarm: The chance of reporting any move when there is none, for Gaussian errors.

    >>> def identified(weight):
    ...     network = ni.Network.from_edges([(0, 1, 1), (1, 2, weight)])
    ...     recording = ni.simulate(
    ...         network, "oscillator", sensors=[0], samples=200, dt=0.3, noise=0.001, seed=0
    ...     )
    ...     return ni.identify(recording, "oscillator", undirected=True)
    >>> changes(identified(1.0), identified(0.8)).changed
    True
    """
    for result in (before, after):
        if not isinstance(result, Identification):
            raise InputError(
                f"changes compares two results, not {type(result).__name__}. "
                "Read a stored one with ni.Result.load(path)."
            )
    if real("false_alarm", false_alarm, "positive") >= 1:
        raise InputError(f"false_alarm is a probability below 1, not {false_alarm}.")
    tests = max(1, *(len(r.eigenvalues) + len(r.moments) for r in (before, after)))
    threshold = float(-ndtri(false_alarm / (2 * tests)))
    for name, result in (("first", before), ("second", after)):
        if result.status == "unreliable":
            note = Note("unreliable", f"The {name} result is unreliable. Its notes say why.")
            return Changes("inconclusive", (), threshold, (note,))

    items = (*_eigenvalues(before, after, threshold), *_moments(before, after, threshold))
    verdicts = [item.verdict for item in items]
    notes = []
    if before.pipeline.get("linearization") != after.pipeline.get("linearization"):
        message = "The results assume different units, which alone may move the values."
        notes.append(Note("different-units", message))
    if "unmatched" in verdicts:
        message = (
            "An unmatched value is in one result only. That shows no change by itself, as a "
            "partial result misses values. Record more, and give nodes (--nodes) if known."
        )
        notes.append(Note("unmatched", message))
    if not items:
        message = "The results share no quantity with error bars. Use one preset for both: "
        notes.append(Note("nothing-to-compare", message + "'default' or 'large'."))
    if "moved" in verdicts:
        return Changes("changed", items, threshold, tuple(notes))
    agree = verdicts.count("steady") > verdicts.count("unmatched")
    return Changes("unchanged" if agree else "inconclusive", items, threshold, tuple(notes))


def _errors(result: Identification) -> Array:
    floor = max(_ROUNDING * np.abs(result.eigenvalues).max(initial=0), np.finfo(float).tiny)
    return (np.fmax if result.modes.complete else np.maximum)(result.stderr, floor)


def _eigenvalues(
    before: Identification, after: Identification, threshold: float
) -> Iterator[Change]:
    results, errors = (before, after), (_errors(before), _errors(after))
    if not all(len(error) and np.isfinite(error).all() for error in errors):
        return
    old, new = before.eigenvalues, after.eigenvalues
    distance, spread = np.abs(old[:, None] - new), np.hypot(errors[0][:, None], errors[1])
    close = distance <= threshold * spread
    rows: dict[tuple[Any, Any], Verdict] = {}  # by the index in each result, or None
    # One value may stand for two of the other result's, which it could not tell apart.
    for i in np.flatnonzero(close.any(axis=1)):
        rows[i, np.argmin(np.where(close[i], distance[i], np.inf))] = "steady"
    for j in set(np.flatnonzero(close.any(axis=0))) - {j for _, j in rows}:
        rows[np.argmin(np.where(close[:, j], distance[:, j], np.inf)), j] = "steady"

    # A value that the other result holds as tentative was seen there too.
    lone = [np.flatnonzero(~close.any(axis=1)), np.flatnonzero(~close.any(axis=0))]
    left, right = (
        [
            k
            for k in lone[s]
            if not _hinted(results[s].eigenvalues[k], errors[s][k], results[1 - s], threshold)
        ]
        for s in (0, 1)
    )
    complete = [result.status == "complete" for result in results]
    # The same sensors miss much the same modes, so they cannot mostly disagree by chance.
    wholesale = min(len(left), len(right)) > max(len(rows), 2)
    wholesale &= set(before.measured) == set(after.measured)
    for a, b in zip(*linear_sum_assignment(distance[np.ix_(left, right)] ** 2), strict=True):
        i, j = left[a], right[b]
        if any(complete) or wholesale or _same_mode(before, after, i, j, distance):
            rows[i, j] = "moved"
    for i in set(lone[0]) - {i for i, _ in rows}:
        rows[i, None] = "moved" if complete[1] and i in left else "unmatched"
    for j in set(lone[1]) - {j for _, j in rows}:
        rows[None, j] = "moved" if complete[0] and j in right else "unmatched"

    items = []
    for (i, j), verdict in rows.items():
        error = math.hypot(0 if i is None else errors[0][i], 0 if j is None else errors[1][j])
        pair = (None if i is None else complex(old[i]), None if j is None else complex(new[j]))
        items.append(Change("eigenvalue", *pair, error, verdict))
    yield from sorted(items, key=_position)


def _position(item: Change) -> list[tuple[float, float]]:
    return [(value.real, value.imag) for value in (item.before, item.after) if value is not None]


def _hinted(value: complex, error: float, other: Identification, threshold: float) -> bool:
    spread = np.hypot(error, np.nan_to_num(other.spectrum.tentative_stderr))
    return bool((np.abs(other.tentative - value) <= threshold * spread).any())


def _same_mode(
    before: Identification, after: Identification, i: int, j: int, distance: Array
) -> bool:
    """Tell one mode that moved from two modes that were each missed once."""
    if distance[i, j] > min(distance[i].min(), distance[:, j].min()):
        return False
    common = [node for node in before.measured if node in after.measured]
    if not (before.shapes and after.shapes) or len(common) < 2:
        return True
    old, new = (
        np.linalg.qr(result.shapes[k][[result.measured.index(node) for node in common]])[0]
        for result, k in ((before, i), (after, j))
    )
    return bool(np.linalg.norm(old.conj().T @ new, 2) ** 2 >= _ALIKE)


def _moments(before: Identification, after: Identification, threshold: float) -> Iterator[Change]:
    later = {moment.order: moment for moment in after.moments}
    for old in before.moments:
        if (new := later.get(old.order)) is None:
            continue
        pairs = ((before, old), (after, new))
        if any(m.heuristic or (m.stderr is None and not r.modes.complete) for r, m in pairs):
            continue
        errors = (max(m.stderr or 0, m.order * _ROUNDING * abs(m.value)) for m in (old, new))
        error = max(math.hypot(*errors), np.finfo(float).tiny)
        verdict: Verdict = "moved" if abs(new.value - old.value) > threshold * error else "steady"
        yield Change(f"M{old.order}", old.value, new.value, error, verdict)
