"""Leave out what no linear network wrote, and say so, before any estimator runs."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from netident.signals.channels import components, only_noise
from netident.signals.findings import Clock, Findings
from netident.signals.flats import flat_stretches, rails, resolution, stops_abruptly
from netident.signals.jumps import MARGIN, REACH, jumps
from netident.signals.onset import explodes, lead_in, rings
from netident.signals.prediction import Autoregression, alarm_level, spikes
from netident.signals.series import Array, spaced, span

# Equal values in a row that make a padded tail, and a stuck channel.
_PADDED = 4
_STUCK = 12
# A discrete run that is exactly still after this few steps is dead-beat, and sound.
_DEAD_BEAT = 32
_FEWEST_SAMPLES = 4
_MOST_CHANNELS = 12
# Prediction errors below this share of a channel's range are the fit's own rounding.
_PRECISION = 1e-5
# Past this share of the samples, outliers are the noise's own heavy tail.
_MOST_OUTLIERS = 0.02


@attrs.frozen(eq=False)
class Screened:
    """What is left of a recording.

    Attributes:
        samples: The runs, with NaN for all that is left out. A run that lost nothing is the very
            array that was given.
        starts: For each run, the rows at which a free response begins.
    """

    samples: tuple[Array, ...]
    starts: tuple[tuple[int, ...], ...]


def screen(
    clock: Clock,
    runs: Sequence[Array],
    names: Sequence[str],
    findings: Findings,
    *,
    free: bool,
    discrete: bool,
    jitter: float = 0.0,
    inputs: Sequence[Array] = (),
) -> Screened:
    """Find the faults of the responses that need no model, and leave them out.

    Args:
        runs: (samples, channels) arrays, with NaN where missing. They are not changed.
        names: The channels' names, for the notes.
        findings: Takes what is found, and says which checks' samples are to be kept.
        free: Whether the runs are free responses. Only those have a lead-in, padding or hits.
        discrete: Whether the unit is discrete in time, so that it may start and stop abruptly.
        jitter: How many periods a sample may have been taken from its time, as when coarsely
            printed times were put on a grid.
        inputs: For each run, (samples, inputs), if the runs are driven.
    """
    work = _Screening(clock, runs, names, discrete, findings)
    if work.moving:
        work.dead_channels()
        if not work.unstable:
            work.spikes(jitter)
        if free:
            work.padding()
            work.lead_ins()
        work.clipping()
        work.stuck_channels()
        if not work.unstable:
            work.lost_rows(inputs, free)
            work.outliers_and_hits(free, jitter)
    return Screened(tuple(work.kept), tuple(tuple(sorted(rows)) for rows in work.starts))


class _Screening:
    """The checks, in an order in which none mistakes an earlier one's fault for its own.

    A skipped check still hides its fault from the later ones, in `seen`.
    """

    def __init__(
        self,
        clock: Clock,
        runs: Sequence[Array],
        names: Sequence[str],
        discrete: bool,
        findings: Findings,
    ) -> None:
        self.times, self.at, self.given, self.names = clock.times, clock.at, runs, names
        self.discrete, self.findings = discrete, findings
        self.kept = list(runs)
        self.seen = [np.array(run, dtype=float, order="F") for run in runs]
        self.starts = [[0] for _ in runs]
        self.glitches: dict[int, Array] = {}
        self.knocks: dict[int, list[int]] = {}
        self.spans = np.array([span(run) for run in self.seen])
        self.moving = [k for k in range(len(runs)) if self.spans[k].any()]
        if discrete:
            self.moving = [k for k in self.moving if not _dead_beat(self.seen[k])]
        self.unstable = any(explodes(self.seen[k]) for k in self.moving)
        if self.moving:
            self.table = np.vstack(self.seen) if len(runs) > 1 else self.seen[0]
            self.steps = np.array([[resolution(column) for column in run.T] for run in self.seen])
            self.level = alarm_level(self.table.size)

    def leave_out(self, check: str, run: int, where: Any, message: str = "") -> bool:
        """Blank `where` in a run, unless that leaves too little or the check is skipped."""
        seen = self.seen[run]
        before = seen[where].copy()
        seen[where] = np.nan
        if not any(np.count_nonzero(column == column) >= _FEWEST_SAMPLES for column in seen.T):
            seen[where] = before
            return False
        if check in self.findings.skip:
            return False
        if self.kept[run] is self.given[run]:
            self.kept[run] = np.array(self.given[run], dtype=float)
        self.kept[run][where] = np.nan
        if message:
            self.findings.add(check, message)
        return True

    def dead_channels(self) -> None:
        silent = [
            all(not self.spans[k, c] or only_noise(self.seen[k][:, c]) for k in self.moving)
            for c in range(len(self.names))
        ]
        for c, name in enumerate(self.names):
            if silent[c] and not all(silent):
                values = self.table[:, c][~np.isnan(self.table[:, c])]
                noise = " but for noise" if self.spans[:, c].any() else ""
                why = f"stays at {values[0]:.4g}{noise}" if len(values) else "has no values"
            elif parts := components(self.table, c):
                listed = " and ".join(repr(self.names[k]) for k in parts)
                why = f"is the magnitude of {listed}, and so not linear in the states"
            else:
                continue
            message = f"Channel {name!r} {why}: its samples were left out of every run."
            if self.findings.add("dead-channel", message):
                self.kept = [np.array(run, dtype=float) for run in self.kept]
                for run in self.kept:
                    run[:, c] = np.nan
            self.spans[:, c] = 0
            for run in self.seen:
                run[:, c] = np.nan

    def padding(self) -> None:
        for k in self.moving:
            run, live = self.seen[k], np.flatnonzero(self.spans[k])
            if not len(live) or not (run[-_PADDED:, live] == run[-1, live]).all():
                continue
            row = len(run) - int(np.argmax((run[::-1, live] != run[-1, live]).any(axis=1)))
            if any(stops_abruptly(run[:, c], row, self.steps[k, c]) for c in live):
                message = (
                    f"Every channel is constant from {self.at(k, row)}, as in a padded record: "
                    f"the last {len(run) - row} samples were left out."
                )
                self.leave_out("padding", k, slice(row, None), message)

    def lead_ins(self) -> None:
        for k in self.moving:
            run = self.times[k], self.seen[k], self.steps[k]
            if row := lead_in(*run, discrete=self.discrete, unstable=self.unstable):
                self.start_at(k, row)

    def start_at(self, run: int, row: int) -> None:
        if self.leave_out("lead-in", run, slice(row)):
            self.starts[run][0] = row
            self.findings.found["lead-in"] = [
                f"The free response starts at {self.at(k, first)}: the {first} samples before it "
                "were left out."
                for k, (first, *_) in enumerate(self.starts)
                if first
            ]

    def clipping(self) -> None:
        live = np.flatnonzero(self.spans.any(axis=0))
        columns = {c: [self.seen[k][:, c] for k in self.moving] for c in live}
        steps = self.steps[self.moving]
        found = {c: rails(columns[c], steps[:, c], discrete=self.discrete) for c in live}
        # Channels share a converter, so one sample at another channel's limit is clipped too.
        limits = {abs(rail) for own in found.values() for rail in own} - {0}
        for c in live if any(found.values()) else ():
            values = np.concatenate(columns[c])
            ends = {np.fmin.reduce(values), np.fmax.reduce(values)}
            own = sorted({*found[c], *(end for end in ends if abs(end) in limits)})
            cut = {k: np.flatnonzero(np.isin(self.seen[k][:, c], own)) for k in self.moving}
            cut = {k: rows for k, rows in cut.items() if len(rows)}
            for k, rows in cut.items():
                message = (
                    f"Channel {self.names[int(c)]!r} is clipped at "
                    f"{' and '.join(f'{rail:.4g}' for rail in own)}, first at "
                    f"{self.at(k, rows[0])}: {sum(map(len, cut.values()))} samples were left out."
                )
                self.leave_out("clipping", k, (rows, c), message if k == min(cut) else "")

    def stuck_channels(self) -> None:
        for k in self.moving:
            for c in np.flatnonzero(self.spans.any(axis=0)):
                column = self.seen[k][:, c]
                for first, last in flat_stretches(column, _STUCK):
                    # A node may rest through a whole run, but only at zero.
                    whole = last - first == len(column) and column[0] and not self.discrete
                    if whole or stops_abruptly(column, first, self.steps[k, c]):
                        message = (
                            f"Channel {self.names[int(c)]!r} sticks at {column[first]:.4g} from "
                            f"{self.at(k, first)}: {last - first} samples were left out."
                        )
                        self.leave_out("dead-channel", k, (slice(first, last), c), message)

    def timing_errors(self, run: int, jitter: float) -> Array:
        """Return each channel's typical error if samples are `jitter` periods off their times."""
        if not jitter:
            return np.zeros(len(self.names))
        slopes = np.nan_to_num(np.diff(self.seen[run], axis=0))
        return jitter * np.linalg.norm(slopes, axis=0) / np.sqrt(max(len(slopes), 1))

    def spikes(self, jitter: float) -> None:
        for k in self.moving:
            floor = np.maximum(self.steps[k], self.timing_errors(k, jitter))
            self.glitches[k] = spikes(self.times[k], self.seen[k], floor, self.level)
            if len(self.glitches[k]):
                self.seen[k][tuple(self.glitches[k].T)] = np.nan
                self.spans[k] = span(self.seen[k])

    def complete_channels(self) -> Array:
        """Return some channels to predict. One that is often missing would spoil every row."""
        known = sum(np.sum(self.seen[k] == self.seen[k], axis=0) for k in self.moving)
        live = np.flatnonzero(self.spans.any(axis=0) & (known >= 0.75 * np.max(known)))
        return live[spaced(len(live), _MOST_CHANNELS)]

    def lost_rows(self, inputs: Sequence[Array], free: bool) -> None:
        if not len(live := self.complete_channels()):
            return
        tables = []
        for k in self.moving:
            # The corner of a jump may have passed for a spike.
            run, cells = self.seen[k].copy(), tuple(self.glitches[k].T)
            run[cells] = self.given[k][cells]
            tables.append(np.hstack([*inputs[k : k + 1], run[:, live]]))
        breaks = _breaks([self.times[k] for k in self.moving])
        for j, row, lost, shared in jumps(tables, breaks, tables[0].shape[1] - len(live)):
            k = self.moving[j]
            since = row - self.glitches[k][:, 0]
            spike = ((since >= -2 * MARGIN) & (since <= REACH)).any()
            if (spike and not lost) or not (free or shared):
                continue
            if free and not lost:
                self.knocks.setdefault(k, []).append(row)
                continue
            cause = "rows were lost"
            if free:
                cause = f"about {lost} rows were lost" if lost > 1 else "a row was lost"
            message = (
                f"The channels jump at {self.at(k, row)}, as if {cause}, though the times show no "
                f"gap: the record was cut there, and {2 * MARGIN} samples were left out."
            )
            if self.leave_out("lost-rows", k, slice(row - MARGIN, row + MARGIN), message):
                self.starts[k].append(row + MARGIN)

    def outliers_and_hits(self, free: bool, jitter: float) -> None:
        glitches, size, live = self.glitches, self.spans.max(axis=0), self.complete_channels()
        if len(live):
            runs = [self.seen[k][:, live] / size[live] for k in self.moving]
            breaks = _breaks([self.times[k] for k in self.moving])
            timing = [self.timing_errors(k, jitter) for k in self.moving]
            floor = np.maximum(
                np.max([*self.steps / 2, *timing], axis=0)[live] / size[live], _PRECISION
            )
            forward = Autoregression(runs, breaks, floor, self.level)
            hits = {}
            for j, k in enumerate(self.moving if forward.order else ()):
                cells, hits[k] = forward.events(j)
                told = np.array([*hits[k], *(row for row, _ in cells), -np.inf])
                # A weak hit shows only in the errors of many rows together.
                hits[k] += [
                    r for r in self.knocks.get(k, ()) if abs(told - r).min() > forward.order
                ]
                hits[k].sort()
                more = np.array([(row, live[c]) for row, c in cells], dtype=int).reshape(-1, 2)
                glitches[k] = np.unique(np.vstack([glitches[k], more]), axis=0)
                for row, c in cells:
                    runs[j][row, c] = np.nan
            if free and forward.order:
                self.hits(runs, breaks, floor, forward, hits)
        if sum(map(len, glitches.values())) <= max(_MOST_OUTLIERS * self.table.size, 1):
            self.outliers(glitches)

    def outliers(self, glitches: dict[int, Array]) -> None:
        for k, cells in glitches.items():
            cells = cells[~np.isnan(self.kept[k][tuple(cells.T)])]
            if len(cells):
                row, c = cells[0]
                message = (
                    f"Lone samples far off their neighbours ({len(cells)}) were left out, the "
                    f"first in channel {self.names[int(c)]!r} at {self.at(k, row)}."
                )
                self.leave_out("outliers", k, tuple(cells.T), message)

    def hits(
        self,
        runs: list[Array],
        breaks: list[Array],
        floor: Array,
        forward: Autoregression,
        hits: dict[int, list[int]],
    ) -> None:
        """Start a response after each hit. Prediction backwards in time shows where a push ends."""
        order = forward.order
        ringing = [not self.discrete and rings(run) for run in runs]
        if not any(ringing) and not any(hits.values()):
            return
        flipped = [np.roll(cut[::-1], 1) for cut in breaks]
        backward = Autoregression([run[::-1] for run in runs], flipped, floor, forward.level)
        for j, k in enumerate(self.moving):
            sizes = backward.sizes(j)[::-1] if backward.order else np.zeros(len(runs[j]))
            pushed = np.flatnonzero(sizes > forward.level)
            start = int(np.argmax(~np.isnan(self.seen[k]).all(axis=1)))
            end = _end_of_push(pushed, start, order)
            # A fast mode also fails backwards, but most at the first sample, and less ever after.
            if ringing[j] and end > start and (start or _is_pulse(sizes[:end], forward.level)):
                self.start_at(k, start := end)
            for row, following in pairwise([*hits[k], len(sizes)]):
                # The first errors of a response may echo samples that had no prediction.
                if row <= start + 2 * order or row > len(sizes) - _FEWEST_SAMPLES:
                    continue
                start = max(_end_of_push(pushed, row, order), row + 1)
                if following <= start + 2 * order < len(sizes):
                    start = max(_end_of_push(pushed, following, order), following + 1)
                # A hit at a hidden node takes some samples to show.
                first = row - order // 2
                message = (
                    f"Another hit comes at {self.at(k, row)}: a new free response starts after "
                    f"it, and the {start - first} samples around it were left out."
                )
                if len(sizes) - start < 2 * order:
                    start = len(sizes)
                    message = (
                        f"Another hit comes at {self.at(k, row)}, too late to start a response: "
                        f"the last {start - first} samples were left out."
                    )
                done = self.leave_out("second-hit", k, slice(first, start), message)
                if done and start < len(sizes):
                    self.starts[k].append(start)


def _dead_beat(run: Array) -> bool:
    moves = np.count_nonzero((np.abs(np.diff(run, axis=0)) > 0).any(axis=1))
    return bool(moves < _DEAD_BEAT and not (np.abs(run[-1] - run[-2]) > 0).any())


def _breaks(times: Sequence[Array]) -> list[Array]:
    """Mark the rows that do not follow the row before by the usual period, jitter allowed for."""
    steps = np.concatenate([np.diff(time) for time in times])
    period = np.median(steps)
    allowed = np.clip(5 * np.median(np.abs(steps - period)), 1e-3 * period, period / 4)
    return [np.abs(np.diff(time, prepend=time[0]) - period) > allowed for time in times]


def _end_of_push(pushed: Array, row: int, order: int) -> int:
    """Return the row past the chain of backward errors that begins near `row`, or `row`."""
    for later in pushed[pushed >= row].tolist():
        if later > row + order:
            break
        row = later + 1
    return row


def _is_pulse(sizes: Array, level: float) -> bool:
    """Say whether the backward errors of the first rows last for a while, and do not decay."""
    wrong = np.count_nonzero(sizes > level)
    return bool(wrong >= 3 and sizes[len(sizes) // 2 :].max() > sizes[0] / 2 > level / 4)
