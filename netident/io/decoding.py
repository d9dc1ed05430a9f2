"""From a file's bytes to text, however it was saved."""

import codecs
import os
import re
import tomllib
from typing import Any

from netident.errors import InputError
from netident.io.atomic import PathLike, note_read
from netident.support.limits import MAX_FILE_BYTES, MAX_TOML_BYTES

# UTF-32's mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# A terminal's log keeps the codes that coloured it.
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
# What a word processor or a web page puts in the place of plain characters.
_TYPOGRAPHY = str.maketrans("\u00a0\u202f\u2009\u2212\u2013\u201c\u201d\u2018\u2019", "   --\"\"''")


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES, *, peek: bool = False) -> bytes:
    """Return a file's content, or standard input's for "-". Past `limit` bytes, refuse it.

    With `peek`, the file is opened and checked for someone else to read, and nothing is returned.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    note_read(0 if path == "-" else path)
    try:
        with open(
            0 if path == "-" else os.path.expanduser(path), "rb", closefd=path != "-"
        ) as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe states no size, so the reading is bounded too.
            data = b"" if size > limit or peek else file.read(size or limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {os.fspath(path)}: {reason}.") from error
    if max(size, len(data)) > limit:
        raise InputError(
            f"{os.fspath(path)} is past the size limit of {limit // 2**20:,} MiB. "
            "Keep only the part that is needed."
        )
    return data


def decode(data: bytes, source: str, encoding: str | None = None) -> tuple[str, bool]:
    """Return text whose lines end in a line feed, and whether a code page had to be assumed.

    A byte-order mark settles the encoding, then `encoding` does. Otherwise it is UTF-8, with
    Windows-1252 for the bytes that are not: digits and separators are the same in every such page.
    """
    chosen = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = chosen or (None if data.startswith(codecs.BOM_UTF8) else encoding)
    chosen = chosen or _unmarked_utf16(data[:400])
    assumed = False
    try:
        text = data.decode(chosen or "utf-8-sig")
    except LookupError:
        raise InputError(f"Unknown encoding {chosen!r}. Try utf-8, cp1252 or gbk.") from None
    except ValueError as error:
        if chosen:
            raise InputError(f"{source} is not valid {chosen} text ({error}).") from error
        text, assumed = data.decode("utf-8", "surrogateescape").translate(_legacy_page()), True
    # Python's csv module, used carelessly on Windows, doubles the carriage return.
    for line_end in ("\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n") if "\r" in text else text
    # Loggers pad their last block with NULs, and DOS ended a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    text = _COLOUR.sub("", text) if "\x1b" in text else text
    if len(_CONTROL.findall(text[:4000])) > 2 + len(text[:4000]) // 50:
        raise InputError(f"{source} is not text, nor a format that netident reads.")
    return text, assumed


def _unmarked_utf16(head: bytes) -> str | None:
    for name, high, low in (("le", head[1::2], head[::2]), ("be", head[::2], head[1::2])):
        if high.count(0) > 0.7 * len(high) and not low.count(0):
            return f"utf-16-{name}"
    return None


def _legacy_page() -> dict[int, str]:
    """Map each byte that UTF-8 could not decode to its meaning in Windows-1252."""
    return {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


def read_text(path: PathLike, *, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> str:
    """Return a text file's content, as `decode` does."""
    return decode(read_bytes(path, limit), os.fspath(path), encoding)[0]


def read_toml(path: PathLike) -> dict[str, Any]:
    """Return a TOML file's content. A syntax error is reported with its line."""
    text = read_text(path, limit=MAX_TOML_BYTES)
    for attempt in (text, _FENCE.sub("", text).translate(_TYPOGRAPHY)):
        try:
            return tomllib.loads(attempt)
        except RecursionError:
            reason = "its brackets are nested too deeply"
        except ValueError as error:
            reason = str(error)
    lines = text.rstrip().split("\n")
    found = re.search(r"at line (\d+)", reason)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    raise InputError(
        f"{os.fspath(path)}, line {number}, is not valid TOML: {reason}. The line reads "
        f'{lines[number - 1].strip()[:80]!r}. Write key = "text", key = 0.5, key = true or '
        "key = [[1, 0], [0, 2]]."
    )
