"""How often the bands of the degree distribution hold the network's own quantiles.

python tests/benchmarks/bench_degrees.py [--seeds 40]
"""

import argparse

import numpy as np

import netident as ni

UNIT = ni.dynamics.PaperLinear()
GRAPHS = {
    "small world": lambda seed: ni.networks.small_world(2000, 10, seed=seed),
    "small world, unweighted": lambda s: ni.networks.small_world(2000, 6, seed=s, weighted=False),
    "scale-free": lambda seed: ni.networks.scale_free(2000, 10, seed=seed),
    "scale-free, unweighted": lambda s: ni.networks.scale_free(2000, 6, seed=s, weighted=False),
}


def trial(network, seed):
    sensors = np.random.default_rng([seed, 7]).choice(network.nodes, 30, replace=False)
    recording = ni.simulate(
        network, UNIT, sensors=sensors, runs=10, samples=20, dt=0.02, noise=1e-3, seed=seed
    )
    quantiles = ni.Pipeline.preset("large", UNIT).run(recording).degree_distribution().quantiles
    if not quantiles:
        return np.full((3, 5), np.nan)
    shares, values, lows, highs = np.array(quantiles).T
    truth = np.quantile(network.degrees(), shares, method="inverted_cdf")
    return (lows <= truth) & (truth <= highs), abs(values / truth - 1), (highs - lows) / truth


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    seeds = range(parser.parse_args().seeds)
    print("| Graph | Covered, % | Off, % | Band's width, % | Withheld |\n|---|---|---|---|---|")
    for name, graph in GRAPHS.items():
        held, off, width = np.array([trial(graph(s), s) for s in seeds]).transpose(1, 0, 2)
        columns = np.nanmean(held, axis=0), np.nanmedian(off, axis=0), np.nanmedian(width, axis=0)
        cells = [", ".join(f"{100 * x:.0f}" for x in column) for column in columns]
        print(f"| {name} | {' | '.join(cells)} | {np.isnan(held[:, 0]).sum()} |", flush=True)


if __name__ == "__main__":
    main()
