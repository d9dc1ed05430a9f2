"""The answer does not depend on how nodes, states, time or the signal are labelled or measured."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import netident as ni
from tests.theory import inputs
from tests.theory.inputs import either_kind, fewer, generators, shapes

# A change takes and gives a unit and its recording, with values as (runs, samples, nodes, m).


def relabelling_nodes(rng, A, B, C, values, dt, nodes):
    order = rng.permutation(len(nodes))
    return A, B, C, values[:, :, order], dt, [f"node {k}" for k in rng.permutation(len(nodes))]


def changing_state_coordinates(rng, A, B, C, values, dt, nodes):
    m = len(A)
    U, V = np.linalg.qr(rng.normal(size=(2, m, m)))[0]
    T = 10 ** rng.uniform(-2, 2, (m, 1)) * (U * rng.uniform(0.7, 1.4, m) @ V)
    inverse = np.linalg.inv(T)
    return T @ A @ inverse, T @ B, inverse.T @ C, values @ T.T, dt, nodes


def rescaling_time(rng, A, B, C, values, dt, nodes):
    factor = 10 ** rng.uniform(-7, 5)
    return A / factor, B / factor, C, values, dt * factor, nodes


def rescaling_the_signal(rng, A, B, C, values, dt, nodes):
    return A, B, C, values * rng.choice([-1, 1]) * 10 ** rng.uniform(-9, 9), dt, nodes


def identify(slots, A, B, C, values, dt, nodes):
    channels = [(node, state) for node in nodes for state in range(len(A))]
    recording = ni.Recording(values.reshape(*values.shape[:2], -1), dt=dt, channels=channels)
    return ni.Pipeline(inputs.linear(A, B, C), **slots).run(recording)


def experiment(W, A, B, C, *, sensors, **options):
    unit, m = inputs.linear(A, B, C), len(A)
    recording = ni.simulate(W, unit, sensors=sensors, states=range(m), **options)
    values = np.reshape(recording.runs, (len(recording.runs), -1, len(sensors), m))
    return unit.A, unit.B, unit.C, values, recording.dt, sensors


CHANGES = [relabelling_nodes, changing_state_coordinates, rescaling_time, rescaling_the_signal]
PIPELINES = [
    {"refiner": None},
    {"estimator": "hankel-dmd", "filter": "multiplicity", "refiner": None},
    {"estimator": "dmd", "filter": "multiplicity:tolerance=1e-5", "refiner": None},
]


@shapes()
@either_kind
@fewer(12)
@given(rng=generators)
def test_the_pipeline_is_invariant_on_clean_recordings(m, rank, directed, rng):
    # Graded weights keep the eigenvalues apart, so that there is one right answer to keep.
    W = np.array([[0, 1, 0], [0.2, 0, 0.3], [0.1, 0, 0]]) * rng.uniform(0.8, 1.2, (3, 3))
    W = W if directed else (W + W.T) / 2
    unit, truth = inputs.generic_unit(rng, m, rank), np.linalg.eigvals(inputs.laplacian(W))
    # A spin keeps the modes apart and alive, which the paper's layout needs.
    spin = 2 * (np.eye(m, k=1) - np.eye(m, k=-1))
    A, B = spin + 0.1 * unit.A, 0.4 * unit.B
    given = experiment(W, A, B, unit.C, sensors=[0, 1, 2], samples=50, dt=0.3, runs=3, seed=0)
    for slots in PIPELINES:
        before = identify(slots, *given)
        assert inputs.distance(before.eigenvalues, truth) < 1e-5, slots
        for change in CHANGES:
            after = identify(slots, *change(rng, *given))
            assert after.status == before.status, (slots, change.__name__)
            gap = inputs.distance(after.eigenvalues, before.eigenvalues)
            assert gap < 1e-5, (slots, change.__name__)


@shapes()
@either_kind
@fewer(8)
@given(data=st.data(), rng=generators)
def test_the_pipeline_is_invariant_to_relabelling_the_network(m, rank, directed, data, rng):
    W, unit = data.draw(inputs.graphs(directed)), inputs.generic_unit(rng, m, rank)
    order = data.draw(st.permutations(range(len(W))))
    before, after = (
        ni.Pipeline(unit, estimator=ni.estimators.Exact(network=graph), refiner=None).run()
        for graph in (W, W[np.ix_(order, order)])
    )
    assert before.status == after.status == "complete"
    assert inputs.distance(inputs.with_repeats(before), inputs.with_repeats(after)) < 1e-7


@either_kind
@fewer(12)
@given(rng=generators)
def test_the_default_pipeline_and_its_errors_are_invariant_under_noise(directed, rng):
    W = np.array([[0, 1, 0], [0.2, 0, 0.3], [0.1, 0, 0]]) * rng.uniform(0.8, 1.2, (3, 3))
    W = W if directed else (W + W.T) / 2
    A, B, seed = [[0, 1], [-1, -0.1]], [[0.05, 0], [1, 0.1]], int(rng.integers(1000))
    given = experiment(
        W, A, B, None, sensors=[0, 2], samples=120, dt=0.25, runs=2, noise=0.01, seed=seed
    )
    before = identify({}, *given)
    for change in CHANGES:
        after = identify({}, *change(rng, *given))
        assert len(before.eigenvalues) == len(after.eigenvalues) == 3, change.__name__
        # Mixing the states correlates their noise, which a fit may weigh differently.
        share = 3 if change is changing_state_coordinates else 0.05
        moved = np.abs(after.eigenvalues - before.eigenvalues)
        assert (moved <= share * before.stderr).all(), change.__name__
        assert np.abs(np.log(after.stderr / before.stderr)).max() < min(share, 0.7), change.__name__
