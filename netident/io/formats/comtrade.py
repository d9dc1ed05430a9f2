"""COMTRADE records of power systems (IEEE C37.111), through the comtrade library."""

import math
import os
import re
from pathlib import Path
from typing import Any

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
        data, rows = _as_library_reads(data, cfg)
        if rows < samples:
            raise ValueError(f"it has fewer than the {samples} samples that it declares")
        record.read(text, data)
        columns = [
            signal(channel.name or f"channel {channel.n}", values, channel.uu)
            for channel, values in zip(cfg.analog_channels, record.analog, strict=True)
        ]
        table = Table(file.name, columns, guess=False)
        if rate and np.allclose(np.diff(record.time) * rate, 1):
            table.period = 1 / rate
        else:
            columns.append(Column("time_s", record.time - record.time[0]))
        if rows > samples:
            table.note("skipped", f"{rows - samples:,} rows past the {samples:,} that it declares.")
        if record.status_channel_ids:
            table.note("skipped", f"the status channels {some(record.status_channel_ids)}.")
        if skew := np.ptp([channel.skew for channel in cfg.analog_channels]):
            table.note("assumed", f"its channels are up to {skew:g} µs apart, which was ignored.")
        return [table]


def _as_library_reads(data: bytes, cfg: Any) -> tuple[bytes, int]:
    """Return the data with NaN for each mark of a missing value, and how many rows it has."""
    kind, analog = cfg.ft.upper(), slice(2, 2 + cfg.analog_count)
    if kind != "ASCII":
        values = (2 if kind == "BINARY" else 4) * cfg.analog_count
        return data, len(data) // (8 + values + 2 * math.ceil(cfg.status_count / 16))
    marks = (b"", b"999999" if cfg.rev_year == "1991" else b"99999")
    rows: list[bytes] = []
    for line in data.translate(None, b" \t\0\x1a").split():
        cells = line.split(b",")
        if len(cells) < analog.stop:
            raise ValueError(f"its row {len(rows) + 1} lacks some channels")
        cells[analog] = [b"nan" if cell in marks else cell for cell in cells[analog]]
        # The status channels are not read, so a missing state does not matter.
        rows.append(b",".join(cells[: analog.stop] + [b"0"] * cfg.status_count))
    return b"\n".join(rows), len(rows)


def configuration_of(path: str) -> Path | None:
    """Return the configuration beside a .dat file, if there is one."""
    beside = _beside(path, ".cfg") if path.lower().endswith((".dat", ".dat.gz")) else None
    return beside if beside and _COUNTS.match(File.load(beside).data) else None


def _beside(path: str, suffix: str) -> Path | None:
    stem = os.path.splitext(re.sub(r"(?i)\.gz$", "", os.path.expanduser(path)))[0]
    names = (
        stem + own + packed for packed in ("", ".gz", ".GZ") for own in (suffix, suffix.upper())
    )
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
