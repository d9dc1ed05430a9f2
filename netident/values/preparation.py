"""From a recording to the samples that stages may trust: every check, in its order."""

from collections.abc import Iterable, Sequence

import numpy as np

from netident.errors import InputError
from netident.signals.drive import Drive, is_impulsive, normalised
from netident.signals.excitation import is_ambient
from netident.signals.feedback import controlling
from netident.signals.findings import Clock, Findings, override
from netident.signals.gusts import evened
from netident.signals.hammer import exponential_window
from netident.signals.logger import mend_logger
from netident.signals.responses import check_inputs, narrow_inputs
from netident.signals.screening import screen
from netident.signals.series import stretches
from netident.values.base import Array
from netident.values.inputs import Excitation
from netident.values.note import Note
from netident.values.recording import Recording
from netident.values.sampling import grid_notes, sample_times, shared_period

# More rows than this in a row, without an input, are left out. Fewer are estimated.
_LONGEST_ESTIMATE = 24
_AMBIENT = (
    "The response does not die away, so it was taken as ambient: driven by unmeasured shaking. "
    'If it is a free response, say excitation="free" (--excitation free).'
)


class Preparation:
    """Screens and mends a recording. The attributes are those of `Problem`.

    Args:
        recording: It is not changed.
        discrete: Whether the unit is discrete in time.
        keep: The checks that are to change nothing.
        window: The share that an exponential window leaves at the end; None if it is unknown.
    """

    def __init__(
        self, recording: Recording, *, discrete: bool, keep: Iterable[str], window: float | None
    ) -> None:
        self.recording, self.discrete, self.findings = recording, discrete, Findings(keep)
        self.dt, self.times, timing = sample_times(
            recording, discrete=discrete, findings=self.findings
        )
        self.notes = [*recording.notes, *timing]
        self.clock = Clock(self.times, [run[0] for run in recording.times or ()])
        self.cuts: list[set[int]] = [set() for _ in self.times]
        self._logger()
        self.excitation = self._excitation()
        if self.excitation != "ambient" or window is not None:
            self._window(window)
        if self.inputs:
            self._drive()
        self._screen()
        if self.excitation == "ambient":
            self._gusts()
        self.notes += self.findings.notes()
        self.notes += grid_notes(self.times, recording, self.dt, discrete=discrete)

    def _logger(self) -> None:
        recording, width = self.recording, len(self.recording.names)
        tables, labels = list(recording.runs), [f"Channel {name!r}" for name in recording.names]
        if recording.inputs and recording.excitation in (None, "driven"):
            pairs = zip(tables, normalised(recording.inputs), strict=True)
            tables = [np.hstack(pair) for pair in pairs]
            labels += [f"Input {name!r}" for name in recording.input_names]
        readings, tables = mend_logger(
            tables, labels, width, self.clock, self.findings, discrete=self.discrete
        )
        self.readings = [table[:, :width] for table in readings]
        self.samples = [table[:, :width] for table in tables]
        self.inputs = [table[:, width:] for table in tables if len(labels) > width]
        if not self.discrete:
            self.dt = shared_period(self.times, tables, self.dt)

    def _excitation(self) -> Excitation:
        if self.inputs:
            return "driven"
        if stated := self.recording.excitation:
            if self.recording.inputs:
                self._note("skipped", f"The inputs were not used: the record is {stated}.")
            return stated
        if is_ambient(self.samples) or (
            (calm := evened(self.samples)) and is_ambient(calm[0], gusty=True)
        ):
            self._note("ambient", _AMBIENT)
            return "ambient"
        return "free"

    def _window(self, end: float | None) -> None:
        if end is None and is_impulsive(self.inputs) == bool(self.inputs):
            end = self._window_from_noise()
        if end is None or end == 1:
            return
        longest = max(time[-1] for time in self.times)
        for runs in (self.readings, self.samples, self.inputs):
            for k, run in enumerate(runs):
                runs[k] = run * end ** (-self.times[k][:, None] / longest)

    def _window_from_noise(self) -> float | None:
        if (found := exponential_window(self.samples)) is None:
            return None
        seen = (
            "The noise of every channel falls steadily, as under an exponential window that ends "
            f"at {100 * found.end:.2g} % (to within {found.error:.0%} of that)."
        )
        declare = f"window={found.end:.2g} (--window {found.end:.2g})"
        if found.sure:
            done = f"The window was undone. If you know its end, give it, as in {declare}."
        else:
            done = (
                "But the signal falls no faster, so the noise may be a share of it, and nothing "
                f"was undone. A window would pass for damping: if there is one, give {declare}."
            )
        return found.end if self.findings.add("window", f"{seen} {done}") and found.sure else None

    def _drive(self) -> None:
        names = self.recording.input_names
        check_inputs(self.inputs, names, self.dt)
        self._refuse_feedback()
        drive = Drive(self.inputs, self.samples, names, self.clock, self.findings)
        if len(drive.hits) == len(names) and (broken := drive.broken_hits()):
            self._after_hits(drive, broken[0])
            return
        self.inputs = drive.estimated()
        for run, (time, given) in enumerate(zip(self.times, drive.inputs, strict=True)):
            # What the inputs did during absent rows is unknown, and so is the state after them.
            self.cuts[run] |= {*(1 + np.flatnonzero(np.diff(time) > 1.75 * self.dt)).tolist()}
            for first, last in zip(
                *stretches(np.asarray(np.isnan(given).any(axis=1))), strict=True
            ):
                if last - first > _LONGEST_ESTIMATE:
                    self._leave_out(run, first, last)
        for k, name in enumerate(names):
            if count := sum(int(np.isnan(run[:, k]).sum()) for run in drive.inputs):
                self._note(
                    "missing-samples",
                    f"Input {name!r} lacks {count} values. They were estimated from the responses, "
                    f"or the record was cut where it lacks more than {_LONGEST_ESTIMATE} in a row.",
                )
        for message in narrow_inputs(self.inputs, names, self.dt):
            self._note("narrow-input", message)

    def _refuse_feedback(self) -> None:
        if "feedback" in self.findings.skip:
            return
        for k, name in enumerate(self.recording.input_names):
            if channels := controlling(self.samples, [run[:, k] for run in self.inputs]):
                listed = " and ".join(repr(self.recording.names[c]) for c in channels)
                raise InputError(
                    f"Input {name!r} is feedback from {listed}, with no reference signal. In such "
                    "a closed loop the network cannot be told from the controller. Add a signal "
                    "of your own to the controller's output, or record with the controller off. "
                    + override("feedback")
                )

    def _after_hits(self, drive: Drive, name: str) -> None:
        """Take the record as free decays: a few samples of a hit cannot be told from the rest."""
        self.excitation, self.inputs = "free", []
        for run in range(len(self.times)):
            hits = np.any([rows[run] for rows in drive.hits.values()], axis=0)
            hits[: np.argmax(hits)] = True
            for first, last in zip(*stretches(hits), strict=True):
                self._leave_out(run, first, last)
        self._note(
            "skipped",
            f"The inputs were not used, since {name!r} lacks part of a hit. What follows each hit "
            "was taken as a free response.",
        )

    def _leave_out(self, run: int, first: int, last: int) -> None:
        self.samples[run] = np.array(self.samples[run])
        self.samples[run][first:last] = np.nan
        self.cuts[run] |= {int(first), int(last)} - {len(self.times[run])}

    def _screen(self) -> None:
        # A hammer's blow shows in a sensor as a glitch would.
        if is_impulsive(self.inputs):
            self.findings.skip |= {"outliers"}
        stamps = () if "arrival-stamps" in self.findings.found else self.recording.times or ()
        screened = screen(
            self.clock,
            self.samples,
            self.recording.names,
            self.findings,
            free=self.excitation == "free",
            discrete=self.discrete,
            jitter=0.0 if self.discrete else _moved(stamps, self.times) / self.dt,
            inputs=self.inputs,
        )
        self.samples = list(screened.samples)
        self.starts = tuple(map(_merged, screened.starts, self.cuts, self.samples))

    def _gusts(self) -> None:
        if (calm := evened(self.samples)) and self.findings.add(
            "gusts",
            f"The shaking comes in gusts, up to {calm[1]:.2g} times its quiet level. Every channel "
            "was evened out, so that all of the record counts alike.",
        ):
            self.samples = self.readings = calm[0]

    def _note(self, code: str, message: str) -> None:
        self.notes.append(Note(code, message))


def _merged(starts: Sequence[int], cuts: set[int], run: Array) -> tuple[int, ...]:
    """Return the screened starts with the cuts, less those that only missing rows follow."""
    if not cuts:
        return tuple(starts)
    rows = sorted({*starts, *(cut for cut in cuts if cut > starts[0])})
    parts = zip(rows, np.split(run, rows)[1:], strict=True)
    return tuple(row for row, part in parts if not np.isnan(part).all()) or tuple(starts)


def _moved(stamps: Iterable[Array], times: Iterable[Array]) -> float:
    """Return the root mean square by which the recorded `stamps` were moved to give `times`."""
    pairs = zip(stamps, times, strict=False)
    return max((float(np.std(given - taken)) for given, taken in pairs), default=0.0)
