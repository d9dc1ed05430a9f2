"""Spectral network identification: the Laplacian eigenvalues of a network, from a few nodes."""

from typing import TYPE_CHECKING

from netident._lazy import on_first_use

if TYPE_CHECKING:
    from netident import dynamics, estimators, filters, networks, plots, refiners, solvers, studies
    from netident.analysis.change import changes
    from netident.analysis.feasibility import check
    from netident.analysis.planning import plan
    from netident.dynamics import Dynamics, Linear, Nonlinear
    from netident.errors import (
        ComponentError,
        InputError,
        MissingExtraError,
        NetidentError,
        SpecError,
        UnsupportedError,
    )
    from netident.estimators import Estimator
    from netident.filters import Filter
    from netident.hookspecs import hookimpl
    from netident.io import read_recording, read_unit, write_recording
    from netident.networks import Network, simulate
    from netident.pipeline import Pipeline, identify
    from netident.refiners import Refiner
    from netident.registry import Registry
    from netident.solvers import Solver
    from netident.studies import compare
    from netident.values import (
        Candidates,
        Linearization,
        Modes,
        Moment,
        Note,
        Problem,
        Recording,
        Result,
        Spectrum,
    )

    __version__: str
else:
    # Importing on first use keeps SciPy out of `import netident` and `netident --help`.
    __getattr__, __dir__ = on_first_use(
        __name__,
        modules="analysis dynamics estimators filters networks plots refiners solvers studies "
        "testing",
        names={
            "_version": "__version__",
            "analysis.change": "changes",
            "analysis.feasibility": "check",
            "analysis.planning": "plan",
            "dynamics": "Dynamics Linear Nonlinear",
            "errors": "ComponentError InputError MissingExtraError NetidentError SpecError "
            "UnsupportedError",
            "estimators": "Estimator",
            "filters": "Filter",
            "hookspecs": "hookimpl",
            "io": "read_recording read_unit write_recording",
            "networks": "Network simulate",
            "pipeline": "Pipeline identify",
            "refiners": "Refiner",
            "registry": "Registry",
            "solvers": "Solver",
            "studies": "compare",
            "values": "Candidates Linearization Modes Moment Note Problem Recording Result "
            "Spectrum",
        },
    )

__all__ = [
    "Candidates", "ComponentError", "Dynamics", "Estimator", "Filter", "InputError", "Linear",
    "Linearization", "MissingExtraError", "Modes", "Moment", "NetidentError", "Network",
    "Nonlinear", "Note", "Pipeline", "Problem", "Recording", "Refiner", "Registry", "Result",
    "Solver", "SpecError", "Spectrum", "UnsupportedError", "changes", "check", "compare",
    "dynamics", "estimators", "filters", "hookimpl", "identify", "networks", "plan", "plots",
    "read_recording", "read_unit", "refiners", "simulate", "solvers", "studies",
    "write_recording",
]  # fmt: skip
