"""The default pipeline on recordings that netident did not make, against their known answers."""

import json

import numpy as np
import pytest

import netident as ni


def identify(folder, *files, nodes=None, undirected=False, refiner="likelihood", **reading):
    recording = ni.read_recording(*(folder / name for name in files), **reading)
    pipeline = ni.Pipeline(ni.read_unit(folder / "unit.toml"), refiner=refiner)
    result = pipeline.run(recording, nodes=nodes, undirected=undirected)
    assert result.status != "unreliable"
    return result, json.loads((folder / "truth.json").read_text())


def exactly(values, tolerance):
    return pytest.approx(np.array(values, dtype=complex), abs=tolerance)


def honest(result, truth):
    return (np.abs(result.eigenvalues[:, None] - truth).min(axis=1) <= 3 * result.stderr).all()


@pytest.mark.parametrize("refiner", ["likelihood", None])
def test_the_circuit_from_three_of_eight_nodes(examples, refiner):
    files = [f"run{k}.txt" for k in (1, 2, 3, 4)]
    result, truth = identify(examples / "circuit", *files, refiner=refiner)
    assert result.eigenvalues == exactly(truth["eigenvalues"], 0.01)


def test_the_rc_network_from_three_of_six_nodes(examples):
    columns = ["v(n1)", "v(n3)", "v(n5)"]
    result, truth = identify(examples / "rc", "rc6_wrdata_fine.txt", columns=columns)
    assert result.eigenvalues == exactly(truth["eigenvalues"], 1e-3 * max(truth["eigenvalues"]))


@pytest.mark.parametrize("columns", [None, ["v(n1)", "v(n3)", "v(n5)"]], ids=["six", "three"])
def test_a_smooth_integration_error_makes_no_value_confidently_wrong(examples, columns):
    result, truth = identify(examples / "rc", "rc6_wrdata_uniform.txt", columns=columns)
    assert len(result.eigenvalues) >= 3
    assert honest(result, truth["eigenvalues"])


@pytest.mark.parametrize("name", ["path3", "path5", "path6", "random6", "ring5", "ring6"])
def test_robots_from_one_node(shared, name):
    result, truth = identify(shared / "robots", f"{name}.csv", columns=["node0"])
    assert result.eigenvalues == exactly(truth[name]["visible_from_node0"], 0.005)


@pytest.mark.parametrize("name", ["weak", "medium"])
def test_pendula(shared, name):
    result, truth = identify(shared / "pendula", f"{name}.txt")
    assert result.eigenvalues == exactly(truth[name], 0.05 * truth[name][1])


def test_two_of_four_generators(shared):
    reading = {"columns": ["omega2", "omega4"], "channels": [(2, 1), (4, 1)], "start": 0.6}
    result, truth = identify(shared / "kundur", "omega.csv", **reading)
    assert result.eigenvalues == exactly(truth["eigenvalues"], 0.3)


def test_a_frame_whose_damping_is_a_guess(shared):
    result, truth = identify(shared / "frame", "impulse.csv", nodes=3, undirected=True)
    assert result.eigenvalues == exactly(truth["from_the_three_peaks"], 100)
