"""Panels over frequency: the frequency response, the spectrum, and the residual's spectrum."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from netident.plots import style
from netident.plots.periodograms import Bands, density, response
from netident.plots.resonances import mark_resonances, rates_of
from netident.plots.signals import Channels, columns_named, lacking, view_of
from netident.signals.series import filled
from netident.values import Identification, Problem
from netident.values.base import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 4
# In shares of their frequency: the narrowest and the widest bands, and those used without a mode.
_FINEST, _COARSEST, _USUAL = 5e-4, 0.03, 0.005


@attrs.frozen(eq=False)
class _Curves:
    """What a panel shows of a result: some channels, over some bands."""

    result: Identification
    problem: Problem
    columns: list[int]
    names: list[str]
    caption: str
    bands: Bands

    def measured(self) -> Iterator[Array]:
        return (stretch.values[:, self.columns] for stretch in self.problem.stretches)

    def residual(self) -> Iterator[Array]:
        rest = self.problem.rest[self.columns]
        return self.on_grid(
            samples[:, self.columns] + rest - fitted[:, self.columns]
            for samples, fitted in zip(self.problem.samples, self.result.fitted, strict=True)
        )

    def on_grid(self, runs: Iterable[Array]) -> Iterator[Array]:
        """Cut signals at the recorded times into the problem's stretches."""
        whole = list(runs)
        return (filled(whole[stretch.run][stretch.rows]) for stretch in self.problem.stretches)


def plot_response(
    result: Identification,
    *,
    ax: "Axes | None" = None,
    phase_ax: "Axes | None" = None,
    channels: Channels = None,
    input: int | str = 0,
) -> "Axes":
    """Draw a driven recording's frequency response, measured and fitted, with the eigenvalues.

    Both are H₁ estimates over all runs, so that both are smoothed alike. Frequencies that the
    input hardly excites are left out.

    Args:
        result: What a pipeline gave.
        ax: The axes for the magnitude. By default, those of a new figure.
        phase_ax: The axes for the phase, if it is wanted.
        channels: Names, or positions from 0. By default all, or the 4 fitted worst.
        input: The name or position of the input whose response is drawn.

    >>> case = ni.studies.scenario("heated:samples=600").draw(seed=0)
    >>> result = ni.Pipeline(case.unit, refiner=None).run(case.recording)
    >>> ni.plots.plot_response(result).get_ylabel()
    'magnitude'
    """
    title, problem = "Frequency response", result.problem
    if problem is None or problem.recording is None or not problem.inputs:
        return style.placard(style.axes_or_new(ax), title, lacking(result, "measured input"))
    names = problem.recording.input_names
    (column,) = columns_named(names, [input], "input")
    curves, ax = _curves(result, problem, channels, 2 * len(names) - 1), style.axes_or_new(ax)
    outputs = curves.measured()
    if result.fitted:
        outputs = (np.hstack([y, y - r]) for y, r in zip(outputs, curves.residual(), strict=True))
    gains = response(curves.bands, outputs, curves.on_grid(problem.inputs), column)
    frequencies, count = curves.bands.frequencies, len(curves.columns)
    measured, fitted = gains[:, :count], gains[:, count:]
    model = (frequencies, np.abs(fitted)) if result.fitted else None
    _draw(ax, curves, np.abs(measured), model, "fit", np.abs(measured) ** 2)
    style.finish(ax, "", frequency_label(problem), "magnitude")
    if phase_ax is not None:
        phase_ax.set_xscale(ax.get_xscale())
        phase_ax.sharex(ax)
        for k in range(count):
            for part, look in zip((measured, fitted), _looks(k, bool(result.fitted)), strict=True):
                if part.size:
                    degrees = np.angle(part[:, k], deg=True)
                    # No line is drawn across the jump from −180° to 180°.
                    jumps = np.flatnonzero(np.abs(np.diff(degrees)) > 180) + 1
                    phase_ax.plot(*np.insert([frequencies, degrees], jumps, np.nan, axis=1), **look)
        phase_ax.set(ylim=(-190, 190), yticks=[-180, 0, 180])
        style.finish(phase_ax, "", ax.get_xlabel(), "phase, °")
        ax.set_xlabel("")
    mark_resonances(ax, result, problem, f"{title} to {names[column]}{curves.caption}")
    return ax


def plot_spectrum(
    result: Identification, *, ax: "Axes | None" = None, channels: Channels = None
) -> "Axes":
    """Draw the recording's power density over all runs, with the eigenvalues at their resonances.

    For an ambient recording the model's density is drawn too, if the refiner gave one. The
    arguments are those of `plot_response`.

    >>> case = ni.studies.scenario("leaky:runs=2").draw(seed=0)
    >>> result = ni.identify(case.recording, case.unit)
    >>> ni.plots.plot_spectrum(result, channels=[0]).get_ylabel()
    'power density'
    """
    problem = result.problem
    if problem is None or problem.recording is None:
        return style.placard(style.axes_or_new(ax), "Spectrum", lacking(result, "recording"))
    curves, ax = _curves(result, problem, channels), style.axes_or_new(ax)
    ambient = problem.excitation == "ambient"
    power = density(curves.bands, curves.measured(), stationary=ambient)
    _draw(ax, curves, power, _model(curves) if ambient else None, "model", power)
    style.finish(ax, "", frequency_label(problem), "power density")
    mark_resonances(ax, result, problem, f"Spectrum{curves.caption}")
    return ax


def plot_residual_spectrum(
    result: Identification, *, ax: "Axes | None" = None, channels: Channels = None
) -> "Axes":
    """Draw the residual's power density over all runs, under the model's if the refiner gave one.

    A peak that the model lacks is a mode or a tone that the fit missed. All of an ambient recording
    is random, so there the residual is its density over the model's. The arguments are those of
    `plot_response`.

    >>> case = ni.studies.scenario("leaky:runs=2").draw(seed=0)
    >>> result = ni.identify(case.recording, case.unit)
    >>> ni.plots.plot_residual_spectrum(result).get_title("left")
    'Residual spectrum'
    """
    title, problem = "Residual spectrum", result.problem
    if problem is None or problem.recording is None or not result.fitted:
        return style.placard(style.axes_or_new(ax), title, lacking(result, "fitted signal"))
    curves, ax = _curves(result, problem, channels), style.axes_or_new(ax)
    if problem.excitation == "ambient" and (model := _model(curves)):
        power = density(curves.bands, curves.measured(), stationary=True)
        expected = np.transpose(
            [np.interp(curves.bands.frequencies, model[0], y) for y in model[1].T]
        )
        _draw(ax, curves, power / np.where(expected > 0, expected, np.nan), None, "", None)
        ax.axhline(1, color=style.BLACK, linewidth=0.9)
        style.finish(ax, title + curves.caption, frequency_label(problem), "measured / model")
        return ax
    # A taper would hide a misfit at the start of a free decay, where the response is strongest.
    power = density(curves.bands, curves.residual(), stationary=problem.excitation != "free")
    _draw(ax, curves, power, _model(curves), "model", None)
    style.finish(ax, title + curves.caption, frequency_label(problem), "power density")
    return ax


def _curves(
    result: Identification, problem: Problem, channels: Channels, lines: int = 4
) -> _Curves:
    view = view_of(result, None, channels, most=_MOST_CURVES)
    assert view is not None
    count = len(view.columns)
    caption = f": {count} of {len(problem.channels)} channels" * (count < len(problem.channels))
    rates = rates_of(result, problem, result.eigenvalues)
    rates = rates[np.abs(rates) > 0]
    # A peak's half-power width is twice its damping ratio, and four bands resolve it.
    relative = np.abs(rates.real / rates).min() / 2 if len(rates) else _USUAL
    lengths = [len(stretch.rows) for stretch in problem.stretches]
    bands = Bands(lengths, problem.dt, float(np.clip(relative, _FINEST, _COARSEST)), lines)
    return _Curves(result, problem, view.columns, view.names, caption, bands)


def _model(curves: _Curves) -> tuple[Array, Array] | None:
    given = curves.result.spectrum.noise_density
    return None if given is None else (given[:, 0], given[:, 1:][:, curves.columns])


def frequency_label(problem: Problem) -> str:
    """Return the label of a frequency axis."""
    recording = problem.recording
    timed = recording is not None and (recording.dt is not None or recording.times is not None)
    return f"frequency, cycles per {'unit of time' if timed else 'step'}"


def _looks(channel: int, modelled: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return how a channel's measured curve and its model's are drawn."""
    line = {"color": style.series(channel)["color"], "linewidth": 0.9}
    return (line | {"linewidth": 2.4, "alpha": 0.3} if modelled else line), line | {"zorder": 3}


def _draw(
    ax: "Axes",
    curves: _Curves,
    measured: Array,
    model: tuple[Array, Array] | None,
    label: str,
    power: Array | None,
) -> None:
    """Draw (bands, channels) under the model's curves, and set the view as `_frame` does."""
    frequencies, line = curves.bands.frequencies, style.matplotlib("lines").Line2D
    low, high = _frame(ax, curves, power)
    handles, labels, seen = [], list(curves.names), []
    for k in range(measured.shape[1]):
        parts = [(frequencies, measured[:, k])] + ([(model[0], model[1][:, k])] if model else [])
        for (x, y), look in zip(parts, _looks(k, model is not None), strict=False):
            shown = (y > 0) & (x > 0)
            ax.plot(x, np.where(shown, y, np.nan), scalex=False, **look)
            seen.append(y[shown & (x >= low) & (x <= high)])
        handles.append(line([], [], color=style.series(k)["color"]))
    if model:
        handles += [line([], [], **look | {"color": style.BLACK}) for look in _looks(0, True)]
        labels += ["measured", label]
    if len(values := np.concatenate(seen)):
        # Two decades keep noise from looking like peaks, and the legend gets room at the top.
        span = values.max() / values.min()
        spare = max(1.5, np.sqrt(100 / span))
        limits = values.min() / spare, values.max() * max(spare, span**0.25)
        ax.set(yscale="log", ylim=limits)
        ax.tick_params(axis="y", which="minor", labelleft=False)
    # A panel that shares its row has room for two columns. No name may squeeze the panel.
    columns = len(handles) if power is not None else 2
    options: dict[str, Any] = {
        "ncols": columns,
        "columnspacing": 1,
        "handlelength": 1.2,
        "borderaxespad": 0.1,
    }
    style.legend(ax, handles, labels, loc="upper right", **options).set_in_layout(False)


def _frame(ax: "Axes", curves: _Curves, power: Array | None) -> tuple[float, float]:
    """Set and return the range of frequencies: the fit's band, or else all that were recorded.

    Given the (bands, channels) `power`, NaN where unknown, the view closes in on where that and
    the resonances lie.
    """
    result, problem, frequencies = curves.result, curves.problem, curves.bands.frequencies
    low, high = frequencies[0], frequencies[-1]
    rates = rates_of(result, problem, result.eigenvalues)
    # A mode has a peak if its damping ratio is under 1/√2. Without peaks, a log axis shows slopes.
    peaks = np.abs(rates[np.abs(rates.imag) > np.abs(rates.real)]) / (2 * np.pi)
    linear = len(peaks) > 0 and peaks.max() < 20 * peaks.min()
    if problem.band is not None:
        low, high = max(low, problem.band[0]), min(0.5 / problem.dt, problem.band[1])
    elif power is not None and len(known := frequencies[np.isfinite(power).any(axis=1)]) > 1:
        low, high = known[0], known[-1]
        if linear:
            # A peak that the fit missed must stay in view: anything within 20 dB of the highest.
            strong = frequencies[(power >= 0.01 * np.fmax.reduce(power)).any(axis=1)]
            high = min(high, 1.3 * max(1.2 * peaks.max(), strong.max(initial=0)))
    high = max(high, 1.01 * low)
    ax.set(xscale="linear" if linear else "log", xlim=(low, high))
    return low, high
