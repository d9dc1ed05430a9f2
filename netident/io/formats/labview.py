"""LabVIEW measurement files (.lvm)."""

import re

from netident.errors import InputError
from netident.io.decoding import decode
from netident.io.delimited import read_table
from netident.io.formats.base import File, Format
from netident.tables.numbers import Notation
from netident.tables.table import Options, Table

# A segment's header runs from its channel count to the end mark.
_SEGMENT = re.compile(r"^Channels[\t,].*\n(?:.*\n){0,40}?\*\*\*End_of_Header\*\*\*.*$", re.M)


class LabVIEW(Format):
    """LabVIEW's measurement files."""

    name = "labview"
    suffixes = (".lvm",)

    def recognises(self, file: File) -> bool:
        # It may be UTF-16, and have a byte-order mark.
        return b"LabVIEW Measurement" in file.data[:80].replace(b"\0", b"")[:22]

    def tables(self, file: File, options: Options) -> list[Table]:
        return [_table(decode(file.data, file.name, options.encoding)[0], file.name)]


def _table(text: str, source: str) -> Table:
    """Return the file's table, with its segments in order."""
    start = text.find("\nX_Value")
    if start < 0:
        raise InputError(f"{source} is a LabVIEW file without the headings that start X_Value.")
    delimiter = "," if re.search(r"^Separator.Comma", text[:start], re.M) else "\t"
    headers = "\n".join([text[:start], *_SEGMENT.findall(text, start)])

    def stated(key: str) -> set[str]:
        lines = re.findall(rf"^{key}{delimiter}(.*)$", headers, re.M)
        return {cell.strip() for line in lines for cell in line.split(delimiter)} - {""}

    if other := stated("X_Dimension") - {"Time"}:
        raise InputError(f"{source} is a function of {min(other)!r}, not of time.")
    notation = Notation("," if stated("Decimal_Separator") == {","} else ".")
    # Blank lines take the headers' place, so that messages give the file's own line numbers.
    body = _SEGMENT.sub(lambda found: "\n" * found[0].count("\n"), text[start:])
    table = read_table(
        "\n" * text.count("\n", 0, start) + body, source, delimiter=delimiter, mark=notation.mark
    )
    table.guess = False
    if stated("X_Columns") == {"No"}:
        periods = {notation.number(cell) for cell in stated("Delta_X")}
        if len(periods) > 1:
            raise InputError(f"{source} has several periods (Delta_X). Save it with an X column.")
        period = periods.pop() if periods else None
        table.period = period if period and 0 < period < 1e30 else None
    return table
