"""National Instruments' TDMS files, through npTDMS."""

import io
import itertools
import logging
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from logging.handlers import BufferingHandler
from typing import Any, NamedTuple

import attrs
import numpy as np

from netident.errors import InputError, unknown
from netident.io.formats.base import Budget, File, Format
from netident.io.formats.traces import Trace, trace_table
from netident.support.extras import require
from netident.tables.frames import as_column
from netident.tables.headings import SECONDS, Signal, bare_unit, interpret
from netident.tables.table import Column, Options, Table, some
from netident.values.base import Array


class TDMS(Format):
    """TDMS files of LabVIEW and DAQmx."""

    name = "tdms"
    suffixes = (".tdms",)

    def recognises(self, file: File) -> bool:
        return file.data.startswith(b"TDSm")

    def tables(self, file: File, options: Options) -> Iterator[Table]:
        nptdms = require("nptdms", extra="tdms", purpose="Reading TDMS files")
        settings = _settings(nptdms, file)
        # The library only logs that a file is cut short, or that it left a channel unscaled.
        logger, log = logging.getLogger("nptdms"), BufferingHandler(10**6)
        logger.addHandler(log)
        try:
            groups = nptdms.TdmsFile.read(io.BytesIO(file.data)).groups()
            runs, left = _chosen(groups, file.name, options)
            columns = {name: _columns(channels, file.name) for name, channels in runs.items()}
        finally:
            logger.removeHandler(log)
        for name, channels in runs.items():
            source = f"{file.name}, group {name!r}" if len(runs) > 1 else file.name
            bursts = list(_bursts(columns[name], [settings[c.path] for c in channels]))
            for traces in bursts:
                table = trace_table(traces, source, options)
                if len(bursts) > 1:
                    table.note("assumed", f"its {len(bursts)} bursts were read as separate runs.")
                if left:
                    table.note("skipped", f"previews and groups without samples: {some(left)}.")
                for message in dict.fromkeys(record.getMessage() for record in log.buffer):
                    table.note("assumed", f"it was read despite this warning: {message[:200]}.")
                yield table


class _Timing(NamedTuple):
    """When a channel's samples were taken, from the one numbered `first` on. Times are seconds."""

    first: int
    start: np.datetime64 | None
    offset: float
    period: float

    def since(self, other: "_Timing") -> float:
        """Return how long after the other's start time this one's first sample comes."""
        if self.start is None or other.start is None:
            return self.offset
        return self.offset + float((self.start - other.start) / np.timedelta64(1, "s"))

    def continues(self, earlier: "_Timing") -> bool:
        expected = earlier.offset + (self.first - earlier.first) * earlier.period
        # Start times are kept to a microsecond.
        on_time = abs(self.since(earlier) - expected) <= 0.5 * self.period + 2e-6
        return on_time and math.isclose(self.period, earlier.period, rel_tol=1e-9)


def _settings(nptdms: Any, file: File) -> dict[str, list[_Timing]]:
    """Check the file's size, and return each channel's timings in the order they were written."""
    timings: dict[str, list[_Timing]] = {}
    counts: dict[str, int] = {}

    class Reader(nptdms.reader.TdmsReader):  # type: ignore[misc]
        # Each segment may state a new start. The library's public face has only the last one.
        def _update_object_properties(self, stated: Any, *rest: Any) -> None:
            super()._update_object_properties(stated, *rest)
            for path, known in self.object_metadata.items():
                earlier = timings.setdefault(path, [])
                if not earlier or path in (stated or ()):
                    timing = _timing(counts.get(path, 0), known.properties)
                    if earlier and earlier[-1].first == timing.first:
                        earlier.pop()
                    if not earlier or earlier[-1][1:] != timing[1:]:
                        earlier.append(timing)
                counts[path] = known.num_values

    Reader(io.BytesIO(file.data)).read_metadata()
    budget = Budget(file.name)
    for count in counts.values():
        budget.add((count,), arrays=1)
    return timings


def _axis_unit(stated: Mapping[str, Any]) -> str:
    return bare_unit(str(stated.get("wf_xunit_string") or "s"))


def _timing(first: int, stated: Mapping[str, Any]) -> _Timing:
    unit, stamp = SECONDS.get(_axis_unit(stated), 1.0), stated.get("wf_start_time")
    start = getattr(stamp, "as_datetime64", lambda: None)()
    offset, period = (unit * float(stated.get(k, 0)) for k in ("wf_start_offset", "wf_increment"))
    return _Timing(first, start, offset, period if 0 < period < np.inf else 0.0)


def _chosen(
    groups: Sequence[Any], source: str, options: Options
) -> tuple[dict[str, list[Any]], list[str]]:
    """Return the channels of each run, and the groups that were passed over unasked."""
    filled = {g.name: g for g in groups if any(len(channel) > 1 for channel in g.channels())}
    for name in options.array or ():
        if name not in filled:
            raise InputError(f"{source}: {unknown('group', name, filled)}")
    wanted = options.array or [name for name, group in filled.items() if not _is_preview(group)]
    if not wanted:
        previews = ", but for previews. To read one, give --array NAME" * bool(filled)
        raise InputError(f"{source} has no channel with samples{previews}.")
    runs = {name: filled[name].channels() for name in wanted}
    left = [] if options.array else [repr(g.name) for g in groups if g.name not in runs]
    names = [{channel.name for channel in channels} for channels in runs.values()]
    alike = all(own == names[0] for own in names)
    if not alike and options.array is None and options.columns is None:
        raise InputError(
            f"{source} has the groups {some(map(repr, runs))}, with different channels. Say "
            "which to read with --array NAME,..."
        )
    # Groups that share a signal are runs, unless the user names channels as GROUP/CHANNEL.
    shared = any(interpret(name)[0] is None for name in set.intersection(*names))
    prefixes = tuple(f"{name}/" for name in runs)
    if (alike or shared) and not any(str(k).startswith(prefixes) for k in options.columns or ()):
        return runs, left
    return {"": [channel for channels in runs.values() for channel in channels]}, left


def _is_preview(group: Any) -> bool:
    """NI's loggers add groups of minima and maxima, to draw a long record quickly."""
    return any(item.properties.get("DecimationLevel") for item in (group, *group.channels()))


def _columns(channels: Sequence[Any], source: str) -> list[Column]:
    names = Counter(channel.name for channel in channels)
    columns = []
    for channel in channels:
        stated = channel.properties
        name = f"{channel.group_name}/{channel.name}" if names[channel.name] > 1 else channel.name
        if len(channel) < 2:
            # It keeps its position, and is passed over as a column of text is.
            fault = (
                f"{source}, group {channel.group_name!r}: {channel.name!r} is empty, or a single "
                "value. Leave it out with --columns."
            )
            columns.append(Column(name, np.empty(0, object), fault=fault, signal=Signal(name)))
            continue
        column = as_column(name, channel[:], source, str(stated.get("unit_string", "")))
        if _axis_unit(stated) not in SECONDS or "freq" in str(stated.get("wf_xname")).lower():
            fault = f"{source}: {name!r} is not a function of time. Leave it out with --columns."
            column = attrs.evolve(column, fault=fault)
        columns.append(column)
    return columns


def _bursts(columns: Sequence[Column], timings: Sequence[list[_Timing]]) -> Iterator[list[Trace]]:
    """Yield the channels of each stretch that was sampled without a pause."""
    timed = any(column.role == "time" for column in columns)
    pieces = [
        _pieces(c, own[:1] if timed else own) for c, own in zip(columns, timings, strict=True)
    ]
    for number in range(max(map(len, pieces))):
        present = [own[number][0] for own in pieces if number < len(own)]
        base = next((timing for timing in present if timing.start is not None), present[0])
        traces = []
        for column, own in zip(columns, pieces, strict=True):
            if number < len(own):
                timing, values, times = own[number]
                part = attrs.evolve(column, values=values)
                period = timing.period if timing.period and times is None else None
                traces.append(Trace(part, period, timing.since(base), times))
            else:
                traces.append(Trace(attrs.evolve(column, values=column.values[:0])))
        yield traces


def _pieces(
    column: Column, timings: Sequence[_Timing]
) -> list[tuple[_Timing, Array, Array | None]]:
    """Cut a channel where it paused. One that was written sample by sample gets times instead."""
    starts = list(timings[:1])
    for earlier, timing in itertools.pairwise(timings):
        if timing.first < len(column.values) and not timing.continues(earlier):
            starts.append(timing)
    parts = np.split(column.values, [timing.first for timing in starts[1:]])
    if len(parts) > 1 and np.median([len(part) for part in parts]) < 2:
        parts = np.split(column.values, [timing.first for timing in timings[1:]])
        pairs = zip(timings, parts, strict=True)
        times = [own.since(starts[0]) + own.period * np.arange(len(part)) for own, part in pairs]
        return [(starts[0], column.values, np.concatenate(times))]
    return [(timing, part, None) for timing, part in zip(starts, parts, strict=True)]
