import json

import pytest
from click.testing import CliRunner

from netident.cli import main
from tests.cli.lines import overridden

QUICK = "--dynamics oscillator --noise 0.01 --draws 2"


def plan(line):
    arguments = ["plan", *overridden(QUICK, line).split()]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_an_edge_list_with_named_nodes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.csv").write_text("source,target\nleft,mid\nmid,right\n")
    line = "--network g.csv --sensors mid --dt 0.5 --samples 200 --runs 2"
    stored = json.loads(plan(f"{line} --json").stdout, parse_constant=pytest.fail)
    assert (stored["format"], stored["start"]["stderr"][1]) == (1, None)
    assert stored["recommended"]["sensors"] in (["mid", "left"], ["mid", "right"])
    text = plan(line).stdout
    assert "not seen" in text
    assert "3 of 3 distinct eigenvalues, up from 2" in " ".join(text.split())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--network ring:nodes=500", "'large' preset"),
        ("--network ring:nodes=4 --sensors 9", "Unknown node '9'"),
        ("--network ring:nodes=4 --states x", "--states takes"),
        ("--network ring:nodes=4 --states 2", "states are 0 to 1"),
        ("--network ring:nodes=4 --dt 0", "dt must be a positive"),
        ("--network ring:nodes=4 --noise nan", "noise must be"),
        ("--network ring:nodes=4 --directed", "for an edge list"),
    ],
)
def test_bad_input(line, message):
    done = plan(line)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_driven_plan():
    line = "--network path:nodes=2 --input sweep:high=0.5 --input-channels 1 --derivatives 2"
    stored = json.loads(plan(f"{line} --json").stdout)
    assert (stored["excitation"], stored["recommended"]["input_channels"]) == ("driven", [[1, 1]])
