"""Comparing pipelines on problems with a known answer."""

from netident.studies.scenarios import Draw, Scenario, scenario
from netident.studies.scoring import Score, score

__all__ = ["Draw", "Scenario", "Score", "scenario", "score"]
