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
from netident.refiners.likelihood.fit import Design, Fit, Solved
from netident.refiners.likelihood.model import Model, Slot, System
from netident.refiners.likelihood.whitening import Whitening, as_rows, hermitian_rows
from netident.support.arrays import Array

# Past this many entries, the Jacobian is built a channel at a time, where most of it is zero.
_DENSE = 100_000


class Block(NamedTuple):
    """A part of the mean's Jacobian, as (parameters, R, rows), and where it belongs."""

    entries: Array
    rows: slice
    matrix: Array


class Spectral(NamedTuple):
    """The covariance's (parameters, rows) Jacobian, and its (rows,) misfit to the periodogram.

    Both are whitened, and scaled so that their least-squares step is one of Fisher scoring.
    """

    entries: Array
    matrix: Array
    misfit: Array


class Jacobian:
    """The derivatives of one fit.

    The derivative of channel c by a parameter is a fixed combination `weights[c]` of a few signals:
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
        fit, size = self.fit, np.max(direction * slot.parameter.step)
        systems, span = [], 0.0
        for sign in (1, -1):
            try:
                moved = fit.model.with_term(slot.moved(sign * size * direction))
                systems.append(moved.system(fit.data))
                span += size
            except NetidentError:
                systems.append(fit.system)
        up, down = (system[:4] for system in systems)
        return System(*((a - b) / span for a, b in zip(up, down, strict=True)))

    def _steps(self, *kinds: str) -> Iterator[tuple[int, Model, Model, float]]:
        """Yield each parameter of these kinds, the models a step up and down, and their gap."""
        for slot in (slot for slot in self.fit.slots if slot.parameter.kind in kinds):
            steps = (np.eye(len(slot.value)) * slot.parameter.step)[slot.parameter.free]
            for entry, step in zip(slot.entries, steps, strict=True):
                up, down = (self.fit.model.with_term(slot.moved(each)) for each in (step, -step))
                yield entry, up, down, 2 * step.max()

    def mean(self, solved: Solved) -> list[Block]:
        """Return the whitened mean's Jacobian."""
        fit, batch, design, m = self.fit, solved.batch, solved.design, self.fit.data.m
        runs, channels, length = batch.values.shape
        amplitudes = np.tensordot(fit.model.basis, solved.amplitudes, 1).swapaxes(1, 2)[:, None]
        joint = (responses.with_derivative(fit.system.M, each) for each in self.directions)
        states = [design.states, *(batch.respond(M, m, held=fit.system.held)[:, :m] for M in joint)]
        states = states if design.causes is None else [x * design.causes for x in states]
        parts = [(amplitudes @ np.ascontiguousarray(x)).reshape(-1, runs * length) for x in states]
        signals = np.vstack([*parts, np.tile(batch.power(0), runs)])
        index, extra = self._by_differences(solved)
        dense = solved.whitening.matrix is not None or batch.values.size * fit.size < _DENSE
        height = solved.rows // channels
        blocks = []
        for first, last in [(0, channels)] if dense else [(c, c + 1) for c in range(channels)]:
            part, used = slice(first, last), self.weights[first:last].any(axis=(0, 2))
            weights = self.weights[part, used]
            flat = weights.reshape(-1, len(signals))
            matrix = (flat if dense else sparse.csr_array(flat)) @ signals
            matrix = matrix.reshape(*weights.shape[:2], runs, length).transpose(1, 2, 0, 3)
            if design.sensors is not None:
                matrix = matrix * np.broadcast_to(design.sensors, (channels, length))[part]
            matrix = np.concatenate([matrix, extra[:, :, part]]) if len(index) else matrix
            entries, rows = np.append(np.flatnonzero(used), index), (first * height, last * height)
            blocks.append(Block(entries, slice(*rows), as_rows(solved.whitening(matrix, part))))
        return blocks

    def _by_differences(self, solved: Solved) -> tuple[Array, Array]:
        """Return the parameters of columns and gains, and the mean's (p, R, C, F) derivatives."""
        fit, batch, index, found = self.fit, solved.batch, [], []
        for entry, *models, gap in self._steps("mean", "spectrum"):
            designs = (Design.with_states(solved.design.states, batch, m, fit.data) for m in models)
            up, down = (fit.signal(solved, batch, design, nuisance=True) for design in designs)
            index.append(entry)
            found.append((up - down) / gap)
        return np.array(index, int), np.array(found)

    def covariance(self, solved: Solved) -> Spectral | None:
        """Return the covariance's Jacobian, or None if no parameter moves it."""
        fit, whitening, batch = self.fit, solved.whitening, solved.batch
        moving = [s.entries for s in fit.slots if s.parameter.kind in ("variance", "spectrum")]
        if not moving:
            return None
        channels, level = len(fit.data.columns), (fit.cost + fit.floor) / fit.data.count
        spectrum, root = solved.spectrum, np.sqrt(batch.counts / 2)
        others = [
            (entry, [Whitening(batch, model, fit.system, fit.data) for model in models], gap)
            for entry, *models, gap in self._steps("spectrum")
        ]
        if whitening.source is None or whitening.matrix is None:
            entries = np.concatenate(moving)
            matrix = np.zeros((len(entries), channels, len(root)))
            for entry, channel, change in self._of_variance(batch.omega):
                matrix[np.searchsorted(entries, entry), channel] = change
            for entry, (up, down), gap in others:
                matrix[np.searchsorted(entries, entry)] = np.log(up.variance / down.variance) / gap
            misfit = (np.abs(spectrum) ** 2).sum(axis=0) / level - batch.counts
            return Spectral(entries, as_rows(matrix * root), as_rows(misfit / (2 * root)))
        # Each derivative is X + Xᴴ. This is the largest array of all, and needs few digits.
        half = np.zeros((fit.size, channels, channels, len(root)), np.complex64)
        self._of_system(solved, half)
        gains = whitening.gains.astype(np.complex64, order="C")
        for slot in (slot for slot in fit.slots if slot.parameter.kind == "shaking"):
            half[slot.entries] = whitening.source.jacobian(slot.parameter.name, gains, batch.omega)
        for entry, channel, change in self._of_variance(batch.omega):
            column, size = whitening.matrix[:, :, channel].T, whitening.variance[channel]
            half[entry] = column[:, None] * (column.conj() * change * size / 2)
        for entry, (up, down), gap in others:
            change = whitening.matrix @ (up.covariance - down.covariance) / (2 * gap)
            half[entry] = (change @ whitening.matrix.conj().swapaxes(1, 2)).transpose(1, 2, 0)
        # The real part of X + Xᴴ plus its imaginary part, as `hermitian_rows` has it.
        half *= ((1 - 1j) * root).astype(half.dtype)
        matrix = np.subtract(half.real, half.imag.swapaxes(1, 2), dtype=float)
        misfit = np.einsum("kcf,kdf->cdf", spectrum, spectrum.conj()) / level
        misfit -= np.eye(channels)[..., None] * batch.counts
        misfit = hermitian_rows(misfit / (2 * root))
        return Spectral(np.arange(fit.size), matrix.reshape(fit.size, -1), misfit)

    def _of_system(self, solved: Solved, half: Array) -> None:
        """Put W dG Q Gᴴ Wᴴ into `half`, for the parameters of the system."""
        fit, whitening, omega = self.fit, solved.whitening, solved.batch.omega
        assert whitening.source is not None
        assert whitening.matrix is not None
        source, m, sensors = whitening.source, fit.data.m, solved.design.sensors
        mixing = fit.model.basis @ source.covariance()
        right = np.tensordot(mixing, whitening.gains.conj(), (1, 1)).astype(half.dtype)
        joint = (responses.with_derivative(fit.system.M, each) for each in self.directions)
        states = [
            whitening.transfer,
            *(source.transfer(M, omega, fit.data)[:, :, :m] for M in joint),
        ]
        parts = (np.einsum("aniw,nacw->nicw", x.astype(half.dtype), right) for x in states)
        signals = np.concatenate([part.reshape(-1, half[0, 0].size) for part in parts])
        matrix = whitening.matrix.T if sensors is None else whitening.matrix.T * sensors[:, None]
        # A shape's entry moves one channel, so it needs only one column of the whitening.
        for weights, column in zip(self.weights[..., :-1], matrix.astype(half.dtype), strict=True):
            own = np.flatnonzero(weights.any(axis=1))
            change = weights[own].astype(half.dtype) @ signals
            half[own] += column[:, None] * change.reshape(len(own), 1, *half.shape[2:])

    def _of_variance(self, omega: Array) -> Iterator[tuple[int, int, Array]]:
        """Yield each parameter of a sensor's noise, its channel, and the derivative of log R."""
        for slot in (slot for slot in self.fit.slots if slot.parameter.kind == "variance"):
            index = slot.entries.reshape(slot.value.shape)
            for row, step in enumerate(slot.parameter.step * np.eye(len(index))[..., None]):
                up, down = (slot.moved(each).variance(omega) for each in (step, -step))
                change = np.log(np.divide(*np.array([up, down]))) / (2 * step.max())
                yield from zip(index[row], range(len(change)), change, strict=True)
