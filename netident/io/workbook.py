"""Excel workbooks (.xlsx)."""

import datetime
import io
import warnings
from collections.abc import Iterator
from typing import Any

from netident.errors import InputError, unknown
from netident.io.delimited import read_table
from netident.support.checks import whole
from netident.support.extras import require
from netident.support.limits import MAX_CHANNELS, MAX_SHEET_CELLS
from netident.tables.table import Options, Table, some

_LAST_ROW = 2**20


def read_workbook(data: bytes, source: str, options: Options) -> Iterator[Table]:
    """Yield a table for each chosen sheet; by default, for the one sheet that holds a table."""
    openpyxl = require("openpyxl", extra="xlsx", purpose="Reading .xlsx")
    # Its warnings are about styles and extensions, which do not bear on the values.
    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        for name in options.array or ():
            if name not in sheets:
                raise InputError(f"{source}: {unknown('sheet', name, sheets)}")
        contents = {name: _as_text(sheets[name], source) for name in options.array or sheets}
    chosen = list(contents)
    if options.array is None:
        chosen = [name for name, (_, rows) in contents.items() if rows >= 4]
        chosen = chosen or sorted(contents, key=lambda name: -contents[name][1])[:1]
        if len(chosen) != 1:
            raise InputError(
                f"{source} has numbers on the sheets {some(map(repr, chosen))}. Say which to read "
                "with --array NAME, or NAME,NAME for a run each."
            )
    for name in chosen:
        label = f"{source}, sheet {name!r}" if len(sheets) > 1 else source
        yield read_table(contents[name][0], label, delimiter="\t", mark=None)


def _as_text(sheet: Any, source: str) -> tuple[str, int]:
    """Return a sheet as tab-separated text, and how many of its rows hold a number."""
    # The size that a sheet declares may be wrong, and openpyxl would cut or pad it to that.
    sheet.reset_dimensions()
    rows: list[list[str]] = []
    cells = numeric = 0
    for row in sheet.iter_rows(values_only=True):
        cells += len(row)
        whole(f"The number of cells of {source}", cells, 0, MAX_SHEET_CELLS)
        whole(f"The number of rows of {source}", len(rows), 0, _LAST_ROW)
        rows.append([_text(value) for value in row])
        while rows[-1] and not rows[-1][-1]:
            rows[-1].pop()
        numeric += any(type(value) in (int, float) for value in row)
    width = max(map(len, rows), default=0)
    whole(f"The number of columns of {source}", width, 0, 2 * MAX_CHANNELS)
    whole(f"The number of cells of {source}", width * sum(map(bool, rows)), 0, MAX_SHEET_CELLS)
    lines = ("\t".join(row) + "\t" * (width - len(row)) if row else "" for row in rows)
    return "\n".join(lines), numeric


def _text(value: Any) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        clock = datetime.datetime.min + (value - datetime.timedelta(days=value.days))
        return f"{value.days} days {clock.time().isoformat()}"
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
