"""Parameters of the unit that are fitted along with the network."""

from collections.abc import Callable
from functools import lru_cache
from typing import ClassVar

import attrs
import numpy as np

from netident.errors import InputError, NetidentError
from netident.refiners.likelihood.data import Data, Matrices
from netident.refiners.likelihood.model import Model, ModelTerm, Parameter, state
from netident.support.arrays import Array

# A direction whose information is below this share of the rest has none but rounding.
_SINGULAR = 1e-5
_STEP = 1e-6
# A setting may always move by this share of its size, and so pass through zero.
_NEAR_ZERO = 1e-4


@attrs.frozen(slots=False)
class Calibration(ModelTerm):
    """The unit at other values of the parameters in `Problem.calibration`.

    Attributes:
        sizes: How far each must move to change the unit by its own size.
        at: Gives the unit's matrices for a tuple of values.
    """

    name: ClassVar[str] = "calibration"
    optional: ClassVar[bool] = False
    settings: Array = state()
    sizes: Array = state()
    at: Callable[[tuple[float, ...]], Matrices] = state()

    @classmethod
    def of(cls, data: Data) -> "Calibration":
        """Return the term at the given values, or refuse what no recording could identify."""
        given = data.problem.calibration
        assert given is not None
        at = lru_cache(maxsize=16)(lambda values: data.matrices(given.at(np.array(values))))
        sizes = np.array([_size(data, at, given.start, k) for k in range(len(given.start))])
        term = cls().changed(settings=given.start, sizes=sizes, at=at)
        term._check(data, given.names)
        return term

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        free = np.full(len(self.settings), model.order > 0)
        reach = self.sizes
        if model.source is not None:
            # Under shaking a negative damping looks like a positive one, so no step may jump to it.
            reach = np.minimum(reach, np.abs(self.settings) / 2 + _NEAR_ZERO * self.sizes)
        return [Parameter("settings", "unit", free, _STEP * self.sizes, reach=reach)]

    def unit(self, matrices: Matrices, data: Data) -> Matrices:
        return self.at(tuple(self.settings))

    def _check(self, data: Data, names: tuple[str, ...]) -> None:
        """Refuse if the poles' information on the parameters, with every λ unknown, is singular."""
        pencil = data.pencil
        values = np.arange(len(names) + 3) ** 1.3 * abs(pencil.generic)

        def poles(settings: Array, moves: Array) -> Array:
            A, D = self.at(tuple(settings))
            blocks = (A - (values + moves)[:, None, None] * D) / pencil.rate
            return np.concatenate([np.poly(block)[1:] for block in blocks])

        steps = _STEP * np.diag(self.sizes)
        rest, here = np.zeros(len(values)), poles(self.settings, np.zeros(len(values)))
        own = np.array([poles(self.settings + step, rest) - here for step in steps]).T / _STEP
        moves = _STEP * abs(pencil.generic) * np.eye(len(values))
        by_value = np.array([poles(self.settings, move) - here for move in moves]).T / _STEP

        def unidentified(pinned: bool) -> str:
            others = by_value[:, int(pinned) :]
            left = own - others @ np.linalg.lstsq(others, own, rcond=None)[0]
            _, strengths, vectors = np.linalg.svd(left / np.maximum(np.linalg.norm(own, axis=0), 1))
            share = np.abs(vectors[strengths < _SINGULAR]).max(axis=0, initial=0)
            return " and ".join(
                name for name, part in zip(names, share, strict=True) if part > 0.01
            )

        if blind := unidentified(True):
            raise InputError(
                f"Cannot calibrate {blind}: a change of it leaves the modes as they are, or is "
                "undone by rescaling the eigenvalues, so no recording can tell it. Leave "
                f"{'one' if ' and ' in blind else 'it'} out of calibrate (--calibrate)."
            )
        if data.problem.grounded is not False and (blind := unidentified(False)):
            raise InputError(
                f"Cannot calibrate {blind}: a change of it is undone by shifting every eigenvalue. "
                "If the network has a zero eigenvalue, say grounded=False (--ungrounded), which "
                "fixes the shift."
            )


def _size(data: Data, at: Callable[[tuple[float, ...]], Matrices], start: Array, k: int) -> float:
    """Return how far parameter k must move to change A or D by their size."""
    size, (A, D) = abs(start[k]) or 1.0, at(tuple(start))
    for _ in range(2):
        try:
            moved = at(tuple(start + _STEP * size * np.eye(len(start))[k]))
        except NetidentError:
            break
        change = max(
            np.abs(moved.A - A).max() / data.pencil.rate,
            np.abs(moved.D - D).max() / data.pencil.gain,
        )
        size *= min(_STEP / change, 1 / _STEP) if change else 1
    return size
