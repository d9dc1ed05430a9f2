"""The two complex planes: the Jacobian's modes μ and the Laplacian's eigenvalues λ."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from netident.errors import NetidentError
from netident.io.results import stored_unit
from netident.plots import style
from netident.plugins.registry import installed
from netident.values import Identification, Linearization
from netident.values.base import Array, finite_vector
from netident.values.calibration import Calibration

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each kind of point has a shape of its own, so no plot rests on colour alone.
CHOSEN = {"marker": "o", "color": style.BLUE, "markersize": 5, "zorder": 4}
REJECTED = {"marker": "X", "color": style.VERMILION, "markersize": 7, "zorder": 4}
TENTATIVE = {"marker": "^", "color": style.ORANGE, "markersize": 6, "zorder": 3}
TRUTH = {"marker": "o", "color": style.BLACK, "markersize": 10, "fillstyle": "none", "zorder": 2}
_RAW = {"marker": "+", "color": style.GREY, "markersize": 8, "zorder": 1.5}

BAR = 3
_CROWD = 60

Key = dict[str, Any]


def plot_eigenvalues(
    result: Identification, *, ax: "Axes | None" = None, truth: Any = None
) -> "Axes":
    """Draw the λ plane: candidates, chosen and tentative values, error bars, hull and truth.

    A bar reaches 3 standard errors each way. Candidates far from the rest are left out of view,
    and the legend counts them.

    Args:
        result: What a pipeline gave.
        ax: The axes to draw on. By default, those of a new figure.
        truth: (n,) the true eigenvalues, if they are known.

    >>> case = ni.studies.scenario("leaky:runs=2").draw(seed=0)
    >>> result = ni.identify(case.recording, case.unit)
    >>> ni.plots.plot_eigenvalues(result, truth=case.truth).get_xlabel()
    'Re λ'
    """
    true, ax = as_truth(truth), style.axes_or_new(ax)
    spectrum, candidates = result.spectrum, result.candidates.values
    hull = spectrum.hull if len(spectrum.hull) else result.filtered.hull
    mean = [moment for moment in spectrum.moments if moment.order == 1 and not len(spectrum.values)]
    subject = np.concatenate([spectrum.values, spectrum.tentative, hull, true])
    if not len(subject):
        subject = _bulk(candidates)
    title = "Laplacian eigenvalues"
    if not len(subject) and not mean:
        return style.placard(ax, title, "There is no candidate.")
    # A bar is shown whole, unless that would shrink the values themselves to a dot.
    values = np.concatenate([spectrum.values, spectrum.tentative])
    errors = np.concatenate([spectrum.stderr, spectrum.tentative_stderr])
    reach = np.minimum(np.nan_to_num(BAR * errors), np.abs(subject).max(initial=0) / 2)
    ends = [values + way * reach for way in (1, -1)] + [values + 1j * np.sign(values.imag) * reach]
    hidden = _frame(ax, np.concatenate([subject, *ends, [m.value for m in mean]]), candidates)

    key: Key = {}
    usable = result.status != "unreliable"
    for label, values, errors, look in (
        ("chosen" if usable else "unreliable", spectrum.values, spectrum.stderr, look_of(result)),
        ("tentative", spectrum.tentative, spectrum.tentative_stderr, TENTATIVE),
    ):
        _with_bars(ax, key, label, values, errors, look)
    _points(ax, key, f"candidates{hidden}", candidates, _RAW)
    _points(ax, key, "truth", true, TRUTH)
    if len(hull):
        fill = (style.GREEN, 0.12)
        (key["hull"],) = ax.fill(hull.real, hull.imag, fc=fill, ec=style.GREEN, lw=1.5, zorder=1)
    for moment in mean:
        label = "mean, M₁" + (" (heuristic)" if moment.heuristic else "")
        key[label] = ax.axvline(moment.value, color=look_of(result)["color"], linestyle="--")
        if moment.stderr:
            low, high = moment.value - BAR * moment.stderr, moment.value + BAR * moment.stderr
            band = ax.axvspan(low, high, color=style.SKY, alpha=0.25, linewidth=0, zorder=0)
            key[f"M₁ ± {BAR} standard errors"] = band
    for value, count in zip(spectrum.values, spectrum.multiplicities, strict=True):
        if count > 1:
            place = (value.real, value.imag)
            ax.annotate(f"×{count}", place, (5, 7), textcoords="offset points", fontsize="small")
    _finish(ax, key, title if usable else f"{title}: UNRELIABLE, do not use", "λ")
    return ax


def plot_modes(result: Identification, *, ax: "Axes | None" = None, truth: Any = None) -> "Axes":
    """Draw the estimator's modes μ, beside those that the chosen eigenvalues imply.

    They are rates for a continuous unit, and multipliers, with the unit circle, for a discrete one.

    Args:
        result: What a pipeline gave.
        ax: The axes to draw on. By default, those of a new figure.
        truth: (n,) the true eigenvalues of the Laplacian, whose modes are then drawn.

    >>> case = ni.studies.scenario("leaky:runs=2").draw(seed=0)
    >>> result = ni.identify(case.recording, case.unit)
    >>> ni.plots.plot_modes(result).get_xlabel()
    'Re μ'
    """
    true, ax = as_truth(truth), style.axes_or_new(ax)
    unit, estimated = unit_of(result), result.modes.values
    implied, true = (
        np.empty(0, complex) if unit is None else unit.modes(values).ravel()
        for values in (result.eigenvalues, true)
    )
    if not len(estimated) + len(implied) + len(true):
        return style.placard(ax, "Modes", "There is no mode.")
    discrete = unit is not None and unit.discrete
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 241)) if discrete else np.empty(0)
    subject = np.concatenate([implied if len(implied) else _bulk(estimated), true, circle])
    # Equal damping in every mode must not magnify the scatter of their real parts.
    spare = 0.02 * np.abs(subject).max() * np.array([-1, 1])
    hidden = _frame(ax, np.append(subject, subject.real.mean() + spare), estimated)

    key: Key = {}
    _points(ax, key, f"estimated{hidden}", estimated, _RAW)
    source = "unreliable" if result.status == "unreliable" else "chosen"
    _points(ax, key, f"of {source} λ", implied, look_of(result))
    _points(ax, key, "truth", true, TRUTH)
    edge: dict[str, Any] = {"color": style.GREY, "linewidth": 0.8, "linestyle": ":", "zorder": 0}
    if discrete:
        ax.plot(circle.real, circle.imag, **edge)
        ax.set_aspect("equal")
    else:
        ax.axvline(0, **edge)
    _finish(ax, key, "Modes, as multipliers" if discrete else "Modes", "μ")
    return ax


def as_truth(truth: Any) -> Array:
    """Return the true eigenvalues as a complex vector; an empty one for None."""
    return finite_vector(() if truth is None else truth, "truth, the true eigenvalues,")


def look_of(result: Identification) -> dict[str, Any]:
    """Return how a result's values are marked: struck out if they must not be used."""
    return REJECTED if result.status == "unreliable" else CHOSEN


def unit_of(result: Identification) -> Linearization | None:
    """Return the unit, with its calibrated values in place of those that it was given."""
    problem, stored = result.problem, result.pipeline.get("linearization")
    unit = problem.unit if problem else Linearization(**stored) if stored else None
    if unit is None or not result.calibrated:
        return unit
    # A loaded result has the unit's matrices. Its options need the unit itself, if it is installed.
    with suppress(NetidentError, KeyError):
        calibration = problem.calibration if problem else None
        if calibration is None:
            source: Any = unit
            if any(name.isidentifier() for name in result.calibrated):
                source = installed().create("dynamics", stored_unit(result.pipeline))
            calibration = Calibration(source, result.calibrated)
        return calibration.at(calibration.fitted(result.calibrated)[0])
    return unit


def _bulk(values: Array) -> Array:
    """Leave out the few far values, such as modes fitted to noise, that would hide the rest."""
    if len(values) < 4:
        return values
    distance = np.abs(values - np.median(values.real))
    return values[distance <= 6 * np.quantile(distance, 0.75)]


def _frame(ax: "Axes", subject: Array, others: Array) -> str:
    """Fit the view to `subject` and the nearer `others`, and word how many fall outside it."""
    size = float(np.abs(subject).max()) or 1.0
    middle, width = (subject.real.min() + subject.real.max()) / 2, np.ptp(subject.real)
    height = max(2 * np.abs(subject.imag).max(), width / 2)
    near = (np.abs(others.real - middle) <= (width or size)) & (np.abs(others.imag) <= height)
    subject = np.concatenate([subject, others[near]])
    left, right = float(subject.real.min()), float(subject.real.max())
    margin = 0.07 * max(right - left, 0.01 * size if right > left else size)
    # A real spectrum is shown flat, not magnified until its rounding errors fill the panel.
    top = max(1.15 * float(np.abs(subject.imag).max()), margin)
    ax.set(xlim=(left - margin, right + margin), ylim=(-top, top))
    inside = (others.real >= left - margin) & (others.real <= right + margin)
    outside = np.count_nonzero(~inside | (np.abs(others.imag) > top))
    return f" ({outside} out of view)" if outside else ""


def _sized(look: dict[str, Any], count: int) -> dict[str, Any]:
    shrink = max(0.35, min(1.0, (_CROWD / count) ** 0.5))
    sizes = {"markersize": look["markersize"] * shrink, "markeredgewidth": 0.9 * shrink}
    return {**look, **sizes, "linestyle": "none"}


def _points(ax: "Axes", key: Key, label: str, values: Array, look: dict[str, Any]) -> None:
    if len(values):
        (key[label],) = ax.plot(values.real, values.imag, label=label, **_sized(look, len(values)))


def _with_bars(
    ax: "Axes", key: Key, label: str, values: Array, errors: Array, look: dict[str, Any]
) -> None:
    known = np.isfinite(errors)
    if known.any():
        label = f"{label} ± {BAR} standard errors"
        at, reach = values[known], BAR * errors[known]
        # A value fitted as real has no error in its imaginary part.
        upright = np.where(at.imag != 0, reach, np.nan) if at.imag.any() else None
        bars = {"color": look["color"], "elinewidth": 1, "capsize": 3, "zorder": look["zorder"]}
        ax.errorbar(at.real, at.imag, xerr=reach, yerr=upright, fmt="none", **bars)
    _points(ax, key, label, values, look)


def _finish(ax: "Axes", key: Key, title: str, letter: str) -> None:
    ax.axhline(0, color=style.GREY, linewidth=0.5, zorder=0)
    # Long tick labels would run into one another. A user's own scale or formatter is left alone.
    ticks: Any = ax.xaxis.get_major_formatter()
    if isinstance(ticks, style.matplotlib("ticker").ScalarFormatter):
        ticks.set_powerlimits((-3, 5))
    style.finish(ax, title, f"Re {letter}", f"Im {letter}")
    style.key_below(ax, key)
