"""What a study found."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from netident.errors import InputError
from netident.io.atomic import PathLike, atomic
from netident.plots.study import plot_comparison
from netident.studies.rows import FORMAT, Row
from netident.studies.tables import as_csv, as_html, as_text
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

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a .csv or .json file. A failure leaves no half-written file."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".csv", ".json"):
            raise InputError(f"Cannot write a comparison to {path}: end its name in .csv or .json.")
        text = self.to_csv() if suffix == ".csv" else json.dumps(self.to_dict(), indent=2) + "\n"
        with atomic(path, overwrite=overwrite) as scratch:
            scratch.write_text(text, encoding="utf-8", errors="backslashreplace")

    def plot(self, *, figure: "Figure | None" = None) -> "Figure":
        """Draw each measure: by scenario, or against the swept value if there is one."""
        return plot_comparison(self.rows, figure=figure)

    def __repr__(self) -> str:
        return as_text(self.rows)

    def _repr_html_(self) -> str:
        return as_html(self.rows)
