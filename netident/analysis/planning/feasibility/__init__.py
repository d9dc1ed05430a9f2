"""What can be identified with a unit, known before anything is recorded."""

from netident.analysis.planning.feasibility.assessment import check, result_notes
from netident.analysis.planning.feasibility.report import Feasibility
from netident.analysis.planning.feasibility.sustained import self_sustained_notes

__all__ = ["Feasibility", "check", "result_notes", "self_sustained_notes"]
