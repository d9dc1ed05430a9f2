"""The subspace estimator, on sums of exponentials whose rates are given."""

import numpy as np
import pytest

import netident as ni
from netident.estimators import Subspace

RATES = np.array([-0.3, -0.1 + 2j, -0.1 - 2j, -0.2 + 5j, -0.2 - 5j])


def signal(times, channels=2, seed=0, rates=RATES):
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(1, 2, (len(rates), channels))
    phases = np.exp(2j * np.pi * rng.random(sizes.shape) * (rates.imag != 0)[:, None])
    return (np.exp(np.outer(times, rates)) @ (sizes * phases * (rates.imag >= 0)[:, None])).real


def modes(values, dt=0.1, discrete=False, **options):
    unit = ni.Linear(A=0, B=1, discrete=discrete)
    return Subspace(**options).estimate(ni.Problem(ni.Recording(values, dt=dt), unit))


def miss(found, rates=RATES):
    return np.abs(found.values[:, None] - rates).min(axis=0).max()


TIMES = 0.1 * np.arange(200)


@pytest.mark.parametrize(
    ("spoil", "tolerance"),
    [
        (lambda y: y, 1e-10),
        (lambda y: y.astype(np.float32), 1e-6),
        (lambda y: y.round(4), 1e-3),
        (lambda y: y + 0.02 * np.random.default_rng(1).normal(size=y.shape), 0.03),
    ],
    ids=["clean", "float32", "rounded", "noisy"],
)
def test_it_chooses_the_order(spoil, tolerance):
    found = modes(spoil(signal(TIMES)))
    assert len(found.values) == 5
    assert miss(found) < tolerance


def test_its_errors_are_of_the_right_size():
    ratios = []
    for seed in range(20):
        noise = 0.02 * np.random.default_rng([seed, 1]).normal(size=(200, 2))
        found = modes(signal(TIMES, seed=seed) + noise, order=5)
        ratios += list(np.abs(found.values[:, None] - RATES).min(axis=1) / found.stderr)
    assert 0.1 < np.sqrt(np.mean(np.square(ratios))) < 2


@pytest.mark.parametrize("name", ["probed", "swept", "murmur"])
def test_derived_responses_give_modes_with_errors_of_the_right_size_and_no_alarm(name):
    ratios, alarms = [], 0
    for seed in range(5):
        draw = ni.studies.scenario(name, network="path:nodes=3", input_channels=None).draw(seed)
        problem = ni.Problem(draw.recording, draw.unit)
        found = Subspace().estimate(problem)
        distance = np.abs(found.values[:, None] - problem.unit.modes(draw.truth).ravel())
        assert np.median(distance.min(axis=0)) < 0.02
        ratios += list(distance.min(axis=0) / found.stderr[distance.argmin(axis=0)])
        alarms += bool(found.notes)
    assert 0.1 < np.median(ratios) < 4
    assert alarms <= 1


def test_a_channel_in_tiny_units_counts_as_much():
    slow, fast = signal(TIMES, 1, rates=RATES[:3]), signal(TIMES, 1, rates=RATES[3:])
    assert miss(modes(np.hstack([1e9 * slow, 1e-12 * fast]))) < 1e-9


def test_dead_and_copied_channels_do_no_harm():
    y = signal(TIMES, 1)
    found = modes(np.hstack([y, 0 * y, -2 * y]))
    assert (len(found.values), miss(found) < 1e-9) == (5, True)


def test_runs_too_short_alone_suffice_together():
    runs = [signal(TIMES[: 8 + seed], 1, seed) for seed in range(6)]
    assert miss(modes(runs)) < 1e-6


def test_a_long_oversampled_run_shows_its_slow_modes():
    times = 4e-4 * np.arange(50_000)
    noise = 0.1 * np.random.default_rng(0).normal(size=(len(times), 2))
    assert miss(modes(signal(times) + noise, dt=4e-4)) < 0.02


def test_a_discrete_unit_gets_multipliers_even_negative_ones():
    steps = np.arange(30)[:, None]
    found = modes(0.9**steps + 2 * (-0.5) ** steps, dt=None, discrete=True)
    assert np.sort(found.values) == pytest.approx([-0.5, 0.9])


def test_white_noise_has_almost_no_modes():
    draws = (np.random.default_rng(seed).normal(size=(300, 2)) for seed in range(20))
    assert sum(len(modes(draw).values) > 0 for draw in draws) <= 2


def test_an_order_past_the_data_is_cut_with_a_note():
    found = modes(signal(TIMES[:12], 1), order=30)
    assert len(found.values) <= 6
    assert "order-capped" in [note.code for note in found.notes]


def test_more_delays_than_samples_are_refused():
    with pytest.raises(ni.NetidentError, match="at least 21 samples"):
        modes(signal(TIMES[:20]), delays=20)
