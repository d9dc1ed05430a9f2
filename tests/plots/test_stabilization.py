import numpy as np
import pytest
from numpy.testing import assert_allclose

import netident as ni
from netident.plots import plot_stabilization
from tests.plots.test_result_plots import made, new_axes, points, render, words

TIMES = 0.1 * np.arange(400)


def decays(poles):
    rng = np.random.default_rng(0)
    modes = np.exp(np.outer(TIMES, poles)).real
    values = modes @ rng.uniform(0.5, 1.5, (len(poles), 2)) + 1e-5 * rng.normal(size=(400, 2))
    return ni.Recording(values, dt=0.1)


@pytest.mark.parametrize(
    ("unit", "scale"),
    [(ni.Linear([[0, 1], [-1, -0.1]], [[0, 0], [1, 0]]), "linear"), (ni.Linear(-0.2, 1), "log")],
)
def test_a_true_value_stands_over_a_column_of_stable_poles(unit, scale):
    poles = unit.linearize().modes(np.array([0.0, 3.0])).ravel()
    poles = poles[poles.imag >= 0]
    result = made(decays(poles), unit, values=[0, 3], tentative=[1.5])
    ax = plot_stabilization(result, ax=new_axes())
    render(ax.figure)
    stable = points(ax, "stable pole")
    frequencies = np.abs(poles) / (2 * np.pi)
    for frequency in frequencies:
        assert np.count_nonzero(np.isclose(stable.real, frequency, rtol=0.01)) >= 6
    marks = [line.get_xdata()[0] for line in ax.lines if line.get_linestyle() == ":"]
    assert_allclose(marks[::2], frequencies)
    assert not np.isclose(stable.real, marks[1], rtol=0.01).any()
    assert {"λ=0", "λ=1.5?", "λ=3"} <= {*words(ax)}
    assert ax.get_xscale() == scale
