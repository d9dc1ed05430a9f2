"""Starting with less: no unit, a guess that is far off, and set-ups that are joined.

    python tests/benchmarks/bench_start.py [--seeds 20] [--first 0] [--only NAME ...]

Each seed has its own graph, and a time scale between 0.003 and 300. A value is recovered if a firm
one lies within 1 % of the largest eigenvalue. A firm value is false if it is further than that, and
than five of its errors, from every eigenvalue.
"""

import argparse
import time

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

import netident as ni

FREE = {"samples": 400, "runs": 3, "noise": 0.01}
DRIVEN = {"samples": 4000, "spread": 0.1, "noise": 0.01, "inputs": "random:every=2"}
AMBIENT = {"samples": 20_000, "spread": 0, "noise": 0.01, "shaking": 1.0}
SETUPS = ([0, 1, 2], [0, 3, 4], [0, 5, 6])


def network(nodes, seed):
    """Return a connected graph with half of all edges, and weights from 0.4 to 1.5."""
    rng = np.random.default_rng(seed)
    while True:
        upper = np.triu(
            rng.uniform(0.4, 1.5, (nodes, nodes)) * (rng.random((nodes, nodes)) < 0.5), 1
        )
        if connected_components(upper)[0] == 1:
            return ni.Network(upper + upper.T)


def scored(result, truth):
    """Return the counts of recovered, false and firm values, and of those within three errors."""
    if result.status == "unreliable":
        return 0, 0, 0, 0
    gaps, near = np.abs(result.eigenvalues[:, None] - truth), 0.01 * truth.max()
    rows, columns = linear_sum_assignment(np.minimum(gaps, near))
    errors, least = result.stderr + 1e-9 * near, gaps.min(axis=1)
    false = least > np.maximum(5 * errors, near)
    return np.sum(gaps[rows, columns] < near), false.sum(), len(least), np.sum(least < 3 * errors)


def rescaled(recording, seed):
    """Return the recording on a faster clock, and the factor."""
    factor = 10 ** (-2.5 + 5 * (seed * 0.618034 % 1))
    kept = {key: getattr(recording, key) for key in ("channels", "inputs")}
    return ni.Recording(list(recording.runs), dt=recording.dt / factor, **kept), factor


def oscillators(seed, unit=None, experiment=FREE, **known):
    graph = network(7, seed)
    made = ni.simulate(graph, "oscillator", sensors=[0, 1, 2], dt=0.25, seed=seed, **experiment)
    recording, factor = rescaled(made, seed)
    return ni.identify(recording, unit, **known), graph.eigenvalues().real * factor**2


def diffusion(seed, noise):
    graph, options = network(4, seed), FREE | {"noise": noise}
    made = ni.simulate(
        graph, "consensus:leak=0.1", sensors=[0, 1, 2], dt=0.03, seed=seed, **options
    )
    recording, factor = rescaled(made, seed)
    return ni.identify(recording), graph.eigenvalues().real * factor


def far_guess(seed):
    return oscillators(
        seed, "oscillator", calibrate=["frequency", "damping", "velocity"], grounded=False
    )


def roving(seed, experiment, unit="oscillator"):
    graph = network(7, seed)
    recordings = [
        ni.simulate(graph, "oscillator", sensors=sensors, dt=0.25, seed=3 * seed + k, **experiment)
        for k, sensors in enumerate(SETUPS)
    ]
    return ni.identify(recordings, unit, undirected=True), graph.eigenvalues().real


def wiring_scores(result, seed):
    """Return whether all 21 weights are within 0.05, and each one's miss in standard errors."""
    weights, edges = network(7, seed).weights.toarray(), result.wiring().edges
    misses = np.array([abs(weight - weights[a, b]) for a, b, weight, _ in edges])
    return len(edges) == 21 and misses.max() < 0.05, misses / [edge.stderr for edge in edges]


CASES = {
    "oscillators": oscillators,
    "oscillators-driven": lambda seed: oscillators(seed, experiment=DRIVEN),
    "oscillators-ambient": lambda seed: oscillators(seed, experiment=AMBIENT),
    "diffusion": lambda seed: diffusion(seed, 0.001),
    "diffusion-noisy": lambda seed: diffusion(seed, 0.01),
    "far-guess": far_guess,
    "roving": lambda seed: roving(seed, FREE),
    "roving-no-unit": lambda seed: roving(seed, FREE, None),
    "roving-driven": lambda seed: roving(seed, DRIVEN),
    "roving-ambient": lambda seed: roving(seed, AMBIENT),
}


def row(name, seeds):
    start, totals, size, wirings = time.process_time(), np.zeros(4, int), 0, []
    for seed in seeds:
        result, truth = CASES[name](seed)
        totals, size = totals + scored(result, truth), size + len(truth)
        wirings += [wiring_scores(result, seed)] if result.setups else []
    recovered, false, firm, covered = totals
    cells = [name, f"{recovered / size:.0%}", f"{false} of {firm}", f"{covered / max(firm, 1):.0%}"]
    if wirings:
        whole, scores = zip(*wirings, strict=True)
        cells += [f"{sum(whole)} of {len(whole)}", f"{np.mean(np.concatenate(scores) < 3):.0%}"]
    cells += [""] * (6 - len(cells)) + [f"{(time.process_time() - start) / len(seeds):.1f}"]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    given = parser.parse_args()
    print(
        "| Case | Recovered | False | Within 3 errors | Whole wiring | Weights within 3 | Seconds |"
    )
    for case in given.only:
        print(row(case, range(given.first, given.first + given.seeds)), flush=True)
