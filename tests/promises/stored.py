"""Writes the files that users store. At a release, with that release installed, run

    python tests/promises/stored.py tests/promises/released/VERSION

and commit the folder. The tests then open those files with every later netident.

Two releases call themselves 0.1.0, so their folders also bear the commit.
"""

import json
import sys
from pathlib import Path

import numpy as np

import netident as ni

UNIT = """\
name = "linear"
A = [[0, 1], [-1, -0.04]]
B = [[0], [1]]
C = [[1], [0.02]]
equilibrium = [0.5, 0]
discrete = false
"""
STEPPED_UNIT = """\
name = "state-space"
A = [[0.9, 0.1], [0, 0.8]]
B = [[0], [0.2]]
C = [[1, 0.5]]
dt = 0.25
"""
PRESET = """\
estimator = "hankel-dmd:copies=3"
refiner = { name = "likelihood", max_eigenvalues = 9, effort = 0.5 }
"""
DRAWING = """\
source,target,weight
0,1,1
1,2,1.5
2,3,0.8
3,4,1.2
1,3,0.6
"""
STUDY = """\
format = 1
seeds = [0, 3]
scenarios = ["leaky:runs=2,samples=40"]

[[scenario]]
name = "ring"
dynamics = "oscillator:damping=0.1"
network = "ring:nodes=4"
sensors = [0, 1]
states = [0, 1]
runs = 2
samples = 60
dt = 0.3
noise = 0.001
spread = 2.0
tolerance = 0.1
undirected = true
nodes = 4

[[scenario]]
name = "short"
base = "paper-2"
samples = 4
runs = 1

[[scenario]]
name = "bench"
recording = "bench.csv"
dynamics = "unit.toml"
truth = [0, [1, 0], 3]
stop = 10.0

[[scenario]]
name = "pushed"
base = "probed"
samples = 120
drift = 0.1
calibrate = ["A[1,1]"]
band = [0.01, 1.0]

[[pipeline]]
name = "no refiner"
estimator = "subspace:delays=12"
refiner = "none"

[[pipeline]]
preset = "paper"

[sweep]
estimator.copies = [2, 3]
"""
SUFFIXES = (".csv", ".tsv", ".txt", ".npz")


def recordings():
    """Recordings whose values are exact in any arithmetic, so that a test can state them again."""
    values = np.arange(1.0, 25.0).reshape(12, 2) ** 2 / 7
    return {
        "even": ni.Recording([values[:6], values[6:]], dt=0.25, channels=[(0, 0), (3, 1)]),
        "uneven": ni.Recording(
            [values[:5], values[5:]],
            times=[[0, 0.25, 0.625, 1, 1.75], [0, 0.5, 0.875, 1, 1.625, 2, 2.75]],
            channels=[("north", 0), ("south", 0)],
        ),
        "driven": ni.Recording(
            values,
            dt=0.5,
            channels=[("a", 0), ("b", 1)],
            derivatives=[2, 0],
            inputs=values[::-1] - 3,
            input_names=["force", "table"],
            input_channels=[("c", 1), (None, 0)],
            hold="zero",
            excitation="driven",
        ),
    }


def results(unit, recording):
    yield "default", ni.identify(recording, unit, nodes=3, undirected=True)
    damped = ni.dynamics.PaperLinear()
    network = ni.networks.erdos_renyi(6, 0.65, seed=0, directed=True)
    short = ni.simulate(network, damped, sensors=[0], runs=6, samples=26, dt=0.4, seed=0)
    yield "partial", ni.identify(short, damped)
    yield "hull", ni.Pipeline.preset("paper-large", damped).run(short)
    network = ni.networks.small_world(200, 6, seed=0)
    early = ni.simulate(
        network, damped, sensors=range(0, 200, 20), runs=8, samples=20, dt=0.02, noise=1e-3, seed=0
    )
    yield "large", ni.Pipeline.preset("large", damped).run(early)


def weakened(drawing):
    """Yield results of the drawn network with its edge 2-3 at 70 %: free, driven and ambient."""
    weights = ni.networks.as_network(drawing).weights.toarray()
    weights[[2, 3], [3, 2]] *= 0.7
    unit = ni.dynamics.Oscillator(damping=0.05)
    known = {"undirected": True, "nodes": 5}
    for name, moved, told in (
        ("weakened", {"runs": 2, "samples": 300}, {"calibrate": ["damping"]}),
        ("driven", {"inputs": "random", "spread": 0, "samples": 600, "sensors": [0, 2]}, {}),
        ("ambient", {"shaking": 1, "spread": 0, "samples": 4000, "sensors": [0, 2, 4]}, {}),
    ):
        recording = ni.simulate(weights, unit, dt=0.4, noise=0.01, seed=0, **moved)
        yield name, ni.identify(recording, unit, **known, **told)


def write(folder):
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "unit.toml").open("x") as file:
        file.write(UNIT)
    (folder / "stepped.toml").write_text(STEPPED_UNIT)
    (folder / "preset.toml").write_text(PRESET)
    (folder / "drawing.csv").write_text(DRAWING)
    (folder / "study.toml").write_text(STUDY)
    for name, recording in recordings().items():
        for suffix in SUFFIXES:
            ni.write_recording(recording, folder / f"{name}{suffix}")
    unit = ni.read_unit(folder / "unit.toml")
    path = ni.networks.path(3)
    bench = ni.simulate(path, unit, sensors=[0, 1], samples=60, dt=0.25, noise=1e-4, seed=0)
    ni.write_recording(bench, folder / "bench.csv")
    for name, result in (*results(unit, bench), *weakened(folder / "drawing.csv")):
        result.save(folder / f"result-{name}.json")
    report = ni.locate(ni.Result.load(folder / "result-weakened.json"), folder / "drawing.csv")
    (folder / "locate.json").write_text(json.dumps(report.to_dict(), indent=2) + "\n")
    study = ni.studies.read_study(folder / "study.toml")
    comparison = ni.compare(**study, workers=1, journal=folder / "journal.jsonl")
    comparison.save(folder / "compare.json")
    comparison.save(folder / "compare.csv")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
