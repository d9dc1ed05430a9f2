"""The parameters that all runs share, and how a step moves them."""

from functools import cached_property
from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from netident.refiners.likelihood.data import Data
from netident.values.base import Array


@attrs.frozen(eq=False, slots=False)
class Model:
    """y[t, c, r] = offsets[c] + gains[c] · Re Σ_i shapes[node c, i] · e_sᵀ exp((A − λ_i D) t) z_ir.

    The initial states z are not kept: they follow from the rest by linear least squares.

    Attributes:
        values: (K,) complex. One with Im λ > 0 stands for a conjugate pair.
        shapes: (nodes, K) complex, real for a real λ. Each column's largest entry is 1.
        gains: (C,) 1 for each node's first channel.
        offsets: (C,), or None if the model has none.
        weights: (C,) the inverse of each channel's noise, up to a factor. Steps leave them alone.
        defective: Whether some terms stand for a Jordan block, and so must be free to cancel.
    """

    values: Array
    shapes: Array
    gains: Array
    offsets: Array | None
    weights: Array
    defective: bool = False

    @cached_property
    def pairs(self) -> Array:
        """(K,) True for the conjugate pairs."""
        return self.values.imag != 0

    @cached_property
    def order(self) -> int:
        """How many eigenvalues the model holds."""
        return len(self.values) + int(self.pairs.sum())

    @cached_property
    def terms(self) -> Array:
        """(order,) the term that each real part belongs to, in the order of `parts`."""
        return np.append(np.arange(len(self.values)), np.flatnonzero(self.pairs))

    @cached_property
    def free(self) -> Array:
        """(nodes, order) True for the parts of the shapes that are parameters."""
        free = np.ones(self.shapes.shape, dtype=bool)
        free[np.abs(self.shapes).argmax(axis=0), np.arange(len(self.values))] = False
        return free[:, self.terms]

    def with_terms(self, values: Array, shapes: Array) -> Self:
        """Return a copy with these eigenvalues and shapes, put in standard form."""
        values, shapes = np.asarray(values, complex), np.asarray(shapes, complex)
        shapes = np.where(values.imag < 0, shapes.conj(), shapes)
        largest = shapes[np.abs(shapes).argmax(axis=0), np.arange(len(values))]
        shapes = np.where(largest == 0, 1, shapes / np.where(largest == 0, 1, largest))
        shapes = np.where(values.imag == 0, shapes.real, shapes)
        return attrs.evolve(self, values=values.real + 1j * np.abs(values.imag), shapes=shapes)

    def edited(self, drop: list[int], values: ArrayLike = (), shapes: Array | None = None) -> Self:
        """Return a copy without the terms `drop`, and with new ones at the end."""
        kept = np.delete(self.shapes, drop, axis=1)
        return self.with_terms(
            np.append(np.delete(self.values, drop), values),
            kept if shapes is None else np.column_stack([kept, shapes]),
        )

    def parts(self, array: Array, axis: int = -1) -> Array:
        """Turn K complex entries along `axis` into `order` real ones: Re, then the pairs' Im."""
        if self.order == len(self.values):
            return array.real
        return np.concatenate([array.real, array.imag.compress(self.pairs, axis)], axis)

    def whole(self, array: Array, axis: int = -1) -> Array:
        """Undo `parts`."""
        count = len(self.values)
        if self.order == count:
            return array
        array = np.moveaxis(array, axis, 0)
        joined = array[:count].astype(complex)
        joined[self.pairs] += 1j * array[count:]
        return np.moveaxis(joined, 0, axis)

    def size(self, data: Data) -> int:
        """The length of a step: λ, the free shape entries, the gains, then the offsets."""
        offsets = 0 if self.offsets is None else len(self.offsets)
        return self.order * len(self.shapes) + len(data.extra) + offsets

    def moved(self, data: Data, step: Array) -> Self:
        """Return the model after `step`."""
        n, nodes = self.order, len(self.shapes)
        entries = np.zeros((nodes, n))
        entries[self.free] = step[n : n * nodes]
        gains = self.gains.copy()
        gains[data.extra] += step[n * nodes :][: len(data.extra)]
        offsets = None if self.offsets is None else self.offsets + step[-len(self.offsets) :]
        rest = attrs.evolve(self, gains=gains, offsets=offsets)
        return rest.with_terms(
            self.values + self.whole(step[:n]), self.shapes + self.whole(entries)
        )
