"""Which of a result's values may be none of the network's."""

from collections.abc import Iterable, Sequence

import numpy as np

from netident.analysis.graph.fitting.fit import DECISIVE, Fit
from netident.analysis.graph.fitting.model import Model
from netident.analysis.graph.fitting.pairing import pair
from netident.analysis.graph.modal import ModalData
from netident.values import Note

_TRIED, _ANCHORED = 4, 6
_MUCH_LIKE = 8.0  # the cost of pairing two modes that differ by 6 % in value and 12° in shape


def surplus_choices(data: ModalData, model: Model, rows: list[int]) -> list[tuple[int, ...]]:
    """Return a few sets of modes to leave out, likeliest first.

    Each set holds as many modes as the model has too few nodes for, and at least one. With shapes
    to pair them by, up to half of the modes may be surplus. Without, only one.
    """
    count = len(data.values)
    extra = max(count - model.size, 1)
    if count < 3 or extra > (count // 2 if len(rows) > 1 else 1):
        return []
    levels, vectors = model.modes()
    # One of the highest values is one of the model's highest, which fixes the scale.
    highest = levels[-min(max(model.size - count, 0) + 2, _ANCHORED) :]
    scales = np.outer(data.values[-extra - 1 :], 1 / highest[highest > 1e-9 * levels[-1]]).ravel()
    costs: dict[tuple[int, ...], float] = {}
    for scale in scales[scales > 0]:
        paid = pair(data, scale * levels, vectors[rows])[1]
        order = np.argsort(-paid, kind="stable").tolist()
        for last in order[extra - 1 : extra + 2]:
            chosen = tuple(sorted([*order[: extra - 1], last]))
            kept = pair(data.without(chosen), scale * levels, vectors[rows])[1].sum()
            costs[chosen] = min(kept, costs.get(chosen, np.inf))
    return sorted(costs, key=costs.__getitem__)[:_TRIED]


def surplus_cost(count: int, sensors: int) -> float:
    """Return what to add to the cost of a fit that leaves so many modes out.

    Each is unlikely to begin with, and may have any value and any shape.
    """
    return count * (DECISIVE + sensors)


def has_only_moved(data: ModalData, surplus: Sequence[int], fit: Fit) -> bool:
    """Tell whether a mode that `fit` left out is much like one of the model's that it lacks."""
    rows, (levels, vectors) = fit.comparison.observations.rows, fit.model.modes()
    paid = pair(data, fit.scale * levels, vectors[rows], fit.comparison.gains)[1]
    return len(rows) > 1 and bool((paid[list(surplus)] < _MUCH_LIKE).any())


def surplus_note(values: Iterable[float], whose: str = "result") -> Note:
    """Say which values were left out."""
    which = ", ".join(f"{value:.4g}" for value in values)
    return Note(
        "surplus-values",
        f"Left out of the {whose}, as no mode of the network: {which}. A harmonic, a torsional "
        "mode or a part that is not drawn gives such a value.",
    )
