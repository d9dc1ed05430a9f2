"""The default pipeline beside subspace identification, on driven and ambient recordings.

python tests/benchmarks/bench_peers.py [SEEDS] [SCENARIO ...]

Driven recordings go to nfoursid's N4SID with 60 block rows, and ambient ones to pyOMA2's
covariance-driven SSI with 40. Both are told the true order, and their time is that of the fit
alone. Each of their poles becomes the real λ whose own pole lies nearest, so they too use the unit
and that the network is undirected. Their false values are not held against them. The bound is the
share that an unbiased estimator at the Cramér-Rao bound would recover. All runs on one thread.
"""

import contextlib
import io
import logging
import sys
import time

import numpy as np
import pandas as pd
from nfoursid.nfoursid import NFourSID
from pyoma2.functions import ssi
from scipy.special import erf
from threadpoolctl import threadpool_limits

import netident as ni

SCENARIOS = ("probed", "swept", "heated", "probed-shaken", "murmur", "uneven")


def n4sid(recording, order):
    inputs, outputs = list(recording.input_names), list(recording.names)
    table = pd.DataFrame(np.c_[recording.inputs[0], recording.runs[0]], columns=inputs + outputs)
    fit = NFourSID(table, outputs, inputs, num_block_rows=60)
    fit.subspace_identification()
    return fit.system_identification(rank=order)[0].a


def covariance_ssi(recording, order):
    series = recording.runs[0].T
    with contextlib.redirect_stderr(io.StringIO()):
        hankel, _ = ssi.build_hank(series, series, 40, "cov")
        return ssi.SSI_fast(hankel, 40, order)[1][-1]


def as_eigenvalues(transition, draw):
    """Return a real λ for each pole or pair, to a hundredth of the tolerance."""
    poles = np.linalg.eigvals(transition).astype(complex)
    grid = np.arange(-1, 2 * draw.truth.real.max(), draw.tolerance / 100)
    curve = np.exp(draw.unit.linearize().modes(grid) * draw.recording.dt)
    return [grid[np.abs(curve - pole).min(axis=1).argmin()] for pole in poles[poles.imag >= 0]]


def timed(work, *arguments, **options):
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def own(draw):
    return timed(ni.identify, draw.recording, draw.unit, **draw.known)


def trial(scenario, seed):
    """Return the shares of netident, the peer and the bound, then the two times."""
    draw = scenario.draw(seed)
    order = draw.network.nodes * draw.unit.linearize().states
    result, ours = own(draw)
    transition, theirs = timed(n4sid if scenario.inputs else covariance_ssi, draw.recording, order)
    shares = [
        ni.studies.score(answer, draw.truth, tolerance=draw.tolerance).recovered
        for answer in (result, as_eigenvalues(transition, draw))
    ]
    return *shares, erf(draw.tolerance / scenario.bound(seed) / np.sqrt(2)).mean(), ours, theirs


def main(seeds, names):
    clean = ni.studies.scenario("clean")
    own(clean.draw(0))  # pays for the imports
    decay = np.median([own(clean.draw(seed))[1] for seed in range(seeds)])
    print(f"Mean shares and median times of {seeds} seeds. `clean` takes {decay:.2f} s.\n")
    print(
        "| Scenario | Recovered | Peer | Bound | Time | Peer's | Over the peer's | Over `clean` |\n"
        + "|---" * 8
        + "|"
    )
    for name in names:
        scenario = ni.studies.scenario(name)
        rows = np.array([trial(scenario, seed) for seed in range(seeds)])
        found, peer, bound = 100 * rows[:, :3].mean(axis=0)
        ours, theirs = np.median(rows[:, 3:], axis=0)
        print(
            f"| `{name}` | {found:.0f} % | {'N4SID' if scenario.inputs else 'SSI'} {peer:.0f} % | "
            f"{bound:.0f} % | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.2f} | "
            f"{ours / decay:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    logging.getLogger("pyoma2").setLevel(logging.WARNING)
    with threadpool_limits(1):
        main(int(sys.argv[1]) if sys.argv[1:] else 20, sys.argv[2:] or SCENARIOS)
