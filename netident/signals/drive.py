"""Faults of the measured inputs. They are mended, since no fit can do without an input's values."""

from collections.abc import Sequence

import numpy as np

from netident.signals.findings import Clock, Findings
from netident.signals.flats import flat_stretches, rails, resolution
from netident.signals.gaps import imputed
from netident.signals.hammer import hit_rows
from netident.signals.regression import Whitener, affordable_order, standardised
from netident.signals.series import Array, filled, spaced, stretches

_ORDER, _MOST_CHANNELS = 24, 8
# An input with fewer levels than this is made of steps, and rightly stays at its ends or at zero.
_LEVELS = 16
# Gaussian samples do not get this many standard deviations from their mean.
_FAR = 6.0
_MOST_SUSPECT = 0.7
# Freeing a sound sample lowers the deviance by about 1. Chance adds less than the second number.
_GAIN, _CHANCE = 3.0, 40.0


def normalised(inputs: Sequence[Array]) -> list[Array]:
    """Return the inputs, with any whose square would overflow or vanish brought near 1."""
    top = np.max([np.nanmax(np.abs(run), axis=0) for run in inputs], axis=0)
    power = np.frexp(top)[1]
    return [np.ldexp(run, np.where(np.abs(power) > 100, -power, 0)) for run in inputs]


def is_impulsive(inputs: Sequence[Array]) -> bool:
    """Tell whether an input has a step that Gaussian steps of the same power never reach."""
    steps = (np.diff(filled(run), axis=0) ** 2 for run in inputs)
    return any((x.max(axis=0, initial=0) * len(x) > _FAR**2 * x.sum(axis=0)).any() for x in steps)


class Drive:
    """The inputs of a recording, checked against the responses that they caused.

    Args:
        inputs: For each run, (samples, inputs), with NaN where missing.
        runs: For each run, (samples, channels) of responses.
        names: The inputs' names, for the notes.

    Attributes:
        inputs: Copies, with NaN also where a sample was found wrong.
        hits: For each input that is a hammer's force, each run's rows of the hits.
    """

    def __init__(
        self,
        inputs: Sequence[Array],
        runs: Sequence[Array],
        names: Sequence[str],
        clock: Clock,
        findings: Findings,
    ) -> None:
        self.given, self.inputs = inputs, [run.copy() for run in inputs]
        self.limits: list[tuple[int, float]] = []
        self.names, self.clock, self.findings = names, clock, findings
        live = np.flatnonzero(~np.any([np.isnan(run).all(axis=0) for run in runs], axis=0))
        self.runs = [run[:, live[spaced(len(live), _MOST_CHANNELS)]] for run in runs]
        self.order = affordable_order(self._tables([np.c_[u, u[:, 0]] for u in inputs]), _ORDER)
        self.hits: dict[int, list[Array]] = {}
        for k in range(len(names)):
            if not self._force_window(k):
                self._wrong_samples(k)

    def estimated(self) -> list[Array]:
        """Return the inputs, with the values that the responses imply in the place of NaN."""
        if not any(np.isnan(run).any() for run in self.inputs):
            return self.inputs
        tables = self._tables(self.inputs)
        doubts = [np.zeros(table.shape) for table in tables]
        for k, limit in self.limits:
            excess = _mean_excess(np.concatenate([run[:, k] for run in self.given]), limit)
            for table, doubt, given in zip(tables, doubts, self.given, strict=True):
                table[given[:, k] == limit, k] = limit + excess
                # A Gaussian tail is nearly exponential, so it spreads about as far as its mean.
                doubt[given[:, k] == limit, k] = abs(excess)
        return [table[:, : len(self.names)] for table in imputed(tables, doubts)]

    def broken_hits(self) -> list[str]:
        """Return the names of the hammers that lack a sample of a hit."""
        return [
            self.names[k]
            for k, hits in self.hits.items()
            if any(
                np.isnan(run[rows, k]).any() for run, rows in zip(self.inputs, hits, strict=True)
            )
        ]

    def _tables(self, inputs: Sequence[Array]) -> list[Array]:
        return [np.hstack(pair) for pair in zip(inputs, self.runs, strict=True)]

    def _deviance(self, inputs: Sequence[Array]) -> float:
        """Return that of the responses under an ARX model, with what is missing at its best."""
        tables, count = standardised(imputed(self._tables(inputs)))[0], inputs[0].shape[1]
        spread = Whitener(tables, self.order).spread[count:] if self.order else 1
        return float(2 * sum(map(len, tables)) * np.sum(np.log(spread)))

    def _with(self, k: int, rows: Sequence[Array], values: Sequence[float]) -> list[Array]:
        """Return the inputs with one value a run in some rows of input `k`."""
        changed = [run.copy() for run in self.inputs]
        for run, where, value in zip(changed, rows, values, strict=True):
            run[where, k] = value
        return changed

    def _force_window(self, k: int) -> bool:
        """Silence a hammer's force between its hits. Return whether input `k` is one."""
        columns = [run[:, k] for run in self.inputs]
        hits = [rows for rows in map(hit_rows, columns) if rows is not None]
        if len(hits) < len(columns):
            return False
        rests = [float(np.nanmedian(column)) for column in columns]
        quiet = self._with(k, [~rows for rows in hits], rests)
        if any(np.nanstd(column[~rows]) > 0 for column, rows in zip(columns, hits, strict=True)):
            # A random input with a glitch looks the same, but there the "noise" moves the network.
            taps = self.order * self.runs[0].shape[1]
            if self._deviance(quiet) - self._deviance(self.inputs) > _GAIN * taps + _CHANCE:
                return False
            message = (
                f"Input {self.names[k]!r} holds only noise outside its hits, and that noise did "
                "not act on the network: a force window took it off."
            )
            if not self.findings.add("force-window", message):
                quiet = self._with(k, [np.isnan(column) for column in columns], rests)
        self.inputs, self.hits[k] = quiet, hits
        for run, (table, rows) in enumerate(zip(quiet, hits, strict=True)):
            size = np.abs(table[:, k] - rests[run])
            top = size == np.nanmax(size)
            # A pulse that was commanded is flat too, but it has no flanks.
            if top.sum() >= 3 and np.sum(size[rows & ~top] > np.nanmax(size) / 10) >= 2:
                self._blank("clipping", k, run, top, f"is clipped at {table[top, k][0]:.4g}")
        return True

    def _wrong_samples(self, k: int) -> None:
        """Blank what looks like a fault of input `k`, if the responses show that it is one.

        An actuator may truly saturate, rest or kick. The responses then follow what was measured.
        """
        for check, find in (("zero-filled", _zeros), ("outliers", _spikes), ("clipping", _rails)):
            columns = [run[:, k] for run in self.inputs]
            values = np.concatenate(columns)
            if check in self.findings.skip or len(np.unique(values)) < _LEVELS:
                continue
            suspect, fault = find(columns)
            count = sum(map(np.count_nonzero, suspect))
            if not 0 < count < _MOST_SUSPECT * len(values):
                continue
            if self._contradicted(k, suspect, count):
                for run, rows in enumerate(suspect):
                    self._blank(check, k, run, rows, fault)
                if check == "clipping":
                    self.limits += [(k, x) for x in np.unique(values[np.concatenate(suspect)])]

    def _contradicted(self, k: int, suspect: Sequence[Array], count: int) -> bool:
        """Say whether the responses fit far better with other values in these rows of input `k`."""
        given, taps = self._deviance(self.inputs), self.order * self.runs[0].shape[1]
        if count > taps:
            # Many clipped samples err to the same side, which one more input can stand for.
            parts = zip(self.inputs, suspect, strict=True)
            signs = [
                np.c_[run, rows * np.sign(run[:, k] - np.nanmean(run[:, k]))] for run, rows in parts
            ]
            if given - self._deviance(signs) > 2 * taps + _CHANCE:
                return True
        freed = self._with(k, suspect, [np.nan] * len(suspect))
        return given - self._deviance(freed) > _GAIN * count + _CHANCE

    def _blank(self, check: str, k: int, run: int, rows: Array, fault: str) -> None:
        message = (
            f"Input {self.names[k]!r} {fault}, first at {self.clock.at(run, int(np.argmax(rows)))}:"
            f" {np.count_nonzero(rows)} of its samples count as missing."
        )
        if rows.any() and self.findings.add(check, message):
            self.inputs[run][rows, k] = np.nan


def _mean_excess(values: Array, limit: float) -> float:
    """Return how far a Gaussian signal lies past a limit on average, from how often it does."""
    from scipy.special import ndtri

    share = min(np.mean(values == limit), 0.4)
    score = -ndtri(share)
    ratio = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) / share / score
    return float((limit - np.nanmedian(values)) * (ratio - 1))


def _zeros(columns: Sequence[Array]) -> tuple[list[Array], str]:
    found = [np.zeros(len(column), bool) for column in columns]
    for rows, column in zip(found, columns, strict=True):
        for first, last in flat_stretches(column, 2):
            rows[first:last] = column[first] == 0 and first > 0 and last < len(column)
    return found, "drops to exactly 0, as when lost packets are filled with zeros"


def _spikes(columns: Sequence[Array]) -> tuple[list[Array], str]:
    found = []
    for column in columns:
        far = np.abs(column - np.nanmean(column)) > _FAR * np.nanstd(column)
        first, last = stretches(far)
        found.append(far & (last - first <= 3).all())
    return found, "has lone samples far off the others"


def _rails(columns: Sequence[Array]) -> tuple[list[Array], str]:
    steps = np.array([resolution(column) for column in columns])
    limits = sorted(rails(list(columns), steps, discrete=False))
    listed = " and ".join(f"{limit:.4g}" for limit in limits)
    return [np.isin(column, limits) for column in columns], f"is clipped at {listed}"
