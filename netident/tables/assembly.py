"""Several tables as one recording, with their columns matched."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from netident.errors import InputError
from netident.support.checks import whole
from netident.support.limits import MAX_CHANNELS, MAX_SAMPLES, MAX_VALUES
from netident.support.note import Note
from netident.tables.headings import Signal, bare_unit
from netident.tables.runs import Layout, Run, lay_out, read_runs
from netident.tables.side_by_side import separate
from netident.tables.table import Options, Table, some


def assemble(tables: Iterable[Table], options: Options) -> dict[str, Any]:
    """Return the arguments of the `Recording` that these tables hold."""
    runs: list[Run] = []
    sources: list[str] = []
    notes: list[Note] = []
    stated: list[dict[str, str]] = []
    samples = 0
    first: tuple[Table, list[int]] | None = None
    used = options
    for table, own in (part for given in tables for part in separate(given, options)):
        whole(f"The number of columns of {table.source}", len(table.columns), 1, 2 * MAX_CHANNELS)
        # Absurd numbers overflow on the way to the checks that refuse them.
        with np.errstate(all="ignore"):
            layout = lay_out(table, own)
            picks = _matched(layout, *first, own) if first else _chosen(layout, own)
            if first is None:
                first, used = (layout.table, picks), own
            new = read_runs(layout, picks, options, len(runs))
        _note_skipped(layout, picks, options)
        runs += new
        stated.append(table.stated)
        sources += [table.source] * len(new)
        notes += layout.table.notes
        samples += sum(len(run.values) for run in new)
        whole("The number of samples", samples, 0, MAX_SAMPLES)
        whole("The number of values", samples * len(picks), 0, MAX_VALUES)
    if first is None:
        raise InputError("There is nothing to read. Give at least one file.")
    return {
        **_described(*first, runs, used),
        **_timing(runs, sources),
        **_settings(stated, options, driven=bool(_inputs(first[0], used))),
        "notes": _merged(notes, list(dict.fromkeys(sources))),
    }


def _described(
    table: Table, picks: Sequence[int], runs: Sequence[Run], options: Options
) -> dict[str, Any]:
    """Return the responses and the inputs, which are the last of `picks`, and what each is."""
    signals = [table.columns[index].signal or Signal(table.label(index)) for index in picks]
    width = len(picks) - len(_inputs(table, options))
    outputs, inputs = signals[:width], signals[width:]
    # Where an input enters is not where a sensor sits, so neither stands for the other.
    measured = [None if signal.is_input else signal.channel for signal in outputs]
    entered = [signal.channel if signal.is_input else None for signal in inputs]
    found: dict[str, Any] = {
        "values": [run.values[:, :width] for run in runs],
        "names": [signal.name for signal in outputs],
        "channels": None,
        "derivatives": [signal.derivative for signal in outputs],
    }
    if any(measured):
        found["channels"] = [c or (s.name, 0) for c, s in zip(measured, outputs, strict=True)]
    if inputs:
        found["inputs"] = [run.values[:, width:] for run in runs]
        found["input_names"] = [signal.name for signal in inputs]
        found["input_channels"] = entered if all(entered) else None
    return found


def _settings(
    stated: Sequence[dict[str, str]], options: Options, *, driven: bool
) -> dict[str, str | None]:
    """Return the hold and the excitation: the user's, or else the sources' while they apply."""
    settings = {"hold": options.hold, "excitation": options.excitation}
    for key, applies in (("hold", driven), ("excitation", options.inputs is None)):
        if settings[key] is None and applies:
            values = {source[key] for source in stated if key in source}
            if len(values) > 1:
                raise InputError(
                    f"The files differ in their {key}: {some(sorted(values))}. Read them "
                    f"separately, or give --{key}."
                )
            settings[key] = values.pop() if values else None
    return settings


def _inputs(table: Table, options: Options) -> list[int]:
    if options.inputs is None:
        return [index for index, column in enumerate(table.columns) if column.is_input]
    found = [table.find(key) for key in options.inputs]
    if len(set(found)) < len(found):
        raise InputError(f"{table.source}: --inputs names a column twice. Give each input once.")
    return found


def _chosen(layout: Layout, options: Options) -> list[int]:
    """Return the columns of the responses, and then those of the inputs."""
    table, inputs = layout.table, _inputs(layout.table, options)
    given = [table.find(key) for key in options.columns or ()]
    for index in given + inputs:
        name = f"{table.source}: column {index + 1}, {table.label(index)!r},"
        option = "--inputs" if index in inputs else "--columns"
        if index in (layout.reserved if options.time is None else {layout.clock.column}):
            raise InputError(
                f"{name} tells the time, the row or the run, and is not a signal. Positions in "
                f"{option} count every column: the signals are {table.listed(layout.signals())}."
            )
        if not table.columns[index].numeric:
            table.columns[index].checked()
            raise InputError(f"{name} holds text, not numbers. Leave it out of {option}.")
    signals = given or [i for i in layout.signals() if not table.columns[i].is_input]
    if outputs := [index for index in signals if index not in inputs]:
        return outputs + inputs
    if inputs:
        raise InputError(
            f"{table.source}: every signal, {table.listed(inputs)}, is an input. At least one "
            "must be a response."
        )
    raise InputError(
        f"{table.source} has no column of signal values among "
        f"{table.listed(range(len(table.columns)))}. If one is a signal, give --time none."
    )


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
            f"has {model.listed(picks)}. Runs are matched by column name. If sensors were moved "
            "between the files, give --roving (in Python, pass identify a list of recordings). "
            "Otherwise choose the columns that they share with --columns. Rename a column only if "
            "it is the same sensor at the same place."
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
            column.checked()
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
        # A signal is passed over only where the first file lacks it.
        moved = any(i in skipped and not table.columns[i].is_input for i in layout.signals())
        advice = " If sensors were moved between the files, give --roving." * moved
        table.note("skipped", f"not read as signals: {table.listed(skipped)}.{advice}")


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
