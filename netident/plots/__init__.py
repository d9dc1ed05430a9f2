"""Pictures of a result. Drawing needs matplotlib, which the `plot` extra brings."""

from netident.plots.accuracy import plot_degrees, plot_errors
from netident.plots.frequency import plot_residual_spectrum, plot_response, plot_spectrum
from netident.plots.planes import plot_eigenvalues, plot_modes
from netident.plots.result import plot_result
from netident.plots.saving import save_figure
from netident.plots.signals import plot_recording, plot_residual
from netident.plots.stabilization import plot_stabilization

__all__ = [
    "plot_degrees",
    "plot_eigenvalues",
    "plot_errors",
    "plot_modes",
    "plot_recording",
    "plot_residual",
    "plot_residual_spectrum",
    "plot_response",
    "plot_result",
    "plot_spectrum",
    "plot_stabilization",
    "save_figure",
]
