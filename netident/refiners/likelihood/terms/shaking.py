"""Unmeasured forces, which enter each node's last state."""

from collections.abc import Iterator
from typing import ClassVar, Self

import attrs
import numpy as np

from netident.refiners.likelihood import residuals, responses
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, Parameter, Source, state
from netident.refiners.likelihood.optimiser import warmed_up
from netident.refiners.likelihood.terms.noise import Noise
from netident.support.arrays import Array
from netident.values import Note

_KNOTS = (5, 9, 17)
# The covariance's Jacobian grows with the square of the channels.
_MOST_CHANNELS = 24
# The prior on each entry of the root of the modes' correlation matrix.
_CORRELATION = 0.5


@attrs.frozen(slots=False)
class Shaking(Source):
    """Random forces, with any covariance among the modes and a smooth spectrum.

    That covariance is Q = diag(s) K² diag(s), with K symmetric.

    Attributes:
        sizes: (n,) log s.
        root: (n, n) the upper triangle of K. Its diagonal is held.
        correlated: Whether the rest of it is fitted. Even shaking leaves the modes of an
            undirected network uncorrelated.
        colour: The logarithm of its amplitude at knots, with straight lines between them.
        between: What it does between samples, as `responses.to_noise` takes it.
        ends: The lowest and the highest frequency of the data, in radians a sample.
    """

    name: ClassVar[str] = "shaking"
    per_mode: ClassVar[dict[str, bool]] = {"sizes": True}
    sizes: Array = state()
    root: Array = state()
    correlated: bool = state(False)
    colour: Array = state()
    between: str = state("white")
    ends: tuple[float, float] = state((0.0, np.pi))

    def edited(self, kept: Array, neighbours: Array) -> Self:
        powers, vectors = np.linalg.eigh((self._root @ self._root)[np.ix_(kept, kept)])
        root = np.eye(len(kept) + len(neighbours))
        root[: len(kept), : len(kept)] = vectors * np.sqrt(np.abs(powers)) @ vectors.T
        return super().edited(kept, neighbours).changed(root=np.triu(root))

    def required(self, data: Data) -> bool:
        return data.problem.excitation == "ambient"

    def indicated(self, fit: Fit) -> bool:
        uncorrelated = fit.model.find(self) and not self.correlated
        return bool(uncorrelated or (residuals.dispersion(fit) > 1 and residuals.lasts(fit)))

    def proposals(self, fit: Fit) -> Iterator[Model]:
        model, data = fit.model, fit.data
        if not model.find(self):
            if model.order and model.source is None and len(data.columns) <= _MOST_CHANNELS:
                start = self._start(fit)
                yield start if self.required(data) else warmed_up(fit, start)
            return
        if not self.correlated and model.order > 1:
            yield model.with_term(self.changed(correlated=True))
        if data.free or residuals.dispersion(fit) == 1:
            return
        if knots := next((count for count in _KNOTS if count > len(self.colour)), 0):
            places = np.linspace(0, 1, knots), np.linspace(0, 1, len(self.colour))
            yield model.with_term(self.changed(colour=np.interp(*places, self.colour)))
        for between in (
            () if data.discrete else sorted({"white", "held", "smooth"} - {self.between})
        ):
            if between != "white" or not data.derivatives.any():
                yield model.with_term(self.changed(between=between))

    def _start(self, fit: Fit) -> Model:
        """Return the model with shaking, at the level that the residual has near each mode."""
        data, model = fit.data, fit.model
        omega, counts, power = residual_spectrum(fit)
        term = self.changed(
            root=np.eye(model.order),
            colour=np.zeros(1),
            between="smooth" if data.derivatives.any() else "white",
            ends=(float(omega.min()), float(omega.max())),
        )
        transfer = term.transfer(fit.system.M, omega, data)
        line = sum(np.abs(model.by_parts(fit.system.C @ each)) ** 2 for each in transfer)
        line = np.sum(line, axis=1) + 1e-300
        peak = line * counts / (line * counts).sum(axis=1, keepdims=True)
        # Modes that overlap share the power there.
        level = (peak @ power.sum(axis=0)) / (peak * line).sum(axis=1)
        level *= (peak @ power.sum(axis=0)) / (peak @ (level @ line))
        model = model.with_term(term.changed(sizes=np.log(level + 1e-300) / 2))
        return model.with_term(quiet_noise(omega, power))

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        upper = np.triu(np.ones(self.root.shape, bool), 1)
        prior = np.where(upper, _CORRELATION, np.inf)
        # The sizes carry the level, so one knot is held.
        knots = np.arange(len(self.colour)) != len(self.colour) // 2
        return [
            Parameter("sizes", "shaking", np.ones(model.order, bool), reach=1.5),
            Parameter("root", "shaking", upper & self.correlated, prior=prior, reach=0.5),
            Parameter("colour", "shaking", knots & (model.order > 0), reach=1.5),
        ]

    def _hats(self, omega: Array) -> Array:
        """Return (knots, F). They lie evenly in the root of the frequency, as modes crowd low."""
        low, high = np.sqrt(self.ends)
        place = np.clip((np.sqrt(omega) - low) / (high - low), 0, 1) * (len(self.colour) - 1)
        return np.maximum(1 - np.abs(place - np.arange(len(self.colour))[:, None]), 0)

    @property
    def _root(self) -> Array:
        return self.root + np.triu(self.root, 1).T

    def transfer(self, M: Array, omega: Array, data: Data) -> Array:
        colour = np.exp(self.colour @ self._hats(omega))
        return transfer(M, data.m - 1, omega, self.between, data) * colour

    def covariance(self) -> Array:
        factor = np.exp(self.sizes)[:, None] * self._root
        return factor @ factor.T

    def with_variance(self, variance: float) -> Self:
        return self.changed(sizes=np.append(self.sizes[:-1], np.log(variance) / 2))

    def jacobian(self, name: str, gains: Array, omega: Array) -> Array:
        scaled = gains * np.exp(self.sizes, dtype=np.float32)[:, None, None]
        root = self._root.astype(np.float32)
        mixed = np.tensordot(root, scaled.conj(), (1, 1)).swapaxes(0, 1)
        if name == "root":
            products = outer(scaled[:, :, None], mixed[:, None])
            rows, columns = np.triu_indices(len(root), 1)
            return products[rows, columns] + products[columns, rows]
        own = outer(scaled, np.tensordot(root, mixed, (1, 1)).swapaxes(0, 1))
        if name == "sizes":
            return own
        hats = np.delete(self._hats(omega), len(self.colour) // 2, axis=0)
        return hats[:, None, None] * own.sum(axis=0)

    def notes(self, fit: Fit) -> Iterator[Note]:
        if not self.required(fit.data):
            yield Note(
                "shaking",
                "The residual is strongest at the network's own modes, as when unmeasured forces "
                "shake it. They were fitted as random, and the errors allow for them.",
            )


def transfer(M: Array, entry: int, omega: Array, between: str, data: Data) -> Array:
    """Return what `Source.transfer` does, for white noise that enters the state `entry`."""
    B = np.eye(M.shape[-1])[:, [entry - data.m]]
    # A pole right on a frequency, as an integrator has, must give a large number.
    points = omega + 1e-6 / data.span
    states = responses.to_noise(M, B, points, "discrete" if data.discrete else between)
    if data.width == data.m:
        return states
    direct = np.zeros((len(states), len(M), data.m, len(omega)))
    direct[0, :, entry] = 1
    return np.concatenate([states, direct], axis=2)


def outer(left: Array, right: Array) -> Array:
    """Return (..., C, C, F): the outer products of (components, ..., C, F) vectors, summed."""
    total = left[0, ..., :, None, :] * right[0, ..., None, :, :]
    for a, b in zip(left[1:], right[1:], strict=True):
        total += a[..., :, None, :] * b[..., None, :, :]
    return total


def residual_spectrum(fit: Fit) -> tuple[Array, Array, Array]:
    """Return all batches' frequencies, their counts, and the residual's (C, F) power there."""
    omega = np.concatenate([solved.batch.omega for solved in fit.solved])
    counts = np.concatenate([solved.batch.counts for solved in fit.solved])
    powers = []
    for solved, rest in zip(fit.solved, fit.remainders, strict=True):
        parts = [solved.batch.transform(rest), getattr(solved.batch, "scatter", None)]
        powers.append(sum((np.abs(x) ** 2).sum(axis=0) for x in parts if x is not None))
    return omega, counts, np.hstack(powers) / counts


def quiet_noise(omega: Array, power: Array) -> Noise:
    """Return the sensors' noise, which is what is left where the network is quiet."""
    parts = np.array_split(power[:, np.argsort(omega)], min(8, len(omega)), axis=1)
    quiet = np.min([np.median(part, axis=1) for part in parts], axis=0)
    return Noise().changed(levels=np.log(quiet + 1e-12 * power.mean())[None])
