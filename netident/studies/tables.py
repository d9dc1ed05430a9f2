"""The rows of a study as tables: text, HTML, Markdown, LaTeX, CSV and a DataFrame."""

import csv
import io
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from netident.display.table import Table, escaped, html_block, html_table, prose, spelt, text_table
from netident.errors import InputError
from netident.studies.baseline import Difference
from netident.studies.markup import latex, markdown
from netident.studies.measures import MEASURES, check_measures
from netident.studies.rows import FORMAT, Row, shown
from netident.support.extras import require
from netident.support.text import percent, printable

_MOST_FAILURES = 8
_LONGEST_NAME = 60
_OF_MODES = [name for name in MEASURES if name.startswith("mode")]
_FOR_A_PAPER = ("recovered", "false", "with_false", "error_ratio", "coverage", "seconds")
_INTERVALS = "In parentheses: 95 % confidence intervals over seeds, unless all seeds agree."
_MEANINGS = {
    "false": "false: reported values that match no true one.",
    "with_false": "with false: results that have such a value.",
    "error_ratio": "bound: Cramér-Rao; an efficient estimator has an error/bound near 0.7.",
    "coverage": "coverage: reported values within 3 standard errors of a true one.",
    "z_median": "error/stderr: the median, near 0.7 if the errors are honest.",
}


def swept(rows: Sequence[Row]) -> list[str]:
    """Return the keys of the sweep."""
    return list(dict.fromkeys(key for row in rows for key in row.sweep))


def _number(value: float) -> str:
    if 0 < value < 0.001 or value >= 1e4:
        return f"{value:.0e}".replace("e+0", "e").replace("e-0", "e-").replace("e+", "e")
    if value < 0.1:
        return f"{value:.3f}".rstrip("0").rstrip(".")
    return f"{value:.2g}" if value < 10 else f"{value:.0f}"


def _cell(subject: Row | Difference, measure: str) -> str:
    """Write a measure or a difference, then its interval."""
    if (found := subject.interval(measure)) is None:
        return "-"
    share, plus = MEASURES[measure].share, "+" if isinstance(subject, Difference) else ""

    def written(figure: float) -> str:
        size = percent(abs(figure)) if share else _number(abs(figure))
        return size if size == "0" else (plus if figure > 0 else "-") + size

    value = written(found.value) + (" %" if share else "")
    if found.low is None or found.high is None:
        return value
    return f"{value} ({written(found.low)}, {written(found.high)})"


def _name(text: str) -> str:
    text = printable(text)
    return text if len(text) <= _LONGEST_NAME else f"{text[:40]}...{text[-17:]}"


def _point(row: Row, keys: Sequence[str]) -> list[str]:
    return [_name(shown(row.sweep[key])) if key in row.sweep else "-" for key in keys]


def _known(rows: Sequence[Row], measures: Sequence[str]) -> list[str]:
    return [name for name in measures if any(getattr(row, name) for row in rows)]


def _titles(measures: Sequence[str]) -> list[str]:
    return [MEASURES[name].title for name in measures]


def _usual(rows: Sequence[Row], measures: Sequence[str]) -> list[str]:
    """Return those of `measures` that are known, and M₁ if it comes without a whole spectrum."""
    trials = (trial for row in rows for trial in row.trials)
    moments = any(t.moment_error is not None and t.status == "partial" for t in trials)
    wanted = {*measures, "moment_error"} if moments else {*measures} - {"moment_error"}
    return _known(rows, [name for name in MEASURES if name in wanted])


def _tables(rows: Sequence[Row], measures: Sequence[str]) -> Iterator[Table]:
    """Yield a table for each scenario."""
    keys = swept(rows)
    counts = [name for name in ("unreliable", "failed") if any(getattr(r, name) for r in rows)]
    header = ["pipeline", "refiner", *keys, *_titles(measures), *counts]
    for name, group in itertools.groupby(rows, key=lambda row: row.scenario):
        members = list(group)
        lines = [
            [
                *(_name(row.pipeline), _name(row.refiner), *_point(row, keys)),
                *(_cell(row, measure) for measure in measures),
                *(f"{getattr(row, count)}/{len(row.trials)}" for count in counts),
            ]
            for row in members
        ]
        seeds = max(len(row.trials) for row in members)
        title = f"{printable(name)}: {seeds} seed{'' if seeds == 1 else 's'}"
        if "tolerance" not in keys:
            tolerance = members[0].settings.get("tolerance") or "1 % of the largest eigenvalue"
            title += f", recovered within {shown(tolerance)}"
        yield Table(title, header, lines)


def _differences(pairs: Sequence[Difference], measures: Sequence[str]) -> Iterator[Table]:
    """Yield a table for each scenario. The baseline's column says what sets it apart."""
    keys = swept([pair.row for pair in pairs])
    measures = _known([pair.baseline for pair in pairs], _known([p.row for p in pairs], measures))
    header = ["pipeline", "refiner", *keys, "baseline", *_titles(measures)]
    for name, group in itertools.groupby(pairs, key=lambda pair: pair.row.scenario):
        lines = [
            [
                *(_name(pair.row.pipeline), _name(pair.row.refiner), *_point(pair.row, keys)),
                _name(_contrast(pair)),
                *(_cell(pair, measure) for measure in measures),
            ]
            for pair in group
        ]
        yield Table(f"{printable(name)}: each row less its baseline, paired by seed", header, lines)


def _contrast(pair: Difference) -> str:
    row, other = pair.row, pair.baseline
    parts = [other.pipeline] if other.pipeline != row.pipeline else []
    parts += [f"refiner {other.refiner}"] if other.refiner != row.refiner else []
    parts += [f"{k}={shown(v)}" for k, v in other.sweep.items() if (k, v) not in row.sweep.items()]
    return ", ".join(parts)


def _modes(rows: Sequence[Row]) -> Iterator[Table]:
    """Yield the table of the estimators' modes, which no later stage changes."""
    keys = [key for key in swept(rows) if not key.startswith(("solver.", "filter.", "refiner."))]
    measures = _known(rows, _OF_MODES)
    lines = dict.fromkeys(
        (
            *(_name(row.scenario), _name(row.roles["estimator"]), *_point(row, keys)),
            *(_cell(row, measure) for measure in measures),
        )
        for row in rows
        if row.modes_recovered
    )
    if lines:
        header = ["scenario", "estimator", *keys, *_titles(measures)]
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


def _legend(measures: Sequence[str]) -> str:
    return " ".join([_INTERVALS, *(_MEANINGS[name] for name in measures if name in _MEANINGS)])


def _remarks(rows: Sequence[Row], measures: Sequence[str]) -> Iterator[str]:
    yield _legend(measures)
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


def _all_measures(rows: Sequence[Row]) -> list[str]:
    return _usual(rows, [name for name in MEASURES if name not in _OF_MODES])


def as_text(rows: Sequence[Row], pairs: Sequence[Difference]) -> str:
    """Write one table a scenario, for a terminal. Their columns line up with one another."""
    measures = _all_measures(rows)
    tables = list(_tables(rows, measures))
    lines = iter(text_table([line for t in tables for line in (t.header, *t.rows)], gap=2))
    parts = ["\n".join([spelt(t.title), *itertools.islice(lines, 1 + len(t.rows))]) for t in tables]
    for table in (*_differences(pairs, measures), *_modes(rows), *_notes(rows)):
        grid = text_table([table.header, *table.rows], gap=2)
        parts.append("\n".join([spelt(table.title), *grid]))
        if table.remarks:
            parts.append("\n".join(prose(remark, hang=4) for remark in table.remarks))
    return "\n\n".join([*parts, *map(prose, _remarks(rows, measures))])


def as_html(rows: Sequence[Row], pairs: Sequence[Difference]) -> str:
    """Write one table a scenario, for a notebook."""
    measures = _all_measures(rows)
    tables = (
        *_tables(rows, measures),
        *_differences(pairs, measures),
        *_modes(rows),
        *_notes(rows),
    )
    remarks = (f"<p><small>{escaped(remark)}</small></p>" for remark in _remarks(rows, measures))
    return html_block([*map(html_table, tables), *remarks])


def _for_a_paper(rows: Sequence[Row], chosen: str | Sequence[str] | None) -> list[str]:
    if not chosen:
        return _usual(rows, _FOR_A_PAPER)
    names = [chosen] if isinstance(chosen, str) else list(dict.fromkeys(chosen))
    check_measures(names)
    if not (known := _known(rows, names)):
        others = ", ".join(_known(rows, list(MEASURES)))
        raise InputError(f"This study has no {', '.join(names)} to show. Try {others}.")
    return known


def as_markdown(
    rows: Sequence[Row], pairs: Sequence[Difference], chosen: str | Sequence[str] | None
) -> str:
    """Write the tables of measures and of differences."""
    measures = _for_a_paper(rows, chosen)
    tables = (*_tables(rows, measures), *_differences(pairs, measures))
    return markdown(tables, [_legend(measures)])


def as_latex(
    rows: Sequence[Row], pairs: Sequence[Difference], chosen: str | Sequence[str] | None
) -> str:
    """Write the same tables, each with its legend in its caption."""
    measures = _for_a_paper(rows, chosen)
    figures = {*_titles(measures), "unreliable", "failed"}
    return "\n".join(
        latex(
            attrs.evolve(table, remarks=[_legend(measures)]),
            names=sum(title not in figures for title in table.header),
        )
        for table in (*_tables(rows, measures), *_differences(pairs, measures))
    )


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
    return frame.astype(
        {c: float for c in frame if c.startswith(tuple(MEASURES)) and c not in keys}
    )
