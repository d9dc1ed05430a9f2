"""The recording, its fit and its residual, one lane a channel."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from netident.errors import InputError, unknown
from netident.plots import style
from netident.support.checks import whole
from netident.support.text import percent
from netident.values import Identification
from netident.values.base import Array
from netident.values.unexplained import unexplained_share

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LANES = 8
_LANE_HEIGHT = 0.84
_MOST_DOTS = 400
_MOST_POINTS = 4000
# Runs and channels are ranked by their misfit over about this many samples of each run.
_RANKED_SAMPLES = 20_000
_LEFT_OUT = {"color": style.BLACK, "linestyle": "none", "marker": "x", "markersize": 3, "mew": 0.6}

Channels = Sequence[int | str] | int | str | None


@attrs.frozen(eq=False)
class View:
    """The part of a recording that a panel shows. The signals are (samples, lanes)."""

    result: Identification
    run: int
    columns: list[int]
    times: Array
    time_label: str
    names: list[str]
    caption: str

    def signals(self) -> tuple[Array, Array | None, Array]:
        """Return the recorded and the fitted signal, and where screening left a sample out."""
        problem, fits = self.result.problem, self.result.fitted
        assert problem is not None
        recorded = problem.readings[self.run][:, self.columns]
        left_out = np.isnan(problem.samples[self.run][:, self.columns]) & ~np.isnan(recorded)
        return recorded, fits[self.run][:, self.columns] if fits else None, left_out


def plot_recording(
    result: Identification,
    *,
    ax: "Axes | None" = None,
    run: int | None = None,
    channels: Channels = None,
) -> "Axes":
    """Draw one run of the recording, under the fitted signal if there is one.

    Each channel has a lane and a scale of its own, with its range written beside it. Crosses
    mark the samples that screening left out.

    Args:
        result: What a pipeline gave.
        ax: The axes to draw on. By default, those of a new figure.
        run: Which run, counted from 0. By default the one fitted worst, or else the first.
        channels: Names, or positions from 0. By default all, or the 8 fitted worst.

    >>> case = ni.studies.scenario("leaky:runs=2").draw(seed=0)
    >>> result = ni.identify(case.recording, case.unit)
    >>> ni.plots.plot_recording(result, run=1).get_title("left")
    'Recording: run 2 of 2'
    """
    view, ax = view_of(result, run, channels), style.axes_or_new(ax)
    if view is None:
        return style.placard(ax, "Recording", lacking(result, "recording"))
    recorded, fitted, left_out = view.signals()
    low, high = np.fmin.reduce(recorded), np.fmax.reduce(recorded)
    look: dict[str, Any] = {"color": style.SKY, "linewidth": 2.4}
    if len(view.times) <= _MOST_DOTS:
        look |= {"linestyle": "none", "marker": "o", "markersize": 3}
    if fitted is None:
        marker = "." if len(view.times) <= _MOST_DOTS / 4 else ""
        look = {"color": style.BLUE, "linewidth": 0.8, "marker": marker}
    key = {"recorded": _draw(ax, view.times, recorded, low, high, look)}
    if fitted is not None:
        look = {"color": style.VERMILION, "linewidth": 0.9}
        key["fit"] = _draw(ax, view.times, fitted, low, high, look)
    if left_out.any():
        marks = np.where(left_out, recorded, np.nan)
        key["left out"] = _draw(ax, view.times, marks, low, high, _LEFT_OUT)
    if len(key) > 1:
        style.legend(ax, list(key.values()), list(key), loc="upper right", ncols=3, borderaxespad=0)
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

    Beside each lane is its root-mean-square, also as a share of that trace's standard deviation.
    The title gives the share over all runs and channels, which a note on a misfit quotes too.
    Samples that screening left out are crosses at zero. The arguments are as in `plot_recording`.

    >>> case = ni.studies.scenario("leaky:runs=2").draw(seed=0)
    >>> result = ni.identify(case.recording, case.unit)
    >>> ni.plots.plot_residual(result, run=0).get_title("left")
    'Residual (... % overall): run 1 of 2'
    """
    view, ax = view_of(result, run, channels), style.axes_or_new(ax)
    if view is None or not result.fitted:
        return style.placard(ax, "Residual", lacking(result, "fitted signal"))
    recorded, fitted, left_out = view.signals()
    recorded = np.where(left_out, np.nan, recorded)
    residual = recorded - fitted
    peak = np.fmax.reduce(np.abs(residual), initial=0)
    zero = np.zeros((2, len(peak)))
    _draw(ax, view.times[[0, -1]], zero, -peak, peak, {"color": style.GREY, "linewidth": 0.5})
    _draw(ax, view.times, residual, -peak, peak, {"color": style.BLUE, "linewidth": 0.7})
    if left_out.any():
        _draw(ax, view.times, np.where(left_out, 0, np.nan), -peak, peak, _LEFT_OUT)
    sizes = zip(_rms(residual), _deviation(recorded), strict=True)
    remarks = [
        f"rms {rms:.2g}" + (f"\n{_hundredths(rms / spread)} % here" if spread else "")
        for rms, spread in sizes
    ]
    assert result.problem is not None
    share = unexplained_share(result.problem, result.fitted)
    _label(ax, view, f"Residual ({_hundredths(share)} % overall)", remarks)
    return ax


def lacking(result: Identification, what: str) -> str:
    """Say that a result lacks what a panel would show, and where else to look."""
    hint = "\nDraw one of result.setups." if result.setups else ""
    return f"This result holds no {what}.{hint}"


def view_of(
    result: Identification, run: int | None, channels: Channels, *, most: int = _MOST_LANES
) -> View | None:
    """Choose the run and channels to show. None if the result holds no recording."""
    if (problem := result.problem) is None or (recording := problem.recording) is None:
        return None
    runs, width = len(recording.runs), len(recording.names)
    # Without a fit every misfit is alike, and the first run and channels are chosen.
    misfit = np.zeros((runs, width))
    if result.fitted:
        kept, fits = (
            [part[:: 1 + len(part) // _RANKED_SAMPLES] for part in parts]
            for parts in (problem.samples, result.fitted)
        )
        spread = np.mean([_deviation(part) for part in kept], axis=0)
        errors = [_rms(part + problem.rest - fit) for part, fit in zip(kept, fits, strict=True)]
        misfit = np.array(errors) / np.where(spread, spread, 1)
    columns = list(range(width)) if channels is None else columns_named(recording.names, channels)
    if run is None:
        chosen = int(np.argmax(misfit[:, columns].max(axis=1)))
    elif (chosen := whole("run", run, 0)) >= runs:
        raise InputError(f"There is no run {run}: runs count from 0, and the last is {runs - 1}.")

    parts = [f"run {chosen + 1} of {runs}"] if runs > 1 else []
    picked = run is None and runs > 1
    if channels is None and width > most:
        columns = sorted(np.argsort(-misfit[chosen], kind="stable")[:most].tolist())
        parts.append(f"{most} of {width} channels")
        picked = True
    timed = recording.times is not None or recording.dt is not None
    times = problem.times[chosen] + (0 if recording.times is None else recording.times[chosen][0])
    return View(
        result=result,
        run=chosen,
        columns=columns,
        times=times,
        time_label="time" if timed else "step",
        names=[recording.names[column] for column in columns],
        caption=", ".join(parts) + (" (worst fit)" if picked and result.fitted else ""),
    )


def columns_named(names: Sequence[str], chosen: Any, kind: str = "channel") -> list[int]:
    """Return the positions of one or several channels or inputs, given by name or by position."""
    columns = []
    for item in [chosen] if np.ndim(chosen) == 0 else chosen:
        if isinstance(item, str):
            if item not in names:
                raise InputError(unknown(kind, item, names))
            columns.append(names.index(item))
        elif whole(f"The {kind}'s position", item, 0) < len(names):
            columns.append(int(item))
        else:
            raise InputError(f"There is no {kind} {item}: positions go from 0 to {len(names) - 1}.")
    if not columns:
        raise InputError("channels is empty. Name at least one, or leave it out.")
    return columns


def _mean(signal: Array) -> Array:
    """Return each column's mean without its NaNs; 0 if it has nothing else."""
    known = ~np.isnan(signal)
    return signal.sum(axis=0, where=known) / np.maximum(known.sum(axis=0), 1)


def _rms(signal: Array) -> Array:
    return np.sqrt(_mean(signal**2))


def _deviation(signal: Array) -> Array:
    return _rms(signal - _mean(signal))


def _hundredths(share: float) -> str:
    return percent(share) if share >= 0.1 else f"{100 * share:.2g}"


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
