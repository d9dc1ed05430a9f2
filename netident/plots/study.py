"""The measures of a study, as a picture."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from netident.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A measure's title, the factor by which it is drawn, and whether its axis is logarithmic.
_PANELS = {
    "recovered": ("Recovered, %", 100, False),
    "false": ("False values in a trial", 1, False),
    "error_ratio": ("Error / Cramér-Rao bound", 1, True),
    "coverage": ("Within 3 standard errors, %", 100, False),
    "seconds": ("Processor time, s", 1, True),
}
# matplotlib refuses a picture of more than 65,536 pixels a side.
_TALLEST_INCHES = 200


class Row(Protocol):
    """What is drawn of a `netident.studies.Row`, beside the measures that `_PANELS` names."""

    @property
    def scenario(self) -> str: ...
    @property
    def pipeline(self) -> str: ...
    @property
    def refiner(self) -> str: ...
    @property
    def sweep(self) -> Mapping[str, Any]: ...


def plot_comparison(rows: Sequence[Row], *, figure: "Figure | None" = None) -> "Figure":
    """Draw a panel for each measure, with bars between the quartiles over seeds.

    With a sweep of numbers, each scenario has a row of curves against the first such key. Open
    markers and dashed lines mean that no refiner is on.
    """
    if figure is None:
        figure = style.matplotlib("pyplot").figure(layout="constrained")
    keys = dict.fromkeys(key for row in rows for key in row.sweep)
    along = next((key for key in keys if _is_axis(rows, key)), None)
    groups = [_group(row, along) for row in rows]
    looks = _looks(rows)
    names = list(dict.fromkeys(groups))
    if along is None:
        height = 1.4 + len(names) * (0.25 + 0.16 * len(looks))
        for ax, measure in zip(figure.subplots(1, len(_PANELS), sharey=True), _PANELS, strict=True):
            _dots(ax, measure, rows, [names.index(group) for group in groups], looks)
        style.tick_labels(figure.axes[0].yaxis, range(len(names)), names)
        figure.axes[0].set_ylim(len(names) - 0.5, -0.5)
    else:
        height = 0.6 + 2.4 * len(names)
        grid = figure.subplots(len(names), len(_PANELS), squeeze=False, sharex=True)
        for axes, name in zip(grid, names, strict=True):
            members = [row for row, group in zip(rows, groups, strict=True) if group == name]
            for ax, measure in zip(axes, _PANELS, strict=True):
                _curves(ax, measure, members, along, looks)
            style.as_typed(axes[0].set_ylabel(""), name, longest=32)
        for ax in grid[:-1].flat:
            ax.set_xlabel("")
        _scale_sweep(grid[0][0], [row.sweep[along] for row in rows if along in row.sweep])
    line = style.matplotlib("lines").Line2D
    handles = [line([], [], **{**look, **({} if along else {"ls": ""})}) for look in looks.values()]
    labels = [f"{p}, {'no refiner' if r == 'none' else f'refiner {r}'}" for p, r in looks]
    columns = max(1, min(4, 130 // (min(60, max(map(len, labels))) + 8)))
    style.legend(figure, handles, labels, loc="outside lower center", ncols=columns)
    figure.suptitle("Bars span the quartiles over seeds", x=0.99, ha="right", fontsize="small")
    figure.set_size_inches(13, min(height + 0.2 * (len(looks) // columns), _TALLEST_INCHES))
    return figure


def _is_axis(rows: Sequence[Row], key: str) -> bool:
    values = [row.sweep[key] for row in rows if key in row.sweep]
    return all(type(value) in (int, float) for value in values) and len(set(values)) > 1


def _group(row: Row, along: str | None) -> str:
    return ", ".join([row.scenario, *(f"{k}={v}" for k, v in row.sweep.items() if k != along)])


def _looks(rows: Sequence[Row]) -> dict[tuple[str, str], dict[str, Any]]:
    """Give each pipeline a colour and a marker, which it keeps with and without its refiner."""
    pairs = list(dict.fromkeys((row.pipeline, row.refiner) for row in rows))
    first = next((refiner for _, refiner in pairs if refiner != "none"), "none")
    families = list(dict.fromkeys((p, first if r == "none" else r) for p, r in pairs))
    looks = {}
    for pipeline, refiner in pairs:
        bare = refiner == "none"
        look = style.series(families.index((pipeline, first if bare else refiner)))
        fill = "white" if bare else look["color"]
        looks[pipeline, refiner] = {**look, "mfc": fill, "ms": 5, "ls": "--" if bare else "-"}
    return looks


def _figures(row: Row, measure: str) -> list[float]:
    """Return a measure's value and quartiles as drawn; NaN where it cannot be drawn."""
    found, (_, factor, logarithmic) = getattr(row, measure), _PANELS[measure]
    if found is None or (logarithmic and found.value <= 0):
        return [np.nan] * 3
    return [factor * figure for figure in (found.value, found.low, found.high)]


def _dots(
    ax: "Axes", measure: str, rows: Sequence[Row], places: list[int], looks: dict[Any, Any]
) -> None:
    order = list(looks)
    for row, place in zip(rows, places, strict=True):
        key = (row.pipeline, row.refiner)
        y = place + 0.8 * ((order.index(key) + 0.5) / len(order) - 0.5)
        value, low, high = _figures(row, measure)
        ax.plot([low, high], [y, y], color=looks[key]["color"], lw=1.2)
        ax.plot([value], [y], **{**looks[key], "ls": ""})
    for place in range(1, max(places) + 1, 2):
        ax.axhspan(place - 0.5, place + 0.5, color=style.GREY, alpha=0.12, lw=0)
    _frame(ax, measure, rows, "x", "")


def _curves(
    ax: "Axes", measure: str, rows: Sequence[Row], along: str, looks: dict[Any, Any]
) -> None:
    for key, look in looks.items():
        own = [row for row in rows if (row.pipeline, row.refiner) == key]
        points = sorted((r.sweep[along], *_figures(r, measure)) for r in own if along in r.sweep)
        if points:
            x, value, low, high = np.array(points).T
            ax.vlines(x, low, high, color=look["color"], lw=1.2, alpha=0.6)
            ax.plot(x, value, lw=1.2, **look)
        # A pipeline that the sweep does not touch is a level to judge the others by.
        elif own and np.isfinite(level := _figures(own[0], measure)[0]):
            ax.axhline(level, color=look["color"], ls=look["ls"], lw=1.2)
    _frame(ax, measure, rows, "y", along)


def _frame(ax: "Axes", measure: str, rows: Sequence[Row], axis: str, label: str) -> None:
    title, factor, logarithmic = _PANELS[measure]
    drawn = np.array([_figures(row, measure) for row in rows])
    if np.isnan(drawn).all():
        ax.text(0.5, 0.5, "not known", transform=ax.transAxes, ha="center", color=style.GREY)
        ax.set(**{f"{axis}ticks": []})
    elif logarithmic:
        powers = np.log10(drawn[drawn > 0])
        limits = (10 ** np.floor(powers.min() - 0.05), 10 ** np.ceil(powers.max() + 0.05))
        ax.set(**{f"{axis}scale": "log", f"{axis}lim": limits})
        getattr(ax, f"{axis}axis").set_minor_formatter(style.matplotlib("ticker").NullFormatter())
    else:
        top = 100 if factor == 100 else max(1, np.nanmax(drawn))
        ax.set(**{f"{axis}lim": (-0.05 * top, 1.05 * top)})
    style.finish(ax, title, label)


def _scale_sweep(ax: "Axes", values: list[float]) -> None:
    """Use a logarithmic axis for values that span a decade, with room for a zero."""
    positive = [value for value in values if value > 0]
    if min(values) > 0 and max(values) >= 10 * min(values):
        ax.set(xscale="log", xlim=(min(values) / 1.5, max(values) * 1.5))
        ax.xaxis.set_minor_formatter(style.matplotlib("ticker").NullFormatter())
    elif min(values) == 0 and max(positive) >= 10 * min(positive):
        least = 10 ** np.floor(np.log10(min(positive)))
        ax.set_xscale("symlog", linthresh=least)
        ax.set_xlim(-0.25 * least, 2 * max(positive))
        locator: Any = ax.xaxis.get_major_locator()
        locator.set_params(numticks=5)
    elif all(isinstance(value, int) for value in values):
        ax.xaxis.set_major_locator(style.matplotlib("ticker").MaxNLocator(5, integer=True))
