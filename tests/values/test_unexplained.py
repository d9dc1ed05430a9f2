import numpy as np
import pytest

import netident as ni
from netident.values.unexplained import unexplained_share


def test_the_share_ignores_gains_offsets_and_missing_samples():
    times = np.arange(400) / 20
    decay = np.exp(-0.2 * times)[:, None] * np.cos(times[:, None] * [2, 3])
    decay[50:53, 0] = np.nan
    gains, offsets = np.array([1e-3, 1e4]), np.array([5e-3, 0])
    centred = decay - np.nanmean(decay, axis=0)
    problem = ni.Problem(ni.Recording(gains * centred + offsets, dt=0.05), ni.Linear(-1, 1))
    # The fit misses 10 % of one channel and 70 % of the other, whose quadratic mean is 50 %.
    fitted = gains * np.nan_to_num(centred) * [0.9, 0.3] + offsets
    assert unexplained_share(problem, [fitted]) == pytest.approx(0.5)
