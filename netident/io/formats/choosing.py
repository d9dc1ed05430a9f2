"""Which reader reads a file, and a plugin's recording as tables."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from netident.errors import ComponentError, InputError, NetidentError
from netident.io.decoding import read_bytes
from netident.io.formats import FORMATS
from netident.io.formats.base import File, Format, reporting_damage
from netident.io.formats.comtrade import configuration_of
from netident.io.reader import Reader
from netident.tables.headings import Signal
from netident.tables.table import Column, Options, Table
from netident.values import Recording


def identity(name: str) -> Path:
    """Return the same path for every name of a recording, such as both files of a COMTRADE pair."""
    return Path(os.path.realpath(configuration_of(name) or os.path.expanduser(name)))


def file_tables(
    name: str, readers: Mapping[str, type[Reader]], asked: str | None, options: Options
) -> list[Table]:
    """Read a file with the reader asked for, else a plugin's for its suffix, else by content."""
    if asked is not None:
        chosen = readers[asked]
        if issubclass(chosen, Format):
            return _by_content(name, (chosen,), options)
        return _by_plugin(name, chosen)
    claims = {
        label: reader
        for label, reader in readers.items()
        if reader not in FORMATS and name.lower().endswith(tuple(reader.suffixes))
    }
    if len(claims) > 1:
        raise InputError(
            f"The readers {' and '.join(map(repr, claims))} each claim {name}. Say which to use "
            "with --reader NAME."
        )
    for reader in claims.values():
        try:
            return _by_plugin(name, reader)
        except InputError as refusal:
            # A plugin for one instrument's .csv files must not take the others away.
            if not any(name.lower().endswith(built_in.suffixes) for built_in in FORMATS):
                raise
            tables = _by_content(name, FORMATS, options)
            tables[0].note("assumed", f"a built-in reader was used after a refusal. {refusal}")
            return tables
    return _by_content(name, FORMATS, options)


def _by_content(name: str, formats: tuple[type[Format], ...], options: Options) -> list[Table]:
    file = File.load(name)
    with reporting_damage(name):
        for reader in (kind() for kind in formats):
            if reader.recognises(file):
                return list(reader.tables(file, options))
    raise InputError(f"{name} is not a file that the reader {formats[0].name!r} reads.")


def _by_plugin(name: str, reader: type[Reader]) -> list[Table]:
    # This checks that the file is there and within the limit, and protects it as an input.
    read_bytes(name, peek=True)
    label = f"The reader {reader.name!r}"
    try:
        recording = reader().read(Path(os.path.expanduser(name)))
    except InputError as error:
        raise InputError(f"{label} cannot read {name}: {error}") from error
    except (NetidentError, MemoryError):
        raise
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        raise ComponentError(f"{label} failed on {name}: {reason}") from error
    if not isinstance(recording, Recording):
        raise ComponentError(
            f"{label} returned {type(recording).__name__}, but must return ni.Recording."
        )
    tables = _as_tables(recording, name)
    tables[0].notes += recording.notes
    tables[0].note("read", f"it was read by the reader {reader.name!r}.")
    return tables


def _as_tables(recording: Recording, source: str) -> list[Table]:
    """Return a table a run: the responses, then the inputs, then the times."""
    entered = recording.input_channels or [None] * len(recording.input_names)
    outputs = zip(recording.names, recording.channels, recording.derivatives, strict=True)
    inputs = zip(recording.input_names, entered, strict=True)
    signals = [Signal(*own) for own in outputs] + [Signal(*own, is_input=True) for own in inputs]
    settings = {"hold": recording.hold, "excitation": recording.excitation}
    stated: dict[str, str] = {key: value for key, value in settings.items() if value}
    tables = []
    for number, run in enumerate(recording.runs):
        values = np.hstack([run, recording.inputs[number]]) if recording.inputs else run
        columns = [Column(s.name, values[:, k], signal=s) for k, s in enumerate(signals)]
        if recording.times is not None:
            columns.append(Column("time_s", recording.times[number]))
        tables.append(Table(source, columns, period=recording.dt, guess=False, stated=stated))
    return tables
