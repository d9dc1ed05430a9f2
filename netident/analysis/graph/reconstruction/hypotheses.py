"""The kinds of network to seek, in the order of their likelihood."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from netident.analysis.graph.fitting.drawing import Drawing
from netident.analysis.graph.fitting.model import Model, all_pairs
from netident.analysis.graph.fitting.observations import Observations
from netident.analysis.graph.fitting.surplus import surplus_choices
from netident.analysis.graph.modal import CLEAR, ModalData
from netident.analysis.graph.normalization import normalize
from netident.analysis.graph.reconstruction.candidates import ROUGH, Hypothesis
from netident.analysis.graph.reconstruction.search import MAX_SOUGHT_NODES
from netident.values import Identification

# A count of the nodes from the shapes is tried first if its error is below this.
_SHARP = 0.25
_TRIED = 4  # values that may be the surplus one, where no search is needed


def sensors_first(drawing: Drawing, data: ModalData) -> list[int]:
    """Return the drawing's nodes in the order of a hypothesis."""
    rows = drawing.rows(data.nodes)
    return rows + [k for k in range(len(drawing.labels)) if k not in rows]


def drawn(data: ModalData, drawing: Drawing, *, masses: bool) -> Iterator[Hypothesis]:
    """Yield the drawing with all the modes, and then without those that may be surplus."""
    order, grounded = sensors_first(drawing, data), drawing.ground is not None
    size, rows = len(order), list(range(len(data.nodes)))
    ends = all_pairs(size, ground=grounded)
    model = Model(ends, drawing.model.adjacency()[*np.r_[order, size][ends].T], np.ones(size))
    kind = Hypothesis(
        observations=Observations.of(data, rows),
        size=size,
        grounded=grounded,
        masses=masses,
        drawing=model,
        counted=True,
    )
    if len(data.values) <= size:
        yield from (kind, *_rough(kind))
    for surplus in surplus_choices(data, model, rows)[:2]:
        yield from (fewer := _without(kind, surplus), *_rough(fewer))


def free(
    result: Identification, data: ModalData, *, ground: bool, masses: bool
) -> Iterator[Hypothesis]:
    """Yield networks with a node for each mode, then with a mode missed, then with one surplus."""
    count, sensors = len(data.values), len(data.nodes)
    grounded = ground or not (data.zeros or result.grounded is False)
    least = max(count + (not grounded and not data.zeros), len(result.measured))
    kind = Hypothesis(
        observations=Observations.of(data, range(sensors)),
        size=least,
        grounded=grounded,
        masses=masses,
        counted=result.nodes is not None,
    )
    guesses, sure = ([], False) if masses else _counted(result)
    sizes = [result.nodes] if result.nodes else dict.fromkeys([*guesses, least, least + 1])
    for size in (size for size in sizes if least <= size <= max(MAX_SOUGHT_NODES, sensors)):
        yield attrs.evolve(kind, size=size, counted=kind.counted or (sure and size in guesses))
        if size > count and grounded and not ground and result.grounded is None:
            # The mode that was missed may be the zero mode.
            yield attrs.evolve(kind, size=size, grounded=False)
    if result.undirected and least in sizes:
        yield from _rough(kind)
    if least > max(sensors, 2) and result.nodes in (None, least - 1):
        # A false value is faint, which its confidence shows, or else its error.
        doubt = np.nan_to_num(1 - result.spectrum.confidence[data.groups])
        doubt += data.stderr / kind.observations.top
        doubt[: data.zeros] = 0
        for mode in np.argsort(-doubt)[: _TRIED if count == sensors + 1 else 1]:
            fewer = _without(attrs.evolve(kind, size=least - 1), [mode])
            yield from (fewer, *(_rough(fewer) if result.undirected else ()))


def _rough(kind: Hypothesis) -> Iterator[Hypothesis]:
    """Allow for a real structure's errors, if no hidden node could be invented to fit them."""
    if kind.direct:
        yield attrs.evolve(kind, discrepancy=ROUGH)


def _without(kind: Hypothesis, modes: Sequence[int]) -> Hypothesis:
    data = kind.observations.data
    kept = Observations.of(data.without(modes), range(kind.sensors))
    return attrs.evolve(kind, observations=kept, surplus=tuple(data.values[list(modes)]))


def _counted(result: Identification) -> tuple[list[int], bool]:
    """Return the node count that the zero mode gives, if it does, and whether that is sure."""
    block = normalize(attrs.evolve(result, undirected=True))
    if isinstance(block, str) or block.count is None or block.count[1] > _SHARP:
        return [], False
    count, error = block.count
    return [round(count)], block.spare > 0 and abs(count - round(count)) < CLEAR * error < 0.5
