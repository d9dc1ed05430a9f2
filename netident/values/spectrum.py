"""What is claimed of the Laplacian."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from netident.errors import InputError
from netident.values.base import Array, Value, companion, finite_vector, frozen_array
from netident.values.calibration import Estimate
from netident.values.moment import Moment, as_moments
from netident.values.note import Note, as_notes


@attrs.frozen(eq=False, init=False)
class Spectrum(Value):
    """Eigenvalues of L, with whatever else a filter or refiner knows. Only `values` is required.

    Confidences, reasons and poles that are not one a value count as unknown. So `attrs.evolve`
    may drop values without naming them.

    Attributes:
        values: (k,) complex: each distinct value once, both of a conjugate pair. They are sorted
            by real then imaginary part, and their companions with them.
        stderr: (k,) the root-mean-square of |error|; NaN where unknown.
        multiplicities: (k,) how many times each value was seen to occur in σ(L). 1 by default.
        shapes: For each value, (measured nodes, multiplicity) entries of its eigenvectors at
            `Problem.measured`, up to a factor and the sensors' gains. Empty if unknown.
        tentative: Values too weak to vouch for, sorted likewise.
        tentative_stderr: Their standard errors.
        confidence: (k,) the chance that each value is an eigenvalue of L; NaN where unknown.
        tentative_confidence: The same for each tentative value.
        tentative_reasons: For each tentative value, a word for why it is; "" where unknown.
        poles: (k, m) the fitted poles of each value, as rates per unit of time, or None. They
            differ from those of A − λD where a mode was given a damping of its own.
        pole_stderr: (k, m) complex: the errors of their real and imaginary parts, or None.
        moments: Moments of the whole of L, never averaged from part of its spectrum.
        hull: Complex vertices, in order, of a region taken to hold the spectrum; or empty.
        degrees: (measured nodes,) each one's weighted in-degree, or None.
        degree_stderr: Their standard errors, or None.
        fitted: For each recorded run, the model's (samples, channels) in the recording's own
            units and at its own times. Empty if nothing was fitted.
        reliable: False if the values must not be used. A note should say why.
        notes: What the user should know.
        covariance: The joint covariance of `values` and `shapes`, or None. Its rows go value by
            value and, within one, shape by shape: the value, then that shape's entries. The entry
            that a shape is scaled by has no variance. Of a conjugate pair, the member above the
            axis has the rows of its imaginary parts, and the other those of the real parts.
        terms: The names of the model's terms that the fit used, such as `modes` and `drift`.
        calibrated: For each calibrated parameter of the unit, its `value` and `stderr`.
        noise_density: (frequencies, 1 + channels), or None: frequencies in cycles per unit of
            time, then the one-sided power density that the model gives the random part of each
            channel, which is its noise and its response to unmeasured shaking.
    """

    values: Array
    stderr: Array
    multiplicities: Array
    shapes: tuple[Array, ...] = attrs.field(repr=False)
    tentative: Array
    tentative_stderr: Array
    confidence: Array
    tentative_confidence: Array
    tentative_reasons: tuple[str, ...]
    poles: Array | None = attrs.field(repr=False)
    pole_stderr: Array | None = attrs.field(repr=False)
    moments: tuple[Moment, ...]
    hull: Array = attrs.field(repr=False)
    degrees: Array | None = attrs.field(repr=False)
    degree_stderr: Array | None = attrs.field(repr=False)
    fitted: tuple[Array, ...] = attrs.field(repr=False)
    reliable: bool
    notes: tuple[Note, ...]
    covariance: Array | None = attrs.field(repr=False)
    terms: tuple[str, ...]
    calibrated: Mapping[str, Estimate]
    noise_density: Array | None = attrs.field(repr=False)

    def __init__(
        self,
        values: Any,
        *,
        stderr: Any = None,
        multiplicities: Any = None,
        shapes: Iterable[Any] = (),
        tentative: Any = (),
        tentative_stderr: Any = None,
        confidence: Any = None,
        tentative_confidence: Any = None,
        tentative_reasons: Iterable[str] = (),
        poles: Any = None,
        pole_stderr: Any = None,
        moments: Iterable[Moment] = (),
        hull: Any = (),
        degrees: Any = None,
        degree_stderr: Any = None,
        fitted: Iterable[Any] = (),
        reliable: bool = True,
        notes: Iterable[Note] = (),
        covariance: Any = None,
        terms: Iterable[str] = (),
        calibrated: Mapping[str, tuple[float, float]] | None = None,
        noise_density: Any = None,
    ) -> None:
        values = finite_vector(values, "Spectrum.values")
        tentative = finite_vector(tentative, "Spectrum.tentative")
        count = len(values)
        order, weak_order = np.argsort(values, kind="stable"), np.argsort(tentative, kind="stable")
        matrices = [frozen_array(shape, complex, "Spectrum.shapes") for shape in shapes]
        if matrices and (len(matrices) != count or any(m.ndim != 2 for m in matrices)):
            raise InputError("Spectrum.shapes must hold one (nodes, multiplicity) matrix a value.")
        weak_errors = companion(tentative_stderr, len(tentative), np.nan, "tentative_stderr")
        reasons = tuple(map(str, tentative_reasons))
        reasons = reasons if len(reasons) == len(tentative) else ("",) * len(tentative)
        if degrees is not None:
            degrees = frozen_array(degrees, float, "Spectrum.degrees")
            degree_stderr = companion(degree_stderr, degrees.size, np.nan, "degree_stderr")
        if covariance is not None:
            covariance = _in_order(covariance, matrices, order)
        if noise_density is not None:
            noise_density = frozen_array(noise_density, float, "Spectrum.noise_density")
        self._set(
            values=values[order],
            stderr=companion(stderr, count, np.nan, "Spectrum.stderr")[order],
            multiplicities=companion(multiplicities, count, 1, "Spectrum.multiplicities")[order],
            shapes=tuple(matrices[i] for i in order) if matrices else (),
            tentative=tentative[weak_order],
            tentative_stderr=weak_errors[weak_order],
            confidence=_chances(confidence, order, "Spectrum.confidence"),
            tentative_confidence=_chances(tentative_confidence, weak_order, "tentative_confidence"),
            tentative_reasons=tuple(reasons[i] for i in weak_order),
            poles=_rows(poles, order, "Spectrum.poles"),
            pole_stderr=_rows(pole_stderr, order, "Spectrum.pole_stderr"),
            moments=as_moments(moments),
            hull=finite_vector(hull, "Spectrum.hull"),
            degrees=degrees,
            degree_stderr=None if degrees is None else degree_stderr,
            fitted=tuple(frozen_array(run, float, "Spectrum.fitted") for run in fitted),
            reliable=bool(reliable),
            notes=as_notes(notes),
            covariance=covariance,
            terms=tuple(map(str, terms)),
            calibrated={
                str(name): Estimate(*map(float, pair)) for name, pair in (calibrated or {}).items()
            },
            noise_density=noise_density,
        )


def _chances(given: Any, order: Array, what: str) -> Array:
    given = given if np.shape(given) == order.shape else None
    chances = companion(given, len(order), np.nan, what)
    if (chances > 1).any() or (chances < 0).any():
        raise InputError(f"{what} must lie between 0 and 1.")
    return chances[order]


def _rows(given: Any, order: Array, what: str) -> Array | None:
    if given is None:
        return None
    table = frozen_array(given, complex, what)
    return table[order] if table.ndim == 2 and len(table) == len(order) else None


def _in_order(covariance: Any, shapes: list[Array], order: Array) -> Array:
    """Sort the rows and columns of a covariance as the values are sorted."""
    matrix = frozen_array(covariance, float, "Spectrum.covariance")
    sizes = [(1 + shape.shape[0]) * shape.shape[1] for shape in shapes]
    if not shapes or matrix.shape != (sum(sizes),) * 2:
        raise InputError("Spectrum.covariance must have 1 + nodes rows for each of the shapes.")
    rows = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    index = np.concatenate([rows[i] for i in order])
    return matrix[np.ix_(index, index)]
