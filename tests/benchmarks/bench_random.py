"""False values, recovery and time on problems drawn at random.

python tests/benchmarks/bench_random.py FIRST LAST [--group G | --kind K] [--peer PATH] [-o ROWS]
python tests/benchmarks/bench_random.py --read ROWS ...

Seeds run from FIRST up to, but not including, LAST. ROWS gets a line of JSON for each. The peer is
another checkout of netident. It is handed each problem's arrays in a process of its own, and the
two take turns, so that the ratio of their processor times is fair on a busy machine.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import time
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import netident as ni

EXCITATIONS = ("free", "driven", "ambient")


def as_arrays(problem):
    """Return what a user has of a problem, as JSON data."""
    recording, unit = problem.recording, problem.unit.linearize()
    lists = {"values": recording.runs, "inputs": recording.inputs, "times": recording.times}
    arrays = {key: runs and [run.tolist() for run in runs] for key, runs in lists.items()}
    return {
        "recording": {**arrays, "dt": recording.dt, "hold": recording.hold},
        "unit": {"A": unit.A.tolist(), "B": unit.B.tolist(), "C": unit.C.tolist()},
        "undirected": problem.undirected,
    }


def answer(given):
    """Identify with whichever netident is imported. An unreliable result has no firm value."""
    recording = {
        k: np.array(v) if isinstance(v, list) else v for k, v in given["recording"].items()
    }
    values, stderr, start = np.zeros(0), np.zeros(0), time.process_time()
    try:
        result = ni.identify(
            ni.Recording(**recording), ni.Linear(**given["unit"]), undirected=given["undirected"]
        )
        status, notes = str(result.status), [note.code for note in result.notes]
        if status != "unreliable":
            values, stderr = result.eigenvalues, result.stderr
    except Exception as error:
        status, notes = "raised", [f"{type(error).__name__}: {error}"[:200]]
    return {
        "status": status,
        "notes": notes,
        "values": np.c_[values.real, values.imag].tolist(),
        "stderr": stderr.tolist(),
        "seconds": round(time.process_time() - start, 3),
    }


def serve():
    for line in sys.stdin:
        print(json.dumps(answer(json.loads(line))), flush=True)


@contextlib.contextmanager
def peer_at(path):
    """Yield a function like `answer` that runs the checkout at `path`."""
    path = os.path.abspath(path)
    if not os.path.isdir(os.path.join(path, "netident")):
        raise SystemExit(f"{path} is not a checkout of netident.")
    with subprocess.Popen(
        [sys.executable, os.path.abspath(__file__), "--serve"],
        env=os.environ | {"PYTHONPATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def ask(given):
            print(json.dumps(given), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask


def scored(problem, found):
    values = np.array([complex(*pair) for pair in found["values"]])
    stderr = np.array(found["stderr"])
    errors = np.abs(values[:, None] - problem.truth).min(axis=1)
    return found | {
        "recovered": ni.studies.score(values, problem.truth, tolerance=problem.tolerance).found,
        "true": problem.are_true(values, stderr).tolist(),
        "z": (errors / (stderr + 1e-12)).round(2).tolist(),
    }


def trial(seed, group=None, kind=None, peer=None):
    problem = ni.studies.draw_problem(seed, group, kind)
    given = as_arrays(problem)
    labels = ("group", "kinds", "excitation", "unit_kind", "family")
    row = {"seed": seed, **{key: getattr(problem, key) for key in labels}}
    row |= {"nodes": len(problem.truth), "sensors": len(problem.sensors)}
    row |= scored(problem, answer(given))
    return row | {"peer": scored(problem, peer(given))} if peer else row


def run(options):
    with contextlib.ExitStack() as stack:
        peer = stack.enter_context(peer_at(options.peer)) if options.peer else None
        output = stack.enter_context(open(options.output or os.devnull, "w"))
        trial(0, peer=peer)  # pays for the imports
        for seed in range(*options.seeds):
            row = trial(seed, options.group, options.kind, peer)
            print(json.dumps(row), file=output, flush=True)
            yield row


def summary(rows):
    z = np.concatenate([row["z"] for row in rows])
    seconds = [row["seconds"] for row in rows]
    cells = {
        "Problems": len(rows),
        "With a false value": f"{np.mean([not all(row['true']) for row in rows]):.1%}",
        "Recovered": f"{np.mean([row['recovered'] / row['nodes'] for row in rows]):.1%}",
        "Within 3 errors": f"{np.mean(z < 3):.1%}" if len(z) else "-",
        "Median error/stderr": f"{np.median(z):.2f}" if len(z) else "-",
        "Raised": sum(row["status"] == "raised" for row in rows),
        "Mean s": f"{np.mean(seconds):.2f}",
        "Longest s": f"{max(seconds):.1f}",
    }
    if all("peer" in row for row in rows):
        peers = [{"nodes": row["nodes"], **row["peer"]} for row in rows]
        theirs = summary(peers)
        cells["Peer: false"] = theirs["With a false value"]
        cells["Peer: recovered"] = theirs["Recovered"]
        cells["Time over the peer's"] = f"{sum(seconds) / sum(p['seconds'] for p in peers):.2f}"
    return cells


def report(rows):
    from netident.studies.problems import GROUPS, KINDS

    lines = {}
    for label in ("all", *GROUPS, *EXCITATIONS, *KINDS):
        if chosen := [
            r for r in rows if label in ("all", r["group"], r["excitation"], *r["kinds"])
        ]:
            lines[label] = summary(chosen)
    header = list(lines["all"])
    print(f"| {'':20} | {' | '.join(header)} |\n{'|---' * (1 + len(header))}|")
    for label, cells in lines.items():
        print(f"| {label:20} | {' | '.join(f'{cells[key]:>{len(key)}}' for key in header)} |")


def read(names):
    for name in names:
        with open(name) as file:
            yield from map(json.loads, file)


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("seeds", nargs="*", type=int)
    parser.add_argument("--group", help="ideal, ordinary, misfit, fault or held-out")
    parser.add_argument("--kind", help="one trouble, such as friction")
    parser.add_argument("--peer", help="the folder of another checkout")
    parser.add_argument("-o", "--output", help="where to write the rows")
    parser.add_argument("--read", nargs="+", help="summarize stored rows")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        serve()
    elif options.read:
        report(list(read(options.read)))
    elif len(options.seeds) == 2 and range(*options.seeds):
        report(list(run(options)))
    else:
        parser.error("Give FIRST and a greater LAST, or --read.")


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
