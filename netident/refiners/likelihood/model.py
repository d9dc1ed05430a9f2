"""A model is a list of terms, each with its own parameters. `Term` says what one may do."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeVar

import attrs
import numpy as np

from netident.refiners.likelihood.batches import Batch
from netident.refiners.likelihood.data import Data, Matrices
from netident.support.arrays import Array
from netident.values import Note

# What a parameter belongs to, which tells the shape of its array and how it is differentiated.
Kind = Literal["mode", "node-mode", "channel", "unit", "columns", "variance", "shaking"]


class Parameter(NamedTuple):
    """A field of a term that the optimiser may move.

    Attributes:
        kind: `mode` (n,), `node-mode` (nodes, n), `channel` (C,) and `unit` (any) act on the
            `System`; `columns` (any) on the term's columns; `variance` (j, C) on its variance.
        free: Which entries move.
        step: A step for finite differences.
        prior: The standard deviation of a Gaussian prior about zero.
        reach: The longest step that the optimiser may take at once.
    """

    name: str
    kind: Kind
    free: Array
    step: float | Array = 1e-5
    prior: float | Array = np.inf
    reach: float | Array = np.inf


class System(NamedTuple):
    """The modal form: channel c reads offset[c] + Σ_i C[i, c] · x_i, with dx_i/dt = M_i x_i.

    Attributes:
        M: (n, m, m), for each eigenvalue and its conjugate.
        C: (n, C, width). Past the m states come the m entries of the input, which feed through.
        rows: C for shapes that are 1 at every node.
    """

    M: Array
    C: Array
    rows: Array
    offset: Array


class Term:
    """One cause of what is in a recording. Each hook does nothing by default.

    Attributes:
        name: What results call it.
        per_mode: Its fields whose last axis runs over the modes, and whether a new mode takes its
            neighbour's entry (True) or zero (False).
        optional: Whether it has to earn its place.
        random: Whether it describes the noise. Such a term can hide modes yet to be found.
    """

    name: ClassVar[str]
    per_mode: ClassVar[dict[str, bool]] = {}
    optional: ClassVar[bool] = True
    random: ClassVar[bool] = False

    @classmethod
    def proposals(cls, fit: Any) -> Iterator["Model"]:
        """Yield models with this term, or more of it, where the `Fit` leaves room for it."""
        return iter(())

    @classmethod
    def replacements(cls, fit: Any) -> Iterator["Model"]:
        """Yield models with this term in the place of modes that may only imitate it."""
        return iter(())

    def parameters(self, model: "Model", data: Data) -> list[Parameter]:
        """Return the fields that the optimiser may move."""
        return []

    def unit(self, matrices: Matrices, data: Data) -> Matrices:
        """Change the unit."""
        return matrices

    def dynamics(self, M: Array, model: "Model", data: Data) -> Array:
        """Change the modes' (n, m, m) matrices."""
        return M

    def system(self, system: System, model: "Model", data: Data) -> System:
        """Change how the channels see the modes."""
        return system

    def columns(self, batch: Batch, model: "Model", data: Data) -> Array | None:
        """Return (j, C or 1, F) signals, each with a free amplitude in each run and channel."""
        return None

    def restraint(self) -> Array | float:
        """Return (j, C) the noise's size over that of each amplitude, if they are random too."""
        return 0.0

    def taper(self, batch: Batch) -> Array | None:
        """Return (T,) the inverse of the noise's relative size at each time."""
        return None

    def variance(self, omega: Array) -> Array | None:
        """Return (C, F or 1), a factor of each sensor's noise spectrum."""
        return None

    def retuned(self, fit: Any) -> Self:
        """Return the term with those settings estimated afresh that the optimiser leaves alone."""
        return self

    def notes(self, fit: Any) -> Iterator[Note]:
        """Tell the user what was found."""
        return iter(())


class Source(Term, ABC):
    """A term that drives the modes with noise, and so adds G Q Gᴴ to the channels' covariance."""

    @abstractmethod
    def transfer(self, M: Array, omega: Array, data: Data) -> Array:
        """Return (n, width, F): the response of M's states, then what feeds through."""

    @abstractmethod
    def covariance(self) -> Array:
        """Return Q, its (n, n) covariance among the modes."""

    @abstractmethod
    def slopes(self, name: str, gains: Array, omega: Array) -> Array:
        """Return (p, C, C, F) X, so that X + Xᴴ is a field's slope of G Q Gᴴ, for (n, C, F) G."""


T = TypeVar("T", bound=Term)


class Slot(NamedTuple):
    """Where a parameter's free entries lie in the optimiser's vector."""

    term: Term
    parameter: Parameter
    entries: Array

    @property
    def value(self) -> Array:
        return getattr(self.term, self.parameter.name)


@attrs.frozen(eq=False, slots=False)
class Model:
    """Terms, of which the first is the network's modes.

    A field that runs over the modes is real. For a conjugate pair it holds the real part, and then
    the imaginary part.

    Attributes:
        imaginary: (n,) True for the entries that are imaginary parts.
    """

    terms: tuple[Term, ...]
    imaginary: Array

    @property
    def order(self) -> int:
        """The number of modes."""
        return len(self.imaginary)

    @cached_property
    def paired(self) -> Array:
        """(n,) True for both halves of each conjugate pair."""
        return self.imaginary | np.roll(self.imaginary, -1)

    @cached_property
    def groups(self) -> list[Array]:
        """The index of each real mode, and the two of each pair."""
        return np.split(np.arange(self.order), np.flatnonzero(~self.imaginary))[1:]

    @cached_property
    def basis(self) -> Array:
        """(n, n) the matrix that turns a real field into each mode's complex number."""
        return _basis(tuple(self.imaginary.tolist()))

    def complex(self, field: Array) -> Array:
        """Return each mode's own number, from a field whose last axis runs over the modes."""
        return field @ self.basis.T if self.basis.dtype.kind == "c" else field

    def by_parts(self, slopes: Array) -> Array:
        """Turn (n, ...) slopes in each mode's complex number into slopes in the real field."""
        return np.tensordot(self.basis, slopes, (0, 0)) if self.basis.dtype.kind == "c" else slopes

    def get(self, kind: type[T]) -> T | None:
        """Return the term of this class, if there is one."""
        return next((term for term in self.terms if type(term) is kind), None)

    def with_term(self, term: Term, *, replacing: Term | None = None) -> "Model":
        """Return the model with `term`, in the place of `replacing` or of the one of its class."""
        old = replacing or self.get(type(term))
        kept = tuple(term if each is old else each for each in self.terms)
        return Model(kept if old else (*kept, term), self.imaginary)

    def without(self, term: Term) -> "Model":
        """Return the model without `term`."""
        return Model(tuple(each for each in self.terms if each is not term), self.imaginary)

    def matrices(self, data: Data) -> Matrices:
        """Return the unit as the terms have it."""
        matrices = Matrices(data.pencil.A, data.pencil.D)
        for term in self.terms:
            matrices = term.unit(matrices, data)
        return matrices

    def system(self, data: Data) -> System:
        """Return the modes and the sensors as the terms have them."""
        nothing = np.zeros(0)
        system = System(nothing, nothing, nothing, np.zeros(len(data.columns)))
        for term in self.terms:
            system = term.system(system, self, data)
        return system

    def slots(self, data: Data) -> list[Slot]:
        """Lay out the optimiser's vector. It begins with the eigenvalues."""
        slots, size = [], 0
        for term in self.terms:
            for parameter in term.parameters(self, data):
                if count := int(np.count_nonzero(parameter.free)):
                    slots.append(Slot(term, parameter, np.arange(size, size := size + count)))
        return slots

    def moved(self, slots: list[Slot], step: Array) -> "Model":
        """Return the model after a step in the optimiser's vector."""
        changes: dict[int, dict[str, Array]] = {id(term): {} for term in self.terms}
        for slot in slots:
            value = np.array(slot.value, float)
            value[slot.parameter.free] += step[slot.entries]
            changes[id(slot.term)][slot.parameter.name] = value
        return Model(
            tuple(changed(term, **changes[id(term)]) for term in self.terms), self.imaginary
        )


def changed(term: T, **fields: Any) -> T:
    """Return a copy of a term with other fields."""
    copied: Any = term
    return attrs.evolve(copied, **fields) if fields else term


@cache
def _basis(imaginary: tuple[bool, ...]) -> Array:
    basis = np.eye(len(imaginary), dtype=complex if any(imaginary) else float)
    for second in np.flatnonzero(imaginary):
        basis[second - 1 : second + 1, second - 1 : second + 1] = [[1, 1j], [1, -1j]]
    return basis
