"""The answer of `reconstruct`."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np

from netident.analysis.graph.fitting.drawing import named
from netident.analysis.graph.wiring import Edge
from netident.display.digits import rounded
from netident.display.report import Layout, Report
from netident.display.table import Table
from netident.errors import InputError
from netident.io.atomic import PathLike
from netident.io.edgelist import write_edges
from netident.io.results import estimate, number
from netident.support.extras import require
from netident.values import Note
from netident.values.calibration import Estimate
from netident.values.network import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Status = Literal["unique", "ambiguous", "unexplained", "withheld"]

_ERROR = "standard error"


@attrs.frozen(repr=False, kw_only=True)
class Reconstruction(Report):
    """The whole network.

    Attributes:
        status: `unique`; `ambiguous` if other networks may fit too; `unexplained` if none fits;
            or `withheld` if the result holds too little.
        nodes: The sensors, then the hidden nodes, then any ground.
        edges: A `source`, `target`, `weight` and `stderr` for each edge of the best network. The
            error is NaN for a weight that the data leaves open.
        masses: Each node's `value` and `stderr`, with a mean of 1, or None if they were not
            fitted. The weights are then stiffnesses, and L = M⁻¹K.
        alternatives: Other networks that fit, likeliest first.
        notes: What the user should know.
        measured: The sensors.
        ground: The node that is held fixed, or None.
        directed: Whether an edge is only the influence of its source on its target.
    """

    status: Status
    nodes: tuple[Hashable, ...] = ()
    edges: tuple[Edge, ...] = ()
    masses: Mapping[Hashable, Estimate] | None = None
    alternatives: tuple["Reconstruction", ...] = ()
    notes: tuple[Note, ...] = ()
    measured: tuple[Hashable, ...] = ()
    ground: Hashable | None = None
    directed: bool = False

    @property
    def network(self) -> Network:
        """The edges as a `Network`, in which any ground is a node."""
        self._require_edges()
        weights = np.zeros((len(self.nodes),) * 2)
        for source, target, weight, _ in self.edges:
            weights[self.nodes.index(target), self.nodes.index(source)] = weight
        return Network(weights if self.directed else weights + weights.T, self.nodes)

    def plot(self, *, truth: Any = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the network with its sensors marked, and the alternatives beside it.

        Args:
            truth: A network to draw beside it, which has the sensors' labels.
            ax: The axes to draw on, which get the best network alone. By default, the first of a
                new figure.
        """
        from netident.plots.reconstruction import plot_reconstruction

        return plot_reconstruction(self, truth=truth, ax=ax)

    def to_dict(self) -> dict[str, Any]:
        """Return what `netident reconstruct --json` prints: strict JSON."""
        return {
            "format": 1,
            "status": self.status,
            **self._graph(),
            "measured": list(map(str, self.measured)),
            "directed": self.directed,
            "alternatives": [each._graph() for each in self.alternatives],
            "notes": [attrs.asdict(note) for note in self.notes],
        }

    def to_networkx(self) -> Any:
        """Return a `networkx.Graph`, or a `DiGraph` if the network is directed.

        Edges have `weight` and `stderr`. Nodes have `measured` and, if fitted, `mass` and
        `mass_stderr`. The graph has `status`.
        """
        networkx = require("networkx", extra="graphs", purpose="to_networkx")
        graph = (networkx.DiGraph if self.directed else networkx.Graph)(status=self.status)
        graph.add_nodes_from((node, {"measured": node in self.measured}) for node in self.nodes)
        for node, (mass, stderr) in (self.masses or {}).items():
            graph.nodes[node].update(mass=mass, mass_stderr=stderr)
        for source, target, weight, stderr in self.edges:
            graph.add_edge(source, target, weight=weight, stderr=stderr)
        return graph

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the edges as a list that `locate` and `simulate` read. It holds no masses."""
        self._require_edges()
        write_edges(self.edges, path, directed=self.directed, overwrite=overwrite)

    @property
    def size(self) -> str:
        """The numbers of nodes and edges, in words."""
        nodes, edges = len(self.nodes) - (self.ground is not None), len(self.edges)
        return f"{nodes} nodes and {edges} {'directed ' * self.directed}edge{'s' * (edges != 1)}"

    @property
    def headline(self) -> str:
        """The verdict in one line."""
        return {
            "unique": f"Unique: {self.size}, from {len(self.measured)} measured nodes.",
            "ambiguous": f"Ambiguous: {self.size} fit, but other networks may too.",
            "unexplained": "Unexplained: no network was found that has these modes.",
            "withheld": "Withheld: this result holds too little to give the network.",
        }[self.status]

    def _require_edges(self) -> None:
        if not self.edges:
            raise InputError(f"There is no network. {self.headline} Its notes say why.")

    def _graph(self) -> dict[str, Any]:
        edges = [
            {"source": str(source), "target": str(target), "weight": w, "stderr": number(stderr)}
            for source, target, w, stderr in self.edges
        ]
        masses = self.masses and [{"node": str(n), **estimate(*m)} for n, m in self.masses.items()]
        return {
            "nodes": list(map(str, self.nodes)),
            "edges": edges,
            "masses": masses,
            "ground": None if self.ground is None else str(self.ground),
        }

    def _layout(self) -> Layout:
        def cells(value: float, stderr: float) -> tuple[str, str]:
            return (f"{value:.2g}", "open") if np.isnan(stderr) else rounded(value, stderr)

        edges = [
            (f"{e.source} -> {e.target}" if self.directed else named(e), *cells(*e[2:]))
            for e in self.edges
        ]
        masses = [(str(node), *cells(*mass)) for node, mass in (self.masses or {}).items()]
        tables = [
            Table(
                "The nearest" * (self.status == "unexplained"), ("edge", "weight", _ERROR), edges
            ),
            Table("", ("node", "mass", _ERROR), masses),
        ]
        others = [
            f"Alternative {k}, with {each.size}: "
            + ", ".join(f"{named(edge)} ({edge.weight:.3g})" for edge in each.edges)
            for k, each in enumerate(self.alternatives, 1)
        ]
        return self.headline, tables, others + [f"{n.code}: {n.message}" for n in self.notes]
