"""The experiments' outcomes as figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from netident.display.paper import PRINTED, TABLE_2, TITLES, Data
from netident.result import Result
from netident.studies.paper.experiments import Outcome


def summary(name: str, outcomes: Sequence[Outcome]) -> Data:
    """Return one experiment's figures as JSON data."""
    found: Data = {
        "title": TITLES[name],
        "tolerance": outcomes[0].tolerance,
        "seeds": [outcome.seed for outcome in outcomes],
        "paper": _rates(outcomes, "paper"),
        "default": _rates(outcomes, "default"),
    }
    if name in TABLE_2:
        found["table_2"] = _table_2(outcomes)
    return found


def _rates(outcomes: Sequence[Outcome], method: str) -> Data:
    scores = [outcome.score(method) for outcome in outcomes]
    with_errors = sum(score.with_errors for score in scores)
    # From the true modes, an error bar is only rounding.
    judged = with_errors and not outcomes[0].default.modes.complete
    return {
        "recovered": float(np.mean([score.recovered for score in scores])),
        "all_recovered": sum(score.found == score.true for score in scores),
        "false": float(np.mean([score.false for score in scores])),
        "coverage": sum(score.covered for score in scores) / with_errors if judged else None,
        "per_seed": [
            {
                "status": getattr(outcome, method).status,
                **{key: getattr(score, key) for key in ("true", "found", "false")},
            }
            for outcome, score in zip(outcomes, scores, strict=True)
        ],
    }


def _of_spectrum(values: Any) -> list[float | None]:
    parts = np.sort(values.real)
    return [float(x) for x in (parts.mean(), (values**2).mean().real, parts[1], parts[-1])]


def _claimed(result: Result, *, from_hull: bool) -> list[float | None]:
    """Return M_1, M_2, λ_2 and λ_n, each None if the result does not give it."""
    moments = {moment.order: moment.value for moment in result.moments}
    ends = result.tentative.real.tolist() if from_hull else []
    return [moments.get(1), moments.get(2), *(ends[:1] + ends[-1:] or [None, None])]


def _table_2(outcomes: Sequence[Outcome]) -> Data:
    exact = [_of_spectrum(outcome.truth) for outcome in outcomes]
    hull = [_claimed(outcome.paper, from_hull=True) for outcome in outcomes]
    default = [_claimed(outcome.default, from_hull=False) for outcome in outcomes]
    table = {}
    for k, (key, (_, estimate, printed)) in enumerate(PRINTED.items()):
        pairs = np.array([(h[k], e[k]) for h, e in zip(hull, exact, strict=True)], float)
        pairs = pairs[np.isfinite(pairs[:, 0]) & (pairs[:, 1] > 1e-9)]
        errors = pairs[:, 0] / pairs[:, 1] - 1
        table[key] = {
            "printed": {"estimated": estimate, "exact": printed},
            "exact": [row[k] for row in exact],
            "paper": [row[k] for row in hull],
            "default": [row[k] for row in default],
            "relative_error": np.quantile(errors, [0, 0.5, 1]).tolist() if len(errors) else None,
        }
    return table
