"""Objects of other libraries that need more than their matrices or NumPy to become a unit."""

import numpy as np
import pytest

import netident as ni

sp = pytest.importorskip("sympy")
x, v = sp.symbols("x v")


@pytest.mark.parametrize(
    ("force", "slope"),
    [
        (sp.sin(2 * x).series(x, 0, 4), 2),
        (sp.elliptic_k(x) - sp.pi / 2, np.pi / 8),
        (sp.polylog(2, x), 1),
        (sp.hyper([1], [2], x) - 1, 0.5),
        (sp.LambertW(x), 1),
    ],
)
@pytest.mark.filterwarnings("error")
def test_series_and_special_functions_have_their_slopes(force, slope):
    unit = ni.Nonlinear.from_sympy([v, -force - v], [x, v], G=[0, 1], H=[x])
    assert unit.linearize().A[1] == pytest.approx([-slope, -1])
    given = {"samples": 4, "dt": 0.1, "spread": 1e-4, "seed": 0}
    runs = [ni.simulate("path:nodes=2", u, **given).runs for u in (unit, linear(slope))]
    np.testing.assert_allclose(*runs, atol=1e-8)


def linear(slope):
    return ni.Linear([[0, 1], [-slope, -1]], [0, 1], [1, 0])


def test_what_has_no_value_is_refused_in_words():
    from sympy.physics.units import meter

    for force, words in (
        (x * meter, "holds the units meter"),
        (sp.exp(x).series(x, 0, 1), "before its linear term"),
        (sp.mathieus(1, 1, x), "cannot be computed.*mathieus"),
        (sp.Limit(sp.sin(v * x) / v, v, 0), "cannot be computed.*Limit"),
        (sp.zoo * x, "cannot be computed"),
        (x + sp.I, "complex at the state"),
    ):
        with pytest.raises(ni.InputError, match=words):
            ni.Nonlinear.from_sympy([force], [x]).linearize()


def test_a_frequency_response_is_no_unit():
    control = pytest.importorskip("control")
    with pytest.raises(ni.InputError, match=r"frequency response.*Fit a transfer function"):
        ni.check(control.frd(control.tf(1, [1, 1]), [1, 2, 3]))


def test_a_unit_of_another_period_is_asked_for_in_continuous_time():
    unit = ni.dynamics.StateSpace(0.9, 0.1, 1, dt=0.1)
    with pytest.raises(ni.InputError, match="give the unit in continuous time") as caught:
        ni.identify(ni.Recording(np.arange(9.0), dt=0.2), unit)
    assert "Discretize" not in str(caught.value)
