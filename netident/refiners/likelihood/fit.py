"""A model's best initial states and its residual: the linear half of variable projection."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from netident.refiners.likelihood.data import Data, Strip
from netident.refiners.likelihood.flow import Flow
from netident.refiners.likelihood.model import Model
from netident.values.base import Array


class Rotation:
    """A rotation of a strip's time axis that puts the model's functions in its first rows.

    All that depends on the parameters then has a few rows, however long the strip is.

    Attributes:
        functions: (w, K, 2m) the time functions and their slopes, rotated.
        constant: (w,) the function 1, rotated.
    """

    def __init__(self, model: Model, functions: Array, taper: Array) -> None:
        _, length, width = functions.shape
        columns = np.empty((model.order * width + 1, length))
        columns[-1] = taper
        parts = model.parts(functions, 0)
        columns[:-1].reshape(model.order, width, length)[:] = parts.swapaxes(1, 2)
        self.height = min(columns.shape)
        factors, self._blocks, _ = lapack.dgeqrt(min(16, self.height), columns.T, overwrite_a=True)
        self._reflectors = factors[:, : self.height]
        triangle = np.triu(factors[: self.height])
        self.functions = model.whole(triangle[:, :-1].reshape(self.height, model.order, width), 1)
        self.constant = triangle[:, -1]

    def __call__(self, array: Array, *, back: bool = False) -> Array:
        """Rotate a (T, ...) array."""
        if np.iscomplexobj(array):
            return self(array.real) + 1j * self(array.imag)
        flat = array.reshape(len(array), -1)
        rotated, _ = lapack.dgemqrt(
            self._reflectors, self._blocks, flat, trans="N" if back else "T"
        )
        return rotated.reshape(array.shape)


class Piece(NamedTuple):
    """A strip after rotation.

    Attributes:
        functions, constant: As in `Rotation`.
        rows: Its C·w rows in the batch's least-squares problem, channel by channel.
        rotation: Kept only for short recordings.
    """

    strip: Strip
    functions: Array
    constant: Array
    rows: slice
    rotation: Rotation | None


class Solved(NamedTuple):
    """One batch's least-squares problem, with the ridge's rows last.

    Attributes:
        basis: (rows, order·m) orthonormal columns that span the model's responses.
        triangle: (order·m, order·m) the responses in that basis.
        states: (K, m, R) the initial states z.
        residual: (rows, R).
    """

    pieces: list[Piece]
    basis: Array
    triangle: Array
    states: Array
    residual: Array


class Fit:
    """A model on the data.

    Args:
        ridge: (K, m) the penalty on each term's initial states, for a shape of unit length.

    Attributes:
        cost: The weighted sum of squared residuals; infinite if the model overflows.
        costs: (C,) each channel's share of it.
        penalized: The cost with the ridge's penalty.
        mixing: (C, K) weight × gain × shape: how much of each term a channel holds.
    """

    def __init__(self, data: Data, model: Model, ridge: Array | None = None) -> None:
        self.data, self.model, self.ridge = data, model, ridge
        self.m = len(data.pencil.A)
        self.cost = self.penalized = np.inf
        self.costs = np.zeros(len(model.gains))
        self.batches: list[Solved] = []
        # A mode that dies within a hundredth of a period cannot be told from a faster one.
        fastest = np.abs(model.values).max(initial=0) * data.pencil.gain - data.pencil.rate
        if not fastest * data.dt < 100:
            return
        shapes = model.shapes if model.pairs.any() else model.shapes.real
        self.mixing = (model.weights * model.gains)[:, None] * shapes[data.node]
        data.work += self._work()
        self._flow = Flow(data, model.values, slopes=True)
        for batch in data.batches:
            if (solved := self._solve(batch.strips, len(batch.runs))) is None:
                return
            self.batches.append(solved)
        self.cost = self.penalized = float(self.costs.sum())
        for solved in self.batches:
            self.penalized += float((solved.residual[solved.pieces[-1].rows.stop :] ** 2).sum())

    @property
    def parameters(self) -> int:
        """How many numbers were fitted."""
        return self.model.size(self.data) + self.model.order * self.m * self.data.runs

    def has_room(self, eigenvalues: int) -> bool:
        """Tell whether there are enough samples to try so many more."""
        each = self.m * self.data.runs + len(self.data.lead)
        return self.data.count - self.parameters - eigenvalues * each >= 3

    @property
    def share(self) -> float:
        """The residual's share of the signal's energy."""
        return self.cost / (self.explained + self.cost + 1e-300)

    @property
    def variance(self) -> float:
        """The noise variance of one weighted sample, if the residual is white."""
        return max(self.cost, self.floor) / max(self.data.count - self.parameters, 1)

    @cached_property
    def floor(self) -> float:
        """The cost below which lies only rounding, or the finer detail of a nonlinearity."""
        # Rounding builds up over a long run, and terms that cancel lose about half the digits.
        rounding = max(self.data.rounding, 5e-18 * self.data.span, 1e-7 * self.model.defective)
        level = max(rounding, 0.1 * self.data.distortion)
        return float(level**2 * self.model.weights**2 @ self.data.energy)

    @property
    def exact(self) -> bool:
        """Whether the cost is so near the floor that nothing is left to fit."""
        return self.cost <= 4 * self.floor

    def _work(self) -> float:
        """Estimate the seconds that this fit and its linearization take."""
        data, width, size = self.data, self.model.order * self.m, self.model.size(self.data)
        samples = sum(len(strip.steps) for strip in data.strips)
        rows = sum(len(strip.channels) * min(len(strip.steps), 2 * width) for strip in data.strips)
        products = (
            20 * samples * width**2 + 8 * rows * width**2 + (2 * data.runs * width + size) * size**2
        )
        return (
            1e-3 * len(data.strips) + 2e-4 * len(data.columns) * len(data.batches) + products / 2e10
        )

    def _solve(self, strips: list[Strip], runs: int) -> Solved | None:
        model, width = self.model, self.model.order * self.m
        pieces, designs, targets = [], [], []
        top = 0
        for strip in strips:
            functions = self._flow.on(strip)
            if not np.abs(functions[:, -1]).max(initial=0) < 1e100:
                return None
            rotation = Rotation(model, functions, strip.taper)
            values, height = rotation(strip.values), rotation.height
            weights = model.weights[strip.channels]
            self.costs[strip.channels] += weights**2 * (values[height:] ** 2).sum(axis=(0, 2))
            target = values[:height].swapaxes(0, 1)
            if model.offsets is not None:
                target = (
                    target - model.offsets[strip.channels, None, None] * rotation.constant[:, None]
                )
            targets.append((weights[:, None, None] * target).reshape(-1, runs))
            design = self.mixing[strip.channels, None, :, None] * rotation.functions[..., : self.m]
            designs.append(model.parts(design, 2).reshape(len(targets[-1]), width))
            rows = slice(top, top := top + len(targets[-1]))
            kept = rotation if self.data.count < 100_000 else None
            pieces.append(Piece(strip, rotation.functions, rotation.constant, rows, kept))
        design = np.concatenate(designs)
        sizes = np.linalg.norm(design, axis=0).reshape(model.order, self.m)
        ridge = self.data.rounding * sizes.max(axis=1).repeat(self.m) + 1e-150
        if self.ridge is not None:
            ridge += (self.ridge * np.linalg.norm(model.shapes, axis=0)[:, None])[
                model.terms
            ].ravel()
        design = np.concatenate([design, np.diag(ridge)])
        target = np.concatenate([*targets, np.zeros((width, runs))])
        basis, triangle = np.linalg.qr(design)
        along = basis.T @ target
        residual = target - basis @ along
        for piece in pieces:
            part = residual[piece.rows].reshape(len(piece.strip.channels), -1)
            self.costs[piece.strip.channels] += (part**2).sum(axis=1)
        states = linalg.solve_triangular(triangle, along, check_finite=False) if width else along
        states = model.whole(states.reshape(model.order, self.m, runs), 0).conj()
        return Solved(pieces, basis, triangle, states, residual)

    def rotated(self, solved: Solved) -> Iterator[tuple[Piece, Rotation, Array]]:
        """Yield each piece with its rotation and its (T, C, R) weighted, rotated residual."""
        for piece in solved.pieces:
            strip = piece.strip
            rotation = piece.rotation or Rotation(self.model, self._flow.on(strip), strip.taper)
            residual = rotation(strip.values) * self.model.weights[strip.channels, None]
            inside = solved.residual[piece.rows].reshape(len(strip.channels), rotation.height, -1)
            residual[: rotation.height] = inside.swapaxes(0, 1)
            yield piece, rotation, residual

    @cached_property
    def residuals(self) -> list[Array]:
        """For each batch, the (samples, C, R) weighted residual; zero where a sample is missing."""
        found = []
        for solved in self.batches:
            length = max(piece.strip.rows[-1] for piece in solved.pieces) + 1
            whole = np.zeros((length, len(self.costs), solved.residual.shape[1]))
            for piece, rotation, residual in self.rotated(solved):
                whole[np.ix_(piece.strip.rows, piece.strip.channels)] = rotation(
                    residual, back=True
                )
            found.append(whole)
        return found

    def energies(self, states: list[Array] | None = None) -> Array:
        """(K,) the weighted sum of squares of each term on its own, or from other `states`."""
        total = np.zeros(len(self.model.values))
        for number, solved in enumerate(self.batches):
            for piece in solved.pieces:
                functions = piece.functions[..., : self.m].swapaxes(0, 1)
                signal = functions @ (solved.states if states is None else states[number])
                seen = (self.mixing[piece.strip.channels, :, None, None] * signal).real
                total += (seen**2).sum(axis=(0, 2, 3))
        return total

    @cached_property
    def explained(self) -> float:
        """The weighted sum of squares of all terms together."""
        total = 0.0
        for solved in self.batches:
            states = self.model.parts(solved.states.conj(), 0)
            signal = solved.triangle @ states.reshape(len(solved.triangle), states.shape[-1])
            total += float((signal**2).sum())
        return total

    def restrained(self, strength: float) -> "Fit":
        """Refit with a ridge that stands for a prior: no term is much larger than the whole signal.

        Without it, close eigenvalues drift into huge terms that cancel, and the search stalls.
        The ridge shrinks with the residual, so it costs clean data nothing.
        """
        model = self.model
        if model.defective:
            return Fit(self.data, model)
        sizes = sum((solved.triangle**2).sum(axis=0) for solved in self.batches) / len(self.batches)
        sizes = np.reshape(sizes, (model.order, self.m))[: len(model.values)]
        level = strength * self.share * model.order * self.m * self.data.runs / self.data.count
        lengths = np.linalg.norm(model.shapes, axis=0)[:, None]
        # A state that the sensors hardly see must not be free to grow without bound either.
        sizes = sizes + 1e-6 * sizes.max(axis=1, keepdims=True)
        return Fit(self.data, model, np.sqrt(level * sizes) / lengths)
