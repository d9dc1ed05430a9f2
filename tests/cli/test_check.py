"""`netident check`."""

import json

import pytest
from click.testing import CliRunner

from netident.cli import main


def check(*arguments):
    return CliRunner().invoke(main, ["check", "--dynamics", *map(str, arguments)])


def test_the_brusselators_range_is_printed():
    outcome = check("brusselator")
    assert outcome.exit_code == 0
    assert "from 0.880 to 3.786" in outcome.stdout


def test_a_unit_file_gives_json_with_notes(tmp_path):
    path = tmp_path / "unit.toml"
    path.write_text('name = "linear"\nA = [[-1, -2], [1, -1]]\nB = [[1, 2], [3, -1]]\n')
    stored = json.loads(check(path, "--json", "--states", "1,0", "--nodes", 7).stdout)
    assert "indistinguishable-clusters" in [note["code"] for note in stored["notes"]]
    assert (stored["measured_states"], stored["moments_checked"]) == ([0, 1], 7)


@pytest.mark.parametrize(("states", "words"), [("x", "numbers from 0"), ("1", "only state 0")])
def test_wrong_states_get_a_short_error(states, words):
    outcome = check("consensus", "--states", states)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert words in outcome.stderr


def test_an_oscillator_gets_its_period_and_a_picture(tmp_path):
    outcome = check("van-der-pol", "--plot", tmp_path / "stability.png")
    assert "period 6.6633" in outcome.stdout
    assert "Synchronizes for real λ  above 0" in outcome.stdout
    assert (tmp_path / "stability.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in check("brusselator", "--plot", tmp_path / "stability.png").stderr
