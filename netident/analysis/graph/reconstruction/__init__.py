"""The whole network, hidden nodes included, from the modes at a few of them."""

from netident.analysis.graph.reconstruction.conclusion import reconstruct
from netident.analysis.graph.reconstruction.report import Reconstruction

__all__ = ["Reconstruction", "reconstruct"]
