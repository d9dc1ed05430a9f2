"""With no unit, a wrong one, or a guess that is far off."""

import json

import attrs
import numpy as np
import pytest
from click.testing import CliRunner

import netident as ni
from netident.calibration.mismatch import checked
from netident.calibration.shift import settled
from netident.cli import main

PATH = ni.networks.path(3)
SPECTRUM = np.array([0, 1, 3])
RINGING = ni.dynamics.Oscillator(frequency=1.5, damping=0.06, velocity=0.01)


def recorded(unit, factor=1.0, graph=PATH, dt=0.25):
    """Record on a clock that runs `factor` times as fast."""
    made = ni.simulate(graph, unit, sensors=[0, 1], samples=250, runs=2, dt=dt, noise=1e-3, seed=1)
    return ni.Recording(list(made.runs), dt=dt / factor)


def notes(result):
    return {note.code: note.message for note in result.notes}


@pytest.fixture(scope="module")
def fitted():
    return ni.identify(recorded(RINGING, 40), nodes=3, undirected=True)


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_oscillators_at_any_time_scale(factor):
    result = ni.identify(recorded(RINGING, factor))
    assert result.eigenvalues / factor**2 == pytest.approx(SPECTRUM, abs=0.002)
    unit = result.unit
    own = [unit.frequency / factor, unit.damping / factor, unit.velocity * factor, unit.position]
    assert own == pytest.approx([1.5, 0.06, 0.01, 1], rel=0.02)


@pytest.mark.parametrize(("factor", "leak"), [(1e-3, 0.3), (1e3, 0)])
def test_diffusion_at_any_time_scale(factor, leak):
    result = ni.identify(recorded(ni.dynamics.Consensus(leak=leak), factor, dt=0.03))
    assert result.eigenvalues / factor == pytest.approx(SPECTRUM, abs=0.02)
    assert (result.unit.leak / factor, result.unit.gain) == pytest.approx((leak, 1), abs=0.002)
    assert set(notes(result)) <= {"fitted-unit", "tentative"}


def test_diffusion_round_a_directed_ring_is_not_taken_for_oscillators():
    ring = ni.Network(np.roll(np.eye(4), 1, axis=1))
    result = ni.identify(recorded("consensus:leak=0.1", graph=ring, dt=0.03))
    assert result.eigenvalues == pytest.approx([0, 1 - 1j, 1 + 1j, 2], abs=0.02)


@pytest.mark.parametrize("offsets", [[0.5, -2], [2.5, 2.5]])
@pytest.mark.parametrize(("unit", "dt"), [("consensus:leak=0.3", 0.03), (RINGING, 0.25)])
def test_the_offsets_of_sensors_are_not_taken_for_the_zero_mode(unit, dt, offsets):
    runs = [run + offsets for run in recorded(unit, dt=dt).runs]
    assert ni.identify(ni.Recording(runs, dt=dt)).eigenvalues == pytest.approx(SPECTRUM, abs=0.05)


def test_the_drift_of_free_masses_is_their_zero_mode():
    result = ni.identify(recorded("oscillator:frequency=0"))
    assert result.eigenvalues == pytest.approx(SPECTRUM, abs=0.01)


def test_the_poles_are_the_networks(fitted):
    natural = 40 * np.sqrt(1.5**2 + SPECTRUM)
    ratios = 40 * (0.06 + 0.01 * SPECTRUM) / 2 / natural
    for pole, speed, ratio in zip(fitted.poles, natural, ratios, strict=True):
        assert abs(pole.frequency - speed / 2 / np.pi) < 5 * pole.frequency_stderr < 0.01
        assert abs(pole.damping_ratio - ratio) < 5 * pole.damping_ratio_stderr < 0.001


def test_the_printed_unit_gives_the_same_answer_again(fitted):
    spec = notes(fitted)["fitted-unit"].split()[-1]
    assert spec in str(fitted)
    again = ni.identify(recorded(RINGING, 40), spec)
    assert again.eigenvalues == pytest.approx(fitted.eigenvalues, abs=5 * fitted.stderr.max())


def test_the_fitted_unit_is_stored(fitted):
    loaded = ni.Result.from_dict(json.loads(json.dumps(fitted.to_dict())))
    assert (loaded.status, loaded.unit, loaded.poles) == ("complete", fitted.unit, fitted.poles)
    assert ni.Pipeline.from_dict(loaded.pipeline).dynamics == fitted.unit
    assert ni.Pipeline.from_dict(ni.Pipeline().to_dict()) == ni.Pipeline()


def test_a_grounded_network_keeps_the_units_stiffness():
    result = ni.identify(recorded(RINGING), grounded=True)
    assert result.eigenvalues == pytest.approx(1.5**2 + SPECTRUM, abs=0.002)
    assert result.unit.frequency == 0
    assert "grounded" in notes(result)["fitted-unit"]


def test_the_shift_gives_the_errors_of_differences_and_warns_of_an_uneven_lowest_mode():
    covariance = np.diag([0.09, 0, 0.01, 0.16, 0, 0.01])
    covariance[0, 3] = covariance[3, 0] = 0.105
    shapes = [[[1], [0.4]], [[1], [-1]]]
    spectrum = ni.Spectrum([5, 7], stderr=[0.3, 0.4], shapes=shapes, covariance=covariance)
    unit = ni.dynamics.Consensus()
    found = settled(unit, ni.Problem(None, unit), spectrum, False).spectrum
    assert (found.values.tolist(), found.calibrated) == ([0, 2], {"leak": (5, 0.3)})
    assert found.stderr == pytest.approx([0, 0.2])
    assert np.diag(found.covariance) == pytest.approx([0, 0, 0.01, 0.04, 0, 0.01])
    assert "--grounded" in notes(found)["no-zero"]


def test_noise_gives_no_eigenvalue():
    result = ni.identify(ni.Recording(np.random.default_rng(0).normal(size=(400, 2)), dt=1))
    assert (result.status, len(result.eigenvalues)) == ("unreliable", 0)


def test_calibrate_needs_a_unit():
    with pytest.raises(ni.InputError, match="needs a unit"):
        ni.identify(recorded(RINGING), calibrate=["damping"])


@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_guess_that_is_far_off_is_calibrated(factor):
    names = ["frequency", "damping", "velocity"]
    result = ni.identify(recorded(RINGING, factor), "oscillator", calibrate=names, grounded=False)
    assert result.eigenvalues / factor**2 == pytest.approx(SPECTRUM, abs=0.005)
    assert result.unit.frequency == pytest.approx(1.5 * factor, rel=1e-3)


def test_an_entry_that_is_far_off_is_calibrated():
    guess = ni.Linear(A=[[0, 1], [-2.25, -30]], B=[[0], [1]], C=[[1], [0.01]])
    result = ni.identify(recorded(RINGING), guess, calibrate=["A[1,1]"])
    assert result.eigenvalues == pytest.approx(SPECTRUM, abs=0.005)
    assert result.unit.linearize().A[1, 1] == pytest.approx(-0.06, rel=0.02)


@pytest.mark.parametrize(
    ("recording", "unit"),
    [
        (recorded(RINGING, 20), "oscillator"),
        (recorded(RINGING), "consensus"),
        (recorded("consensus:leak=0.3", dt=0.03), "oscillator"),
    ],
)
def test_a_unit_that_is_plainly_wrong_is_told_so(recording, unit):
    assert "leave it out" in notes(ni.identify(recording, unit))["model-mismatch"]


def test_the_complex_values_of_a_directed_network_are_no_mismatch():
    ring = ni.Network(np.roll(np.eye(3), 1, axis=1))
    unit = attrs.evolve(RINGING, damping=0.5)
    spectrum = ni.Spectrum(ring.eigenvalues(), stderr=[0.01] * 3)
    assert checked(spectrum, ni.Problem(recorded(unit, graph=ring, dt=0.1), unit)) == spectrum


def test_the_command_needs_only_a_file(tmp_path):
    ni.write_recording(recorded(RINGING), tmp_path / "a.csv")
    done = CliRunner().invoke(main, ["identify", str(tmp_path / "a.csv")])
    assert done.exit_code == 0
    assert done.stdout.index("damping ratio") < done.stdout.index("oscillator:frequency=1.")


def test_a_fit_that_loses_most_poles_is_repeated_with_the_velocity_gain_held():
    class Fickle(ni.Refiner):
        def refine(self, spectrum, problem):
            return ni.Spectrum(
                spectrum.values[:1] if problem.calibration.names[1:] else spectrum.values
            )

    result = ni.Pipeline(refiner=Fickle()).run(recorded(RINGING))
    assert result.eigenvalues == pytest.approx(SPECTRUM, abs=0.01)
    assert result.unit.velocity == pytest.approx(0.01, rel=0.2)
