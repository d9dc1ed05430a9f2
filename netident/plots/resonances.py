"""Eigenvalues, marked on a frequency axis where their modes resonate."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import isotonic_regression

from netident.plots import style
from netident.plots.planes import TENTATIVE, look_of, unit_of
from netident.values import Identification, Problem
from netident.values.base import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABEL_POINTS = 10


def rates_of(result: Identification, problem: Problem, values: Array) -> Array:
    """Return the (values, states) modes of eigenvalues as continuous rates, or NaN."""
    modes = (unit_of(result) or problem.unit).modes(values)
    return np.log(np.where(modes, modes, np.nan)) / problem.dt if problem.unit.discrete else modes


def _resonances(result: Identification, problem: Problem, values: Array) -> list[tuple[float, int]]:
    """Return each natural frequency |μ|/2π, with the position in `values` of its eigenvalue.

    An eigenvalue whose modes do not oscillate has its corner frequencies instead.
    """
    found = []
    for k, rates in enumerate(rates_of(result, problem, values)):
        # A mode of negative frequency belongs to the conjugate eigenvalue.
        chosen = rates[rates.imag > 0] if (np.abs(rates.imag) > 0).any() else rates
        found += [(float(f), k) for f in np.unique(np.abs(chosen) / (2 * np.pi)) if f > 0]
    return found


def mark_resonances(ax: "Axes", result: Identification, problem: Problem, title: str) -> None:
    """Mark each eigenvalue's resonances, and write the value above them and the title above all."""
    spectrum, (low, high) = result.spectrum, ax.get_xlim()
    marks = sorted(
        (frequency, f"λ={_written(values[k], np.abs(values).max())}{suffix}", look["color"])
        for values, suffix, look in (
            (spectrum.values, "", look_of(result)),
            (spectrum.tentative, "?", TENTATIVE),
        )
        for frequency, k in _resonances(result, problem, values)
        if low <= frequency <= high
    )
    for frequency, _, _ in marks:
        ax.axvline(frequency, 0, 0.9, color=style.GREY, linewidth=0.6, linestyle=":", zorder=1)
    room = _LABEL_POINTS * ax.figure.dpi / 72 / ax.bbox.width
    labelled = 0 < len(marks) <= 1 / room
    if labelled:
        along = (ax.transScale + ax.transLimits).transform([(mark[0], 1) for mark in marks])[:, 0]
        # The nearest places that keep the labels' order and leave each its room.
        steps = room * np.arange(len(marks))
        places = np.clip(isotonic_regression(along - steps).x, 0, 1 - steps[-1]) + steps
        for (frequency, text, colour), place in zip(marks, places, strict=True):
            ax.annotate(
                text,
                (frequency, 1),
                (place, 1.06),
                xycoords=ax.get_xaxis_transform(),
                textcoords="axes fraction",
                arrowprops={"arrowstyle": "-", "color": colour, "lw": 0.6, "relpos": (0.5, 0)},
                rotation=90,
                ha="center",
                va="bottom",
                fontsize="x-small",
                color=colour,
            )
    if marks:
        title += ", with each λ at its natural frequency"
    title += ": UNRELIABLE" * (result.status == "unreliable")
    pad = 16 + 4.5 * max(len(mark[1]) for mark in marks) if labelled else None
    style.as_typed(ax.set_title("", loc="left", fontsize="medium", pad=pad), title, longest=None)


def _written(value: complex, largest: float) -> str:
    """Write an eigenvalue to four digits, and as 0 if it is that beside the largest."""
    if abs(value) <= 1e-4 * largest:
        return "0"
    return f"{value.real:.3g}{value.imag:+.3g}i" if value.imag else f"{value.real:.4g}"
