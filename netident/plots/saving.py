"""Figures as files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from netident.errors import InputError
from netident.io.atomic import PathLike, atomic, reserve
from netident.plots import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without a date, a figure that is drawn again gives the same file.
_METADATA: dict[str, dict[str, Any]] = {
    ".png": {},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}


def check_path(path: PathLike, *, overwrite: bool) -> Path:
    """Raise, before any long work, if a figure could not be drawn or saved to `path`."""
    if Path(path).suffix.lower() not in _METADATA:
        raise InputError(f"Cannot write a plot to {path}: end its name in .png, .svg or .pdf.")
    target = reserve(path, overwrite=overwrite)
    style.matplotlib("figure")
    return target


def save_figure(
    figure: "Figure", path: PathLike, *, overwrite: bool = False, dpi: float = 150
) -> None:
    """Write a figure as PNG, SVG or PDF. A failure leaves no half-written file.

    Args:
        figure: Any matplotlib figure.
        path: Its suffix chooses the format.
        overwrite: Whether a file that exists may be replaced.
        dpi: Dots per inch of a PNG.

    >>> import matplotlib.pyplot as plt
    >>> ni.plots.save_figure(plt.figure(), "empty.svg")
    >>> Path("empty.svg").exists()
    True
    """
    check_path(path, overwrite=overwrite)
    suffix = Path(path).suffix.lower()
    # Journals refuse Type 3 fonts, matplotlib's default. A fixed salt fixes an SVG's ids.
    settings = {"pdf.fonttype": 42, "svg.hashsalt": "netident"}
    with atomic(path, overwrite=overwrite) as scratch, style.matplotlib("style").context(settings):
        figure.savefig(scratch, format=suffix[1:], dpi=dpi, metadata=_METADATA[suffix])
