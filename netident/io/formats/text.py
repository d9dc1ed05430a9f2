"""Tables in text, and what to say of files that are in no format that is read."""

import re

import numpy as np

from netident.errors import InputError
from netident.io.decoding import decode
from netident.io.delimited import read_table
from netident.io.formats import serial
from netident.io.formats.base import File, Format
from netident.tables.clock import is_whole
from netident.tables.table import Options, Table

_EXPORT = "Save the recording as .csv, .npz, .mat or .xlsx."
_BY_CONTENT = {
    b"PAR1": "a Parquet file",
    b"ARROW1": "an Arrow or Feather file",
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"MDF     ": "an ASAM MDF file",
    b"SQLite format": "an SQLite database",
    b"CDF\x05": "a NetCDF file with 64-bit data",
    b"TDSh": "the index of a TDMS file, without the samples",
    **{bytes([0x80, v]): "a pickle, which could run code if loaded" for v in range(2, 6)},
}
_BY_SUFFIX = {
    suffix: f"a file of {program}. Open it there, and export the table as {form}."
    for suffixes, program, form in (
        (".lab .labx .labs", "Leybold's CASSY Lab", "text, or copy it into a spreadsheet"),
        (".cmbl .xmbl .qmbl", "Vernier's Logger Pro", "CSV (File > Export As)"),
        (".gambl .ambl", "Vernier's Graphical Analysis", "CSV"),
        (".cap .spklab", "PASCO's Capstone or SPARKvue", "CSV (Export Data)"),
        (".dxd .dxz .d7d", "DewesoftX", "text, MATLAB or UFF"),
        (".wfm .isf .trc .psdata", "an oscilloscope's software", "CSV"),
        (".opj .opju", "Origin", "CSV"),
        (".xlsb", "Excel, in its binary format", ".xlsx"),
        (".numbers", "Apple's Numbers", "CSV"),
    )
    for suffix in suffixes.split()
}


class Text(Format):
    """Delimited text, and the logs of a serial monitor or plotter."""

    name = "text"
    suffixes = (".csv", ".tsv", ".txt", ".dat", ".log")

    def recognises(self, file: File) -> bool:
        return True

    def tables(self, file: File, options: Options) -> list[Table]:
        if what := next((w for mark, w in _BY_CONTENT.items() if file.data.startswith(mark)), None):
            raise InputError(f"{file.name} is {what}. {_EXPORT}")
        try:
            if file.archive():
                raise InputError(f"{file.name} is an archive. Unpack it, and give the files in it.")
            text, assumed = decode(file.data, file.name, options.encoding)
            if re.match(r"\s*<(\?xml|!doctype|html|document)\b", text, re.I):
                raise InputError(f"{file.name} is XML or HTML, not a table. {_EXPORT}")
        except InputError as error:
            if file.suffix not in _BY_SUFFIX:
                raise
            raise InputError(f"{file.name} is {_BY_SUFFIX[file.suffix]}") from error
        if (table := serial.read_pairs(text, file.name)) is None:
            stamped = serial.with_stamp_column(text)
            table = read_table(stamped, file.name, delimiter=None, mark=options.mark)
            if count := serial.lines_per_burst(text):
                table.note(
                    "assumed",
                    f"its lines come {count} at a time, and each was read as a sample. If they "
                    "are different signals, print them on one line, or as NAME:NUMBER.",
                )
        if assumed and not all(column.name.isascii() for column in table.columns):
            message = "it was read as Windows-1252. If names look wrong, give --encoding."
            table.note("assumed", message)
        timed = options.time or options.time_unit or options.dt
        if file.suffix == ".dat" and not timed and _is_comtrade_data(table):
            raise InputError(
                f"{file.name} looks like the data of a COMTRADE record, whose scales and times are "
                "in its .cfg file. Put that beside it. If it is a plain table, give --time 2."
            )
        return [table]


def _is_comtrade_data(table: Table) -> bool:
    """Such rows have no headings, and start with a number from 1 and a whole time stamp."""
    if len(table.columns) < 3 or any(column.name for column in table.columns):
        return False
    numbers, stamps = (column.values for column in table.columns[:2])
    counted = is_whole(numbers) and np.array_equal(numbers, np.arange(1, table.rows + 1))
    return counted and is_whole(stamps) and bool((np.diff(stamps) > 0).all())
