"""What one way to record will resolve, over a few draws of the network and its initial states."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from netident.analysis.planning.bound import distinct
from netident.analysis.planning.experiment import Experiment, bound_of, default_tolerance
from netident.analysis.planning.outcome import Prediction
from netident.analysis.planning.whittle import grid_size
from netident.networks.simulation import input_entries
from netident.values.base import Array

# An error this many times too large says no more than that the eigenvalue is out of reach.
_HOPELESS = 1e6
# Forming an entry of Whittle's information takes about as long as this many operations.
_OVERHEAD = 200


class Forecast(NamedTuple):
    """The bounds of one recording.

    Attributes:
        experiment: The recording. Its `noise` is still the share of the first recording's size.
        errors: For each draw, the bound of each distinct eigenvalue.
        excess: Likewise, the logarithm of how many times too large it is; 0 if it is resolved.
        deviations: For each draw, the clean recording's standard deviation.
    """

    experiment: Experiment
    errors: list[Array]
    excess: list[Array]
    deviations: list[float]

    @property
    def missing(self) -> float:
        """The mean number of eigenvalues that are not resolved."""
        return float(np.mean([np.count_nonzero(each) for each in self.excess]))

    @property
    def deficit(self) -> float:
        """How far all are from being resolved. Unlike the count, it responds to a small change."""
        return float(np.mean([each.sum() for each in self.excess]))


class Forecaster:
    """Forecasts for one unit, one guess at the network and one size of noise.

    The noise is fixed by the first recording. Were it a share of each recording, a long tail of
    silence would seem to quieten the sensors.
    """

    def __init__(self, first: Experiment, draws: int, tolerance: float | None) -> None:
        self.unit = first.dynamics.linearize()
        self.graph = first.graph(0)
        self.fixed = all(first.graph(seed) == self.graph for seed in (1, 2))
        self.spectra = [distinct(first.graph(seed).eigenvalues()) for seed in range(draws)]
        self.tolerance = tolerance or float(np.mean([default_tolerance(s) for s in self.spectra]))
        self._deviations: list[float] = []

    def aliased(self, spectrum: Array, dt: float | None) -> Array:
        """Tell which eigenvalues have a mode past the Nyquist rate, to which the bound is blind."""
        if self.unit.discrete or dt is None:
            return np.zeros(len(spectrum), dtype=bool)
        return np.abs(self.unit.modes(spectrum).imag).max(axis=1) * dt >= np.pi

    def work(self, experiment: Experiment) -> float:
        """Return roughly how many operations a forecast takes."""
        count, m = max(map(len, self.spectra)), self.unit.states
        sensors, states = len(experiment.positions(self.graph)), len(experiment.states)
        factor = 2.0 * len(self.spectra) * (1 if self.graph.undirected else 3)
        if not experiment.spread or np.any(experiment.derivatives):
            return factor * self._spectral_work(experiment, count, sensors * states)
        rows = sensors * states * min(experiment.samples, 2 * m * count) + m * count
        fit = min(experiment.runs, m * count) * rows * (count * (sensors + 2 * m)) ** 2
        curves = states * experiment.samples * (2 * m * count) ** 2
        return factor * (fit + curves)

    def _spectral_work(self, experiment: Experiment, count: int, channels: int) -> float:
        """Return the same for Whittle's bound, whose many small steps cost more each."""
        m, frequencies = self.unit.states, experiment.samples
        each_run = channels * count * (channels + m + 1) * (count * (channels + m + 1) + _OVERHEAD)
        shaken = (channels * count) ** 2 * (channels**2 + _OVERHEAD) + 8 * (m * count) ** 2 * count
        if experiment.inputs is None and not experiment.spread:
            poles = self.unit.modes(self.spectra[0])
            poles = poles if self.unit.discrete else np.exp(poles * experiment.period)
            each_run, frequencies = 0, grid_size(np.abs(poles).max(), frequencies)
        return frequencies * (
            experiment.runs * each_run + shaken * bool(np.any(experiment.shaking))
        )

    def forecast(self, experiment: Experiment) -> Forecast:
        """Return the bounds of a recording."""
        sizes: Sequence[float | None] = self._deviations or [None] * len(self.spectra)
        bounds = [bound_of(experiment, seed, size) for seed, size in enumerate(sizes)]
        deviations = [bound.deviation for bound in bounds]
        self._deviations = self._deviations or deviations
        excess = []
        for spectrum, bound in zip(self.spectra, bounds, strict=True):
            gaps = np.abs(spectrum[:, None] - spectrum) + np.diag(np.full(len(spectrum), np.inf))
            ratio = 3 * bound.errors / np.minimum(self.tolerance, gaps.min(axis=1))
            ratio[self.aliased(spectrum, experiment.dt)] = _HOPELESS
            excess.append(np.log(np.clip(ratio, 1, _HOPELESS)))
        return Forecast(experiment, [bound.errors for bound in bounds], excess, deviations)

    def prediction(self, forecast: Forecast, change: str) -> Prediction:
        """Return a forecast as the user sees it."""
        experiment = forecast.experiment
        size = np.mean(forecast.deviations)
        noise = experiment.noise * (float(np.mean(self._deviations) / size) if size else 1)
        total = float(np.mean([len(spectrum) for spectrum in self.spectra]))
        errors = np.sqrt(np.mean(np.square(forecast.errors), axis=0)) if self.fixed else None
        entries = experiment.input_channels or ()
        return Prediction(
            change=change,
            dt=experiment.dt,
            samples=experiment.samples,
            runs=experiment.runs,
            sensors=tuple(self.graph.labels[row] for row in experiment.positions(self.graph)),
            input_channels=tuple(input_entries(entries, len(entries), self.graph, self.unit)),
            noise=noise,
            resolved=total - forecast.missing,
            total=total,
            stderr=forecast.errors[0] if errors is None else errors,
            settings={
                **attrs.asdict(experiment, recurse=False),
                "noise": noise,
                "tolerance": self.tolerance,
            },
        )
