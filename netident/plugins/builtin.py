"""The built-in components, offered through the same hooks as any plugin's."""

from netident import dynamics, estimators, filters, refiners, solvers
from netident.plugins.hookspecs import hookimpl


@hookimpl
def netident_dynamics() -> list[type[dynamics.Dynamics]]:
    return [
        dynamics.Linear,
        dynamics.PaperLinear,
        dynamics.Brusselator,
        dynamics.Consensus,
        dynamics.Oscillator,
    ]


@hookimpl
def netident_estimators() -> list[type[estimators.Estimator]]:
    return [estimators.Exact, estimators.DMD, estimators.HankelDMD, estimators.Subspace]


@hookimpl
def netident_solvers() -> list[type[solvers.Solver]]:
    return [solvers.QZ, solvers.Moments]


@hookimpl
def netident_filters() -> list[type[filters.Filter]]:
    return [filters.Multiplicity, filters.ConvexHull, filters.HullMoments, filters.Matching]


@hookimpl
def netident_refiners() -> list[type[refiners.Refiner]]:
    return [refiners.Likelihood, refiners.LocalMoments]
