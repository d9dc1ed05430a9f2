"""Unmeasured forces, which enter each node's last state."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from netident.refiners.likelihood import admission, responses
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, Parameter, Source, changed
from netident.refiners.likelihood.terms.noise import Noise
from netident.refiners.likelihood.terms.spread import Spread
from netident.support.arrays import Array
from netident.values import Note

_KNOTS = (4, 7, 13, 25)
_MOST_FACTORS = 3


@attrs.frozen(eq=False)
class Shaking(Source):
    """Noise with the covariance Q = diag(exp(2·sizes)) + FᵀF among the modes, times a colour.

    Even shaking leaves the modes of an undirected network uncorrelated, and F is then empty.

    Attributes:
        sizes: (n,)
        factors: (rank, n) F.
        colour: The logarithm of its amplitude at knots, with straight lines between them.
        held: Whether it steps from sample to sample, or has nothing past the Nyquist rate.
        ends: The lowest and the highest frequency of the data, in radians a sample.
    """

    name: ClassVar[str] = "shaking"
    random: ClassVar[bool] = True
    per_mode: ClassVar[dict[str, bool]] = {"sizes": True, "factors": False}
    sizes: Array
    factors: Array
    colour: Array
    held: bool
    ends: tuple[float, float]

    @classmethod
    def proposals(cls, fit: Fit) -> Iterator[Model]:
        old, model = fit.model.get(cls), fit.model
        if not model.order:
            return
        if old is None:
            # With a damping of its own as well, a decay itself could pass for shaking.
            if admission.dispersion(fit) > 1 and not (fit.data.free and model.get(Spread)):
                yield cls.start(fit)
            return
        if len(old.factors) < min(_MOST_FACTORS, model.order - 1):
            factors = np.vstack([old.factors, old._next_factor(fit)])
            yield model.with_term(changed(old, factors=factors))
        # In a decay, the initial states fit the few frequencies that a colour could single out.
        knots = next((count for count in _KNOTS if count > len(old.colour)), 0)
        if knots and not fit.data.free:
            places = np.linspace(0, 1, knots), np.linspace(0, 1, len(old.colour))
            yield model.with_term(changed(old, colour=np.interp(*places, old.colour)))
        if not fit.data.discrete:
            yield model.with_term(changed(old, held=not old.held))

    @classmethod
    def start(cls, fit: Fit) -> Model:
        """Return the model with shaking, at the level that the residual has near each mode."""
        data, model = fit.data, fit.model
        omega = np.concatenate([solved.batch.omega for solved in fit.solved])
        counts = np.concatenate([solved.batch.counts for solved in fit.solved])
        powers = []
        for solved, rest in zip(fit.solved, fit.remainders, strict=True):
            parts = [solved.batch.transform(rest), getattr(solved.batch, "scatter", None)]
            powers.append(sum((np.abs(x) ** 2).sum(axis=0) for x in parts if x is not None))
        power = np.hstack(powers) / counts
        # The sensors' noise is what is left where the network is quiet.
        order = np.argsort(omega)
        quiet = np.min(
            [
                np.median(part, axis=1)
                for part in np.array_split(power[:, order], min(8, len(omega)), axis=1)
            ],
            axis=0,
        )
        ends = (float(omega.min()), float(omega.max()))
        term = cls(
            np.zeros(model.order),
            np.zeros((0, model.order)),
            np.zeros(1),
            not data.derivatives.any(),
            ends,
        )
        seen = model.by_parts(fit.system.C @ term.transfer(fit.system.M, omega, data))
        line = (np.abs(seen) ** 2).sum(axis=1) + 1e-300
        peak = line * counts / (line * counts).sum(axis=1, keepdims=True)
        # Modes that overlap share the power there.
        level = (peak @ power.sum(axis=0)) / (peak * line).sum(axis=1)
        level *= (peak @ power.sum(axis=0)) / (peak @ (level @ line))
        model = model.with_term(changed(term, sizes=np.log(level + 1e-300) / 2))
        return model.with_term(Noise(np.log(quiet + 1e-12 * power.mean())[None]))

    def _next_factor(self, fit: Fit) -> Array:
        """Return the direction in which correlation among the modes raises the likelihood most."""
        score = np.zeros((len(self.sizes),) * 2)
        for solved in fit.solved:
            gains = solved.whitening.gains
            along = np.einsum("ncf,kcf->nkf", gains.conj(), solved.spectrum).reshape(len(gains), -1)
            expected = (gains * np.sqrt(solved.batch.counts)).reshape(len(gains), -1)
            score += (along @ along.conj().T / fit.variance - expected.conj() @ expected.T).real
        sizes = np.sqrt(np.diag(self.covariance()))
        vector = np.linalg.eigh(score * np.outer(sizes, sizes))[1][:, -1]
        return 0.3 * sizes * vector

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        sizes = np.sqrt(np.diag(self.covariance()))
        # The sizes carry the level, so one knot is held.
        knots = np.arange(len(self.colour)) != len(self.colour) // 2
        return [
            Parameter("sizes", "shaking", np.ones(model.order, bool), reach=1.5),
            Parameter(
                "factors", "shaking", np.ones(self.factors.shape, bool), reach=sizes + 1e-150
            ),
            Parameter("colour", "shaking", knots & (model.order > 0), reach=1.5),
        ]

    def _hats(self, omega: Array) -> Array:
        """Return (knots, F). They lie evenly in the root of the frequency, as modes crowd low."""
        low, high = np.sqrt(self.ends)
        place = np.clip((np.sqrt(omega) - low) / (high - low), 0, 1) * (len(self.colour) - 1)
        return np.maximum(1 - np.abs(place - np.arange(len(self.colour))[:, None]), 0)

    def transfer(self, M: Array, omega: Array, data: Data) -> Array:
        B = np.eye(M.shape[-1])[:, -1:]
        # A pole right on a frequency, as an integrator has, must give a large number.
        points = omega + 1e-6 / data.span
        states = responses.in_frequency(M, B, points, discrete=data.discrete, held=self.held)[
            :, :, 0
        ]
        if data.width > data.m:
            direct = np.broadcast_to(B[-data.m :], (len(M), data.m, len(omega)))
            states = np.concatenate([states, direct], axis=1)
        return states * np.exp(self.colour @ self._hats(omega))

    def covariance(self) -> Array:
        return np.diag(np.exp(2 * self.sizes)) + self.factors.T @ self.factors

    def slopes(self, name: str, gains: Array, omega: Array) -> Array:
        if name == "sizes":
            return (
                gains[:, :, None] * (gains.conj() * np.exp(2 * self.sizes)[:, None, None])[:, None]
            )
        if name == "factors":
            along = np.tensordot(self.factors, gains.conj(), 1)
            return (gains[:, :, None] * along[:, None, None]).reshape(
                -1, gains.shape[1], *gains.shape[1:]
            )
        whole = np.einsum("ncf,ndf->cdf", gains, np.tensordot(self.covariance(), gains.conj(), 1))
        return self._hats(omega)[:, None, None] * whole

    def notes(self, fit: Fit) -> Iterator[Note]:
        if fit.data.problem.excitation != "ambient":
            yield Note(
                "shaking",
                "The residual is strongest at the network's own modes, as when unmeasured forces "
                "shake it. They were fitted as random, and the errors allow for them.",
            )
