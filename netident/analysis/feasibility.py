"""The released import path of `netident.analysis.planning.feasibility`."""

from netident.analysis.planning.feasibility import Feasibility, check

__all__ = ["Feasibility", "check"]
