"""A result as tables, for a terminal and for a notebook."""

import html
import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from netident._text import printable
from netident.values.base import Array
from netident.values.digits import rounded
from netident.values.spelling import encodable

if TYPE_CHECKING:
    from netident.values.result import Result

_ROLES = ("dynamics", "estimator", "solver", "filter", "refiner")
_CELL = "text-align:left;padding-right:1.5em"


@attrs.frozen
class _Table:
    """Rows of text, and remarks under them. A column that is empty in every row is not shown."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    remarks: Sequence[str] = ()

    def columns(self) -> list[list[str]]:
        """Return each column that has content, as its heading and then its cells."""
        whole = zip(self.header, *self.rows, strict=True)
        return [list(map(printable, column)) for column in whole if any(column[1:])]


def headline(result: "Result") -> str:
    """Say in one line what a result holds, and how far it can be used."""
    if result.status == "unreliable":
        return "UNRELIABLE: do not use this result. The notes say why."
    if any(note.code == "model-mismatch" for note in result.notes):
        return f"{_extent(result)} The unit does not explain the data: read the notes."
    return _extent(result)


def _extent(result: "Result") -> str:
    distinct, counted = len(result.eigenvalues), int(result.spectrum.multiplicities.sum())
    found = f"{counted} eigenvalue{'' if counted == 1 else 's'}"
    repeats = f" ({distinct} distinct)" if distinct != counted else ""
    if result.status == "complete":
        return f"Complete: {found}{repeats}, the whole spectrum."
    if not distinct:
        return f"Partial: {'moments, but ' if result.moments else ''}no single eigenvalue."
    if result.nodes is not None:
        return f"Partial: {counted} of {result.nodes} eigenvalues{repeats}."
    return f"Partial: {found}{repeats}. The network may have more."


def as_text(result: "Result", *, width: int | None = None, encoding: str | None = None) -> str:
    """Write a result for a terminal.

    Args:
        result: What a pipeline gave.
        width: Where prose is wrapped. By default the terminal's width, up to 100.
        encoding: What it lacks is spelt in ASCII. By default, that of standard output.
    """
    width = max(40, width or min(shutil.get_terminal_size((100, 24)).columns, 100))
    encoding = encoding or getattr(sys.stdout, "encoding", None) or "utf-8"

    def wrapped(text: str, first: str = "", later: str = "  ") -> list[str]:
        return textwrap.wrap(
            encodable(printable(text), encoding),
            width,
            initial_indent=first,
            subsequent_indent=later,
            break_long_words=False,
            break_on_hyphens=False,
        )

    tables = []
    for table in _tables(result):
        columns = [[encodable(cell, encoding) for cell in column] for column in table.columns()]
        rows = zip(*map(_aligned, columns), strict=True)
        lines = [f"  {'   '.join(row)}".rstrip() for row in rows]
        lines += [line for remark in table.remarks for line in wrapped(remark, "  ", "    ")]
        tables.append(wrapped(table.title) + lines)
    said = [line for n in result.notes for line in wrapped(f"{n.code}: {n.message}", "  ", "    ")]
    notes = [["Notes", *said]] if said else []
    body = notes + tables if result.status == "unreliable" else tables + notes
    blocks = [wrapped(headline(result)), *body, wrapped(_method(result))]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def as_html(result: "Result") -> str:
    """Write a result for a notebook."""
    usable = result.status != "unreliable"
    struck = "" if usable else "text-decoration:line-through;"
    tables = []
    for table in _tables(result):
        columns = table.columns()
        padded = [_aligned(column)[1:] for column in columns]
        head = "".join(f'<th style="{_CELL}">{_escaped(c[0])}</th>' for c in columns)
        cell = f'<td style="{struck}{_CELL};font-family:monospace;white-space:pre">'
        rows = "".join(
            "<tr>" + "".join(f"{cell}{_escaped(text.rstrip())}</td>" for text in row) + "</tr>"
            for row in zip(*padded, strict=True)
        )
        grid = rows and f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
        remarks = "".join(f"<p>{_escaped(remark)}</p>" for remark in table.remarks)
        tables.append(f"<p><b>{_escaped(table.title)}</b></p>{grid}{remarks}")
    items = "".join(
        f"<li><code>{_escaped(note.code)}</code>: {_escaped(note.message)}</li>"
        for note in result.notes
    )
    notes = [f"<p><b>Notes</b></p><ul>{items}</ul>"] if items else []
    alarm = "" if usable else ' style="border-left:6px solid #D55E00;padding-left:0.6em"'
    # These classes keep MathJax from reading the dollar signs of a name as a formula.
    return "\n".join(
        [
            f'<div class="netident tex2jax_ignore mathjax_ignore"{alarm}>',
            f"<p><strong>{_escaped(headline(result))}</strong></p>",
            *(tables + notes if usable else notes + tables),
            f"<p><small>{_escaped(_method(result))}</small></p></div>",
        ]
    )


def _tables(result: "Result") -> Iterator[_Table]:
    spectrum = result.spectrum
    scale = float(np.abs([*spectrum.values, *spectrum.tentative]).max(initial=0))
    found = [
        _Table(
            "Eigenvalues of the Laplacian",
            ("λ", "standard error", "multiplicity"),
            [
                (*numbers, str(count) if spectrum.multiplicities.max() > 1 else "")
                for numbers, count in zip(
                    _numbers(spectrum.values, spectrum.stderr, scale),
                    spectrum.multiplicities,
                    strict=True,
                )
            ],
        ),
        _Table(
            "Tentative values, too weak to vouch for",
            ("λ", "standard error"),
            _numbers(spectrum.tentative, spectrum.tentative_stderr, scale),
        ),
        _Table(
            "Moments, the mean of λ^k",
            ("moment", "value", "standard error", "kind"),
            [
                (
                    f"M{m.order}",
                    *_measure(m.value, m.stderr, heuristic=m.heuristic),
                    "heuristic" if m.heuristic else "",
                )
                for m in spectrum.moments
            ],
        ),
    ]
    if spectrum.degrees is not None and spectrum.degree_stderr is not None:
        numbers = _numbers(spectrum.degrees, spectrum.degree_stderr, 0.0)
        nodes = result.measured or range(len(numbers))
        rows = [(str(node), *pair) for node, pair in zip(nodes, numbers, strict=True)]
        found.append(_Table("Measured nodes", ("node", "weighted degree", "standard error"), rows))
    found += _structure(result)
    for table in found:
        if table.rows and result.status == "unreliable":
            yield attrs.evolve(table, title=f"Not to be used: {table.title}")
        elif table.rows or table.remarks:
            yield table


def _structure(result: "Result") -> list[_Table]:
    structure = result.structure()
    heuristic = any(moment.heuristic for moment in result.moments)
    findings = []
    for finding in structure.findings:
        count = (f"{finding.value:.0f}", "") if finding.name == "nodes" else None
        numbers = count or _measure(finding.value, finding.stderr, heuristic=heuristic)
        findings.append((finding.label, finding.kind, *numbers, finding.basis))
    reasons: dict[str, list[str]] = {}
    for withheld in structure.withheld if result.status != "unreliable" else ():
        reasons.setdefault(withheld.reason, []).append(withheld.label)
    remarks = [
        f"Community {number} (estimate): {', '.join(map(str, members))}"
        for number, members in enumerate(structure.communities, 1)
    ]
    remarks += [f"Withheld: {', '.join(labels)} ({why})" for why, labels in reasons.items()]
    header = ("quantity", "kind", "value", "standard error", "from")
    return [_Table("Structure", header, findings, remarks)]


def _measure(value: float, error: float | None, *, heuristic: bool) -> tuple[str, str]:
    """Write a real quantity. Six digits of a heuristic would suggest an accuracy that it lacks."""
    return (f"{value:.3g}", "") if heuristic and error is None else rounded(value, error)


def _numbers(values: Array, errors: Array, scale: float) -> list[tuple[str, str]]:
    pairs = [rounded(value, error, scale) for value, error in zip(values, errors, strict=True)]
    # Among other errors, an empty cell would read as no error at all.
    blank = "" if np.isnan(errors).all() else "unknown"
    return [(value, error or blank) for value, error in pairs]


def _method(result: "Result") -> str:
    parts = (result.pipeline.get(role) for role in _ROLES)
    listed = " → ".join(str(part.get("name")) for part in parts if isinstance(part, Mapping))
    return listed and f"Pipeline: {listed}"


def _aligned(column: list[str]) -> list[str]:
    """Pad a heading and its cells to one width, with numbers lined up at the decimal point."""
    heading, *cells = column
    wholes = [cell.partition(" ")[0].partition(".")[0] for cell in cells]
    lengths = [len(whole) if whole.lstrip("-").isdecimal() else None for whole in wholes]
    longest = max((length for length in lengths if length), default=0)
    cells = [" " * (longest - (n or longest)) + c for c, n in zip(cells, lengths, strict=True)]
    width = max(map(len, [heading, *cells]))
    return [text.ljust(width) for text in (heading, *cells)]


def _escaped(text: str) -> str:
    return html.escape(printable(text))
