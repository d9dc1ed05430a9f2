"""The one layout of tables and prose, for a terminal and for a notebook.

Every cell is treated as a user's text: control characters and HTML in it are escaped.
"""

import html
import sys
import textwrap
from collections.abc import Iterable, Sequence

import attrs

from netident.display.spelling import encodable
from netident.support.text import printable

Rows = Sequence[Sequence[str]]

WIDTH = 100
_CELL = "text-align:left;padding-right:1.5em"


@attrs.frozen
class Table:
    """Rows of text under a title and a header, and remarks below them."""

    title: str
    header: Sequence[str]
    rows: Rows
    remarks: Sequence[str] = ()


def spelt(text: str, encoding: str | None = None) -> str:
    """Escape control characters, and spell out what `encoding`, or standard output's, lacks."""
    return encodable(printable(text), encoding or getattr(sys.stdout, "encoding", None) or "utf-8")


def prose(text: str, *, hang: int = 0) -> str:
    """Wrap a paragraph, with each line after the first indented by `hang`."""
    return textwrap.fill(spelt(text), WIDTH, subsequent_indent=" " * hang, break_on_hyphens=False)


def text_table(
    rows: Rows,
    *,
    indent: int = 2,
    gap: int = 3,
    right_from: int | None = None,
    encoding: str | None = None,
) -> list[str]:
    """Return a line for each row, with the columns lined up. No cell is cut short.

    Columns are flush left, and flush right from the column `right_from` on.
    """
    columns = []
    for k, column in enumerate(zip(*rows, strict=True)):
        cells = [spelt(cell, encoding) for cell in column]
        width = max(map(len, cells))
        pad = str.ljust if right_from is None or k < right_from else str.rjust
        columns.append([pad(cell, width) for cell in cells])
    return [(" " * indent + (" " * gap).join(row)).rstrip() for row in zip(*columns, strict=True)]


def html_table(table: Table, *, struck: bool = False) -> str:
    """Return a table's title, grid and remarks. Spaces in a cell are kept, to line up numbers."""
    style = (
        f"{'text-decoration:line-through;' * struck}{_CELL};font-family:monospace;white-space:pre"
    )

    def row(cells: Iterable[str], tag: str, style: str) -> str:
        return (
            "<tr>"
            + "".join(f'<{tag} style="{style}">{escaped(c)}</{tag}>' for c in cells)
            + "</tr>"
        )

    body = "".join(row(cells, "td", style) for cells in table.rows)
    head = row(table.header, "th", _CELL)
    grid = body and f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
    remarks = "".join(f"<p>{escaped(remark)}</p>" for remark in table.remarks)
    return f"<p><b>{escaped(table.title)}</b></p>{grid}{remarks}"


def html_block(parts: Iterable[str], *, alarm: bool = False) -> str:
    """Join pieces of HTML into one output of a notebook, with a red bar if `alarm`."""
    bar = ' style="border-left:6px solid #D55E00;padding-left:0.6em"' * alarm
    # These classes keep MathJax from reading the dollar signs of a name as a formula.
    return "\n".join(
        [f'<div class="netident tex2jax_ignore mathjax_ignore"{bar}>', *parts, "</div>"]
    )


def escaped(text: str) -> str:
    """Return text that stays text in HTML."""
    return html.escape(printable(text))
