"""The experiments' outcomes as figures, and those as text."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from netident._text import percent
from netident.studies.paper.experiments import EXPERIMENTS, Outcome
from netident.values import Result

TABLE_2 = {"figure-5": "p = 0.3", "figure-5-sparse": "p = 0.1"}
# Each quantity's label, and the paper's printed estimate and exact value.
_PRINTED = {
    "M1": ("M₁", 5.55, 5.05),
    "M2": ("M₂", 35.04, 29.48),
    "lambda2": ("λ₂", 0.29, 1.45),
    "lambda_n": ("λₙ", 8.75, 9.85),
}

Data = dict[str, Any]


def summary(name: str, outcomes: Sequence[Outcome]) -> Data:
    """Return one experiment's figures as JSON data."""
    found: Data = {
        "title": EXPERIMENTS[name].title,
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
    for k, (key, (_, estimate, printed)) in enumerate(_PRINTED.items()):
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


def as_text(experiments: Mapping[str, Data]) -> str:
    """Lay out what `summary` gave for each experiment."""
    seeds = next(iter(experiments.values()))["seeds"]
    span = f"seeds {seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else f"seed {seeds[0]}"
    rows = [
        ["", "", f"seed {seeds[0]}:", "", f"{span}:", "", "", ""],
        ["Experiment", "Method", "found", "false", "recovered", "all in", "false", "within 3 σ"],
    ]
    for name, found in experiments.items():
        for method in ("paper", "default"):
            rates, first = found[method], found[method]["per_seed"][0]
            cells = [f"{first['found']}/{first['true']}", str(first["false"])]
            cells += [_share(rates["recovered"]), f"{rates['all_recovered']}/{len(seeds)}"]
            cells += [f"{rates['false']:.1f}", _share(rates["coverage"])]
            if name in TABLE_2 and method == "paper":
                cells = ["–"] * len(cells)
            rows.append([name if method == "paper" else "", method, *cells])
    parts = [
        "\n".join(f"{name:<17}{found['title']}" for name, found in experiments.items()),
        _aligned(rows, left=2),
        "A true eigenvalue is found if a reported one lies within 0.05 (1e-6 in Figure 2); other\n"
        "reports are false. 'all in' counts the seeds in which all were found. 'within 3 σ' is\n"
        "the share of reports within 3 standard errors of a true value, where errors are given.",
    ]
    for name, label in TABLE_2.items():
        if name in experiments:
            table = _table_2_text(experiments[name]["table_2"], seeds[0], span)
            parts.append(f"Table 2 with {label}\n{table}")
    return "\n\n".join(parts)


def _table_2_text(table: Data, seed: int, span: str) -> str:
    rows = [
        ["", "as printed:", "", f"seed {seed}:", "", "", f"{span}:", "", ""],
        ["", "hull", "exact", "hull", "exact", "default", "mean exact", "hull's error", "range"],
    ]
    for key, (label, *printed) in _PRINTED.items():
        row = table[key]
        values = [*printed, row["paper"][0], row["exact"][0], row["default"][0]]
        cells = ["none" if x is None else f"{x:.2f}" for x in [*values, np.mean(row["exact"])]]
        errors = ["–", "–"]
        if row["relative_error"]:
            low, median, high = (f"{100 * x:+.0f}" for x in row["relative_error"])
            errors = [f"{median} %", f"{low} to {high} %"]
        rows.append([label, *cells, *errors])
    return _aligned(rows, left=1)


def _share(value: float | None) -> str:
    return "–" if value is None else f"{percent(value)} %"


def _aligned(rows: Sequence[Sequence[str]], left: int) -> str:
    """Align columns. The first row names groups of them, and may run over into the next."""
    groups, *body = rows
    widths = [max(map(len, column)) + 2 for column in zip(*body, strict=True)]
    heading = ""
    for k, name in enumerate(groups):
        heading = heading.ljust(sum(widths[:k]) + 2) + name if name else heading
    lines = [
        "".join(cell.ljust(widths[k]) if k < left else cell.rjust(widths[k]) for k, cell in cells)
        for cells in map(enumerate, body)
    ]
    return "\n".join([heading, *lines])
