"""What a pipeline gives back: its findings, with the ways to analyse, show and store them."""

import json
from collections.abc import Mapping
from typing import Any

import attrs

from netident.analysis.graph.degrees import DegreeDistribution
from netident.analysis.graph.structure import Structure, is_counted, structure, structure_table
from netident.analysis.graph.wiring import Wiring
from netident.display.result import as_html, as_text
from netident.display.table import Table
from netident.dynamics import Dynamics, Linear
from netident.errors import InputError
from netident.io.atomic import PathLike, atomic
from netident.io.results import dump, load, read_json, stored_unit
from netident.plots import plot_result
from netident.plugins.registry import installed
from netident.values import Identification
from netident.values.calibration import Calibration

_WITHHELD = "Withheld: other quantities. --withheld, or result.structure(), says which and why."


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Result(Identification):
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
        problem: The data and the unit. None in a result that was loaded back, or has set-ups.
        excitation: Whether the recording was taken as `free`, `driven` or `ambient`.
        grounded: False if the network was declared to have a zero eigenvalue, True if it need
            not have one, None if that was left to the data.
        setups: If several set-ups were joined, each one's own result.

    >>> import netident as ni
    >>> pair = ni.simulate("path:nodes=2", "oscillator", samples=200, dt=0.3, noise=1e-3, seed=0)
    >>> result = ni.identify(pair, "oscillator", nodes=2)
    >>> result.status, round(result.eigenvalues[1].real.item(), 2)
    ('complete', 2.0)
    >>> [round(pole.frequency, 3) for pole in result.poles]  # √(1 + λ) / 2π
    [0.159, 0.276]
    """

    @property
    def unit(self) -> Dynamics:
        """The unit, with the values that were fitted. It can be given to `identify` again."""
        given: Any = installed().create("dynamics", stored_unit(self.pipeline))
        if not self.calibrated:
            return given
        calibration = Calibration(given, self.calibrated)
        values = calibration.fitted(self.calibrated)[0]
        if all(name.isidentifier() for name in calibration.names):
            options = dict(zip(calibration.names, values.tolist(), strict=True))
            return attrs.evolve(given, **options)
        unit = calibration.at(values)
        return Linear(
            A=unit.A, B=unit.B, C=unit.C, equilibrium=unit.equilibrium, discrete=unit.discrete
        )

    def structure(self, *, unweighted: bool = False) -> Structure:
        """Return what this result says of degrees, connectivity, size and communities.

        Args:
            unweighted: True if every edge is known to have weight 1.
        """
        return structure(self, unweighted=unweighted)

    def wiring(self) -> Wiring:
        """Return the weights among the measured nodes, their degrees, and the node count.

        The network must be declared undirected. What the data does not settle is withheld.
        """
        return Wiring.of(self)

    def degree_distribution(self) -> DegreeDistribution:
        """Return quantiles of all nodes' degrees, with bands. It takes the preset `large`."""
        return DegreeDistribution.of(self)

    def plot(self, **options: Any) -> Any:
        """Draw the recording, the modes and the λ plane. See `netident.plots.plot_result`."""
        return plot_result(self, **options)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints: strict JSON, with None for what is unknown."""
        return dump(
            self,
            structure=self.structure().to_dict(),
            wiring=self.wiring().to_dict(),
            degree_distribution=self.degree_distribution().to_dict(),
        )

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Result":
        """Load what `to_dict` gave. The recording and the fitted signal are not stored."""
        try:
            setups = tuple(cls(**load(each)) for each in stored.get("setups", ()))
            return cls(**load(stored), setups=setups)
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
        stored = read_json(path)
        try:
            return cls.from_dict(stored)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    def summary(self, *, withheld: bool = False) -> str:
        """Return the text that `print` shows.

        Args:
            withheld: True to list each quantity of `structure` that is withheld, with the reason.
        """
        return as_text(self, *self._derived(withheld), counted=is_counted(self))

    def _derived(self, withheld: bool = False) -> tuple[Table, Table]:
        table = structure_table(self)
        remarks = [line for line in table.remarks if not line.startswith("Withheld")]
        if not withheld and len(remarks) < len(table.remarks):
            table = attrs.evolve(table, remarks=[*remarks, _WITHHELD])
        return self.degree_distribution().table(), table

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return as_html(self, *self._derived(), counted=is_counted(self))
