import json

import pytest
from click.testing import CliRunner

from netident.cli import main
from netident.studies import running
from tests.cli.lines import overridden

QUICK = "--scenario leaky --refiner none --seeds 2 --workers 1"


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def compare(line):
    return CliRunner().invoke(main, ["compare", *line.split()], catch_exceptions=False)


def test_table_csv_and_plot(tmp_path):
    done = compare(f"{QUICK} --estimator subspace --estimator dmd --csv a.csv --plot a.svg")
    assert done.exit_code == 0
    assert "leaky: 2 seeds" in done.stdout
    assert "No refiner is on" in done.stdout
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 3
    assert "dmd, no refiner" in (tmp_path / "a.svg").read_text()


def test_tables_for_a_paper_with_differences_from_a_baseline(tmp_path):
    options = "--baseline exact --markdown - --latex a.tex --table-measure recovered"
    done = compare(f"{QUICK} --estimator dmd --estimator exact {options}")
    assert done.stdout.startswith("**leaky: 2 seeds")
    assert "| pipeline | refiner | baseline | recovered |\n" in done.stdout
    assert (tmp_path / "a.tex").read_text().count(r"\begin{tabular}") == 2


def test_json_with_a_sweep_and_a_range_of_seeds():
    done = compare(overridden(QUICK, "--seeds 7-8 --sweep sensors=[0,1],3 --json"))
    rows = json.loads(done.stdout)["rows"]
    assert [row["sweep"] for row in rows] == [{"sensors": [0, 1]}, {"sensors": 3}]
    assert [trial["seed"] for trial in rows[0]["trials"]] == [7, 8]


def test_options_replace_the_keys_of_a_study(tmp_path):
    (tmp_path / "s.toml").write_text('seeds = 9\nscenarios = ["leaky"]\npipelines = ["paper"]')
    (row,) = json.loads(compare("s.toml --seeds 1 --json").stdout)["rows"]
    assert (row["scenario"], row["pipeline"], row["seeds"]) == ("leaky", "hankel-dmd", 1)


def test_the_same_command_resumes(tmp_path, monkeypatch):
    real, seeds = running.run_trial, []

    def interrupted(task):
        seeds.append(task.seed)
        if len(seeds) == 2:
            raise KeyboardInterrupt
        return real(task)

    monkeypatch.setattr(running, "run_trial", interrupted)
    stopped, resumed = compare(QUICK), compare(QUICK)
    assert (stopped.exit_code, resumed.exit_code, seeds) == (130, 0, [0, 1, 1])
    assert "Resuming: 1 of 2" in resumed.stderr
    assert list((tmp_path / "cache" / "netident").iterdir()) == []


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--latex a.md", "end its name in .tex"),
        ("--markdown - --latex -", "both print"),
        ("--table-measure false", "needs --markdown"),
        ("--latex - --table-measure flase", "Did you mean 'false'"),
        ("--seeds many", "--seeds takes"),
        ("--seeds 5-2", "number of seeds"),
        ("--sweep noise", "Cannot read --sweep"),
        ("--preset papr", "Did you mean 'paper'"),
        ("--plot a.gif", ".png, .svg or .pdf"),
        ("--plot a.png --plot-measure recoverd", "Did you mean 'recovered'"),
        ("--plot-x noise", "need --plot"),
        ("--csv edges.csv", "exists"),
        ("--scenario s.toml --csv edges.csv --force", "one of the inputs"),
        ("--scenario leaky:network=edges.csv --csv edges.csv --force", "one of the inputs"),
        ("--sweep network=edges.csv --csv edges.csv --force", "one of the inputs"),
        ("named.toml --csv edges.csv --force", "one of the inputs"),
        ("swept.toml --csv edges.csv --force", "one of the inputs"),
        ("--journal j.csv --csv j.csv", "both the journal"),
        ("--journal edges.csv", "not a journal"),
        ("gone.toml", "Cannot read gone.toml"),
    ],
)
def test_bad_input_is_refused_before_any_trial(line, message, tmp_path, monkeypatch):
    edges = "source,target\n0,1\n1,2\n"
    (tmp_path / "edges.csv").write_text(edges)
    (tmp_path / "s.toml").write_text('base = "leaky"\nnetwork = "edges.csv"')
    (tmp_path / "named.toml").write_text('scenarios = ["leaky:network=edges.csv"]')
    (tmp_path / "swept.toml").write_text('[sweep]\nnetwork = ["edges.csv"]')
    monkeypatch.setattr(running, "run_trial", pytest.fail)
    done = compare(overridden(QUICK, line))
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert (tmp_path / "edges.csv").read_text() == edges
