"""Which edges of a network have changed, against its drawing."""

from netident.analysis.graph.location.conclusion import locate
from netident.analysis.graph.location.report import Location

__all__ = ["Location", "locate"]
