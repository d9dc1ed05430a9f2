"""Remarks that travel with a value."""

from collections.abc import Iterable

from netident.errors import InputError
from netident.support.note import Note as Note


def as_notes(notes: Iterable[Note]) -> tuple[Note, ...]:
    """Return the notes as a tuple, each once, in their first order."""
    listed = tuple(notes)
    if not all(isinstance(note, Note) for note in listed):
        raise InputError("notes must be a sequence of Note(code, message).")
    return tuple(dict.fromkeys(listed))
