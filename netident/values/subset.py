"""Some of a spectrum's firm values."""

import attrs
import numpy as np

from netident.values.base import Array
from netident.values.spectrum import Spectrum


def subset(spectrum: Spectrum, kept: Array) -> Spectrum:
    """Return the spectrum with only the firm values at the rising indices `kept`."""
    shapes, covariance = spectrum.shapes, spectrum.covariance
    if covariance is not None:
        sizes = [(1 + len(shape)) * shape.shape[1] for shape in shapes]
        rows = np.isin(np.repeat(np.arange(len(shapes)), sizes), kept)
        covariance = covariance[np.ix_(rows, rows)] if len(kept) else None
    return attrs.evolve(
        spectrum,
        values=spectrum.values[kept],
        stderr=spectrum.stderr[kept],
        multiplicities=spectrum.multiplicities[kept],
        confidence=spectrum.confidence[kept],
        shapes=[shapes[i] for i in kept] if shapes else (),
        covariance=covariance,
        poles=None if spectrum.poles is None else spectrum.poles[kept],
        pole_stderr=None if spectrum.pole_stderr is None else spectrum.pole_stderr[kept],
    )
