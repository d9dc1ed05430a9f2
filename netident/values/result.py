"""What a pipeline gives back."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import attrs

from netident._writing import PathLike, atomic
from netident.errors import InputError
from netident.values.base import Array, Value
from netident.values.candidates import Candidates
from netident.values.modes import Modes
from netident.values.moment import Moment
from netident.values.note import Note
from netident.values.problem import Problem
from netident.values.spectrum import Spectrum

if TYPE_CHECKING:
    from netident.analysis.structure import Structure

Status = Literal["complete", "partial", "unreliable"]


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Result(Value):
    """The answer, how far to trust it, and every stage's value.

    Attributes:
        status: `complete` if the node count is known and every eigenvalue is accounted for,
            `partial` if more may be unseen, `unreliable` if the values must not be used.
        spectrum: The final spectrum. The properties below are short cuts into it.
        notes: The notes of every stage.
        pipeline: Every component with its options, provider and version.
        nodes: The network's node count, if known.
        undirected: Whether the network was declared undirected.
        measured: The measured nodes, in the order of `shapes` and `degrees`.
        modes: What the estimator gave.
        candidates: What the solver gave.
        filtered: What the filter gave, before any refiner.
        problem: The data and the unit. None in a result that was loaded back.
    """

    status: Status
    spectrum: Spectrum
    notes: tuple[Note, ...]
    pipeline: Mapping[str, Any]
    nodes: int | None
    undirected: bool
    measured: tuple[int | str, ...]
    modes: Modes
    candidates: Candidates
    filtered: Spectrum
    problem: Problem | None

    @property
    def eigenvalues(self) -> Array:
        """(k,) complex: each distinct value once, sorted by real then imaginary part."""
        return self.spectrum.values

    @property
    def stderr(self) -> Array:
        """(k,) the root-mean-square of each eigenvalue's |error|; NaN where unknown."""
        return self.spectrum.stderr

    @property
    def tentative(self) -> Array:
        """Values too weak to vouch for."""
        return self.spectrum.tentative

    @property
    def moments(self) -> tuple[Moment, ...]:
        """M_k(L), only where known."""
        return self.spectrum.moments

    @property
    def shapes(self) -> tuple[Array, ...]:
        """For each eigenvalue, its (measured nodes, multiplicity) shape. Empty if unknown."""
        return self.spectrum.shapes

    @property
    def fitted(self) -> tuple[Array, ...]:
        """For each recorded run, the model's (samples, channels). Empty if nothing was fitted."""
        return self.spectrum.fitted

    @property
    def residual(self) -> tuple[Array, ...]:
        """For each recorded run, the recording less `fitted`. Empty if nothing was fitted."""
        if not self.fitted or self.problem is None or self.problem.recording is None:
            return ()
        return tuple(a - b for a, b in zip(self.problem.recording.runs, self.fitted, strict=True))

    def structure(self, *, unweighted: bool = False) -> "Structure":
        """Return what this result says of degrees, connectivity, size and communities.

        Args:
            unweighted: True if every edge is known to have weight 1.
        """
        from netident.analysis.structure import structure

        return structure(self, unweighted=unweighted)

    def plot(self, **options: Any) -> Any:
        """Draw the recording, the modes and the λ plane. See `netident.plots.plot_result`."""
        from netident.plots import plot_result

        return plot_result(self, **options)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints: strict JSON, with None for what is unknown."""
        from netident.values.storage import dump

        return dump(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Result":
        """Load what `to_dict` gave. The recording and the fitted signal are not stored."""
        from netident.values.storage import load

        try:
            return cls(**load(stored))
        except InputError:
            raise
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
            raise InputError(
                f"This is not a netident result: {type(error).__name__} {error}."
            ) from error

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `to_dict` as a JSON file. One that exists is kept, unless `overwrite`."""
        text = json.dumps(self.to_dict(), indent=2, allow_nan=False)
        with atomic(path, overwrite=overwrite) as scratch:
            scratch.write_text(text + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        """Read a file written by `save` or by `netident identify --json`."""
        from netident.values.storage import read_json

        stored = read_json(path)
        try:
            return cls.from_dict(stored)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    def __repr__(self) -> str:
        from netident.values.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from netident.values.display import as_html

        return as_html(self)
