"""The stabilization diagram: a second witness for each eigenvalue, which knows no unit."""

from typing import TYPE_CHECKING, Any

import numpy as np

from netident.numerics.stabilization import STABLE, stabilization
from netident.plots import style
from netident.plots.frequency import frequency_label
from netident.plots.periodograms import Bands, density
from netident.plots.resonances import mark_resonances, rates_of
from netident.plots.signals import lacking
from netident.values import Identification, Problem
from netident.values.base import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLE = "Stabilization diagram"
_STABLE: dict[str, Any] = {"marker": "o", "color": style.GREEN, "markersize": 4, "zorder": 3}
_OTHER: dict[str, Any] = {
    "marker": "x",
    "color": style.GREY,
    "markersize": 3,
    "markeredgewidth": 0.7,
}
# The width of the spectrum's bands, as a share of their frequency.
_BAND = 0.004
_PADDING = 3
# Within 25 dB of the highest peak.
_STRONG = 10**-2.5


def plot_stabilization(result: Identification, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the poles of free fits at rising model orders, over the spectrum, with the eigenvalues.

    A pole of the network stays in place as the order rises, and so forms a column of stable
    poles. A λ without such a column has no support but the model's. Poles are drawn at their
    natural frequency |μ|/2π, which is the corner frequency of one that does not oscillate.

    Args:
        result: What a pipeline gave.
        ax: The axes to draw on. By default, those of a new figure.

    >>> case = ni.studies.scenario("leaky:runs=2").draw(seed=0)
    >>> result = ni.identify(case.recording, case.unit)
    >>> ni.plots.plot_stabilization(result).get_ylabel()
    'model order'
    """
    ax, problem = style.axes_or_new(ax), result.problem
    if problem is None or problem.recording is None:
        return style.placard(ax, _TITLE, lacking(result, "recording"))
    diagram = stabilization(problem.runs, derived=problem.excitation != "free")
    if not diagram.orders:
        return style.placard(ax, _TITLE, "The recording holds no pole.")
    poles = np.concatenate(diagram.poles)
    orders = np.repeat(diagram.orders, [len(own) for own in diagram.poles])
    stable = (diagram.distances(poles) < STABLE) & (poles.real < diagram.resolution / 2)
    rates = poles / problem.dt

    key: dict[str, Any] = {}
    for label, chosen, look in (("stable pole", stable, _STABLE), ("other pole", ~stable, _OTHER)):
        shown = chosen & (poles.imag >= 0)
        frequencies = np.abs(rates[shown]) / (2 * np.pi)
        (key[label],) = ax.plot(frequencies, orders[shown], linestyle="none", label=label, **look)
    stated = rates_of(result, problem, np.concatenate([result.eigenvalues, result.tentative]))
    grid, power = _mean_density(problem)
    # Noise can have a stable pole too. The view holds those that stand on a strong response.
    strong = np.interp(np.abs(rates) / (2 * np.pi), grid, power) >= _STRONG * power.max()
    _frame(ax, problem, np.concatenate([rates[stable & strong], stated.ravel()]))
    spare = 0.08 * np.ptp(orders) + 0.5
    ax.set_ylim(orders[0] - spare, orders[-1] + spare)
    ax.yaxis.set_major_locator(style.matplotlib("ticker").MaxNLocator(5, integer=True))
    key |= _draw_density(ax, grid, power)
    style.finish(ax, "", frequency_label(problem), "model order")
    mark_resonances(ax, result, problem, _TITLE)
    style.key_below(ax, key)
    return ax


def _frame(ax: "Axes", problem: Problem, rates: Array) -> None:
    """Show the frequencies of `rates`: on a linear axis if most oscillate, or else a log one."""
    nyquist, lowest = 0.5 / problem.dt, 1 / (problem.dt * max(map(len, problem.samples)))
    rates = rates[np.abs(rates) > 0]
    frequencies = np.abs(rates) / (2 * np.pi) if len(rates) else np.array([lowest, nyquist])
    if problem.band is not None:
        ax.set_xlim(problem.band[0], min(problem.band[1], nyquist))
    elif np.count_nonzero(np.abs(rates.imag) > np.abs(rates.real)) > len(rates) / 2:
        low, high = frequencies.min(), min(frequencies.max(), nyquist)
        spare = 0.08 * max(high - low, 0.3 * high)
        ax.set_xlim(max(low - spare, 0), high + spare)
    else:
        # A pole far slower than the record is an offset, and would only squeeze the rest.
        low, high = np.clip([frequencies.min(), frequencies.max()], lowest / 100, nyquist)
        ax.set(xscale="log", xlim=(low / 3, high * 3))


def _mean_density(problem: Problem) -> tuple[Array, Array]:
    """Return (bands,) frequencies, and the channels' mean power density at each."""
    stretches = [stretch.values for stretch in problem.stretches]
    lengths, free = [len(values) for values in stretches], problem.excitation == "free"
    # A decay's periodogram is not random, so it is padded with zeros where others are smoothed.
    bands = Bands(
        [_PADDING * max(lengths)] if free else lengths, problem.dt, _BAND, 1 if free else 4
    )
    power = density(bands, stretches, stationary=not free)
    # Each channel counts alike, whatever its gain.
    totals = np.diff(bands.frequencies, prepend=0) @ power
    return bands.frequencies, (power / np.where(totals > 0, totals, 1)).mean(axis=1)


def _draw_density(ax: "Axes", frequencies: Array, power: Array) -> dict[str, Any]:
    """Draw the density behind the poles, with its scale on the right. Return its legend's entry."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    seen = power[(frequencies >= left) & (frequencies <= right) & (power > 0)]
    if len(seen) < 2:
        return {}
    decibels = 10 * np.log10(np.maximum(power, 1e-3 * seen.min()) / seen.max())
    per_order = max(10 * np.log10(seen.max() / seen.min()), 20) / (0.9 * (top - bottom))
    peak = top - 0.05 * (top - bottom)
    to_orders = np.poly1d([1 / per_order, peak])
    to_decibels = np.poly1d([per_order, -per_order * peak])
    (line,) = ax.plot(frequencies, to_orders(decibels), color=style.SKY, lw=1, zorder=0.5)
    scale = ax.secondary_yaxis("right", functions=(to_decibels, to_orders))
    scale.set_ylabel("power density, dB")
    scale.tick_params(labelsize="small")
    return {"spectrum": line}
