"""Comparing pipelines on problems with a known answer."""

from netident.studies.baseline import Difference
from netident.studies.comparison import Comparison
from netident.studies.measures import Interval, Measure
from netident.studies.problems import RandomProblem, draw_problem
from netident.studies.reading import read_study
from netident.studies.recorded import Recorded
from netident.studies.rows import Row
from netident.studies.scenarios import Draw, RandomScenario, Scenario, scenario
from netident.studies.scoring import Score, score
from netident.studies.study import compare
from netident.studies.trial import Trial

__all__ = [
    "Comparison",
    "Difference",
    "Draw",
    "Interval",
    "Measure",
    "RandomProblem",
    "RandomScenario",
    "Recorded",
    "Row",
    "Scenario",
    "Score",
    "Trial",
    "compare",
    "draw_problem",
    "read_study",
    "scenario",
    "score",
]
