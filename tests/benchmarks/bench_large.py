"""What large networks cost: simulation against the edges, identification against the sensors.

python tests/benchmarks/bench_large.py
"""

import resource
import sys
import time

import numpy as np

import netident as ni

UNIT = ni.dynamics.PaperLinear()


def timed(work, *arguments):
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def record(network):
    sensors = np.random.default_rng(0).choice(network.nodes, 240, replace=False)
    return ni.simulate(
        network, UNIT, samples=20, dt=0.02, runs=10, noise=1e-3, sensors=sensors, seed=0
    )


def identification(recording, sensors):
    """Return the mean CPU time over disjoint sets of this many of the sensors."""
    pipeline, values = ni.Pipeline.preset("large", UNIT), np.array(recording.runs)
    parts = np.split(values, values.shape[-1] // sensors, axis=-1)[:4]
    channels = recording.channels[:sensors]
    recordings = [ni.Recording(part, dt=0.02, channels=channels) for part in parts]
    return np.mean([timed(pipeline.run, each)[1] for each in recordings])


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def main():
    identification(record(ni.networks.ring(300)), 30)  # pays for the imports
    print("| Nodes | Simulation | µs an edge | Peak memory | Identification, 30 sensors |")
    print("|---" * 5 + "|")
    for nodes in (1_000, 10_000, 30_000, 100_000):
        recording, seconds = timed(record, ni.networks.sparse_random(nodes, 10, seed=0))
        print(
            f"| {nodes:,} | {seconds:.2f} s | {1e6 * seconds / (5 * nodes):.0f} "
            f"| {peak_megabytes():.0f} MB | {identification(recording, 30):.2f} s |",
            flush=True,
        )
    print("\n| Sensors | Identification | ms a sensor |\n|---|---|---|")
    for sensors in (15, 30, 60, 120, 240):
        seconds = identification(recording, sensors)
        print(f"| {sensors} | {seconds:.2f} s | {1e3 * seconds / sensors:.0f} |", flush=True)


if __name__ == "__main__":
    main()
