"""Set-ups with different sensors, joined."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import netident as ni
from netident.cli import main
from netident.roving.joint import joint_spectrum
from netident.values.pole import with_poles

WEIGHTS = np.array([[0, 1, 0, 0], [1, 0, 0.6, 0.3], [0, 0.6, 0, 1.4], [0, 0.3, 1.4, 0]])
GRAPH = ni.Network(WEIGHTS, list("abcd"))
FREE = {"samples": 250, "runs": 2}
DRIVEN = {"samples": 1000, "inputs": "random:every=2", "spread": 0.1}
AMBIENT = {"samples": 6000, "shaking": 1.0, "spread": 0}


def recorded(*setups, experiment=FREE):
    common = {"dt": 0.3, "noise": 0.003, **experiment}
    return [
        ni.simulate(GRAPH, "oscillator", sensors=list(sensors), seed=seed, **common)
        for seed, sensors in enumerate(setups)
    ]


def weights(result):
    found = np.zeros((4, 4))
    for a, b, weight, _ in result.wiring().edges:
        found["abcd".index(a), "abcd".index(b)] = weight
    return found + found.T


def codes(result):
    return {note.code for note in result.notes}


def stated(values, shapes=None, error=0.01, **more):
    """A set-up's spectrum with independent errors. Each shape is scaled by its largest entry."""
    if shapes is not None:
        columns = [np.array(shape) / max(shape, key=abs) for shape in shapes]
        variances = np.concatenate([[error**2, *(0.001**2 * (c != 1))] for c in columns])
        more |= {"shapes": [c[:, None] for c in columns], "covariance": np.diag(variances)}
    spectrum = ni.Spectrum(values, stderr=[error] * len(values), **more)
    return with_poles(spectrum, ni.Problem(None, ni.dynamics.Consensus()))


@pytest.fixture(scope="module")
def joined():
    return ni.identify(recorded("ab", "cad"), nodes=4, undirected=True)


def test_two_setups_give_the_whole_wiring_with_no_unit(joined):
    assert (joined.status, joined.measured) == ("complete", tuple("abcd"))
    assert joined.eigenvalues == pytest.approx(GRAPH.eigenvalues(), abs=0.005)
    assert weights(joined) == pytest.approx(WEIGHTS, abs=0.02)
    assert [each.measured for each in joined.setups] == [("a", "b"), ("c", "a", "d")]
    assert joined.setups[1].eigenvalues == pytest.approx(GRAPH.eigenvalues(), abs=0.005)


def test_the_joint_result_is_stored_with_its_setups(joined):
    loaded = ni.Result.from_dict(json.loads(json.dumps(joined.to_dict())))
    assert loaded.to_dict() == joined.to_dict()
    assert len(loaded.setups) == 2


@pytest.mark.parametrize(
    ("experiment", "tolerance"),
    [(DRIVEN, 0.03), pytest.param(AMBIENT, 0.2, marks=pytest.mark.slow)],
)
def test_forced_setups(experiment, tolerance):
    result = ni.identify(recorded("ab", "acd", experiment=experiment), "oscillator", 4, True)
    assert weights(result) == pytest.approx(WEIGHTS, abs=tolerance)


def test_setups_that_share_no_sensor_give_eigenvalues_only():
    frames = [pd.DataFrame(r.runs[0], 0.3 * np.arange(250), r.names) for r in recorded("ab", "cd")]
    result = ni.identify([frame.rename_axis("time") for frame in frames], "oscillator", 4, True)
    assert result.eigenvalues == pytest.approx(GRAPH.eigenvalues(), abs=0.01)
    assert (result.shapes, result.wiring().edges) == ((), ())
    assert "no-common-sensor" in codes(result)


def test_a_setup_of_noise_is_left_out():
    noise = ni.Recording(np.random.default_rng(0).normal(size=(300, 2)), dt=0.3, names="ad")
    result = ni.identify([*recorded("ab"), noise], "oscillator")
    assert result.eigenvalues == pytest.approx(GRAPH.eigenvalues(), abs=0.01)
    assert "setup-left-out" in codes(result)


def test_one_recording_twice_is_refused():
    with pytest.raises(ni.InputError, match="given twice"):
        ni.identify(recorded("ab") * 2, "oscillator")


def test_values_are_averaged_by_their_variances_and_shapes_joined_by_their_ratios():
    first, second = stated([1.0], [[2, 4]], 0.03), stated([1.05], [[-3, -1]], 0.04)
    joint = joint_spectrum([first, second], ["ab", "ca"])
    assert (joint.values[0], joint.stderr[0]) == pytest.approx((1.018, 0.024))
    assert joint.poles[0] == pytest.approx([-1.018])
    assert joint.shapes[0][:, 0] == pytest.approx([1 / 3, 2 / 3, 1])
    # The entry of b is (a / c) / (a / b), with relative errors of 0.003 and 0.002.
    expected = [0.024, 0.001, 2 / 3 * np.sqrt((1 + 0.003**2) * (1 + 0.002**2) - 1), 0]
    assert np.sqrt(np.diag(joint.covariance)) == pytest.approx(expected)


def test_a_shape_that_a_setup_missed_is_unknown_at_its_nodes():
    spectra = [stated([0, 2], [[1, 1], [1, -0.5]]), stated([0], [[1, 1]])]
    joint = joint_spectrum(spectra, ["ab", "ac"])
    assert joint.shapes[1][:, 0] == pytest.approx([1, -0.5, 0])
    assert (joint.covariance[-1, -1], codes(joint)) == (1, {"shapes-incomplete"})


def test_a_common_sensor_that_moves_in_one_setup_only_shows_that_the_mode_is_small_there():
    joint = joint_spectrum([stated([2], [[1, -0.5]]), stated([2], [[1e-4, 1]])], ["ab", "ac"])
    assert joint.shapes[0][:, 0] == pytest.approx([1e-4, -5e-5, 1])
    assert np.sqrt(np.diag(joint.covariance))[1:] == pytest.approx([1e-3, 5e-4, 0], rel=1e-3)


def test_a_common_sensor_that_never_moves_leaves_one_factor_unknown():
    spectra = [stated([2], [[1e-4, 1]], 0.001), stated([2], [[1e-4, 1, -0.5]])]
    joint = joint_spectrum(spectra, ["ab", "acd"])
    assert joint.covariance[3:, 3:] == pytest.approx(np.outer([1, -0.5], [1, -0.5]), abs=1e-5)


def test_setups_that_disagree_give_one_value_with_a_wider_error():
    joint = joint_spectrum([stated([1, 5], error=1e-4), stated([1, 5.04], error=1e-4)], ["a", "a"])
    assert joint.values == pytest.approx([1, 5.02])
    assert joint.stderr == pytest.approx([1e-4 / np.sqrt(2), 0.02])
    assert codes(joint) == {"setups-differ"}


@pytest.mark.parametrize(("trace", "firm"), [([], [0]), ([2.01], [0, 2])])
def test_a_value_that_the_other_setups_should_have_seen_is_tentative(trace, firm):
    others = [stated([0], [[1, 1]], tentative=trace)] * 2
    joint = joint_spectrum([stated([0, 2], [[1, 1], [1, -1]]), *others], ["ab", "ac", "ad"])
    assert joint.values == pytest.approx(firm)
    assert joint.tentative_reasons == ("one-setup",) * (2 - len(firm))


@pytest.mark.parametrize(
    ("headers", "options"),
    [
        (["a,b", "c,a,d"], "--columns a,b,c,d"),
        (["x,y", "x,y,z"], "--channels a:0,b:0 --channels c:0,a:0,d:0"),
    ],
)
def test_the_command_joins_files(tmp_path, headers, options):
    files = []
    for recording, header in zip(recorded("ab", "cad"), headers, strict=True):
        for run in recording.runs:
            files.append(str(tmp_path / f"{len(files)}.csv"))
            np.savetxt(files[-1], run, delimiter=",", header=header, comments="")
    if "--channels" in options:
        files = files[::2]
    line = f"--roving --dt 0.3 --dynamics oscillator --json {options}"
    stored = json.loads(CliRunner().invoke(main, ["identify", *files, *line.split()]).stdout)
    assert (stored["measured"], len(stored["setups"])) == (list("abcd"), 2)
    assert [v["re"] for v in stored["eigenvalues"]] == pytest.approx(GRAPH.eigenvalues(), abs=0.01)
