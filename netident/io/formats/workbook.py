"""Spreadsheets. A sheet is read as text is."""

import datetime
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any
from xml.parsers import expat

from netident.errors import InputError, unknown
from netident.io.delimited import read_table
from netident.io.formats.base import File, Format
from netident.support.checks import whole
from netident.support.extras import require
from netident.support.limits import MAX_CHANNELS, MAX_SHEET_CELLS
from netident.tables.table import Options, Table, some

_LAST_ROW = 2**20
_XLSX, _ODS = "xl/workbook.xml", "content.xml"
_Rows = Iterable[Sequence[Any]]


class Workbook(Format):
    """Excel and OpenDocument spreadsheets."""

    name = "workbook"
    suffixes = (".xlsx", ".xlsm", ".xls", ".ods")

    def recognises(self, file: File) -> bool:
        if (archive := file.archive()) is None:
            return file.data.startswith(b"\xd0\xcf\x11\xe0")
        return not {_XLSX, _ODS}.isdisjoint(archive.namelist())

    def tables(self, file: File, options: Options) -> Iterator[Table]:
        archive = file.archive()
        # Warnings are about styles and extensions, which do not bear on the values.
        with warnings.catch_warnings(action="ignore"):
            sheets = _xlsx(file) if archive and _XLSX in archive.namelist() else _others(file)
            for name in options.array or ():
                if name not in sheets:
                    raise InputError(f"{file.name}: {unknown('sheet', name, sheets)}")
            contents = {name: _as_text(sheets[name], file.name) for name in options.array or sheets}
        chosen = _chosen(contents, file.name, options)
        left = [repr(name) for name in contents if name not in chosen and contents[name][0].strip()]
        for name in chosen:
            label = f"{file.name}, sheet {name!r}" if len(sheets) > 1 else file.name
            table = read_table(contents[name][0], label, delimiter="\t", mark=None)
            if left:
                table.note("skipped", f"the sheets {some(left)}.")
            yield table


def _xlsx(file: File) -> dict[str, _Rows]:
    """openpyxl gives a row at a time, where calamine would first allocate out to the last cell."""
    openpyxl = require("openpyxl", extra="xlsx", purpose="Reading .xlsx")
    book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        # The size that a sheet declares may be wrong, and openpyxl would cut or pad it to that.
        sheet.reset_dimensions()
    return {sheet.title: sheet.iter_rows(values_only=True) for sheet in book.worksheets}


def _others(file: File) -> dict[str, _Rows]:
    calamine = require("python_calamine", extra="xlsx", purpose="Reading .xls and .ods")
    if archive := file.archive():
        _check_ods(archive.open(_ODS), file.name)
    try:
        book = calamine.load_workbook(io.BytesIO(file.data))
    except calamine.CalamineError as error:
        raise InputError(
            f"{file.name} is not a spreadsheet that can be opened ({error}). Save it as .xlsx, "
            "without a password."
        ) from error

    def rows(name: str) -> Iterator[Sequence[Any]]:
        sheet = book.get_sheet_by_name(name)
        last = sheet.end or (0, 0)
        whole(f"The number of cells of {file.name}", last[0] * last[1], 0, MAX_SHEET_CELLS)
        yield from sheet.to_python(skip_empty_area=False)

    return {name: rows(name) for name in book.sheet_names}


def _check_ods(content: IO[bytes], source: str) -> None:
    """Count the cells out to the last that is filled. A few bytes can repeat one without end."""
    earlier = row = column = height = width = 0

    def element(tag: str, attributes: dict[str, str]) -> None:
        nonlocal earlier, row, column, height, width
        stated = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        if tag.endswith(":table"):
            earlier, row, height, width = earlier + height * width, 0, 0, 0
        elif tag.endswith(":table-row"):
            row, column = row + int(stated.get("number-rows-repeated", 1)), 0
        elif re.search(r":(covered-)?table-cell$", tag):
            column += int(stated.get("number-columns-repeated", 1))
            if any("value" in key or key == "formula" for key in stated):
                height, width = row, max(width, column)
                whole(f"The number of cells of {source}", earlier + row * width, 0, MAX_SHEET_CELLS)

    parser = expat.ParserCreate()
    parser.StartElementHandler = element
    parser.ParseFile(content)


def _chosen(contents: dict[str, tuple[str, int]], source: str, options: Options) -> list[str]:
    """Return the sheets that were asked for, or else the one that holds a table."""
    chosen = list(contents)
    if options.array is None:
        chosen = [name for name, (_, rows) in contents.items() if rows >= 4]
        chosen = chosen or sorted(contents, key=lambda name: -contents[name][1])[:1]
        if len(chosen) != 1:
            raise InputError(
                f"{source} has numbers on the sheets {some(map(repr, chosen))}. Say which to read "
                "with --array NAME, or NAME,NAME for a run each."
            )
    return chosen


def _as_text(sheet: _Rows, source: str) -> tuple[str, int]:
    """Return a sheet as tab-separated text, and how many of its rows hold a number."""
    rows: list[list[str]] = []
    cells = numeric = 0
    for row in sheet:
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
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    # calamine gives midnight as a date, which would not match the stamps around it.
    if type(value) is datetime.date:
        value = datetime.datetime.combine(value, datetime.time())
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        clock = datetime.datetime.min + (value - datetime.timedelta(days=value.days))
        return f"{value.days} days {clock.time().isoformat()}"
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
