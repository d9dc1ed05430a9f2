"""The names of the checks, and the notes on what they found."""

from collections.abc import Iterable, Sequence

import numpy as np

from netident.errors import InputError, unknown
from netident.signals.series import Array
from netident.support.note import Note

# These only leave samples out. The others change samples or times, or refuse the recording.
LEAVING_OUT = (
    "lead-in",
    "padding",
    "second-hit",
    "clipping",
    "outliers",
    "dead-channel",
    "zero-filled",
    "slow-channel",
    "lost-rows",
)
CHECKS = (*LEAVING_OUT, "arrival-stamps", "wrapped", "force-window", "window", "gusts", "feedback")

_MOST_LISTED = 4


class Findings:
    """Collects what the checks find, for one note a check.

    Args:
        skip: The `CHECKS` that are to change nothing.
    """

    def __init__(self, skip: Iterable[str] = ()) -> None:
        self.skip = frozenset(skip)
        for check in sorted(self.skip - set(CHECKS)):
            raise InputError(unknown("check", check, CHECKS))
        self.found: dict[str, list[str]] = {}

    def add(self, check: str, message: str) -> bool:
        """Record a fault, unless its check is skipped. Return whether it is to be mended."""
        if check not in self.skip and message not in self.found.setdefault(check, []):
            self.found[check].append(message)
        return check not in self.skip

    def notes(self) -> list[Note]:
        notes = []
        for check, found in self.found.items():
            more = len(found) - _MOST_LISTED
            listed = found[:_MOST_LISTED] + [f"There are {more} more like these."] * (more > 0)
            notes.append(Note(check, " ".join([*listed, override(check)])))
        return notes


def override(check: str) -> str:
    """Say how a check is switched off."""
    aim = "keep them" if check in LEAVING_OUT else "take the recording as it is"
    return f'To {aim}, pass keep=["{check}"] (--keep {check}).'


class Clock:
    """Each run's times, and how a note names a row.

    Args:
        times: For each run, (samples,) rising times from its first sample. They may be uneven.
        origins: What each run's times count from, on the axis that the user knows.
    """

    def __init__(self, times: Sequence[Array], origins: Sequence[float] = ()) -> None:
        self.times, self.origins = times, origins or [0.0] * len(times)

    def at(self, run: int, row: int) -> str:
        # Six digits of the run's length, however far its start is from zero.
        digits = 5 - int(np.floor(np.log10(self.times[run][-1] or 1.0)))
        time = round(float(self.origins[run] + self.times[run][row]), digits) + 0.0
        return f"t = {time:.15g} in run {run + 1}"
