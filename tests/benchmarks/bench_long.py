"""The default pipeline's time and memory against the length of a driven or ambient recording.

python tests/benchmarks/bench_long.py [SAMPLES ...]

Eight ringing units are all measured. Each fit runs on one thread in a process of its own, which
loads the recording from a file, so that the simulation counts in neither figure. Memory is that
whole process's peak resident size, the recording and the libraries included. It needs Unix.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_limits

import netident as ni

LENGTHS = (10_000, 100_000, 1_000_000)


def draw(name, samples):
    return ni.studies.scenario(name, sensors=8, samples=samples).draw(0)


def save(name, samples, path):
    ni.write_recording(draw(name, samples).recording, path, overwrite=True)


def measure(name, path):
    """Return the share recovered, the seconds and the peak in MB."""
    short, recording = draw(name, 1000), ni.read_recording(path)
    ni.identify(short.recording, short.unit, **short.known)  # pays for the imports
    with threadpool_limits(1):
        start = time.process_time()
        result = ni.identify(recording, short.unit, **short.known)
        seconds = time.process_time() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return ni.studies.score(result, short.truth).recovered, seconds, peak


def apart(work, *arguments):
    # A child inherits its parent's peak, so the parent does none of the work.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


if __name__ == "__main__":
    print("| Scenario | Samples | Recovered | Time | A sample | Peak memory |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.npz"
        for name in ("probed-shaken", "murmur"):
            for samples in map(int, sys.argv[1:] or LENGTHS):
                apart(save, name, samples, path)
                share, seconds, peak = apart(measure, name, path)
                print(
                    f"| `{name}` | {samples:,} | {100 * share:.0f} % | {seconds:.1f} s | "
                    f"{1e6 * seconds / samples:.0f} µs | {peak:.0f} MB |",
                    flush=True,
                )
