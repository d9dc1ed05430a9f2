"""Two workers against one, on the same long study. Run it on a machine that is otherwise idle.

python tests/benchmarks/bench_workers.py [SEEDS]
"""

import sys
import time

import netident as ni

SCENARIOS = ["damped", "ringing", "leaky"]


def main(seeds):
    # Imports are paid for here. The workers' own start is part of their time.
    ni.compare("default", SCENARIOS, seeds=1, workers=1)
    found, seconds = {}, {}
    for workers in (1, 2):
        start = time.perf_counter()
        found[workers] = ni.compare("default", SCENARIOS, seeds=seeds, workers=workers)
        seconds[workers] = time.perf_counter() - start
    print(f"{len(SCENARIOS) * seeds} trials of the default pipeline")
    print("workers  seconds  speed-up")
    for workers, taken in seconds.items():
        print(f"{workers:7}  {taken:7.1f}  {seconds[1] / taken:8.2f}")
    print(f"identical results: {found[1] == found[2]}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
