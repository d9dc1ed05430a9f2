"""A unit finds its own cycle. The Stuart-Landau oscillator has every answer in closed form."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import netident as ni
from netident.dynamics import Kuramoto, LimitCycle, VanDerPol

SHEAR, TWIST, GAIN = 0.8, 0.5, 0.1


def stuart_landau(rate=1.0, scales=(1.0, 1.0), twist=TWIST):
    """z' = (1 + 2i + i·SHEAR) z − (1 + i·SHEAR) |z|² z + GAIN (1 + i·twist) u, in other units."""
    scales = np.array(scales)

    def drift(state):
        z = complex(*(state / scales))
        change = (1 + 2j + 1j * SHEAR - (1 + 1j * SHEAR) * abs(z) ** 2) * z
        return rate * scales * [change.real, change.imag]

    gain = rate * GAIN * scales[:, None] * [[1, -twist], [twist, 1]] / scales
    return LimitCycle(F=drift, G=lambda _: gain, guess=scales * [0.1, 0.2])


@pytest.mark.parametrize(("rate", "scales"), [(1, (1, 1)), (1e6, (1e-4, 1e3)), (1e-3, (1e5, 1e5))])
def test_the_period_and_exponents_hold_in_any_units(rate, scales):
    unit, values = stuart_landau(rate, scales), np.array([0, 0.5, 3, 1 + 2j])
    assert unit.period == pytest.approx(np.pi / rate, rel=1e-6)
    # In the frame that turns with the cycle, the variational equation has constant matrices.
    own, coupling = np.array([[-2, 0], [-2 * SHEAR, 0]]), GAIN * np.array([[1, -TWIST], [TWIST, 1]])
    expected = np.sort(np.linalg.eigvals(own - values[:, None, None] * coupling))[:, ::-1]
    assert_allclose(unit.exponents(values) / rate, expected, atol=1e-5)


def test_the_interaction_is_that_of_phase_reduction():
    leads = np.linspace(-3, 3, 7)
    expected = (1 + SHEAR * TWIST) * np.sin(leads) + (TWIST - SHEAR) * (np.cos(leads) - 1)
    unit = stuart_landau()
    assert_allclose(unit.cycle.pull(leads), GAIN * expected, atol=1e-6)
    assert unit.linearize().D.item() == pytest.approx(GAIN * (1 + SHEAR * TWIST), rel=1e-5)


# The first is Lindstedt's series, 2π (1 + μ²/16). The others are Urabe's values.
@pytest.mark.parametrize(("mu", "period"), [(0.02, 6.283342), (1, 6.66329), (10, 19.0784)])
def test_van_der_pols_period(mu, period):
    assert VanDerPol(mu=mu).period == pytest.approx(period, rel=1e-5)


def test_a_multiplier_far_below_rounding_is_resolved():
    unit = VanDerPol(mu=5)
    # By Liouville's formula, the exponents add up to the mean trace.
    trace = np.mean(5 * (1 - unit.cycle.orbit[:, 0] ** 2)) - 0.03 * 2
    assert trace * unit.period < -80
    assert unit.exponents(2.0).sum() == pytest.approx(trace, rel=1e-4)


def roessler(c):
    return LimitCycle(
        F=lambda x: [-x[1] - x[2], x[0] + 0.2 * x[1], 0.2 + x[2] * (x[0] - c)], guess=[1, 1, 0]
    )


def test_a_cycle_that_has_doubled_is_found_whole():
    single, double = roessler(2.5), roessler(3.5)
    assert double.period == pytest.approx(2 * single.period, rel=0.02)
    # With the whole state coupled, every exponent moves by −λ.
    assert_allclose(double.exponents(0.7).real, double.exponents(0).real - 0.7, atol=1e-5)


@pytest.mark.parametrize(
    ("drift", "guess", "words"),
    [
        (lambda x: [x[1], -x[0] - 0.3 * x[1]], [1, 0], "comes to rest"),
        (lambda x: [x[1], -x[0]], [1, 0], "attracts no other"),
        (lambda x: [x[1], -x[0] + 0.5 * x[1]], [1, 0], "grows without bound"),
        (lambda x: [x[1], (1 - x[0] ** 2) * x[1] - x[0]], [0, 0], "is an equilibrium"),
        (lambda x: -x, [1], "comes to rest"),
    ],
)
def test_a_unit_without_a_cycle_says_what_it_does(drift, guess, words):
    with pytest.raises(ni.InputError, match=f"No stable limit cycle.*{words}"):
        LimitCycle(F=drift, guess=guess).linearize()


@pytest.mark.slow
def test_chaos_is_no_cycle():
    with pytest.raises(ni.InputError, match="does not repeat"):
        roessler(5.7).linearize()


def test_wrong_arguments_are_named():
    drift = VanDerPol().cycle.F
    with pytest.raises(ni.InputError, match="one column for each output"):
        LimitCycle(F=drift, G=lambda _: [0, 1], guess=[2, 0]).linearize()
    with pytest.raises(ni.InputError, match="continuous time"):
        LimitCycle(F=drift, guess=[2, 0], discrete=True)
    with pytest.raises(ni.InputError, match="finite"):
        VanDerPol().exponents(np.nan)


@pytest.mark.parametrize("unit", [VanDerPol(mu=0.5), Kuramoto(coupling=2)])
def test_a_unit_that_has_found_its_cycle_can_go_to_a_worker(unit):
    exponents = unit.exponents(1)
    assert_allclose(pickle.loads(pickle.dumps(unit)).exponents(1), exponents)


def test_check_finds_where_the_benjamin_feir_instability_ends():
    # The determinant in the turning frame is 2 (1 + SHEAR·twist) gλ + (1 + twist²) (gλ)².
    report = ni.check(stuart_landau(twist=-2.5), states=[1])
    edge = pytest.approx(-2 * (1 - 2.5 * SHEAR) / (1 + 2.5**2) / GAIN, rel=1e-3)
    assert report.synchrony.ranges == ((edge, np.inf),)
    assert report.unstable_ranges == ((0, edge),)
    assert [note.code for note in report.notes] == ["unstable-range", "not-synchronized"]
    values, growth = report.plot().lines[0].get_data()
    assert ((growth > 0) == (values < edge.expected)).all()


def test_check_tells_the_largest_eigenvalue_that_one_phase_a_period_follows():
    # Without twist the exponent is −GAIN·λ, and it may be 1.5 a period.
    found = ni.check(stuart_landau(twist=0)).synchrony
    assert found.largest_identifiable == pytest.approx(1.5 / np.pi / GAIN, rel=0.01)
    assert ni.check(Kuramoto()).to_dict()["synchrony"]["ranges"] == [[0, None]]
    assert ni.check(Kuramoto(coupling=-1)).synchrony.ranges == ()
