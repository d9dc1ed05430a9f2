"""The recording, its fit and its residual, one lane a channel."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from netident.errors import InputError, unknown
from netident.plots import style
from netident.support.checks import whole
from netident.values import Identification, Recording
from netident.values.base import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LANES = 8
_LANE_HEIGHT = 0.84
_MOST_DOTS = 400
_MOST_POINTS = 4000

Channels = Sequence[int | str] | int | str | None


@attrs.frozen(eq=False)
class View:
    """The part of a recording that a panel shows. The signals are (samples, lanes)."""

    times: Array
    time_label: str
    names: list[str]
    recorded: Array
    fitted: Array | None
    caption: str


def plot_recording(
    result: Identification,
    *,
    ax: "Axes | None" = None,
    run: int | None = None,
    channels: Channels = None,
) -> "Axes":
    """Draw one run of the recording, under the fitted signal if there is one.

    Each channel has a lane and a scale of its own, with its range written beside it.

    Args:
        result: What a pipeline gave.
        ax: The axes to draw on. By default, those of a new figure.
        run: Which run, counted from 0. By default the one fitted worst, or else the first.
        channels: Names, or positions from 0. By default all, or the 8 fitted worst.
    """
    view, ax = view_of(result, run, channels), style.axes_or_new(ax)
    if view is None:
        return style.placard(ax, "Recording", "This result holds no recording.")
    low, high = np.nanmin(view.recorded, axis=0), np.nanmax(view.recorded, axis=0)
    look: dict[str, Any] = {"color": style.SKY, "linewidth": 2.4}
    if len(view.times) <= _MOST_DOTS:
        look |= {"linestyle": "none", "marker": "o", "markersize": 3}
    if view.fitted is None:
        marker = "." if len(view.times) <= _MOST_DOTS / 4 else ""
        look = {"color": style.BLUE, "linewidth": 0.8, "marker": marker}
    handles = [_draw(ax, view.times, view.recorded, low, high, look)]
    if view.fitted is not None:
        look = {"color": style.VERMILION, "linewidth": 0.9}
        handles.append(_draw(ax, view.times, view.fitted, low, high, look))
        style.legend(ax, handles, ["recorded", "fit"], loc="upper right", ncols=2, borderaxespad=0)
    ranges = [_range(a, b) for a, b in zip(low, high, strict=True)]
    _label(ax, view, "Recording", ranges if len(ranges) > 1 else [])
    return ax


def plot_residual(
    result: Identification,
    *,
    ax: "Axes | None" = None,
    run: int | None = None,
    channels: Channels = None,
) -> "Axes":
    """Draw the recording less the fit. It looks like noise if the unit explains the data.

    Beside each lane is its root-mean-square, also as a share of the channel's standard deviation.
    The arguments are those of `plot_recording`.
    """
    view, ax = view_of(result, run, channels), style.axes_or_new(ax)
    if view is None or view.fitted is None:
        return style.placard(ax, "Residual", "This result holds no fitted signal.")
    residual = view.recorded - view.fitted
    peak = np.nanmax(np.abs(residual), axis=0)
    zero = np.zeros((2, len(peak)))
    _draw(ax, view.times[[0, -1]], zero, -peak, peak, {"color": style.GREY, "linewidth": 0.5})
    _draw(ax, view.times, residual, -peak, peak, {"color": style.BLUE, "linewidth": 0.7})
    sizes = zip(_rms(residual), np.nanstd(view.recorded, axis=0), strict=True)
    remarks = [
        f"rms {rms:.2g}" + (f"\n{float(f'{100 * rms / spread:.2g}'):g} %" if spread else "")
        for rms, spread in sizes
    ]
    _label(ax, view, "Residual", remarks)
    return ax


def view_of(result: Identification, run: int | None, channels: Channels) -> View | None:
    """Choose the run and channels to show. None if the result holds no recording."""
    if result.problem is None or (recording := result.problem.recording) is None:
        return None
    runs, width = len(recording.runs), len(recording.names)
    # Without a fit every misfit is alike, and the first run and channels are chosen.
    misfit = np.zeros((runs, width))
    if result.fitted:
        spread = np.mean([np.nanstd(part, axis=0) for part in recording.runs], axis=0)
        misfit = np.array([_rms(part) for part in result.residual]) / np.where(spread, spread, 1)
    columns = list(range(width)) if channels is None else _columns(recording, channels)
    if run is None:
        chosen = int(np.argmax(misfit[:, columns].max(axis=1)))
    elif (chosen := whole("run", run, 0)) >= runs:
        raise InputError(f"There is no run {run}: runs count from 0, and the last is {runs - 1}.")

    parts = [f"run {chosen + 1} of {runs}"] if runs > 1 else []
    picked = run is None and runs > 1
    if channels is None and width > _MOST_LANES:
        columns = sorted(np.argsort(-misfit[chosen], kind="stable")[:_MOST_LANES].tolist())
        parts.append(f"{_MOST_LANES} of {width} channels")
        picked = True
    timed = recording.times is not None or recording.dt is not None
    times = result.problem.times[chosen] if recording.times is None else recording.times[chosen]
    return View(
        times=times,
        time_label="time" if timed else "step",
        names=[recording.names[column] for column in columns],
        recorded=recording.runs[chosen][:, columns],
        fitted=result.fitted[chosen][:, columns] if result.fitted else None,
        caption=", ".join(parts) + (" (worst fit)" if picked and result.fitted else ""),
    )


def _columns(recording: Recording, channels: Any) -> list[int]:
    names, columns = recording.names, []
    for channel in [channels] if np.ndim(channels) == 0 else channels:
        if isinstance(channel, str):
            if channel not in names:
                raise InputError(unknown("channel", channel, names))
            columns.append(names.index(channel))
        elif whole("A channel's position", channel, 0) < len(names):
            columns.append(int(channel))
        else:
            last = len(names) - 1
            raise InputError(f"There is no channel {channel}: positions go from 0 to {last}.")
    if not columns:
        raise InputError("channels is empty. Name at least one, or leave it out.")
    return columns


def _rms(signal: Array) -> Array:
    return np.sqrt(np.nanmean(signal**2, axis=0))


def _range(low: float, high: float) -> str:
    """Word a lane's range, with enough digits to show a small signal on a large offset."""
    offset = max(abs(low), abs(high)) / (high - low) if high > low else 1.0
    digits = 3 + int(np.clip(np.log10(offset), 0, 12))
    return f"max {high:.{digits}g}\nmin {low:.{digits}g}"


def _draw(
    ax: "Axes", times: Array, signal: Array, low: Array, high: Array, look: dict[str, Any]
) -> Any:
    """Draw each column in its lane, which spans `low` to `high`. A lone one keeps its scale."""
    if signal.shape[1] > 1:
        share = (signal - (low + high) / 2) / np.where(high > low, high - low, 1)
        signal = _LANE_HEIGHT * share - np.arange(signal.shape[1])
    lines = [ax.plot(*_thinned(times, column), **look)[0] for column in signal.T]
    return lines[0]


def _thinned(times: Array, values: Array) -> tuple[Array, Array]:
    """Keep the extremes of each short stretch: unlike a stride, this hides no spike."""
    if len(values) <= _MOST_POINTS:
        return times, values
    size = -(-2 * len(values) // _MOST_POINTS)
    blocks = np.pad(values, (0, -len(values) % size), constant_values=np.nan).reshape(-1, size)
    starts, missing = size * np.arange(len(blocks)), np.isnan(blocks)
    lowest = starts + np.where(missing, np.inf, blocks).argmin(axis=1)
    highest = starts + np.where(missing, -np.inf, blocks).argmax(axis=1)
    kept = np.unique([0, *lowest, *highest, len(values) - 1])
    return times[kept], values[kept]


def _label(ax: "Axes", view: View, title: str, remarks: list[str]) -> None:
    lanes = len(view.names)
    title = f"{title}: {view.caption}" if view.caption else title
    style.finish(ax, title, view.time_label, view.names[0] if lanes == 1 else "")
    ax.margins(x=0.01, y=0.15)
    if lanes > 1:
        style.tick_labels(ax.yaxis, list(range(0, -lanes, -1)), view.names)
        ax.set_ylim(0.5 - lanes, 0.5 + 0.1 * lanes)
    for lane, remark in enumerate(remarks):
        ax.text(
            1.01,
            0.5 if lanes == 1 else -lane,
            remark,
            transform=ax.transAxes if lanes == 1 else ax.get_yaxis_transform(),
            va="center",
            fontsize="x-small",
            usetex=False,
        )
