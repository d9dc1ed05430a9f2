"""A comparison of two results, for a terminal."""

import sys
import textwrap
from typing import TYPE_CHECKING

from netident.values.digits import rounded
from netident.values.spelling import encodable

if TYPE_CHECKING:
    from netident.analysis.change import Change, Changes

_HEADER = ("quantity", "before", "after", "standard error", "errors apart", "")


def as_text(report: "Changes") -> str:
    """Write a headline, a row for each quantity, and the notes."""
    limit = f"more than {report.threshold:.1f} standard errors"
    blocks = [
        {
            "changed": f"Changed: {len(report.moved)} of {len(report.items)} moved by {limit}.",
            "unchanged": f"Unchanged: nothing that both results show moved by {limit}.",
            "inconclusive": "Inconclusive: the results have too little in common to compare.",
        }[report.status]
    ]
    if report.items:
        rows = [_HEADER, *map(_row, report.items)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        blocks.append("\n".join(f"  {line}" for line in lines))
    for note in report.notes:
        blocks.append(textwrap.fill(f"{note.code}: {note.message}", 100, subsequent_indent="  "))
    return encodable("\n\n".join(blocks), getattr(sys.stdout, "encoding", None) or "utf-8")


def _row(item: "Change") -> tuple[str, ...]:
    values = (item.before, item.after)
    scale = max(abs(value) for value in values if value is not None)
    return (
        item.quantity,
        *("-" if value is None else rounded(value, item.stderr, scale)[0] for value in values),
        rounded(scale, item.stderr, scale)[1],
        "" if item.score is None else f"{item.score:.1f}" if item.score < 1e3 else "> 1000",
        "MOVED" if item.verdict == "moved" else item.verdict,
    )
