"""Prony's method as a netident estimator."""

from typing import ClassVar

import attrs
import numpy as np

import netident as ni


@attrs.frozen(kw_only=True)
class Prony(ni.Estimator):
    """Prony's method: the roots of one recurrence, fitted to every run and channel."""

    name: ClassVar[str] = "prony"
    # Roots to spare absorb noise, and the later stages drop them.
    order: int = attrs.field(default=100, validator=attrs.validators.ge(1))

    def estimate(self, problem: ni.Problem) -> ni.Modes:
        order = min(self.order, 2 * max(map(len, problem.runs)) // 3)
        series = [column[:, None] for run in problem.runs for column in run.T]
        # Each row is a stretch of one channel of one run: its last sample follows from the rest.
        rows = ni.numerics.hankel_matrix(series, order + 1).T
        weights = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
        return ni.Modes.from_multipliers(np.roots([1, *-weights[::-1]]), problem)


@ni.hookimpl
def netident_estimators() -> list[type[ni.Estimator]]:
    return [Prony]
