"""Runs that stand side by side in one table, as PASCO's and Vernier's programs export them."""

import re
from typing import Any

import attrs
import numpy as np

from netident.tables.headings import RUN_LABEL, interpret
from netident.tables.numbers import is_missing
from netident.tables.table import Column, Options, Table, some


def separate(table: Table, options: Options) -> list[tuple[Table, Options]]:
    """Return a table for each run, and the options in the terms of that table.

    A column without a run's label belongs to every run. Columns that the user gives by position
    or by their whole heading also choose their runs.
    """
    labels = None if options.run_column == "none" else _labelled(table) or _repeated(table)
    if labels is None:
        return [(table, options)]
    chosen = set()

    def renamed(key: Any) -> Any:
        headings = [column.name for column in table.columns]
        if any(key == name for _, name in labels) or not (key in headings or str(key).isdecimal()):
            return key
        run, name = labels[table.find(key)]
        chosen.add(run)
        return name or key

    own: dict[str, Any] = {"time": renamed(options.time), "run_column": renamed(options.run_column)}
    chosen.clear()
    for field in ("columns", "inputs"):
        if keys := getattr(options, field):
            own[field] = list(dict.fromkeys(map(renamed, keys)))
        if field == "columns":
            wanted = chosen - {""}
    runs = [
        run for run in dict.fromkeys(run for run, _ in labels) if run and run in (wanted or [run])
    ]
    parts = [part for run in runs if (part := _part(table, labels, run))]
    if not parts:
        return [(table, options)]
    if len(parts) > 1:
        table.note("assumed", f"{some(runs)} stand side by side, and were read as runs.")
    parts[0].notes = table.notes
    return [(part, attrs.evolve(options, **own)) for part in parts]


def _labelled(table: Table) -> list[tuple[str, str]] | None:
    """Return each column's run and own name, where headings hold labels such as `Run #2`."""
    found = [RUN_LABEL.search(column.name) for column in table.columns]
    prefixed = any(match and match.start() == 0 and ":" in match[0] for match in found)
    labels = []
    for column, match in zip(table.columns, found, strict=True):
        if match:
            labels.append((match["run"], RUN_LABEL.sub(" ", column.name, 1).strip()))
        else:
            # A run that was given a name of its own stands among the numbered ones.
            run, _, name = column.name.partition(":")
            labels.append((run, name.strip()) if prefixed and name else ("", column.name))
    names = [name for run, name in labels if run]
    timed = any(interpret(name)[0] == "time" for name in names)
    shared = len(set(names)) < len(names) and all(names)
    return labels if (timed or shared) and len(set(labels)) >= len(names) else None


def _repeated(table: Table) -> list[tuple[str, str]] | None:
    """The same for headings that simply come again: time, a, b, time, a, b."""
    # pandas numbers the repeats.
    names = [re.sub(r"\.\d+$", "", column.name) for column in table.columns]
    starts = [index for index, name in enumerate(names) if interpret(name)[0] == "time"]
    if len(starts) < 2 or any(names[: starts[0]]):
        return None
    blocks = [list(filter(None, block)) for block in np.split(np.array(names, object), starts)[1:]]
    # One heading after each time column, such as Voltage, may as well be a channel each.
    if not len(set(blocks[0])) == len(blocks[0]) > 2 or any(b != blocks[0] for b in blocks):
        return None
    numbers = np.searchsorted(starts, np.arange(len(names)), "right")
    return [(f"block {k}" if name else "", name) for k, name in zip(numbers, names, strict=True)]


def _part(table: Table, labels: list[tuple[str, str]], run: str) -> Table | None:
    """Return one run, down to its last row; None if it has none."""
    pairs = list(zip(table.columns, labels, strict=True))
    filled = np.any([_filled(column) for column, (owner, _) in pairs if owner == run], axis=0)
    if not filled.any():
        return None
    end = int(np.flatnonzero(filled)[-1]) + 1
    columns = [
        Column(name, column.values[:end], column.unit, column.fault, column.blank and not owner)
        for column, (owner, name) in pairs
        if owner in (run, "")
    ]
    return attrs.evolve(table, source=f"{table.source}, {run}", columns=columns, notes=[])


def _filled(column: Column) -> Any:
    if column.values.dtype.kind == "O":
        return [not is_missing(cell) for cell in column.values]
    return ~np.isnan(column.values)
