"""Remarks that travel with a value."""

from collections.abc import Iterable

import attrs

from netident.errors import InputError


@attrs.frozen
class Note:
    """Something the user should know.

    Attributes:
        code: A stable, hyphenated word for programs to test, such as `aliasing`.
        message: What happened, and what to do about it.
    """

    code: str = attrs.field(converter=str)
    message: str = attrs.field(converter=str)


def as_notes(notes: Iterable[Note]) -> tuple[Note, ...]:
    """Return the notes as a tuple, each once, in their first order."""
    listed = tuple(notes)
    if not all(isinstance(note, Note) for note in listed):
        raise InputError("notes must be a sequence of Note(code, message).")
    return tuple(dict.fromkeys(listed))
