"""Panels for what the λ plane is too coarse to show: the errors, and the sensors' degrees."""

from typing import TYPE_CHECKING, Any

import numpy as np

from netident.plots import style
from netident.plots.planes import BAR, TENTATIVE, as_truth, look_of
from netident.values import Identification

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The room that an upright name needs along the axis, in points.
_NAME_POINTS = 10


def plot_errors(result: Identification, *, ax: "Axes | None" = None, truth: Any = None) -> "Axes":
    """Draw each eigenvalue's standard error on a logarithmic scale.

    Args:
        result: What a pipeline gave.
        ax: The axes to draw on. By default, those of a new figure.
        truth: (n,) the true eigenvalues. Each value's distance to the nearest is then drawn too.

    >>> case = ni.studies.scenario("leaky:runs=2").draw(seed=0)
    >>> result = ni.identify(case.recording, case.unit)
    >>> ni.plots.plot_errors(result, truth=case.truth).get_yscale()
    'log'
    """
    true, ax = as_truth(truth), style.axes_or_new(ax)
    spectrum = result.spectrum
    series = [
        ("standard error", spectrum.values, spectrum.stderr, look_of(result)),
        ("tentative", spectrum.tentative, spectrum.tentative_stderr, TENTATIVE),
    ]
    if len(true):
        values = np.concatenate([spectrum.values, spectrum.tentative])
        distances = np.abs(values[:, None] - true).min(axis=1)
        # An exact hit has no place on this scale, so it is drawn at the size of rounding.
        distances = np.maximum(distances, np.spacing(np.abs(true).max() or 1.0))
        series.append(("distance to truth", values, distances, {"marker": "x", "color": "black"}))
    key = {}
    for label, values, sizes, look in series:
        if (shown := np.isfinite(sizes) & (sizes > 0)).any():
            (key[label],) = ax.plot(values.real[shown], sizes[shown], ls="", label=label, **look)
    if not key:
        return style.placard(ax, "Errors", "This result has no error bars.")
    ax.set_yscale("log")
    low, high = np.log10(ax.dataLim.intervaly)
    ax.set_ylim(10 ** np.floor(low - 0.1), 10 ** np.ceil(high + 0.1))
    ax.tick_params(axis="y", which="minor", labelleft=False)
    ax.grid(axis="y", linewidth=0.4, alpha=0.6)
    style.finish(ax, _titled("Errors", result), "Re λ", "size of error")
    style.key_below(ax, key)
    return ax


def plot_degrees(result: Identification, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each measured node's weighted degree, as the `large` preset finds it, beside M₁.

    Args:
        result: What a pipeline gave.
        ax: The axes to draw on. By default, those of a new figure.

    >>> case = ni.studies.scenario("overdamped-25:sensors=8").draw(seed=0)
    >>> result = ni.Pipeline.preset("large", case.unit).run(case.recording)
    >>> ni.plots.plot_degrees(result).get_ylabel()
    'weighted degree'
    """
    ax = style.axes_or_new(ax)
    degrees, errors = result.spectrum.degrees, result.spectrum.degree_stderr
    if degrees is None or errors is None:
        return style.placard(ax, "Degrees", "This result has no degrees.")
    order, places, look = np.argsort(degrees), np.arange(len(degrees)), look_of(result)
    reach = np.where(np.isfinite(errors), BAR * errors, np.nan)[order]
    key: dict[str, Any] = {
        f"degree ± {BAR} standard errors": ax.errorbar(
            places, degrees[order], yerr=reach, linestyle="none", elinewidth=1, **look
        )
    }
    for moment in result.moments:
        if moment.order == 1:
            key["network's mean, M₁"] = ax.axhline(moment.value, color=style.BLACK, linestyle="--")
            if moment.stderr:
                low, high = moment.value - BAR * moment.stderr, moment.value + BAR * moment.stderr
                ax.axhspan(low, high, color=style.SKY, alpha=0.25, linewidth=0, zorder=0)
    style.finish(ax, _titled("Degrees", result), "measured node, by degree", "weighted degree")
    room = ax.bbox.width * 72 / ax.figure.dpi / _NAME_POINTS
    if len(degrees) == len(result.measured) <= room:
        names = [result.measured[node] for node in order]
        style.tick_labels(ax.xaxis, places.tolist(), names)
        ax.tick_params(axis="x", labelrotation=90, labelsize="x-small")
    style.legend(ax, list(key.values()), list(key), loc="upper left")
    return ax


def _titled(title: str, result: Identification) -> str:
    return f"{title}: UNRELIABLE" if result.status == "unreliable" else title
