"""A result as tables, for a terminal and for a notebook."""

import shutil
import textwrap
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from netident.display.digits import quantity, rounded
from netident.display.report import tidied
from netident.display.table import WIDTH, Table, escaped, html_block, html_table, spelt, text_table
from netident.values.base import Array
from netident.values.identification import Identification

_ROLES = ("dynamics", "estimator", "solver", "filter", "refiner")


def headline(result: Identification, counted: bool = False) -> str:
    """Say in one line what a result holds, and how far it can be used.

    `counted` says that the mode shapes count as many nodes as there are eigenvalues.
    """
    if result.status == "unreliable":
        return "UNRELIABLE: do not use this result. The notes say why."
    if any(note.code == "model-mismatch" for note in result.notes):
        return f"{_extent(result, counted)} The unit does not explain the data: read the notes."
    return _extent(result, counted)


def _extent(result: Identification, counted: bool) -> str:
    distinct, total = len(result.eigenvalues), int(result.spectrum.multiplicities.sum())
    found = f"{total} eigenvalue{'' if total == 1 else 's'}"
    repeats = f" ({distinct} distinct)" if distinct != total else ""
    if result.status == "complete":
        return f"Complete: {found}{repeats}, the whole spectrum."
    if counted:
        return f"{found}{repeats}. The mode shapes show that none is missing."
    if not distinct:
        return f"Partial: {'moments, but ' if result.moments else ''}no single eigenvalue."
    if result.nodes is not None:
        return f"Partial: {total} of {result.nodes} eigenvalues{repeats}."
    return f"Partial: {found}{repeats}. The network may have more."


def as_text(
    result: Identification,
    *derived: Table,
    counted: bool = False,
    width: int | None = None,
    encoding: str | None = None,
) -> str:
    """Write a result for a terminal.

    Args:
        result: What a pipeline gave.
        derived: What follows from it for the network, shown as the last tables.
        counted: As in `headline`.
        width: Where prose is wrapped. By default the terminal's width, up to 100.
        encoding: What it lacks is spelt in ASCII. By default, that of standard output.
    """
    width = max(40, width or min(shutil.get_terminal_size((WIDTH, 24)).columns, WIDTH))

    def wrapped(text: str, first: str = "", later: str = "  ") -> list[str]:
        return textwrap.wrap(
            spelt(text, encoding),
            width,
            initial_indent=first,
            subsequent_indent=later,
            break_long_words=False,
            break_on_hyphens=False,
        )

    tables = []
    for table in _tables(result, *derived):
        lines = text_table([table.header, *table.rows], encoding=encoding)
        lines += [line for remark in table.remarks for line in wrapped(remark, "  ", "    ")]
        tables.append(wrapped(table.title) + lines)
    said = [line for n in result.notes for line in wrapped(f"{n.code}: {n.message}", "  ", "    ")]
    notes = [["Notes", *said]] if said else []
    body = notes + tables if result.status == "unreliable" else tables + notes
    method = [line for text in _method(result) for line in wrapped(text)]
    blocks = [wrapped(headline(result, counted)), *body, method]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def as_html(result: Identification, *derived: Table, counted: bool = False) -> str:
    """Write a result for a notebook."""
    usable = result.status != "unreliable"
    tables = [html_table(table, struck=not usable) for table in _tables(result, *derived)]
    items = "".join(
        f"<li><code>{escaped(note.code)}</code>: {escaped(note.message)}</li>"
        for note in result.notes
    )
    notes = [f"<p><b>Notes</b></p><ul>{items}</ul>"] if items else []
    parts = [
        f"<p><strong>{escaped(headline(result, counted))}</strong></p>",
        *(tables + notes if usable else notes + tables),
        f"<p><small>{'<br/>'.join(map(escaped, _method(result)))}</small></p>",
    ]
    return html_block(parts, alarm=not usable)


def _tables(result: Identification, *derived: Table) -> Iterator[Table]:
    spectrum = result.spectrum
    scale = float(np.abs([*spectrum.values, *spectrum.tentative]).max(initial=0))
    found = [
        Table(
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
        Table(
            "Tentative values, which may be no eigenvalues",
            ("λ", "standard error"),
            _numbers(spectrum.tentative, spectrum.tentative_stderr, scale),
        ),
        Table(
            "Moments, the mean of λ^k",
            ("moment", "value", "standard error", "kind"),
            [
                (
                    f"M{m.order}",
                    *quantity(m.value, m.stderr, heuristic=m.heuristic),
                    "heuristic" if m.heuristic else "",
                )
                for m in spectrum.moments
            ],
        ),
        Table(
            "Calibrated parameters of the unit",
            ("parameter", "value", "standard error"),
            [
                (name, *rounded(*pair))
                for name, pair in result.calibrated.items()
                if np.isfinite(pair.value)
            ],
        ),
    ]
    if spectrum.degrees is not None and spectrum.degree_stderr is not None:
        numbers = _numbers(spectrum.degrees, spectrum.degree_stderr, 0.0)
        nodes = result.measured or range(len(numbers))
        rows = [(str(node), *pair) for node, pair in zip(nodes, numbers, strict=True)]
        found.append(Table("Measured nodes", ("node", "weighted degree", "standard error"), rows))
    for table in map(tidied, [*found, *derived]):
        if table.rows and result.status == "unreliable":
            yield attrs.evolve(table, title=f"Not to be used: {table.title}")
        elif table.rows or table.remarks:
            yield table


def _numbers(values: Array, errors: Array, scale: float) -> list[tuple[str, str]]:
    pairs = [
        rounded(value, error, scale) if np.isfinite(value) else ("unknown", "")
        for value, error in zip(values, errors, strict=True)
    ]
    # Among other errors, an empty cell would read as no error at all.
    blank = "" if np.isnan(errors).all() else "unknown"
    return [(value, error or blank) for value, error in pairs]


def _method(result: Identification) -> list[str]:
    """Say in a few lines how the result was made."""
    parts = (result.pipeline.get(role) for role in _ROLES)
    listed = " → ".join(str(part.get("name")) for part in parts if isinstance(part, Mapping))
    recorded = result.measured and result.excitation
    lines = {"Excitation": recorded, "Model terms": ", ".join(result.terms), "Pipeline": listed}
    return [f"{label}: {text}" for label, text in lines.items() if text]
