import attrs
import pytest

import netident as ni
from netident.studies import Scenario, read_study

OWN = """
[[scenario]]
name = "own"
dynamics = {name = "linear", A = -0.1, B = 1}
network = "edges.csv"
sensors = ["a", "b"]
runs = 3
samples = 30
dt = 0.1
"""


def write(folder, text, encoding="utf-8"):
    (folder / "edges.csv").write_text("source,target,weight\na,b,1\nb,c,1\n")
    (folder / "study.toml").write_text(text, encoding=encoding)
    return folder / "study.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_whole_study(tmp_path, encoding):
    head = 'format = 1\nseeds = [3, 4]\nscenarios = ["leaky"]\nrefiners = ["none"]\n'
    tail = '[[pipeline]]\nname = "µ"\nestimator = {name = "subspace"}\n'
    sweep = "[sweep]\nnoise = [0]\nestimator.order = [3]\n"
    found = ni.compare(**read_study(write(tmp_path, head + OWN + tail + sweep, encoding)))
    assert [(r.scenario, r.pipeline, r.refiner) for r in found.rows] == [
        ("leaky", "µ", "none"), ("own", "µ", "none"),
    ]  # fmt: skip
    own = found.rows[1]
    assert own.sweep == {"noise": 0, "estimator.order": 3}
    assert ([t.seed for t in own.trials], own.recovered.value) == ([3, 4], 1)


def test_a_single_scenario_builds_on_another(tmp_path):
    text = 'base = "ringing"\nnoise = 0.3\nnetwork = {name = "ring", nodes = 4}'
    (found,) = read_study(write(tmp_path, text))["scenarios"]
    assert (found.name, found.noise, found.samples) == ("study", 0.3, 400)
    assert found.draw(0).truth.real == pytest.approx([0, 2, 4])


def test_an_edge_list_may_be_directed(tmp_path):
    (found,) = read_study(write(tmp_path, OWN + "directed = true"))["scenarios"]
    assert found.draw(0).truth.real == pytest.approx([0, 1])


def test_a_recording_with_a_known_answer(tmp_path, examples):
    rc = (examples / "rc").as_posix()
    text = f"""
        recording = "{rc}/rc6_wrdata_fine.txt"
        dynamics = "{rc}/unit.toml"
        truth = "{rc}/truth.json"
        stop = 0.04
    """
    (row,) = ni.compare(scenarios=write(tmp_path, text), refiners="none").rows
    assert (len(row.trials), row.trials[0].score.true, row.recovered.value) == (1, 6, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 3", "Unknown key 'seed'. Did you mean 'seeds'"),
        ("seeds = 1.5", "seeds must be a whole number"),
        ("format = 2", "format is 2"),
        ("seeds = 3\nnoise 4", "line 2"),
        ("sweep = 3", "sweep must be a table"),
        ('estimators = ["dmd", "dmb"]', "estimators 2: Unknown estimator 'dmb'"),
        ('[[pipeline]]\nestimater = "dmd"', "pipeline 1: Unknown key 'estimater'"),
        ("scenario = [1]", "scenario 1: Expected a built-in name"),
        (OWN + "nois = 1", "scenario 1: Unknown key 'nois'"),
        (OWN + 'noise = "1 %"', "scenario 1: noise must be"),
        (OWN.replace("samples = 30", ""), "scenario 1: The key 'samples' is missing"),
        (OWN.replace('"b"', '"z"'), "scenario 1: sensors: Unknown node 'z'"),
        (OWN.replace("edges.csv", "gone.csv"), "scenario 1: network: Cannot read"),
        (OWN.replace("A = -0.1,", ""), "scenario 1: dynamics: .* needs A"),
        ('recording = "edges.csv"\ndynamics = "consensus"', "'truth' is missing"),
        ('recording = "a"\ndynamics = "consensus"\ntruth = ["x"]', "truth: Each eigenvalue"),
        ('recording = 3\ndynamics = "consensus"\ntruth = [0]', "recording: Expected a file"),
    ],
)
def test_an_error_gives_the_file_and_the_key(tmp_path, text, message):
    with pytest.raises(ni.NetidentError, match=f"study.toml.*{message}"):
        read_study(write(tmp_path, text))


@pytest.mark.parametrize(
    "key",
    [*attrs.fields_dict(Scenario), "base", "directed"],
)
def test_a_value_of_any_type_is_taken_or_refused_clearly(tmp_path, key):
    odd = ["-1", "nan", "true", '""', '"x"', "[]", "[[1]]", '["x", 2]', "{a = 1}", "2020-01-01"]
    kept = [line for line in OWN.splitlines() if not line.startswith(f"{key} =")]
    refused = 0
    for value in odd:
        try:
            study = read_study(write(tmp_path, "\n".join([*kept, f"{key} = {value}"])))
        except ni.NetidentError:
            refused += 1
        else:
            study["scenarios"][0].draw(0)
    assert refused >= 8
