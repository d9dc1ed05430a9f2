"""Several tables as one recording, with their columns matched."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from netident.errors import InputError
from netident.support.checks import whole
from netident.support.limits import MAX_CHANNELS, MAX_SAMPLES, MAX_VALUES
from netident.support.note import Note
from netident.tables.headings import bare_unit, channel_of
from netident.tables.runs import Layout, Run, lay_out, read_runs
from netident.tables.table import Options, Table


def assemble(tables: Iterable[Table], options: Options) -> dict[str, Any]:
    """Return the arguments of the `Recording` that these tables hold."""
    runs: list[Run] = []
    sources: list[str] = []
    notes: list[Note] = []
    samples = 0
    first: tuple[Table, list[int]] | None = None
    for table in tables:
        whole(f"The number of columns of {table.source}", len(table.columns), 1, 2 * MAX_CHANNELS)
        # Absurd numbers overflow on the way to the checks that refuse them.
        with np.errstate(all="ignore"):
            layout = lay_out(table, options)
            picks = _matched(layout, *first, options) if first else _chosen(layout, options)
            first = first or (layout.table, picks)
            new = read_runs(layout, picks, options, len(runs))
        _note_skipped(layout, picks, options)
        runs += new
        sources += [table.source] * len(new)
        notes += layout.table.notes
        samples += sum(len(run.values) for run in new)
        whole("The number of samples", samples, 0, MAX_SAMPLES)
        whole("The number of values", samples * len(picks), 0, MAX_VALUES)
    if first is None:
        raise InputError("There is nothing to read. Give at least one file.")
    names = [first[0].label(index) for index in first[1]]
    pairs = [channel_of(name) for name in names]
    if any(pairs):
        names = [f"{p[0]}:{p[1]}" if p else name for p, name in zip(pairs, names, strict=True)]
    return {
        "values": [run.values for run in runs],
        **_timing(runs, sources),
        "channels": [p or (n, 0) for p, n in zip(pairs, names, strict=True)]
        if any(pairs)
        else None,
        "names": names,
        "notes": _merged(notes, list(dict.fromkeys(sources))),
    }


def _chosen(layout: Layout, options: Options) -> list[int]:
    table = layout.table
    if options.columns is None:
        if signals := layout.signals():
            return signals
        raise InputError(
            f"{table.source} has no column of signal values among "
            f"{table.listed(range(len(table.columns)))}. If one is a signal, give --time none."
        )
    picks = [table.find(key) for key in options.columns]
    for index in picks:
        name = f"{table.source}: column {index + 1}, {table.label(index)!r},"
        if index in (layout.reserved if options.time is None else {layout.clock.column}):
            raise InputError(
                f"{name} tells the time, the row or the run, and is not a signal. Positions in "
                f"--columns count every column: the signals are {table.listed(layout.signals())}."
            )
        if not table.columns[index].numeric:
            raise InputError(f"{name} holds text, not numbers. Leave it out of --columns.")
    return picks


def _matched(layout: Layout, model: Table, picks: Sequence[int], options: Options) -> list[int]:
    """Return this table's columns that stand for `picks` of the first table."""
    table = layout.table
    names = [model.columns[index].name for index in picks]
    if [c.name for c in table.columns] == [c.name for c in model.columns] and all(names):
        found = [[index] for index in picks]
    else:
        found = [table.matches(name) if name else [] for name in names]
    by_name = all(len(matches) == 1 for matches in found)
    own = [matches[0] for matches in found] if by_name else _chosen(layout, options)
    theirs = [table.columns[index].name for index in own]
    # Positions serve where a table has no names, and where the user gave them for other names.
    by_position = names == theirs or not any(names) or not any(theirs)
    if not (by_name or by_position or (options.columns and not any(found))) or len(own) != len(
        names
    ):
        raise InputError(
            f"{table.source} has the signals {table.listed(layout.signals())}, but {model.source} "
            f"has {model.listed(picks)}. Runs are matched by column name: rename the columns, or "
            "choose those that they share with --columns."
        )
    if not by_name and names != theirs:
        table.note("assumed", f"its columns were matched to those of {model.source} by position.")
    for mine, other in zip(own, picks, strict=True):
        column = table.columns[mine]
        units = (column.unit, model.columns[other].unit)
        if all(units) and bare_unit(units[0]) != bare_unit(units[1]):
            raise InputError(
                f"{table.listed([mine])} is in {units[0]!r} in {table.source} but in {units[1]!r} "
                f"in {model.source}. Convert one of them."
            )
        if not column.numeric:
            raise InputError(f"{table.source}: {table.listed([mine])} holds text, not numbers.")
    return own


def _note_skipped(layout: Layout, picks: Sequence[int], options: Options) -> None:
    if options.columns is not None:
        return
    table, used = layout.table, {*picks, layout.run, layout.clock.column}
    skipped = [
        index
        for index, column in enumerate(table.columns)
        if index not in used and (not column.numeric or not np.isnan(column.values).all())
    ]
    if skipped:
        table.note("skipped", f"not read as signals: {table.listed(skipped)}.")


def _timing(runs: Sequence[Run], sources: Sequence[str]) -> dict[str, Any]:
    if all(run.times is None and run.dt == runs[0].dt for run in runs):
        return {"dt": runs[0].dt, "times": None}
    times = []
    for run, source in zip(runs, sources, strict=True):
        if run.times is None and run.dt is None:
            raise InputError(
                f"{source} has no times, unlike the other runs. Give the period with --dt."
            )
        times.append(np.arange(len(run.values)) * (run.dt or 1) if run.times is None else run.times)
    return {"dt": None, "times": times}


def _merged(notes: Iterable[Note], sources: Sequence[str]) -> list[Note]:
    """Say once what holds for several sources."""
    groups: dict[Note, list[str]] = {}
    for note in dict.fromkeys(notes):
        source = next((s for s in sources if note.message.startswith(f"{s}: ")), "")
        groups.setdefault(Note(note.code, note.message.removeprefix(source)), []).append(source)
    return [
        Note(
            note.code,
            names[0] + (f" and {len(names) - 1} more" if names[1:] else "") + note.message,
        )
        for note, names in groups.items()
    ]
