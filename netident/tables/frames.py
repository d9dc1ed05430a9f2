"""pandas and xarray objects as tables. Neither library is imported: the objects bring theirs."""

import itertools
from typing import Any

import numpy as np

from netident.errors import InputError
from netident.support.arrays import Array
from netident.support.checks import whole
from netident.support.limits import MAX_CHANNELS, MAX_VALUES
from netident.tables import stamps
from netident.tables.headings import channel_heading, interpret, plain
from netident.tables.numbers import Notation, is_missing, is_numberlike
from netident.tables.table import Column, Table


def _library(source: Any) -> str | None:
    homes = (cls.__module__.partition(".")[0] for cls in type(source).__mro__)
    return next((home for home in homes if home in ("pandas", "xarray")), None)


def is_frame(source: Any) -> bool:
    """Tell whether `source` is a DataFrame, Series, DataArray or Dataset."""
    return _library(source) is not None and any(hasattr(source, a) for a in ("iloc", "dims"))


def frame_tables(frame: Any, source: str) -> list[Table]:
    """Return the tables of a pandas or xarray object: one, or one a run."""
    tables = [_pandas(frame, source)] if _library(frame) == "pandas" else _xarray(frame, source)
    if not tables or not tables[0].columns or not tables[0].rows:
        raise InputError(f"{source} is empty.")
    return tables


def as_column(name: str, values: Any, source: str, unit: str = "") -> Column:
    """Return a column from a NumPy, pandas or xarray vector of any type."""
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        values = values.array.tz_convert(None)
    array = np.asarray(values)
    where = f"{source}, column {name!r}" if name else source
    if array.dtype.kind in "mM":
        return Column(name, array)
    if array.dtype.kind == "c":
        return Column(name, array.real.astype(float), fault=f"{where} must be real, not complex.")
    if array.dtype.kind in "iuf":
        # A trailing separator leaves pandas with an empty column that it calls Unnamed.
        blank = name.startswith("Unnamed: ") and bool(np.isnan(array).all())
        return Column(name, array.astype(float, copy=False), unit, blank=blank)
    cells = [c.decode(errors="replace") if isinstance(c, bytes) else str(c) for c in array.tolist()]
    known = list(itertools.islice((cell for cell in cells if not is_missing(cell)), 200))
    if sum(is_numberlike(cell) and not stamps.kind(cell) for cell in known) < 0.5 * len(known):
        return Column(name, np.array(cells, dtype=object), unit)
    numbers, bad = Notation().numbers(cells)
    fault = None if bad is None else f"{where}, row {bad + 1}: {cells[bad][:60]!r} is not a number."
    return Column(name, numbers, unit, fault)


def _pandas(frame: Any, source: str) -> Table:
    frame = frame.to_frame(name=frame.name) if frame.ndim == 1 else frame
    whole("The number of values", int(frame.size), 0, MAX_VALUES)
    whole("The number of channels", frame.shape[1], 0, 2 * MAX_CHANNELS)
    names = [_heading(label, frame.columns.names) for label in frame.columns]
    columns = [as_column(name, frame.iloc[:, k], source) for k, name in enumerate(names)]
    timed = any(column.role == "time" for column in columns)
    # The index goes last, so that positions count the frame's own columns.
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        column = as_column("" if name is None else str(name), values, source)
        if level < frame.index.nlevels - 1:
            role = None if name is not None else "run"
        elif column.role is not None or not column.numeric:
            role = None
        elif values.dtype.kind == "f" and not timed:
            role = f"time ({column.stated_unit})" if column.stated_unit else "time"
        elif timed or np.array_equal(column.values, np.arange(len(frame))):
            continue
        else:
            role = "index"
        columns.append(Column(role or column.name, column.values, fault=column.fault))
    return Table(source, columns, guess=False)


def _heading(label: Any, levels: Any) -> str:
    if not isinstance(label, tuple):
        return "" if label is None else str(label)
    if [plain(str(level)) for level in levels] == ["node", "state"] and str(label[1]).isdecimal():
        return channel_heading(label[0], int(label[1]))
    return " ".join(map(str, label)).strip()


def _xarray(data: Any, source: str) -> list[Table]:
    variables = dict(data.data_vars) if hasattr(data, "data_vars") else {None: data}
    whole("The number of values", sum(int(v.size) for v in variables.values()), 0, MAX_VALUES)
    dims = list(data.sizes)
    roles = {
        dim: "time" if data[dim].dtype.kind in "mM" else interpret(str(dim))[0] for dim in dims
    }
    times = [d for d in dims if roles[d] == "time"] or [d for d in dims if roles[d] == "index"]
    if len(times) > 1 or not (times or (dims and None in variables)):
        raise InputError(f"{source} needs one dimension named 'time', but has {dims}.")
    # Dimensions that say nothing are taken as an array's are: (runs, samples, channels).
    time = times[0] if times else dims[len(dims) == 3]
    run = next((d for d in dims if roles[d] == "run" and d != time), None)
    if run is None and len(dims) == 3 and dims[1] == time and roles[dims[0]] is None:
        run = dims[0] if None in variables and plain(str(dims[0])) != "state" else None
    clocks = [
        as_column(str(name), coord.values, source, str(coord.attrs.get("units", "")))
        for name, coord in data.coords.items()
        if coord.dims == (time,) and (name == time or interpret(str(name))[0] == "time")
    ]
    clocks = [_as_clock(column) for column in clocks]
    tables = []
    for number in range(data.sizes[run] if run is not None else 1):
        columns = []
        for name, variable in variables.items():
            if time in variable.dims:
                part = variable.isel({run: number}) if run in variable.dims else variable
                columns += _xarray_columns(name, part.transpose(time, ...), source)
        tables.append(Table(source, columns + clocks, guess=False))
    return tables


def _as_clock(column: Column) -> Column:
    """Head a coordinate so that it is read as times, or as row numbers if it is whole."""
    unit = column.unit.partition(" since ")[0]
    counts = column.numeric and not unit and np.array_equal(column.values, np.rint(column.values))
    name = column.name if column.role in ("time", "index") else "index" if counts else "time"
    return Column(name, column.values, unit, column.fault)


def _xarray_columns(name: Any, array: Any, source: str) -> list[Column]:
    """Return a column for each combination of the dimensions after the first."""
    dims = array.dims[1:]
    whole("The number of channels", int(np.prod(array.shape[1:])), 0, MAX_CHANNELS)
    values: Array = np.asarray(array.values).reshape(array.shape[0], int(np.prod(array.shape[1:])))
    labels = itertools.product(*(array[dim].values.tolist() for dim in dims))
    words = [plain(str(dim)) for dim in dims]
    columns = []
    for position, label in enumerate(labels):
        parts = dict(zip(words, label, strict=True))
        if name is None and sorted(words) == ["node", "state"]:
            states = array[dims[words.index("state")]].values.tolist()
            state = parts["state"]
            number = state if isinstance(state, int) else states.index(state)
            heading = channel_heading(parts["node"], number)
        else:
            heading = " ".join(map(str, label if name is None else (name, *label)))
        columns.append(as_column(heading, values[:, position], source))
    return columns
