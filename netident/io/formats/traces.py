"""Channels that each bring their own time base, as one table."""

from collections.abc import Sequence

import attrs
import numpy as np

from netident.io.formats.base import Budget
from netident.tables.headings import Signal, signal_of
from netident.tables.table import Column, Options, Table
from netident.values.base import Array


@attrs.frozen(eq=False)
class Trace:
    """A channel, with a period and a first time in seconds, or (samples,) times, or neither."""

    column: Column
    period: float | None = None
    origin: float = 0.0
    times: Array | None = None

    def __len__(self) -> int:
        return len(self.column.values)

    def __str__(self) -> str:
        step = f", {self.period:.6g} s apart from t = {self.origin:.6g} s" if self.period else ""
        return f"{self.column.name!r} has {len(self):,} samples{step}"

    def keeps_time_with(self, other: "Trace") -> bool:
        """Tell whether samples of the same number are less than half a period apart."""
        if self.period and other.period:
            drift = abs(self.period - other.period) * min(len(self), len(other))
            return abs(self.origin - other.origin) + drift < 0.5 * self.period
        if self.times is not None and other.times is not None:
            return np.array_equal(self.times, other.times)
        return len(self) == len(other) and self.times is other.times


def signal(name: str, values: Array, unit: str = "") -> Column:
    """Return a column that is a signal, whatever its name and its values suggest."""
    return Column(name, values, unit, signal=signal_of(name) or Signal(name))


def trace_table(traces: Sequence[Trace], source: str, options: Options) -> Table:
    """Return the table on the time base of the chosen channels. Using any other is an error."""
    table = Table(source, [trace.column for trace in traces], guess=False)
    wanted = [
        index
        for key in (*(options.columns or ()), *(options.inputs or ()))
        for index in (table.matches(str(key)) or ([int(key) - 1] if str(key).isdecimal() else []))
        if options.columns and 0 <= index < len(traces)
    ]
    chosen = [traces[index] for index in wanted] or traces
    base = max(chosen, key=lambda trace: (trace.column.numeric, len(trace), bool(trace.period)))
    Budget(source).add((len(base), len(traces)))
    for index, trace in enumerate(traces):
        column, lacking = trace.column, len(base) - len(trace)
        if not trace.keeps_time_with(base) or (lacking and not column.numeric):
            fault = (
                f"{source}: {trace}, but {base}: they were not sampled together. Choose channels "
                "of one time base with --columns."
            )
            filler = np.array(np.nan if column.numeric else "", float if column.numeric else object)
            values = np.broadcast_to(filler, len(base))
            table.columns[index] = attrs.evolve(column, values=values, fault=column.fault or fault)
        elif lacking:
            values = np.append(column.values[: len(base)], np.full(max(lacking, 0), np.nan))
            table.columns[index] = attrs.evolve(column, values=values)
            if trace in chosen:
                table.note("missing-samples", f"{column.name!r} ends {lacking:,} samples early.")
    if base.times is not None:
        table.columns.append(Column("time_s", base.times))
    # Writers that are given plain arrays state a period of 1 beside the channel of times.
    elif not any(c.role == "time" and not c.fault for c in table.columns) or base.period != 1:
        table.period, table.origin = base.period, base.origin
    return table
