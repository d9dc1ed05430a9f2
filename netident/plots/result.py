"""A whole result in one figure."""

import textwrap
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from netident.display.result import headline
from netident.plots import style
from netident.plots.accuracy import plot_degrees, plot_errors
from netident.plots.planes import as_truth, plot_eigenvalues, plot_modes
from netident.plots.signals import Channels, plot_recording, plot_residual, view_of
from netident.values import Identification

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH, _ROW_HEIGHT, _LANE_HEIGHT = 11.0, 3.1, 0.55  # inches

Panel = Callable[..., object]


def plot_result(
    result: Identification,
    *,
    truth: Any = None,
    run: int | None = None,
    channels: Channels = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw every panel for which the result has something to show, under its status.

    Args:
        result: What a pipeline gave.
        truth: (n,) the true eigenvalues, if they are known.
        run: Which run, counted from 0. By default the one fitted worst, or else the first.
        channels: Names, or positions from 0. By default all, or the 8 fitted worst.
        figure: An empty figure to draw on. By default a new one, which `pyplot.show()` shows.
    """
    rows = _rows(result, as_truth(truth), run, channels)
    heights = [_ROW_HEIGHT] * len(rows)
    if view := view_of(result, run, channels):
        heights[0] = max(_ROW_HEIGHT, _LANE_HEIGHT * len(view.names))
    if figure is None:
        size = (_WIDTH, 0.5 + sum(heights))
        figure = style.matplotlib("pyplot").figure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(len(rows), 2, height_ratios=heights)
    for number, row in enumerate(rows):
        for column, panel in enumerate(row):
            panel(result, ax=figure.add_subplot(grid[number, column if row[1:] else slice(None)]))

    # A picture travels without its table, so it carries the status and the notes' codes itself.
    codes = ", ".join(dict.fromkeys(note.code for note in result.notes))
    lines = textwrap.wrap(headline(result), 110)
    lines += textwrap.wrap(codes and f"Notes: {codes}", 110, max_lines=2)
    title = figure.suptitle("", x=0.01, ha="left")
    title.set_text("\n".join([style.as_typed(title, x, longest=None).get_text() for x in lines]))
    if result.status == "unreliable":
        title.set(color=style.VERMILION, fontweight="bold")
    return figure


def _rows(
    result: Identification, truth: Any, run: int | None, channels: Channels
) -> list[list[Panel]]:
    """Lay the panels out from the data down to the answer."""
    spectrum = result.spectrum
    data: list[Panel] = []
    if result.problem is not None and result.problem.recording is not None:
        data.append(partial(plot_recording, run=run, channels=channels))
        if result.fitted:
            data.append(partial(plot_residual, run=run, channels=channels))
    middle: list[Panel] = [partial(plot_modes, truth=truth)]
    errors = np.concatenate([spectrum.stderr, spectrum.tentative_stderr])
    if spectrum.degrees is not None:
        middle.append(plot_degrees)
    elif (np.isfinite(errors) & (errors > 0)).any() or (len(truth) and len(errors)):
        middle.append(partial(plot_errors, truth=truth))
    if len(data) == len(middle) == 1:
        data, middle = [], data + middle
    answer: list[Panel] = [partial(plot_eigenvalues, truth=truth)]
    return [row for row in (data, middle, answer) if row]
