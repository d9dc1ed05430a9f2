"""The hooks through which a package offers components. Each returns classes, not instances."""

from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from netident.dynamics import Dynamics
    from netident.estimators import Estimator
    from netident.filters import Filter
    from netident.refiners import Refiner
    from netident.solvers import Solver

hookspec = pluggy.HookspecMarker("netident")
hookimpl = pluggy.HookimplMarker("netident")
"""Marks a plugin's function as one of netident's hooks."""


@hookspec
def netident_dynamics() -> "list[type[Dynamics]]":  # type: ignore[empty-body]
    """Return the plugin's units."""


@hookspec
def netident_estimators() -> "list[type[Estimator]]":  # type: ignore[empty-body]
    """Return the plugin's estimators."""


@hookspec
def netident_solvers() -> "list[type[Solver]]":  # type: ignore[empty-body]
    """Return the plugin's solvers."""


@hookspec
def netident_filters() -> "list[type[Filter]]":  # type: ignore[empty-body]
    """Return the plugin's filters."""


@hookspec
def netident_refiners() -> "list[type[Refiner]]":  # type: ignore[empty-body]
    """Return the plugin's refiners."""
