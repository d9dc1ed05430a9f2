"""Filters: from candidates to a spectrum."""

from netident.filters.base import Filter
from netident.filters.convex_hull import ConvexHull
from netident.filters.hull_moments import HullMoments
from netident.filters.matching import Matching
from netident.filters.multiplicity import Multiplicity

__all__ = ["ConvexHull", "Filter", "HullMoments", "Matching", "Multiplicity"]
