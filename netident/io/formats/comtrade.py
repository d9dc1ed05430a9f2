"""COMTRADE records of power systems (IEEE C37.111), through the comtrade library."""

import os
import re
from pathlib import Path

import numpy as np

from netident.errors import InputError
from netident.io.decoding import decode
from netident.io.formats.base import Budget, File, Format
from netident.io.formats.traces import signal
from netident.support.extras import require
from netident.tables.table import Column, Options, Table, some

# A configuration's second line counts its channels: in all, analog and digital.
_COUNTS = re.compile(rb"(?i)[^\n]*\n *\d+ *, *(\d+) *A *, *(\d+) *D\b")
_SECTION = re.compile(rb"(?im)^(?:\xef\xbb\xbf)?--- *file type: *(cfg|inf|hdr|dat)\b.*---\s*?\n")


class Comtrade(Format):
    """COMTRADE records: a .cfg file with its .dat, or a .cff file."""

    name = "comtrade"
    suffixes = (".cfg", ".dat", ".cff")

    def recognises(self, file: File) -> bool:
        if _SECTION.match(file.data) or _COUNTS.match(file.data):
            return True
        return configuration_of(file.name) is not None

    def tables(self, file: File, options: Options) -> list[Table]:
        library = require("comtrade", extra="comtrade", purpose="Reading COMTRADE files")
        settings, data = _parts(file)
        if not (counts := _COUNTS.match(settings)):
            raise ValueError("its configuration does not count the channels")
        channels = int(counts[1]) + int(counts[2])
        Budget(file.name).add(arrays=channels)
        text = decode(settings, file.name, options.encoding)[0]
        cfg = library.Cfg(ignore_warnings=True)
        cfg.read(text)
        rate, samples = cfg.sample_rates[-1]
        Budget(file.name).add((samples, channels))
        if not (cfg.analog_count and samples):
            raise InputError(f"{file.name} has no samples of an analog channel.")
        record = library.Comtrade(
            ignore_warnings=True, use_numpy_arrays=True, use_double_precision=True
        )
        # The library knows a missing value only without spaces around it.
        record.read(text, data.replace(b" ", b"") if cfg.ft.upper() == "ASCII" else data)
        # It also leaves zeros for the rows that the data lacks.
        if samples > 1 and record.time[-1] == 0:
            raise ValueError(f"it has fewer than the {samples} samples that it declares")
        columns = [
            signal(channel.name or f"channel {channel.n}", values, channel.uu)
            for channel, values in zip(cfg.analog_channels, record.analog, strict=True)
        ]
        table = Table(file.name, columns, guess=False)
        if rate and np.allclose(np.diff(record.time) * rate, 1):
            table.period = 1 / rate
        else:
            columns.append(Column("time_s", record.time - record.time[0]))
        if record.status_channel_ids:
            table.note("skipped", f"the status channels {some(record.status_channel_ids)}.")
        if skew := np.ptp([channel.skew for channel in cfg.analog_channels]):
            table.note("assumed", f"its channels are up to {skew:g} µs apart, which was ignored.")
        return [table]


def configuration_of(path: str) -> Path | None:
    """Return the configuration beside a .dat file, if there is one."""
    beside = _beside(path, ".cfg") if path.lower().endswith(".dat") else None
    return beside if beside and _COUNTS.match(File.load(beside).data) else None


def _beside(path: str, suffix: str) -> Path | None:
    stem = os.path.splitext(os.path.expanduser(path))[0]
    names = (stem + suffix, stem + suffix.upper())
    return next((Path(name) for name in names if os.path.isfile(name)), None)


def _parts(file: File) -> tuple[bytes, bytes]:
    """Return the configuration and the data, whichever file was given."""
    if _SECTION.match(file.data):
        pieces = _SECTION.split(file.data, maxsplit=4)[1:]
        sections = dict(zip(map(bytes.lower, pieces[::2]), pieces[1::2], strict=True))
        return sections[b"cfg"], sections[b"dat"]
    if not _COUNTS.match(file.data) and (configuration := configuration_of(file.name)):
        return File.load(configuration).data, file.data
    if (data := _beside(file.name, ".dat")) is None:
        raise InputError(
            f"{file.name} is a COMTRADE configuration. Put its .dat file beside it, under the "
            "same name."
        )
    return file.data, File.load(data).data
