"""National Instruments' TDMS files, through npTDMS."""

import io
import logging
from collections import Counter
from collections.abc import Iterator
from logging.handlers import BufferingHandler
from typing import Any

import attrs
import numpy as np

from netident.errors import InputError, unknown
from netident.io.formats.base import Budget, File, Format
from netident.io.formats.traces import Trace, trace_table
from netident.support.extras import require
from netident.tables.frames import as_column
from netident.tables.headings import SECONDS, bare_unit
from netident.tables.table import Options, Table, some


class TDMS(Format):
    """TDMS files of LabVIEW and DAQmx."""

    name = "tdms"
    suffixes = (".tdms",)

    def recognises(self, file: File) -> bool:
        return file.data.startswith(b"TDSm")

    def tables(self, file: File, options: Options) -> Iterator[Table]:
        nptdms = require("nptdms", extra="tdms", purpose="Reading TDMS files")
        budget = Budget(file.name)
        for group in nptdms.TdmsFile.read_metadata(io.BytesIO(file.data)).groups():
            for channel in group.channels():
                budget.add((len(channel),), arrays=1)
        # The library only logs that a file is cut short, or that it left a channel unscaled.
        logger, log = logging.getLogger("nptdms"), BufferingHandler(10**6)
        logger.addHandler(log)
        try:
            groups = _chosen(nptdms.TdmsFile.read(io.BytesIO(file.data)), file.name, options)
            runs = {name: _traces(channels, file.name) for name, channels in groups.items()}
        finally:
            logger.removeHandler(log)
        for name, traces in runs.items():
            source = f"{file.name}, group {name!r}" if len(runs) > 1 else file.name
            table = trace_table(traces, source, options)
            for message in dict.fromkeys(record.getMessage() for record in log.buffer):
                table.note("assumed", f"it was read despite this warning: {message[:200]}.")
            yield table


def _chosen(tdms: Any, source: str, options: Options) -> dict[str, list[Any]]:
    """Return the channels of each run. Groups are runs if they have the same channels."""
    groups = {group.name: [c for c in group.channels() if len(c) > 1] for group in tdms.groups()}
    groups = {name: channels for name, channels in groups.items() if channels}
    if not groups:
        raise InputError(f"{source} has no channel with samples.")
    for name in options.array or ():
        if name not in groups:
            raise InputError(f"{source}: {unknown('group', name, groups)}")
    groups = {name: groups[name] for name in options.array or groups}
    if len({frozenset(c.name for c in channels) for channels in groups.values()}) == 1:
        return groups
    if options.array is None and options.columns is None:
        raise InputError(
            f"{source} has the groups {some(map(repr, groups))}, with different channels. Say "
            "which to read with --array NAME,..."
        )
    return {"": [channel for channels in groups.values() for channel in channels]}


def _traces(channels: list[Any], source: str) -> list[Trace]:
    names = Counter(channel.name for channel in channels)
    starts = [channel.properties.get("wf_start_time") for channel in channels]
    first = next((start for start in starts if isinstance(start, np.datetime64)), None)
    traces = []
    for channel, start in zip(channels, starts, strict=True):
        stated = channel.properties
        name = f"{channel.group_name}/{channel.name}" if names[channel.name] > 1 else channel.name
        column = as_column(name, channel[:], source, str(stated.get("unit_string", "")))
        axis = bare_unit(str(stated.get("wf_xunit_string") or "s"))
        if axis not in SECONDS or "freq" in str(stated.get("wf_xname")).lower():
            fault = f"{source}: {name!r} is not a function of time. Leave it out with --columns."
            column = attrs.evolve(column, fault=fault)
        unit = SECONDS.get(axis, 1.0)
        origin = float(stated.get("wf_start_offset", 0)) * unit
        if isinstance(start, np.datetime64) and first is not None:
            origin += float((start - first) / np.timedelta64(1, "s"))
        period = float(stated.get("wf_increment", 0)) * unit
        traces.append(Trace(column, period if 0 < period < np.inf else None, origin))
    return traces
