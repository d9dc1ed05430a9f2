"""Each term's slopes, against finite differences of the likelihood itself."""

import numpy as np
import pytest

import netident as ni
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.information import Information
from netident.refiners.likelihood.records import records
from netident.refiners.likelihood.start import blank
from netident.refiners.likelihood.terms.baseline import Offset
from netident.refiners.likelihood.terms.filter import Filter
from netident.refiners.likelihood.terms.hum import Hum
from netident.refiners.likelihood.terms.modes import edited
from netident.refiners.likelihood.terms.noise import Colour, Wander
from netident.refiners.likelihood.terms.shaking import Shaking
from netident.refiners.likelihood.terms.skew import Skew
from netident.refiners.likelihood.terms.spread import Phases, Spread
from tests.refiners.likelihood.cases import RINGING, forced, noisy, runs

BOTH = [
    Hum(np.array([0.9])),
    Skew(np.array([0.0, 0.1])),
    Spread(np.array([0.2, 0, 0, -0.1]), np.ones(4)),
    Phases(np.full((2, 4), 0.05), np.full(4, 0.3)),
]


def in_time():
    data = Data(ni.Problem(ni.Recording(runs(noise=0.1), dt=0.25), RINGING))
    return data.on(data.time_batches()), [Offset(np.array([0.1, 0])), Filter.at(-0.5 + 0.3j)]


def in_frequency():
    forces = np.random.default_rng(0).normal(size=(600, 4))
    values = noisy(forced(forces, accelerations=True), 0.1)
    recording = ni.Recording(values, dt=0.25, inputs=forces[:, :1], derivatives=2)
    data = Data(ni.Problem(recording, RINGING, calibrate=["A[1,1]"]))
    batches = [record.batch(np.zeros(0)) for record in records(data, held=True)]
    shaking = Shaking(np.full(4, -2.0), np.full((1, 4), 0.1), np.zeros(4), True, (0.0, np.pi))
    return data.on(batches), [shaking, Colour(np.full((2, 2), 0.2)), Wander(np.full((2, 2), -0.5))]


@pytest.mark.parametrize("prepare", [in_time, in_frequency])
def test_the_score_is_the_slope_of_the_deviance(prepare):
    data, terms = prepare()
    shapes = np.array([[1, 1, 1], [0.9, 0.3 + 0.2j, -2]])
    model = edited(blank(data), values=[0.1, 1.3 + 0.02j, 3.3], shapes=shapes)
    for term in [*BOTH, *terms]:
        model = model.with_term(term)
    fit = Fit(data, model)
    information = Information(fit)
    # The score is in the basis J R⁻¹, so a unit step there lowers the deviance by twice its entry.
    steps = 1e-4 * information.inverse.T
    up, down = ([Fit(data, model.moved(fit.slots, s * step)) for step in steps] for s in (1, -1))
    slopes = np.array([b.deviance - a.deviance for a, b in zip(up, down, strict=True)]) / 4e-4
    assert np.abs(information.score).max() > 1
    assert slopes == pytest.approx(information.score, abs=2e-3)
