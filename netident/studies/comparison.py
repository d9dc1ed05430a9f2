"""What a study found."""

import json
import platform
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import scipy

from netident.errors import InputError
from netident.io.atomic import PathLike, atomic
from netident.plots.study import plot_comparison
from netident.plugins.registry import installed
from netident.studies.baseline import Difference, differences
from netident.studies.rows import FORMAT, Row
from netident.studies.tables import as_csv, as_frame, as_html, as_latex, as_markdown, as_text
from netident.support.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _versions() -> dict[str, Any]:
    registry = installed()
    catalogues = (registry.presets(), registry.scenarios(), registry.readers())
    offers: list[Any] = [*registry.entries, *(o for found in catalogues for o in found.offers)]
    plugins = {offer.provider: offer.version for offer in offers if offer.provider != "netident"}
    return {
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "netident": __version__,
        "plugins": dict(sorted(plugins.items())),
    }


@attrs.frozen(repr=False)
class Comparison:
    """The rows of a study. It prints as a table. Equality ignores times and versions.

    Attributes:
        rows: One for each scenario, pipeline and point of the sweep.
        baseline: What the other rows are compared with, as in `compare`.
        versions: Those of `python`, `numpy`, `scipy` and `netident`, and under `plugins` that of
            each installed plugin, in the process that started the study.
    """

    rows: tuple[Row, ...]
    baseline: str | None = None
    versions: Mapping[str, Any] = attrs.field(factory=_versions, eq=False)

    @property
    def differences(self) -> list[Difference]:
        """Each row beside its baseline. Empty without one."""
        return [] if self.baseline is None else differences(self.rows, self.baseline)

    def against(self, baseline: str) -> "Comparison":
        """Return the same study with another baseline. No trial is run again.

        >>> study = ni.compare(
        ...     scenarios="leaky", estimators=["exact", "dmd"], refiners="none", seeds=2, workers=1
        ... )
        >>> (pair,) = study.against("exact").differences
        >>> pair.row.pipeline, pair.interval("recovered").value < 0
        ('dmd', True)
        """
        differences(self.rows, baseline)
        return attrs.evolve(self, baseline=baseline)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints: strict JSON, with every row and every trial."""
        rows = [
            {
                **row.summary(),
                "roles": row.roles,
                "components": row.components,
                "settings": row.settings,
                "trials": [trial.to_dict() for trial in row.trials],
            }
            for row in self.rows
        ]
        return {
            "format": FORMAT,
            "netident": __version__,
            "versions": self.versions,
            "rows": rows,
            "baseline": self.baseline,
            "differences": [pair.to_dict() for pair in self.differences],
        }

    def to_csv(self) -> str:
        """Return one line a row, under a header."""
        return as_csv(self.rows)

    def to_markdown(self, measures: str | Sequence[str] | None = None) -> str:
        """Return a table for each scenario, and one of its differences from the baseline.

        Args:
            measures: Names of a `Row`'s measures. By default `recovered`, `false`, `with_false`,
                `error_ratio`, `coverage` and `seconds`, as far as they are known.
        """
        return as_markdown(self.rows, self.differences, measures)

    def to_latex(self, measures: str | Sequence[str] | None = None) -> str:
        """Return the tables of `to_markdown` as LaTeX floats, which need no package."""
        return as_latex(self.rows, self.differences, measures)

    def to_frame(self, *, summary: bool = False) -> Any:
        """Return a tidy pandas DataFrame, with a line for each trial.

        The columns are `scenario`, `pipeline`, one for each role, one for each swept key, `seed`,
        `status`, the measures (NaN where unknown), the codes of the `notes`, and `error`. With
        `summary` it has a line for each row instead, with the measures over seeds.
        """
        return as_frame(self.rows, summary=summary)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a .csv, .json, .md or .tex file. A failure leaves no half-written file."""
        writers: dict[str, Callable[[], str]] = {
            ".csv": self.to_csv,
            ".json": lambda: json.dumps(self.to_dict(), indent=2) + "\n",
            ".md": self.to_markdown,
            ".tex": self.to_latex,
        }
        if (writer := writers.get(Path(path).suffix.lower())) is None:
            raise InputError(
                f"Cannot write a comparison to {path}: end its name in .csv, .json, .md or .tex."
            )
        write_table(path, writer(), overwrite=overwrite)

    def plot(
        self,
        measures: str | Sequence[str] | None = None,
        *,
        x: str | None = None,
        width: float | None = None,
        axes: Any = None,
        figure: "Figure | None" = None,
    ) -> "Figure":
        """Draw a panel for each measure, with bars for its 95 % confidence intervals.

        Args:
            measures: Names of a `Row`'s measures. By default `recovered`, `false`, `error_ratio`,
                `coverage` and `seconds`, as far as they are known.
            x: The swept key to draw curves against, or "scenario" for dots by scenario. By
                default the first key with numbers, if there is one.
            width: In inches. By default 3.4, a paper's column; 7 if that would outgrow a page.
            axes: matplotlib axes to draw on, one a panel.
            figure: An empty figure to draw on. It keeps its size, unless `width` is given.
        """
        return plot_comparison(self.rows, measures, x=x, width=width, axes=axes, figure=figure)

    def __repr__(self) -> str:
        return as_text(self.rows, self.differences)

    def _repr_html_(self) -> str:
        return as_html(self.rows, self.differences)


def write_table(path: PathLike, text: str, *, overwrite: bool) -> None:
    """Write text as UTF-8, whole or not at all."""
    with atomic(path, overwrite=overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")
