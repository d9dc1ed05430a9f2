"""The evidence in docs/paper.md that `netident reproduce` does not print."""

import numpy as np

import netident as ni
from netident.networks import erdos_renyi

SEEDS = range(50)
LINEAR, BRUSSELATOR = ni.dynamics.PaperLinear(), ni.dynamics.Brusselator()


def rank_of_table_1():
    ranks = []
    for seed in SEEDS:
        network = erdos_renyi(10, 0.65, seed=seed)
        recording = ni.simulate(
            network, LINEAR, samples=26, dt=0.4, sensors=[0], runs=10, seed=seed
        )
        series = np.array(recording.runs)[..., 0]
        ranks.append(np.linalg.matrix_rank(np.vstack([series[:, :20], series[:, 5:25]])))
    print(f"Figure 3's 20 × 20 matrix has numerical rank {min(ranks)} to {max(ranks)}")


def graphs_of_table_1():
    for nodes, probability in ((10, 0.65), (100, 0.3), (100, 0.1)):
        spectra = np.array([erdos_renyi(nodes, probability, seed=s).eigenvalues() for s in SEEDS])
        unstable = (BRUSSELATOR.linearize().modes(spectra).real.max(axis=(1, 2)) > 0).sum()
        means = [x.real.mean() for x in (spectra, spectra**2, spectra[:, 1], spectra[:, -1])]
        print(
            f"n = {nodes}, p = {probability}: mean M1, M2, λ2, λn = {np.round(means, 2)}; "
            f"Brusselators are unstable on {unstable} of {len(SEEDS)}"
        )


def reach_of_the_moments():
    for nodes in (6, 10, 15, 20, 30):
        shares, worst = [], 0
        for seed in SEEDS[:20]:
            network, problem = erdos_renyi(nodes, 0.65, seed=seed), ni.Problem(None, LINEAR)
            modes = ni.estimators.Exact(network=network).estimate(problem)
            found, truth = ni.solvers.Moments().solve(modes, problem), network.eigenvalues()
            shares.append(len(found.values) / nodes)
            errors = [m.value / (truth**m.order).mean().real - 1 for m in found.moments[:6]]
            worst = max(worst, *np.abs(errors))
        print(f"moments, n = {nodes}: {np.mean(shares):.0%} of σ(L); M1 to M6 within {worst:.0e}")


def section_4_3():
    worst, extra = 0, 0
    for seed in SEEDS:
        network = erdos_renyi(50, 1, seed=seed)
        unit = ni.Linear(*np.random.default_rng([seed, 2]).uniform(0, 20, (2, 2, 2)))
        exact, chosen = ni.estimators.Exact(network=network), "multiplicity:tolerance=1e-4"
        found = ni.Pipeline(unit, estimator=exact, filter=chosen, refiner=None).run().eigenvalues
        worst = max(worst, np.abs(found[:, None] - network.eigenvalues()).min(axis=0).max())
        extra += len(found) - 50
    print(
        f"Section 4.3: largest error {worst:.0e}, and {extra} false values, in {len(SEEDS)} draws"
    )


if __name__ == "__main__":
    rank_of_table_1()
    graphs_of_table_1()
    reach_of_the_moments()
    section_4_3()
