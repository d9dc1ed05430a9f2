"""The paper's figures, above what the default pipeline makes of the same data."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from netident.display.paper import TABLE_2, TITLES
from netident.errors import InputError, unknown
from netident.plots import planes, style
from netident.values import Identification
from netident.values.base import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Outcome(Protocol):
    """What is drawn of one seed of an experiment."""

    @property
    def seed(self) -> int: ...
    @property
    def truth(self) -> Array: ...
    @property
    def paper(self) -> Identification: ...
    @property
    def default(self) -> Identification: ...
    @property
    def tolerance(self) -> float: ...
    def score(self, method: str) -> Any: ...


class Reproduction(Protocol):
    """What is drawn of a `netident.studies.paper.Reproduction`."""

    @property
    def outcomes(self) -> Mapping[str, Sequence[Outcome]]: ...


def plot_experiment(reproduction: Reproduction, name: str) -> "Figure":
    """Draw one experiment's first seed, and how both methods fare over all its seeds.

    Args:
        reproduction: What `reproduce` gave.
        name: One of its experiments, such as `figure-3`.

    >>> from netident.studies.paper import reproduce
    >>> found = reproduce("figure-2a", seeds=1)
    >>> ni.plots.save_figure(plot_experiment(found, "figure-2a"), "figure-2a.svg")
    """
    if name not in reproduction.outcomes:
        raise InputError(unknown("experiment", name, reproduction.outcomes))
    outcomes = reproduction.outcomes[name]
    shown = outcomes[0]
    figure = style.new_figure(14, 8.5)
    style.as_typed(figure.suptitle(""), f"{TITLES[name]}, seed {shown.seed}")
    axes = figure.subplots(2, 3)
    methods = {"The paper's method": shown.paper, "Default pipeline": shown.default}
    for (label, result), (modes, values, _) in zip(methods.items(), axes, strict=True):
        planes.plot_modes(result, ax=modes, truth=shown.truth)
        planes.plot_eigenvalues(result, ax=values, truth=shown.truth)
        for ax, subject in ((modes, "modes"), (values, f"eigenvalues ({result.status})")):
            ax.set_title(f"{label}: {subject}", loc="left", fontsize="medium")
    _all_candidates(axes[0, 2], shown)
    (_mean_degrees if name in TABLE_2 else _shares)(axes[1, 2], outcomes)
    return figure


def _all_candidates(ax: "Axes", outcome: Outcome) -> None:
    layers = {
        "candidates": (outcome.paper.candidates.values, {"marker": "+", "color": style.GREY}),
        "chosen": (outcome.paper.eigenvalues, planes.look_of(outcome.paper)),
        "truth": (outcome.truth, planes.TRUTH),
    }
    key = {
        label: ax.plot(values.real, values.imag, linestyle="", **look)[0]
        for label, (values, look) in layers.items()
        if len(values)
    }
    style.finish(ax, "The paper's method: all of Λ", "Re λ", "Im λ")
    style.key_below(ax, key)


def _shares(ax: "Axes", outcomes: Sequence[Outcome]) -> None:
    seeds, key = [outcome.seed for outcome in outcomes], {}
    looks: dict[str, dict[str, Any]] = {
        "paper": {"marker": "s", "color": style.VERMILION, "fillstyle": "none", "markersize": 9},
        "default": planes.CHOSEN,
    }
    for method, look in looks.items():
        shares = [100 * outcome.score(method).recovered for outcome in outcomes]
        label = f"{method}, mean {sum(shares) / len(shares):.0f} %"
        (key[label],) = ax.plot(seeds, shares, linestyle="", **look)
    ax.set_ylim(-4, 104)
    _over_seeds(ax, key, f"Recovered within {outcomes[0].tolerance:g}", "% of the eigenvalues")


def _mean_degrees(ax: "Axes", outcomes: Sequence[Outcome]) -> None:
    exact = [(outcome.seed, outcome.truth.real.mean()) for outcome in outcomes]
    hull = [(o.seed, moment.value) for o in outcomes for moment in o.paper.moments[:1]]
    layers = (("truth", exact, planes.TRUTH), ("from the hull", hull, style.series(1)))
    key = {
        label: ax.plot(*zip(*points, strict=True), linestyle="", **look)[0]
        for label, points, look in layers
        if points
    }
    ax.axhline(0, color=style.GREY, linewidth=0.8, linestyle=":")
    _over_seeds(ax, key, "Table 2's first moment", "M₁")


def _over_seeds(ax: "Axes", key: planes.Key, title: str, label: str) -> None:
    ax.xaxis.set_major_locator(style.matplotlib("ticker").MaxNLocator(integer=True, min_n_ticks=1))
    style.finish(ax, f"{title}, for each seed", "seed", label)
    style.key_below(ax, key)
