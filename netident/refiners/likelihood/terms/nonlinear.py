"""Weak nonlinearity, in a sensor or in the unit, as regressors made from the fitted response."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Self

import attrs
import numpy as np
from scipy.signal import fftconvolve

from netident.refiners.likelihood import residuals, responses
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.inference import Errors
from netident.refiners.likelihood.model import Model, ModelTerm, state
from netident.refiners.likelihood.modes import shapes_of
from netident.refiners.likelihood.records import fitted_runs
from netident.refiners.likelihood.regression import normal_equations
from netident.support.arrays import Array
from netident.values import Note

# The regression holds so many numbers at most, unless the term is asked for by name.
_LARGEST = 1e7
# Dry friction reaches its full force at this share of the largest speed.
_SLIP = 0.05


@attrs.frozen(slots=False)
class Regression(ModelTerm):
    """Regressors whose fitted sum is taken off the samples.

    Attributes:
        inexact: The share of its effect on λ that is in doubt, as its form is only approximate.
        coefficients: Of each regressor.
        removed: For each recorded run, that sum as (samples, C).
    """

    flexible: ClassVar[bool] = True
    inexact: ClassVar[float] = 0.0
    coefficients: Array = state()
    removed: tuple[Array, ...] = state(())

    @abstractmethod
    def parts(self, fit: Fit) -> tuple[list[Array], Array] | None:
        """Return the regressors as `normal_equations` takes them, if the term applies."""

    def known(self, fit: Fit) -> list[Array]:
        """Return each run's (samples, C) part of the sum that has no coefficient."""
        return [np.zeros((len(times), len(fit.data.columns))) for times in fit.data.problem.times]

    def indicated(self, fit: Fit) -> bool:
        samples = sum(map(len, fit.data.problem.times))
        small = samples * len(fit.data.columns) * max(len(fit.data.columns), fit.model.order)
        return small < _LARGEST and fit.model.order > 0

    def score(self, fit: Fit) -> float:
        if fit.model.find(self) or (found := self.parts(fit)) is None:
            return 0.0
        gram, pull, _ = normal_equations(fit, *found)
        return float(pull @ _inverse(gram) @ pull)

    def proposals(self, fit: Fit) -> Iterator[Model]:
        if not fit.model.find(self) and (term := self._regressed(fit)[0]).removed:
            yield fit.model.with_term(term)

    def retuned(self, fit: Fit) -> Self:
        term, gain = self._regressed(fit)
        return term if gain > residuals.dispersion(fit) else self

    def _regressed(self, fit: Fit) -> tuple[Self, float]:
        """Return the term with new regressors and coefficients, and the gain that they predict."""
        if not fit.size or (found := self.parts(fit)) is None:
            return self, 0.0
        runs, weights = found
        # What was taken off before goes back, as one more signal whose coefficient is −1.
        known = self.known(fit)
        before = [
            old - own for old, own in zip(self.removed or [0] * len(runs), known, strict=True)
        ]
        joined = [np.concatenate([run, old[None]]) for run, old in zip(runs, before, strict=True)]
        extended = np.pad(weights, ((0, 1), (0, 1), (0, 0)))
        extended[-1, -1] = 1
        gram, pull, _ = normal_equations(fit, joined, extended)
        step = np.append(_inverse(gram[:-1, :-1]) @ (pull[:-1] + gram[:-1, -1]), -1)
        mix = np.tensordot(step[:-1], weights, 1)
        removed = tuple(
            own + np.einsum("kc,ktc->tc", mix, x) for own, x in zip(known, runs, strict=True)
        )
        gain = 2 * step @ pull - step @ gram @ step
        return self.changed(coefficients=step[:-1], removed=removed), float(gain)

    @property
    def other_parameters(self) -> int:
        return len(self.coefficients)

    def correction(self) -> tuple[Array, ...]:
        return self.removed

    def bias(self, errors: Errors) -> Array | float:
        """The coefficients were held while the errors were found, so theirs are added."""
        fit = errors.fit
        if (found := self.parts(fit)) is None or not fit.model.order:
            return 0.0
        gram, _, shifts = normal_equations(fit, *found)
        shifts = errors._replace(factor=shifts).values
        variances = np.einsum("ig,gh,ih->i", shifts, _inverse(gram), shifts.conj()).real
        unsure = (
            self.inexact * np.abs(shifts @ self.coefficients)
            if shifts.shape[1] == len(self.coefficients)
            else 0
        )
        return np.sqrt(np.abs(variances) * residuals.dispersions(fit) + unsure**2)


def _inverse(gram: Array) -> Array:
    sizes = np.outer(*[np.sqrt(np.abs(np.diag(gram))) + 1e-150] * 2)
    return np.linalg.pinv(gram / sizes, 1e-9, hermitian=True) / sizes


def in_each_channel(runs: list[Array]) -> tuple[list[Array], Array]:
    """Return (k, samples, C) parts, with the weights that give each a coefficient a channel."""
    count, _, channels = runs[0].shape
    return runs, np.eye(count * channels).reshape(-1, count, channels)


@attrs.frozen(slots=False)
class Distortion(Regression):
    """Sensors that bend or saturate: the square and the cube of each one's signal."""

    name: ClassVar[str] = "distortion"

    def parts(self, fit: Fit) -> tuple[list[Array], Array]:
        runs = [np.nan_to_num(run) for run in fitted_runs(fit, nuisance=False)]
        # In a stationary record, a regressor with a mean derivative could just shrink the noise.
        power = np.mean(np.concatenate(runs) ** 2, axis=0) * (not fit.data.free)
        return in_each_channel([np.array([y**2, y**3 - 3 * power * y]) for y in runs])

    def notes(self, fit: Fit) -> Iterator[Note]:
        shares = np.sqrt(np.mean(np.concatenate(self.removed) ** 2, axis=0))
        yield Note(
            "distortion",
            "The channels hold harmonics of their own signals, as from sensors that bend or "
            f"saturate. A cubic was fitted to each. It is largest in "
            f"{fit.data.label(int(shares.argmax()))}, at {100 * shares.max():.2g} % of the signal.",
        )


@attrs.frozen(slots=False)
class _Force(Regression):
    """Each mode's response to forces that depend on the motion of the measured nodes.

    Every form of force has one coefficient a mode, which also stands for the hidden nodes' share.
    This is the nonlinear feedback of Marchesiello and Garibaldi (2008), in modal coordinates.
    """

    inexact: ClassVar[float] = 0.2

    def indicated(self, fit: Fit) -> bool:
        return super().indicated(fit) and residuals.dispersion(fit) > 1

    @abstractmethod
    def forces(self, motion: Array, largest_speed: float) -> list[Array]:
        """Return each form of force, for the (samples, nodes) motion."""

    def parts(self, fit: Fit) -> tuple[list[Array], Array] | None:
        data, model, problem = fit.data, fit.model, fit.data.problem
        if data.discrete or problem.excitation == "ambient" or not fit.resonant.any():
            return None
        runs = fitted_runs(fit, nuisance=False)
        for correction in (t.removed for t in model.terms if isinstance(t, _Force)):
            runs = [run + own for run, own in zip(runs, correction, strict=True)]
        scale = data.scale[data.lead] / data.scale[data.lead].max()
        motions = [np.nan_to_num(run[:, data.lead]) * scale for run in runs]
        speed = max(np.abs(np.gradient(motion, axis=0)).max() for motion in motions)
        steps, last = np.arange(max(map(len, runs))), np.eye(data.m)[:, -1:]
        states = responses.in_time(fit.system.M, last, steps, discrete=False)[:, :, 0]
        impulses = (fit.system.C[..., : data.m] @ states).swapaxes(1, 2)
        impulses[:, 0] /= 2
        found = []
        for motion in motions:
            modal = (np.array(self.forces(motion, speed)) * scale) @ shapes_of(model)
            modal = modal.transpose(2, 0, 1)[..., None]
            answer = fftconvolve(modal, impulses[:, None, : len(motion)], axes=2)
            found.append(
                model.by_parts(answer[:, :, : len(motion)]).real.reshape(
                    -1, *answer[0, 0, : len(motion)].shape
                )
            )
        count, _, channels = found[0].shape
        return found, np.eye(count)[..., None].repeat(channels, axis=2)


@attrs.frozen(slots=False)
class Friction(_Force):
    """Damping that depends on the amplitude: dry friction, and quadratic drag."""

    name: ClassVar[str] = "friction"

    def forces(self, motion: Array, largest_speed: float) -> list[Array]:
        speed = np.gradient(motion, axis=0) / largest_speed
        return [np.tanh(speed / _SLIP), speed * np.abs(speed)]

    def notes(self, fit: Fit) -> Iterator[Note]:
        yield Note(
            "friction",
            "The damping changes with the amplitude, as under dry friction or drag. Those forces "
            "were fitted at the measured nodes.",
        )


@attrs.frozen(slots=False)
class Stiffening(_Force):
    """Springs with a square and a cubic part, which shift the modes and make combination tones."""

    name: ClassVar[str] = "stiffening"

    def forces(self, motion: Array, largest_speed: float) -> list[Array]:
        return [motion**2, motion**3]

    def notes(self, fit: Fit) -> Iterator[Note]:
        yield Note(
            "stiffening",
            "The frequencies change with the amplitude, or combine into tones, as with springs "
            "that are not linear. Those forces were fitted at the measured nodes.",
        )
