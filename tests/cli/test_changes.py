import json

import pytest
from click.testing import CliRunner

from netident.cli import main
from tests.analysis.results import stated


@pytest.fixture
def changes(tmp_path):
    def run(after, *options):
        paths = [tmp_path / "before.json", tmp_path / "after.json"]
        stated([0, 1, 4], stderr=0.01).save(paths[0])
        if after is not None:
            after.save(paths[1])
        return CliRunner().invoke(main, ["changes", *map(str, paths), *options])

    return run


def test_a_change_is_shown_as_a_table(changes):
    done = changes(stated([0, 1.25, 4], stderr=0.01))
    assert done.exit_code == 0
    assert done.stdout.startswith("Changed: 1 of 3")


def test_json_states_the_threshold(changes):
    done = changes(stated([0, 1, 4], stderr=0.01), "--json", "--false-alarm", "0.15")
    report = json.loads(done.stdout)
    assert (report["status"], report["threshold"]) == ("unchanged", pytest.approx(1.96, abs=1e-3))


def test_an_unreliable_result_exits_with_one(changes):
    assert changes(stated([0, 1], reliable=False)).exit_code == 1


def test_a_missing_file_exits_with_two(changes):
    done = changes(None)
    assert done.exit_code == 2
    assert "after.json" in done.stderr
