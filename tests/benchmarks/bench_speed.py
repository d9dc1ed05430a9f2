"""The whole default pipeline beside PyDMD's BOPDMD, and its cost against the recording's length.

python tests/benchmarks/bench_speed.py [SEEDS]

BOPDMD is told the true order, and gets the same recording with enough delayed copies to have four
times as many rows. Its time is that of its fit alone. Everything runs on one thread.
"""

import sys
import time
import tracemalloc
import warnings

import numpy as np
from pydmd import BOPDMD
from threadpoolctl import threadpool_limits

import netident as ni


def seconds(work, *arguments, **options):
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def peer(draw):
    """Return BOPDMD's time, or NaN if it fails."""
    order = len(draw.truth) * draw.unit.linearize().states
    series = np.hstack(draw.recording.runs).T
    delays = -(-4 * order // len(series))
    length = series.shape[1] - delays + 1
    snapshots = np.vstack([series[:, k : k + length] for k in range(delays)])
    try:
        with warnings.catch_warnings(action="ignore"):
            fit = BOPDMD(svd_rank=order).fit
            return seconds(fit, snapshots, draw.recording.dt * np.arange(length))
    except (np.linalg.LinAlgError, ValueError):
        return np.nan


def own(draw):
    return seconds(ni.identify, draw.recording, draw.unit, undirected=draw.undirected)


def beside_the_peer(seeds):
    print(
        "| Scenario | netident | BOPDMD | Ratio of medians | BOPDMD failed |\n" + "|---" * 5 + "|"
    )
    for name in ("ringing", "karate"):
        draws = [ni.studies.scenario(name).draw(seed) for seed in range(seeds)]
        ours, theirs = np.transpose([(own(draw), peer(draw)) for draw in draws])
        a, b = np.median(ours), np.nanmedian(theirs)
        failed = f"{np.isnan(theirs).sum()} of {seeds}"
        print(f"| `{name}` | {a:.2f} s | {b:.2f} s | {a / b:.2f} | {failed} |", flush=True)


def against_the_length():
    print("\n| Recording | 20,000 samples | 200,000 | Ratio | Peak memory |\n" + "|---" * 5 + "|")
    undamped = ni.Linear(A=[[0, 1], [-1, 0]], B=[[0, 0], [1, 0]])
    cases = {
        "The same 100 s, sampled faster": lambda samples: {"dt": 100 / samples},
        "Longer, with no damping": lambda samples: {"dynamics": undamped},
    }
    for label, settings in cases.items():
        short, long = (
            ni.studies.scenario("ringing", runs=1, samples=count, **settings(count)).draw(0)
            for count in (20_000, 200_000)
        )
        a, b = own(short), own(long)
        tracemalloc.start()
        own(long)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"| {label} | {a:.2f} s | {b:.2f} s | {b / a:.1f} | {peak:.0f} MB |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        own(ni.studies.scenario("leaky").draw(0))  # pays for the imports
        beside_the_peer(int(sys.argv[1]) if sys.argv[1:] else 10)
        against_the_length()
