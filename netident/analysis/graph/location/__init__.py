"""Which edges of a network have changed, against its drawing."""

from netident.analysis.graph.location.report import Location, locate

__all__ = ["Location", "locate"]
