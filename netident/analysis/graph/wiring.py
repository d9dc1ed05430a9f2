"""How the measured nodes are joined, and how many nodes the network has."""

from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import attrs
import numpy as np

from netident.analysis.graph.modal import CLEAR
from netident.analysis.graph.normalization import Block, normalize, too_few_sensors
from netident.analysis.graph.structure import (
    Finding,
    Withheld,
    completed,
    structure,
    withheld_lines,
)
from netident.display.digits import rounded
from netident.display.report import Layout, Report
from netident.display.table import Table
from netident.io.results import estimate
from netident.support.extras import require
from netident.values import Identification, Moment, Note
from netident.values.base import Array
from netident.values.calibration import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Node = int | str

# A quantity is settled if its standard error is below this share of its natural size: the mean
# eigenvalue for a weight, the count for the count. Past that, first-order errors stop holding.
_SETTLED = 0.05
_LABELS = {
    "nodes": "node count",
    "degrees": "degrees",
    "hidden": "weights to hidden nodes",
    "edges": "edges",
}
_GAINS = {
    "alike": "With no single zero mode to give their gains, the sensors are taken as alike.",
    "fitted": "With no single zero mode to give their gains, the sensors were first taken as "
    "alike. The shapes reject that, so a gain was fitted to each.",
}


class Edge(NamedTuple):
    """The weight between two measured nodes, and its standard error."""

    source: Node
    target: Node
    weight: float
    stderr: float

    @property
    def present(self) -> bool:
        """Whether the weight clearly differs from zero."""
        return abs(self.weight) > CLEAR * self.stderr


@attrs.frozen(repr=False, kw_only=True)
class Wiring(Report):
    """How the measured nodes are joined. What the data does not settle is None or left out.

    Attributes:
        measured: The measured nodes.
        nodes: The node count, hidden nodes included, as `value` and `stderr`.
        degrees: Each measured node's weighted degree, likewise.
        hidden: Each measured node's total weight to the hidden nodes and any ground, likewise.
        edges: A `source`, `target`, `weight` and `stderr` for each pair. A pair without an edge
            has a weight near zero.
        complete: Whether the data shows that no mode is missing.
        moments: The moments of L, if the spectrum is whole.
        bounds: Fiedler's bounds on the least and the greatest degree, if the spectrum is whole.
        withheld: What is not settled, each with its reason and what would settle it.
        notes: What was assumed.
    """

    measured: tuple[Node, ...]
    nodes: Estimate | None = None
    degrees: Mapping[Node, Estimate] = attrs.field(factory=dict)
    hidden: Mapping[Node, Estimate] = attrs.field(factory=dict)
    edges: tuple[Edge, ...] = ()
    complete: bool = False
    moments: tuple[Moment, ...] = ()
    bounds: tuple[Finding, ...] = ()
    withheld: tuple[Withheld, ...] = ()
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, result: Identification) -> Self:
        """Return what a result's eigenvalues and mode shapes settle."""
        block = normalize(result)
        if isinstance(block, str):
            withheld = tuple(Withheld(name, label, block) for name, label in _LABELS.items())
            return cls(measured=result.measured, withheld=withheld)
        nodes, limit = block.data.nodes, _SETTLED * np.abs(block.data.values).mean()

        matrix, errors = block.laplacian, block.errors
        # With every node measured, a row's sum has an error only to second order.
        least = 0.01 * np.linalg.norm(errors, axis=-1).min()

        def settled(items: Iterable[tuple[Any, float, Array]]) -> dict[Any, Estimate]:
            sized = ((key, value, max(np.linalg.norm(e), least)) for key, value, e in items)
            return {key: Estimate(float(v), float(size)) for key, v, size in sized if size <= limit}

        degrees = settled((node, matrix[a, a], errors[a, a]) for a, node in enumerate(nodes))
        hidden = settled(zip(nodes, matrix.sum(axis=1), errors.sum(axis=1), strict=True))
        weights = settled(
            ((nodes[a], nodes[b]), -matrix[a, b], errors[a, b])
            for a, b in combinations(range(len(nodes)), 2)
        )
        vague = "too uncertain; record more runs, with less noise, or at more nodes"
        vague = vague if block.spare else too_few_sensors(block.data)
        count = _count(block, vague)
        gaps = [Withheld("nodes", _LABELS["nodes"], count)] if isinstance(count, str) else []
        pairs = list(combinations(nodes, 2))
        for name, keys, given in (
            ("degrees", nodes, degrees),
            ("hidden", nodes, hidden),
            ("edges", pairs, weights),
        ):
            if lacking := [_named(key) for key in keys if key not in given]:
                which = f" ({', '.join(lacking)})" if given else ""
                gaps.append(Withheld(name, _LABELS[name] + which, vague))
        if dead := [str(node) for node in result.measured if node not in nodes]:
            label, reason = f"all at {', '.join(dead)}", "no mode shows there; check the sensor"
            gaps.append(Withheld("edges", label, reason))

        whole = completed(result)
        ends = ("least-degree", "greatest-degree")
        return cls(
            measured=result.measured,
            nodes=None if isinstance(count, str) else count,
            degrees=degrees,
            hidden=hidden,
            edges=tuple(Edge(a, b, *weight) for (a, b), weight in weights.items()),
            complete=block.complete,
            moments=whole.moments,
            bounds=tuple(f for f in structure(whole).findings if f.name in ends),
            withheld=tuple(gaps),
            notes=tuple(_notes(result, block, count)),
        )

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the measured nodes and their edges, with the hidden nodes as one blob.

        Args:
            ax: The axes to draw on. By default, those of a new figure.
        """
        from netident.plots.wiring import plot_wiring

        return plot_wiring(self, ax)

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON data: the key `wiring` of a result."""

        def by_node(values: Mapping[Node, Estimate]) -> list[dict[str, Any]]:
            return [{"node": node, **estimate(*pair)} for node, pair in values.items()]

        listed = ("moments", "bounds", "withheld", "notes")
        return {
            "nodes": None if self.nodes is None else estimate(*self.nodes),
            "degrees": by_node(self.degrees),
            "hidden": by_node(self.hidden),
            "edges": [edge._asdict() for edge in self.edges],
            "complete": self.complete,
            **{key: [attrs.asdict(item) for item in getattr(self, key)] for key in listed},
        }

    def to_networkx(self, *, absent: bool = False) -> Any:
        """Return a `networkx.Graph` of the measured nodes.

        Edges have `weight` and `stderr`. Nodes have `degree` and `hidden`, each with a `_stderr`,
        where these are settled. The graph has `nodes`, the count, or None.

        Args:
            absent: Also add the settled pairs whose weight cannot be told from zero.
        """
        networkx = require("networkx", extra="graphs", purpose="to_networkx")
        graph = networkx.Graph(nodes=self.nodes and self.nodes.value)
        graph.add_nodes_from(self.measured)
        for name, values in (("degree", self.degrees), ("hidden", self.hidden)):
            for node, (value, stderr) in values.items():
                graph.nodes[node].update({name: value, f"{name}_stderr": stderr})
        for edge in self.edges:
            if absent or edge.present:
                graph.add_edge(edge.source, edge.target, weight=edge.weight, stderr=edge.stderr)
        return graph

    @property
    def headline(self) -> str:
        """One line on the network's size."""
        if not (self.nodes or self.degrees or self.edges):
            return "Wiring: this result does not settle it."
        measured = len(self.measured)
        if self.nodes is None:
            return f"Wiring among {measured} measured nodes."
        count = " ± ".join(rounded(*self.nodes)) if self.nodes.stderr else f"{self.nodes.value:g}"
        return f"Wiring: {count} nodes, of which {measured} are measured."

    def _layout(self) -> Layout:
        def cells(pair: Estimate | None) -> tuple[str, str]:
            return ("", "") if pair is None else rounded(*pair)

        error = "standard error"
        edges = [
            (_named(edge[:2]), *rounded(*edge[2:]), "" if edge.present else "no edge seen")
            for edge in self.edges
        ]
        nodes = [
            (str(node), *cells(self.degrees.get(node)), *cells(self.hidden.get(node)))
            for node in self.measured
            if node in self.degrees or node in self.hidden
        ]
        whole = [(f"M{m.order}", *rounded(m.value, m.stderr)) for m in self.moments]
        whole += [(f"{f.label}, {f.kind}", *rounded(f.value, f.stderr)) for f in self.bounds]
        grounded = any(note.code == "gains" for note in self.notes)
        outward = "to hidden nodes" + " or ground" * grounded
        tables = [
            Table("Between measured nodes", ("pair", "weight", error, ""), edges),
            Table("Measured nodes", ("node", "degree", error, outward, error), nodes),
            Table("The whole network", ("quantity", "value", error), whole),
        ]
        notes = [f"{note.code}: {note.message}" for note in self.notes]
        headline = self.headline + " No mode is missing." * self.complete
        return headline, tables, withheld_lines(self.withheld) + notes


def _named(key: Any) -> str:
    return " - ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _count(block: Block, vague: str) -> Estimate | str:
    """Return the node count, or the reason to withhold it."""
    if block.gains != "zero mode":
        if block.complete:
            return Estimate(float(len(block.data.values)), 0.0)
        return "only a single zero mode counts the nodes, and a grounded network has none"
    if block.count is None or block.count[1] > _SETTLED * block.count[0]:
        return vague
    return Estimate(*block.count)


def _notes(result: Identification, block: Block, count: Estimate | str) -> Iterable[Note]:
    if block.gains in _GAINS:
        grounding = " Degrees and weights to hidden nodes include any weight to the ground."
        yield Note("gains", _GAINS[block.gains] + grounding)
    if not block.complete and result.status != "complete":
        message = "Modes that are faint at the sensors may be missing. The errors allow for that."
        yield Note("faint-modes", message)
    if result.nodes is None or isinstance(count, str):
        return
    if abs(count.value - result.nodes) > max(CLEAR * count.stderr, 0.5):
        message = f"The shapes count {count.value:.1f} nodes, but nodes is {result.nodes}."
        yield Note("count-differs", message)
