"""The released path of these classes, which live in `graph/`."""

from netident.analysis.graph.structure import Finding, Structure, Withheld

__all__ = ["Finding", "Structure", "Withheld"]
