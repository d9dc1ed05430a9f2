"""Each departure from an ideal decay is found, named, and costs the eigenvalues nothing."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.signal import lfilter

import netident as ni
from tests.misses import missed
from tests.refiners.likelihood.cases import (
    LEAKY,
    PATH,
    RINGING,
    SPECTRUM,
    STIFF,
    TIMES,
    assert_finds,
    assert_honest,
    codes,
    deviations,
    forced,
    identify,
    noisy,
    runs,
)


def drift(unit, rng, clean):
    return clean + clean.std() * rng.normal(size=(3, 1, 2)) * TIMES[:, None] / TIMES[-1]


def hum(unit, rng, clean):
    return clean + 0.3 * clean.std() * np.sin(4.7 * TIMES + rng.uniform(0, 6, (3, 1)))[..., None]


def coloured_noise(unit, rng, clean):
    noise = lfilter([1], [1, -0.9], rng.normal(size=(3, 2 * len(TIMES), 2)), axis=1)
    return clean + 0.05 * clean.std() * noise[:, len(TIMES) :]


def shaking(unit, rng, clean):
    return clean + [forced(0.01 * rng.normal(size=(len(TIMES), 4)), unit=unit) for _ in clean]


def skew(unit, rng, clean):
    seed = int(rng.integers(1000))
    first, second = (runs(unit=unit, times=TIMES + lag, noise=0, seed=seed) for lag in (0, 0.05))
    return np.stack([first[..., 0], second[..., 1]], axis=2)


def filter_(unit, rng, clean):
    """Each sensor is followed by a first-order lag that starts at rest."""
    linear = unit.linearize()
    jacobian = np.zeros((10, 10))
    jacobian[:8, :8] = np.kron(np.eye(4), linear.A) - np.kron(PATH, linear.D)
    jacobian[[8, 9, 8, 9], [0, 2, 8, 9]] = 3, 3, -3, -3
    flows = expm(jacobian * TIMES[:, None, None])[:, 8:, :8]
    return (flows @ rng.uniform(-0.5, 0.5, (8, 3))).transpose(2, 0, 1)


TROUBLES = {
    "drift": drift,
    "hum": hum,
    "coloured-noise": coloured_noise,
    "shaking": shaking,
    "skew": skew,
    "filter": filter_,
}


def troubled(name, unit, seed):
    clean = runs(unit=unit, noise=0, seed=seed)
    values = TROUBLES[name](unit, np.random.default_rng([seed, 2]), clean)
    return identify(noisy(values, 0.003, seed), unit, undirected=True)


@pytest.mark.parametrize("unit", [RINGING, STIFF], ids=["ringing", "stiff"])
@pytest.mark.parametrize("name", TROUBLES)
def test_a_trouble_is_fitted_and_no_other_is_blamed(name, unit, request):
    if name == "shaking" and unit is STIFF:
        request.applymarker(missed("Two of the four values stay tentative."))
    result = troubled(name, unit, 0)
    assert_finds(result, within=0.05)
    assert result.spectrum.terms == ("modes", "noise", name)
    assert codes(result) == {name}


@pytest.mark.slow
@pytest.mark.parametrize("name", TROUBLES)
def test_errors_stay_honest_and_tight(name):
    found = [troubled(name, STIFF, seed) for seed in range(1, 11)]
    scores = np.concatenate([deviations(result, SPECTRUM) for result in found])
    assert len(scores) >= 38
    assert_honest(scores)


def test_a_ramp_in_a_single_run_is_no_negative_eigenvalue():
    values = runs(count=1, noise=0)[0] + TIMES[:, None] * [2e-3, -1e-3]
    result = identify(noisy(values, 0.01), undirected=True)
    assert_finds(result)
    assert "drift" in codes(result)


def test_hum_beside_units_that_do_not_oscillate():
    times = 0.05 * np.arange(200)
    values = runs(unit=LEAKY, times=times, count=4, noise=1e-4) + 0.02 * np.sin(9 * times)[:, None]
    result = identify(values, LEAKY, 0.05, undirected=True)
    assert_finds(result, within=0.05)
    assert codes(result) == {"hum"}


def unlike(damping=0.0, stiffness=0.0, seed=0):
    """Return decays of units whose damping and stiffness are off by up to these shares."""
    rng, linear = np.random.default_rng(seed), STIFF.linearize()
    jacobian = np.kron(np.eye(4), linear.A) - np.kron(PATH, linear.D)
    velocities = np.arange(1, 8, 2)
    jacobian[velocities, velocities] -= 0.1 * damping * rng.uniform(-1, 1, 4)
    jacobian[velocities, velocities - 1] -= 4 * stiffness * rng.uniform(-1, 1, 4)
    flows = expm(jacobian * TIMES[:, None, None])[:, [0, 2]]
    return noisy((flows @ rng.uniform(-0.5, 0.5, (8, 3))).transpose(2, 0, 1), 0.003, seed)


DAMPING = pytest.param({"damping": 0.3}, marks=missed("Not every seed gives four firm values."))


@pytest.mark.parametrize("spread", [DAMPING, {"stiffness": 0.02}], ids=str)
def test_units_that_differ_widen_the_errors_enough(spread):
    recordings = (unlike(**spread, seed=seed) for seed in range(5))
    found = [identify(values, STIFF, undirected=True, grounded=False) for values in recordings]
    assert all(len(result.eigenvalues) == 4 for result in found)
    # The first value is the zero that was given.
    scores = [np.abs(r.eigenvalues - SPECTRUM)[1:] / r.stderr[1:] for r in found]
    assert_honest(np.concatenate(scores), tight=False)


def with_entry(row, column, value):
    linear = STIFF.linearize()
    A = linear.A.copy()
    A[row, column] = value
    return ni.Linear(A=A, B=linear.D)


@pytest.mark.parametrize("undirected", [False, True])
def test_a_damping_that_is_a_guess_is_calibrated(undirected):
    guess = with_entry(1, 1, -0.3)
    result = identify(runs(unit=STIFF), guess, undirected=undirected, calibrate=["A[1,1]"])
    assert_finds(result)
    value, stderr = result.spectrum.calibrated["A[1,1]"]
    assert abs(value + 0.1) < 4.5 * stderr < 1e-3


def test_a_stiffness_is_calibrated_only_beside_a_known_zero():
    values, guess = runs(unit=STIFF), with_entry(1, 0, -3.7)
    with pytest.raises(ni.InputError, match="shifting every eigenvalue"):
        identify(values, guess, calibrate=["A[1,0]"])
    result = identify(values, guess, undirected=True, calibrate=["A[1,0]"], grounded=False)
    assert result.eigenvalues == pytest.approx(SPECTRUM, abs=0.005)
    value, stderr = result.spectrum.calibrated["A[1,0]"]
    assert abs(value + 4) < 4.5 * stderr < 0.01


def test_the_scale_of_the_coupling_cannot_be_calibrated():
    with pytest.raises(ni.InputError, match="rescaling the eigenvalues"):
        identify(runs(unit=STIFF), STIFF, calibrate=["B[1,0]"], grounded=False)


def test_a_band_gives_the_values_inside_it():
    # The modes turn at √(1 + λ): 1, 1.26, 1.73 and 2.1 radians per unit of time.
    result = identify(runs(), undirected=True, band=(0.05, 1.5 / (2 * np.pi)))
    assert_finds(result, SPECTRUM[:2])
