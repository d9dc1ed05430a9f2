"""Self-sustained oscillators: what is recovered, and the limits of the coupling and the kick.

python tests/benchmarks/bench_oscillators.py [standard|limits|jostled] [GRAPHS] [--help]

A value is false unless it has an eigenvalue of its own within 5 of its errors, or within 0.05.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from netident_neurons import FitzHughNagumo
from scipy import linalg
from scipy.optimize import linear_sum_assignment

import netident as ni

NODES, TOLERANCE, FIRST_SEED = 5, 0.05, 100
UNITS = {
    "van der Pol 0.3": lambda gain: ni.dynamics.VanDerPol(mu=0.3, velocity=gain),
    "van der Pol 1.5": lambda gain: ni.dynamics.VanDerPol(mu=1.5, velocity=gain),
    "neurons": lambda gain: FitzHughNagumo(current=0.5, spiking=True, conductance=gain),
}
WAVES = {
    "noise": 1e-3,
    "coupling": 0.1,
    "kick": 0.3,
    "runs": 6,
    "periods": 80,
    "shaking": 0,
    "sensors": 3,
}
PHASES = {**WAVES, "noise": 1e-4, "kick": 0.15, "runs": 8, "periods": 200}
JOSTLED = {"kick": 0, "runs": 16, "periods": 500, "sensors": 5}
TABLES = {
    "standard": [
        *((name, {"noise": noise}) for name in UNITS for noise in (1e-3, 1e-2)),
        ("Kuramoto", {}),
    ],
    "limits": [
        *(("van der Pol 1.5", {"coupling": k, "periods": 40}) for k in (0.3, 0.6, 1.5)),
        *(("van der Pol 1.5", {"kick": kick}) for kick in (0.6, 1.2)),
        ("neurons", {"kick": 0.6}),
        *(("Kuramoto", {"kick": kick}) for kick in (0.5, 1.5)),
    ],
    "jostled": [
        ("van der Pol 0.3", {**JOSTLED, "shaking": 0.01}),
        ("Kuramoto", {**JOSTLED, "periods": 1000, "shaking": 0.03}),
    ],
}


def unit_of(name, coupling):
    """Return the unit whose κ times its period is `coupling`, and its samples a period."""
    if name == "Kuramoto":
        return ni.dynamics.Kuramoto(), 0.05, 1
    cycle = UNITS[name](1.0).linearize().cycle
    return UNITS[name](coupling / (cycle.gain * cycle.period)), cycle.period, 23.3


def record(graphs, unit, period, samples, case):
    """Return (runs, samples, graphs × sensors). One large network is far faster than many."""
    rng = np.random.default_rng(FIRST_SEED)
    leads = rng.uniform(-case["kick"], case["kick"], (case["runs"], len(graphs), NODES))
    leads += rng.uniform(0, 2 * np.pi, (case["runs"], len(graphs), 1))
    weights = linalg.block_diag(*(np.maximum(-graph.laplacian().toarray(), 0) for graph in graphs))
    recording = ni.simulate(
        weights,
        unit,
        sensors=[node for node in range(len(weights)) if node % NODES < case["sensors"]],
        initial=leads.reshape(case["runs"], -1, 1),
        samples=int(case["periods"] * samples),
        dt=period / samples,
        shaking=case["shaking"],
        seed=FIRST_SEED,
    )
    return np.array(recording.runs)


def measured(clean, name, noise, seed):
    """Add noise, and give waveforms their sensors' gains and offsets."""
    rng, count = np.random.default_rng(seed), clean.shape[2]
    errors = noise * rng.standard_normal(clean.shape)
    if name == "Kuramoto":
        return (clean + errors) % (2 * np.pi)
    return (clean + clean.std() * errors) * rng.uniform(0.5, 2, count) + rng.normal(size=count)


def trial(recording, unit, truth):
    """Return what was found, each value's error in standard errors, any false, and the seconds."""
    start = time.process_time()
    try:
        result = ni.identify(recording, unit, undirected=True)
    except ni.InputError:
        return np.zeros(NODES, bool), [], False, np.nan
    seconds = time.process_time() - start
    values, stderr = result.eigenvalues.real, result.stderr
    gaps = np.abs(values[:, None] - truth)
    found = np.zeros(NODES, bool)
    rows, columns = linear_sum_assignment(gaps > TOLERANCE)
    found[columns] = gaps[rows, columns] <= TOLERANCE
    far = gaps > np.maximum(5 * stderr, TOLERANCE)[:, None]
    false = np.count_nonzero(~far[linear_sum_assignment(far)]) < len(values)
    return found, gaps.min(axis=1)[stderr > 0] / stderr[stderr > 0], false, seconds


def row(name, changes, count, keep):
    case = {**(PHASES if name == "Kuramoto" else WAVES), **changes}
    unit, period, samples = unit_of(name, case["coupling"])
    seeds = range(FIRST_SEED, FIRST_SEED + count)
    graphs = [ni.networks.erdos_renyi(NODES, 0.8, directed=False, seed=seed) for seed in seeds]
    file = keep and keep / f"{name} {count} {[v for k, v in case.items() if k != 'noise']}.npy"
    clean = np.load(file) if file and file.exists() else record(graphs, unit, period, samples, case)
    if file:
        np.save(file, clean)
    trials = [
        trial(
            ni.Recording(measured(part, name, case["noise"], seed), dt=period / samples),
            unit,
            graph.eigenvalues().real,
        )
        for seed, graph, part in zip(seeds, graphs, np.split(clean, count, axis=2), strict=True)
    ]
    found, scores, false, seconds = zip(*trials, strict=True)
    scores, refused = np.concatenate(scores), np.isnan(seconds)
    cells = [f"{np.mean(found):.0%}", f"{np.mean(found, axis=0)[1]:.0%}", sum(false), refused.sum()]
    if len(scores):
        cells += [f"{np.mean(scores <= 3):.0%} of {len(scores)}", f"{np.median(scores):.2f}"]
        cells += [f"{np.nanmean(seconds):.1f}, {np.nanmax(seconds):.1f}"]
    print("|", name, "|", changes, "|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("table", nargs="?", default="standard", choices=TABLES)
    parser.add_argument("graphs", nargs="?", default=20, type=int)
    parser.add_argument("--only", default="", help="Only the rows that hold this word.")
    parser.add_argument("--keep", type=Path, help="A folder that keeps the simulations.")
    given = parser.parse_args()
    print(
        "| Unit | Setting | Recovered | λ₂ | With a false value | Refused | Within 3 errors", end=""
    )
    print(" | Median error in errors | Mean and longest seconds |")
    for name, changes in TABLES[given.table]:
        if given.only in f"{name} {changes}":
            row(name, changes, given.graphs, given.keep)
