"""The measures of a study, as a picture."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from scipy.sparse.csgraph import connected_components

from netident.errors import InputError, unknown
from netident.plots import style
from netident.support.checks import real

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A measure's label, the factor by which it is drawn, and whether its axis is logarithmic.
_PANELS = {
    "recovered": ("recovered, %", 100, False),
    "false": ("false values", 1, False),
    "with_false": ("with a false value, %", 100, False),
    "error_ratio": ("error / bound", 1, True),
    "stderr_ratio": ("stderr / bound", 1, True),
    "coverage": ("within 3 stderr, %", 100, False),
    "z_median": ("median error / stderr", 1, True),
    "z_worst": ("worst error / stderr", 1, True),
    "moment_error": ("error of M₁", 1, True),
    "seconds": ("processor time, s", 1, True),
    "modes_recovered": ("modes recovered, %", 100, False),
    "mode_error": ("error of modes", 1, True),
    "mode_z_median": ("modes: error / stderr", 1, True),
    "mode_coverage": ("modes in 3 stderr, %", 100, False),
}
_USUAL = ("recovered", "false", "error_ratio", "coverage", "seconds")
# In inches: a two-column paper's column and page, and the least size at which a panel reads well.
_COLUMN, _PAGE_WIDTH, _PAGE_HEIGHT = 3.4, 7.0, 9.0
_PANEL_WIDTH, _PANEL_HEIGHT = 1.75, 1.35
_FONT_POINTS = 8
# At that size, with room to spare: characters to the inch, and the inches of a line.
_CHARACTERS, _LINE = 15, 0.13
# In points: how much larger a marker is than the one that covers it, and than the topmost.
_LARGER, _LARGEST = 3.0, 10.0
# matplotlib refuses a picture of more than 65,536 pixels a side.
_LARGEST_INCHES = 200


class Row(Protocol):
    """What is drawn of a `netident.studies.Row`, whose measures `_PANELS` names."""

    @property
    def scenario(self) -> str: ...
    @property
    def pipeline(self) -> str: ...
    @property
    def refiner(self) -> str: ...
    @property
    def sweep(self) -> Mapping[str, Any]: ...
    def interval(self, measure: str) -> Any: ...


class _Panel(NamedTuple):
    """One measure of one group's curves, or of all groups' dots."""

    measure: str
    group: str
    rows: Sequence[Row]


def check_choices(
    measures: Sequence[str], x: str | None, width: float | None, keys: Collection[str]
) -> None:
    """Refuse choices that no study with the swept `keys` could be drawn with."""
    for measure in measures:
        if measure not in _PANELS:
            raise InputError(unknown("measure", measure, _PANELS))
    if x not in (None, "scenario", *keys):
        raise InputError(unknown("key to draw against", x, ["scenario", *keys]))
    if width is not None and not 2 <= real("width", width, "positive") <= _LARGEST_INCHES:
        raise InputError(f"width must be from 2 to {_LARGEST_INCHES} inches, not {width:g}.")


def plot_comparison(
    rows: Sequence[Row],
    measures: str | Sequence[str] | None = None,
    *,
    x: str | None = None,
    width: float | None = None,
    axes: Any = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Do as `Comparison.plot` says."""
    chosen = [measures] if isinstance(measures, str) else list(dict.fromkeys(measures or ()))
    keys = dict.fromkeys(key for row in rows for key in row.sweep)
    check_choices(chosen, x, width, keys)
    along = None if x == "scenario" else x or next((k for k in keys if _is_axis(rows, k)), None)
    panels, looks = _panels(rows, chosen, along), _looks(rows)
    if axes is not None:
        given = list(np.ravel(axes))
        if len(given) != len(panels):
            listed = "; ".join(f"{p.measure} {p.group}".strip() for p in panels)
            raise InputError(f"axes has {len(given)}, but the panels are {len(panels)}: {listed}.")
        for ax, panel in zip(given, panels, strict=True):
            _draw(ax, panel, along, looks, ax.bbox.width / ax.figure.dpi)
        style.legend(given[0], *_key(looks, along), loc="best")
        return given[0].figure.figure

    if figure is None or style.is_unsized(figure) or width is not None:
        size = _size(panels, along, looks, width or _COLUMN)
        if width is None and size[1] > _PAGE_HEIGHT:
            size = _size(panels, along, looks, _PAGE_WIDTH)
        figure = figure or style.matplotlib("pyplot").figure()
        figure.set_size_inches(size)
    if figure.get_layout_engine() is None:
        figure.set_layout_engine("constrained")
    places = _places(panels, along, figure.get_figwidth())
    grid = figure.add_gridspec(*(np.max(places, axis=0) + 1))
    groups = {place: panel.group for place, panel in zip(places, panels, strict=True)}
    with style.matplotlib("style").context({"font.size": _FONT_POINTS}):
        for panel, (line, column) in zip(panels, places, strict=True):
            ax = figure.add_subplot(grid[line, column])
            _draw(ax, panel, along, looks, _inner(figure.get_figwidth(), grid.ncols))
            ax.tick_params(labelsize=_FONT_POINTS - 1)
            if along is None:
                ax.tick_params(labelleft=column == 0)
            elif (line + 1, column) in places:
                ax.set_xlabel("")
                ax.tick_params(labelbottom=_is_axis(panel.rows, along))
            if groups.get((line - 1, column)) == panel.group:
                ax.set_title("", loc="left")
        columns = _key_columns(looks, figure.get_figwidth())
        handles, labels = _key(looks, along)
        style.legend(
            figure,
            handles,
            labels,
            width=_key_width(figure.get_figwidth()),
            ncols=columns,
            loc="outside lower center",
            fontsize=_FONT_POINTS - 1,
        )
    return figure


def _is_axis(rows: Sequence[Row], key: str) -> bool:
    values = [row.sweep[key] for row in rows if key in row.sweep]
    return all(type(value) in (int, float) for value in values) and len(set(values)) > 1


def _groups(rows: Sequence[Row], along: str | None) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        point = (f"{key}={value}" for key, value in row.sweep.items() if key != along)
        groups.setdefault(", ".join([row.scenario, *point]), []).append(row)
    return groups


def _panels(rows: Sequence[Row], chosen: Sequence[str], along: str | None) -> list[_Panel]:
    """Return the panels that have something to show, measure by measure."""
    groups = _groups(rows, along) if along else {"": list(rows)}
    panels = [
        _Panel(measure, name, members)
        for measure in chosen or _USUAL
        for name, members in groups.items()
        if any(_is_drawn(row, measure) for row in members)
    ]
    if not panels:
        known = [measure for measure in _PANELS if any(getattr(row, measure) for row in rows)]
        raise InputError(f"This study has no {', '.join(chosen)} to draw. Try {', '.join(known)}.")
    return panels


def _places(panels: Sequence[_Panel], along: str | None, width: float) -> list[tuple[int, int]]:
    """Return each panel's line and column. Where they fit, the groups have a column each."""
    groups = list(dict.fromkeys(panel.group for panel in panels))
    measures = list(dict.fromkeys(panel.measure for panel in panels))
    # Dots need about an inch for the groups' names, and curves need room for their own labels.
    most = max(1, int((width - 1) / _PANEL_WIDTH if along is None else width / _PANEL_WIDTH))
    if 1 < len(groups) <= most:
        return [(measures.index(p.measure), groups.index(p.group)) for p in panels]
    lines = -(-len(panels) // most)
    return [divmod(number, -(-len(panels) // lines)) for number in range(len(panels))]


def _size(
    panels: Sequence[_Panel], along: str | None, looks: dict[Any, Any], width: float
) -> tuple[float, float]:
    lines, columns = np.max(_places(panels, along, width), axis=0) + 1
    key_lines = sum(_lines([label], _key_width(width)) for label in _key(looks, None)[1])
    height = 0.35 + 0.15 * -(-key_lines // _key_columns(looks, width))
    if along is None:
        names = _groups(panels[0].rows, None)
        group = max(0.08 + 0.08 * len(looks), _LINE * _lines(names, style.LABEL_WIDTH))
        height += lines * (0.45 + len(names) * group)
    else:
        inner, groups = _inner(width, columns), {panel.group for panel in panels}
        height += lines * max(_PANEL_HEIGHT, 0.6 * width / columns if lines == 1 else 0)
        titled = 1 if len(groups) <= columns else lines
        height += titled * _LINE * (_lines(groups, int(_CHARACTERS * inner)) - 1)
        if not _is_axis(panels[0].rows, along) and _is_crowded(
            _categories(panels[0], along), inner
        ):
            height += style.LABEL_WIDTH / _CHARACTERS
    return width, min(height, _LARGEST_INCHES)


def _inner(width: float, columns: int) -> float:
    """Return about how many inches a panel of curves has beside its vertical axis."""
    return width / columns - 0.6


def _lines(labels: Iterable[str], width: int) -> int:
    """Return the most lines that any of `labels` is wrapped to."""
    texts = (style.wrapped(label[: style.LONGEST_WRAPPED], width) for label in labels)
    return max(text.count("\n") for text in texts) + 1


def _categories(panel: _Panel, along: str) -> list[str]:
    values = (str(row.sweep[along]) for row in panel.rows if along in row.sweep)
    return list(dict.fromkeys(values)) or ["any"]


def _is_crowded(names: Sequence[str], inches: float) -> bool:
    return len(names) * max(map(len, names)) > _CHARACTERS * inches


def _key(looks: dict[Any, Any], along: str | None) -> tuple[list[Any], list[str]]:
    line = style.matplotlib("lines").Line2D
    handles = [line([], [], **look | {"lw": 1 if along else 0}) for look in looks.values()]
    return handles, [f"{p}, {'no refiner' if r == 'none' else f'refiner {r}'}" for p, r in looks]


def _key_width(width: float) -> int:
    # The legend has about 18 characters to the inch, and a handle takes the room of 8.
    return int(18 * width) - 8


def _key_columns(looks: dict[Any, Any], width: float) -> int:
    longest = max(map(len, _key(looks, None)[1]))
    return max(1, (_key_width(width) + 8) // (longest + 8))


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
        looks[pipeline, refiner] = {**look, "mfc": fill, "ms": 4, "ls": "--" if bare else "-"}
    return looks


def _is_drawn(row: Row, measure: str) -> bool:
    found, logarithmic = getattr(row, measure), _PANELS[measure][2]
    return found is not None and (found.value > 0 or not logarithmic)


def _figures(row: Row, measure: str) -> list[float]:
    """Return a measure's value and confidence interval as drawn; NaN where it cannot be drawn."""
    if not _is_drawn(row, measure):
        return [np.nan] * 3
    found, factor = row.interval(measure), _PANELS[measure][1]
    return [factor * (found.value if figure is None else figure) for figure in found]


def _draw(
    ax: "Axes", panel: _Panel, along: str | None, looks: dict[Any, Any], inches: float
) -> None:
    label, factor, logarithmic = _PANELS[panel.measure]
    axis = "y" if along else "x"
    drawn = np.array([_figures(row, panel.measure) for row in panel.rows])
    if logarithmic:
        # The interval of two or three seeds can span many decades. It may run off the panel.
        values = drawn[:, 0]
        powers = np.log10(np.clip(drawn[drawn > 0], np.nanmin(values) / 10, np.nanmax(values) * 10))
        limits = (10 ** np.floor(powers.min() - 0.05), 10 ** np.ceil(powers.max() + 0.05))
        ax.set(**{f"{axis}scale": "log", f"{axis}lim": limits})
        getattr(ax, f"{axis}axis").set_minor_formatter(style.matplotlib("ticker").NullFormatter())
    else:
        top = 100 if factor == 100 else max(1, np.nanmax(drawn))
        ax.set(**{f"{axis}lim": (-0.07 * top, 1.07 * top)})
    if along:
        _curves(ax, panel, along, looks, inches)
        style.finish(ax, "", along, label)
        title = ax.set_title("", loc="left", fontsize="medium")
        style.as_typed(
            title, panel.group, longest=style.LONGEST_WRAPPED, width=int(_CHARACTERS * inches)
        )
    else:
        _dots(ax, panel, looks)
        style.finish(ax, x=label)


def _dots(ax: "Axes", panel: _Panel, looks: dict[Any, Any]) -> None:
    order, groups = list(looks), _groups(panel.rows, None)
    for place, members in enumerate(groups.values()):
        if place % 2:
            ax.axhspan(place - 0.5, place + 0.5, color=style.GREY, alpha=0.12, lw=0)
        for row in members:
            key = (row.pipeline, row.refiner)
            y = place + 0.8 * ((order.index(key) + 0.5) / len(order) - 0.5)
            value, low, high = _figures(row, panel.measure)
            ax.plot([low, high], [y, y], color=looks[key]["color"], lw=1)
            ax.plot([value], [y], **{**looks[key], "ls": ""})
    style.tick_labels(ax.yaxis, range(len(groups)), list(groups), style.LONGEST_WRAPPED)
    ax.set_ylim(len(groups) - 0.5, -0.5)


def _curves(ax: "Axes", panel: _Panel, along: str, looks: dict[Any, Any], inches: float) -> None:
    if numeric := _is_axis(panel.rows, along):
        ticks = sorted({row.sweep[along] for row in panel.rows if along in row.sweep})
        _scale_sweep(ax, ticks)
    else:
        names = _categories(panel, along)
        ticks = list(range(len(names)))
        style.tick_labels(ax.xaxis, ticks, names)
        ax.set_xlim(-0.5, len(names) - 0.5)
        if _is_crowded(names, inches):
            ax.tick_params(axis="x", labelrotation=90)
    # (pipelines, value and interval, ticks). One that the sweep does not touch is a level line.
    order = list(looks)
    curves = np.full((len(order), 3, len(ticks)), np.nan)
    for row in panel.rows:
        k, figures = order.index((row.pipeline, row.refiner)), _figures(row, panel.measure)
        if along in row.sweep:
            at = row.sweep[along]
            curves[k, :, ticks.index(at) if numeric else names.index(str(at))] = figures
        else:
            curves[k] = np.array(figures)[:, None]
    # Equal curves must all show, and none may be moved. Of those that meet, to within 2 % of the
    # panel's height, each has smaller markers than the one beneath it.
    scale = ax.yaxis.get_transform().transform
    heights = scale(curves[:, 0].ravel()).reshape(len(order), -1) / np.ptp(scale(ax.get_ylim()))
    near = np.abs(heights[:, None] - heights) < 0.02
    _, bundles = connected_components(near.any(axis=2))
    for k, (value, low, high) in enumerate(curves):
        bundle, look = bundles == bundles[k], looks[order[k]]
        step = min(_LARGER, _LARGEST / np.count_nonzero(bundle))
        size = look["ms"] + step * np.count_nonzero(bundle[k + 1 :])
        ax.plot(ticks, value, **look | {"marker": ""}, lw=1)
        ax.vlines(ticks, low, high, color=look["color"], lw=0.6, zorder=1.5)
        # The caps tell whose bar ends where.
        ax.plot([*ticks, *ticks], [*low, *high], "_", color=look["color"], ms=size, mew=0.8)
        ax.plot(ticks, value, **look | {"ls": "", "ms": size}, zorder=3, clip_on=False)


def _scale_sweep(ax: "Axes", values: list[float]) -> None:
    """Use a logarithmic axis for values that span a decade, with room for a zero."""
    positive = [value for value in values if value > 0]
    if min(values) > 0 and max(values) >= 10 * min(values):
        ax.set(xscale="log", xlim=(min(values) / 1.5, max(values) * 1.5))
        ax.xaxis.set_minor_formatter(style.matplotlib("ticker").NullFormatter())
    elif min(values) == 0 and max(positive) >= 10 * min(positive):
        least = 10 ** np.floor(np.log10(min(positive)))
        ax.set_xscale("symlog", linthresh=least)
        ax.set_xlim(-0.4 * least, 2 * max(positive))
        locator: Any = ax.xaxis.get_major_locator()
        locator.set_params(numticks=5)
    else:
        spare = 0.08 * (max(values) - min(values))
        ax.set_xlim(min(values) - spare, max(values) + spare)
        if all(isinstance(value, int) for value in values):
            ax.xaxis.set_major_locator(style.matplotlib("ticker").MaxNLocator(4, integer=True))
