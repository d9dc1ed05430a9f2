import json
import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netident as ni
from netident.plots.style import new_figure
from tests.analysis.results import stated

CORE = {
    "format": 1,
    "status": "partial",
    "eigenvalues": [{"re": 0.0, "im": 0.0, "stderr": 1e-6}, {"re": 6.5, "im": 0.0, "stderr": None}],
    "tentative": [],
    "moments": [{"order": 1, "value": 5.1, "stderr": 0.3}],
    "notes": [{"code": "aliasing", "message": "Sample faster."}],
    "pipeline": {},
}


@pytest.fixture(scope="module")
def full():
    return stated(
        [2 + 1j, -0.0, 2 - 1j],
        stderr=[0.1, np.nan, 0.1],
        measured=2,
        nodes=7,
        multiplicities=[1, 2, 1],
        shapes=[[[1], [1j]], np.eye(2), [[1], [-1j]]],
        tentative=[5],
        tentative_stderr=[2],
        moments=[ni.Moment(1, 3, 0.5), ni.Moment(2, 11, heuristic=True)],
        hull=[0, 2 - 1j, 2 + 1j],
        degrees=[1.5, 2],
        degree_stderr=[0.1, np.nan],
        notes=[ni.Note("own", "λ is <odd>")],
        covariance=1 / (1 + np.add.outer(np.arange(12), np.arange(12))),
        terms=["modes", "drift"],
        calibrated={"damping": (0.04123, 0.001)},
    )


@pytest.fixture(scope="module")
def identified():
    unit = ni.dynamics.PaperLinear()
    recording = ni.simulate(ni.networks.path(3), unit, samples=30, dt=0.1, runs=3, seed=0)
    return ni.Pipeline(unit, refiner=None).run(recording, nodes=3, undirected=True)


def test_the_json_is_strict_and_sorted(full):
    stored = json.loads(json.dumps(full.to_dict(), allow_nan=False))
    assert stored == full.to_dict()
    assert stored["eigenvalues"] == [
        {"re": 0, "im": 0, "stderr": None, "confidence": None},
        {"re": 2, "im": -1, "stderr": 0.1, "confidence": None},
        {"re": 2, "im": 1, "stderr": 0.1, "confidence": None},
    ]
    assert set(stored) >= set(CORE)


@pytest.mark.parametrize("name", ["full", "identified"])
def test_a_saved_result_loads_back_whole(name, request, tmp_path):
    result = request.getfixturevalue(name)
    result.save(tmp_path / "result.json")
    loaded = ni.Result.load(tmp_path / "result.json")
    assert loaded.to_dict() == result.to_dict()
    assert loaded.spectrum == attrs.evolve(result.spectrum, notes=())
    assert str(loaded) == str(result) == repr(result)
    assert loaded._repr_html_() == result._repr_html_()
    assert pickle.loads(pickle.dumps(result)) == result


def test_how_the_fit_was_made_is_stored_and_shown(full):
    stored = attrs.evolve(full, excitation="driven", grounded=False).to_dict()
    assert stored["calibrated"] == {"damping": {"value": 0.04123, "stderr": 0.001}}
    loaded = ni.Result.from_dict(stored)
    assert (loaded.excitation, loaded.grounded) == ("driven", False)
    for shown in (str(loaded), loaded._repr_html_()):
        for words in ("Excitation: driven", "modes, drift", "damping", "0.0412", "0.0010"):
            assert words in shown


def test_the_stored_pipeline_runs_again(identified):
    pipeline = ni.Pipeline.from_dict(identified.to_dict()["pipeline"])
    assert pipeline.run(identified.problem.recording, nodes=3, undirected=True) == identified


def test_the_core_keys_are_enough_and_others_are_ignored():
    result = ni.Result.from_dict(CORE | {"added later": 1})
    assert result.eigenvalues.tolist() == [0, 6.5]
    assert result.moments == (ni.Moment(1, 5.1, 0.3),)


def test_saving_replaces_a_file_only_if_told_to(full, tmp_path):
    (path := tmp_path / "result.json").write_text("mine")
    with pytest.raises(ni.InputError, match="exists"):
        full.save(path)
    assert path.read_text() == "mine"
    full.save(path, overwrite=True)
    assert ni.Result.load(path).nodes == 7


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_shells_encoding_is_read(encoding, tmp_path):
    (tmp_path / "result.json").write_text(json.dumps(CORE), encoding=encoding)
    assert ni.Result.load(tmp_path / "result.json").status == "partial"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Partial: 3 eigenvalues.", "--json"),
        ("[" * 100_000, "not JSON"),
        ("[1]", "not a netident result"),
        (json.dumps(CORE | {"format": 2}), "upgrade"),
        (json.dumps(CORE | {"status": "fine"}), "status"),
        (json.dumps(CORE | {"multiplicities": [1, 10**12]}), "limit"),
        (json.dumps(CORE | {"status": "complete", "nodes": 5}), "complete"),
    ],
    ids=lambda text: text[-20:],
)
def test_other_files_are_refused_by_name(text, words, tmp_path):
    (tmp_path / "other.json").write_text(text)
    with pytest.raises(ni.InputError, match=rf"other\.json.*{words}"):
        ni.Result.load(tmp_path / "other.json")


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(-9, 9) | st.text(max_size=2),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["re", "filter"]), inner)
    ),
    max_leaves=4,
)


@given(value=JSON)
def test_a_damaged_result_is_refused_or_usable(full, value):
    stored = full.to_dict() | {"undirected": True}
    for key in stored:
        try:
            result = ni.Result.from_dict(stored | {key: value})
        except ni.InputError:
            continue
        assert str(result)
        assert str(ni.changes(result, full))


def test_a_result_draws_itself(identified):
    figure = new_figure()
    assert identified.plot(figure=figure, truth=[0, 1, 3]) is figure
    assert len(figure.axes) >= 3
