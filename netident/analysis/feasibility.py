"""The released import path of `netident.analysis.planning.feasibility`."""

from netident.analysis.planning.feasibility import Feasibility, check, result_notes

__all__ = ["Feasibility", "check", "result_notes"]
