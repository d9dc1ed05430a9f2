"""Tables as Markdown and as LaTeX. Every cell is a user's text, and stays text."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from netident.display.spelling import encodable
from netident.display.table import Table
from netident.support.text import printable

# Not every dialect of Markdown lets a backslash escape these, but all read entities.
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;", "~": "&#126;"}
_MARKDOWN = str.maketrans({char: f"\\{char}" for char in "\\`*_[]|#"} | _ENTITIES)
_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    # After a line's end, LaTeX would read these two as its arguments.
    "[": "{[}",
    "*": "{*}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
}
# A figure, then its interval.
_WITH_INTERVAL = re.compile(r"(\S+(?: %)?) (\(\S+, \S+\))")


def markdown(tables: Iterable[Table], remarks: Iterable[str]) -> str:
    """Write pipe tables, each under its title, and then the remarks."""

    def text(cell: str) -> str:
        return printable(cell).translate(_MARKDOWN)

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(map(text, cells))} |"

    parts = []
    for table in tables:
        grid = [line(table.header), "|---" * len(table.header) + "|", *map(line, table.rows)]
        parts += [f"**{text(table.title).strip()}**", "\n".join(grid)]
    return "\n\n".join([*parts, *map(text, remarks)]) + "\n"


def latex(table: Table, names: int) -> str:
    """Write a floating table that needs no package, with the title and remarks as its caption.

    The first `names` columns are text. The rest are figures, whose intervals get a line of their
    own so that the table fits a page.
    """
    lines = [
        r"\begin{table*}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{_latex(' '.join([f'{table.title}.', *table.remarks]))}}}",
        r"\smallskip",
        rf"\begin{{tabular}}{{{'l' * names}{'c' * (len(table.header) - names)}}}",
        r"\hline",
        _latex_line(map(_latex, table.header)),
        r"\hline",
    ]
    for row in table.rows:
        parts = [_parted(cell) for cell in row[names:]]
        values, intervals = [part[0] for part in parts], [part[1] for part in parts]
        lines.append(_latex_line([*map(_latex, row[:names]), *map(_latex_figure, values)]))
        if any(intervals):
            lines.append(_latex_line([""] * names + list(map(_latex_figure, intervals))))
    return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table*}", ""])


def _parted(cell: str) -> Sequence[str]:
    match = _WITH_INTERVAL.fullmatch(cell)
    return match.groups() if match else (cell, "")


def _latex_line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_figure(figure: str) -> str:
    if figure in ("", "-"):
        return figure and "--"
    figure = re.sub(r"e(-?\d+)", r"{\\cdot}10^{\1}", figure)
    return "$" + figure.replace(" %", r"\,\%") + "$"


def _latex(text: str) -> str:
    # An empty group keeps two hyphens from becoming a dash.
    return re.sub("-(?=-)", "-{}", "".join(map(_latex_character, printable(text))))


def _latex_character(char: str) -> str:
    if char.isascii():
        return _LATEX.get(char, char)
    # The default font encoding has Latin-1's accented letters, and mathematics has Greek.
    if ord(char) < 0x100 and unicodedata.normalize("NFD", char)[0].isascii():
        return char
    spelt = encodable(char, "ascii")
    if "α" <= char <= "ω" and char not in "ςο":
        return f"$\\{spelt}$"
    return _latex(spelt)
