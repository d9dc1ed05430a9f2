"""A whole result in one figure."""

import textwrap
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from netident.analysis.graph.structure import is_counted
from netident.display.result import headline
from netident.plots import style
from netident.plots.accuracy import plot_degrees, plot_errors
from netident.plots.frequency import plot_residual_spectrum, plot_response, plot_spectrum
from netident.plots.planes import as_truth, plot_eigenvalues, plot_modes
from netident.plots.signals import (
    Channels,
    columns_named,
    plot_recording,
    plot_residual,
    view_of,
)
from netident.plots.stabilization import plot_stabilization
from netident.values import Identification

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH, _ROW_HEIGHT, _LANE_HEIGHT = 11.0, 3.1, 0.55  # inches

Panel = partial[Any]


def plot_result(
    result: Identification,
    *,
    truth: Any = None,
    run: int | None = None,
    channels: Channels = None,
    input: int | str = 0,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw every panel for which the result has something to show, under its status.

    Args:
        result: What a pipeline gave.
        truth: (n,) the true eigenvalues, if they are known.
        run: Which run, counted from 0. By default the one fitted worst, or else the first.
        channels: Names, or positions from 0. By default all, or those fitted worst.
        input: For a driven recording, the name or position of the input whose response is drawn.
        figure: An empty figure to draw on. By default a new one, which `pyplot.show()` shows.

    >>> case = ni.studies.scenario("leaky:runs=2").draw(seed=0)
    >>> result = ni.identify(case.recording, case.unit)
    >>> figure = ni.plots.plot_result(result, truth=case.truth)
    >>> figure.axes[-1].get_title("left")
    'Laplacian eigenvalues'
    """
    rows = _rows(result, as_truth(truth), run, channels, input)
    heights = [_HEIGHTS.get(row[0].func, _ROW_HEIGHT) for row in rows]
    if view := view_of(result, run, channels):
        heights[0] = max(_ROW_HEIGHT, _LANE_HEIGHT * len(view.names))
    size = (_WIDTH, 0.5 + sum(heights))
    if figure is None:
        figure = style.matplotlib("pyplot").figure(figsize=size, layout="constrained")
    elif style.is_unsized(figure):
        figure.set_size_inches(size)
    grid = figure.add_gridspec(len(rows), 1, height_ratios=heights)
    for number, row in enumerate(rows):
        places = grid[number].subgridspec(1, len(row))
        for column, panel in enumerate(row):
            panel(result, ax=figure.add_subplot(places[column]))

    # A picture travels without its table, so it carries the status and the notes' codes itself.
    codes = ", ".join(dict.fromkeys(note.code for note in result.notes))
    lines = textwrap.wrap(headline(result, is_counted(result)), 110)
    terms = ", ".join(result.terms)
    lines += textwrap.wrap(terms and f"Terms of the model: {terms}", 110, max_lines=2)
    lines += textwrap.wrap(codes and f"Notes: {codes}", 110, max_lines=2)
    title = figure.suptitle("", x=0.01, ha="left")
    title.set_text("\n".join([style.as_typed(title, x, longest=None).get_text() for x in lines]))
    if result.status == "unreliable":
        title.set(color=style.VERMILION, fontweight="bold")
    return figure


def _bode(result: Identification, *, ax: "Axes", **options: Any) -> None:
    """Divide the place of `ax` between a frequency response's magnitude and its phase."""
    place: Any = ax.get_subplotspec()
    upper, lower = place.subgridspec(2, 1, height_ratios=[5, 2], hspace=0)
    ax.set_subplotspec(upper)
    ax.tick_params(labelbottom=False)
    plot_response(result, ax=ax, phase_ax=ax.figure.add_subplot(lower), **options)


_HEIGHTS: dict[Any, float] = {_bode: 4.6, plot_stabilization: 3.5}  # inches


def _rows(
    result: Identification, truth: Any, run: int | None, channels: Channels, input: int | str
) -> list[list[Panel]]:
    """Lay the panels out from the data down to the answer."""
    spectrum, problem = result.spectrum, result.problem
    data: list[Panel] = []
    frequency: list[Panel] = []
    witness: list[Panel] = []
    middle: list[Panel] = []
    if problem is not None and problem.recording is not None:
        data.append(partial(plot_recording, run=run, channels=channels))
        # Nearly all of an ambient recording is random, so its residual looks like it.
        if result.fitted and problem.excitation != "ambient":
            data.append(partial(plot_residual, run=run, channels=channels))
        if result.fitted and (
            problem.excitation != "ambient" or spectrum.noise_density is not None
        ):
            middle.append(partial(plot_residual_spectrum, channels=channels))
        if problem.inputs:
            # A wrong input must be refused before there is a figure to leave open.
            (column,) = columns_named(problem.recording.input_names, [input], "input")
            frequency.append(partial(_bode, channels=channels, input=column))
        elif problem.excitation == "ambient":
            frequency.append(partial(plot_spectrum, channels=channels))
        # A network whose degrees were fitted has far more poles than any order could hold.
        if spectrum.degrees is None:
            witness.append(partial(plot_stabilization))
    middle.append(partial(plot_modes, truth=truth))
    errors = np.concatenate([spectrum.stderr, spectrum.tentative_stderr])
    if spectrum.degrees is not None:
        middle.append(partial(plot_degrees))
    elif (np.isfinite(errors) & (errors > 0)).any() or (len(truth) and len(errors)):
        middle.append(partial(plot_errors, truth=truth))
    if len(data) == len(middle) == 1 and not frequency:
        data, middle = data + middle, []
    answer: list[Panel] = [partial(plot_eigenvalues, truth=truth)]
    return [row for row in (data, frequency, witness, middle, answer) if row]
