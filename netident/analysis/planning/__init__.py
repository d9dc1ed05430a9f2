"""What a recording will resolve, and how to record so that it resolves more."""

from netident.analysis.planning.outcome import Plan, Prediction
from netident.analysis.planning.planner import plan

__all__ = ["Plan", "Prediction", "plan"]
