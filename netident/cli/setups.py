"""The files of `identify --roving`, as one recording a set-up."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

from netident.errors import InputError, unknown
from netident.io.reading import read_recording
from netident.values import Recording


def read_setups(files: Sequence[str], options: dict[str, Any]) -> list[Recording]:
    """Read each file with its own share of the options. Files with the same sensors are runs."""
    if "-" in files:
        raise InputError("--roving cannot read standard input. Save each set-up as a file.")
    columns = options["columns"]
    by_name = bool(columns) and not all(column.isdecimal() for column in columns)
    plain = {"columns": None if by_name else columns, "channels": None, "derivatives": None}
    names = [read_recording(file, **options | plain).names for file in files]
    if by_name:
        names = _picked(columns, files, names)
    channels = _divided(options["channels"], names, "--channels")
    derivatives = options["derivatives"]
    orders = [derivatives] * len(files)
    if derivatives and len(derivatives) > 1:
        orders = _divided(derivatives, names, "--derivatives")

    setups: dict[frozenset[Any], tuple[list[str], dict[str, Any]]] = {}
    for file, own, nodes, order in zip(files, names, channels, orders, strict=True):
        share = {"columns": own if by_name else columns, "channels": nodes, "derivatives": order}
        sensors = frozenset(zip(own, nodes or own, strict=True))
        setups.setdefault(sensors, ([], share))[0].append(file)
    return [read_recording(*runs, **options | share) for runs, share in setups.values()]


def _picked(
    columns: Sequence[str], files: Sequence[str], names: Sequence[tuple[str, ...]]
) -> list[tuple[str, ...]]:
    """Return, for each file, those of the `columns` that it has."""
    every = list(dict.fromkeys(name for own in names for name in own))
    for column in columns:
        if column not in every:
            raise InputError(f"In --columns: {unknown('column', column, every)}")
    picks = [tuple(column for column in columns if column in own) for own in names]
    if not all(picks):
        raise InputError(f"{files[picks.index(())]} has none of the columns in --columns.")
    return picks


def _divided(entries: list[Any] | None, names: Sequence[tuple[str, ...]], flag: str) -> list[Any]:
    """Cut a list that runs over the columns of all files into one list a file."""
    if entries is None:
        return [None] * len(names)
    ends = [0, *accumulate(map(len, names))]
    if len(entries) != ends[-1]:
        raise InputError(
            f"{flag} has {len(entries)} entries, but the files have {ends[-1]} signals in all. "
            "With --roving, give one for each signal, file by file."
        )
    return [entries[first:last] for first, last in pairwise(ends)]
