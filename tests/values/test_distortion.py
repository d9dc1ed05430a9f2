import numpy as np
import pytest

import netident as ni

SWING = np.array([-1, 0, 1, 0.5, 0])


def distortion(unit, values):
    return ni.Problem(ni.Recording(values, dt=0.1), unit).distortion


def test_a_linear_unit_has_none():
    assert distortion(ni.dynamics.Consensus(), 1e6 * SWING) == 0


@pytest.mark.parametrize(("amplitude", "share"), [(0.01, 1e-4), (0.3, 0.09), (5, 1)])
def test_a_cubic_term_counts_as_the_square_of_the_amplitude(amplitude, share):
    unit = ni.Nonlinear(
        F=lambda x: -x - x**3, G=lambda x: np.ones((1, 1)), H=lambda x: x, guess=[0.0]
    )
    assert distortion(unit, amplitude * SWING) == pytest.approx(share, rel=1e-3)
    assert distortion(unit, amplitude * SWING + 7) == pytest.approx(share, rel=1e-3)
