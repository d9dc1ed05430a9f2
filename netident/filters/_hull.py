"""Convex regions of the complex plane, as their vertices in anticlockwise order."""

import numpy as np
from scipy import spatial

from netident.values.base import Array


def convex_hull(points: Array) -> Array:
    """Return the hull's vertices: two for points on a line, one for a single point."""
    points = np.unique(points)
    if len(points) < 3:
        return points
    try:
        return points[spatial.ConvexHull(np.column_stack([points.real, points.imag])).vertices]
    except spatial.QhullError:
        along = points.real if np.ptp(points.real) >= np.ptp(points.imag) else points.imag
        return points[[along.argmin(), along.argmax()]]


def distance(points: Array, hull: Array) -> Array:
    """Return how far each point lies outside the hull; zero inside it."""
    edges, offsets = np.roll(hull, -1) - hull, points[:, None] - hull
    turned = offsets * edges.conj()
    along = np.clip(turned.real / np.where(edges == 0, 1, np.abs(edges) ** 2), 0, 1)
    inside = (turned.imag >= 0).all(axis=1) & (len(hull) > 2)
    return np.where(inside, 0, np.abs(offsets - along * edges).min(axis=1))


def uniform_moments(hull: Array) -> tuple[float, float]:
    """Return the means of x and of x² − y² = Re z², for z uniform on the hull."""
    if len(hull) < 3:
        a, b = hull[0], hull[-1]
        return (a + b).real / 2, (a * a + a * b + b * b).real / 3
    a, b, c = hull[0], hull[1:-1], hull[2:]
    areas = np.abs(((b - a).conj() * (c - a)).imag)
    first = (a + b + c) / 3
    second = (a * a + b * b + c * c + a * b + b * c + c * a) / 6
    return np.average(first.real, weights=areas), np.average(second.real, weights=areas)
