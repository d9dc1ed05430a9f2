"""What was recorded, as a list of set-ups; and their findings, as one result."""

from collections.abc import Iterator, Sequence
from typing import Any

from netident.errors import InputError
from netident.tables.frames import is_frame
from netident.values import Identification, Note, Recording

# These speak of a set-up's own count of values, which the joint result judges afresh.
_OWN_CODES = ("tentative", "no-zero", "surplus-values", "no-error-bars")


def as_setups(given: Any) -> list[Any]:
    """Return one recording a set-up. Frames with the same columns are the runs of one."""
    parts = list(given) if isinstance(given, list | tuple) else [given]
    if parts and all(isinstance(part, Recording) for part in parts):
        if any(part == other for k, part in enumerate(parts) for other in parts[:k]):
            raise InputError("One recording is given twice. Give each set-up once.")
        return parts
    if not parts or not all(map(is_frame, parts)):
        return [given]
    setups: dict[frozenset[Any], list[Any]] = {}
    for part in parts:
        columns = getattr(part, "columns", getattr(part, "data_vars", ()))
        setups.setdefault(frozenset(columns), []).append(part)
    try:
        return [Recording(given)]
    except InputError:
        if len(setups) == 1:
            raise
    return [Recording(runs) for runs in setups.values()]


def setup_notes(results: Sequence[Identification]) -> Iterator[Note]:
    """Yield the set-ups' notes, each once and with the set-ups that it holds for."""
    holders: dict[Note, list[str]] = {}
    for number, result in enumerate(results, 1):
        notes = [note for note in result.notes if note.code not in _OWN_CODES]
        if result.status == "unreliable":
            notes.append(Note("setup-left-out", "It is unreliable, and was left out."))
        for note in notes:
            holders.setdefault(note, []).append(str(number))
    for note, numbers in holders.items():
        where = f"Set-up{'s' * (len(numbers) > 1)} {', '.join(numbers)}: "
        yield Note(note.code, where * (len(numbers) < len(results)) + note.message)
