"""Each term's derivatives, against finite differences of the likelihood itself."""

import numpy as np
import pytest

import netident as ni
from netident.refiners.likelihood.data import Data
from netident.refiners.likelihood.fit import Fit
from netident.refiners.likelihood.information import Information
from netident.refiners.likelihood.modes import edited
from netident.refiners.likelihood.records import first_batches
from netident.refiners.likelihood.responses import exponential, to_noise
from netident.refiners.likelihood.start import blank
from netident.refiners.likelihood.terms.baseline import Offset, Wander
from netident.refiners.likelihood.terms.filter import Filter, HighPass, RollOff
from netident.refiners.likelihood.terms.hum import Hum, Machine
from netident.refiners.likelihood.terms.inputs import InputDelay, InputNoise
from netident.refiners.likelihood.terms.noise import Colour
from netident.refiners.likelihood.terms.shaking import Shaking
from netident.refiners.likelihood.terms.skew import Skew
from netident.refiners.likelihood.terms.spread import Phases, Spread
from tests.refiners.likelihood.cases import RINGING, forced, noisy, runs

BOTH = [
    Hum().changed(turns=np.array([0.9])),
    Skew().changed(delays=np.array([0.0, 0.1])),
    Spread().changed(logs=np.array([0.2, 0, 0, -0.1]), priors=np.ones(4)),
    Phases().changed(leads=np.full((2, 4), 0.05), speeds=np.full(4, 0.3)),
]
FILTER = Filter().changed(pole=np.log([0.5, 0.3]))


def in_time():
    data = Data(ni.Problem(ni.Recording(runs(noise=0.1), dt=0.25), RINGING))
    return data.on(data.time_batches()), [Offset().changed(offsets=np.array([0.1, 0])), FILTER]


def driven(samples):
    forces = np.random.default_rng(0).normal(size=(samples, 4))
    values = noisy(forced(forces, accelerations=True), 0.1)
    recording = ni.Recording(values, dt=0.25, inputs=forces[:, :1], derivatives=2)
    data = Data(ni.Problem(recording, RINGING, calibrate=["A[1,1]"]))
    return data.on(first_batches(data, np.zeros(0)))


def shaken():
    root = np.eye(4) + np.triu(np.full((4, 4), 0.1), 1)
    fields = {"sizes": np.full(4, -2.0), "root": root, "colour": np.zeros(5), "correlated": True}
    return driven(600), [
        Shaking().changed(**fields),
        Colour().changed(reflections=np.full((2, 2), 0.2)),
        Wander().changed(shape=np.full((2, 2), -0.5)),
        HighPass().changed(pole=np.log([0.05])),
        RollOff().changed(shape=np.log([2.5, 4, 0.1])),
    ]


def merged():
    noise = {"spectrum": np.array([3.0, 1]), "share": np.array([0.2]), "loads": np.full(4, 0.1)}
    return driven(2000), [
        InputNoise().changed(**noise),
        InputDelay().changed(delay=np.array([1.3]), ends=2),
        FILTER,
    ]


def coloured():
    machine = {"centres": np.log([1.5]), "widths": np.log([0.05]), "heights": np.ones((1, 2))}
    return driven(600), [Machine().changed(**machine)]


@pytest.mark.parametrize("prepare", [in_time, shaken, merged, coloured])
def test_the_score_is_the_derivative_of_the_deviance(prepare):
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
    found = np.array([b.deviance - a.deviance for a, b in zip(up, down, strict=True)]) / 4e-4
    assert np.abs(information.score).max() > 1
    assert found == pytest.approx(information.score, abs=2e-3)


def test_the_exponential_of_a_rotation():
    turns = np.array([1e-9, 0.3, 40])
    found = exponential(turns[:, None, None] * np.array([[0, 1], [-1, 0]]))
    assert found[:, 0] == pytest.approx(np.c_[np.cos(turns), np.sin(turns)], rel=1e-12)


def test_white_shaking_of_a_free_mass_has_the_spectrum_of_all_its_aliases():
    # Σ_k (ω + 2πk)⁻⁴ = (2 + cos ω) / (48 sin⁴(ω/2))
    omega = np.linspace(0.1, np.pi, 9)
    found = to_noise(np.array([[[0.0, 1], [0, 0]]]), np.array([[0.0], [1]]), omega, "white")
    power = (np.abs(found[:, 0, 0]) ** 2).sum(axis=0)
    assert power == pytest.approx((2 + np.cos(omega)) / (48 * np.sin(omega / 2) ** 4))
