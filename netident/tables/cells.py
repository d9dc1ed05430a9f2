"""Lines of delimited text as cells."""

import csv
import re

_COMMENT = re.compile(
    r"\s*(#(?!n/a|nv|div/|value!|num!|ref!|name\?|null!)|%|//|!|\*|@|step information:)", re.I
)
_DECORATION = re.compile(r"\s*(```\w*|[-=|:+ \t]*[-=]{4}[-=|:+ \t]*|[|: ]*---[-|: ]*\|)\s*")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])\s?"(?:[^"]|"")*$')
_CLOSE_QUOTE = re.compile(r'(?:[^"]|"")*"(?:$|[,;\t|])')
_LONGEST_CELL = 10


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without their quotes. They may have spaces around them."""
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter)
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def is_blank(line: str) -> bool:
    """Tell whether a line holds nothing: only separators, a rule or a code fence."""
    bare = not line.strip(' \t,;|"\x0c\u00a0') and line.strip() != '""'
    return bare or (len(line) < 500 and bool(_DECORATION.fullmatch(line)))


def join_quoted(lines: list[str]) -> list[str]:
    """Put a quoted cell that spans lines on its first line, leaving the others empty."""
    for first, line in enumerate(lines):
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            ahead = range(first + 1, min(first + _LONGEST_CELL, len(lines)))
            last = next((k for k in ahead if lines[k].count('"') % 2), None)
            if last is not None and _CLOSE_QUOTE.match(lines[last]):
                joined = " ".join(lines[first : last + 1])
                lines[first : last + 1] = [joined] + [""] * (last - first)
    return lines
