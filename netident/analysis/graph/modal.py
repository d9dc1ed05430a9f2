"""A result's eigenvalues and mode shapes as real arrays, with their joint covariance."""

from collections.abc import Sequence

import attrs
import numpy as np

from netident.errors import InputError
from netident.values import Identification
from netident.values.base import Array

# How many standard errors make a number differ from another.
CLEAR = 4.0


@attrs.frozen(eq=False)
class ModalData:
    """The k modes of a result, with repeated eigenvalues written out, at p working sensors.

    Attributes:
        values: (k,) real and ascending.
        shapes: (p, k), each up to a factor and the sensors' gains. p is 0 if the result has no
            covariance, as a shape without errors cannot be weighed.
        covariance: Of k groups of 1 + p rows: a value, then its shape.
        groups: (k,) the index of each mode's eigenvalue among the distinct ones.
        nodes: The p nodes.
    """

    values: Array
    shapes: Array
    covariance: Array
    groups: Array
    nodes: tuple[int | str, ...]

    @property
    def stderr(self) -> Array:
        """(k,) the standard errors of the values."""
        return np.sqrt(np.diag(self.covariance)[:: 1 + len(self.nodes)])

    @property
    def zeros(self) -> int:
        """How many of the values cannot be told from zero."""
        slack = np.maximum(CLEAR * self.stderr, 1e-6 * np.abs(self.values).max())
        return int(np.sum(np.abs(self.values) <= slack))

    def without(self, modes: Sequence[int]) -> "ModalData":
        """Return the other modes."""
        kept = np.delete(np.arange(len(self.values)), modes)
        rows = np.arange(len(self.covariance)).reshape(len(self.values), -1)[kept].ravel()
        covariance = self.covariance[np.ix_(rows, rows)]
        return ModalData(
            self.values[kept], self.shapes[:, kept], covariance, self.groups[kept], self.nodes
        )


def modal_data(result: Identification) -> ModalData:
    """Return the modes of a result, without its dead sensors and any imaginary parts."""
    spectrum, covariance = result.spectrum, result.spectrum.covariance
    if covariance is None or not np.isfinite(covariance).all() or (np.diag(covariance) < 0).any():
        groups = np.repeat(np.arange(len(spectrum.values)), spectrum.multiplicities)
        variances = np.diag(spectrum.stderr[groups] ** 2)
        return ModalData(
            spectrum.values.real[groups], np.empty((0, len(groups))), variances, groups, ()
        )
    groups = np.repeat(np.arange(len(spectrum.values)), [s.shape[1] for s in spectrum.shapes])
    shapes = np.hstack(spectrum.shapes).real
    working = np.count_nonzero(shapes, axis=1) > 0
    rows = np.tile(np.r_[True, working], len(groups))
    nodes = tuple(node for node, works in zip(result.measured, working, strict=True) if works)
    values = spectrum.values.real[groups]
    return ModalData(values, shapes[working], covariance[np.ix_(rows, rows)], groups, nodes)


def require_result(result: object, name: str) -> None:
    """Raise unless the argument `name` is a result."""
    if not isinstance(result, Identification):
        raise InputError(
            f"The {name} must be a Result, not {type(result).__name__}. Read a stored one with "
            "ni.Result.load(path)."
        )
