"""Filters that all sensors share: a low-pass, a high-pass, and the roll-off of decimation.

In a free decay a filter scales and turns each mode alike in all channels, which the initial states
take up. What is left is its own transient. In frequency it also has a gain.
"""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from netident.refiners.likelihood import criterion, residuals
from netident.refiners.likelihood.batches import Batch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Kind, Model, ModelTerm, Parameter, state
from netident.refiners.likelihood.modes import eigenvalues
from netident.refiners.likelihood.optimiser import warmed_up
from netident.refiners.likelihood.terms.inputs import InputDelay
from netident.support.arrays import Array
from netident.values import Note

_FIRST_SAMPLES = 8
# No filter turns more than this many times faster than it decays.
_RINGS = 3.0
# A transient cancels the modes if it leaves less than this share of itself.
_CANCELS = 0.05
# Poles within this share of each other are one transient, fitted with several shapes.
_SAME = 0.25
# The times, in samples, at which a filter may have been at rest.
_ONSETS = np.linspace(-1.5, 0.5, 41)


@attrs.frozen(slots=False)
class _Pole(ModelTerm):
    """A filter of one real pole, or of a pair.

    Attributes:
        pole: The logarithm of its decay per sample and, for a pair, of its turn.
    """

    flexible: ClassVar[bool] = True
    pole: Array = state()

    @property
    def rate(self) -> complex:
        return complex(-np.exp(self.pole[0]), np.exp(self.pole[1:]).sum())

    def indicated(self, fit: Fit) -> bool:
        return residuals.dispersion(fit) > 1

    def _at(self, fit: Fit, rates: list[complex]) -> Iterator[Model]:
        for rate in () if fit.data.discrete or fit.model.find(self) else rates:
            term = self.changed(pole=np.log([-rate.real, rate.imag][: 1 + bool(rate.imag)]))
            if term.admissible(fit):
                yield fit.model.with_term(term)

    def admissible(self, fit: Fit) -> bool:
        """A pole that an eigenvalue could have is left to the modes: see `imitations`."""
        roots = fit.pencil.solve(self.rate)[0]
        possible = (roots.real > 0) & (np.abs(roots.imag) < 0.1 * np.abs(roots))
        return not possible.any() and self.rate.imag < -_RINGS * self.rate.real

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        kind: Kind = "mean" if data.free else "spectrum"
        return [Parameter("pole", kind, np.ones(len(self.pole), bool), reach=0.7)]

    def columns(self, batch: Batch, model: Model, data: Data) -> Array:
        return batch.exponential(self.rate)[: len(self.pole), None]

    def _low_pass(self, omega: Array) -> Array:
        poles = [self.rate, self.rate.conjugate()][: len(self.pole)]
        return np.prod([pole / (pole - 1j * omega) for pole in poles], axis=0)[None]


@attrs.frozen(slots=False)
class Filter(_Pole):
    """A low-pass filter in front of the sensors or, which is the same, a lag behind the inputs."""

    name: ClassVar[str] = "filter"

    def indicated(self, fit: Fit) -> bool:
        if not fit.data.in_time:
            return super().indicated(fit)
        first = np.concatenate([rest[..., :_FIRST_SAMPLES].ravel() for rest in fit.remainders])
        level = sum(np.vdot(rest, rest) for rest in fit.remainders) / fit.spare
        return bool(first @ first > level * criterion.threshold(len(first)))

    def proposals(self, fit: Fit) -> Iterator[Model]:
        # Under shaking alone, a filter is no more than the shaking's colour.
        if fit.data.problem.excitation != "ambient":
            yield from self._at(fit, [-0.15 + 0j, -0.6 + 0j, -2 + 0j, -0.15 + 0.15j, -0.6 + 0.6j])
        # At low frequencies a lag is a delay, and may have been taken for one.
        if (late := fit.model.get(InputDelay)) and late.delay[0] > 0:
            for model in self._at(fit, [complex(-1 / late.delay[0])]):
                yield warmed_up(fit, model.with_term(late.changed(delay=np.zeros(1))))

    def gain(self, omega: Array, data: Data) -> Array | None:
        return None if data.free else self._low_pass(omega)

    def imitations(self, fit: Fit) -> tuple[Array, Note] | None:
        """Return the modes at the fastest pole, if they cancel the others at the start."""
        if not fit.data.free or (found := _first_order(fit)) is None:
            return None
        rates, amplitudes = found
        fastest = rates[np.argmin(rates.real)]
        chosen = np.abs(np.abs(rates) - abs(fastest)) < _SAME * abs(fastest)
        signals = np.exp(np.outer(_ONSETS, rates))
        left = np.linalg.norm(signals @ amplitudes, axis=1)
        own = np.linalg.norm(signals[:, chosen] @ amplitudes[chosen], axis=1)
        if not (left < _CANCELS * own).any():
            return None
        value = eigenvalues(fit.model)[chosen].real.mean()
        return chosen, Note(
            "filter",
            "The fastest pole cancels the others at the start. Either it is a filter of the "
            f"sensors at {fit.data.frequency(abs(fastest))}, or the network started away from the "
            f"sensors. It is listed as tentative, at {value:.3g}. A run from another initial state "
            "would tell.",
        )

    def notes(self, fit: Fit) -> Iterator[Note]:
        where = "of the sensors" if fit.data.free else "of the sensors, or a lag of the inputs,"
        yield Note(
            "filter",
            f"All channels have a pole that is no mode of the network. It was fitted as a filter "
            f"{where} at {fit.data.frequency(abs(self.rate))}.",
        )


@attrs.frozen(slots=False)
class HighPass(_Pole):
    """A first-order high-pass filter in front of the sensors, as AC coupling is."""

    name: ClassVar[str] = "high-pass"

    def proposals(self, fit: Fit) -> Iterator[Model]:
        rates = np.geomspace(min(4 / fit.data.span, 0.05), 0.05, 3)
        yield from self._at(fit, [complex(-rate) for rate in rates])

    def gain(self, omega: Array, data: Data) -> Array | None:
        return None if data.free else 1 - self._low_pass(omega)

    def imitations(self, fit: Fit) -> tuple[Array, Note] | None:
        """Return the slowest mode besides λ = 0, if with it no response has a net area."""
        if (found := _first_order(fit)) is None:
            return None
        rates, amplitudes = found
        areas, sizes = amplitudes / rates[:, None], np.abs(rates)
        is_zero = np.abs(rates - fit.pencil.A[0, 0]) < 0.1 * sizes
        slowest = sizes[~is_zero].min(initial=np.inf)
        chosen = np.abs(sizes - slowest) < 0.1 * sizes
        own = min(np.linalg.norm(areas[chosen].sum(axis=0)), np.linalg.norm(areas, axis=1).max())
        if amplitudes.shape[1] < 2 or not np.linalg.norm(areas.sum(axis=0)) < _CANCELS * own:
            return None
        return chosen, Note(
            "high-pass",
            "No channel's response has a net area, as behind a high-pass filter such as AC "
            "coupling. One pole is then the filter's. It was taken to be the one at "
            f"{fit.data.frequency(slowest)}, and is listed as tentative.",
        )

    def notes(self, fit: Fit) -> Iterator[Note]:
        yield Note(
            "high-pass",
            "All channels have a slow pole that is no mode of the network. It was fitted as a "
            f"high-pass filter, such as AC coupling, at {fit.data.frequency(abs(self.rate))}.",
        )


def _first_order(fit: Fit) -> tuple[Array, Array] | None:
    """Return the (n,) poles and their (n, responses) amplitudes, if any pole could be a mode's."""
    data = fit.data
    if data.m > 1 or data.discrete or fit.model.order < 2 or data.problem.excitation == "ambient":
        return None
    causes = np.hstack([s.amplitudes[:, 0 if data.free else 1] for s in fit.solved])
    amplitudes = fit.system.C[:, :, :1] * (fit.model.basis @ causes)[:, None]
    return fit.poles[:, 0], amplitudes.reshape(fit.model.order, -1)


@attrs.frozen(slots=False)
class RollOff(ModelTerm):
    """The steep fall near the Nyquist rate that a decimation filter gives signal and noise alike.

    Attributes:
        shape: The logarithms of its corner, of its order, and of the noise that it leaves.
        noise_only: Whether the inputs were filtered too, so that the response to them stays.
    """

    name: ClassVar[str] = "roll-off"
    flexible: ClassVar[bool] = True
    random: ClassVar[bool] = True
    spectral: ClassVar[bool] = True
    shape: Array = state()
    noise_only: bool = state(False)

    def indicated(self, fit: Fit) -> bool:
        return residuals.dispersion(fit) > 1 or any(term.spectral for term in fit.model.terms)

    def proposals(self, fit: Fit) -> Iterator[Model]:
        if fit.data.free or fit.model.find(self) or fit.data.band[1] < np.pi:
            return
        solved = fit.longest
        omega, counts = solved.batch.omega, solved.batch.counts
        power = (np.abs(solved.spectrum) ** 2).sum(axis=(0, 1))
        upper = omega > np.pi / 2

        def deviance(term: RollOff) -> float:
            factor = term.variance(omega[upper])[0]
            level = np.log(power[upper] @ (1 / factor))
            return float(level * counts[upper].sum() + np.log(factor) @ counts[upper])

        options = [
            self.changed(shape=np.log([corner * np.pi, order, floor]))
            for corner in (0.7, 0.8, 0.9, 1.0)
            for order in (6, 20)
            for floor in (1e-4, 1e-2)
        ]
        best = min(options, key=deviance)
        for noise_only in [False, True][: 1 + bool(fit.data.problem.inputs)]:
            yield fit.model.with_term(best.changed(noise_only=noise_only))

    def admissible(self, fit: Fit) -> bool:
        corner, order, _ = np.exp(self.shape)
        return bool(np.pi / 2 < corner < 1.1 * np.pi and order > 2)

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        return [Parameter("shape", "spectrum", np.ones(3, bool), reach=np.array([0.1, 0.5, 2]))]

    def _power(self, omega: Array) -> Array:
        corner, order, _ = np.exp(self.shape)
        return 1 / (1 + (omega[None] / corner) ** (2 * order))

    def gain(self, omega: Array, data: Data) -> Array | None:
        return None if self.noise_only else np.sqrt(self._power(omega))

    def variance(self, omega: Array) -> Array:
        return self._power(omega) + np.exp(self.shape[2])

    def notes(self, fit: Fit) -> Iterator[Note]:
        yield Note(
            "roll-off",
            f"All channels fall steeply above {fit.data.frequency(np.exp(self.shape[0]))}, as "
            "behind a decimation filter. That fall was fitted.",
        )
