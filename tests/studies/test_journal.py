import json

import pytest

import netident as ni
from netident.studies.identity import Digests
from tests.studies.components import Counted, easy, quick


@pytest.fixture
def log(tmp_path):
    return tmp_path / "calls"


def test_an_interrupted_study_resumes_where_it_stopped(tmp_path, log):
    estimator, journal = Counted(log=str(log), stop=4), tmp_path / "study.jsonl"
    with pytest.raises(KeyboardInterrupt):
        quick(estimator, seeds=6, journal=journal)
    resumed = quick(estimator, seeds=6, journal=journal)
    # Six trials, and the one that was cut off.
    assert len(log.read_text()) == 7
    assert resumed == quick(estimator, seeds=6)


def test_a_folder_keeps_only_unfinished_studies(tmp_path, log):
    estimator, folder = Counted(log=str(log), stop=2), tmp_path / "cache"
    folder.mkdir()
    with pytest.raises(KeyboardInterrupt):
        quick(estimator, journal=folder)
    quick("paper", journal=folder)
    assert len(list(folder.iterdir())) == 1
    quick(estimator, journal=folder)
    assert (len(log.read_text()), list(folder.iterdir())) == (4, [])


def test_a_torn_line_costs_one_trial(tmp_path, log):
    estimator, journal = Counted(log=str(log)), tmp_path / "study.jsonl"
    whole = quick(estimator, journal=journal)
    journal.write_bytes(journal.read_bytes()[:-30])
    for _ in range(2):
        assert quick(estimator, journal=journal) == whole
        assert len(log.read_text()) == 4


def test_more_seeds_reuse_the_first(tmp_path, log):
    for seeds in (2, 5):
        quick(Counted(log=str(log)), seeds=seeds, journal=tmp_path / "j")
    assert len(log.read_text()) == 5


@pytest.mark.parametrize(
    "change",
    [
        {"scenarios": easy(noise=1e-3)},
        {"scenarios": easy(dynamics="consensus:leak=0.2")},
        {"scenarios": easy(network=[[0, 1, 0], [1, 0, 2], [0, 2, 0]])},
        {"scenarios": easy(tolerance=1e-18)},
        {"estimators": "dmd:rank=1"},
    ],
)
def test_trials_of_another_study_are_neither_used_nor_lost(tmp_path, change, capsys):
    journal = tmp_path / "j"
    first = {"scenarios": easy(), "estimators": "dmd"}
    quick(**first, journal=journal)
    before = journal.read_bytes()
    assert quick(**first | change, journal=journal) == quick(**first | change)
    assert "Ignoring 3 trials" in capsys.readouterr().err
    assert journal.read_bytes().startswith(before)
    assert len(journal.read_bytes().splitlines()) == 7


CELL = """
import attrs, netident as ni
SCALE = {scale}
def helper(x): return x + {offset}
@attrs.frozen
class Mine(ni.Estimator):
    order: int = 2
    def estimate(self, problem): return ni.Modes([helper(SCALE) * {factor}])
"""


def test_editing_a_notebook_class_changes_its_identity():
    def digest(scale=1, offset=0, factor=-1):
        namespace = {"__name__": "__main__"}
        exec(CELL.format(scale=scale, offset=offset, factor=factor), namespace)
        return Digests().of(namespace["Mine"]())

    assert digest() == digest()
    assert len({digest(), digest(scale=2), digest(offset=1), digest(factor=-2)}) == 4


def test_editing_a_module_changes_its_identity(tmp_path, monkeypatch):
    file = tmp_path / "edited_plugin.py"
    file.write_text(CELL.format(scale=1, offset=0, factor=-1))
    monkeypatch.syspath_prepend(tmp_path)
    component = __import__("edited_plugin").Mine()
    before = Digests().of(component)
    file.write_text(CELL.format(scale=2, offset=0, factor=-1))
    assert Digests().of(component) != before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,a\n0,1\n", "is not a journal"),
        (json.dumps({"format": 2, "kind": "netident-journal"}), "format 2"),
    ],
)
def test_another_file_is_left_alone(tmp_path, content, message):
    (tmp_path / "j").write_text(content)
    with pytest.raises(ni.InputError, match=message):
        quick(journal=tmp_path / "j")
    assert (tmp_path / "j").read_text() == content
