"""Long tables, with a row for each node at each time, as wide ones with a column a node."""

import attrs
import numpy as np

from netident.errors import InputError
from netident.support.arrays import Array
from netident.support.checks import whole
from netident.support.limits import MAX_CHANNELS, MAX_VALUES
from netident.tables.clock import Clock, is_whole
from netident.tables.table import Column, Table


def widen(table: Table, clock: Clock, run: int | None, labels: Array | None) -> Table | None:
    """Return the wide form of a long table, or None if the table is not long."""
    free = [i for i in range(len(table.columns)) if i != run and i not in clock.used]
    keys = [i for i in free if _may_label(table.columns[i])]
    if not keys:
        return None
    times = clock.values
    if times is None:
        _refuse_untimed(table, keys)
        return None
    if (np.diff(times) > 0).all() or not np.isfinite(times).all():
        return None
    runs = np.zeros(table.rows) if labels is None else labels
    moments, rows = np.unique(runs + 1j * times, return_inverse=True)
    for key in sorted(keys, key=lambda index: table.columns[index].role != "label"):
        column = table.columns[key]
        names, first, codes = np.unique(column.values, return_index=True, return_inverse=True)
        slots = len(moments) * len(names)
        tells_apart = len(np.unique(rows * len(names) + codes)) == table.rows
        if len(names) < 2 or len(moments) < 4 or slots > 2 * table.rows or not tells_apart:
            continue
        if column.role != "label":
            raise InputError(
                f"{table.source}: the times repeat for each value of {table.listed([key])}. If "
                f"those are runs, give --run-column {key + 1}. If they are nodes, head it 'node'."
            )
        signals = [i for i in free if i != key and table.columns[i].numeric]
        whole("The number of channels", len(names) * len(signals), 0, MAX_CHANNELS)
        whole("The number of values", slots * len(signals), 0, MAX_VALUES)
        columns = [] if labels is None else [Column("run", moments.real.copy())]
        columns.append(Column("step" if clock.counts else "time_s", moments.imag.copy()))
        for code in np.argsort(first):
            node = f"{column.name} {names[code]:.0f}" if column.numeric else names[code].strip()
            for index in signals:
                values = np.full(len(moments), np.nan)
                values[rows[codes == code]] = table.columns[index].values[codes == code]
                name = f"{node} {table.label(index)}" if len(signals) > 1 else node
                columns.append(Column(name, values, fault=table.columns[index].fault))
        table.note("assumed", f"each value of {table.listed([key])} was made a column of its own.")
        return attrs.evolve(table, columns=columns, lines=None, origin=0.0, breaks={}, guess=False)
    return None


def _may_label(column: Column) -> bool:
    return column.values.dtype.kind == "O" or (column.role == "label" and is_whole(column.values))


def _refuse_untimed(table: Table, keys: list[int]) -> None:
    """Without times, nodes that share a column would pass for one signal."""
    for key in keys:
        column = table.columns[key]
        if sum(c.numeric for c in table.columns) <= column.numeric:
            continue
        counts = np.unique(column.values, return_counts=True)[1]
        kinds = len(counts)
        # Text under any heading labels the rows if it goes round, as in A, B, A, B.
        in_turn = np.array_equal(column.values[kinds:], column.values[:-kinds])
        labels = in_turn or (column.role == "label" and counts.min() == counts.max())
        if labels and kinds > 1 and counts.min() > 3:
            raise InputError(
                f"{table.source}: {table.listed([key])} puts several signals in one column. "
                "Add a time column, or give each signal a column of its own."
            )
