"""The names of the paper's experiments, and their figures as text."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from netident.display.table import text_table
from netident.support.text import percent

TITLES = {
    "figure-2a": "Figure 2(a): true modes, n = 50, tr BCᵀ ≠ 0",
    "figure-2b": "Figure 2(b): true modes, n = 50, tr BCᵀ = 0",
    "figure-3": "Figure 3: linear units, n = 10",
    "figure-4": "Figure 4: Brusselators, n = 10",
    "figure-5": "Figure 5: Brusselators, n = 100, p = 0.3",
    "figure-5-sparse": "Figure 5: Brusselators, n = 100, p = 0.1",
}
TABLE_2 = {"figure-5": "p = 0.3", "figure-5-sparse": "p = 0.1"}
# Each quantity's label, and the paper's printed estimate and exact value.
PRINTED = {
    "M1": ("M₁", 5.55, 5.05),
    "M2": ("M₂", 35.04, 29.48),
    "lambda2": ("λ₂", 0.29, 1.45),
    "lambda_n": ("λₙ", 8.75, 9.85),
}

Data = dict[str, Any]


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
    for key, (label, *printed) in PRINTED.items():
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
    starts = np.cumsum([2, *(max(map(len, column)) + 2 for column in zip(*body, strict=True))])
    heading = ""
    for start, name in zip(starts, groups, strict=False):
        heading = heading.ljust(start) + name if name else heading
    # An empty column keeps the figures apart from the names.
    lines = text_table([[*r[:left], "", *r[left:]] for r in body], indent=0, gap=2, right_from=left)
    return "\n".join([heading, *lines])
