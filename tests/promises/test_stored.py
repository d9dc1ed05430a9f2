"""What users stored with a release opens whole: every value comes back, and keys may be added."""

import base64
import csv
import io
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import netident as ni
from tests.promises import stored

RELEASED = Path(__file__).parent / "released"
# Figures that are computed again from the stored ones may differ in their last digits.
RECOMPUTED = 1e-9


def label(path):
    return path.relative_to(RELEASED).as_posix()


def each(*patterns):
    """Run a test on these files of every release that wrote them."""
    paths = sorted(path for pattern in patterns for path in RELEASED.glob(f"*/{pattern}"))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=label)


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def lost(old, new, tolerance=0.0, at=""):
    """Return the places in the JSON data `old` whose values `new` does not have."""
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(key, value, new.get(key, ...)) for key, value in old.items()]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = zip(range(len(old)), old, new, strict=True)
    elif isinstance(old, float) and isinstance(new, float):
        return [] if math.isclose(old, new, rel_tol=tolerance, abs_tol=tolerance**2) else [at]
    else:
        return [] if old == new else [at]
    return [place for key, a, b in pairs for place in lost(a, b, tolerance, f"{at}/{key}")]


def without(data, *keys):
    if not isinstance(data, dict):
        return data
    return {key: without(value, *keys) for key, value in data.items() if key not in keys}


def times(recording):
    return recording.times or tuple(recording.dt * np.arange(len(run)) for run in recording.runs)


@pytest.fixture(scope="module", params=sorted(RELEASED.glob("*/")), ids=label)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def study(release):
    return {**ni.studies.read_study(release / "study.toml"), "workers": 1, "progress": False}


@pytest.fixture(scope="module")
def rerun(release, study, tmp_path_factory):
    """The stored study, run today on a copy of its journal; and the lines of that copy."""
    journal = Path(shutil.copy(release / "journal.jsonl", tmp_path_factory.mktemp("journal")))
    return ni.compare(**study, journal=journal), journal.read_text().splitlines()


def test_a_lost_or_changed_value_is_caught_and_an_added_key_is_not():
    old = {"a": [1.0, {"b": None}], "c": [1], "d": 0.1}
    assert lost(old, {"a": [1.0, {"b": None, "new": 1}], "c": [1], "d": 0.1}) == []
    assert lost(old, {"a": [1.0, {}], "c": [], "d": 0.1 + 1e-16}) == ["/a/1/b", "/c", "/d"]


@each("result-*.json")
def test_a_result_opens_whole(path):
    old, result = read(path), ni.Result.load(path)
    new = result.to_dict()
    structure = old.pop("structure")
    assert lost(old, new) == []
    assert result.eigenvalues.tolist() == [complex(v["re"], v["im"]) for v in old["eigenvalues"]]
    assert result.status in repr(result).lower()
    assert lost(structure.pop("communities"), new["structure"]["communities"], RECOMPUTED) == []
    # A later release may draw more conclusions from the same result.
    for key, items in structure.items():
        for item in items:
            assert any(not lost(item, x, RECOMPUTED) for x in new["structure"][key]), item


@each("result-*.json")
def test_the_pipeline_of_a_result_can_be_built_again(path):
    old = read(path)["pipeline"]
    new = ni.Pipeline.from_dict(old).to_dict()
    assert lost(without(old, "version"), new, RECOMPUTED) == []


def test_a_unit_opens_whole(release):
    unit = ni.read_unit(release / "unit.toml").linearize()
    assert unit.A.tolist() == [[0, 1], [-1, -0.04]]
    assert unit.D.tolist() == [[0, 0], [1, 0.02]]
    assert unit.equilibrium.tolist() == [0.5, 0]
    assert not unit.discrete


@each("stepped.toml")
def test_a_unit_with_a_period_opens_whole(path):
    unit = ni.read_unit(path).linearize()
    assert unit.A.tolist() == [[0.9, 0.1], [0, 0.8]]
    assert unit.D.tolist() == [[0, 0], [0.2, 0.1]]
    assert (unit.discrete, unit.period) == (True, 0.25)


@each("preset.toml")
def test_a_preset_opens_whole(path):
    pipeline = ni.Pipeline.preset(path, "consensus")
    assert pipeline.estimator == ni.estimators.HankelDMD(copies=3)
    assert pipeline.refiner == ni.refiners.Likelihood(max_eigenvalues=9, effort=0.5)


@each("result-weakened.json")
def test_a_covariance_opens_whole(path):
    """The manual gives its form: the lower triangle by rows, as little-endian doubles in Base64."""
    entries = np.frombuffer(base64.b64decode(read(path)["covariance"]), "<f8")
    covariance = ni.Result.load(path).spectrum.covariance
    np.testing.assert_equal(covariance[np.tril_indices(len(covariance))], entries)
    np.testing.assert_equal(covariance, covariance.T)


@each("locate.json")
def test_a_stored_result_and_drawing_give_the_stored_location(path):
    """Nothing reads such a report but users' programs: it keeps its keys, and their meaning."""
    result = ni.Result.load(path.with_name("result-weakened.json"))
    old, new = read(path), ni.locate(result, path.with_name("drawing.csv")).to_dict()
    assert (new["format"], new["status"]) == (old["format"], "located")
    assert new.keys() >= old.keys()
    assert new["scale"] == pytest.approx(old["scale"], rel=0.01)
    assert len(new["ranking"]) == len(old["ranking"])
    for key in ("suspects", "ranking"):
        before, now = old[key][0], new[key][0]
        assert (now["source"], now["target"]) == (before["source"], before["target"])
        assert now["factor"] == pytest.approx(before["factor"], abs=before["stderr"])
        assert now["stderr"] == pytest.approx(before["stderr"], rel=0.5)
        assert now["probability"] == pytest.approx(before["probability"], abs=0.01)


@each(*(f"{name}.*" for name in stored.recordings()))
def test_a_recording_opens_whole(path):
    old, new = stored.recordings()[path.stem], ni.read_recording(path)
    for name in ("channels", "derivatives", "input_channels", "input_names", "hold", "excitation"):
        assert getattr(new, name) == getattr(old, name)
    np.testing.assert_equal(new.runs, old.runs)
    np.testing.assert_equal(new.inputs, old.inputs)
    # Text has a column of times in place of a period.
    np.testing.assert_equal(times(new), times(old))


def test_a_study_file_asks_for_the_same_trials(release, rerun):
    def asked(row):
        keys = ("scenario", "pipeline", "refiner", "sweep", "components", "settings")
        seeds = [trial["seed"] for trial in row["trials"]]
        return without({key: row[key] for key in keys}, "version") | {"seeds": seeds}

    old, new = read(release / "compare.json")["rows"], rerun[0].to_dict()["rows"]
    assert lost(list(map(asked, old)), list(map(asked, new)), RECOMPUTED) == []


@pytest.fixture(scope="module")
def comparison(release):
    """The stored comparison, built again from its trials."""
    keys = ("scenario", "pipeline", "refiner", "sweep", "components", "settings", "roles")
    rows = [
        ni.studies.Row(
            **{key: row[key] for key in keys if key in row},
            trials=tuple(map(ni.studies.Trial.from_dict, row["trials"])),
        )
        for row in read(release / "compare.json")["rows"]
    ]
    return ni.studies.Comparison(tuple(rows))


def test_the_json_of_a_comparison_opens_whole(release, comparison):
    old = without(read(release / "compare.json"), "netident")
    assert lost(old, comparison.to_dict(), RECOMPUTED) == []


def test_the_csv_of_a_comparison_keeps_its_columns_and_their_meaning(release, comparison):
    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text

    def table(text):
        return [{k: cell(v) for k, v in row.items()} for row in csv.DictReader(io.StringIO(text))]

    old = table((release / "compare.csv").read_text(encoding="utf-8"))
    assert lost(old, table(comparison.to_csv()), RECOMPUTED) == []


def test_a_journal_is_accepted_and_only_added_to(release, rerun):
    old = (release / "journal.jsonl").read_text().splitlines()
    assert rerun[1][: len(old)] == old


def test_the_trials_of_a_journal_are_reused_whole_when_their_keys_match(
    release, study, rerun, tmp_path
):
    """A key covers netident's source and the versions of NumPy and SciPy, so an upgrade changes it.

    Under today's keys the old trials must come back, times included. A line that can no longer
    be read would be run again in silence.
    """
    header, *lines = (release / "journal.jsonl").read_text().splitlines()
    old = list(map(json.loads, lines))
    # The rerun added nothing if this is the very release, with the same libraries.
    today = list(map(json.loads, rerun[1][-len(old) :]))
    for entries in (old, today):
        entries.sort(key=lambda entry: entry["trial"]["seed"])
    renamed = [a | {"key": b["key"]} for a, b in zip(old, today, strict=True)]
    text = "\n".join([header, *map(json.dumps, renamed), ""])
    journal = tmp_path / "journal.jsonl"
    journal.write_text(text)

    resumed = ni.compare(**study, journal=journal)

    assert journal.read_text() == text
    trials = [trial.to_dict() for row in resumed.rows for trial in row.trials]
    for entry in old:
        assert any(not lost(entry["trial"], trial) for trial in trials), entry
