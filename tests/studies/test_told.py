"""Studies of driven recordings, of what pipelines are told, and of presets in files."""

import functools
import json

import attrs
import numpy as np
import pytest

import netident as ni
from netident.studies import Recorded, read_study
from netident.studies.identity import Digests
from tests.studies.components import easy, quick

TOLD = """
grounded = false
calibrate = ["leak"]
band = [0.1, 4]
"""


@attrs.frozen
class Reporter(ni.Estimator):
    """Says in a note what it was told."""

    def estimate(self, problem):
        told = [problem.excitation, problem.derivatives, problem.grounded, problem.band]
        message = json.dumps([*told, problem.calibration.names])
        return ni.Modes([-0.1], notes=[ni.Note("told", message)])


def told(row):
    assert row.trials[0].error is None
    return next(json.loads(note.message) for note in row.trials[0].notes if note.code == "told")


def test_pipelines_are_told_what_a_study_file_says(tmp_path):
    driven = easy(samples=200, runs=1, sensors=1, inputs="random", derivatives=1)
    recording = driven.record(0)
    table = np.c_[0.1 * np.arange(200), recording.runs[0], recording.inputs[0]]
    np.savetxt(tmp_path / "r.csv", table, delimiter=",", header="time,y,u", comments="")
    (tmp_path / "s.toml").write_text(f"""
        [[scenario]]
        name = "simulated"
        dynamics = "consensus:leak=0.1"
        network = "path:nodes=3"
        samples = 200
        dt = 0.1
        inputs = "random"
        derivatives = 1
        {TOLD}
        [[scenario]]
        name = "recorded"
        dynamics = "consensus:leak=0.1"
        recording = "r.csv"
        truth = [0, 1, 3]
        inputs = ["u"]
        derivatives = 1
        noise = 0.01
        {TOLD}
        [sweep]
        band = [[0.1, 4], [0.2, 3]]
    """)
    found = quick(Reporter(), **read_study(tmp_path / "s.toml"), seeds=1)
    expected = [["driven", [1], False, band, ["leak"]] for band in ([0.1, 4], [0.2, 3])]
    assert list(map(told, found.rows)) == 2 * expected
    assert [row.modes_recovered is None for row in found.rows] == [False, False, True, True]
    json.dumps(found.to_dict(), allow_nan=False)


def test_presets_and_edge_lists_are_found_beside_the_study_file(tmp_path):
    (tmp_path / "p.toml").write_text('estimator = "dmd:rank=3"\nrefiner = "none"')
    (tmp_path / "e.csv").write_text("source,target\n0,1\n1,2\n")
    (tmp_path / "s.toml").write_text(
        'pipelines = ["p.toml", {preset = "p.toml", filter = "multiplicity"}]\n'
        'scenarios = ["leaky:network=e.csv"]\nseeds = 1'
    )
    rows = ni.compare(**read_study(tmp_path / "s.toml"), workers=1).rows
    assert [tuple(row.roles.values()) for row in rows] == [
        ("dmd:rank=3", "qz", name, "none") for name in ("matching", "multiplicity")
    ]
    assert rows[0].trials[0].score.true == 3
    assert quick(tmp_path / "p.toml", seeds=1).rows[0].pipeline == "dmd:rank=3"


def paths(least):
    return lambda seed: ni.networks.path(least + seed)


def test_a_network_may_be_a_function_of_the_seed():
    first, second = (quick(estimators="exact", scenarios=easy(network=paths(3))) for _ in "12")
    assert [trial.score.true for trial in first.rows[0].trials] == [3, 4, 5]
    assert first == second


@pytest.mark.parametrize("wrap", [lambda function: function, functools.cache])
def test_trials_are_told_apart_by_their_networks_function(wrap):
    one, same, other = (Digests().of(easy(network=wrap(paths(n)))) for n in (3, 3, 4))
    assert one == same != other


def test_trials_are_told_apart_by_their_inputs_and_by_what_is_told():
    recording = easy(samples=60, inputs="random").record(0)
    base = Recorded(name="r", recording=recording, dynamics="consensus:leak=0.1", truth=[0])
    doubled = attrs.evolve(recording, inputs=[2 * run for run in recording.inputs])
    changes = [{}, {"recording": doubled}, {"grounded": False}, {"calibrate": "leak"}]
    assert len({Digests().of(attrs.evolve(base, **change)) for change in changes}) == 4
