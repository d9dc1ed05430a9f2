"""The public building blocks, on signals whose modes are given."""

import numpy as np
import pytest

import netident as ni
from netident.numerics import hankel

K = np.arange(120)[:, None]
SIGNAL = (-0.8) ** K + 0.7**K + 0.9**K * np.cos(2.5 * K)
TRUE = np.sort([-0.8, 0.7, 0.9 * np.exp(2.5j), 0.9 * np.exp(-2.5j)])


def test_columns_hold_successive_samples_and_never_span_runs():
    runs = [np.array([[1, 10], [2, 20], [3, 30]]), np.array([[9, 9]]), np.array([[4, 40], [5, 50]])]
    columns = [[1, 10, 2, 20], [2, 20, 3, 30], [4, 40, 5, 50]]
    assert ni.numerics.hankel_matrix(runs, 2).T.tolist() == columns


@pytest.mark.parametrize("fit", ["ls", "tls", "fb"])
def test_the_blocks_together_find_the_modes(fit):
    runs = ni.numerics.scale_channels([SIGNAL * [1e9, 0, 2]])
    before, after = ni.numerics.snapshot_pairs(runs, ni.numerics.choose_delays(runs))
    found = ni.numerics.pencil_multipliers(before, after, ni.numerics.choose_order(before), fit)
    assert np.sort(found) == pytest.approx(TRUE, abs=1e-9)


@pytest.mark.parametrize(("fit", "modulus"), [("ls", 0.5 / 0.59), ("tls", 1), ("fb", 1)])
def test_noise_damps_a_rotation_only_in_least_squares(fit, modulus):
    # Least squares shrinks by the signal's share of the variance, 0.5 / (0.5 + 0.3²).
    k = np.arange(20_000)
    y = np.column_stack([np.cos(2 * k), np.sin(2 * k)])
    y += 0.3 * np.random.default_rng(0).standard_normal(y.shape)
    problem = ni.Problem(ni.Recording(y, excitation="free"), ni.Linear(0, 1, discrete=True))
    modes = ni.estimators.HankelDMD(copies=1, fit=fit).estimate(problem)
    assert np.abs(modes.values) == pytest.approx([modulus] * 2, abs=0.01)


def test_standard_errors_match_the_scatter_across_blocks(monkeypatch):
    monkeypatch.setattr(hankel, "_BLOCK", 25)
    draws = np.random.default_rng(0).normal(size=(200, *K.shape))
    fits = [hankel.multipliers([0.99**K + 0.01 * e], 1, 10, calibrated=True) for e in draws]
    # The root mean square of 200 standard Gaussians is 1 ± 0.05.
    assert np.sqrt(np.mean([abs(z - 0.99) ** 2 / e**2 for z, e, _ in fits])) == pytest.approx(
        1, abs=0.2
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ni.numerics.hankel_matrix(SIGNAL, 2), r"Write \[y\]"),
        (lambda: ni.numerics.hankel_matrix([SIGNAL], 121), "longest has 120"),
        (lambda: ni.numerics.pencil_multipliers(SIGNAL, SIGNAL[1:], 1), "one shape"),
        (lambda: ni.estimators.HankelDMD(fit="tsl"), "tls"),
    ],
)
def test_a_slip_is_named(call, message):
    with pytest.raises(ni.NetidentError, match=message):
        call()
