"""Identification problems drawn at random: any unit, graph, sensors, sampling and excitation.

They are simulated here, apart from `netident.networks`, so that an error shared by netident's
simulator and its model cannot hide.
"""

from netident.studies.problems.drawing import GROUPS, KINDS, RandomProblem, draw_problem

__all__ = ["GROUPS", "KINDS", "RandomProblem", "draw_problem"]
