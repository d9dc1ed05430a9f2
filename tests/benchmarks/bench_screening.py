"""How often screening names a fault, and how often it raises a false alarm, on random problems.

python tests/benchmarks/bench_screening.py [SEEDS_A_FAULT [SEEDS_A_SOUND_GROUP]]

It builds only the `Problem`, so it takes a few minutes.
"""

import sys
import time

import netident as ni
from netident.signals.findings import CHECKS

# The kind of random problem, and the notes that name its cause or treat it alike.
EXPECTED = {
    "zero-filled": {"zero-filled"},
    "held-channel": {"slow-channel"},
    "interpolated-channel": {"slow-channel"},
    "wrapped-angles": {"wrapped"},
    "arrival-stamps": {"arrival-stamps"},
    "lost-packets": {"lost-rows", "second-hit"},
    "clipped-input": {"clipping"},
    "hammer-noise": {"force-window"},
    "hammer-windows": {"window"},
    "feedback": {"feedback"},
    "gusts": {"gusts"},
}


def alarms(problem):
    try:
        notes = ni.Problem(problem.recording, problem.unit).notes
    except ni.InputError as error:
        return {"feedback" if "--keep feedback" in str(error) else "refused"}
    # The ordinary troubles include glitches.
    true = {"outliers"} if "glitch" in problem.kinds else set()
    return {note.code for note in notes} & {*CHECKS} - true


def row(name, seeds, expected, **drawn):
    named = other = seconds = 0
    for seed in range(seeds):
        problem = ni.studies.draw_problem(seed, **drawn)
        start = time.process_time()
        found = alarms(problem)
        seconds += time.process_time() - start
        named += bool(found & expected)
        other += bool(found - expected)
    share = f"{named / seeds:.0%}" if expected else ""
    print(f"| `{name}` | {seeds} | {share} | {other / seeds:.1%} | {1e3 * seconds / seeds:.0f} |")


def main(faulty=50, sound=400):
    print("| Problems | Seeds | Found | Another alarm | Milliseconds |\n|---|---|---|---|---|")
    for group in ("ideal", "ordinary"):
        row(group, sound, set(), group=group)
    for kind, expected in EXPECTED.items():
        row(kind, faulty, expected, kind=kind)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
