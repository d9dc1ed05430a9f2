"""Communities in the karate club, and an opened line in the IEEE 14-bus grid.

    python tests/benchmarks/bench_structure.py [--seeds 20] [--graphs FOLDER] [--only karate|grid]

FOLDER holds ieee14.csv; without it the grid is left out.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import sparse

import netident as ni

UNIT = ni.dynamics.Oscillator()
BUSES = (2, 9, 12)


def karate(seeds):
    network = ni.networks.karate()
    signs = np.linalg.eigh(network.laplacian().toarray())[1][:, 1] > 0
    right = wrong = 0
    for seed in seeds:
        sensors = np.random.default_rng([seed, 7]).choice(34, 12, replace=False).tolist()
        recording = ni.simulate(
            network, UNIT, samples=400, dt=0.25, runs=4, noise=0.01, sensors=sensors, seed=seed
        )
        found = ni.identify(recording, UNIT, undirected=True).structure().communities
        sides = {frozenset(k for k in sensors if signs[k] == side) for side in (False, True)}
        right += set(map(frozenset, found)) == sides - {frozenset()}
        wrong += len(found) > 2 or any(len(set(signs[list(group)])) > 1 for group in found)
    print(f"Karate club: {right} of {len(seeds)} match the Fiedler vector, {wrong} contradict it")


def identified(network, seed):
    recording = ni.simulate(
        network, UNIT, samples=400, dt=0.1, runs=3, noise=0.01, sensors=BUSES, seed=seed
    )
    return ni.identify(recording, UNIT, undirected=True)


def grid(seeds, folder):
    network = ni.networks.read_edges(folder / "ieee14.csv")
    before = [identified(network, seed) for seed in seeds]

    def detections(other, offset):
        after = (identified(other, seed + offset * len(seeds)) for seed in seeds)
        return sum(ni.changes(*pair).changed for pair in zip(before, after, strict=True))

    alarms = sum(detections(network, offset) for offset in range(1, 6))
    print(f"IEEE 14: {alarms} false alarms in {5 * len(seeds)} comparisons", flush=True)
    print("| Line opened | Detected | Largest true shift of λ |\n|---|---|---|")
    for number, (j, k) in enumerate(zip(*sparse.triu(network.weights).nonzero(), strict=True)):
        weights = network.weights.toarray()
        weights[j, k] = weights[k, j] = 0
        opened = ni.Network(weights, network.labels)
        shift = np.abs(opened.eigenvalues() - network.eigenvalues()).max()
        line = f"{network.labels[j]}-{network.labels[k]}"
        print(
            f"| {line} | {detections(opened, 6 + number)} of {len(seeds)} | {shift:.2g} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--graphs", type=Path)
    parser.add_argument("--only", choices=["karate", "grid"])
    options = parser.parse_args()
    if options.only != "grid":
        karate(range(options.seeds))
    if options.only != "karate" and options.graphs:
        grid(range(options.seeds), options.graphs)


if __name__ == "__main__":
    main()
