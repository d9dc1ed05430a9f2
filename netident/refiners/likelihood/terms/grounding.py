"""A departure of the units along D, which only a network with a zero eigenvalue can show."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np
from scipy.optimize import least_squares

from netident.errors import NetidentError
from netident.refiners.likelihood import criterion, residuals
from netident.refiners.likelihood.data import Data, Matrices
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.inference import Errors
from netident.refiners.likelihood.information import information_of
from netident.refiners.likelihood.model import Model, ModelTerm, Parameter, state
from netident.refiners.likelihood.modes import eigenvalues, modes_of, shapes_of
from netident.refiners.likelihood.optimiser import optimise
from netident.refiners.likelihood.terms.calibration import Calibration
from netident.support.arrays import Array
from netident.values import Note

# The mean of n departures is below this share of its standard deviation once in 25 times.
_UNLIKELY = 0.05
# A shape is uneven past this many standard errors. Past this share, the gains are the cause.
_BENT, _GAINS = 2.5, 0.02
# A zero eigenvalue is looked for within this share of the gap to the next.
_NEAR_ZERO = 0.25
# The chance that a zero eigenvalue lies so far off by noise alone that a shift is fitted.
_SHIFTED = 0.003


@attrs.frozen(slots=False)
class Grounding(ModelTerm):
    """The units' mean departure: A − cD in the place of A, which shifts every λ by c.

    Attributes:
        shift: (1,) c.
    """

    name: ClassVar[str] = "grounding"
    optional: ClassVar[bool] = False
    shift: Array = state()

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        return [Parameter("shift", "unit", np.ones(1, bool), 1e-3 * abs(data.pencil.generic))]

    def unit(self, matrices: Matrices, data: Data) -> Matrices:
        return Matrices(matrices.A - self.shift[0] * matrices.D, matrices.D)

    def bias(self, errors: Errors) -> float:
        """Return the standard deviation of the units' departures, which bounds each λ's error.

        Their mean is the shift, and they bend the zero mode's shape by their size over a typical
        λ. Unequal gains bend it too, so that counts only as far as the shift makes it likely.
        """
        fit, stderr = errors.fit, np.linalg.norm(errors.of(self, "shift"))
        from_mean = np.hypot(self.shift[0], stderr) * np.sqrt(fit.model.order)
        from_shape = _bend(fit) * np.median(np.abs(eigenvalues(fit.model)))
        return float(max(from_mean, min(from_shape, from_mean / _UNLIKELY)))

    def notes(self, fit: Fit) -> Iterator[Note]:
        yield Note(
            "grounding",
            f"The zero eigenvalue came out as {self.shift[0]:.2g}, and its shape is "
            f"{_bend(fit):.1%} uneven. Units that differ do this, as unequal gains do the latter. "
            "That shift was taken off every value, and the errors allow for such units.",
        )


def _bend(fit: Fit) -> float:
    """Return the zero mode's relative spread over the sensors, which is 0 if all are alike."""
    model, data = fit.model, fit.data
    shape = shapes_of(model)[:, modes_of(model).pinned].real[:, 0] * data.scale[data.lead]
    return float(np.std(shape, ddof=1) / np.abs(shape).mean()) if len(shape) > 1 else 1.0


def _is_bent(fit: Fit) -> bool:
    """Tell whether the zero mode is plainly uneven, but by less than unequal gains make likely."""
    modes = modes_of(fit.model)
    slot = next((slot for slot in fit.slots if slot.parameter.name == "shapes"), None)
    if slot is None:
        return False
    own = slot.entries[modes.pinned[np.nonzero(slot.parameter.free)[1]]]
    stderr = np.linalg.norm(information_of(fit).inverse[own], axis=1).max()
    return bool(_BENT * stderr / np.abs(modes.shapes[:, modes.pinned]).max() < _bend(fit) < _GAINS)


def pinned(fit: Fit) -> Fit:
    """Pin the lowest eigenvalue to zero, unless the zero mode is plainly not among them."""
    values = eigenvalues(fit.model)
    lowest = int(np.argmin(values.real if fit.model.get(Calibration) else np.abs(values)))
    if fit.model.paired[lowest]:
        return fit
    grounded, plain = (optimise(Fit(fit.data, each), 0.2) for each in _with_zero(fit, lowest))
    needed = criterion.threshold(1, _SHIFTED) * residuals.dispersion(grounded)
    if criterion.gain(plain, grounded) < needed and not _is_bent(grounded):
        return plain
    gap = np.abs(np.delete(values, lowest) - values[lowest]).min(initial=np.inf)
    return grounded if abs(values[lowest]) < _NEAR_ZERO * gap else fit


def _with_zero(fit: Fit, mode: int) -> tuple[Model, Model]:
    """Return the model with this mode's λ pinned to zero: with a grounding, and without one."""
    model, modes = fit.model, modes_of(fit.model)
    shift, pinned = modes.values[mode], np.arange(model.order) == mode
    shifted = model.with_term(
        modes.changed(values=modes.values - shift * ~model.imaginary, pinned=pinned)
    )
    grounded = shifted.with_term(Grounding().changed(shift=np.array([shift])))
    if (calibration := model.get(Calibration)) is not None:
        # A calibrated parameter may take up the shift, along a valley too long for small steps.
        values = np.linspace(0, 2, 3)[:, None, None] * abs(fit.data.pencil.generic)

        def poles(matrices: Matrices) -> Array:
            blocks = (matrices.A - values * matrices.D) / fit.data.pencil.rate
            return np.concatenate([np.poly(block) for block in blocks])

        def misfit(settings: Array) -> Array:
            try:
                return poles(calibration.at(tuple(settings))) - wanted
            except NetidentError:
                return np.full(len(wanted), np.inf)

        wanted = poles(grounded.matrices(fit.data))
        found = least_squares(misfit, calibration.settings, x_scale=calibration.sizes, gtol=1e-14)
        if np.linalg.norm(found.fun) < 0.1 * np.linalg.norm(misfit(calibration.settings)):
            return grounded, shifted.with_term(calibration.changed(settings=found.x))
    return grounded, model.with_term(modes.changed(values=modes.values * ~pinned, pinned=pinned))
