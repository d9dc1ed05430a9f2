import csv
import io
import json

import attrs
import numpy as np
import pytest

import netident as ni
from netident.studies import Recorded, Trial, score
from netident.studies.scoring import score_modes
from tests.studies.components import Moody, easy, moody_seeds, quick


def test_a_row_holds_what_the_pipeline_gives_when_run_by_hand():
    problem = ni.studies.scenario("leaky")
    (row,) = quick("paper", scenarios="leaky", seeds=[4, 9, 2]).rows
    draws = [problem.draw(seed) for seed in (4, 9, 2)]
    pipeline = ni.Pipeline.preset("paper", problem.dynamics)
    scores = [score(pipeline.run(d.recording, undirected=True), d.truth) for d in draws]
    shares = [s.recovered for s in scores]
    assert [trial.seed for trial in row.trials] == [4, 9, 2]
    assert row.recovered[:2] == pytest.approx((np.mean(shares), np.std(shares, ddof=1)))
    assert row.false.value == pytest.approx(np.mean([s.false for s in scores]))
    assert row.seconds.value > 0


def test_estimators_run_without_and_with_the_refiner():
    found = ni.compare(scenarios=easy(noise=1e-4), estimators=["subspace", "dmd"], seeds=1)
    assert [(row.pipeline, row.refiner) for row in found.rows] == [
        ("subspace", "none"), ("dmd", "none"), ("subspace", "likelihood"), ("dmd", "likelihood"),
    ]  # fmt: skip
    assert "hides differences" in str(found)
    assert 0.5 < found.rows[2].stderr_ratio.value < 2
    assert "No refiner is on" in str(quick())


def test_every_way_to_name_a_pipeline():
    ways = [
        "paper",
        ni.Pipeline("oscillator", estimator="dmd"),
        ni.estimators.DMD(rank=3),
        {"estimator": "exact"},
        {"name": "mine", "preset": "paper", "estimator": "dmd"},
        "paper",
    ]
    rows = quick(*ways, seeds=1).rows
    assert [row.pipeline for row in rows] == [
        "hankel-dmd + multiplicity", "dmd + matching", "dmd:rank=3 + matching", "exact + matching",
        "mine", "hankel-dmd + multiplicity #2",
    ]  # fmt: skip
    assert all(row.recovered.value == 1 for row in rows[1:5])
    named = ni.compare({"a": "paper", "b": "paper-hull"}, easy(), seeds=1)
    assert [row.pipeline for row in named.rows] == ["a", "b"]


def test_a_sweep_over_noise_raises_the_error():
    rows = quick(sweep={"noise": [1e-8, 1e-5]}).rows
    assert [row.sweep for row in rows] == [{"noise": 1e-8}, {"noise": 1e-5}]
    quiet, loud = (np.median([t.score.errors for t in row.trials]) for row in rows)
    assert 100 < loud / quiet < 10_000


def test_an_option_is_swept_only_where_it_exists():
    rows = quick(estimators=["dmd", "exact"], sweep={"estimator.rank": [1, 3]}).rows
    assert [(r.pipeline, r.sweep) for r in rows] == [
        ("dmd", {"estimator.rank": 1}), ("dmd", {"estimator.rank": 3}), ("exact", {}),
    ]  # fmt: skip
    assert rows[0].recovered.value <= 1 / 3 < rows[1].recovered.value == 1


def test_the_network_and_the_unit_can_be_swept():
    sweep = {"network.nodes": [3, 5], "dynamics.gain": [2]}
    rows = quick(estimators="exact", sweep=sweep, seeds=1).rows
    assert [row.trials[0].score.true for row in rows] == [3, 5]
    assert rows[0].settings["dynamics"]["options"] == {"gain": 2, "leak": 0.1, "discrete": False}


@pytest.mark.parametrize("what", ["raise", "exit"])
def test_a_component_that_raises_is_a_failed_trial(what):
    found = quick(Moody(what=what), "paper", seeds=6)
    moody, other = found.rows
    assert [t.seed for t in moody.trials if t.status == "failed"] == moody_seeds(6) != []
    assert moody.recovered.value == pytest.approx(1 - moody.failed / 6)
    assert other.failed == 0
    assert ("out of sorts" if what == "raise" else "SystemExit") in " ".join(str(found).split())


def test_what_a_component_prints_stays_off_standard_output(capsys):
    quick(Moody(what="print"), seeds=6)
    out, err = capsys.readouterr()
    assert (out, "chatter" in err) == ("", True)


def test_a_recording_is_one_trial_unless_noise_is_added():
    draw = easy().draw(0)
    known = Recorded(name="r", recording=draw.recording, dynamics=draw.unit, truth=[0, 1, 3])
    rows = quick(scenarios=known, sweep={"noise": [0, 1e-6]}).rows
    assert [(len(r.trials), r.recovered.value, r.error_ratio) for r in rows] == [
        (1, 1, None), (3, 1, None),
    ]  # fmt: skip


def test_csv_json_and_html_agree_and_keep_names_inert(tmp_path):
    name = '=cmd|"<b>",\x1b[2J\n'
    found = quick(scenarios=easy(name=name), sweep={"noise": [1e-6]})
    found.save(tmp_path / "a.json")
    found.save(tmp_path / "a.csv")
    stored = json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)
    (line,) = csv.DictReader(io.StringIO((tmp_path / "a.csv").read_text()))
    (row,) = stored["rows"]
    assert stored["format"] == int(line["format"]) == 1
    assert float(line["error_ratio"]) == row["error_ratio"] == found.rows[0].error_ratio.value
    assert (row["scenario"], line["scenario"][:2], line["noise"]) == (name, "'=", "1e-06")
    assert "\x1b" not in str(found) + found.to_csv()
    assert "<b>&" not in found._repr_html_().replace("&lt;b&gt;", "")
    assert "&lt;b&gt;" in found._repr_html_()
    with pytest.raises(ni.InputError, match="exists"):
        found.save(tmp_path / "a.csv")


def test_coverage_pools_the_values_of_all_seeds():
    (row,) = quick(seeds=2).rows
    scores = [score([0, 1, 3], [0, 1, 3], stderr=[1, 1, 1]), score([9], [0], stderr=[1])]
    trials = tuple(attrs.evolve(t, score=s) for t, s in zip(row.trials, scores, strict=True))
    assert attrs.evolve(row, trials=trials).coverage == pytest.approx((0.75, 0.5**0.5, 0.25, 0.75))


def test_errors_over_standard_errors_are_pooled_without_values_that_were_held():
    (row,) = quick(seeds=2).rows
    scores = [
        score([0, 1.01, 2.96], [0, 1, 3], stderr=[0, 0.01, 0.02]),
        score([9], [0], stderr=[1]),
    ]
    trials = tuple(attrs.evolve(t, score=s) for t, s in zip(row.trials, scores, strict=True))
    row = attrs.evolve(row, trials=trials)
    assert (row.z_median.value, row.z_worst.value) == pytest.approx((2, 9))
    assert 1e6 < score([0.1], [0], stderr=[0]).z_scores[0] < np.inf


def test_a_mode_is_found_within_what_the_tolerance_moves_it():
    # The modes are −1 − 10λ, which the tolerance moves by 0.5, and −7, which no λ moves.
    unit = ni.Linear(np.diag([-1, -7]), np.diag([10, 0])).linearize()
    modes = ni.Modes([-1.4, -11.6, -7, -99], stderr=[0.1, 0.1, 0.1, 0.1])
    found = score_modes(modes, unit, np.array([0, 1]), 0.05)
    assert (found.true, found.found, found.coverage) == (2, 1, 0)
    assert (*found.errors, *found.z_scores) == pytest.approx((0.4, 4))
    assert quick(estimators="exact").rows[0].modes_recovered.value == 1


def test_an_unreliable_row_gives_its_reason_and_keeps_it_in_json():
    found = quick(solvers="moments", scenarios="ringing:noise=0,samples=100", seeds=2)
    (row,) = found.rows
    assert row.unreliable == 2
    text = " ".join(str(found).split())
    for note in row.trials[0].notes:
        assert f"{note.code} {row.notes[note.code]}/2" in text
        assert note.message in text
    assert "incomplete-modes" in found._repr_html_()
    stored = json.loads(json.dumps(found.to_dict()))["rows"][0]["trials"]
    assert tuple(map(Trial.from_dict, stored)) == row.trials


def test_a_frame_has_a_line_a_trial_and_a_column_a_role():
    pytest.importorskip("pandas")
    found = quick(estimators=["dmd", "exact"], sweep={"estimator.rank": [1, 3]}, seeds=2)
    frame = found.to_frame()
    assert frame["estimator"].tolist() == ["dmd"] * 4 + ["exact"] * 2
    roles = frame[["dynamics", "solver", "filter", "refiner"]].drop_duplicates()
    assert roles.to_numpy().tolist() == [["consensus", "qz", "matching", "none"]]
    assert frame["seed"].tolist() == [0, 1] * 3
    assert frame["coverage"].dtype == float
    means = frame.groupby(["estimator", "estimator.rank"], dropna=False)["recovered"].mean()
    assert means.tolist() == found.to_frame(summary=True)["recovered"].tolist()
    assert means.tolist() == [row.recovered.value for row in found.rows]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenarios": "ringng"}, "Did you mean 'ringing'"),
        ({"scenarios": ["leaky", "leaky"]}, "Two scenarios"),
        ({"scenarios": [3]}, "must be a built-in name"),
        ({"estimators": "dmb"}, "Did you mean 'dmd'"),
        ({"seeds": 0}, "at least 1"),
        ({"seeds": [-1]}, "Each of seeds"),
        ({"seeds": 10**5, "sweep": {"noise": [0, 1]}}, "past the limit"),
        ({"sweep": {"estimator.oder": [1]}}, "Did you mean 'estimator.order'"),
        ({"sweep": {"noise": []}}, "no values"),
        ({"sweep": {"noise": [0, "loud"]}}, "'easy' with noise=loud"),
        ({"sweep": {"estimator.order": ["x"]}}, "Option order"),
        ({"workers": 0}, "workers"),
        ({"workers": None, "scheduler": ""}, "must be an address"),
    ],
)
def test_a_wrong_study_is_refused_before_it_runs(options, message):
    with pytest.raises(ni.NetidentError, match=message):
        quick(**options)
