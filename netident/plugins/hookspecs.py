"""The hooks through which a package offers components, presets, scenarios and readers.

A package names each module that has hooks in the entry point group `netident`:

    [project.entry-points.netident]
    acme = "acme.plugin"
    "acme.scenarios" = "acme.benchmarks"

The hooks for presets, scenarios and readers are called only when one of those is wanted. An entry
point whose name ends in `.presets`, `.scenarios` or `.readers` is not even imported until then,
and may have that one hook only. The built-in scenarios and readers are offered in this way, so
the registry imports nothing from the floors above it, and `netident identify` loads no studies.
"""

from typing import TYPE_CHECKING, Any

import pluggy

if TYPE_CHECKING:
    from netident.dynamics import Dynamics
    from netident.estimators import Estimator
    from netident.filters import Filter
    from netident.io.reader import Reader
    from netident.refiners import Refiner, Term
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


@hookspec
def netident_terms() -> "list[type[Term]]":  # type: ignore[empty-body]
    """Return the plugin's terms. The refiner uses one only where it is named."""


@hookspec
def netident_presets() -> dict[str, dict[str, str | None]]:  # type: ignore[empty-body]
    """Return the plugin's presets by name: a spec for each stage that is not the default's."""


@hookspec
def netident_scenarios() -> list[Any]:  # type: ignore[empty-body]
    """Return the plugin's scenarios: instances of `ni.studies.Scenario`."""


@hookspec
def netident_readers() -> "list[type[Reader]]":  # type: ignore[empty-body]
    """Return the plugin's readers of file formats."""
