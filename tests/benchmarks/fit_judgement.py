"""Fit the weights with which the refiner judges its modes, and show how well they are calibrated.

    python tests/benchmarks/fit_judgement.py collect modes.jsonl random:3000-3449 fault:3000-3125
    python tests/benchmarks/fit_judgement.py fit modes.jsonl
    python tests/benchmarks/fit_judgement.py collect unseen.jsonl held-out:0-119
    python tests/benchmarks/fit_judgement.py check unseen.jsonl

`collect` appends each fitted mode's signs, and whether it is an eigenvalue. A source is `random`, a
group of random problems, `structure`, or a scenario's spec. `fit` prints the constants of
`netident/refiners/likelihood/judgement.py`, and what each sign is worth. `check` compares the
present confidence with the share of true values.
"""

import json
import sys
import time
from pathlib import Path

import click
import numpy as np
from scipy.optimize import linear_sum_assignment, minimize
from scipy.special import expit
from threadpoolctl import threadpool_limits

import netident as ni
from netident.refiners import likelihood
from netident.refiners.likelihood import inference, judgement, signs
from netident.refiners.likelihood.modes import eigenvalues
from netident.studies.problems import GROUPS

sys.path.insert(0, str(Path(__file__).parent))
from structures import draw_structure

# A structure's stiffness changes with its amplitude, so its truth is only good to this share.
STRUCTURE = 0.04
# The weight of a Gaussian prior on the coefficients.
RIDGE = 0.2
BINS = (0, 0.1, 0.5, 0.9, 0.99, 1)


def draw(source, seed):
    """Return a recording, a unit, what is known, the eigenvalues, and the tolerance of each."""
    if source == "structure":
        *problem, truth = draw_structure(seed)
        return *problem, truth, STRUCTURE * truth
    if source == "random" or source in GROUPS:
        p = ni.studies.draw_problem(seed, **({} if source == "random" else {"group": source}))
        return p.recording, p.unit, {"undirected": p.undirected}, p.truth, p.tolerance
    p = ni.studies.scenario(source).draw(seed)
    truth = p.network.eigenvalues()
    return p.recording, p.unit, p.known, truth, max(p.tolerance, 0.01 * np.abs(truth).max())


def are_true(values, stderr, energies, truth, tolerance):
    """Give each eigenvalue to one mode near it. Of twins, the stronger is the true one."""
    gaps = np.abs(values[:, None] - truth)
    near = gaps < np.maximum(5 * stderr[:, None], tolerance)
    rank = np.argsort(np.argsort(energies))[:, None] / len(values)
    preference = near * (1 + 0.01 / (1 + gaps / tolerance) + 0.01 * rank)
    rows, columns = linear_sum_assignment(preference, maximize=True)
    return np.isin(np.arange(len(values)), rows[near[rows, columns]])


def modes_of(source, seed):
    """Return one problem's row, or None if it is refused or has no modes."""
    recording, unit, known, truth, tolerance = draw(source, seed)
    start = time.process_time()
    try:
        first = ni.Pipeline(unit, refiner=None).run(recording, **known)
    except ni.NetidentError:
        return None
    terms, limits = [kind() for kind in likelihood.TERMS], ni.refiners.Likelihood()._limits
    outcome = likelihood.search(first.problem, first.filtered, terms, [], limits, lambda _: None)
    if not (fit := outcome.fit).model.order:
        return None
    errors, values = inference.errors(fit), eigenvalues(fit.model)
    stderr = np.hypot(np.linalg.norm(errors.values, axis=1), errors.systematic)
    return {
        "source": source,
        "seed": seed,
        "terms": [term.name for term in fit.model.terms],
        "signs": {name: x.tolist() for name, x in signs.signs(errors, outcome.witness).items()},
        "true": are_true(values, stderr, signs.energies(fit), truth, tolerance).tolist(),
        # Other values are tentative whatever their signs.
        "placed": (stderr < 0.15 * np.maximum(np.abs(values), np.median(np.abs(values)))).tolist(),
        "recovered": (np.abs(values[:, None] - truth) < tolerance).any(axis=1).tolist(),
        "nodes": len(truth),
        "seconds": time.process_time() - start,
    }


def table(files, names):
    """Return the placed modes' signs, whether each is true, and the number of its problem."""
    rows = [json.loads(line) for file in files for line in file]
    signs = np.vstack([np.transpose([row["signs"][name] for name in names]) for row in rows])
    true, placed = (np.concatenate([row[key] for row in rows]) for key in ("true", "placed"))
    problems = np.repeat(np.arange(len(rows)), [len(row["true"]) for row in rows])
    return signs[placed], true[placed], problems[placed]


def regress(signs, true):
    """Return the intercept and the weights. No sign may speak for a mode."""
    design = np.column_stack([np.ones(len(signs)), -signs])

    def loss(weights):
        odds = design @ weights
        prior = RIDGE * np.append(0, weights[1:])
        value = np.logaddexp(0, np.where(true, -odds, odds)).sum() + prior @ weights / 2
        return value, design.T @ (expit(odds) - true) + prior

    bounds = [(0, None)] * design.shape[1]
    return minimize(loss, np.ones(design.shape[1]), jac=True, bounds=bounds).x


def held_out_deviance(signs, true, problems):
    """Return the deviance of five-fold cross-validation, in which whole problems are left out."""
    total = 0.0
    for fold in range(5):
        out = problems % 5 == fold
        intercept, *weights = regress(signs[~out], true[~out])
        odds = intercept - signs[out] @ weights
        total += 2 * np.logaddexp(0, np.where(true[out], -odds, odds)).sum()
    return total


@click.group(help=__doc__)
def main():
    pass


@main.command()
@click.argument("output", type=click.File("a"))
@click.argument("sources", nargs=-1)
def collect(output, sources):
    for source, _, seeds in (each.rpartition(":") for each in sources):
        first, last = map(int, seeds.split("-"))
        for seed in range(first, last + 1):
            with threadpool_limits(1), np.errstate(all="ignore"):
                if row := modes_of(source, seed):
                    print(json.dumps(row), file=output, flush=True)


@main.command()
@click.argument("files", type=click.File(), nargs=-1)
def fit(files):
    names = list(judgement.WEIGHTS)
    signs, true, problems = table(files, names)
    intercept, *weights = regress(signs, true)
    print(f"{len(true)} modes of {len(set(problems))} problems; {np.sum(~true)} are false.")
    print(f"INTERCEPT = {intercept:.2f}")
    whole = held_out_deviance(signs, true, problems)
    for k, (name, weight) in enumerate(zip(names, weights, strict=True)):
        worth = held_out_deviance(np.delete(signs, k, axis=1), true, problems) - whole
        print(f'"{name}": {weight:.2f},  # without it, the deviance is {worth:+.0f}')


@main.command()
@click.argument("files", type=click.File(), nargs=-1)
def check(files):
    signs, true, _ = table(files, list(judgement.WEIGHTS))
    chances = judgement.confidence(dict(zip(judgement.WEIGHTS, signs.T, strict=True)))
    print("| Confidence | Modes | Mean confidence | True |\n|---|---|---|---|")
    bins = np.digitize(chances, BINS[1:-1])
    for k in np.unique(bins):
        own = bins == k
        shares = f"{100 * chances[own].mean():.1f} % | {100 * true[own].mean():.1f} %"
        print(f"| {BINS[k]} to {BINS[k + 1]} | {own.sum()} | {shares} |")


if __name__ == "__main__":
    main()
