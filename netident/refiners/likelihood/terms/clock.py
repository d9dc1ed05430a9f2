"""A channel from a logger whose clock runs at another rate.

Over a long record the drift comes to many cycles, so it is measured before any mode is fitted: the
right rate is the one at which the other channels, and the inputs, predict the channel best. What is
left, and the drift in a free decay, is fitted with the modes.
"""

from collections.abc import Callable, Iterator
from typing import ClassVar, Self

import attrs
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import map_coordinates, spline_filter1d
from scipy.optimize import minimize_scalar
from scipy.signal import resample

from netident.refiners.likelihood.data import Data, mended
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, state
from netident.refiners.likelihood.records import fitted_runs
from netident.refiners.likelihood.regression import normal_equations
from netident.refiners.likelihood.terms.nonlinear import Regression, in_each_channel
from netident.signals.series import filled, lagged, spaced
from netident.support.arrays import Array
from netident.values import Note, Problem

# The largest error in a clock's rate that is looked for.
_LARGEST = 0.01
# The first search is on this many samples, and each further one on so many times more.
_FIRST, _GROWTH = 1000, 6
# A channel is predicted from this many samples of at most so many others.
_REGRESSORS, _OTHERS = 60, 4
# A rate counts if it leaves this share of the prediction's error.
_BETTER = 0.8
_OVERSAMPLING = 4


@attrs.frozen(slots=False)
class Clock(Regression):
    """Channels whose clocks run fast or slow are resampled.

    Attributes:
        rates: For each recorded channel, by what share its clock gains on the others'. It was
            resampled by that, and the term then stays.
        drifts: (C,) the same for what is fitted with the modes.
    """

    name: ClassVar[str] = "clock"
    flexible: ClassVar[bool] = False
    rates: Array = state()
    drifts: Array = state()

    def prepared(self, problem: Problem) -> tuple[Self, Problem] | None:
        data, rates = Data(problem), np.zeros(len(problem.channels))
        runs = [filled(run).copy() for run in problem.samples]
        # In a decay, the few samples that count are predicted as well at a wrong rate.
        suspects = [] if data.free else list(data.columns[_suspects(data)])
        while suspects:
            found = {c: _rate(runs, problem.inputs, c, data.columns) for c in suspects}
            channel = min(found, key=lambda c: found[c][1])
            rate, left = found[channel]
            if not left < _BETTER:
                break
            rates[channel], suspects = rate, [c for c in suspects if found[c][1] < _BETTER]
            suspects = [c for c in suspects if c != channel]
            for run in runs:
                run[:, channel] = _interpolator(run[:, channel])(np.arange(len(run)) * (1 + rate))
        if not rates.any():
            return None
        for run, given in zip(runs, problem.samples, strict=True):
            run[np.isnan(given)] = np.nan
        ends = [int((len(run) - 1) / (1 + rates.max(initial=0))) + 1 for run in runs]
        fields = {"samples": runs, "times": problem.times, "inputs": problem.inputs}
        cut = {
            k: tuple(x[:end] for x, end in zip(v, ends, strict=False)) for k, v in fields.items()
        }
        return self.changed(rates=rates, optional=False), mended(problem, **cut)

    def score(self, fit: Fit) -> float:
        return self._with_best_channel(fit)[1]

    def proposals(self, fit: Fit) -> Iterator[Model]:
        if (found := self._with_best_channel(fit))[1]:
            yield fit.model.with_term(found[0]._regressed(fit)[0])

    def _with_best_channel(self, fit: Fit) -> tuple[Self, float]:
        """Return the term with a drift in the channel of the highest score, and that score."""
        drifts = self.drifts.copy() if len(self.drifts) else np.zeros(len(fit.data.columns))
        term, suspects = (
            self.changed(drifts=drifts),
            [c for c in _suspects(fit.data) if not drifts[c]],
        )
        if not suspects or not fit.model.order or fit.data.problem.excitation == "ambient":
            return self, 0.0
        gram, pull, _ = normal_equations(fit, *in_each_channel(term._derivatives(fit)))
        best = max(suspects, key=lambda c: pull[c] ** 2 / gram[c, c])
        drifts[best] = np.clip(pull[best] / gram[best, best], -_LARGEST, _LARGEST)
        return term, float(np.nan_to_num(pull[best] ** 2 / gram[best, best]))

    def admissible(self, fit: Fit) -> bool:
        return bool(np.abs(self.drifts).max(initial=0) < _LARGEST)

    def known(self, fit: Fit) -> list[Array]:
        found = super().known(fit)
        for change, run in zip(found, fitted_runs(fit, nuisance=False), strict=True):
            for c in np.flatnonzero(self.drifts):
                rows, signal = np.arange(len(run)), np.nan_to_num(run[:, c])
                change[:, c] = CubicSpline(rows, signal)(rows / (1 + self.drifts[c])) - signal
        return found

    def _derivatives(self, fit: Fit) -> list[Array]:
        found = []
        for change, run in zip(self.known(fit), fitted_runs(fit, nuisance=False), strict=True):
            rows = np.arange(len(run))
            slopes = CubicSpline(rows, np.nan_to_num(run) + change)(rows, 1)
            found.append(-(rows[:, None] * slopes)[None])
        return found

    def parts(self, fit: Fit) -> tuple[list[Array], Array] | None:
        if not self.drifts.any():
            return None
        runs, weights = in_each_channel(self._derivatives(fit))
        return runs, weights[self.drifts != 0]

    def _regressed(self, fit: Fit) -> tuple[Self, float]:
        term, gain = super()._regressed(fit)
        drifts = self.drifts.copy()
        drifts[drifts != 0] += term.coefficients
        return term.changed(drifts=drifts), gain

    def notes(self, fit: Fit) -> Iterator[Note]:
        rates = self.rates[fit.data.columns] if len(self.rates) else 0
        rates = rates + (self.drifts if len(self.drifts) else 0)
        for channel in np.flatnonzero(rates):
            rate = np.asarray(rates)[channel]
            yield Note(
                "clock",
                f"The clock of {fit.data.label(int(channel))} runs {100 * abs(rate):.3g} % "
                f"{'faster' if rate > 0 else 'slower'} than the others', as another logger's may. "
                "That was corrected, and their clock is taken to be the right one.",
            )


def _suspects(data: Data) -> range:
    """Return the channels whose clocks can be checked against the others'."""
    problem, count = data.problem, len(data.columns)
    even = all(np.allclose(t / problem.dt, np.arange(len(t)), 0, 1e-3) for t in problem.times)
    whole = all(starts == (0,) for starts in problem.starts) and min(map(len, problem.times)) > 3
    # Of two channels alone, the first is taken to keep the recording's time.
    first = int(count <= 2 and not problem.inputs)
    return range(first, count if even and whole and not data.discrete else 0)


def _interpolator(signal: Array) -> Callable[[Array], Array]:
    """Return a function of the row that keeps all frequencies, and so the noise's power."""
    line = np.linspace(signal[0], signal[-1], len(signal))
    periodic = np.concatenate([signal - line, (line - signal)[-2:0:-1]])
    fine = resample(periodic, _OVERSAMPLING * len(periodic))
    spline = spline_filter1d(fine, mode="grid-wrap")
    slope = (signal[-1] - signal[0]) / (len(signal) - 1)

    def at(rows: Array) -> Array:
        places = [_OVERSAMPLING * rows]
        curve = map_coordinates(spline, places, mode="grid-wrap", prefilter=False)
        return curve + signal[0] + slope * rows

    return at


def _rate(
    runs: list[Array], inputs: tuple[Array, ...], channel: int, live: Array
) -> tuple[float, float]:
    """Return a channel's best rate, and the share of the prediction's error that it leaves."""
    others = live[live != channel]
    others = others[spaced(len(others), _OTHERS)]
    tables = [np.hstack([run[:, others], *inputs[k : k + 1]]) for k, run in enumerate(runs)]
    rate, reach, length = 0.0, _LARGEST, _FIRST
    while True:
        signals = [run[:length, channel] for run in runs[: max(_FIRST * _GROWTH // length, 1)]]
        if (error := _prediction_error(signals, tables)) is None:
            return 0.0, 1.0
        # A step turns the signal's typical frequency by half a radian at the end of a run.
        turn = np.std(np.diff(signals[0])) / (np.std(signals[0]) + 1e-300)
        step = min(0.5 / (max(map(len, signals)) * turn + 1e-300), reach / 2)
        grid = rate + np.arange(-(count := int(reach / step)), count + 1) * step
        rate = grid[np.argmin(error(grid))]
        rate = minimize_scalar(
            lambda each, error=error: error(np.array([each]))[0],
            bounds=(rate - step, rate + step),
            options={"xatol": 1e-4 * step},
        ).x
        left, none = error(np.array([rate, 0.0]))
        if length >= max(map(len, runs)) or left > none * (1 - 20 / sum(map(len, signals))):
            return rate, float(left / none) if none else 1.0
        reach, length = step, _GROWTH * length


def _prediction_error(signals: list[Array], tables: list[Array]) -> Callable[[Array], Array] | None:
    """Return what nearby samples of `tables` leave of the signals, as a function of their rate."""
    samples, width = sum(map(len, signals)), tables[0].shape[1]
    half = min(_REGRESSORS, samples // 6) // (2 * width)
    rows = [np.arange(half, int(len(signal) * (1 - _LARGEST)) - half) for signal in signals]
    if not half or min(map(len, rows)) < 2 or sum(map(len, rows)) < 8 * half * width:
        return None
    lags = np.arange(-half, half + 1)
    design = np.vstack([lagged(table, own, lags) for table, own in zip(tables, rows, strict=False)])
    design = np.column_stack([design, np.ones(len(design))])
    basis = np.linalg.qr(design)[0]
    interpolators = [_interpolator(signal) for signal in signals]

    def error(rates: Array) -> Array:
        pairs = zip(interpolators, rows, strict=True)
        resampled = np.hstack([at(np.outer(1 + rates, own)) for at, own in pairs])
        return ((resampled - resampled @ basis @ basis.T) ** 2).sum(axis=1)

    return error
