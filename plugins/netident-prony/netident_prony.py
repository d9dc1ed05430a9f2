"""Prony's method as a netident estimator."""

from typing import ClassVar

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import netident as ni


@attrs.frozen(kw_only=True)
class Prony(ni.Estimator):
    """Prony's method: the roots of one recurrence, fitted to every run and channel."""

    name: ClassVar[str] = "prony"
    # Roots to spare absorb noise, and the later stages drop them.
    order: int = attrs.field(default=100, validator=attrs.validators.ge(1))

    def estimate(self, problem: ni.Problem) -> ni.Modes:
        order = min(self.order, 2 * max(map(len, problem.runs)) // 3)
        runs = [run for run in problem.runs if len(run) > order]
        # Each row is a stretch of one channel of one run: its last sample follows from the rest.
        windows = [sliding_window_view(run, order + 1, axis=0) for run in runs]
        rows = np.concatenate(windows).reshape(-1, order + 1)
        weights = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
        return ni.Modes.from_multipliers(np.roots([1, *-weights[::-1]]), problem)


@ni.hookimpl
def netident_estimators() -> list[type[ni.Estimator]]:
    return [Prony]
