"""What `plan` predicts, beside what the default pipeline gets from simulated recordings.

python tests/benchmarks/bench_plan.py [SEEDS [CASE...]]
"""

import sys

import numpy as np

import netident as ni

PAPER = {"dt": 0.4, "samples": 26, "runs": 10, "sensors": 1}
RANDOM = "erdos-renyi:nodes=10,probability=0.65"
CASES = {
    "paper": ("paper-linear", RANDOM, {"noise": 0, **PAPER}),
    "paper-noisy": ("paper-linear", f"{RANDOM},seed=1", {"noise": 1e-4, **PAPER}),
    "oscillators": ("oscillator", f"{RANDOM},directed=false,seed=1", {"noise": 0.05}),
    "ring": ("oscillator", "ring:nodes=8", {"noise": 0.05}),
    "consensus": ("consensus:leak=0.1", "path:nodes=6", {"noise": 1e-3}),
    "discrete": ("consensus:gain=0.2,discrete=true", "ring:nodes=7", {"noise": 1e-3}),
}
# The plan itself draws the first seeds.
FIRST_SEED = 1000


def simulate(plan, step, seeds):
    """Return the share recovered, and each eigenvalue's root-mean-square error over its bound."""
    problem = ni.studies.Scenario(name="planned", **step.settings)
    fixed = problem.graph(0) == problem.graph(1)
    shares, ratios = [], []
    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
        draw = problem.draw(seed)
        result = ni.identify(draw.recording, draw.unit, undirected=draw.undirected)
        shares.append(ni.studies.score(result, draw.truth, tolerance=plan.tolerance).recovered)
        errors = np.abs(result.eigenvalues[:, None] - draw.truth).min(axis=0, initial=np.inf)
        predicted = step.stderr if fixed else problem.bound(seed)
        # A miss is counted in the share recovered.
        ratios.append(np.where(errors <= plan.tolerance, errors / predicted, np.nan))
    return np.mean(shares), np.sqrt(np.nanmean(np.square(ratios), axis=0))


def main(seeds, names):
    print(f"Resolved as predicted, and recovered over {seeds} seeds")
    print("case          at the start    as recommended   error / predicted: median (range)")
    for name in names:
        unit, network, options = CASES[name]
        plan = ni.plan(unit, network, **options)
        start = ni.studies.Scenario(name=name, **plan.start.settings)
        study = ni.compare("default", start, seeds=range(FIRST_SEED, FIRST_SEED + seeds), workers=1)
        after, ratios = simulate(plan, plan.recommended, seeds)
        print(
            f"{name:12}  {plan.start.share:4.0%}  {study.rows[0].recovered.value:4.0%}      "
            f"{plan.recommended.share:4.0%}  {after:4.0%}       "
            f"{np.nanmedian(ratios):.2f} ({np.nanmin(ratios):.2f}-{np.nanmax(ratios):.2f})",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20, sys.argv[2:] or CASES)
