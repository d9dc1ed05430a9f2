"""The whole network, and several changed edges, from recording to answer.

    python -m tests.benchmarks.bench_reconstruct [--seeds 20] [--first 0] [--graphs FOLDER]
        [--cache FOLDER] [--only NAME ...]

The folder of graphs holds ieee14.csv; without it the grid is left out. The cache keeps the results
of `identify`, which take most of the time.
"""

import argparse
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

import netident as ni
from tests.analysis.graphs import scores, sparse, topology, with_masses
from tests.analysis.results import altered, observed

RINGING = ni.dynamics.Oscillator()
FREE = {"samples": 400, "dt": 0.25, "runs": 3, "noise": 0.01}
DRIVEN = {"samples": 4000, "runs": 1, "spread": 0, "inputs": ["random:every=2"] * 2}
AMBIENT = {"samples": 20_000, "runs": 1, "spread": 0, "shaking": 1.0}
GYRATOR = ni.Linear(A=[[-0.05, -3], [3, -0.05]], B=[[0.04, 0.5], [-0.5, 0.04]])


class Row(NamedTuple):
    sensors: int
    nodes: int
    edges: int
    unit: object = RINGING
    recording: dict | None = None
    weighted: bool = True
    drawing: bool = False
    masses: bool = False
    missed: bool = False


ROWS = {
    "3-of-8": Row(3, 8, 10),
    "4-of-10": Row(4, 10, 13),
    "5-of-12": Row(5, 12, 16),
    "8-of-20": Row(8, 20, 27, recording={"noise": 0.003}),
    "3-of-10": Row(3, 10, 12),
    "unweighted": Row(4, 10, 13, weighted=False),
    "gyrator": Row(4, 10, 13, GYRATOR),
    "consensus": Row(4, 8, 10, ni.dynamics.Consensus(), {"dt": 0.02, "runs": 6, "noise": 1e-4}),
    "driven": Row(3, 8, 10, recording=DRIVEN),
    "ambient": Row(4, 8, 10, recording=AMBIENT),
    "dense": Row(3, 8, 20),
    "two-sensors": Row(2, 8, 10),
    "missed-mode": Row(4, 10, 13, missed=True),
    "topology": Row(3, 10, 13, drawing=True),
    "masses": Row(3, 6, 8, drawing=True, masses=True),
}


def identified(key, network, sensors, seed, unit=RINGING, **options):
    """Identify a recording whose sensors have gains from 0.5 to 2."""
    path = OPTIONS.cache and OPTIONS.cache / f"{key}-{seed}.json"
    if path and path.exists():
        return ni.Result.load(path)
    recording = ni.simulate(network, unit, sensors=sensors, seed=seed, **FREE | options)
    gains = np.random.default_rng([seed, 1]).uniform(0.5, 2, len(sensors))
    kept = {name: getattr(recording, name) for name in ("dt", "channels", "inputs", "hold")}
    scaled = ni.Recording([run * gains for run in recording.runs], **kept)
    result = ni.identify(scaled, unit, undirected=True)
    if path:
        result.save(path)
    return result


def without_a_mode(result, seed):
    stored, data = result.spectrum, np.arange(len(result.eigenvalues))
    kept = np.delete(data, 1 + seed % (len(data) - 1))
    rows = np.isin(np.repeat(data, [s.size + s.shape[1] for s in stored.shapes]), kept)
    spectrum = ni.Spectrum(
        stored.values[kept],
        stderr=stored.stderr[kept],
        multiplicities=stored.multiplicities[kept],
        shapes=[stored.shapes[k] for k in kept],
        covariance=stored.covariance[np.ix_(rows, rows)],
    )
    return attrs.evolve(result, spectrum=spectrum)


def cases(name, row):
    for seed in SEEDS:
        truth, masses = sparse(row.nodes, row.edges, seed, weighted=row.weighted), None
        if row.masses:
            masses = np.random.default_rng([seed, 2]).uniform(0.5, 1.5, row.nodes)
            masses /= masses.mean()
        actual = truth if masses is None else with_masses(truth, masses)
        key = "4-of-10" if row.missed else name
        result = identified(key, actual, range(row.sensors), seed, row.unit, **row.recording or {})
        result = without_a_mode(result, seed) if row.missed else result
        yield result, truth, topology(truth) if row.drawing else None, masses


def grid(folder):
    truth = ni.networks.read_edges(folder / "ieee14.csv")
    for seed in SEEDS:
        buses = np.random.default_rng(seed).choice(truth.labels, 6, replace=False).tolist()
        yield identified("ieee14", truth, buses, seed, dt=0.1, noise=0.003), truth, None, None


def reconstruct(name, trials):
    tally, misses, seconds = Counter(), [], []
    for result, truth, drawing, masses in trials:
        start = time.process_time()
        answer = ni.reconstruct(result, drawing, masses=masses is not None)
        seconds.append(time.process_time() - start)
        found = scores(answer, truth, masses, within=0.15)
        tally[answer.status == "unique", found is not None] += 1
        misses += list(found) if answer.status == "unique" and found is not None else []
    within = f"{np.mean(np.array(misses) < 3):.1%}" if misses else ""
    counts = " | ".join(str(tally[key]) for key in [(1, 1), (0, 1), (0, 0), (1, 0)])
    print(f"| {name} | {counts} | {within} | {np.median(seconds):.1f}, {max(seconds):.1f} |")


def two_edges():
    tally = Counter()
    for seed in SEEDS:
        drawing = sparse(10, 13, seed)
        edges = np.argwhere(np.triu(drawing.weights.toarray()))
        weak = {tuple(edge) for edge in np.random.default_rng(seed).choice(edges, 2, replace=False)}
        actual = altered(drawing, [(*edge, 0.8) for edge in weak])
        report = ni.locate(identified("two-edges", actual, range(3), seed), drawing, most=2)
        named = {edge[:2] for edge in report.changed} == weak
        tally["both named"] += named
        tally["wrongly located"] += report.status == "located" and not named
        tally["within 3 errors"] += named * sum(abs(e[2] - 0.8) < 3 * e[3] for e in report.changed)
        healthy = identified("topology", drawing, range(3), seed)
        tally["unchanged is as-drawn"] += ni.locate(healthy, drawing, most=2).status == "as-drawn"
    print(f"Two edges, of {len(SEEDS)}: {dict(tally)}")


def limit():
    drawing = sparse(300, 600, 0)
    a, b = np.argwhere(drawing.weights.toarray())[100]
    dropped = set(range(300)) - set(range(0, 300, 8))
    result = observed(altered(drawing, [(a, b, 0.8)]), range(8), seed=0, error=1e-4, drop=dropped)
    start = time.process_time()
    report = ni.locate(result, drawing)
    print(f"The limit, edge {a} - {b}: {report.headline} {time.process_time() - start:.0f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--graphs", type=Path)
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--only", nargs="+", help="Some of ROWS, ieee14, two-edges and limit.")
    OPTIONS = parser.parse_args()
    SEEDS = range(OPTIONS.first, OPTIONS.first + OPTIONS.seeds)
    print(
        "| Row | Unique, right | Other, right | Other | Unique, wrong | Within 3 errors | Seconds |"
    )
    for name in OPTIONS.only or [*ROWS, *["ieee14"] * bool(OPTIONS.graphs), "two-edges", "limit"]:
        if name in ("two-edges", "limit"):
            {"two-edges": two_edges, "limit": limit}[name]()
        else:
            reconstruct(name, grid(OPTIONS.graphs) if name == "ieee14" else cases(name, ROWS[name]))
