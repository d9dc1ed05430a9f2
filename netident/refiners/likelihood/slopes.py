"""How a fit's whitened mean and covariance change with each parameter.

A term acts on the small matrices of the `System`, so those are differentiated numerically. What
they do to the signals is differentiated exactly. The linear coefficients are held (Kaufman).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from netident.errors import NetidentError
from netident.refiners.likelihood import responses
from netident.refiners.likelihood.fit import Fit, Solved
from netident.refiners.likelihood.model import Slot, System, changed
from netident.refiners.likelihood.whitening import as_rows, hermitian_rows
from netident.support.arrays import Array

# Past this many entries, the Jacobian is built a channel at a time, where most of it is zero.
_DENSE = 100_000


class Block(NamedTuple):
    """A part of the mean's Jacobian: (parameters, R, rows) slopes, and where they belong."""

    entries: Array
    rows: slice
    slopes: Array


class Slopes:
    """The derivatives of one fit.

    The slope of channel c in each parameter is a fixed combination `weights[c]` of a few signals:
    each mode's states, their derivatives along each of `directions`, and a constant.

    Attributes:
        directions: The (n, m, m) ways in which parameters change M.
        weights: (C, P, signals).
    """

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        data, C = fit.data, fit.system.C
        n, channels, width = C.shape
        by_state = np.zeros((channels, fit.size, n, width), C.dtype)
        by_offset = np.zeros((channels, fit.size, 1))
        self.directions: list[Array] = []
        by_direction = []
        for slot in fit.slots:
            for change, share in self._changes(slot):
                share = np.broadcast_to(share, (channels, len(slot.entries), n + 1))
                by_state[:, slot.entries] += share[..., :n, None] * change.C.swapaxes(0, 1)[:, None]
                by_offset[:, slot.entries] += share[..., n:].real * change.offset[:, None, None]
                if change.M.any():
                    weights = np.zeros((channels, fit.size, n, data.m), C.dtype)
                    weights[:, slot.entries] = (
                        share[..., :n, None] * C.swapaxes(0, 1)[:, None, :, : data.m]
                    )
                    self.directions.append(change.M)
                    by_direction.append(weights)
        parts = [part.reshape(channels, fit.size, -1) for part in (by_state, *by_direction) if n]
        self.weights = np.concatenate([*parts, by_offset], axis=2)

    def _changes(self, slot: Slot) -> Iterator[tuple[System, Array]]:
        """Yield derivatives of the system, each with its (C, p, n + 1) share in each parameter.

        Entries that act on different modes or channels are differentiated together.
        """
        model, data, parameter = self.fit.model, self.fit.data, slot.parameter
        where = np.nonzero(parameter.free)
        if parameter.kind in ("mode", "node-mode"):
            share = np.pad(model.basis.T[where[-1]], ((0, 0), (0, 1)))
            if parameter.kind == "node-mode":
                share = share * (data.node[:, None] == where[0])[..., None]
            yield self._change(slot, 1.0 * ~model.imaginary), share
        elif parameter.kind == "channel":
            yield self._change(slot, np.ones(1)), np.eye(len(data.node))[:, where[0], None]
        elif parameter.kind == "unit":
            for place, entry in enumerate(where[0]):
                direction = np.eye(len(parameter.free))[entry]
                yield self._change(slot, direction), np.eye(len(where[0]))[:, [place]]

    def _change(self, slot: Slot, direction: Array) -> System:
        fit, name = self.fit, slot.parameter.name
        size = np.max(direction * slot.parameter.step)
        systems, span = [], 0.0
        for sign in (1, -1):
            term = changed(slot.term, **{name: slot.value + sign * size * direction})
            try:
                systems.append(fit.model.with_term(term, replacing=slot.term).system(fit.data))
                span += size
            except NetidentError:
                systems.append(fit.system)
        return System(*((a - b) / span for a, b in zip(*systems, strict=True)))

    def mean(self, solved: Solved) -> list[Block]:
        """Return the whitened mean's Jacobian."""
        fit, batch, m = self.fit, solved.batch, self.fit.data.m
        runs, channels, length = batch.values.shape
        amplitudes = np.tensordot(fit.model.basis, solved.amplitudes, 1).swapaxes(1, 2)[:, None]
        joint = (responses.with_slope(fit.system.M, each) for each in self.directions)
        states = [solved.design.states, *(batch.respond(M, m)[:, :m] for M in joint)]
        parts = [(amplitudes @ np.ascontiguousarray(x)).reshape(-1, runs * length) for x in states]
        signals = np.vstack([*parts, np.tile(batch.power(0), runs)])
        index, extra = self._of_columns(solved)
        dense = solved.whitening.matrix is not None or batch.values.size * fit.size < _DENSE
        height = solved.rows // channels
        blocks = []
        for first, last in [(0, channels)] if dense else [(c, c + 1) for c in range(channels)]:
            part, used = slice(first, last), self.weights[first:last].any(axis=(0, 2))
            weights = self.weights[part, used]
            flat = weights.reshape(-1, len(signals))
            slopes = (flat if dense else sparse.csr_array(flat)) @ signals
            slopes = slopes.reshape(*weights.shape[:2], runs, length).transpose(1, 2, 0, 3)
            slopes = np.concatenate([slopes, extra[:, :, part]]) if len(index) else slopes
            blocks.append(
                Block(
                    np.append(np.flatnonzero(used), index),
                    slice(first * height, last * height),
                    as_rows(solved.whitening(slopes, part)),
                )
            )
        return blocks

    def _of_columns(self, solved: Solved) -> tuple[Array, Array]:
        """Return the parameters of nuisance columns, and their (p, R, C, F) slopes."""
        fit, index, slopes = self.fit, [], []
        amplitudes = {id(term): values for term, _, values in solved.nuisance()}
        for slot in fit.slots:
            for place, step in _steps(slot) if slot.parameter.kind == "columns" else ():
                up, down = (
                    changed(slot.term, **{slot.parameter.name: slot.value + sign * step}).columns(
                        solved.batch, fit.model, fit.data
                    )
                    for sign in (1, -1)
                )
                each = amplitudes[id(slot.term)].transpose(2, 0, 1)[..., None]
                slopes.append(
                    (each * np.subtract(*np.array([up, down]))).sum(axis=1) / (2 * step.max())
                )
                index.append(place)
        return np.array(index, int), np.array(slopes)

    def covariance(self, solved: Solved) -> tuple[Array, Array] | None:
        """Return the whitened covariance's (P, rows) Jacobian, and its misfit to the periodogram.

        Both are scaled so that their least-squares step is one of Fisher scoring.
        """
        fit, whitening, batch = self.fit, solved.whitening, solved.batch
        if not any(slot.parameter.kind == "variance" for slot in fit.slots):
            return None
        channels, level = len(fit.data.columns), (fit.cost + fit.floor) / fit.data.count
        spectrum, root = solved.spectrum, np.sqrt(batch.counts / 2)
        if whitening.matrix is None:
            slopes = np.zeros((fit.size, channels, len(root)))
            for index, channel, change in self._of_variance(batch.omega):
                slopes[index, channel] = change * root
            misfit = (np.abs(spectrum) ** 2).sum(axis=0) / level - batch.counts
            return as_rows(slopes), as_rows(misfit / (2 * root))
        assert whitening.source is not None
        half = self._of_gains(solved)
        for slot in fit.slots:
            if slot.parameter.kind == "shaking":
                own = whitening.source.slopes(slot.parameter.name, whitening.gains, batch.omega)
                half[slot.entries] = own[slot.parameter.free.ravel()]
        for index, channel, change in self._of_variance(batch.omega):
            column = whitening.matrix[:, :, channel].T
            half[index] = column[:, None] * (
                column.conj() * change * whitening.variance[channel] / 2
            )
        # The real part of X + Xᴴ plus its imaginary part, as `hermitian_rows` has it.
        half *= ((1 - 1j) * root).astype(half.dtype)
        slopes = np.subtract(half.real, half.imag.swapaxes(1, 2), dtype=float)
        misfit = np.einsum("kcf,kdf->cdf", spectrum, spectrum.conj()) / level
        misfit -= np.eye(channels)[..., None] * batch.counts
        return slopes.reshape(fit.size, -1), hermitian_rows(misfit / (2 * root))

    def _of_gains(self, solved: Solved) -> Array:
        """Return (P, C, C, F): W dG Q Gᴴ Wᴴ, for the parameters of the system."""
        fit, whitening, omega = self.fit, solved.whitening, solved.batch.omega
        assert whitening.source is not None
        m, channels = fit.data.m, len(fit.data.columns)
        right = np.tensordot(
            fit.model.basis @ whitening.source.covariance(), whitening.gains.conj(), 1
        )
        joint = (responses.with_slope(fit.system.M, each) for each in self.directions)
        states = [
            whitening.transfer,
            *(whitening.source.transfer(M, omega, fit.data)[:, :m] for M in joint),
        ]
        signals = np.concatenate(
            [(x[:, :, None] * right[:, None]).reshape(-1, right[0].size) for x in states]
        )
        # This is the largest array of all, and a slope needs few digits.
        half = np.zeros((fit.size, channels, channels, len(omega)), np.complex64)
        assert whitening.matrix is not None
        used = np.asarray(self.weights[..., :-1].any(axis=2))
        wide = np.flatnonzero(used.sum(axis=0) > 1)
        slopes = (self.weights[:, wide, :-1] @ signals).reshape(
            channels, len(wide), *right.shape[1:]
        )
        half[wide] = whitening.weigh(slopes.transpose(1, 2, 0, 3)).swapaxes(1, 2)
        # A shape's entry moves one channel, so it needs one column of the whitening.
        for channel in range(channels):
            own = np.flatnonzero(used[channel] & (used.sum(axis=0) == 1))
            slopes = (self.weights[channel, own, :-1] @ signals).reshape(
                len(own), 1, *right.shape[1:]
            )
            half[own] = whitening.matrix[:, :, channel].T[:, None] * slopes
        return half

    def _of_variance(self, omega: Array) -> Iterator[tuple[int, int, Array]]:
        """Yield each parameter of a sensor's noise, its channel, and the slope of log R."""
        for slot in self.fit.slots:
            if slot.parameter.kind == "variance":
                index = slot.entries.reshape(slot.value.shape)
                for row, step in enumerate(slot.parameter.step * np.eye(len(index))[..., None]):
                    up, down = (
                        changed(slot.term, **{slot.parameter.name: value}).variance(omega)
                        for value in (slot.value + step, slot.value - step)
                    )
                    change = np.log(np.divide(*np.array([up, down]))) / (2 * step.max())
                    yield from zip(index[row], range(len(change)), change, strict=True)


def _steps(slot: Slot) -> Iterator[tuple[int, Array]]:
    """Yield the place of each free entry of a vector, and a step in it."""
    steps = np.eye(len(slot.value)) * slot.parameter.step
    yield from zip(slot.entries, steps[slot.parameter.free], strict=True)
