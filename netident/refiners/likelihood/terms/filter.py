"""A filter in front of all sensors, such as the one against aliasing.

It scales and turns each mode alike in all channels, which the initial states take up. What is
left is its own transient, whose shape over the channels changes from run to run.
"""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np
from scipy import linalg
from scipy.special import chdtri

from netident.refiners.likelihood import admission
from netident.refiners.likelihood.batches import Batch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, Parameter, Term
from netident.refiners.likelihood.terms.modes import edited
from netident.support.arrays import Array
from netident.values import Note

# Poles to start from, per sample: of the first order, and of the second with Butterworth's damping.
_STARTS = (-0.15, -0.6, -2.0, -0.15 + 0.15j, -0.6 + 0.6j)
_FIRST_SAMPLES = 8
# No filter turns more than this many times faster than it decays.
_RINGS = 3.0
# A transient cancels the modes if it leaves less than this share of itself.
_CANCELS = 0.1
# Poles within this share of each other are one transient, fitted with several shapes.
_SAME = 0.25
# The times, in samples, at which the filter may have been at rest.
_ONSETS = np.linspace(-1.5, 0.5, 41)


@attrs.frozen(eq=False)
class Filter(Term):
    """The transient of one real pole, or of a pair.

    Attributes:
        pole: The logarithm of its decay per sample and, for a pair, of its turn.
        rival: Whether a mode of the network would have fitted as well.
    """

    name: ClassVar[str] = "filter"
    pole: Array
    rival: bool = False

    @classmethod
    def at(cls, rate: complex, *, rival: bool = False) -> "Filter":
        return cls(np.log([-rate.real, abs(rate.imag)][: 1 + bool(rate.imag)]), rival)

    @property
    def rate(self) -> complex:
        return complex(-np.exp(self.pole[0]), np.exp(self.pole[1:]).sum())

    @classmethod
    def proposals(cls, fit: Fit) -> Iterator[Model]:
        """Offer the poles that no eigenvalue has, if the first samples are missed."""
        if not _may_be_filtered(fit) or fit.model.get(cls):
            return
        first = np.concatenate([rest[..., :_FIRST_SAMPLES].ravel() for rest in fit.remainders])
        level = sum(np.vdot(rest, rest) for rest in fit.remainders) / fit.spare
        if first @ first > level * chdtri(len(first), admission.KEEP):
            for rate in map(complex, _STARTS):
                roots = fit.pencil.solve(rate)[0]
                real = np.abs(roots.imag) < 0.1 * np.abs(roots)
                if not ((roots.real > 0) & (real | (not fit.data.problem.undirected))).any():
                    yield fit.model.with_term(cls.at(rate))

    @classmethod
    def replacements(cls, fit: Fit) -> Iterator[Model]:
        """Offer the fastest pole, if it cancels the other modes, or their slope, at the start."""
        if not _may_be_filtered(fit) or fit.model.get(cls) or fit.model.order < 2:
            return
        poles = fit.poles[:, -1]
        rate = poles[np.argmin(poles.real)]
        rate = complex(rate.real, abs(rate.imag) * (abs(rate.imag) > _SAME * abs(rate)))
        same = np.abs(poles.real + 1j * np.abs(poles.imag) - rate) < _SAME * abs(rate)
        if rate.real >= 0 or same.all() or abs(rate.imag) > -_RINGS * rate.real:
            return
        single = np.abs(poles.real + 1j * np.abs(poles.imag) - rate) < 1e-9 * abs(rate)
        for chosen in (same, single) if (same != single).any() else (same,):
            own, others = _at_onset(fit, chosen)
            left = np.linalg.norm(own + others, axis=(2, 3)) / np.linalg.norm(own, axis=(2, 3))
            # Runs that differ give a filter's transient different shapes, but not a mode's.
            differ = _rank(others[0, -1]) > 1
            one_shape = (chosen & ~fit.model.imaginary).sum() == 1
            if left.min() < _CANCELS and not (differ and one_shape):
                rest = edited(fit.model, np.flatnonzero(chosen))
                yield rest.with_term(cls.at(rate, rival=not differ))

    def is_plausible(self, fit: Fit) -> bool:
        """Tell whether the transient is brief, and cancels the modes unless none could be it."""
        if self.rate.imag > -_RINGS * self.rate.real:
            return False
        roots = fit.pencil.solve(complex(self.rate.real))[0]
        if not ((roots.real > 0) & (np.abs(roots.imag) < 0.1 * np.abs(roots))).any():
            return True
        parts = [part for s in fit.solved for term, _, part in s.nuisance() if term is self]
        first = sum((solved.batch.values[..., 0] ** 2).sum() for solved in fit.solved)
        return bool(first < _SAME * sum((part[0] ** 2).sum() for part in parts))

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        return [Parameter("pole", "columns", np.ones(len(self.pole), bool), reach=0.7)]

    def columns(self, batch: Batch, model: Model, data: Data) -> Array:
        return batch.exponential(self.rate)[: len(self.pole), None]

    def as_eigenvalue(self, fit: Fit) -> list[complex]:
        """Return the λ that the pole would be, if the data cannot rule that out."""
        roots = fit.pencil.solve(self.rate)[0]
        return [complex(root) for root in roots[roots.real > 0][:1] if self.rival]

    def notes(self, fit: Fit) -> Iterator[Note]:
        corner = abs(self.rate) / (2 * np.pi * fit.data.dt)
        if values := self.as_eigenvalue(fit):
            yield Note(
                "filter",
                "The fastest pole cancels the others at the start. Either it is a filter of the "
                f"sensors at {corner:.4g} cycles per unit of time, or the network started away "
                f"from the sensors and {values[0].real:.5g} is an eigenvalue. It is listed as "
                "tentative. A run from another initial state would tell.",
            )
        else:
            yield Note(
                "filter",
                "The runs begin with a transient that is no mode of the network. It was fitted as "
                f"that of a filter of the sensors at {corner:.4g} cycles per unit of time.",
            )


def _may_be_filtered(fit: Fit) -> bool:
    return fit.data.in_time and not fit.data.discrete


def _at_onset(fit: Fit, chosen: Array) -> tuple[Array, Array]:
    """Return the (2, onsets, C, runs) signal and slope of the `chosen` modes, and of the rest."""
    M, C = fit.system.M, fit.system.C[..., : fit.data.m]
    first = [np.tensordot(fit.model.basis, solved.amplitudes, 1) for solved in fit.solved]
    step = linalg.expm(M * (_ONSETS[1] - _ONSETS[0]))
    states = [linalg.expm(M * _ONSETS[0]) @ np.concatenate(first, axis=2)]
    for _ in _ONSETS[1:]:
        states.append(step @ states[-1])
    signals = np.array([C @ states, C @ M @ states]).real
    return signals[:, :, chosen].sum(axis=2), signals[:, :, ~chosen].sum(axis=2)


def _rank(matrix: Array) -> int:
    strengths = np.linalg.svd(matrix, compute_uv=False)
    return int(np.count_nonzero(strengths > _CANCELS * strengths[0]))
