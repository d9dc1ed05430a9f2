"""The weighting that makes a model's noise white, and the determinant that pays for it."""

import numpy as np

from netident.refiners.likelihood.batches import Batch, TimeBatch
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.model import Model, System
from netident.support.arrays import Array

# Below this share of the shaking's power, a sensor's noise is lost in rounding.
_QUIETEST = 1e-12


class Whitening:
    """S(z)^(-1/2) for one batch, where S = G Q Gᴴ + R is the covariance of its random part.

    Attributes:
        spectral: Whether it acts on frequencies. Otherwise it acts on the samples themselves.
        variance: (C, F or 1) the sensors' noise R.
        source: The term that gives Q, or None.
        transfer: (components, n, width, F) its transfer to each state and to the feed-through.
        gains: (components, n, C, F) G, whitened.
        covariance: (F, C, C) S, if there is a source.
        matrix: (F, C, C) the whitening, or None if each channel is on its own.
        log_determinant: Σ log det S over the real numbers of the batch.
    """

    def __init__(self, batch: Batch, model: Model, system: System, data: Data) -> None:
        self.batch, self.log_determinant = batch, 0.0
        self.taper = batch.present if isinstance(batch, TimeBatch) else None
        self.variance = np.ones((1, 1))
        self.source = model.source if model.order else None
        for term in model.terms:
            if (factor := term.variance(batch.omega)) is not None:
                self.variance = self.variance * factor
            if (taper := term.taper(batch)) is not None:
                present = np.ones(batch.values.shape[1:]) if self.taper is None else self.taper
                self.log_determinant -= 2 * len(batch.values) * (present @ np.log(taper)).sum()
                self.taper = present * taper
        self.spectral = not data.in_time or self.variance.shape[1] > 1 or self.source is not None
        self.matrix: Array | None = None
        self.weights = self.variance**-0.5
        if self.source is None:
            logs = np.log(self.variance)
            total = logs @ batch.counts / batch.counts.sum() if logs.shape[1] > 1 else logs[:, 0]
            self.log_determinant += float(batch.sizes @ total)
            return
        self.transfer = self.source.transfer(system.M, batch.omega, data)
        gains = np.array([model.by_parts(system.C @ each) for each in self.transfer])
        if (sensors := model.gain("sensors", batch.omega, data)) is not None:
            gains *= sensors
        stacked = np.ascontiguousarray(gains.transpose(3, 2, 0, 1))
        flat = stacked.reshape(*stacked.shape[:2], -1)
        mixed = (stacked.reshape(-1, model.order) @ self.source.covariance()).reshape(flat.shape)
        S = mixed @ flat.conj().swapaxes(1, 2)
        diagonal = np.arange(S.shape[1])
        S[:, diagonal, diagonal] = S[:, diagonal, diagonal] * (1 + _QUIETEST) + self.variance.T
        self.covariance, root = S, np.linalg.cholesky(S)
        self.matrix = _inverse_triangle(root)
        self.gains = (self.matrix @ flat).reshape(stacked.shape).transpose(2, 3, 1, 0)
        self.log_determinant += 2 * float(
            batch.counts @ np.log(root[:, diagonal, diagonal].real).sum(1)
        )

    @property
    def power(self) -> Array:
        """(C, F or 1) the diagonal of S."""
        return self.variance if self.matrix is None else np.einsum("fcc->cf", self.covariance).real

    def __call__(self, signals: Array, channels: slice = slice(None)) -> Array:
        """Whiten (..., channels, F) signals."""
        return self.weigh(self.prepare(signals, channels), channels)

    def prepare(self, signals: Array, channels: slice = slice(None)) -> Array:
        """Bring signals to where the weights act."""
        signals = self.batch.real(signals)
        if self.taper is not None:
            signals = signals * self.taper[channels]
        return self.batch.transform(signals) if self.spectral else signals

    def weigh(self, signals: Array, channels: slice = slice(None), *, back: bool = False) -> Array:
        """Apply the weights to prepared signals; with `back`, their adjoint."""
        if self.matrix is None:
            return signals * self.weights[channels]
        matrix = self.matrix.conj().swapaxes(1, 2) if back else self.matrix
        signals = np.broadcast_to(signals, (*signals.shape[:-2], *matrix.shape[1::-1]))
        flat = signals.reshape(-1, *signals.shape[-2:])
        return (matrix @ np.ascontiguousarray(flat.T)).T.reshape(signals.shape)


def as_rows(signals: Array) -> Array:
    """Return whitened (..., C, F) signals as real vectors, channel after channel."""
    signals = np.ascontiguousarray(signals)
    signals = signals.view(float) if signals.dtype.kind == "c" else signals
    return signals.reshape(*signals.shape[:-2], signals.shape[-2] * signals.shape[-1])


def hermitian_rows(matrices: Array) -> Array:
    """Return (..., C, C, F) Hermitian matrices as real vectors with the same inner products."""
    return as_rows(as_rows(matrices.real + matrices.imag))


def _inverse_triangle(lower: Array) -> Array:
    """Invert a stack of lower triangles by substitution, which is far quicker than one by one."""
    inverse = np.zeros_like(lower)
    for row in range(lower.shape[1]):
        inverse[:, row, row] = 1
        inverse[:, row] -= np.einsum("fk,fkc->fc", lower[:, row, :row], inverse[:, :row])
        inverse[:, row] /= lower[:, row, row, None]
    return inverse
