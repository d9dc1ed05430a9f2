"""A model is a list of terms, each with its own parameters. `ModelTerm` says what one may do."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeVar

import attrs
import numpy as np

from netident.refiners.likelihood.batches import Batch
from netident.refiners.likelihood.data import Data, Matrices
from netident.refiners.term import Term
from netident.support.arrays import Array
from netident.values import Note, Problem

# What a parameter belongs to, which tells the shape of its array and how it is differentiated.
Kind = Literal["mode", "node-mode", "channel", "unit", "mean", "spectrum", "variance", "shaking"]


class Parameter(NamedTuple):
    """A field of a term that the optimiser may move.

    Attributes:
        kind: `mode` (n,), `node-mode` (nodes, n), `channel` (C,) and `unit` (any) act on the
            `System`. `variance` (j, C) acts on each sensor's noise, and `shaking` on a `Source`.
            `mean` (any) acts on columns or gains, and `spectrum` (any) on the covariance as well.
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
        held: Whether the inputs step from sample to sample.
    """

    M: Array
    C: Array
    rows: Array
    offset: Array
    held: bool = False


def state(default: Any = None) -> Any:
    """Declare a field that the fit sets. It is no option, and by default an empty array."""
    made = attrs.Factory(lambda: np.zeros(0)) if default is None else default
    return attrs.field(default=made, init=False, eq=False, repr=False)


@attrs.frozen(slots=False)
class ModelTerm(Term):
    """A built-in term, with the state that it has in one model. Each hook does nothing by default.

    Attributes:
        per_mode: Its fields whose last axis runs over the modes, and whether a new mode takes its
            neighbour's entry (True) or zero (False).
        optional: Whether it has to earn its place.
        flexible: Whether it has so free a form that it can stand for modes yet to be found.
        random: Whether it describes the noise, and can hide such modes too.
        spectral: Whether it shapes the noise's spectrum.
    """

    per_mode: ClassVar[dict[str, bool]] = {}
    optional: ClassVar[bool] = True
    flexible: ClassVar[bool] = False
    random: ClassVar[bool] = False
    spectral: ClassVar[bool] = False

    @property
    def key(self) -> object:
        """What a model has only one of."""
        return self.name

    def changed(self, **fields: Any) -> Self:
        """Return a copy in another state."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **fields)
        return copy

    def edited(self, kept: Array, neighbours: Array) -> Self:
        """Return the term for the modes `kept`, followed by new ones beside `neighbours`."""
        fields = {}
        for name, inherits in self.per_mode.items():
            old = getattr(self, name)
            new = np.zeros((*old.shape[:-1], len(neighbours)), old.dtype)
            new = old[..., neighbours] if inherits and old.shape[-1] else new
            fields[name] = np.concatenate([old[..., kept], new], axis=-1)
        return self.changed(**fields)

    # How it enters a model. A `fit` is a `Fit`.

    def prepared(self, problem: Problem) -> tuple[Self, Problem] | None:
        """Return the term and the mended problem, if it is found before any fit."""
        return None

    def is_last_resort(self, fit: Any) -> bool:
        """Tell whether a search that stalls at this fit should start again on `coarsened` data."""
        return False

    def coarsened(self, problem: Problem) -> Problem:
        """Return the problem without the detail that the model cannot fit."""
        return problem

    def starts(self, fit: Any) -> Iterator["Model"]:
        """Yield models with this term, if the first fit would go astray without it."""
        return iter(())

    def required(self, data: Data) -> bool:
        """Tell whether such data cannot be fitted without it."""
        return False

    def indicated(self, fit: Any) -> bool:
        """Tell, at little cost, whether its proposals are worth making."""
        return True

    def score(self, fit: Any) -> float | None:
        """Return what its proposals would gain, if that costs less to find than they do."""
        return None

    def proposals(self, fit: Any) -> Iterator["Model"]:
        """Yield models with this term, or with more of it."""
        return iter(())

    def admissible(self, fit: Any) -> bool:
        """Tell whether it still is what it claims to be, now that it is fitted."""
        return True

    def retuned(self, fit: Any) -> Self:
        """Return the term with those settings estimated afresh that the optimiser leaves alone."""
        return self

    # What it does to the likelihood.

    def parameters(self, model: "Model", data: Data) -> list[Parameter]:
        """Return the fields that the optimiser may move."""
        return []

    @property
    def other_parameters(self) -> int:
        """How many numbers it has fitted besides those, and besides its columns' amplitudes."""
        return 0

    def correction(self) -> tuple[Array, ...]:
        """Return what is to be taken off each recorded run, as (samples, C); or nothing."""
        return ()

    def unit(self, matrices: Matrices, data: Data) -> Matrices:
        """Change the unit."""
        return matrices

    def dynamics(self, M: Array, model: "Model", data: Data) -> Array:
        """Change the modes' (n, m, m) matrices."""
        return M

    def system(self, system: System, model: "Model", data: Data) -> System:
        """Change how the channels see the modes."""
        return system

    def gain(self, omega: Array, data: Data) -> Array | None:
        """Return its frequency response in `path`: (1, F), or a row for each channel or input."""
        return None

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

    # What it adds to the answer. `errors` are the fit's `Errors`.

    def bias(self, errors: Any) -> Array | float:
        """Return (n,) the size of the errors in λ that it implies, and that no residual shows."""
        return 0.0

    def eigenvalues(self, errors: Any) -> Iterator[tuple[float, Array, Array]]:
        """Yield eigenvalues that it holds itself, each with its error's factor and its shapes."""
        return iter(())

    def imitations(self, fit: Any) -> tuple[Array, Note] | None:
        """Return which modes could just as well be this term, and a note that says so."""
        return None

    def notes(self, fit: Any) -> Iterator[Note]:
        """Tell the user what was found."""
        return iter(())


class Source(ModelTerm):
    """A term that drives the modes with noise, and so adds Σ G Q Gᴴ to the channels' covariance.

    The sum is over independent components of the noise, each with a transfer function G.
    """

    flexible: ClassVar[bool] = True
    random: ClassVar[bool] = True
    spectral: ClassVar[bool] = True

    @abstractmethod
    def transfer(self, M: Array, omega: Array, data: Data) -> Array:
        """Return (components, n, width, F): the response of M's states, then what feeds through."""

    @abstractmethod
    def covariance(self) -> Array:
        """Return Q, its (n, n) covariance among the modes."""

    @abstractmethod
    def with_variance(self, variance: float) -> Self:
        """Return the term with this variance for the last mode."""

    @abstractmethod
    def jacobian(self, name: str, gains: Array, omega: Array) -> Array:
        """Return (p, C, C, F) X, so that X + Xᴴ is the derivative by each entry of a field.

        `gains` is G, as (components, n, C, F).
        """


T = TypeVar("T", bound=ModelTerm)


class Slot(NamedTuple):
    """Where a parameter's free entries lie in the optimiser's vector."""

    term: ModelTerm
    parameter: Parameter
    entries: Array

    @property
    def value(self) -> Array:
        return getattr(self.term, self.parameter.name)

    def moved(self, step: Array) -> ModelTerm:
        """Return the term with `step` added to the whole field."""
        return self.term.changed(**{self.parameter.name: self.value + step})


@attrs.frozen(eq=False, slots=False)
class Model:
    """Terms, of which the first is the network's modes.

    A field that runs over the modes is real. For a conjugate pair it holds the real part, and then
    the imaginary part.

    Attributes:
        imaginary: (n,) True for the entries that are imaginary parts.
    """

    terms: tuple[ModelTerm, ...]
    imaginary: Array

    @property
    def order(self) -> int:
        """The number of modes."""
        return len(self.imaginary)

    @cached_property
    def paired(self) -> Array:
        """(n,) True for both halves of each conjugate pair."""
        return self.imaginary | np.append(self.imaginary[1:], self.imaginary[:1])

    @cached_property
    def groups(self) -> list[Array]:
        """The index of each real mode, and the two of each pair."""
        return np.split(np.arange(self.order), np.flatnonzero(~self.imaginary))[1:]

    @property
    def same_group(self) -> Array:
        """(n, n) True for a mode and itself, and for the two halves of a pair."""
        group = np.cumsum(~self.imaginary)
        return np.equal.outer(group, group)

    @cached_property
    def basis(self) -> Array:
        """(n, n) the matrix that turns a real field into each mode's complex number."""
        return _basis(tuple(self.imaginary.tolist()))

    @property
    def source(self) -> Source | None:
        """The term that drives the modes with noise, if there is one."""
        return next((term for term in self.terms if isinstance(term, Source)), None)

    def complex(self, field: Array) -> Array:
        """Return each mode's own number, from a field whose last axis runs over the modes."""
        return field @ self.basis.T if self.basis.dtype.kind == "c" else field

    def by_parts(self, signals: Array) -> Array:
        """Turn (n, ...) responses to each mode's complex number into those to the real field."""
        if self.basis.dtype.kind != "c":
            return signals
        return (self.basis.T @ signals.reshape(self.order, -1)).reshape(signals.shape)

    def get(self, kind: type[T]) -> T | None:
        """Return the term of this class, if there is one."""
        return next((term for term in self.terms if type(term) is kind), None)

    def find(self, term: ModelTerm) -> ModelTerm | None:
        """Return this model's state of a term, if it has the term."""
        return next((each for each in self.terms if each.key == term.key), None)

    def with_term(self, term: ModelTerm) -> "Model":
        """Return the model with `term`, in the place of its former state."""
        kept = tuple(term if each.key == term.key else each for each in self.terms)
        return Model(kept if self.find(term) else (*kept, term), self.imaginary)

    def without(self, term: ModelTerm) -> "Model":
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

    def gain(self, path: str, omega: Array, data: Data) -> Array | None:
        """Return the frequency response of all terms in the "sensors" or the "inputs" path."""
        total = None
        for term in () if data.in_time else self.terms:
            if term.path == path and (gain := term.gain(omega, data)) is not None:
                total = gain if total is None else total * gain
        return total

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
        terms = tuple(term.changed(**changes[id(term)]) for term in self.terms)
        return Model(terms, self.imaginary)


@cache
def _basis(imaginary: tuple[bool, ...]) -> Array:
    basis = np.eye(len(imaginary), dtype=complex if any(imaginary) else float)
    for second in np.flatnonzero(imaginary):
        basis[second - 1 : second + 1, second - 1 : second + 1] = [[1, 1j], [1, -1j]]
    return basis
