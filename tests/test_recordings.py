"""The default pipeline on recordings that netident did not make, against their known answers."""

import json

import numpy as np
import pytest

import netident as ni
from tests.misses import missed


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


@pytest.mark.slow
def test_a_frame_whose_damping_is_a_guess(shared):
    result, truth = identify(shared / "frame", "impulse.csv", nodes=3, undirected=True)
    assert result.eigenvalues == exactly(truth["from_the_three_peaks"], 100)


RC4, FIVE_PENDULA = [0, 1.4567, 6.6845, 9.8588], [0, 1.5279, 5.5279, 10.4721, 14.4721]


def troubled(examples, name, **known):
    folder = examples / "troubles"
    unit = ni.read_unit(folder / ("osc.toml" if name.startswith("osc") else "rc.toml"))
    return ni.identify(ni.read_recording(folder / f"{name}.csv"), unit, **known)


@pytest.mark.parametrize(
    ("name", "code", "said"),
    [
        ("rc_pretrigger", "lead-in", "t = "),
        ("osc_pretrigger", "lead-in", "t = "),
        ("rc_clipped", "clipping", "ch1"),
        ("rc_lowpass", "filter", "sensors at 10.0"),
        ("osc_skew", "skew", "ch2"),
        ("osc_two_hits", "second-hit", "t = 12"),
        ("rc_dead_channel", "dead-channel", "ch2"),
    ],
)
def test_an_ordinary_trouble_is_named_and_costs_no_value(examples, name, code, said):
    result, truth = troubled(examples, name), FIVE_PENDULA if "osc" in name else RC4
    assert result.eigenvalues == exactly(truth, 0.02 * truth[-1])
    assert honest(result, truth)
    notes = {note.code: note.message for note in result.notes}
    assert set(notes) <= {"read", code, "tentative"}
    assert said in notes[code]


def test_a_filters_pole_does_not_complete_a_ring(examples):
    result = troubled(examples, "rc_lowpass_ring", nodes=4, undirected=True)
    assert result.eigenvalues == exactly([0, 6, 12], 0.1)
    assert result.status == "partial"
    assert result.tentative == exactly([2 * np.pi * 10 - 1], 0.5)


def structure(folder, name, floors, **reading):
    """Identify from accelerometers, with the damping taken as a guess."""
    columns = [f"acc_floor{floor}" for floor in floors]
    recording = ni.read_recording(folder / name, columns=columns, derivatives=2, **reading)
    result = ni.identify(recording, ni.read_unit(folder / "unit.toml"), calibrate=["damping"])
    assert result.status != "unreliable"
    return result, json.loads((folder / "truth.json").read_text())


def test_six_storeys_from_two_floors(examples):
    result, truth = structure(examples / "storeys", "weakened.csv", [2, 6])
    assert result.eigenvalues == pytest.approx(truth["weakened"], rel=truth["relative_tolerance"])


def test_five_storeys_from_two_floors(shared):
    result, truth = structure(shared / "shear-ambient", "ambient.csv", [2, 5])
    assert result.eigenvalues == pytest.approx(truth["eigenvalues"], rel=0.02)


@pytest.mark.parametrize("floor", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_a_frame_under_a_sweep_from_one_floor(shared, floor):
    inputs = ["force_floor1"]
    result, truth = structure(shared / "frame-sweep", f"floor{floor}.csv", [floor], inputs=inputs)
    assert result.eigenvalues == pytest.approx(truth["eigenvalues"], rel=0.03)


DRIVEN_TOWER = pytest.param(["hmd_acceleration"], 5, marks=missed("It can state a false value."))


@pytest.mark.slow
@pytest.mark.parametrize(("inputs", "least"), [DRIVEN_TOWER, (None, 4)])
def test_a_tower_with_and_without_its_input(shared, inputs, least):
    result, truth = structure(shared / "tower", "run3.csv", range(1, 6), inputs=inputs)
    known = np.array(truth["eigenvalues"] + truth["also_in_the_data"])
    near = np.abs(result.eigenvalues[:, None] / known - 1) < truth["relative_tolerance"]
    assert near[:, :5].any(axis=0).sum() >= least
    assert near.any(axis=1).all()


def test_heaters_that_are_recorded_too_briefly_get_honest_errors(shared):
    recording = ni.read_recording(
        shared / "heaters" / "steps.csv",
        columns=["T1_degC", "T2_degC"],
        channels=[(1, 1), (2, 1)],
        inputs=["heater1_pct", "heater2_pct"],
        input_channels=[(1, 0), (2, 0)],
    )
    result = ni.identify(recording, ni.read_unit(shared / "heaters" / "unit.toml"))
    assert len(result.eigenvalues) >= 1
    assert honest(result, [0.0052, 0.0092])


def assert_only_known_values(result, known, tolerance=0.05):
    """Each firm value is one of the known ones, and no two are the same one."""
    misses = np.abs(result.eigenvalues[:, None] / known - 1)
    # These are no assertions, so that they count in a test that is marked as missed.
    if not (misses.min(axis=1) < tolerance).all():
        pytest.fail(f"A value is false.\n{result}")
    if len(set(misses.argmin(axis=1))) != len(misses):
        pytest.fail(f"A value is stated twice.\n{result}")


def assert_all_and_only(result, truth):
    assert_only_known_values(result, truth)
    assert result.eigenvalues == pytest.approx(truth, rel=0.05)


TENTATIVE = missed("Some true values stay tentative.")
QUAKES = [pytest.param(rows, marks=TENTATIVE) for rows in (slice(2200, 4400), slice(6750, 8950))]


@TENTATIVE
@pytest.mark.slow
def test_a_six_storey_frame_under_unmeasured_shaking(shared):
    result, truth = structure(shared / "six-floors", "ambient.csv", range(1, 7))
    assert_all_and_only(result, truth["eigenvalues"])


@pytest.mark.slow
@pytest.mark.parametrize("rows", [slice(None), *QUAKES], ids=str)
def test_a_frame_on_a_shake_table_gives_no_harmonic(shared, rows):
    folder = shared / "shake-table"
    table = np.loadtxt(folder / "quake.csv", delimiter=",", skiprows=1)[rows]
    dt = np.ptp(table[:, 0]) / (len(table) - 1)
    recording = ni.Recording(table[:, 2:], dt=dt, inputs=table[:, 1:2], derivatives=2)
    result = ni.identify(recording, ni.read_unit(folder / "unit.toml"), calibrate=["damping"])
    truth = json.loads((folder / "truth.json").read_text())
    assert_all_and_only(result, truth["eigenvalues"])


@pytest.mark.slow
def test_a_band_of_a_real_decay_gives_no_false_value(shared):
    folder = shared / "frame"
    recording, unit = ni.read_recording(folder / "impulse.csv"), ni.read_unit(folder / "unit.toml")
    result = ni.identify(recording, unit, band=(1, 20))
    truth = json.loads((folder / "truth.json").read_text())
    assert len(result.eigenvalues) >= 1
    assert_only_known_values(result, truth["from_the_three_peaks"])
