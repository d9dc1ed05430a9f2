"""The look that every plot shares. It never changes matplotlib's global settings."""

import re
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

# In characters.
_LONGEST_LABEL, LONGEST_WRAPPED, LABEL_WIDTH = 60, 180, 30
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
    from netident.plots.ticks import make_room

    make_room(ax.xaxis)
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


def as_typed(
    artist: "Text", text: object, *, longest: int | None = _LONGEST_LABEL, width: int | None = None
) -> "Text":
    """Make `artist` show a user's text: no mathtext, no TeX, and no empty boxes.

    Control characters, and characters that no installed font has, are shown as escapes. Text of
    more than `longest` characters loses its middle, so that it cannot squeeze the plot out. Given
    a `width`, it is `wrapped` too.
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
    if longest is not None:
        shown = _shortened(shown, longest)
    if width is not None:
        shown = wrapped(shown, width)
    artist.set(text=shown, parse_math=False, usetex=False, fontfamily=families)
    return artist


def legend(
    owner: Any,
    handles: Sequence[Any],
    labels: Sequence[object],
    *,
    width: int | None = None,
    **options: Any,
) -> "Legend":
    """Add a legend to axes or a figure, with labels as `as_typed` sets them, and any `options`."""
    # matplotlib drops a label that starts with an underscore, so the text is set afterwards.
    defaults = {"fontsize": "small", "frameon": False}
    box = owner.legend(list(handles), ["label"] * len(handles), **{**defaults, **options})
    for artist, label in zip(box.get_texts(), labels, strict=True):
        as_typed(artist, label, longest=LONGEST_WRAPPED if width else _LONGEST_LABEL, width=width)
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


def wrapped(text: str, width: int) -> str:
    """Break a label into lines of about `width` characters, between words and never inside one.

    A compound that is too long for a line is parted at its hyphens and underscores.
    """
    lines = [""]
    for compound in re.split(r"(?<=[ ,:;/])(?! )", text):
        for word in re.split(r"(?<=\w[-_=])", compound) if len(compound) > width else [compound]:
            if lines[-1] and len((lines[-1] + word).rstrip()) > width:
                lines.append("")
            lines[-1] += _shortened(word, max(width, LABEL_WIDTH))
    return "\n".join(line.rstrip() for line in lines)


def _shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"


def tick_labels(
    axis: Any, positions: Sequence[float], labels: Sequence[object], longest: int = _LONGEST_LABEL
) -> None:
    """Put labels, as typed, at `positions` of `ax.xaxis` or `ax.yaxis`."""
    axis.set_ticks(positions, labels=[""] * len(positions))
    shown = []
    for tick, label in zip(axis.get_major_ticks(), labels, strict=True):
        as_typed(tick.label2, label)
        shown.append(as_typed(tick.label1, label, longest=longest, width=LABEL_WIDTH).get_text())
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
