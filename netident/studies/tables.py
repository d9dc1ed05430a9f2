"""The rows of a study as text, HTML, CSV and a DataFrame."""

import csv
import io
import itertools
import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs

from netident.display.table import Table, escaped, html_block, html_table, prose, spelt, text_table
from netident.studies.rows import FORMAT, MEASURES, Measure, Row
from netident.support.extras import require
from netident.support.text import percent, printable

_MOST_FAILURES = 8
_LONGEST_NAME = 60


def shown(value: Any) -> str:
    """Write a swept value."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def swept(rows: Sequence[Row]) -> list[str]:
    """Return the keys of the sweep."""
    return list(dict.fromkeys(key for row in rows for key in row.sweep))


def _number(value: float) -> str:
    if 0 < value < 0.001 or value >= 1e4:
        return f"{value:.0e}".replace("e+0", "e").replace("e-0", "e-").replace("e+", "e")
    if value < 0.1:
        return f"{value:.3f}".rstrip("0").rstrip(".")
    return f"{value:.2g}" if value < 10 else f"{value:.0f}"


def _share(m: Measure) -> str:
    return f"{percent(m.value)}{'' if m.sd is None else f' ± {100 * m.sd:.0f}'} %"


def _count(m: Measure) -> str:
    return f"{m.value:.1f}{'' if m.sd is None else f' ± {m.sd:.1f}'}"


def _quartiles(m: Measure) -> str:
    return _number(m.value) + ("" if m.sd is None else f" ({_number(m.low)}-{_number(m.high)})")


def _alone(m: Measure) -> str:
    return _number(m.value)


Columns = dict[str, tuple[str, Callable[[Measure], str]]]

_COLUMNS: Columns = {
    "recovered": ("recovered", _share),
    "false": ("false", _count),
    "with_false": ("with false", _share),
    "error_ratio": ("error/bound", _quartiles),
    "stderr_ratio": ("stderr/bound", _quartiles),
    "coverage": ("coverage", _share),
    "z_median": ("error/stderr", _alone),
    "z_worst": ("worst", _alone),
    "moment_error": ("M1 error", _quartiles),
    "seconds": ("seconds", _quartiles),
}
_MODE_COLUMNS: Columns = {
    "modes_recovered": ("recovered", _share),
    "mode_error": ("error", _quartiles),
    "mode_coverage": ("coverage", _share),
    "mode_z_median": ("error/stderr", _quartiles),
}


def _name(text: str) -> str:
    text = printable(text)
    return text if len(text) <= _LONGEST_NAME else f"{text[:40]}...{text[-17:]}"


def _cells(row: Row, keys: Sequence[str], columns: Columns) -> list[str]:
    line = [_name(shown(row.sweep[key])) if key in row.sweep else "-" for key in keys]
    for key, (_, write) in columns.items():
        line.append(write(measure) if (measure := getattr(row, key)) else "-")
    return line


def _tables(rows: Sequence[Row]) -> Iterator[Table]:
    """Yield a table for each scenario."""
    keys = swept(rows)
    counts = [name for name in ("unreliable", "failed") if any(getattr(r, name) for r in rows)]
    # M₁ has a column only when some pipeline gives it without the whole spectrum.
    moments = any(
        t.moment_error is not None and t.status == "partial" for r in rows for t in r.trials
    )
    columns = {key: spec for key, spec in _COLUMNS.items() if moments or key != "moment_error"}
    columns = {key: spec for key, spec in columns.items() if any(getattr(r, key) for r in rows)}
    header = ["pipeline", "refiner", *keys, *(title for title, _ in columns.values()), *counts]
    for name, group in itertools.groupby(rows, key=lambda row: row.scenario):
        members, lines = list(group), []
        for row in members:
            line = [_name(row.pipeline), _name(row.refiner), *_cells(row, keys, columns)]
            lines.append(line + [f"{getattr(row, c)}/{len(row.trials)}" for c in counts])
        seeds = max(len(row.trials) for row in members)
        title = f"{printable(name)}: {seeds} seed{'' if seeds == 1 else 's'}"
        if "tolerance" not in keys:
            tolerance = members[0].settings.get("tolerance") or "1 % of the largest eigenvalue"
            title += f", recovered within {shown(tolerance)}"
        yield Table(title, header, lines)


def _modes(rows: Sequence[Row]) -> Iterator[Table]:
    """Yield the table of the estimators' modes, which no later stage changes."""
    keys = [key for key in swept(rows) if not key.startswith(("solver.", "filter.", "refiner."))]
    columns = {k: spec for k, spec in _MODE_COLUMNS.items() if any(getattr(r, k) for r in rows)}
    lines = dict.fromkeys(
        (_name(row.scenario), _name(row.roles["estimator"]), *_cells(row, keys, columns))
        for row in rows
        if row.modes_recovered
    )
    if lines:
        header = ["scenario", "estimator", *keys, *(title for title, _ in columns.values())]
        yield Table("Modes, as the estimator gave them", header, list(lines))


def _notes(rows: Sequence[Row]) -> Iterator[Table]:
    """Yield how many trials have each note, and below that one message of each code."""
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault((row.scenario, row.pipeline, row.refiner), []).append(row)
    lines = []
    for names, members in groups.items():
        counts = sum((Counter(row.notes) for row in members), Counter[str]())
        total = sum(len(row.trials) for row in members)
        if listed := ", ".join(f"{_name(code)} {n}/{total}" for code, n in counts.most_common()):
            lines.append([*map(_name, names), listed])
    # The messages of unreliable trials come first, since those are the reasons.
    trials = [(row, trial) for row in rows for trial in row.trials]
    examples: dict[str, str] = {}
    for row, trial in sorted(trials, key=lambda pair: pair[1].status != "unreliable"):
        where = f"{_name(row.scenario)}, {_name(row.pipeline)}, seed {trial.seed}, {trial.status}"
        for note in trial.notes:
            examples.setdefault(note.code, f"{note.code} ({where}): {note.message}")
    if lines:
        header = ["scenario", "pipeline", "refiner", "trials with each note"]
        yield Table("Notes, with one example of each", header, lines, list(examples.values()))


def _remarks(rows: Sequence[Row]) -> Iterator[str]:
    meanings = {
        "false": "false: reported values that match no true one.",
        "error_ratio": "bound: Cramér-Rao; an efficient estimator has an error/bound near 0.7.",
        "coverage": "coverage: reported values within 3 standard errors of a true one.",
        "z_median": "error/stderr: the median, near 0.7 if the errors are honest; then the worst.",
    }
    used = (text for key, text in meanings.items() if any(getattr(row, key) for row in rows))
    yield " ".join(["Over seeds: mean ± standard deviation, or median (quartiles).", *used])
    refined = {row.refiner != "none" for row in rows}
    hides = "A refiner fits the recording anew, which hides differences between estimators"
    if refined == {False}:
        yield "No refiner is on: these are the values as the filter gave them."
    elif refined == {True}:
        yield f"A refiner is on in every row. {hides}: add --refiner none to see them."
    else:
        yield f"{hides}: judge those by the rows whose refiner is none."
    if any(row.false for row in rows) and not any(row.coverage for row in rows):
        yield "No pipeline gave its eigenvalues error bars, so they have no coverage."
    failures = Counter((r.pipeline, t.error) for r in rows for t in r.trials if t.error)
    for (pipeline, error), count in failures.most_common(_MOST_FAILURES):
        trials = f"{count} trial{'' if count == 1 else 's'}"
        yield printable(f"{_name(pipeline)} failed in {trials}: {error}")
    if len(failures) > _MOST_FAILURES:
        yield f"{len(failures) - _MOST_FAILURES} more kinds of failure are listed in the JSON."


def as_text(rows: Sequence[Row]) -> str:
    """Write one table a scenario, for a terminal. Their columns line up with one another."""
    tables = list(_tables(rows))
    lines = iter(text_table([line for t in tables for line in (t.header, *t.rows)], gap=2))
    parts = ["\n".join([spelt(t.title), *itertools.islice(lines, 1 + len(t.rows))]) for t in tables]
    for table in (*_modes(rows), *_notes(rows)):
        parts.append("\n".join([table.title, *text_table([table.header, *table.rows], gap=2)]))
        if table.remarks:
            parts.append("\n".join(prose(remark, hang=4) for remark in table.remarks))
    return "\n\n".join([*parts, *map(prose, _remarks(rows))])


def as_html(rows: Sequence[Row]) -> str:
    """Write one table a scenario, for a notebook."""
    remarks = (f"<p><small>{escaped(remark)}</small></p>" for remark in _remarks(rows))
    return html_block([*map(html_table, (*_tables(rows), *_modes(rows), *_notes(rows))), *remarks])


def _csv_cell(value: Any) -> Any:
    if value is None or (isinstance(value, int | float) and not isinstance(value, bool)):
        return value
    text = printable(shown(value))
    # A spreadsheet would run such a name as a formula.
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def as_csv(rows: Sequence[Row]) -> str:
    """Write a header and one line a row. Shares are fractions, and unknown figures are empty."""
    keys, records = swept(rows), []
    for row in rows:
        summary = row.summary()
        names = {key: summary.pop(key) for key in ("scenario", "pipeline", "refiner")}
        sweep = summary.pop("sweep")
        records.append({**names, **{k: sweep.get(k) for k in keys}, **summary, "format": FORMAT})
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(records[0])
    writer.writerows(map(_csv_cell, record.values()) for record in records)
    return text.getvalue()


def as_frame(rows: Sequence[Row], *, summary: bool) -> Any:
    """Return a DataFrame with a line for each trial, or with `summary` for each row."""
    pandas = require("pandas", extra="frames", purpose="Making a DataFrame")
    keys, records = swept(rows), []
    for row in rows:
        names: dict[str, Any] = {"scenario": row.scenario, "pipeline": row.pipeline}
        names |= {"dynamics": row.settings.get("dynamics", {}).get("name"), **row.roles}
        # A list in a cell could not be grouped by.
        point = {key: row.sweep.get(key) for key in keys}
        names |= {k: shown(v) if isinstance(v, list | dict) else v for k, v in point.items()}
        if summary:
            figures = row.summary() | {"notes": " ".join(row.notes)}
            records.append(names | {k: v for k, v in figures.items() if k != "sweep"})
            continue
        for trial in row.trials:
            alone = attrs.evolve(row, trials=(trial,))
            figures = {name: (m := getattr(alone, name)) and m.value for name in MEASURES}
            remarks = {"notes": " ".join(alone.notes), "error": trial.error}
            records.append(names | {"seed": trial.seed, "status": trial.status} | figures | remarks)
    frame = pandas.DataFrame(records)
    return frame.astype({c: float for c in frame if c.startswith(MEASURES) and c not in keys})
