"""The network's modes: an eigenvalue and a shape each, and the sensors' gains."""

from collections.abc import Iterable, Iterator
from typing import ClassVar

import attrs
import numpy as np

from netident.refiners.likelihood import residuals
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.model import Model, ModelTerm, Parameter, System, state
from netident.support.arrays import Array
from netident.values import Note

# The states of one node are of like size, so a channel this far off that is in other units.
_OTHER_UNITS = 30.0


@attrs.frozen(slots=False)
class Modes(ModelTerm):
    """Channel c sees mode i as gains[c] · shapes[node c, i] · (a state of A − λ_i D).

    Attributes:
        values: (n,) λ.
        shapes: (nodes, n). The largest entry of each is held, as the states carry its size.
        gains: (C,), held for each node's first channel.
        pinned: (n,) True for an eigenvalue that is known.
        held: Whether the inputs step from sample to sample.
    """

    name: ClassVar[str] = "modes"
    per_mode: ClassVar[dict[str, bool]] = {"values": False, "shapes": False, "pinned": False}
    optional: ClassVar[bool] = False
    values: Array = state()
    shapes: Array = state()
    gains: Array = state()
    pinned: Array = state()
    held: bool = state(False)

    @classmethod
    def none(cls, data: Data) -> "Modes":
        """Return the term with no modes, and the gains of sensors that read true."""
        size = data.pencil.scaling[data.states] / data.scale / data.dt**data.derivatives
        gains = size / size[data.lead[data.node]]
        gains = np.where(np.abs(np.log(gains)) > np.log(_OTHER_UNITS), 1, gains)
        assert data.problem.recording is not None
        hold = data.problem.recording.hold
        return cls().changed(
            shapes=np.zeros((len(data.lead), 0)),
            gains=gains,
            pinned=np.zeros(0, bool),
            held=hold == "zero" if hold else any(map(_steps, data.problem.inputs)),
        )

    def indicated(self, fit: Fit) -> bool:
        return residuals.dispersion(fit) > 1

    def proposals(self, fit: Fit) -> Iterator[Model]:
        if _hold_is_unknown(fit.data):
            yield fit.model.with_term(self.changed(held=not self.held))

    def parameters(self, model: Model, data: Data) -> list[Parameter]:
        further = np.full(len(self.gains), model.order > 0)
        further[data.lead] = False
        return [
            Parameter("values", "mode", ~self.pinned, 0.1 * data.pencil.rate / data.pencil.gain),
            Parameter("shapes", "node-mode", free_entries(model), 1.0),
            Parameter("gains", "channel", further, 1.0),
        ]

    def system(self, system: System, model: Model, data: Data) -> System:
        A, D = model.matrices(data)
        M = A - model.complex(self.values)[:, None, None] * D
        for term in model.terms:
            M = term.dynamics(M, model, data)
        rows = np.zeros((len(M), len(self.gains), data.width), M.dtype)
        rows[:, np.arange(len(self.gains)), data.states] = self.gains
        # The derivative of c·x is cM·x + c·Bu.
        for order in range(data.derivatives.max()):
            before = rows[:, data.derivatives > order, : data.m]
            rows[:, data.derivatives > order] = np.concatenate([before @ M, before], axis=2)
        C = model.complex(self.shapes)[data.node].T[..., None] * rows
        return System(M, C, rows, system.offset, self.held)

    def notes(self, fit: Fit) -> Iterator[Note]:
        if _hold_is_unknown(fit.data):
            yield Note(
                "assumed",
                f"The inputs were taken as {'held between samples' if self.held else 'smooth'}. "
                f'If they are not, say hold="{"smooth" if self.held else "zero"}" (--hold).',
            )


def _steps(inputs: Array) -> bool:
    """Tell whether inputs often repeat or are loud at the Nyquist rate, as no smooth one is."""
    power = np.abs(np.fft.rfft(inputs - inputs.mean(axis=0), axis=0)) ** 2
    loud = power[int(0.9 * len(power)) :].mean(axis=0) > 0.1 * power.mean(axis=0)
    return bool((np.diff(inputs, axis=0) == 0).mean() > 0.25 or loud.any())


def _hold_is_unknown(data: Data) -> bool:
    recording = data.problem.recording
    return bool(data.problem.inputs and recording and not recording.hold and not data.discrete)


def modes_of(model: Model) -> Modes:
    """Return the model's first term."""
    modes = model.terms[0]
    assert isinstance(modes, Modes)
    return modes


def eigenvalues(model: Model) -> Array:
    """Return (n,) complex λ."""
    return model.complex(modes_of(model).values).astype(complex)


def shapes_of(model: Model) -> Array:
    """Return the (nodes, n) shapes, complex if any eigenvalue is."""
    return model.complex(modes_of(model).shapes)


def likeness(model: Model) -> Array:
    """Return (n, n) the square of the cosine between each two shapes."""
    shapes = shapes_of(model)
    shapes = shapes / np.linalg.norm(shapes, axis=0)
    return np.abs(shapes.conj().T @ shapes) ** 2


def free_entries(model: Model) -> Array:
    """Return (nodes, n): False at the largest entry of each shape."""
    sizes = np.abs(shapes_of(model))
    return np.arange(len(sizes))[:, None] != sizes.argmax(axis=0)


def edited(
    model: Model,
    drop: Iterable[int] = (),
    values: Iterable[complex] = (),
    shapes: Array | None = None,
) -> Model:
    """Return the model without the modes `drop`, and with new ones at the end.

    Args:
        values: The new λ. A complex one brings its conjugate.
        shapes: Their (nodes, new) shapes; 1 at every node by default.
    """
    modes, added = modes_of(model), np.array(list(values), complex)
    kept = np.delete(np.arange(model.order), list(drop))
    shapes = np.ones((len(modes.shapes), len(added))) if shapes is None else shapes
    shapes = np.where(added.imag == 0, upright(shapes).real, upright(shapes))
    sizes = np.linalg.norm(shapes, axis=0)
    shapes = np.where(sizes > 0, shapes / np.where(sizes > 0, sizes, 1), 1)
    source = np.arange(len(added)).repeat(1 + (added.imag != 0))
    second = np.diff(source, prepend=-1) == 0
    gaps = np.abs(added[source, None] - eigenvalues(model))
    neighbours = gaps.argmin(axis=1) if model.order else source
    modes, others = (
        modes.edited(kept, neighbours),
        [t.edited(kept, neighbours) for t in model.terms[1:]],
    )
    for field, given in ((modes.values, added[source]), (modes.shapes, shapes[:, source])):
        field[..., len(kept) :] = np.where(second, given.imag, given.real)
    return Model((modes, *others), np.append(model.imaginary[kept], second))


def upright(shapes: Array) -> Array:
    """Turn each complex column's phase so that it is as nearly real as can be."""
    return shapes * np.exp(-0.5j * np.angle((shapes**2).sum(axis=0) + 0j))
