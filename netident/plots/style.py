"""The look that every plot shares. It never changes matplotlib's global settings."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from netident.support.extras import require
from netident.support.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend
    from matplotlib.text import Text

# Okabe and Ito's palette, which readers with any common colour-vision deficiency can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#8C8C8C"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
# Eight markers against seven colours, so that a pair comes again only after 56 series.
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")

_LONGEST_LABEL = 60
_UNSIZED: "WeakSet[Figure]" = WeakSet()


def matplotlib(module: str) -> Any:
    """Import a module of matplotlib, or say which extra brings it."""
    return require(f"matplotlib.{module}", extra="plot", purpose="Plotting")


def new_figure(width: float = 11.0, height: float | None = None) -> "Figure":
    """Return a figure, sized in inches, that pyplot does not know of and no window shows.

    Without a height, a plot of several panels may give it the size that they need.
    """
    figure = matplotlib("figure").Figure(figsize=(width, height or 9.0), layout="constrained")
    if height is None:
        _UNSIZED.add(figure)
    return figure


def is_unsized(figure: "Figure") -> bool:
    """Tell whether `new_figure` made this figure without being given a height."""
    return figure in _UNSIZED


def axes_or_new(ax: "Axes | None") -> "Axes":
    """Return `ax`, or the axes of a new pyplot figure."""
    if ax is None:
        _, ax = matplotlib("pyplot").subplots(figsize=(7, 4), layout="constrained")
    return ax


def series(index: int) -> dict[str, Any]:
    """Return the colour and marker of a plot's `index`-th series, as keywords for `ax.plot`."""
    return {"color": PALETTE[index % len(PALETTE)], "marker": MARKERS[index % len(MARKERS)]}


def finish(ax: "Axes", title: str = "", x: str = "", y: str = "") -> None:
    """Give a panel its title, its axis labels and the common frame."""
    as_typed(ax.set_title("", loc="left", fontsize="medium"), title, longest=None)
    as_typed(ax.set_xlabel(""), x)
    as_typed(ax.set_ylabel(""), y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")


def placard(ax: "Axes", title: str, message: str) -> "Axes":
    """Say on a panel why it has nothing to show."""
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center")
    ax.set(xticks=[], yticks=[])
    finish(ax, title)
    return ax


def as_typed(artist: "Text", text: object, *, longest: int | None = _LONGEST_LABEL) -> "Text":
    """Make `artist` show a user's text: no mathtext, no TeX, and no empty boxes.

    Control characters, and characters that no installed font has, are shown as escapes. Text of
    more than `longest` characters loses its middle, so that it cannot squeeze the plot out.
    """
    families = list(artist.get_fontfamily())
    usual = _glyphs(matplotlib("font_manager").findfont(artist.get_fontproperties()))
    shown = ""
    for char in printable(text):
        if ord(char) not in usual:
            family = _family_with(char)
            if family is None:
                char = char.encode("unicode_escape").decode()
            elif family not in families:
                families.append(family)
        shown += char
    if longest is not None and len(shown) > longest:
        shown = f"{shown[: longest // 2]}…{shown[1 - longest // 2 :]}"
    artist.set(text=shown, parse_math=False, usetex=False, fontfamily=families)
    return artist


def legend(
    owner: Any, handles: Sequence[Any], labels: Sequence[object], **options: Any
) -> "Legend":
    """Add a legend to axes or a figure, with its labels as typed. `options` go to matplotlib."""
    # matplotlib drops a label that starts with an underscore, so the text is set afterwards.
    defaults = {"fontsize": "small", "frameon": False}
    box = owner.legend(list(handles), ["label"] * len(handles), **{**defaults, **options})
    for artist, label in zip(box.get_texts(), labels, strict=True):
        as_typed(artist, label)
    return box


def key_below(ax: "Axes", key: Mapping[str, Any]) -> None:
    """Put a legend under a panel, where it hides no point, in as many columns as fit."""
    # The offset is in points, so that it clears the axis label on a panel of any height.
    root = ax.figure.figure
    drop = matplotlib("transforms").offset_copy(ax.transAxes, root, y=-30, units="points")
    for columns in range(len(key), 0, -1):
        box = legend(
            ax,
            list(key.values()),
            list(key),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=drop,
            ncols=columns,
            handletextpad=0.3,
            columnspacing=1.2,
        )
        if box.get_window_extent().width <= 1.1 * ax.bbox.width:
            break


def tick_labels(axis: Any, positions: Sequence[float], labels: Sequence[object]) -> None:
    """Put labels, as typed, at `positions` of `ax.xaxis` or `ax.yaxis`."""
    axis.set_ticks(positions, labels=[""] * len(positions))
    shown = []
    for tick, label in zip(axis.get_major_ticks(), labels, strict=True):
        as_typed(tick.label2, label)
        text, half = as_typed(tick.label1, label).get_text(), _LONGEST_LABEL // 2
        shown.append(text if len(text) <= half else f"{text[:half]}\n{text[half:]}")
    # Ticks take their text from the formatter each time they are drawn.
    axis.set_ticklabels(shown)


@cache
def _glyphs(path: str) -> frozenset[int]:
    try:
        return frozenset(matplotlib("ft2font").FT2Font(str(path)).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


@cache
def _family_with(char: str) -> str | None:
    """Name an installed upright font that has `char`."""
    for font in sorted(matplotlib("font_manager").fontManager.ttflist, key=lambda f: f.name):
        # The font of last resort claims every character, and draws each as a box.
        usable = font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
        if usable and ord(char) in _glyphs(font.fname):
            return str(font.name)
    return None
