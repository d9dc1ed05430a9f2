"""A result as tables, for a terminal and for a notebook."""

import shutil
import textwrap
from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from netident.display.digits import quantity, rounded
from netident.display.report import tidied
from netident.display.table import WIDTH, Table, escaped, html_block, html_table, spelt, text_table
from netident.values.base import Array
from netident.values.identification import Identification
from netident.values.note import Note

_ROLES = ("dynamics", "estimator", "solver", "filter", "refiner")
# These notes say what was done, and warn of nothing.
_ROUTINE = ("read", "skipped", "assumed", "tentative")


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

    def written(table: Table) -> list[str]:
        lines = text_table([table.header, *table.rows], encoding=encoding)
        lines += [line for remark in table.remarks for line in wrapped(remark, "  ", "    ")]
        return wrapped(table.title) + lines

    before, after = _around_notes(result, derived)
    notes = (f"{note.code}: {note.message}" for note in _warnings_first(result))
    said = [line for note in notes for line in wrapped(note, "  ", "    ")]
    blocks = [
        wrapped(headline(result, counted)),
        *map(written, before),
        ["Notes", *said] if said else [],
        *map(written, after),
        [line for text in _method(result) for line in wrapped(text)],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def as_html(result: Identification, *derived: Table, counted: bool = False) -> str:
    """Write a result for a notebook."""
    usable = result.status != "unreliable"
    before, after = _around_notes(result, derived)
    items = "".join(
        f"<li><code>{escaped(note.code)}</code>: {escaped(note.message)}</li>"
        for note in _warnings_first(result)
    )
    parts = [
        f"<p><strong>{escaped(headline(result, counted))}</strong></p>",
        *map(html_table, before),
        *([f"<p><b>Notes</b></p><ul>{items}</ul>"] if items else []),
        *(html_table(table, struck=not usable) for table in after),
        f"<p><small>{'<br/>'.join(map(escaped, _method(result)))}</small></p>",
    ]
    return html_block(parts, alarm=not usable)


def _warnings_first(result: Identification) -> list[Note]:
    return sorted(result.notes, key=lambda note: note.code in _ROUTINE)


def _around_notes(
    result: Identification, derived: Iterable[Table]
) -> tuple[list[Table], list[Table]]:
    """Return the tables of the answer, which stand before the notes, and those of the rest."""
    answer = [_eigenvalues(result), _poles(result), _calibrated(result)]
    overall = [_moments(result), _degrees(result)]
    rest = [_tentative(result), *overall, *derived]
    if not len(result.eigenvalues):
        answer, rest = [*overall, *answer], [_tentative(result), *derived]
    before, after = ([tidied(t) for t in part if t.rows or t.remarks] for part in (answer, rest))
    if result.status != "unreliable":
        return before, after
    return [], [attrs.evolve(t, title=f"Not to be used: {t.title}") for t in before + after]


def _eigenvalues(result: Identification) -> Table:
    counts = result.spectrum.multiplicities
    numbers = _numbers(result.eigenvalues, result.stderr, _scale(result))
    rows = [
        (*pair, str(count) if counts.max() > 1 else "", _chance(confidence))
        for pair, count, confidence in zip(numbers, counts, result.confidence, strict=True)
    ]
    header = ("λ", "standard error", "multiplicity", "confidence")
    return Table("Eigenvalues of the Laplacian", header, rows)


def _tentative(result: Identification) -> Table:
    spectrum = result.spectrum
    numbers = _numbers(spectrum.tentative, spectrum.tentative_stderr, _scale(result))
    judged = zip(numbers, spectrum.tentative_confidence, spectrum.tentative_reasons, strict=True)
    rows = [(*pair, _chance(confidence), reason) for pair, confidence, reason in judged]
    header = ("λ", "standard error", "confidence", "reason")
    return Table("Tentative values, which may be no eigenvalues", header, rows)


def _poles(result: Identification) -> Table:
    """List the poles that oscillate, if the unit is one that can."""
    rates = result.spectrum.poles
    poles = result.poles if rates is not None and rates.shape[1] > 1 else ()
    numbers = _numbers(result.eigenvalues, result.stderr, _scale(result))
    written = {value: text for value, (text, _) in zip(result.eigenvalues, numbers, strict=True)}
    rows = [
        (
            *rounded(pole.frequency, pole.frequency_stderr),
            *rounded(pole.damping_ratio, pole.damping_ratio_stderr or None),
            written[pole.eigenvalue],
        )
        for pole in poles
        if abs(pole.damping_ratio) < 1
    ]
    header = ("frequency", "standard error", "damping ratio", "standard error", "λ")
    return Table("Poles, in cycles per unit of time (Hz, if it is the second)", header, rows)


def _calibrated(result: Identification) -> Table:
    fitted = result.calibrated.items()
    rows = [(name, *rounded(*pair)) for name, pair in fitted if np.isfinite(pair.value)]
    header = ("parameter", "value", "standard error")
    return Table("Calibrated parameters of the unit", header, rows)


def _moments(result: Identification) -> Table:
    rows = [
        (
            f"M{moment.order}",
            *quantity(moment.value, moment.stderr, heuristic=moment.heuristic),
            "heuristic" if moment.heuristic else "",
        )
        for moment in result.moments
    ]
    return Table("Moments, the mean of λ^k", ("moment", "value", "standard error", "kind"), rows)


def _degrees(result: Identification) -> Table:
    spectrum, rows = result.spectrum, []
    if spectrum.degrees is not None and spectrum.degree_stderr is not None:
        numbers = _numbers(spectrum.degrees, spectrum.degree_stderr, 0.0)
        nodes = result.measured or range(len(numbers))
        rows = [(str(node), *pair) for node, pair in zip(nodes, numbers, strict=True)]
    return Table("Measured nodes", ("node", "weighted degree", "standard error"), rows)


def _scale(result: Identification) -> float:
    return float(np.abs([*result.eigenvalues, *result.tentative]).max(initial=0))


def _chance(chance: float) -> str:
    """Write a confidence, which is never rounded up to a certainty."""
    return "" if np.isnan(chance) else f"{min(chance, 0.99):.2f}"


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
