"""A network from a matrix, a networkx graph, an edge list, or a spec such as `ring:nodes=8`."""

import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from netident.errors import InputError, unknown
from netident.graphs import generators
from netident.io.edgelist import read_edges
from netident.support import syntax
from netident.values.network import Network

_NAMES = "complete erdos_renyi karate path ring scale_free small_world sparse_random star"


def as_network(source: Any) -> Network:
    """Return a `Network` from a weight matrix, a networkx graph or the path of an edge list.

    >>> as_network([[0, 2], [2, 0]]).degrees()
    array([2., 2.])
    """
    if isinstance(source, Network):
        return source
    if isinstance(source, str | os.PathLike):
        return read_edges(source)
    if any(base.__module__.startswith("networkx.") for base in type(source).__mro__):
        import networkx

        if len(source) == 0:
            raise InputError("The graph has no nodes.")
        try:
            adjacency = networkx.to_scipy_sparse_array(source, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"Each edge's weight must be a real number ({error}).") from error
        # networkx puts an edge's source on the row; W has it on the column.
        return Network(adjacency.T, source.nodes)
    return Network(source)


def _generators() -> dict[str, Callable[..., Network]]:
    return {name.replace("_", "-"): getattr(generators, name) for name in _NAMES.split()}


def is_generated(source: Any) -> bool:
    """Tell whether `source` is the spec of a generator, and not a file or a graph."""
    return isinstance(source, str) and source.partition(":")[0].strip() in _generators()


def generator_options(spec: str) -> list[str]:
    """Return the options of the generator that `spec` names."""
    return list(inspect.signature(_generators()[syntax.parse(spec)[0]]).parameters)


def draw_network(source: Any, seed: int | None = None) -> Network:
    """Return the network that a generator's spec names, or anything that `as_network` takes.

    A random graph is drawn with `seed`, unless its spec has a seed of its own.
    """
    if not is_generated(source):
        if isinstance(source, str) and not Path(source.partition(":")[0]).suffix:
            try:
                found = Path(source).exists()
            except OSError:
                found = False
            if not found:
                name = source.partition(":")[0]
                raise InputError(f"{unknown('network', name, _generators())} Or give an edge list.")
        return as_network(source)
    name, options = syntax.parse(source)
    generator = _generators()[name]
    parameters = inspect.signature(generator).parameters
    for key, value in options.items():
        if key not in parameters:
            raise InputError(f"The network {name!r}: {unknown('option', key, parameters)}")
        if isinstance(parameters[key].default, bool) and not isinstance(value, bool):
            raise InputError(f"Option {key} of the network {name!r} must be true or false.")
    if "seed" in parameters and seed is not None:
        options.setdefault("seed", seed)
    if missing := [k for k, p in parameters.items() if p.default is p.empty and k not in options]:
        example = ",".join(f"{key}=..." for key in missing)
        raise InputError(f"The network {name!r} needs {', '.join(missing)}: write {name}:{example}")
    return generator(**options)
