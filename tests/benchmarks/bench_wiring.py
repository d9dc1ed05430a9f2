"""Wiring and locating, from recording to answer.

    python tests/benchmarks/bench_wiring.py [--seeds 20] [--graphs FOLDER] [--only NAME ...]

FOLDER holds ieee14.csv and ieee118.csv; without it the grids are left out.
"""

import argparse
import time
from collections import Counter
from pathlib import Path

import attrs
import numpy as np
from scipy.sparse.csgraph import connected_components

import netident as ni

UNIT = ni.dynamics.Oscillator()
DATA = Path(__file__).parents[2] / "docs" / "data"
DRIVEN = {"samples": 4000, "runs": 1, "spread": 0.1, "inputs": "random:every=2"}
AMBIENT = {"samples": 20_000, "runs": 1, "spread": 0, "shaking": 1.0}


def connected(nodes, seed):
    for attempt in range(100):
        network = ni.networks.erdos_renyi(nodes, 0.5, seed=100 * seed + attempt, directed=False)
        if connected_components(network.weights)[0] == 1:
            return network
    raise AssertionError


def identified(network, sensors, seed, **options):
    usual = {"samples": 400, "dt": 0.25, "runs": 3, "noise": 0.01}
    recording = ni.simulate(network, UNIT, sensors=sensors, seed=seed, **usual | options)
    gains = np.random.default_rng([seed, 1]).uniform(0.5, 2, len(sensors))
    kept = {key: getattr(recording, key) for key in ("dt", "channels", "inputs", "hold")}
    scaled = ni.Recording([run * gains for run in recording.runs], **kept)
    return ni.identify(scaled, UNIT, undirected=True)


def wiring(seeds, sizes, **options):
    print("| Nodes, sensors | All right | Weights given | Within 3 errors | Median worst error |")
    for nodes, sensors in sizes:
        right, scores, worst = 0, [], []
        for seed in seeds:
            network = connected(nodes, seed)
            found = identified(network, range(sensors), seed, **options).wiring()
            misses = [abs(w - network.weights[a, b]) for a, b, w, _ in found.edges]
            scores += [miss / edge.stderr for miss, edge in zip(misses, found.edges, strict=True)]
            worst += [max(misses)] if misses else []
            counted = found.nodes is not None and round(found.nodes.value) == nodes
            right += counted and not found.withheld and max(misses) < 0.05
        rest = f"{np.mean(np.array(scores) < 3):.1%} | {np.median(worst):.2g}" if worst else "|"
        print(
            f"| {nodes}, {sensors} | {right} of {len(seeds)} | {len(scores)} | {rest} |", flush=True
        )


def weakened(network, seed):
    """Return a network with one edge 20 % weaker, and that edge. Seeds take the edges in turn."""
    weights = network.weights.toarray()
    edges = np.argwhere(np.triu(weights))
    a, b = edges[seed % len(edges)]
    weights[[a, b], [b, a]] *= 0.8
    return ni.Network(weights, network.labels), (network.labels[a], network.labels[b])


def locating(name, seeds, graph, sensors, **options):
    tally = Counter()
    for seed in seeds:
        drawing = graph(seed)
        changed, edge = weakened(drawing, seed)
        report = ni.locate(identified(changed, sensors, seed, **options), drawing)
        first = report.suspects[0] if report.suspects else None
        named = first is not None and first[:2] == edge
        tally["named first"] += named
        tally["factor within 3 errors"] += named and abs(first.factor - 0.8) < 3 * first.stderr
        tally["wrongly located"] += report.status == "located" and not named
        healthy = ni.locate(identified(drawing, sensors, seed + 1000, **options), drawing)
        tally["unchanged is as-drawn"] += healthy.status == "as-drawn"
    print(f"{name}, of {len(seeds)}: {dict(tally)}", flush=True)


def forced(name, seeds, options):
    wiring(seeds, [(9, 5)], **options)
    locating(name, seeds, lambda seed: connected(10, seed), range(3), **options)


def ieee118(folder):
    drawing = ni.networks.read_edges(folder / "ieee118.csv")
    changed, edge = weakened(drawing, 50)
    exact = ni.estimators.Exact(network=changed)
    result = ni.Pipeline(ni.dynamics.Consensus(), estimator=exact, refiner=None).run()
    third = ni.Spectrum(result.eigenvalues[::3], stderr=np.full(len(result.stderr[::3]), 1e-3))
    start = time.process_time()
    report = ni.locate(attrs.evolve(result, spectrum=third, status="partial"), drawing)
    print(f"IEEE 118, edge {edge}: {report.headline} {time.process_time() - start:.1f} s")


def storeys():
    folder, results = DATA / "storeys", []
    for name in ("healthy", "weakened"):
        recording = ni.read_recording(
            folder / f"{name}.csv",
            columns=["acc_floor2", "acc_floor6"],
            channels=[(2, 0), (6, 0)],
            derivatives=2,
        )
        unit = ni.read_unit(folder / "unit.toml")
        results.append(ni.identify(recording, unit, undirected=True, calibrate=["damping"]))
        print(name, ni.locate(results[-1], folder / "drawing.csv", ground="ground").headline)
    report = ni.locate(results[1], folder / "drawing.csv", ground="ground", baseline=results[0])
    print("with the baseline", report.headline)


def circuit():
    folder = DATA / "circuit"
    recording = ni.read_recording(*sorted(folder.glob("run*.txt")))
    result = ni.identify(recording, ni.read_unit(folder / "unit.toml"), undirected=True)
    print(result.wiring())
    print(ni.locate(result, folder / "edges.csv"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--graphs", type=Path)
    parser.add_argument("--only", nargs="+", help="Some of the names in main().")
    options = parser.parse_args()
    seeds, folder = range(options.seeds), options.graphs
    studies = {
        "wiring": lambda: wiring(seeds, [(9, 5), (12, 6)]),
        "unresolved": lambda: wiring(seeds, [(40, 6)]),
        "random": lambda: locating("Random", seeds, lambda s: connected(10, s), range(3)),
        "driven": lambda: forced("Driven", seeds, DRIVEN),
        "ambient": lambda: forced("Ambient", seeds, AMBIENT),
        "storeys": storeys,
        "circuit": circuit,
    }
    if folder:
        grid = ni.networks.read_edges(folder / "ieee14.csv")
        studies["ieee14"] = lambda: locating("IEEE 14", seeds, lambda _: grid, (2, 9, 12), dt=0.1)
        studies["ieee118"] = lambda: ieee118(folder)
    for name in options.only or studies:
        studies[name]()


if __name__ == "__main__":
    main()
