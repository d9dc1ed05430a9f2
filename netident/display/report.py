"""A headline, tables and remarks that show themselves, in a terminal and in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import attrs

from netident.display.table import Table, escaped, html_block, html_table, prose, text_table

Layout = tuple[str, Sequence[Table], Sequence[str]]


class Report(ABC):
    """Base of the analyses' answers. Declare one `@attrs.frozen(repr=False)`."""

    __slots__ = ()

    @abstractmethod
    def _layout(self) -> Layout:
        """Return the headline, the tables, and the remarks below them."""

    def _shown(self) -> Layout:
        headline, tables, remarks = self._layout()
        return headline, [tidied(table) for table in tables if table.rows or table.remarks], remarks

    def __repr__(self) -> str:
        headline, tables, remarks = self._shown()
        blocks = [[prose(headline)]]
        for table in tables:
            said = [prose(f"  {remark}", hang=4) for remark in table.remarks]
            blocks.append([prose(table.title), *text_table([table.header, *table.rows]), *said])
        blocks.append([prose(remark, hang=2) for remark in remarks])
        return "\n\n".join(text for block in blocks if (text := "\n".join(filter(None, block))))

    def _repr_html_(self) -> str:
        headline, tables, remarks = self._shown()
        said = (f"<p>{escaped(remark)}</p>" for remark in remarks)
        return html_block(
            [f"<p><strong>{escaped(headline)}</strong></p>", *map(html_table, tables), *said]
        )


def tidied(table: Table) -> Table:
    """Drop the columns that are empty in every row, and line numbers up at the decimal point."""
    header, columns = [], []
    for heading, *cells in zip(table.header, *table.rows, strict=True):
        wholes = [cell.partition(" ")[0].partition(".")[0] for cell in cells]
        lengths = [len(whole) if whole.lstrip("-").isdecimal() else 0 for whole in wholes]
        longest = max(lengths, default=0)
        if any(cells):
            header.append(heading)
            pads = (" " * (longest - (length or longest)) for length in lengths)
            columns.append([pad + cell for pad, cell in zip(pads, cells, strict=True)])
    return attrs.evolve(table, header=header, rows=list(zip(*columns, strict=True)))
