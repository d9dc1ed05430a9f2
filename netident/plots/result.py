"""A whole result in one figure."""

import textwrap
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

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
_BODE_HEIGHT, _STABILIZATION_HEIGHT = 4.6, 3.5
_MOST_SETUPS = 6

Panel = partial[Any]


class _Row(NamedTuple):
    """Panels side by side, the result that they draw, and its name if it is one set-up's."""

    subject: Identification
    panels: list[Panel]
    name: str = ""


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

    Joined set-ups have a row each, up to 6, above the joint answer.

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
    rows = [
        *_setup_rows(result, run, channels, input),
        *(_Row(result, panels) for panels in _rows(result, as_truth(truth), run, channels, input)),
    ]
    heights = [_height(row) for row in rows]
    size = (_WIDTH, 0.5 + sum(heights))
    if figure is None:
        figure = style.matplotlib("pyplot").figure(figsize=size, layout="constrained")
    elif style.is_unsized(figure):
        figure.set_size_inches(size)
    grid = figure.add_gridspec(len(rows), 1, height_ratios=heights)
    for number, row in enumerate(rows):
        places = grid[number].subgridspec(1, len(row.panels))
        for column, panel in enumerate(row.panels):
            ax = figure.add_subplot(places[column])
            panel(row.subject, ax=ax)
            if row.name and column == 0:
                ax.set_title(f"{row.name}. {ax.get_title('left')}", loc="left", fontsize="medium")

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


def _height(row: _Row) -> float:
    first = row.panels[0]
    if first.func is plot_recording and (view := view_of(row.subject, **first.keywords)):
        return max(_ROW_HEIGHT, _LANE_HEIGHT * len(view.names))
    taller: dict[Any, float] = {_bode: _BODE_HEIGHT, plot_stabilization: _STABILIZATION_HEIGHT}
    return taller.get(first.func, _ROW_HEIGHT)


def _setup_rows(
    result: Identification, run: int | None, channels: Channels, input: int | str
) -> list[_Row]:
    """Return a row for each set-up that has its recording, and any of the channels named."""
    setups = [
        (number, setup, setup.problem, setup.problem.recording)
        for number, setup in enumerate(result.setups, 1)
        if setup.problem is not None and setup.problem.recording is not None
    ]
    given = [channels] if isinstance(channels, int | str) else channels
    if setups and (named := [name for name in given or () if isinstance(name, str)]):
        columns_named([name for *_, recording in setups for name in recording.names], named)
    rows = []
    for number, setup, problem, recording in setups:
        own = given and [c for c in given if not isinstance(c, str) or c in recording.names]
        if given and not own:
            continue
        panels: list[Panel] = [partial(plot_recording, run=run, channels=own)]
        if problem.inputs:
            (column,) = columns_named(recording.input_names, [input], "input")
            panels.append(partial(plot_response, channels=own, input=column))
        elif problem.excitation == "ambient":
            panels.append(partial(plot_spectrum, channels=own))
        elif setup.fitted:
            panels.append(partial(plot_residual, run=run, channels=own))
        rows.append(_Row(setup, panels, f"Set-up {number} of {len(result.setups)}"))
    return rows[:_MOST_SETUPS]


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
