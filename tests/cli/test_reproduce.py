"""`netident reproduce`."""

import json
import sys

import pytest
from click.testing import CliRunner

from netident.cli import main


def reproduce(folder, *arguments):
    seeds = [] if "--seeds" in arguments else ["--seeds", "1"]
    return CliRunner().invoke(main, ["reproduce", *seeds, "-o", str(folder), *arguments])


def test_plots_and_tables_are_written(tmp_path):
    outcome = reproduce(tmp_path / "new", "figure-2a", "--seed", "3", "--format", "svg", "--json")
    assert outcome.exit_code == 0
    printed = json.loads(outcome.stdout)
    assert printed == json.loads((tmp_path / "new" / "tables.json").read_text())
    assert printed["experiments"]["figure-2a"]["seeds"] == [3]
    assert "50/50" in (tmp_path / "new" / "tables.txt").read_text(encoding="utf-8")
    assert "<svg" in (tmp_path / "new" / "figure-2a.svg").read_text(encoding="utf-8")


def test_an_earlier_file_is_replaced_only_with_force_and_tables_need_no_matplotlib(
    tmp_path, monkeypatch
):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    earlier = tmp_path / "tables.txt"
    earlier.write_text("mine")
    refused = reproduce(tmp_path, "figure-2a")
    assert (refused.exit_code, earlier.read_text()) == (2, "mine")
    assert "--force" in refused.stderr

    forced = reproduce(tmp_path, "figure-2a", "--force")
    assert earlier.read_text(encoding="utf-8") == forced.stdout
    assert "'plot' extra" in forced.stderr
    assert sorted(file.name for file in tmp_path.iterdir()) == ["tables.json", "tables.txt"]


@pytest.mark.parametrize(
    ("folder", "arguments", "words"),
    [
        ("out", ["figure-6"], "table-2"),
        ("out", ["--seeds", "0"], "at least 1"),
        ("absent/out", [], "does not exist"),
        pytest.param("x" * 300, [], "Cannot write into", id="a folder that cannot be made"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(tmp_path, folder, arguments, words, monkeypatch):
    monkeypatch.setattr("netident.studies.paper.reproduction._run", pytest.fail)
    outcome = reproduce(tmp_path / folder, *arguments)
    assert (outcome.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert words in outcome.stderr
