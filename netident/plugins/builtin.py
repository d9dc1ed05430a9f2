"""The built-in components and presets, offered through the same hooks as any plugin's."""

from netident import dynamics, estimators, filters, refiners, solvers
from netident.plugins.hookspecs import hookimpl
from netident.plugins.offers import STAGES
from netident.refiners.likelihood.terms import TERMS

PRESETS: dict[str, tuple[str | None, ...]] = {
    "default": ("subspace", "qz", "matching", "likelihood"),
    "large": ("subspace", "qz", "matching", "local-moments"),
    "paper": ("hankel-dmd", "qz", "multiplicity", None),
    "paper-hull": ("hankel-dmd", "qz", "convex-hull", None),
    "paper-large": ("hankel-dmd", "qz", "hull-moments", None),
}


@hookimpl
def netident_dynamics() -> list[type[dynamics.Dynamics]]:
    return [
        dynamics.Linear,
        dynamics.StateSpace,
        dynamics.PaperLinear,
        dynamics.Brusselator,
        dynamics.Consensus,
        dynamics.Oscillator,
        dynamics.VanDerPol,
        dynamics.Kuramoto,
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


@hookimpl
def netident_terms() -> list[type[refiners.Term]]:
    return list(TERMS)


@hookimpl
def netident_presets() -> dict[str, dict[str, str | None]]:
    # Naming the provider keeps a plugin that reuses a component's name from changing a preset.
    return {
        preset: {
            role: name and f"netident/{name}" for role, name in zip(STAGES, names, strict=True)
        }
        for preset, names in PRESETS.items()
    }
