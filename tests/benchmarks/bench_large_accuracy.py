"""How well the preset `large` finds M1 and M2, beside the paper's hull heuristic.

    python tests/benchmarks/bench_large_accuracy.py [--seeds 20] [--graphs FOLDER] [--only NAME]

FOLDER holds us_power_grid.csv and celegans_directed.csv; without it those rows are left out.
"""

import argparse
from pathlib import Path

import numpy as np

import netident as ni
from netident import networks

NODES, SENSORS = 2000, 30
UNIT = ni.dynamics.PaperLinear()


def cases(folder):
    """Return name -> (network of a seed, sampling period)."""
    made = {
        "random": lambda s: networks.sparse_random(NODES, 10, seed=s),
        "random, directed": lambda s: networks.sparse_random(NODES, 10, seed=s, directed=True),
        "small world": lambda s: networks.small_world(NODES, 10, seed=s),
        "small world, unweighted": lambda s: networks.small_world(NODES, 6, seed=s, weighted=False),
        "scale-free": lambda s: networks.scale_free(NODES, 10, seed=s),
        "scale-free, unweighted": lambda s: networks.scale_free(NODES, 6, seed=s, weighted=False),
    }
    found = {name: (make, 0.02) for name, make in made.items()}
    if folder:
        grid = networks.read_edges(folder / "us_power_grid.csv")
        worm = networks.read_edges(folder / "celegans_directed.csv", directed=True)
        found["US power grid"] = (lambda s: grid, 0.02)
        found["C. elegans"] = (lambda s: worm, 0.02)
        found["C. elegans, dt = 0.002"] = (lambda s: worm, 0.002)
    return found


def trial(network, dt, seed):
    rows = np.random.default_rng([seed, 7]).choice(network.nodes, SENSORS, replace=False)
    sensors = [network.labels[row] for row in rows]
    recording = ni.simulate(
        network, UNIT, samples=20, dt=dt, runs=10, noise=1e-3, sensors=sensors, seed=seed
    )
    L = network.laplacian()
    local = np.c_[L.diagonal(), (L * L.T).sum(axis=1)]
    truth = local.mean(axis=0)
    result = ni.Pipeline.preset("large", UNIT).run(recording)
    values, errors = np.array([(m.value, m.stderr) for m in result.moments]).T
    hull = [m.value for m in ni.Pipeline.preset("paper-large", UNIT).run(recording).moments]
    misses = np.abs(result.spectrum.degrees - local[rows, 0]) / result.spectrum.degree_stderr
    return {
        "sensors": abs(values[0] / local[rows, 0].mean() - 1),
        "network": np.abs(values / truth - 1),
        "covered": np.abs(values - truth) <= 3 * errors,
        "width": errors / (local.std(axis=0) / np.sqrt(SENSORS)),
        "degrees": np.mean(misses <= 3),
        "unreliable": result.status == "unreliable",
        "hull": np.abs(hull[:2] / truth - 1) if hull else np.full(2, np.inf),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--graphs", type=Path)
    parser.add_argument("--only", default="")
    options = parser.parse_args()

    def percent(shares):
        return ", ".join(f"{100 * share:.0f}" for share in shares) + " %"

    print(
        "| Graph | M₁ off the sensors' | M₁, M₂ off the network's | Within 3 errors "
        "| Error / sampling error | Degrees within 3 errors | Unreliable | Hull's M₁, M₂ off |"
    )
    print("|---" * 8 + "|")
    for name, (make, dt) in cases(options.graphs).items():
        if options.only not in name:
            continue
        trials = [trial(make(seed), dt, seed) for seed in range(options.seeds)]
        column = {key: np.array([t[key] for t in trials]) for key in trials[0]}
        cells = [
            name,
            f"{100 * np.median(column['sensors']):.1f} %",
            percent(np.median(column["network"], axis=0)),
            percent(column["covered"].mean(axis=0)),
            ", ".join(f"{ratio:.1f}" for ratio in np.median(column["width"], axis=0)),
            percent([column["degrees"].mean()]),
            str(column["unreliable"].sum()),
            percent(np.median(column["hull"], axis=0)),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
