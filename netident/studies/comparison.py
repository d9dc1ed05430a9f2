"""What a study found."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from netident.errors import InputError
from netident.io.atomic import PathLike, atomic
from netident.plots.study import plot_comparison
from netident.studies.rows import FORMAT, Row
from netident.studies.tables import as_csv, as_frame, as_html, as_text
from netident.support.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen(repr=False)
class Comparison:
    """The rows of a study. It prints as a table. Equality ignores the times.

    Attributes:
        rows: One for each scenario, pipeline and point of the sweep.
    """

    rows: tuple[Row, ...]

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
        return {"format": FORMAT, "netident": __version__, "rows": rows}

    def to_csv(self) -> str:
        """Return one line a row, under a header."""
        return as_csv(self.rows)

    def to_frame(self, *, summary: bool = False) -> Any:
        """Return a tidy pandas DataFrame, with a line for each trial.

        The columns are `scenario`, `pipeline`, one for each role, one for each swept key, `seed`,
        `status`, the measures (NaN where unknown), the codes of the `notes`, and `error`. With
        `summary` it has a line for each row instead, with the measures over seeds.
        """
        return as_frame(self.rows, summary=summary)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a .csv or .json file. A failure leaves no half-written file."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".csv", ".json"):
            raise InputError(f"Cannot write a comparison to {path}: end its name in .csv or .json.")
        text = self.to_csv() if suffix == ".csv" else json.dumps(self.to_dict(), indent=2) + "\n"
        with atomic(path, overwrite=overwrite) as scratch:
            scratch.write_text(text, encoding="utf-8", errors="backslashreplace")

    def plot(
        self,
        measures: str | Sequence[str] | None = None,
        *,
        x: str | None = None,
        width: float | None = None,
        axes: Any = None,
        figure: "Figure | None" = None,
    ) -> "Figure":
        """Draw a panel for each measure, with bars between the quartiles over seeds.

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
        return as_text(self.rows)

    def _repr_html_(self) -> str:
        return as_html(self.rows)
